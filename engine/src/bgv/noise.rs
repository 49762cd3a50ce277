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
pub(crate) const MESSAGE: f64 = 0.29;

/// The most that an automorphism adds, in the parameter set of tables.
pub(crate) const SWITCHING: f64 = 180.0;

/// The most that a fresh ciphertext has, even under a public key or once lowered.
pub(crate) fn of_input(context: &Context) -> f64 {
    context.division_noise(1) + 1.0
}

/// A weighted sum at `level`. A product has a weight, two noises, and whether a factor is plain. A term has a weight,
/// whether it comes from above, and a noise.
pub(crate) fn of_sum(
    context: &Context,
    level: usize,
    products: impl Iterator<Item = (i64, f64, f64, bool)>,
    terms: impl Iterator<Item = (i64, bool, f64)>,
) -> f64 {
    let divisor = context.chain.get(level + 1).map_or(1.0, |prime| prime.value() as f64);
    let (mut noise, mut dropped) = (1.0, 1);
    for (weight, left, right, is_plain) in products {
        noise += weight.abs() as f64 * of_product(context, left, right) / divisor;
        dropped = dropped.max(if is_plain { 1 } else { context.special.len() + 1 });
    }
    for (weight, is_above, own) in terms {
        noise += own * if is_above { context.noise_factor as f64 / 2.0 / divisor } else { weight.abs() as f64 };
    }
    noise + context.division_noise(dropped)
}

/// Merging doubles each coefficient that it keeps.
pub(crate) fn of_merge(larger: f64) -> f64 {
    2.0 * larger + SWITCHING
}

pub(super) fn of_product(context: &Context, left: f64, right: f64) -> f64 {
    PEAK * (context.degree as f64).sqrt() * context.noise_factor as f64 * left * right
}

/// Refuses a noise that `level` could not decrypt.
pub(crate) fn fit(context: &Context, level: usize, noise: f64) -> Result<f64> {
    let bits = (noise * context.noise_factor as f64).log2() + MARGIN_BITS;
    if noise >= 0.0 && bits < context.log_modulus(level) { Ok(noise) } else { Err(Error::Overflow) }
}
