//! Moving a polynomial from one set of primes to another.

use super::{Poly, Prime, with_scratch};

/// The product of `factors`, modulo `target`.
pub(crate) fn product_modulo<'a>(factors: impl IntoIterator<Item = &'a &'a Prime>, target: &Prime) -> u64 {
    factors.into_iter().fold(1, |product, factor| target.modulus().mul(product, factor.value()))
}

/// A small integer polynomial that equals a given one modulo its basis Q, ready to be reduced modulo other primes.
///
/// It is a multiple of `multiplier`, and at most `multiplier` * Q * limbs / 2 in size. Its terms are centred:
/// a non-zero mean would pile up as noise in a few slots.
pub(crate) struct Lifted<'a> {
    basis: &'a [&'a Prime],
    /// Coefficients of x / (multiplier * Q / q) + (q - 1) / 2, modulo each q.
    terms: Poly,
    multiplier: u64,
}

impl<'a> Lifted<'a> {
    pub fn new(mut poly: Poly, basis: &'a [&'a Prime], multiplier: u64) -> Self {
        poly.update(basis, |index, prime, limb| {
            let modulus = prime.modulus();
            let start = if multiplier == 1 { 1 } else { modulus.invert(multiplier) };
            let factor = others(basis, index).fold(start, |factor, other| modulus.mul(factor, prime.inverse_of(other)));
            prime.inverse_ntt(limb, factor, prime.value() / 2);
        });
        Self { basis, terms: poly, multiplier }
    }

    /// Writes the transformed limb for `target`.
    pub fn reduce(&self, target: &Prime, limb: &mut [u64]) {
        let modulus = target.modulus();
        let weight = |index| modulus.mul(product_modulo(others(self.basis, index), target), self.multiplier);
        let terms: Vec<_> = (0..self.basis.len()).map(|index| (self.terms.limb(index), weight(index))).collect();
        let offset: i128 =
            terms.iter().zip(self.basis).map(|(term, prime)| i128::from(term.1) * i128::from(prime.value() / 2)).sum();
        target.combine(limb, &terms, modulus.reduce(-offset));
        target.ntt(limb);
    }
}

fn others<'a>(basis: &'a [&'a Prime], skipped: usize) -> impl Iterator<Item = &'a &'a Prime> {
    basis[..skipped].iter().chain(&basis[skipped + 1..])
}

/// Divides by the last `count` primes of `basis` and drops their limbs. What is subtracted to make the
/// division exact is a multiple of `multiplier`.
pub(crate) fn divide_by_last(poly: &mut Poly, basis: &[&Prime], count: usize, multiplier: u64) {
    let (kept, dropped) = basis.split_at(basis.len() - count);
    let remainder = Lifted::new(poly.select(kept.len()..basis.len()), dropped, multiplier);
    poly.truncate(kept.len());
    poly.update(kept, |_, prime, limb| {
        let inverse = dropped.iter().fold(1, |inverse, other| prime.modulus().mul(inverse, prime.inverse_of(other)));
        with_scratch(limb.len(), |subtrahend| {
            remainder.reduce(prime, subtrahend);
            prime.subtract_and_scale(limb, subtrahend, prime.modulus().factor(inverse));
        });
    });
}
