//! The master key at rest: the same JSON text for the browser and the command line.

use std::fmt;
use std::str::FromStr;

use argon2::{Algorithm, Argon2, Block, Params, Version};
use chacha20poly1305::aead::Aead;
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use crate::error::refuse;
use crate::key::random;
use crate::{Error, Fingerprint, Key, Result};

const FORMAT: &str = "veil key";
const VERSION: u32 = 1;

/// RFC 9106's second recommended setting, which a browser can afford.
const COST: Cost = Cost { memory_kib: 64 * 1024, passes: 3, lanes: 4 };
/// A file cannot make its reader spend more than this.
const MAX_COST: Cost = Cost { memory_kib: 1024 * 1024, passes: 16, lanes: 16 };

/// Argon2id's parameters.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Cost {
    memory_kib: u32,
    passes: u32,
    lanes: u32,
}

/// What every version of a key file has, so that a newer one can be told from a damaged one.
#[derive(Deserialize)]
struct Preamble {
    format: String,
    version: u32,
}

/// Whether these bytes claim to be a key file, of any version.
pub(crate) fn is_key_file(bytes: &[u8]) -> bool {
    let json = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    serde_json::from_slice::<Preamble>(json).is_ok_and(|preamble| preamble.format == FORMAT)
}

/// A key file's JSON.
#[derive(Clone, Serialize, Deserialize)]
struct Fields {
    format: String,
    version: u32,
    fingerprint: Fingerprint,
    argon2id: Cost,
    #[serde(with = "hex")]
    salt: [u8; 16],
    #[serde(with = "hex")]
    nonce: [u8; 24],
    #[serde(with = "hex")]
    encrypted_seed: [u8; 48],
    /// Tells a damaged file from a wrong passphrase.
    #[serde(with = "hex")]
    checksum: [u8; 8],
}

impl Fields {
    fn expected_checksum(&self) -> [u8; 8] {
        let Cost { memory_kib, passes, lanes } = self.argon2id;
        let cost = [memory_kib, passes, lanes].map(u32::to_le_bytes);
        let fields = [&self.fingerprint.0, cost.as_flattened(), &self.salt, &self.nonce, &self.encrypted_seed];
        let digest = blake3::hash(&fields.concat());
        std::array::from_fn(|index| digest.as_bytes()[index])
    }

    /// Stretches the passphrase into the cipher that locks the seed.
    fn cipher(&self, passphrase: &str) -> Result<XChaCha20Poly1305> {
        let Cost { memory_kib, passes, lanes } = self.argon2id;
        let params = Params::new(memory_kib, passes, lanes, None).map_err(unusable)?;
        let mut memory = Zeroizing::new(vec![Block::default(); params.block_count()]);
        // Keyboards differ in how they compose accents. The capacity is for the worst case, so no copy is left behind.
        let mut composed = Zeroizing::new(String::with_capacity(3 * passphrase.len()));
        composed.extend(passphrase.nfc());
        let mut wrapping_key = Zeroizing::new([0; 32]);
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into_with_memory(
                composed.as_bytes(),
                &self.salt,
                wrapping_key.as_mut(),
                memory.as_mut_slice(),
            )
            .map_err(unusable)?;
        Ok(XChaCha20Poly1305::new((&*wrapping_key).into()))
    }
}

fn unusable(cause: impl ToString) -> Error {
    Error::KeyFile(cause.to_string())
}

/// A master key under a passphrase: Argon2id, then XChaCha20-Poly1305. It parses from, and displays as, its text.
#[derive(Clone)]
pub struct KeyFile {
    fields: Fields,
}

impl KeyFile {
    /// Locks `key` under `passphrase`.
    pub fn lock(key: &Key, passphrase: &str) -> Result<Self> {
        if passphrase.is_empty() {
            return refuse("the passphrase is empty");
        }
        let mut fields = Fields {
            format: FORMAT.to_owned(),
            version: VERSION,
            fingerprint: key.fingerprint(),
            argon2id: COST,
            salt: random()?,
            nonce: random()?,
            encrypted_seed: [0; 48],
            checksum: [0; 8],
        };
        let encrypted = fields.cipher(passphrase)?.encrypt(&fields.nonce.into(), key.seed.as_slice());
        fields.encrypted_seed.copy_from_slice(&encrypted.map_err(unusable)?);
        fields.checksum = fields.expected_checksum();
        Ok(Self { fields })
    }

    /// The key, if `passphrase` is the right one.
    pub fn unlock(&self, passphrase: &str) -> Result<Key> {
        let cipher = self.fields.cipher(passphrase)?;
        let seed = cipher.decrypt(&self.fields.nonce.into(), self.fields.encrypted_seed.as_slice());
        let mut key = Key::blank();
        key.seed.copy_from_slice(&Zeroizing::new(seed.map_err(|_| Error::WrongPassphrase)?));
        if key.fingerprint() == self.fields.fingerprint {
            Ok(key)
        } else {
            Err(unusable("its fingerprint is not its key's"))
        }
    }

    /// The public name of the key inside.
    pub fn fingerprint(&self) -> Fingerprint {
        self.fields.fingerprint
    }
}

impl FromStr for KeyFile {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        let preamble = serde_json::from_str(text).ok().filter(|preamble: &Preamble| preamble.format == FORMAT);
        let version = preamble.ok_or_else(|| unusable("it is not a whole Veil key file"))?.version;
        if version != VERSION {
            return Err(unusable(format!("its format version is {version}, which needs a newer Veil")));
        }
        let fields =
            serde_json::from_str(text).ok().filter(|fields: &Fields| fields.checksum == fields.expected_checksum());
        let fields = fields.ok_or_else(|| unusable("it is damaged; use your recovery copy"))?;
        let Cost { memory_kib, passes, lanes } = fields.argon2id;
        if memory_kib > MAX_COST.memory_kib || passes > MAX_COST.passes || lanes > MAX_COST.lanes {
            return Err(unusable("opening it would take too much time or memory"));
        }
        Ok(Self { fields })
    }
}

impl fmt::Display for KeyFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", serde_json::to_string_pretty(&self.fields).map_err(|_| fmt::Error)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_passphrase_opens_a_whole_file() {
        let key = Key::generate().unwrap();
        let text = KeyFile::lock(&key, "caf\u{e9} noir").unwrap().to_string();
        assert!(
            !text.contains(&hex::encode(&key.seed[..8])) && !format!("{key:?}").contains(&hex::encode(&key.seed[..8]))
        );

        let file: KeyFile = format!("\u{feff}{}", text.replace('\n', "\r\n")).parse().unwrap();
        assert_eq!(file.unlock("cafe\u{301} noir").unwrap().seed, key.seed);
        assert!(matches!(file.unlock("cafe noir"), Err(Error::WrongPassphrase)));

        let damaged = [
            (text.replace("\"passes\": 3", "\"passes\": 2"), "damaged"),
            (text.replace("\"version\": 1", "\"version\": 2"), "newer"),
            (text[..100].to_owned(), "not a whole"),
        ];
        for (text, cause) in damaged {
            assert!(text.parse::<KeyFile>().is_err_and(|error| error.to_string().contains(cause)));
        }
    }
}
