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
    basis: Vec<&'a Prime>,
    /// The prepared coefficients of x / (multiplier * Q / q), plus q's centring, modulo each q.
    terms: Poly,
    multiplier: u64,
}

impl<'a> Lifted<'a> {
    pub fn new(mut poly: Poly, basis: &[&'a Prime], multiplier: u64) -> Self {
        poly.update(basis, |index, prime, limb| {
            let modulus = prime.modulus();
            let start = if multiplier == 1 { 1 } else { modulus.invert(multiplier) };
            let factor = others(basis, index).fold(start, |factor, other| modulus.mul(factor, prime.inverse_of(other)));
            prime.inverse_ntt(limb, factor, prime.centring());
            prime.prepare(limb);
        });
        Self { basis: basis.to_vec(), terms: poly, multiplier }
    }

    /// Writes the transformed and prepared limb for `target`.
    pub fn reduce(&self, target: &Prime, limb: &mut [u64]) {
        let modulus = target.modulus();
        let weight = |index| modulus.mul(product_modulo(others(&self.basis, index), target), self.multiplier);
        let terms: Vec<_> = (0..self.basis.len()).map(|index| (self.terms.limb(index), weight(index))).collect();
        let offset: i128 =
            terms.iter().zip(&self.basis).map(|(term, prime)| i128::from(term.1) * i128::from(prime.centring())).sum();
        target.ntt_of_combination(limb, &terms, modulus.reduce(-offset));
    }

    /// Subtracts this from a limb of the polynomial that it was lifted from, and divides that by Q, which is then exact.
    pub fn divide(&self, prime: &Prime, limb: &mut [u64]) {
        let modulus = prime.modulus();
        let inverse = self.basis.iter().fold(1, |inverse, other| modulus.mul(inverse, prime.inverse_of(other)));
        with_scratch(limb.len(), |subtrahend| {
            self.reduce(prime, subtrahend);
            prime.subtract_and_scale(limb, subtrahend, modulus.factor(inverse));
        });
    }
}

fn others<'a>(basis: &'a [&'a Prime], skipped: usize) -> impl Iterator<Item = &'a &'a Prime> {
    basis[..skipped].iter().chain(&basis[skipped + 1..])
}

/// Divides by the last prime of `basis` and drops its limb. What is subtracted to make the division exact is a
/// multiple of `multiplier`.
pub(crate) fn divide_by_last(poly: &mut Poly, basis: &[&Prime], multiplier: u64) {
    let (kept, dropped) = basis.split_at(basis.len() - 1);
    let remainder = Lifted::new(poly.select(kept.len()..basis.len()), dropped, multiplier);
    poly.truncate(kept.len());
    poly.update(kept, |_, prime, limb| remainder.divide(prime, limb));
}
