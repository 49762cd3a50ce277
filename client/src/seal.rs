//! Sealing what the server keeps but must not read.
//!
//! A record is padded, and encrypted with XChaCha20-Poly1305. The owner seals under a key derived from the master key.
//! A contributor seals under a fresh key, which is encapsulated to the owner.

use bytes::Bytes;
use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use veil_protocol::{Kind, Record, Sealed, decode, encode};
use x_wing::{Decapsulate, DecapsulationKey, Decapsulator, Encapsulate, EncapsulationKey, KeyExport};
use zeroize::Zeroizing;

use crate::key::random;
use crate::{Error, Key, Name, Result};

/// The purpose for which the owner's sealing key is derived.
const SEALING: &str = "veil 2026 sealing";

/// Every padded length is a multiple of this.
const SMALLEST_STEP: usize = 4096;

/// An encapsulated key seals only one record, so its nonce need not vary.
const SINGLE_USE_NONCE: [u8; 24] = [0; 24];

/// Ends the contents. Zeros follow it.
const END: u8 = 0x80;

/// Joins `pieces`, and pads them to a multiple of `smallest_step`. There are at most eight padded lengths for each power
/// of two, so that one tells little about the contents.
pub(crate) fn pad(pieces: &[&[u8]], smallest_step: usize) -> Zeroizing<Vec<u8>> {
    let length = pieces.iter().map(|piece| piece.len()).sum::<usize>() + 1;
    let padded_length = length.next_multiple_of((length.next_power_of_two() / 16).max(smallest_step));
    let mut padded = Zeroizing::new(Vec::with_capacity(padded_length));
    for piece in pieces {
        padded.extend_from_slice(piece);
    }
    padded.push(END);
    padded.resize(padded_length, 0);
    padded
}

/// Undoes [`pad`].
pub(crate) fn unpad(padded: &[u8]) -> Option<&[u8]> {
    Some(&padded[..padded.iter().rposition(|&byte| byte == END)?])
}

/// The record that [`Key::conceal`] makes.
#[derive(Serialize, Deserialize)]
struct LocalSecret(Sealed);

impl Record for LocalSecret {
    const KIND: Kind = Kind::LocalSecret;
    const LIMIT: usize = 1 << 20;
}

/// Pads and encrypts `bytes`. `aad` is authenticated with them, and is not stored.
fn lock(key: &[u8; 32], nonce: [u8; 24], aad: &[u8], bytes: &[u8]) -> Result<Bytes> {
    let plain = pad(&[bytes], SMALLEST_STEP);
    let ciphertext = XChaCha20Poly1305::new(key.into()).encrypt(&nonce.into(), Payload { msg: &plain, aad });
    Ok(ciphertext.map_err(|error| Error::Refused(error.to_string()))?.into())
}

/// Undoes [`lock`]. It gives none if the key or `aad` is wrong, or the ciphertext was altered.
fn unlock(key: &[u8; 32], nonce: [u8; 24], aad: &[u8], msg: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
    let mut plain =
        Zeroizing::new(XChaCha20Poly1305::new(key.into()).decrypt(&nonce.into(), Payload { msg, aad }).ok()?);
    let length = unpad(&plain)?.len();
    plain.truncate(length);
    Some(plain)
}

/// Decodes what [`unlock`] gave, and blames the server if it gave nothing.
fn decode_unlocked<T: Record + DeserializeOwned>(plain: Option<Zeroizing<Vec<u8>>>) -> Result<T> {
    let plain = plain.ok_or_else(|| Error::BadAnswer("a sealed record does not open".to_owned()))?;
    Ok(decode(&plain)?)
}

/// Seals a record under a key that its sealer keeps.
pub(crate) fn seal_under<T: Record>(key: &[u8; 32], dataset: &Name, record: &T) -> Result<Sealed> {
    let nonce = random()?;
    let plain = Zeroizing::new(encode(record)?);
    Ok(Sealed::ByOwner { nonce, ciphertext: lock(key, nonce, dataset.as_str().as_bytes(), &plain)? })
}

