//! Into and out of ciphertexts: encryption, the stored form, and decryption.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::encoder::{Encoder, SlotValues};
use super::estimate::Estimate;
use super::{Ciphertext, Complex};
use crate::error::require;
use crate::rlwe::{self, EncryptionKey, LimbReader, SecretKey};
use crate::{Csprng, Error, ParameterSet, Result};

/// The public properties of a fresh ciphertext, on which the client that makes it and the server that checks it agree.
#[derive(Clone, Copy)]
pub(crate) struct Format {
    pub set: ParameterSet,
    pub level: usize,
    pub scale: f64,
    /// The public bound on its slots.
    pub bound: f64,
}

impl Format {
    /// The bytes of one packed polynomial, which is nearly all of a seeded ciphertext.
    pub fn size(&self) -> usize {
        rlwe::packed_size(self.set.degree(), &self.set.context().basis(self.level, 0))
    }

    /// A ciphertext of zeros under any key. It has no noise, and hides nothing.
    pub fn zero(&self) -> Packed {
        let components = rlwe::Components::zero(self.set.context(), self.level);
        Ciphertext { components, estimate: Estimate { scale: self.scale, bound: self.bound, noise: 0.0 } }.pack()
    }
}

/// A CKKS ciphertext as it is stored and sent. `B` holds its bytes, and may borrow them.
#[derive(Clone, Serialize, Deserialize)]
pub struct Packed<B = Bytes> {
    set: ParameterSet,
    level: u8,
    pub(super) estimate: Estimate,
    polys: rlwe::Packed<B>,
}

impl<B: AsRef<[u8]>> Packed<B> {
    /// The parameter set that the ciphertext belongs to.
    pub fn set(&self) -> ParameterSet {
        self.set
    }

    pub(crate) fn level(&self) -> usize {
        self.level.into()
    }

    /// The same ciphertext in another kind of buffer.
    pub fn map<C>(self, convert: impl Fn(B) -> C) -> Packed<C> {
        Packed { set: self.set, level: self.level, estimate: self.estimate, polys: self.polys.map(convert) }
    }

    /// Checks that the ciphertext claims to be in `format`, without reading its polynomials.
    pub(crate) fn expect(&self, format: Format) -> Result<&Self> {
        self.estimate.check(self.set.context(), self.level())?;
        let matches = self.set == format.set
            && self.level() == format.level
            && self.estimate.scale == format.scale
            && self.estimate.bound == format.bound;
        require(matches, "ciphertext: wrong level or scale")?;
        Ok(self)
    }

    /// Checks the format, the lengths and every residue.
    pub(crate) fn check(&self, format: Format) -> Result<()> {
        self.expect(format)?.polys.check(self.set.degree(), &self.set.context().basis(format.level, 0))
    }

    /// Unpacks the ciphertext at its own level and scale. Fails if it is malformed, or if its estimate does not fit.
    pub(crate) fn unpack(&self) -> Result<Ciphertext> {
        let context = self.set.context();
        self.estimate.check(context, self.level())?;
        let components = self.polys.unpack_components(context, self.level())?;
        Ok(Ciphertext { components, estimate: self.estimate })
    }

    /// Opens limb `index` for reading a strip at a time. Fails if the ciphertext's length is not that of `level`.
    pub(super) fn limb(&self, level: usize, index: usize) -> Result<LimbReader<'_>> {
        self.polys.limb(self.set.degree(), &self.set.context().basis(level, 0), index)
    }
}

impl Ciphertext {
    /// Gives the form in which the ciphertext is stored and sent.
    pub fn pack(&self) -> Packed {
        Packed {
            set: self.components.context.set,
            level: self.level() as u8,
            estimate: self.estimate,
            polys: rlwe::Packed::whole(&self.components),
        }
    }
}

