//! Ring-LWE: keys, encryption and key switching, with no opinion on what the plaintext means.
//!
//! A ciphertext (c0, c1) decrypts to c0 + c1 s. Its errors are multiples of the parameter set's noise factor,
//! which is all that tells BGV from CKKS here.

mod ciphertext;
mod encrypt;
mod interleave;
mod keys;
mod packed;
mod secret;
mod switching;

pub(crate) use ciphertext::Parts;
pub use encrypt::{EncryptionKey, PackedPublicKey, PublicKey};
pub(crate) use interleave::interleaving_shift;
pub(crate) use keys::rotation_element;
pub use keys::{KeySet, KeySpec, PackedKey};
pub(crate) use packed::{LimbReader, Packed, packed_size};
pub use secret::SecretKey;
