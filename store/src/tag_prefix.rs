//! The nodes of a collection's trie. Each stands for the tags that start with some bits.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use veil_protocol::kv::Tag;

/// A child's prefix is this many bits longer than its parent's, so a node has four children.
const BITS_PER_LEVEL: u32 = 2;

/// The leading bits of some tags. Prefixes sort by their first tag, and a parent before its children.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct TagPrefix {
    pub first: Tag,
    pub bits: u32,
}

impl TagPrefix {
    /// The empty prefix, which every tag has.
    pub const ROOT: Self = Self { first: Tag::FIRST, bits: 0 };

    /// The first `bits` bits of a tag.
    fn of(tag: Tag, bits: u32) -> Self {
        Self { first: Tag(tag.0 & !u128::MAX.unbounded_shr(bits)), bits }
    }

    /// The prefixes of a tag from the root down, to at most `max_bits` bits.
    pub fn path_to(tag: Tag, max_bits: u32) -> impl Iterator<Item = Self> {
        (0..=max_bits).step_by(BITS_PER_LEVEL as usize).map(move |bits| Self::of(tag, bits))
    }

    /// The child that holds a tag. A prefix that is a whole tag has none, and stands for it.
    pub fn child_holding(self, tag: Tag) -> Self {
        Self::of(tag, (self.bits + BITS_PER_LEVEL).min(u128::BITS))
    }

    /// All the tags that have this prefix.
    pub fn tags(self) -> RangeInclusive<Tag> {
        self.first..=Tag(self.first.0 | u128::MAX.unbounded_shr(self.bits))
    }
}