/// Encrypts `value(j)` in slot j, at the format's level and scale.
///
/// Fails with [`Error::OutOfBounds`] if a value is beyond the format's bound or is not a number. It also fails if the
/// key belongs to another set, or if the format's scaled bound does not fit its level.
pub(crate) fn encrypt(key: EncryptionKey<'_>, format: Format, value: impl Fn(usize) -> Complex) -> Result<Packed> {
    let context = key.context();
    let Format { set, level, scale, bound } = format;
    require(context.set == set, "key: it belongs to another parameter set")?;
    let estimate = Estimate { scale, bound, noise: 0.0 }.with_added_noise(context, key.noise());
    estimate.check(context, level)?;
    if scale * bound >= 2f64.powi(61) {
        return Err(Error::Overflow);
    }
    let encoded = Encoder::of(context.degree).encode(value, scale, bound);
    if !encoded.in_range {
        return Err(Error::OutOfBounds);
    }
    Ok(Packed { set, level: level as u8, estimate, polys: key.encrypt(&encoded.coefficients, level)? })
}

/// The contents of a ciphertext.
pub(crate) struct Decrypted {
    pub slots: SlotValues,
    /// The standard deviation of the error in each real or imaginary part.
    pub deviation: f64,
}

/// Decrypts the slots, and adds [`OutputNoise`] to them.
///
/// Fails with [`Error::OutOfBounds`] if a slot is beyond the ciphertext's bound. A wrong key, damage and overflow all
/// look like that.
pub(crate) fn decrypt(key: &SecretKey, packed: &Packed) -> Result<Decrypted> {
    let ciphertext = unpack_for_decryption(key, packed)?;
    let phase = key.phase(&ciphertext.components);
    let mut slots = Encoder::of(key.context.degree).decode(&phase, ciphertext.scale());
    let draws = Csprng::new()?.nearly_normal(2 * slots.len());
    let output_noise = OutputNoise::new(ciphertext.estimate);
    for (slot, draws) in slots.iter_mut().zip(draws.chunks_exact(2)) {
        slot.re = output_noise.apply(slot.re, draws[0])?;
        slot.im = output_noise.apply(slot.im, draws[1])?;
    }
    Ok(Decrypted { slots, deviation: output_noise.deviation() })
}

/// Unpacks a ciphertext that `key` is to decrypt, and keeps the two limbs at most that decryption uses. Fails if it is
/// malformed, belongs to another set, or might not fit those limbs.
pub(super) fn unpack_for_decryption(key: &SecretKey, packed: &Packed) -> Result<Ciphertext> {
    require(packed.set == key.context.set, "ciphertext: it belongs to another parameter set")?;
    let ciphertext = packed.unpack()?;
    ciphertext.at_level(ciphertext.level().min(1))
}

/// The noise that is added to every decrypted value, to protect the secret key.
///
/// An exact decryption beside its ciphertext is a linear equation in the secret key. So no value leaves the engine
/// without fresh noise as large as the estimate of its own, and rounding to about that size.
pub(super) struct OutputNoise {
    /// The standard deviation of the fresh noise.
    noise: f64,
    /// Values are rounded to a multiple of this power of two.
    grid: f64,
    /// No correctly decrypted value is larger in magnitude.
    limit: f64,
}

impl OutputNoise {
    pub fn new(estimate: Estimate) -> Self {
        let noise_per_part = estimate.noise / 2f64.sqrt();
        // Less noise than this would vanish in floating-point rounding.
        let precision = estimate.bound * 2f64.powi(-48);
        let noise = noise_per_part.max(precision).max(1.0 / estimate.scale);
        Self { noise, grid: noise.log2().floor().exp2(), limit: estimate.bound + 32.0 * noise }
    }

    /// Adds the noise to `value`, given a random `draw` of variance 1, and rounds. Fails if the result is beyond the
    /// limit.
    pub fn apply(&self, value: f64, draw: f64) -> Result<f64> {
        let noisy = ((value + self.noise * draw) / self.grid).round() * self.grid;
        if noisy.abs() <= self.limit { Ok(noisy) } else { Err(Error::OutOfBounds) }
    }

    /// The standard deviation of a result's whole error: the ciphertext's own, the fresh noise and the rounding.
    pub fn deviation(&self) -> f64 {
        1.5 * self.noise
    }
}
