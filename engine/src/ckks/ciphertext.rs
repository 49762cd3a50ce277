//! CKKS arithmetic that needs no key.

use super::estimate::Estimate;
use crate::rlwe::Parts;
use crate::{Error, Result};

#[derive(Clone)]
pub(crate) struct Encrypted<const N: usize> {
    pub(super) parts: Parts<N>,
    pub(super) estimate: Estimate,
}

pub(crate) type Ciphertext = Encrypted<2>;
/// A product, or a sum of them, whose relinearisation and rescaling are still to come.
pub(crate) type Product = Encrypted<3>;

impl<const N: usize> Encrypted<N> {
    pub(super) fn new(parts: Parts<N>, estimate: Estimate) -> Result<Self> {
        Ok(Self { estimate: estimate.fit(parts.context, parts.level())?, parts })
    }

    pub fn level(&self) -> usize {
        self.parts.level()
    }

    pub fn scale(&self) -> f64 {
        self.estimate.scale
    }

    /// A copy at a lower level, with the same scale.
    pub fn at_level(&self, level: usize) -> Result<Self> {
        if level > self.level() {
            return Err(Error::OutOfLevels);
        }
        Self::new(self.parts.at_level(level), self.estimate)
    }

    /// Replaces the bound with one that the circuit's mathematics gives.
    pub fn known_within(mut self, bound: f64) -> Self {
        self.estimate.bound = bound;
        self
    }

    /// Adds `factor` times `other`, keeping this level and scale. The factor is exact when the scales are equal
    /// and it is an integer; otherwise this scale must be much the larger, and the factor is rounded to their ratio.
    pub fn add_multiple<const M: usize>(mut self, other: &Encrypted<M>, factor: f64) -> Result<Self> {
        if other.level() < self.level() {
            return Err(Error::OutOfLevels);
        }
        let ratio = self.scale() / other.scale();
        let integer = (factor * ratio).round();
        let rounding = (integer / ratio - factor).abs();
        if rounding > 1e-10 {
            return Err(Error::ScaleMismatch);
        }
        let Estimate { bound, noise, .. } = other.estimate;
        let noise = factor.abs() * noise + rounding * bound;
        let estimate = self.estimate.plus(Estimate { scale: self.scale(), bound: factor.abs() * bound, noise })?;
        self.parts.add_multiple(&other.parts, integer as i128);
        Self::new(self.parts, estimate)
    }

    pub fn add(self, other: &Self) -> Result<Self> {
        self.add_multiple(other, 1.0)
    }

    /// The sum of two at the same level and scale, which the circuit's mathematics keeps within `bound`.
    pub fn add_within(self, other: &Self, bound: f64) -> Result<Self> {
        Ok(self.known_within(0.0).add(other)?.known_within(bound))
    }

    pub fn subtract(self, other: &Self) -> Result<Self> {
        self.add_multiple(other, -1.0)
    }

    pub fn add_constant(mut self, constant: f64) -> Result<Self> {
        if constant.abs() * self.scale() >= i128::MAX as f64 {
            return Err(Error::Overflow);
        }
        self.parts.add_constant((constant * self.scale()).round() as i128);
        self.estimate.bound += constant.abs();
        Self::new(self.parts, self.estimate)
    }

    /// Multiplies by an integer, which takes no level.
    pub fn times_integer(mut self, factor: i32) -> Result<Self> {
        self.parts.scale(|prime| prime.modulus().reduce(factor.into()));
        let (size, Estimate { scale, bound, noise }) = (f64::from(factor).abs(), self.estimate);
        Self::new(self.parts, Estimate { scale, bound: size * bound, noise: size * noise })
    }

    /// The prime that the next rescaling divides by.
    pub(super) fn last_prime(&self) -> f64 {
        self.parts.context.chain[self.level()].value() as f64
    }
}

impl Ciphertext {
    /// The sum of `terms` times their factors, at `level` and exactly `scale`. The terms are above that level.
    pub fn combination(terms: &[(&Self, f64)], level: usize, scale: f64) -> Result<Self> {
        let context = terms.first().ok_or(Error::OutOfLevels)?.0.parts.context;
        let prime = context.chain.get(level + 1).ok_or(Error::OutOfLevels)?.value() as f64;
        let estimate = Estimate { scale: scale * prime, bound: 0.0, noise: 0.0 };
        let zero = Self { parts: Parts::zero(context, level + 1), estimate };
        let mut sum = terms.iter().try_fold(zero, |sum, &(term, factor)| sum.add_multiple(term, factor))?;
        sum.parts.divide();
        Self::new(sum.parts, Estimate { scale, ..sum.estimate }.disturbed(context, context.division_noise(1)))
    }

    /// The product, at the lower of the two levels and the product of the scales.
    pub fn times(&self, other: &Self) -> Result<Product> {
        Product::sum_of(&[(self, other)], self.level().min(other.level()))
    }
}

impl Product {
    /// The sum of the pairs' products at `level`. There is at least one, and all have the same scale.
    pub fn sum_of(pairs: &[(&Ciphertext, &Ciphertext)], level: usize) -> Result<Self> {
        if pairs.iter().any(|(a, b)| a.level().min(b.level()) < level) {
            return Err(Error::OutOfLevels);
        }
        let mut estimates = pairs.iter().map(|(a, b)| a.estimate.times(b.estimate));
        let first = estimates.next().ok_or(Error::OutOfLevels)?;
        let estimate = estimates.try_fold(first, Estimate::plus)?;
        let mut parts = Parts::zero(pairs[0].0.parts.context, level);
        parts.add_products(&pairs.iter().map(|(a, b)| (&a.parts, &b.parts)).collect::<Vec<_>>());
        Self::new(parts, estimate)
    }
}
