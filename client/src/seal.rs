//! Sealing what the server keeps but must not read.

use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use serde::de::DeserializeOwned;
use veil_protocol::{Record, Sealed, decode, encode};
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

impl Key {
    fn sealing_cipher(&self) -> XChaCha20Poly1305 {
        XChaCha20Poly1305::new((&*self.derive("veil 2026 sealing")).into())
    }

    /// The seal covers the data set's name, so one data set's record cannot pass for another's.
    pub(crate) fn seal<T: Record>(&self, dataset: &Name, record: &T) -> Result<Sealed> {
        let mut plain = Zeroizing::new(encode(record)?);
        plain.push(END);
        let (length, nonce) = (padded(plain.len()), random()?);
        plain.resize(length, 0);
        let ciphertext =
            self.sealing_cipher().encrypt(&nonce.into(), Payload { msg: &plain, aad: dataset.as_str().as_bytes() });
        Ok(Sealed::ByOwner { nonce, ciphertext: ciphertext.map_err(|error| Error::Refused(error.to_string()))?.into() })
    }

    pub(crate) fn unseal<T: Record + DeserializeOwned>(&self, dataset: &Name, sealed: &Sealed) -> Result<T> {
        let aad = dataset.as_str().as_bytes();
        let opened = match sealed {
            Sealed::ByOwner { nonce, ciphertext } => {
                self.sealing_cipher().decrypt(nonce.into(), Payload { msg: ciphertext, aad }).ok()
            }
            _ => None,
        };
        let plain = Zeroizing::new(opened.ok_or_else(|| Error::BadAnswer("a sealed record does not open".to_owned()))?);
        Ok(decode(&plain[..plain.iter().rposition(|&byte| byte == END).unwrap_or(0)])?)
    }
}
