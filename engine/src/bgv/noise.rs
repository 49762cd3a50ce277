//! The noise model. A noise is the standard deviation of the coefficients of c0 + c1 s, in units of t.

use crate::params::Context;
use crate::{Error, Result};

/// A product multiplies its operands' values at the complex roots of unity, and the largest of those decides whether a
/// deep circuit stays stable. Each is a product of two Gaussians, which exceeds 14 times its own root mean square
/// with a chance near 2^-38. So a product's noise is taken to be that many times the usual estimate.
const PEAK: f64 = 14.0;

/// Decryption allows a quarter of the modulus, and coefficients stay within 10 deviations.
const MARGIN_BITS: f64 = 5.4;

/// What the plaintext's own coefficients, which are uniform modulo t, add.
pub(super) const MESSAGE: f64 = 0.29;

pub(super) fn of_product(context: &Context, left: f64, right: f64) -> f64 {
    PEAK * (context.degree as f64).sqrt() * context.noise_factor as f64 * left * right
}

/// Refuses a noise that `level` could not decrypt.
pub(super) fn fit(context: &Context, level: usize, noise: f64) -> Result<f64> {
    let bits = (noise * context.noise_factor as f64).log2() + MARGIN_BITS;
    if noise >= 0.0 && bits < context.log_modulus(level) { Ok(noise) } else { Err(Error::Overflow) }
}
