//! BGV arithmetic that needs no key.

use super::noise;
use crate::rlwe::Components;
use crate::{Error, Result};

/// A BGV ciphertext with `N` components.
#[derive(Clone)]
pub(crate) struct Encrypted<const N: usize> {
    pub(super) components: Components<N>,
    /// A bound on its noise, as [`noise`] defines that.
    pub(super) noise: f64,
}

pub(crate) type Ciphertext = Encrypted<2>;
/// A product, or a sum of them, whose relinearisation and division are still to come.
pub(crate) type Product = Encrypted<3>;

impl<const N: usize> Encrypted<N> {
    /// Attaches a noise bound. Fails with [`Error::Overflow`] if the ciphertext's level could not decrypt that much.
    pub(super) fn new(components: Components<N>, noise: f64) -> Result<Self> {
        noise::check(components.context, components.level(), noise)?;
        Ok(Self { components, noise })
    }

    pub fn level(&self) -> usize {
        self.components.level()
    }

    fn add_with_noise(mut self, other: &Self, noise: f64) -> Result<Self> {
        if other.level() != self.level() {
            return Err(Error::OutOfLevels);
        }
        self.components.add_multiple(&other.components, 1);
        Self::new(self.components, noise)
    }

    /// Adds slot by slot. The level stays, and the noises add. Fails if the levels differ or the noise is too large.
    pub fn add(self, other: &Self) -> Result<Self> {
        let noise = self.noise + other.noise;
        self.add_with_noise(other, noise)
    }

    /// Adds as [`Self::add`] does, for operands that come from different encryptions. Their errors are independent, so
    /// the noises add in quadrature.
    pub fn add_independent(self, other: &Self) -> Result<Self> {
        let noise = self.noise.hypot(other.noise);
        self.add_with_noise(other, noise)
    }
}

impl Ciphertext {
    /// Divides a sum of products with plaintexts by its last prime. The result is one level lower. Fails at level 0, or
    /// if the noise is too large.
    pub fn divide(mut self) -> Result<Self> {
        if self.level() == 0 {
            return Err(Error::OutOfLevels);
        }
        let context = self.components.context;
        let divided_noise = self.noise / context.chain[self.level()].value() as f64;
        self.components.divide();
        Self::new(self.components, divided_noise + context.division_noise(1))
    }

    /// Measures the noise, as a fraction of the bound that the ciphertext carries.
    #[cfg(test)]
    pub fn noise_used(&self, secret: &crate::rlwe::SecretKey) -> f64 {
        let phase = secret.phase(&self.components);
        let deviation = (phase.iter().map(|&c| (c as f64).powi(2)).sum::<f64>() / phase.len() as f64).sqrt();
        deviation / secret.context.noise_factor as f64 / self.noise
    }
}

impl Product {
    /// Sums the slot-wise products of `pairs`. The level stays, and each pair adds [`noise::of_product`].
    ///
    /// Fails if there is no pair, if the levels differ, or if the noise is too large.
    pub fn sum_of(pairs: &[(&Ciphertext, &Ciphertext)]) -> Result<Self> {
        let (first, _) = pairs.first().ok_or(Error::OutOfLevels)?;
        let context = first.components.context;
        let level = first.level();
        let mut factors = Vec::with_capacity(pairs.len());
        let mut noise = 0.0;
        for (left, right) in pairs {
            if left.level() != level || right.level() != level {
                return Err(Error::OutOfLevels);
            }
            factors.push((&left.components, &right.components));
            noise += noise::of_product(context, left.noise, right.noise);
        }
        let mut sum = Components::zero(context, level);
        sum.add_products(&factors);
        Self::new(sum, noise)
    }
}
