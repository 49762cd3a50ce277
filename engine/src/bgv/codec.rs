//! Into and out of ciphertexts: encryption, the stored form, and decryption.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Ciphertext, noise};
use crate::error::require;
use crate::params::Context;
use crate::rlwe::{self, EncryptionKey, Parts, SecretKey};
use crate::{Error, ParameterSet, Result};

/// A BGV ciphertext as it is stored and sent. `B` holds its bytes, and may borrow them.
#[derive(Clone, Serialize, Deserialize)]
pub struct Packed<B = Bytes> {
    set: ParameterSet,
    level: u8,
    noise: f64,
    polys: rlwe::Packed<B>,
}

impl<B: AsRef<[u8]>> Packed<B> {
    /// The parameter set that the ciphertext belongs to.
    pub fn set(&self) -> ParameterSet {
        self.set
    }

    /// The same ciphertext in another kind of buffer.
    pub fn map<C>(self, convert: impl Fn(B) -> C) -> Packed<C> {
        Packed { set: self.set, level: self.level, noise: self.noise, polys: self.polys.map(convert) }
    }

    /// Checks that the ciphertext claims to be a fresh one of `set` at `level`.
    pub(crate) fn expect(&self, set: ParameterSet, level: usize) -> Result<&Self> {
        let is_fresh = (1.0..=noise::of_input(set.context())).contains(&self.noise);
        require(self.set == set && usize::from(self.level) == level && is_fresh, "ciphertext: wrong level or noise")?;
        Ok(self)
    }

    /// Checks that, and also the lengths and every residue.
    pub(crate) fn check(&self, set: ParameterSet, level: usize) -> Result<()> {
        self.expect(set, level)?.polys.check(set.degree(), &set.context().basis(level, 0))
    }

    pub(crate) fn unpack(&self) -> Result<Ciphertext> {
        let (context, level) = (self.set.context(), self.level.into());
        context.slots()?;
        require(level < context.chain.len(), "ciphertext: no such level")?;
        Ciphertext::new(self.polys.unpack_parts(context, level)?, self.noise)
    }

    pub(crate) fn level(&self) -> usize {
        self.level.into()
    }

    /// The ciphertext at `level`, or at its own if that is lower. Only the limbs that this needs are unpacked.
    pub(crate) fn unpack_at(&self, level: usize) -> Result<Ciphertext> {
        let context = self.set.context();
        if level >= self.level() || self.level() >= context.chain.len() {
            return self.unpack();
        }
        let polys = self.polys.unpack_first(context.degree, &context.basis(self.level(), 0), level + 2)?;
        let (mut parts, weight) =
            (Parts { context, polys }, context.slots()?.weight_before_division(1, self.level(), level + 1));
        parts.scale(|prime| prime.modulus().reduce(weight.into()));
        parts.divide();
        let divided = self.noise * weight.abs() as f64 / context.chain[level + 1].value() as f64;
        Ciphertext::new(parts, divided + context.division_noise(1))
    }
}

impl Ciphertext {
    pub fn pack(&self) -> Packed {
        let (set, level) = (self.parts.context.set, self.level() as u8);
        Packed { set, level, noise: self.noise, polys: rlwe::Packed::whole(&self.parts) }
    }
}

/// Encrypts the slots `value(j)`, and refuses any that reaches t in size.
pub(crate) fn encrypt(key: EncryptionKey<'_>, level: usize, value: impl Fn(usize) -> i64) -> Result<Packed> {
    let context = key.context();
    if level >= context.chain.len() {
        return Err(Error::OutOfLevels);
    }
    let slots = context.slots()?;
    let (coefficients, within) = slots.encode(value, slots.factor(level));
    if !within {
        return Err(Error::OutOfBounds);
    }
    let noise = key.noise().hypot(noise::MESSAGE);
    Ok(Packed { set: context.set, level: level as u8, noise, polys: key.encrypt(&coefficients, level)? })
}

/// The plaintext polynomial modulo t.
///
/// A coefficient beyond a quarter of the modulus is an error: a wrong key, damage and overflow all look like that.
pub(super) fn plaintext(key: &SecretKey, packed: &Packed) -> Result<Zeroizing<Vec<u64>>> {
    let context: &Context = key.context;
    require(packed.set == context.set, "ciphertext: it belongs to another parameter set")?;
    let ciphertext = packed.unpack()?;
    let (level, kept) = (ciphertext.level(), ciphertext.level().min(1));
    noise::fit(context, kept, ciphertext.noise)?;
    let phase = key.phase(&ciphertext.parts);
    let quarter = context.chain[..=kept].iter().map(|prime| i128::from(prime.value())).product::<i128>() / 4;
    if phase.iter().fold(0, |signs, &c| signs | (quarter - c) | (quarter + c)) < 0 {
        return Err(Error::OutOfBounds);
    }
    let slots = context.slots()?;
    Ok(slots.reduce(&phase, slots.factor(level)))
}

/// The slots, in [0, t).
pub(crate) fn decrypt(key: &SecretKey, packed: &Packed) -> Result<Zeroizing<Vec<u64>>> {
    Ok(key.context.slots()?.decode(plaintext(key, packed)?))
}
