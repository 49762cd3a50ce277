//! Into and out of ciphertexts: encryption, the stored form, and decryption.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::encoder::{Encoder, Slots};
use super::estimate::Estimate;
use super::{Ciphertext, Complex};
use crate::error::require;
use crate::params::Context;
use crate::rlwe::{self, EncryptionKey, LimbReader, SecretKey};
use crate::{Csprng, Error, ParameterSet, Result};

/// How a fresh ciphertext is made.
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

    /// Checks that the ciphertext claims to be in `format`.
    pub(crate) fn expect(&self, format: Format) -> Result<&Self> {
        let Estimate { scale, bound, .. } = self.estimate.check(self.set.context(), self.level.into())?;
        let found = (self.set, usize::from(self.level), scale, bound);
        require(found == (format.set, format.level, format.scale, format.bound), "ciphertext: wrong level or scale")?;
        Ok(self)
    }

    /// Checks the format, the lengths and every residue.
    pub(crate) fn check(&self, format: Format) -> Result<()> {
        self.expect(format)?.polys.check(self.set.degree(), &self.set.context().basis(format.level, 0))
    }

    pub(crate) fn unpack(&self) -> Result<Ciphertext> {
        let (context, level) = (self.set.context(), self.level.into());
        Ok(Ciphertext {
            estimate: self.estimate.check(context, level)?,
            parts: self.polys.unpack_parts(context, level)?,
        })
    }

    pub(super) fn limb(&self, level: usize, index: usize) -> Result<LimbReader<'_>> {
        self.polys.limb(self.set.degree(), &self.set.context().basis(level, 0), index)
    }
}

impl Ciphertext {
    pub fn pack(&self) -> Packed {
        let (set, level) = (self.parts.context.set, self.level() as u8);
        Packed { set, level, estimate: self.estimate, polys: rlwe::Packed::whole(&self.parts) }
    }
}

/// Encrypts the slots `value(j)`, and refuses any beyond the format's bound.
pub(crate) fn encrypt(key: EncryptionKey<'_>, format: Format, value: impl Fn(usize) -> Complex) -> Result<Packed> {
    let (context, Format { set, level, scale, bound }) = (key.context(), format);
    require(context.set == set, "key: it belongs to another parameter set")?;
    let estimate = Estimate { scale, bound, noise: 0.0 }.disturbed(context, key.noise()).check(context, level)?;
    if scale * bound >= 2f64.powi(61) {
        return Err(Error::Overflow);
    }
    let (coefficients, within_bound) = Encoder::of(context.degree).encode(value, scale, bound);
    if !within_bound {
        return Err(Error::OutOfBounds);
    }
    Ok(Packed { set, level: level as u8, estimate, polys: key.encrypt(&coefficients, level)? })
}

/// Decrypts. Returns the slots, and the standard deviation of the error in each real or imaginary part.
///
/// A slot beyond the ciphertext's bound is an error: a wrong key, damage and overflow all look like that.
pub(crate) fn decrypt(key: &SecretKey, packed: &Packed) -> Result<(Slots, f64)> {
    let ciphertext = open(key, packed)?;
    let mut slots = Encoder::of(key.context.degree).decode(&key.phase(&ciphertext.parts), ciphertext.estimate.scale);
    let mut draws = Csprng::new()?.bell(2 * slots.0.len());
    let blur = Blur::new(ciphertext.estimate);
    for (slot, draws) in slots.0.iter_mut().zip(draws.chunks_exact_mut(2)) {
        *slot = Complex::new(blur.apply(slot.re, draws[0])?, blur.apply(slot.im, draws[1])?);
    }
    Ok((slots, blur.deviation()))
}

/// Unpacks a ciphertext that `key` is to decrypt.
pub(super) fn open(key: &SecretKey, packed: &Packed) -> Result<Ciphertext> {
    let context: &Context = key.context;
    require(packed.set == context.set, "ciphertext: it belongs to another parameter set")?;
    let ciphertext = packed.unpack()?;
    ciphertext.at_level(ciphertext.level().min(1))
}

/// An exact decryption beside its ciphertext is a linear equation in the secret key. So no value leaves the engine
/// without fresh noise as large as the estimate of its own, and rounding to about that size.
pub(super) struct Blur {
    noise: f64,
    grid: f64,
    limit: f64,
}

impl Blur {
    pub fn new(estimate: Estimate) -> Self {
        // Below the last term, the added noise would vanish in floating-point rounding.
        let noise = (estimate.noise / 2f64.sqrt()).max(estimate.bound * 2f64.powi(-48)).max(1.0 / estimate.scale);
        Self { noise, grid: noise.log2().floor().exp2(), limit: estimate.bound + 32.0 * noise }
    }

    pub fn apply(&self, value: f64, draw: f64) -> Result<f64> {
        let blurred = ((value + self.noise * draw) / self.grid).round() * self.grid;
        if blurred.abs() <= self.limit { Ok(blurred) } else { Err(Error::OutOfBounds) }
    }

    pub fn deviation(&self) -> f64 {
        1.5 * self.noise
    }
}
