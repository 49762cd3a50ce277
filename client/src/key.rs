//! The master key, from which every other secret is derived.

use std::fmt;

use veil_engine::rlwe::SecretKey;
use veil_engine::{Csprng, ParameterSet};
use zeroize::Zeroizing;

use crate::{Fingerprint, Result};

/// An unlocked 256-bit master key. It is wiped when dropped, and leaves memory only as a [`crate::KeyFile`].
pub struct Key {
    /// Boxed, so that moving the key leaves no copy behind.
    pub(crate) seed: Box<Zeroizing<[u8; 32]>>,
}

impl Key {
    /// A new key, from the system's random number generator.
    pub fn generate() -> Result<Self> {
        let mut key = Self::blank();
        Csprng::new()?.fill(key.seed.as_mut_slice());
        Ok(key)
    }

    /// The key's 32 secret bytes, for another thread that has no memory in common with this one.
    #[doc(hidden)]
    pub fn secret_bytes(&self) -> &[u8; 32] {
        &self.seed
    }

    /// Undoes [`Self::secret_bytes`]. `fill` writes them in place, so that no copy is left behind.
    #[doc(hidden)]
    pub fn from_secret_bytes(fill: impl FnOnce(&mut [u8; 32])) -> Self {
        let mut key = Self::blank();
        fill(&mut key.seed);
        key
    }

    /// A key of zeros, to be filled in place.
    pub(crate) fn blank() -> Self {
        Self { seed: Box::default() }
    }

    /// Derives an independent secret for each purpose. The purposes' names are part of every stored format.
    pub(crate) fn derive(&self, purpose: &str) -> Zeroizing<[u8; 32]> {
        let mut hasher = Zeroizing::new(blake3::Hasher::new_derive_key(purpose));
        let mut secret = Zeroizing::new([0; 32]);
        Zeroizing::new(hasher.update(self.seed.as_slice()).finalize_xof()).fill(secret.as_mut());
        secret
    }

    /// The key's public name.
    pub fn fingerprint(&self) -> Fingerprint {
        let digest = self.derive("veil 2026 fingerprint");
        Fingerprint(std::array::from_fn(|index| digest[index]))
    }

    /// The homomorphic secret key for one parameter set.
    pub(crate) fn secret(&self, set: ParameterSet) -> SecretKey {
        SecretKey::derive(&self.derive("veil 2026 homomorphic secrets"), set)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({})", self.fingerprint())
    }
}

/// Fresh random bytes from the system.
pub(crate) fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    Csprng::new()?.fill(&mut bytes);
    Ok(bytes)
}
