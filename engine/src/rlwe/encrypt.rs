//! Encryption, under the secret key or a public one.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Components, Packed, SecretKey};
use crate::error::require;
use crate::params::Context;
use crate::ring::{ERROR_DEVIATION, Poly, divide_by_last};
use crate::{Csprng, Error, ParameterSet, Result};

/// A public key as it is stored and sent.
#[derive(Clone, Serialize, Deserialize)]
pub struct PackedPublicKey {
    set: ParameterSet,
    sample: Packed<Bytes>,
}

/// A public key, expanded for use. It is an encryption of zero with one special prime, which is divided out of each new
/// ciphertext to shrink its noise.
pub struct PublicKey {
    context: &'static Context,
    polys: [Poly; 2],
}

impl SecretKey {
    /// Makes a public key that can encrypt at every level. Fails if the system gives no randomness.
    pub fn public_key(&self) -> Result<PackedPublicKey> {
        let basis = self.context.basis(self.context.top_level(), 1);
        let zero = self.sample(&self.poly, None, &basis, &mut Csprng::new()?);
        Ok(PackedPublicKey { set: self.context.set, sample: Packed::seeded(&zero.body, zero.seed, &basis) })
    }
}

impl PackedPublicKey {
    /// The parameter set that the key belongs to.
    pub fn set(&self) -> ParameterSet {
        self.set
    }

    /// Expands the key. Fails with [`Error::Malformed`] if a length or a residue is impossible.
    pub fn unpack(&self) -> Result<PublicKey> {
        let context = self.set.context();
        let polys = self.sample.unpack(context.degree, &context.basis(context.top_level(), 1))?;
        Ok(PublicKey { context, polys })
    }
}

impl PublicKey {
    /// Multiplies the key by a fresh ternary polynomial, adds fresh errors, divides out the special prime, and adds the
    /// message. The result is at `level`.
    fn encrypt(&self, message: &[i64], level: usize, rng: &mut Csprng) -> Components<2> {
        let Context { degree, noise_factor, .. } = *self.context;
        let basis = self.context.basis(level, 1);
        let blinding = Zeroizing::new(Poly::from_signed(&rng.ternary(degree), &basis));
        let mut polys = self.polys.each_ref().map(|key| {
            let mut errors = Zeroizing::new(vec![0; degree]);
            rng.add_errors(&mut errors, noise_factor, basis[0]);
            let mut poly = Poly::from_signed(&errors, &basis);
            poly.update(&basis, |index, prime, limb| {
                prime.add_products(limb, &[(key.limb(prime.index()), blinding.limb(index))]);
            });
            divide_by_last(&mut poly, &basis, noise_factor);
            poly
        });
        let message = Zeroizing::new(Poly::from_signed(message, &basis[..=level]));
        polys[0].update(&basis[..=level], |index, prime, limb| prime.add(limb, message.limb(index)));
        Components { context: self.context, polys }
    }
}

/// A key that can encrypt.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum EncryptionKey<'a> {
    /// The secret key, whose ciphertexts are half the size and have less noise.
    Secret(&'a SecretKey),
    /// A public key, for parties that must not decrypt.
    Public(&'a PublicKey),
}

impl EncryptionKey<'_> {
    pub(crate) fn context(self) -> &'static Context {
        match self {
            Self::Secret(key) => key.context,
            Self::Public(key) => key.context,
        }
    }

    /// Encrypts a polynomial at `level`, with fresh randomness and the noise [`Self::noise`]. Its coefficients must be
    /// below 2^61 in magnitude. Fails if there are not N of them, or if the set has no such level.
    pub(crate) fn encrypt(self, message: &[i64], level: usize) -> Result<Packed<Bytes>> {
        let context = self.context();
        require(message.len() == context.degree, "plaintext: wrong length")?;
        if level >= context.chain.len() {
            return Err(Error::OutOfLevels);
        }
        let mut rng = Csprng::new()?;
        Ok(match self {
            Self::Secret(key) => {
                let basis = context.basis(level, 0);
                let sample = key.sample(&key.poly, Some(message), &basis, &mut rng);
                Packed::seeded(&sample.body, sample.seed, &basis)
            }
            Self::Public(key) => Packed::whole(&key.encrypt(message, level, &mut rng)),
        })
    }

    /// The standard deviation of a fresh ciphertext's error coefficients, in units of the noise factor.
    pub(crate) fn noise(self) -> f64 {
        match self {
            Self::Secret(_) => ERROR_DEVIATION,
            Self::Public(key) => key.context.division_noise(1),
        }
    }
}
