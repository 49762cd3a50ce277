//! Hiding a collection's keys and values.
//!
//! Three secrets are derived from the master key and the collection's name. One hashes a key to its *tag*, under which
//! the record lies. The others seal keys and values with XChaCha20-Poly1305: a key is bound to its tag, and a value to its
//! key. So a record opens only in its own collection and under its own key.
//!
//! What is sealed is a byte that names the [`Encoding`], the contents, the byte 0x80 and zeros. The nonce goes first.

use bytes::Bytes;
use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use veil_protocol::kv::{Change, SealedRecord, Tag, compress, decompress};
use zeroize::Zeroizing;

use super::{MAX_KEY_BYTES, MAX_VALUE_BYTES};
use crate::error::refuse;
use crate::key::random;
use crate::seal::{pad, unpad};
use crate::{Error, Key, Name, Result};

/// Every padded length is a multiple of this.
const SMALLEST_STEP: usize = 32;

/// A shorter value cannot lose a step of padding to compression, once zstd has added its own headers.
const SHORTEST_TO_COMPRESS: usize = 48;

/// How sealed contents are written.
#[derive(Clone, Copy)]
enum Encoding {
    Verbatim = 0,
    Zstd = 1,
}

/// One collection's secrets.
pub(super) struct Cipher {
    tagging: Zeroizing<[u8; 32]>,
    keys: XChaCha20Poly1305,
    values: XChaCha20Poly1305,
}

fn seal(cipher: &XChaCha20Poly1305, aad: &[u8], encoding: Encoding, contents: &[u8]) -> Result<Bytes> {
    let plain = pad(&[&[encoding as u8], contents], SMALLEST_STEP);
    let nonce: [u8; 24] = random()?;
    let ciphertext = cipher.encrypt(&nonce.into(), Payload { msg: &plain, aad });
    Ok([&nonce[..], &ciphertext.map_err(|error| Error::Refused(error.to_string()))?].concat().into())
}

/// Undoes [`seal`], and any compression. It gives none unless the bytes were sealed with this cipher and `aad`.
fn open(cipher: &XChaCha20Poly1305, aad: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
    let (&nonce, msg) = sealed.split_first_chunk::<24>()?;
    let plain = Zeroizing::new(cipher.decrypt(&nonce.into(), Payload { msg, aad }).ok()?);
    match unpad(&plain)?.split_first()? {
        (&encoding, contents) if encoding == Encoding::Verbatim as u8 => Some(contents.to_vec()),
        (&encoding, frame) if encoding == Encoding::Zstd as u8 => decompress(frame, MAX_VALUE_BYTES).ok(),
        _ => None,
    }
}

/// A value's zstd frame, if that is shorter. This may be the value's only copy, so the frame must give it back.
fn compressed(value: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
    if value.len() < SHORTEST_TO_COMPRESS {
        return None;
    }
    let frame = Zeroizing::new(compress(value));
    let gives_it_back = || decompress(&frame, value.len()).map(Zeroizing::new).is_ok_and(|back| *back == value);
    if frame.len() < value.len() && gives_it_back() { Some(frame) } else { None }
}

fn does_not_open() -> Error {
    Error::BadAnswer("a record does not open: it was altered, or belongs to another key or collection".to_owned())
}

impl Cipher {
    pub fn new(master: &Key, collection: &Name) -> Self {
        let derive = |purpose: &str| {
            let mut hasher = Zeroizing::new(blake3::Hasher::new_keyed(&master.derive(purpose)));
            Zeroizing::new(<[u8; 32]>::from(hasher.update(collection.as_str().as_bytes()).finalize()))
        };
        Self {
            tagging: derive("veil 2026 tags of a collection"),
            keys: XChaCha20Poly1305::new((&*derive("veil 2026 keys of a collection")).into()),
            values: XChaCha20Poly1305::new((&*derive("veil 2026 values of a collection")).into()),
        }
    }

    /// Where a key's record lies. It fails if the key is too long to have one.
    pub fn tag(&self, key: &[u8]) -> Result<Tag> {
        if key.len() > MAX_KEY_BYTES {
            return refuse(format!("a key may have {MAX_KEY_BYTES} bytes, and this one has {}", key.len()));
        }
        let hash = blake3::keyed_hash(&self.tagging, key);
        Ok(Tag(u128::from_be_bytes(std::array::from_fn(|index| hash.as_bytes()[index]))))
    }

