//! Polynomials in residue form.
//!
//! A *limb* is a polynomial's residues modulo one of the primes whose product is its modulus.

use rayon::prelude::*;
use zeroize::Zeroize;

use super::{Prime, STRIP};

/// A polynomial with one limb for each prime of a basis, which its holder knows.
///
/// The limbs are always transformed. Coefficients exist only as signed integers or inside a [`super::Lifted`], so the
/// two forms cannot be mixed up.
#[derive(Clone)]
pub(crate) struct Poly {
    degree: usize,
    words: Vec<u64>,
}

impl Poly {
    pub fn zero(degree: usize, limbs: usize) -> Self {
        Self { degree, words: vec![0; degree * limbs] }
    }

    /// Makes a polynomial by calling `fill` with each limb's index, prime and zeroed words, in parallel.
    pub fn build(degree: usize, basis: &[&Prime], fill: impl Fn(usize, &Prime, &mut [u64]) + Sync) -> Self {
        let mut poly = Self::zero(degree, basis.len());
        poly.update(basis, fill);
        poly
    }

    /// Makes a polynomial from signed coefficients below 2^62 in magnitude, without branching on them.
    pub fn from_signed(coefficients: &[i64], basis: &[&Prime]) -> Self {
        Self::build(coefficients.len(), basis, |_, prime, limb| prime.ntt_of_signed(limb, coefficients))
    }

    /// Calls `change` with each limb's index, prime and words, in parallel.
    pub fn update(&mut self, basis: &[&Prime], change: impl Fn(usize, &Prime, &mut [u64]) + Sync) {
        assert_eq!(basis.len(), self.limbs());
        self.words.par_chunks_exact_mut(self.degree).enumerate().for_each(|(i, limb)| change(i, basis[i], limb));
    }

    /// Calls `change` with a limb's index, its prime and that limb of every polynomial, in parallel over the limbs.
    pub fn update_all<'a>(
        polys: impl IntoIterator<Item = &'a mut Poly>,
        basis: &[&Prime],
        change: impl Fn(usize, &Prime, &mut [&mut [u64]]) + Sync,
    ) {
        let mut limbs_by_prime: Vec<Vec<&mut [u64]>> = basis.iter().map(|_| Vec::new()).collect();
        for poly in polys {
            assert_eq!(basis.len(), poly.limbs());
            for (limbs, limb) in limbs_by_prime.iter_mut().zip(poly.words.chunks_exact_mut(poly.degree)) {
                limbs.push(limb);
            }
        }
        limbs_by_prime.into_par_iter().enumerate().for_each(|(i, mut limbs)| change(i, basis[i], &mut limbs));
    }

    /// Cuts limb `index` of each polynomial into strips. Entry s of the result holds strip s of every polynomial, so
    /// that threads can each take a strip.
    pub fn strips_mut<'a>(
        polys: impl IntoIterator<Item = &'a mut Poly>,
        degree: usize,
        index: usize,
    ) -> Vec<Vec<&'a mut [u64]>> {
        let mut by_position: Vec<Vec<&mut [u64]>> = (0..degree / STRIP).map(|_| Vec::new()).collect();
        for poly in polys {
            for (strips, strip) in by_position.iter_mut().zip(poly.limb_mut(index).chunks_exact_mut(STRIP)) {
                strips.push(strip);
            }
        }
        by_position
    }

    /// The number of limbs.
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

    /// Keeps only the first `limbs` limbs.
    pub fn truncate(&mut self, limbs: usize) {
        self.words.truncate(limbs * self.degree);
    }
}

impl Zeroize for Poly {
    fn zeroize(&mut self) {
        self.words.zeroize();
    }
}

/// The map X -> X^element. It permutes the roots of unity, so it only reorders the entries of a transformed limb.
pub(crate) struct Automorphism {
    /// For each entry of the image, the entry of the original that it is copied from.
    sources: Vec<u32>,
}

impl Automorphism {
    /// Makes the permutation for a Galois element, which must be odd.
    pub fn new(degree: usize, element: u32) -> Self {
        let bit_reverse = |index: u32| index.reverse_bits() >> (u32::BITS - degree.ilog2());
        let source_of = |index| {
            // The image's value at root^e is the original's value at root^(e * element).
            let exponent = 2 * bit_reverse(index) + 1;
            let source_exponent = exponent.wrapping_mul(element) % (2 * degree as u32);
            bit_reverse(source_exponent / 2)
        };
        Self { sources: (0..degree as u32).map(source_of).collect() }
    }

    pub fn apply(&self, poly: &Poly) -> Poly {
        let mut image = Poly::zero(poly.degree, poly.limbs());
        for index in 0..poly.limbs() {
            self.write(image.limb_mut(index), poly.limb(index));
        }
        image
    }

    /// Writes the image of one limb.
    pub fn write(&self, image: &mut [u64], limb: &[u64]) {
        for (word, &source) in image.iter_mut().zip(&self.sources) {
            *word = limb[source as usize];
        }
    }

    pub fn inverse(&self) -> Self {
        let mut sources = vec![0; self.sources.len()];
        for (target, &source) in (0..).zip(&self.sources) {
            sources[source as usize] = target;
        }
        Self { sources }
    }
}
