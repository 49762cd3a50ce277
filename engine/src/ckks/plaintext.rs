//! Values that the server knows, in a form that can be added to a ciphertext.

use super::ciphertext::Encrypted;
use super::encoder::Encoder;
use super::estimate::Estimate;
use super::{Complex, Format};
use crate::ring::Poly;
use crate::rlwe::Components;
use crate::{Error, Result};

/// Encoded slots. With its one component, it decrypts to them under any key.
pub(crate) type Plaintext = Encrypted<1>;

/// Encodes `value(j)` in slot j, at the format's level and scale. Fails if a value is beyond the format's bound, or if
/// the scaled bound does not fit.
pub(crate) fn encode(format: Format, value: impl Fn(usize) -> Complex) -> Result<Plaintext> {
    let Format { set, level, scale, bound } = format;
    let context = set.context();
    if scale * bound >= 2f64.powi(61) {
        return Err(Error::Overflow);
    }
    let encoded = Encoder::of(context.degree).encode(value, scale, bound);
    if !encoded.in_range {
        return Err(Error::OutOfBounds);
    }
    let poly = Poly::from_signed(&encoded.coefficients, &context.basis(level, 0));
    // Rounding moves a coefficient by at most a half.
    let estimate = Estimate { scale, bound, noise: 0.0 }.with_added_noise(context, 0.5);
    Plaintext::new(Components { context, polys: [poly] }, estimate)
}
