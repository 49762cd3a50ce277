//! Sealing what the server keeps but must not read.

use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use veil_protocol::{Kind, Record, Sealed, decode, encode};
use zeroize::Zeroizing;

use crate::key::random;
use crate::{Error, Key, Name, Result};

const SMALLEST: usize = 4096;

/// Ends the contents. Zeros follow it.
const END: u8 = 0x80;

/// Rounds a length up to one of eight sizes for each power of two, so that it tells little about the contents.
fn padded(length: usize) -> usize {
    length.next_multiple_of((length.next_power_of_two() / 16).max(SMALLEST))
}

#[derive(Serialize, Deserialize)]
struct LocalSecret(Sealed);

impl Record for LocalSecret {
    const KIND: Kind = Kind::LocalSecret;
    const LIMIT: usize = 1 << 20;
}

impl Key {
    fn sealing_cipher(&self) -> XChaCha20Poly1305 {
        XChaCha20Poly1305::new((&*self.derive("veil 2026 sealing")).into())
    }

    fn seal_bytes(&self, aad: &[u8], bytes: &[u8]) -> Result<Sealed> {
        let (mut plain, nonce) = (Zeroizing::new(vec![0; padded(bytes.len() + 1)]), random()?);
        plain[..bytes.len()].copy_from_slice(bytes);
        plain[bytes.len()] = END;
        let ciphertext = self.sealing_cipher().encrypt(&nonce.into(), Payload { msg: &plain, aad });
        Ok(Sealed::ByOwner { nonce, ciphertext: ciphertext.map_err(|error| Error::Refused(error.to_string()))?.into() })
    }

    fn unseal_bytes(&self, aad: &[u8], sealed: &Sealed) -> Option<Zeroizing<Vec<u8>>> {
        let Sealed::ByOwner { nonce, ciphertext } = sealed else { return None };
        let mut plain =
            Zeroizing::new(self.sealing_cipher().decrypt(nonce.into(), Payload { msg: ciphertext, aad }).ok()?);
        let end = plain.iter().rposition(|&byte| byte == END)?;
        plain.truncate(end);
        Some(plain)
    }

    /// The seal covers the data set's name, so one data set's record cannot pass for another's.
    pub(crate) fn seal<T: Record>(&self, dataset: &Name, record: &T) -> Result<Sealed> {
        self.seal_bytes(dataset.as_str().as_bytes(), &Zeroizing::new(encode(record)?))
    }

    pub(crate) fn unseal<T: Record + DeserializeOwned>(&self, dataset: &Name, sealed: &Sealed) -> Result<T> {
        let plain = self.unseal_bytes(dataset.as_str().as_bytes(), sealed);
        Ok(decode(&plain.ok_or_else(|| Error::BadAnswer("a sealed record does not open".to_owned()))?)?)
    }

    /// Encrypts a small secret, such as an access token, for the client's own storage.
    pub fn conceal(&self, text: &str) -> Result<Vec<u8>> {
        Ok(encode(&LocalSecret(self.seal_bytes(b"", text.as_bytes())?))?)
    }

    /// Undoes [`Key::conceal`].
    pub fn reveal(&self, concealed: &[u8]) -> Result<String> {
        let plain = self.unseal_bytes(b"", &decode::<LocalSecret>(concealed)?.0);
        let text = plain.and_then(|plain| String::from_utf8(plain.to_vec()).ok());
        text.ok_or_else(|| Error::Refused("this was concealed under another key".to_owned()))
    }
}