/// Undoes [`seal_under`].
pub(crate) fn unseal_under<T: Record + DeserializeOwned>(key: &[u8; 32], dataset: &Name, sealed: &Sealed) -> Result<T> {
    let Sealed::ByOwner { nonce, ciphertext } = sealed else { return decode_unlocked(None) };
    decode_unlocked(unlock(key, *nonce, dataset.as_str().as_bytes(), ciphertext))
}

/// Lets anyone seal a record to the key holder. X-Wing joins ML-KEM-768 and X25519, since records are kept for years.
#[derive(Serialize, Deserialize)]
pub(crate) struct SealingKey(Bytes);

impl SealingKey {
    pub fn seal<T: Record>(&self, dataset: &Name, record: &T) -> Result<Sealed> {
        let public = EncapsulationKey::try_from(&self.0[..]);
        let (encapsulation, key) =
            public.map_err(|_| Error::Refused("the invitation's key is malformed".to_owned()))?.encapsulate();
        let key = Zeroizing::new(key.0);
        let plain = Zeroizing::new(encode(record)?);
        let ciphertext = lock(&key, SINGLE_USE_NONCE, dataset.as_str().as_bytes(), &plain)?;
        Ok(Sealed::ToOwner { encapsulation: encapsulation.to_vec().into(), ciphertext })
    }
}

impl Key {
    fn decapsulation_key(&self) -> DecapsulationKey {
        (*self.derive("veil 2026 sealing by contributors")).into()
    }

    /// The public key with which contributors seal records to this key's holder.
    pub(crate) fn sealing_key(&self) -> SealingKey {
        SealingKey(self.decapsulation_key().encapsulation_key().to_bytes().to_vec().into())
    }

    fn seal_bytes(&self, aad: &[u8], bytes: &[u8]) -> Result<Sealed> {
        let nonce = random()?;
        Ok(Sealed::ByOwner { nonce, ciphertext: lock(&self.derive(SEALING), nonce, aad, bytes)? })
    }

    fn unseal_bytes(&self, aad: &[u8], sealed: &Sealed) -> Option<Zeroizing<Vec<u8>>> {
        let Sealed::ByOwner { nonce, ciphertext } = sealed else { return None };
        unlock(&self.derive(SEALING), *nonce, aad, ciphertext)
    }

    /// Seals a record as the owner. The seal covers the data set's name, so one data set's record cannot pass for
    /// another's.
    pub(crate) fn seal<T: Record>(&self, dataset: &Name, record: &T) -> Result<Sealed> {
        seal_under(&self.derive(SEALING), dataset, record)
    }

    /// Opens a record that only the key holder can have sealed.
    pub(crate) fn unseal<T: Record + DeserializeOwned>(&self, dataset: &Name, sealed: &Sealed) -> Result<T> {
        unseal_under(&self.derive(SEALING), dataset, sealed)
    }

    /// Opens a record that a contributor may have sealed. Its contents are outside input.
    pub(crate) fn unseal_any<T: Record + DeserializeOwned>(&self, dataset: &Name, sealed: &Sealed) -> Result<T> {
        let Sealed::ToOwner { encapsulation, ciphertext } = sealed else { return self.unseal(dataset, sealed) };
        let Ok(encapsulation) = (&encapsulation[..]).try_into() else { return decode_unlocked(None) };
        let key = Zeroizing::new(self.decapsulation_key().decapsulate(encapsulation).0);
        decode_unlocked(unlock(&key, SINGLE_USE_NONCE, dataset.as_str().as_bytes(), ciphertext))
    }

    /// Encrypts a small secret, such as an access token, for the client's own storage.
    pub fn conceal(&self, text: &str) -> Result<Vec<u8>> {
        Ok(encode(&LocalSecret(self.seal_bytes(b"", text.as_bytes())?))?)
    }

    /// Undoes [`Key::conceal`].
    pub fn reveal(&self, concealed: &[u8]) -> Result<String> {
        let LocalSecret(sealed) = decode(concealed)?;
        let plain = self.unseal_bytes(b"", &sealed);
        let text = plain.and_then(|plain| String::from_utf8(plain.to_vec()).ok());
        text.ok_or_else(|| Error::Refused("this was concealed under another key".to_owned()))
    }
}
