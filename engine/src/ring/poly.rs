//! Polynomials in residue form.

use rayon::prelude::*;
use zeroize::{Zeroize, Zeroizing};

use super::Prime;

/// One limb for each prime of a basis, always transformed. Coefficients exist only as signed integers or
/// inside a [`super::Lifted`], so the two forms cannot be mixed up.
#[derive(Clone)]
pub(crate) struct Poly {
    degree: usize,
    words: Vec<u64>,
}

impl Poly {
    pub fn zero(degree: usize, limbs: usize) -> Self {
        Self { degree, words: vec![0; degree * limbs] }
    }

    /// Fills each limb, in parallel, from its index and prime.
    pub fn build(degree: usize, basis: &[&Prime], fill: impl Fn(usize, &Prime, &mut [u64]) + Sync) -> Self {
        let mut poly = Self::zero(degree, basis.len());
        poly.update(basis, fill);
        poly
    }

    /// Transforms signed coefficients below 2^62 in size, without branching on them.
    pub fn from_signed(coefficients: &[i64], basis: &[&Prime]) -> Self {
        const BIAS: i64 = 1 << 62;
        let half = |shift: u32| -> Zeroizing<Vec<u64>> {
            Zeroizing::new(coefficients.iter().map(|&c| (c.wrapping_add(BIAS) as u64 >> shift) & 0xffff_ffff).collect())
        };
        let (low, high) = (half(0), half(32));
        Self::build(coefficients.len(), basis, |_, prime, limb| {
            let modulus = prime.modulus();
            prime.combine(limb, &[(&low, 1), (&high, modulus.reduce(1 << 32))], modulus.reduce(-i128::from(BIAS)));
            prime.ntt(limb);
        })
    }

    /// Changes each limb, in parallel.
    pub fn update(&mut self, basis: &[&Prime], change: impl Fn(usize, &Prime, &mut [u64]) + Sync) {
        assert_eq!(basis.len(), self.limbs());
        self.words.par_chunks_exact_mut(self.degree).enumerate().for_each(|(i, limb)| change(i, basis[i], limb));
    }

    /// Changes the same limb of several polynomials together, in parallel over the limbs.
    pub fn update_all<'a>(
        polys: impl IntoIterator<Item = &'a mut Poly>,
        basis: &[&Prime],
        change: impl Fn(usize, &Prime, &mut [&mut [u64]]) + Sync,
    ) {
        let mut rows: Vec<Vec<&mut [u64]>> = basis.iter().map(|_| Vec::new()).collect();
        for poly in polys {
            assert_eq!(basis.len(), poly.limbs());
            rows.iter_mut().zip(poly.words.chunks_exact_mut(poly.degree)).for_each(|(row, limb)| row.push(limb));
        }
        rows.into_par_iter().enumerate().for_each(|(i, mut row)| change(i, basis[i], &mut row));
    }

    pub fn limbs(&self) -> usize {
        self.words.len() / self.degree
    }

    pub fn limb(&self, index: usize) -> &[u64] {
        &self.words[index * self.degree..][..self.degree]
    }

    pub fn limb_mut(&mut self, index: usize) -> &mut [u64] {
        &mut self.words[index * self.degree..][..self.degree]
    }

    #[cfg(test)]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// A copy of some of the limbs.
    pub fn select(&self, limbs: std::ops::Range<usize>) -> Self {
        Self { degree: self.degree, words: self.words[limbs.start * self.degree..limbs.end * self.degree].to_vec() }
    }

    pub fn truncate(&mut self, limbs: usize) {
        self.words.truncate(limbs * self.degree);
    }
}

impl Zeroize for Poly {
    fn zeroize(&mut self) {
        self.words.zeroize();
    }
}

/// The map X -> X^element, which only reorders a transformed polynomial.
pub(crate) struct Automorphism {
    sources: Vec<u32>,
}

impl Automorphism {
    /// `element` is odd.
    pub fn new(degree: usize, element: u32) -> Self {
        let reverse = |i: u32| i.reverse_bits() >> (u32::BITS - degree.ilog2());
        let source = |i| reverse(((2 * reverse(i) + 1).wrapping_mul(element) % (2 * degree as u32)) / 2);
        Self { sources: (0..degree as u32).map(source).collect() }
    }

    pub fn apply(&self, poly: &Poly) -> Poly {
        let mut image = Poly::zero(poly.degree, poly.limbs());
        (0..poly.limbs()).for_each(|index| self.write(image.limb_mut(index), poly.limb(index)));
        image
    }

    /// Writes the image of one limb.
    pub fn write(&self, image: &mut [u64], limb: &[u64]) {
        image.iter_mut().zip(&self.sources).for_each(|(word, &source)| *word = limb[source as usize]);
    }

    pub fn inverse(&self) -> Self {
        let mut sources = vec![0; self.sources.len()];
        for (target, &source) in (0..).zip(&self.sources) {
            sources[source as usize] = target;
        }
        Self { sources }
    }
}