    /// The change that gives a key this value or, with none, removes it.
    pub fn change(&self, key: &[u8], value: Option<&[u8]>) -> Result<Change> {
        let tag = self.tag(key)?;
        let Some(value) = value else { return Ok(Change { tag, record: None }) };
        if value.len() > MAX_VALUE_BYTES {
            return refuse(format!("a value may have {} MiB, and this one is larger", MAX_VALUE_BYTES >> 20));
        }
        let value = match compressed(value) {
            Some(frame) => seal(&self.values, key, Encoding::Zstd, &frame)?,
            None => seal(&self.values, key, Encoding::Verbatim, value)?,
        };
        let key = seal(&self.keys, &tag.0.to_be_bytes(), Encoding::Verbatim, key)?;
        Ok(Change { tag, record: Some(SealedRecord { key, value }) })
    }

    pub fn open_key(&self, tag: Tag, sealed: &[u8]) -> Result<Vec<u8>> {
        open(&self.keys, &tag.0.to_be_bytes(), sealed).ok_or_else(does_not_open)
    }

    pub fn open_value(&self, key: &[u8], sealed: &[u8]) -> Result<Vec<u8>> {
        open(&self.values, key, sealed).ok_or_else(does_not_open)
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, RngExt, SeedableRng};
    use veil_protocol::kv::{MAX_BUCKETED_VALUE_BYTES, MAX_SEALED_KEY_BYTES};

    use super::*;
    use crate::kv::MAX_PRIVATE_VALUE_BYTES;

    fn cipher(master: &Key, name: &str) -> Cipher {
        Cipher::new(master, &name.parse().unwrap())
    }

    fn sealed(cipher: &Cipher, key: &[u8], value: &[u8]) -> SealedRecord {
        cipher.change(key, Some(value)).unwrap().record.unwrap()
    }

    #[test]
    fn a_record_that_is_moved_or_altered_does_not_open() {
        let master = Key::generate().unwrap();
        let own = cipher(&master, "own");
        let tag = own.tag(b"key").unwrap();
        let record = sealed(&own, b"key", b"value");
        assert_eq!(own.open_key(tag, &record.key).unwrap(), b"key");
        assert_eq!(own.open_value(b"key", &record.value).unwrap(), b"value");
        assert_ne!(sealed(&own, b"key", b"value").value, record.value);

        assert!(own.open_value(b"other", &record.value).is_err());
        assert!(own.open_key(own.tag(b"other").unwrap(), &record.key).is_err());
        assert!(own.open_value(&tag.0.to_be_bytes(), &record.key).is_err());
        for other in [cipher(&master, "other"), cipher(&Key::generate().unwrap(), "own")] {
            assert_ne!(other.tag(b"key").unwrap(), tag);
            assert!(other.open_key(tag, &record.key).is_err() && other.open_value(b"key", &record.value).is_err());
        }
        for place in 0..record.value.len() {
            let mut altered = record.value.to_vec();
            altered[place] ^= 1;
            assert!(own.open_value(b"key", &altered).is_err() && own.open_value(b"key", &altered[..place]).is_err());
        }
    }

    #[test]
    fn values_of_every_texture_come_back() {
        let cipher = cipher(&Key::generate().unwrap(), "own");
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..600 {
            let longest = 1 << rng.random_range(0..19);
            let length = rng.random_range(0..longest);
            let symbols = [1, 2, 4, 20, 256][rng.random_range(0..5)];
            let period = rng.random_range(1..=2 * length + 1);
            let phrase: Vec<u8> =
                (0..period.min(length)).map(|_| (0x80 + rng.random_range(0..symbols)) as u8).collect();
            let value: Vec<u8> = phrase.into_iter().cycle().take(length).collect();
            assert!(cipher.open_value(b"", &sealed(&cipher, b"", &value).value).unwrap() == value);
        }
    }

    #[test]
    fn sizes_are_compressed_and_padded_and_fit_the_servers_limits() {
        let cipher = cipher(&Key::generate().unwrap(), "own");
        let mut noise = vec![0; MAX_PRIVATE_VALUE_BYTES];
        StdRng::seed_from_u64(2).fill_bytes(&mut noise);
        let size = |value: &[u8]| sealed(&cipher, b"key", value).value.len();
        assert_eq!(size(b""), size(&noise[..30]));
        assert_eq!(size(&noise[..9300]), size(&noise[..10_200]));
        assert!(size(&b"ACGTTGCA".repeat(10_000)) < 200);
        assert!(size(&noise) <= MAX_BUCKETED_VALUE_BYTES);
        assert!(sealed(&cipher, &noise[..MAX_KEY_BYTES], b"").key.len() <= MAX_SEALED_KEY_BYTES);
        assert!(cipher.change(&noise[..MAX_KEY_BYTES + 1], None).is_err());
    }
}
