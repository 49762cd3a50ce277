//! BGV arithmetic that needs no key.

use super::noise;
use crate::rlwe::Parts;
use crate::{Error, Result};

#[derive(Clone)]
pub(crate) struct Encrypted<const N: usize> {
    pub(super) parts: Parts<N>,
    pub(super) noise: f64,
}

pub(crate) type Ciphertext = Encrypted<2>;
/// A product, or a sum of them, whose relinearisation and division are still to come.
pub(crate) type Product = Encrypted<3>;

impl<const N: usize> Encrypted<N> {
    pub(super) fn new(parts: Parts<N>, noise: f64) -> Result<Self> {
        Ok(Self { noise: noise::fit(parts.context, parts.level(), noise)?, parts })
    }

    pub fn level(&self) -> usize {
        self.parts.level()
    }

    fn sum(mut self, other: &Self, noise: f64) -> Result<Self> {
        if other.level() != self.level() {
            return Err(Error::OutOfLevels);
        }
        self.parts.add_multiple(&other.parts, 1);
        Self::new(self.parts, noise)
    }

    /// The sum of two at the same level.
    pub fn add(self, other: &Self) -> Result<Self> {
        let noise = self.noise + other.noise;
        self.sum(other, noise)
    }

    /// The same for two that come from different encryptions, so that their noises partly cancel.
    pub fn add_independent(self, other: &Self) -> Result<Self> {
        let noise = self.noise.hypot(other.noise);
        self.sum(other, noise)
    }
}

impl Product {
    /// The sum of the pairs' products. There is at least one, and all are at the same level.
    pub fn sum_of(pairs: &[(&Ciphertext, &Ciphertext)]) -> Result<Self> {
        let first = &pairs.first().ok_or(Error::OutOfLevels)?.0.parts;
        let (context, level) = (first.context, first.level());
        if pairs.iter().any(|(a, b)| a.level() != level || b.level() != level) {
            return Err(Error::OutOfLevels);
        }
        let mut parts = Parts::zero(context, level);
        parts.add_products(&pairs.iter().map(|(a, b)| (&a.parts, &b.parts)).collect::<Vec<_>>());
        Self::new(parts, pairs.iter().map(|(a, b)| noise::of_product(context, a.noise, b.noise)).sum())
    }
}
