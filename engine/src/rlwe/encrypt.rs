//! Encryption, under the secret key or a public one.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Packed, Parts, SecretKey};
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

/// An encryption of zero with one special prime, which is divided out of each ciphertext to shrink its noise.
pub struct PublicKey {
    context: &'static Context,
    polys: [Poly; 2],
}

impl SecretKey {
    /// Makes a public key for every level.
    pub fn public_key(&self) -> Result<PackedPublicKey> {
        let basis = self.context.basis(self.context.chain.len() - 1, 1);
        let (body, seed) = self.mask(&self.poly, None, &basis, &mut Csprng::new()?);
        Ok(PackedPublicKey { set: self.context.set, sample: Packed::seeded(&body, seed, &basis) })
    }
}

impl PackedPublicKey {
    /// The parameter set that the key belongs to.
    pub fn set(&self) -> ParameterSet {
        self.set
    }

    /// Checks and expands the key.
    pub fn unpack(&self) -> Result<PublicKey> {
        let context = self.set.context();
        Ok(PublicKey {
            context,
            polys: self.sample.unpack(context.degree, &context.basis(context.chain.len() - 1, 1))?,
        })
    }
}

impl PublicKey {
    fn encrypt(&self, message: &[i64], level: usize, rng: &mut Csprng) -> Parts<2> {
        let Context { degree, noise_factor, .. } = *self.context;
        let basis = self.context.basis(level, 1);
        let blinding = Zeroizing::new(Poly::from_signed(&rng.ternary(degree), &basis));
        let mut polys = self.polys.each_ref().map(|key| {
            let mut poly = Poly::from_signed(&rng.errors(degree, noise_factor), &basis);
            poly.update(&basis, |index, prime, limb| {
                prime.add_products(limb, &[(key.limb(prime.index()), blinding.limb(index))]);
            });
            divide_by_last(&mut poly, &basis, noise_factor);
            poly
        });
        let message = Zeroizing::new(Poly::from_signed(message, &basis[..=level]));
        polys[0].update(&basis[..=level], |index, prime, limb| prime.add(limb, message.limb(index)));
        Parts { context: self.context, polys }
    }
}

/// A key that can encrypt.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum EncryptionKey<'a> {
    /// Gives ciphertexts of half the size, with less noise.
    Secret(&'a SecretKey),
    /// For parties that must not decrypt.
    Public(&'a PublicKey),
}

impl EncryptionKey<'_> {
    pub(crate) fn context(self) -> &'static Context {
        match self {
            Self::Secret(key) => key.context,
            Self::Public(key) => key.context,
        }
    }

    /// Encrypts coefficients below 2^61 in size, with fresh randomness.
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
                let (body, seed) = key.mask(&key.poly, Some(message), &basis, &mut rng);
                Packed::seeded(&body, seed, &basis)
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
