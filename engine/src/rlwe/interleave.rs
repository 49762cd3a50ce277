//! One step of the tree of Chen, Dai, Kim and Song (2021), which moves n constant coefficients into one polynomial.

use super::{KeySet, Parts};
use crate::Result;
use crate::params::Context;
use crate::ring::Poly;

/// X^(N / 2^height)
pub(crate) fn interleaving_shift(context: &Context, height: u32, level: usize) -> Poly {
    let mut coefficients = vec![0; context.degree];
    coefficients[context.degree >> height] = 1;
    Poly::from_signed(&coefficients, &context.basis(level, 0))
}

impl KeySet {
    /// The multiples of N / 2^height get, in turn and doubled, both operands' coefficients at the multiples of twice
    /// that. Also returns the noise added.
    pub(crate) fn interleave(
        &self,
        mut even: Parts<2>,
        odd: &Parts<2>,
        height: u32,
        shift: &Poly,
    ) -> Result<(Parts<2>, f64)> {
        let (mut shifted, mut difference) = (Parts::zero(self.context, even.level()), even.clone());
        shifted.add_plain_product(odd, shift);
        even.add_multiple(&shifted, 1);
        difference.add_multiple(&shifted, -1);
        let (image, noise) = self.automorphisms(&difference, &[(1 << height) + 1])?.swap_remove(0);
        even.add_multiple(&image, 1);
        Ok((even, noise))
    }
}
