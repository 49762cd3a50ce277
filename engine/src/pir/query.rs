//! The client's encrypted choice of a bucket.

use serde::{Deserialize, Serialize};

use super::shape::{LEVEL, SET, Shape};
use crate::Result;
use crate::bgv::{self, Selectors, encrypt_selection};
use crate::error::require;
use crate::rlwe::{KeySet, SecretKey};

/// A request for one bucket, which only the secret key can read. It is about 100 KB, whatever it asks for.
#[derive(Clone, Serialize, Deserialize)]
pub struct Query {
    pub(super) buckets: u32,
    pub(super) selection: bgv::Packed,
}

impl Query {
    /// Asks for number `bucket` of a database of `buckets`. Beyond checking that it exists, nothing here branches on
    /// the bucket or indexes by it.
    ///
    /// Fails if there can be no such bucket, if the key is not of [`SET`], or if the system gives no randomness.
    pub fn new(key: &SecretKey, buckets: u32, bucket: u32) -> Result<Self> {
        let Shape { groups, group_size } = Shape::new(buckets)?;
        require(key.context.set == SET, "secret key: it belongs to another parameter set")?;
        require(bucket < buckets, "query: there is no such bucket")?;
        // A division's time may depend on what is divided.
        let group = bucket as usize >> group_size.ilog2();
        let member = bucket as usize & (group_size - 1);
        Ok(Self { buckets, selection: encrypt_selection(key, groups, group, group_size, member)? })
    }

    /// The number of buckets in the database that this query is for.
    pub fn buckets(&self) -> u32 {
        self.buckets
    }

    /// Checks a query from outside. Fails with [`Error::Malformed`](crate::Error::Malformed) if its number of buckets
    /// or its ciphertext is impossible.
    pub fn check(&self) -> Result<()> {
        Shape::new(self.buckets)?;
        self.selection.check(SET, LEVEL)
    }

    /// Makes a selector for each group. Fails if the query is malformed or a key is missing.
    pub(super) fn expand(&self, keys: &KeySet) -> Result<Selectors> {
        let shape = Shape::new(self.buckets)?;
        Selectors::expand(self.selection.expect(SET, LEVEL)?.unpack()?, shape.groups, keys)
    }
}
