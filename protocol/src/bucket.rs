//! Buckets, the units of a collection that a private get can fetch.
//!
//! A collection has a power of two of them, and the leading bits of a record's tag say which holds it. A bucket is a run
//! of entries, each a length of two bytes, a tag and a sealed value. Zeros may follow the last.

use std::ops::{Range, RangeInclusive};

use crate::collection::Tag;

/// The largest sealed value that a bucket holds. It has room for 32 KiB that do not compress, padded and sealed.
pub const MAX_BUCKETED_VALUE_BYTES: usize = 37 << 10;

// No sealed value has any of these lengths.
const END: u16 = 0;
const TOO_LARGE: u16 = u16::MAX;
const DAMAGED: u16 = u16::MAX - 1;

/// What a bucket holds of one record.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bucketed<'a> {
    /// Its sealed value.
    Value(&'a [u8]),
    /// Only that the value is larger than [`MAX_BUCKETED_VALUE_BYTES`].
    TooLarge,
    /// Only that the store's copy of the value does not match its checksum.
    Damaged,
}

impl<'a> Bucketed<'a> {
    /// The size of the entry for a sealed value of this many bytes.
    pub fn entry_bytes(value_bytes: usize) -> usize {
        let held_bytes = if value_bytes <= MAX_BUCKETED_VALUE_BYTES { value_bytes } else { 0 };
        size_of::<u16>() + Tag::BYTES + held_bytes
    }

    /// Adds its entry to a bucket.
    pub fn append(self, tag: Tag, bucket: &mut Vec<u8>) {
        let (length, value) = match self {
            Self::Value(value) if value.len() <= MAX_BUCKETED_VALUE_BYTES => (value.len() as u16, value),
            Self::Value(_) | Self::TooLarge => (TOO_LARGE, &[][..]),
            Self::Damaged => (DAMAGED, &[][..]),
        };
        bucket.extend(length.to_le_bytes());
        bucket.extend(tag.0.to_le_bytes());
        bucket.extend(value);
    }

    /// Finds a tag's entry in a bucket. It reads every entry, wherever that one lies.
    pub fn find(tag: Tag, mut bucket: &'a [u8]) -> Result<Option<Self>, String> {
        let cut_short = || "a bucket is cut short".to_owned();
        let mut found = None;
        while let Some((&length, rest)) = bucket.split_first_chunk() {
            let length = u16::from_le_bytes(length);
            if length == END {
                break;
            }
            let (&entry_tag, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
            let (entry, rest) = match length {
                TOO_LARGE => (Self::TooLarge, rest),
                DAMAGED => (Self::Damaged, rest),
                _ => {
                    let (value, rest) = rest.split_at_checked(length.into()).ok_or_else(cut_short)?;
                    (Self::Value(value), rest)
                }
            };
            if u128::from_le_bytes(entry_tag) == tag.0 {
                found = Some(entry);
            }
            bucket = rest;
        }
        if bucket.iter().any(|&byte| byte != 0) {
            return Err("bytes follow a bucket's end".to_owned());
        }
        Ok(found)
    }
}

/// A number of buckets, which is a power of two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Buckets {
    /// The number of a tag's leading bits that name its bucket.
    bits: u32,
}

impl Buckets {
    /// Gives none unless `count` is a power of two.
    pub fn new(count: u32) -> Option<Self> {
        count.is_power_of_two().then(|| Self { bits: count.ilog2() })
    }

    /// How many there are.
    pub fn count(self) -> u32 {
        1 << self.bits
    }

    /// The bucket that holds a tag.
    pub fn holding(self, tag: Tag) -> u32 {
        tag.0.unbounded_shr(u128::BITS - self.bits) as u32
    }

    /// The tags that some consecutive buckets hold. The range must not be empty.
    pub fn tags_in(self, buckets: &Range<u32>) -> RangeInclusive<Tag> {
        let first_tag = |bucket: u32| u128::from(bucket).unbounded_shl(u128::BITS - self.bits);
        // Past the last bucket the first tag wraps round to 0, so the one before it is the last of all.
        Tag(first_tag(buckets.start))..=Tag(first_tag(buckets.end).wrapping_sub(1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_share_out_every_tag() {
        for count in [1, 2, 1 << 10] {
            let buckets = Buckets::new(count).unwrap();
            assert_eq!(buckets.tags_in(&(0..count)), Tag::FIRST..=Tag::LAST);
            for bucket in 0..count {
                let (first, last) = buckets.tags_in(&(bucket..bucket + 1)).into_inner();
                assert_eq!([first, last].map(|tag| buckets.holding(tag)), [bucket; 2]);
                assert!(last.next().is_none_or(|next| buckets.holding(next) == bucket + 1));
            }
        }
        assert_eq!([0, 3].map(Buckets::new), [None; 2]);
    }

    #[test]
    fn a_bucket_gives_back_each_kind_of_entry() {
        let largest = vec![7; MAX_BUCKETED_VALUE_BYTES];
        let entries = [Bucketed::Value(&[0; 30]), Bucketed::TooLarge, Bucketed::Value(&largest), Bucketed::Damaged];
        let mut bucket = Vec::new();
        for (tag, entry) in (0..).zip(entries) {
            entry.append(Tag(tag), &mut bucket);
        }
        assert!(Bucketed::find(Tag(0), &bucket[..bucket.len() - 1]).is_err());
        bucket.extend([0; 5]);
        for (tag, entry) in (0..).zip(entries) {
            assert_eq!(Bucketed::find(Tag(tag), &bucket), Ok(Some(entry)));
        }
        assert_eq!(Bucketed::find(Tag(4), &bucket), Ok(None));
    }
}
