//! Into and out of ciphertexts: encryption, the stored form, and decryption.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Ciphertext, noise};
use crate::error::require;
use crate::plaintext::Encoded;
use crate::rlwe::{self, Components, EncryptionKey, SecretKey};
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

    /// Checks that the ciphertext claims to be a fresh one of `set` at `level`, without reading its polynomials.
    pub(crate) fn expect(&self, set: ParameterSet, level: usize) -> Result<&Self> {
        let is_fresh = (1.0..=noise::of_input(set.context())).contains(&self.noise);
        require(self.set == set && usize::from(self.level) == level && is_fresh, "ciphertext: wrong level or noise")?;
        Ok(self)
    }

    /// Checks what [`Self::expect`] does, and also the lengths and every residue.
    pub(crate) fn check(&self, set: ParameterSet, level: usize) -> Result<()> {
        self.expect(set, level)?.polys.check(set.degree(), &set.context().basis(level, 0))
    }

    /// Unpacks the ciphertext at its own level. Fails if it is malformed, or claims more noise than that level allows.
    pub(crate) fn unpack(&self) -> Result<Ciphertext> {
        let context = self.set.context();
        let level = self.level();
        // This refuses a CKKS parameter set.
        context.plaintext_space()?;
        require(level < context.chain.len(), "ciphertext: no such level")?;
        Ciphertext::new(self.polys.unpack_components(context, level)?, self.noise)
    }

    pub(crate) fn level(&self) -> usize {
        self.level.into()
    }

    /// Unpacks the ciphertext at `level`, or at its own level if that is lower. Fails as [`Self::unpack`] does.
    ///
    /// To go down, it unpacks just one limb more than it needs, changes the level factor, and divides by that limb's
    /// prime. The noise is then little more than that division's rounding.
    pub(crate) fn unpack_at(&self, level: usize) -> Result<Ciphertext> {
        let context = self.set.context();
        if level >= self.level() || self.level() >= context.chain.len() {
            return self.unpack();
        }
        let above = level + 1;
        let polys = self.polys.unpack_first(context.degree, &context.basis(self.level(), 0), above + 1)?;
        let mut components = Components { context, polys };
        let weight = context.plaintext_space()?.weight_before_division(1, self.level(), above);
        components.multiply_by_integer(weight.into());
        components.divide();
        let divided_noise = self.noise * weight.abs() as f64 / context.chain[above].value() as f64;
        Ciphertext::new(components, divided_noise + context.division_noise(1))
    }
}

impl Packed {
    /// Subtracts slots that the server knows. The level stays, and so does a seed that stands for half of it. The noise
    /// grows by [`noise::MESSAGE`]. Fails as [`Self::unpack`] does.
    pub(crate) fn minus_plain(&self, value: impl Fn(usize) -> i64) -> Result<Self> {
        let mut components = self.unpack()?.components;
        let plain = Ciphertext::plain(components.context, self.level(), value)?;
        components.add_multiple(&plain.components, -1);
        let polys = self.polys.with_body(&components.polys[0], &components.basis());
        Ok(Self { set: self.set, level: self.level, noise: self.noise + noise::MESSAGE, polys })
    }
}

impl Ciphertext {
    /// Gives the form in which the ciphertext is stored and sent.
    pub fn pack(&self) -> Packed {
        Packed {
            set: self.components.context.set,
            level: self.level() as u8,
            noise: self.noise,
            polys: rlwe::Packed::whole(&self.components),
        }
    }
}

/// Encrypts `value(j)` in slot j, at `level`. The noise is at most [`noise::of_input`].
///
/// Fails if the set has no such level, or with [`Error::OutOfBounds`] if a value's magnitude reaches t.
pub(crate) fn encrypt(key: EncryptionKey<'_>, level: usize, value: impl Fn(usize) -> i64) -> Result<Packed> {
    let context = key.context();
    if level >= context.chain.len() {
        return Err(Error::OutOfLevels);
    }
    let space = context.plaintext_space()?;
    encrypt_encoded(key, level, &space.encode(value, space.level_factor(level)))
}

/// Encrypts a polynomial that already has the factor of `level`. Fails as [`encrypt`] does.
pub(super) fn encrypt_encoded(key: EncryptionKey<'_>, level: usize, encoded: &Encoded) -> Result<Packed> {
    let context = key.context();
    if !encoded.in_range {
        return Err(Error::OutOfBounds);
    }
    let noise = key.noise().hypot(noise::MESSAGE);
    Ok(Packed { set: context.set, level: level as u8, noise, polys: key.encrypt(&encoded.coefficients, level)? })
}

/// Decrypts to the plaintext polynomial's coefficients modulo t, with the level factor removed.
///
/// Fails with [`Error::OutOfBounds`] if a coefficient of the phase is beyond a quarter of the modulus. A wrong key,
/// damage and overflow all look like that.
pub(super) fn decrypt_coefficients(key: &SecretKey, packed: &Packed) -> Result<Zeroizing<Vec<u64>>> {
    let context = key.context;
    require(packed.set == context.set, "ciphertext: it belongs to another parameter set")?;
    let ciphertext = packed.unpack()?;
    // The phase is computed from two limbs at most, so the noise must fit those.
    let phase_level = ciphertext.level().min(1);
    noise::check(context, phase_level, ciphertext.noise)?;
    let phase = key.phase(&ciphertext.components);

    // A coefficient out of range makes one of the two differences negative. No branch depends on which it is.
    let limit = context.chain[..=phase_level].iter().map(|prime| i128::from(prime.value())).product::<i128>() / 4;
    let mut sign_bits = 0;
    for &coefficient in phase.iter() {
        sign_bits |= (limit - coefficient) | (limit + coefficient);
    }
    if sign_bits < 0 {
        return Err(Error::OutOfBounds);
    }
    let space = context.plaintext_space()?;
    Ok(space.reduce(&phase, space.level_factor(ciphertext.level())))
}

/// Decrypts the slots, as residues in [0, t). Fails as [`decrypt_coefficients`] does.
pub(crate) fn decrypt(key: &SecretKey, packed: &Packed) -> Result<Zeroizing<Vec<u64>>> {
    let space = key.context.plaintext_space()?;
    Ok(space.decode(decrypt_coefficients(key, packed)?))
}
