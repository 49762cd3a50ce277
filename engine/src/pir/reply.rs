//! The server's encrypted answer.

use serde::{Deserialize, Serialize};

use super::shape::{MAX_BUCKET_BYTES, PAGE_BYTES, SET};
use crate::error::require;
use crate::rlwe::SecretKey;
use crate::{Result, bgv};

/// One bucket, encrypted. It is about 100 KB for each 32 KiB of the database's longest bucket.
#[derive(Clone, Serialize, Deserialize)]
pub struct Reply {
    pub(super) pages: Vec<bgv::Packed>,
}

impl Reply {
    /// Gives the bucket, and then zeros up to the length of the database's longest bucket, rounded up to a multiple of
    /// 32 KiB. An empty database gives no bytes.
    ///
    /// Fails if the reply is malformed, or was made for another key.
    pub fn decrypt(&self, key: &SecretKey) -> Result<Vec<u8>> {
        require(key.context.set == SET, "secret key: it belongs to another parameter set")?;
        require(self.pages.len() <= MAX_BUCKET_BYTES / PAGE_BYTES, "reply: it is longer than any bucket")?;
        let mut bytes = Vec::new();
        let mut all_bits = 0;
        for page in &self.pages {
            require(page.level() == 0, "reply: wrong level")?;
            for &slot in bgv::decrypt(key, page)?.iter() {
                all_bits |= slot;
                bytes.extend((slot as u32).to_le_bytes());
            }
        }
        require(all_bits <= u32::MAX.into(), "reply: it does not decrypt to bytes")?;
        Ok(bytes)
    }
}
