//! The totals of many ciphertexts' slots, gathered in one ciphertext.
//!
//! A plaintext's constant coefficient is the mean of its slots' real parts, so a total needs no rotations. The tree of
//! Chen, Dai, Kim and Song (2021) then moves n such coefficients into one polynomial with n - 1 automorphisms.

use serde::{Deserialize, Serialize};

use super::codec::{Blur, open};
use super::encoder::to_real;
use super::estimate::Estimate;
use super::{Ciphertext, Packed};
use crate::error::require;
use crate::ring::Poly;
use crate::rlwe::{KeySet, KeySpec, Parts, SecretKey, interleaving_shift};
use crate::{Csprng, Error, ParameterSet, Result};

const LEVEL: usize = 1;

/// Total i is coefficient i N / n, where n is their number rounded up to a power of two.
pub(crate) struct Sums {
    parts: Parts<2>,
    /// Of the ciphertexts that were totalled.
    estimates: Vec<Estimate>,
}

/// Encrypted totals as they are sent.
#[derive(Clone, Serialize, Deserialize)]
pub struct PackedSums {
    ciphertext: Packed,
    estimates: Vec<Estimate>,
}

impl Sums {
    pub fn keys(set: ParameterSet, count: usize) -> impl Iterator<Item = KeySpec> {
        (1..=count.next_power_of_two().ilog2()).map(move |height| KeySpec::automorphism(set, (1 << height) + 1, LEVEL))
    }

    /// Totals `item(i)` for each i below `count`. Items are made as they are needed, so few are alive at once.
    pub fn gather(count: usize, item: &(impl Fn(usize) -> Result<Ciphertext> + Sync), keys: &KeySet) -> Result<Self> {
        let (context, leaves) = (keys.context, count.next_power_of_two());
        let monomial = |height| interleaving_shift(context, height, LEVEL);
        let tree = Tree { count, leaves, item, keys, shifts: (1..=leaves.ilog2()).map(monomial).collect() };
        let (parts, mut estimates) = tree.merge(0, 1)?;
        estimates.sort_by_key(|entry| entry.0);
        Ok(Self { parts, estimates: estimates.into_iter().map(|entry| entry.1).collect() })
    }

    pub fn pack(self) -> PackedSums {
        let opaque = Estimate { scale: 1.0, bound: 0.0, noise: 0.0 };
        PackedSums { ciphertext: Ciphertext { parts: self.parts, estimate: opaque }.pack(), estimates: self.estimates }
    }
}

struct Tree<'a, F> {
    count: usize,
    leaves: usize,
    item: &'a F,
    keys: &'a KeySet,
    /// X^(N / 2), X^(N / 4), ...
    shifts: Vec<Poly>,
}

impl<F: Fn(usize) -> Result<Ciphertext> + Sync> Tree<'_, F> {
    /// Merges the items first, first + stride, ...
    fn merge(&self, first: usize, stride: usize) -> Result<(Parts<2>, Vec<(usize, Estimate)>)> {
        if first >= self.count {
            return Ok((Parts::zero(self.keys.context, LEVEL), Vec::new()));
        }
        if stride == self.leaves {
            let Ciphertext { mut parts, estimate } = (self.item)(first)?.at_level(LEVEL)?;
            // Each merge doubles the totals, which this undoes exactly in advance.
            parts.scale(|prime| prime.value() - (prime.value() - 1) / self.leaves as u64);
            return Ok((parts, vec![(first, estimate)]));
        }
        let (even, odd) = rayon::join(|| self.merge(first, 2 * stride), || self.merge(first + stride, 2 * stride));
        let ((even, mut estimates), (odd, odd_estimates)) = (even?, odd?);
        let height = (self.leaves / stride).ilog2();
        let (sum, noise) = self.keys.interleave(even, &odd, height, &self.shifts[height as usize - 1])?;
        estimates.extend(odd_estimates);
        estimates.iter_mut().for_each(|entry| entry.1 = entry.1.disturbed(self.keys.context, noise * stride as f64));
        Ok((sum, estimates))
    }
}

impl PackedSums {
    /// The parameter set that the totals belong to.
    pub fn set(&self) -> ParameterSet {
        self.ciphertext.set()
    }

    /// Decrypts the `count` totals and nothing else. Each comes with the standard deviation of its error.
    pub(crate) fn decrypt(&self, key: &SecretKey, count: usize) -> Result<Vec<(f64, f64)>> {
        let (degree, slots) = (key.context.degree, (key.context.degree / 2) as f64);
        require(self.estimates.len() == count && count <= degree, "totals: wrong number")?;
        let phase = key.phase(&open(key, &self.ciphertext)?.parts);
        let coefficients = phase.iter().step_by(degree / count.next_power_of_two());
        let draws = Csprng::new()?.bell(count);
        let total = |((&coefficient, estimate), &draw): ((_, &Estimate), _)| {
            let Estimate { scale, bound, noise } = estimate.check(key.context, LEVEL)?;
            let blur = Blur::new(Estimate { scale, bound: bound * slots, noise: noise * slots.sqrt() });
            Ok::<_, Error>((blur.apply(to_real(coefficient) / scale * slots, draw)?, blur.deviation()))
        };
        coefficients.zip(&self.estimates).zip(draws.iter()).map(total).collect()
    }
}
