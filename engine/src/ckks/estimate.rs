//! What is publicly known about a ciphertext's contents.

use serde::{Deserialize, Serialize};

use crate::error::require;
use crate::params::Context;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Estimate {
    /// The factor between a slot's value and its integer encoding.
    pub scale: f64,
    /// No slot is larger.
    pub bound: f64,
    /// The root mean square of the slots' errors.
    pub noise: f64,
}

impl Estimate {
    /// A coefficient is an average of slots, so it is no larger than they are.
    pub fn fit(self, context: &Context, level: usize) -> Result<Self> {
        let bits = ((self.bound + 8.0 * self.noise) * self.scale).log2();
        if bits < context.log_modulus(level) - 1.0 { Ok(self) } else { Err(Error::Overflow) }
    }

    /// Checks an estimate from outside.
    pub fn check(self, context: &Context, level: usize) -> Result<Self> {
        require(level < context.chain.len(), "ciphertext: no such level")?;
        require(self.scale >= 1.0 && self.bound >= 0.0 && self.noise >= 0.0, "ciphertext: impossible scale or bound")?;
        self.fit(context, level)
    }

    /// For a sum, taking the two errors as independent.
    pub fn plus(self, other: Self) -> Result<Self> {
        if (self.scale / other.scale - 1.0).abs() > 1e-13 {
            return Err(Error::ScaleMismatch);
        }
        Ok(Self { scale: self.scale, bound: self.bound + other.bound, noise: self.noise.hypot(other.noise) })
    }

    /// For a product. The errors may be the same one, as in a square.
    pub fn times(self, other: Self) -> Self {
        let noise = self.bound * other.noise + other.bound * self.noise + self.noise * other.noise;
        Self { scale: self.scale * other.scale, bound: self.bound * other.bound, noise }
    }

    /// After gaining error coefficients with the given standard deviation.
    pub fn disturbed(self, context: &Context, deviation: f64) -> Self {
        Self { noise: self.noise.hypot(deviation * (context.degree as f64).sqrt() / self.scale), ..self }
    }
}
