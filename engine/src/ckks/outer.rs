//! Every product of two lists of ciphertexts, summed over many such lists.

use rayon::prelude::*;

use super::estimate::Estimate;
use super::{Ciphertext, Product};
use crate::ring::{Poly, STRIP, operand_words};
use crate::rlwe::Components;
use crate::{Error, Result};

impl Product {
    /// Adds the sum over k of `left[i][k]` * `right[j][k]` to `sums[i * right.len() + j]`, for every i and j. If `sums`
    /// is empty, it starts them.
    ///
    /// All operands must have one level, which the sums keep. The sums have the product of the factors' scales. Fails
    /// if there is no operand, if the scales of a sum's terms differ, or if a sum might not fit.
    ///
    /// It goes a strip at a time, so each operand is read from memory once, not once for each of its products.
    pub fn add_outer(sums: &mut Vec<Self>, left: &[Vec<Ciphertext>], right: &[Vec<Ciphertext>]) -> Result<()> {
        let first = left.iter().flatten().next().ok_or(Error::OutOfLevels)?;
        let context = first.components.context;
        let level = first.level();
        for (i, left_terms) in left.iter().enumerate() {
            for (j, right_terms) in right.iter().enumerate() {
                let sum = sums.get_mut(i * right.len() + j);
                let so_far = sum.as_ref().map(|sum| sum.estimate);
                let products = left_terms.iter().zip(right_terms).map(|(a, b)| a.estimate.times(b.estimate));
                let estimate = Estimate::sum(so_far.into_iter().chain(products))?;
                estimate.check_fits(context, level)?;
                match sum {
                    Some(sum) => sum.estimate = estimate,
                    None => sums.push(Self { components: Components::zero(context, level), estimate }),
                }
            }
        }

        let words = operand_words(left[0].len());
        let scratch = || (vec![0; (left.len() + right.len()) * words], vec![0; right.len() * 3 * STRIP]);
        for (limb, prime) in context.chain[..=level].iter().enumerate() {
            let polys = sums.iter_mut().flat_map(|sum| &mut sum.components.polys);
            let strips = Poly::strips_mut(polys, context.degree, limb).into_par_iter().enumerate();
            strips.for_each_init(scratch, |(operands, products), (strip, mut targets)| {
                for (terms, operand) in left.iter().chain(right).zip(operands.chunks_exact_mut(words)) {
                    for (index, term) in terms.iter().enumerate() {
                        let polys = term.components.polys.each_ref();
                        prime.set_term(operand, index, polys.map(|poly| &poly.limb(limb)[strip * STRIP..]));
                    }
                }
                let operands: Vec<_> = operands.chunks_exact(words).collect();
                let (lefts, rights) = operands.split_at(left.len());
                let mut targets = targets.iter_mut();
                for left in lefts {
                    prime.sum_products(products, &[left], rights);
                    for (component, target) in products.chunks_exact(STRIP).zip(&mut targets) {
                        prime.add(target, component);
                    }
                }
            });
        }
        Ok(())
    }
}
