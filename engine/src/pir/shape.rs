//! How many buckets a database has, how they are grouped, and which keys that needs.

use std::collections::BTreeSet;

use crate::bgv::expansion_element;
use crate::error::require;
use crate::rlwe::KeySpec;
use crate::{ParameterSet, Result};

/// The parameter set of queries, replies and their keys.
pub const SET: ParameterSet = ParameterSet::Retrieval;

/// The most buckets in a database. One ciphertext can choose among this many.
pub const MAX_BUCKETS: u32 = SET.degree() as u32 / 2;

/// The most bytes in one bucket. A reply is a little over three times as long as the longest bucket.
pub const MAX_BUCKET_BYTES: usize = 8 << 20;

/// The level of queries and keys.
pub(super) const LEVEL: usize = 1;

/// The bytes that one slot holds.
pub(super) const SLOT_BYTES: usize = size_of::<u32>();

/// The bytes that one plaintext holds.
pub(super) const PAGE_BYTES: usize = SET.degree() * SLOT_BYTES;

/// The most buckets in a group. A larger group would make changes slower, and its longest bucket would pad more others.
const MAX_GROUP_SIZE: usize = 16;

/// The number of buckets that suits a database of this size. It is a power of two, from 1 to [`MAX_BUCKETS`].
pub fn buckets_for(total_bytes: u64) -> u32 {
    // Short buckets make a short reply, but long ones waste less of their last page. So a small database has buckets
    // that fit one page with room to vary, and a large one has buckets that grow with the square root of its size.
    let mean_bytes = (10 * total_bytes.isqrt()).max(PAGE_BYTES as u64 * 3 / 4);
    let buckets = total_bytes.div_ceil(mean_bytes).min(MAX_BUCKETS.into());
    (buckets as u32).next_power_of_two()
}

/// The evaluation keys that answering needs, of about 200 KB each. There are at most nine, and none for one bucket.
///
/// Fails unless `buckets` is a power of two that is at most [`MAX_BUCKETS`].
pub fn keys(buckets: u32) -> Result<BTreeSet<KeySpec>> {
    let shape = Shape::new(buckets)?;
    let mut keys = BTreeSet::new();
    for depth in 0..shape.groups.ilog2() {
        keys.insert(KeySpec::automorphism(SET, expansion_element(SET, depth), LEVEL));
    }
    if shape.group_size > 1 {
        keys.insert(KeySpec::rotation(SET, 1, LEVEL));
    }
    Ok(keys)
}

/// How the buckets are cut into groups of neighbours. Both numbers are powers of two.
///
/// A client and a server must agree on it, so the shape for a number of buckets can never change.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub groups: usize,
    pub group_size: usize,
}

impl Shape {
    /// Fails unless `buckets` is a power of two that is at most [`MAX_BUCKETS`].
    pub fn new(buckets: u32) -> Result<Self> {
        let is_possible = buckets.is_power_of_two() && buckets <= MAX_BUCKETS;
        require(is_possible, &format!("number of buckets: it must be a power of two, at most {MAX_BUCKETS}"))?;
        // An answer takes a key switch for each group, and one for each member and page. This balances the two for
        // buckets of four to eight pages.
        let group_size = (1 << (buckets.ilog2().saturating_sub(2) / 2)).min(MAX_GROUP_SIZE);
        Ok(Self { groups: buckets as usize / group_size, group_size })
    }
}
