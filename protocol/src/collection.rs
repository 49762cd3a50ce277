//! Key-value collections as the server sees them: sealed records under tags.

use std::fmt;
use std::str::FromStr;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::codec::at_most;
use crate::{Fingerprint, Id, Kind, Record};

/// The most bytes in a sealed key.
pub const MAX_SEALED_KEY_BYTES: usize = 5 << 10;

/// The most bytes in a sealed value.
pub const MAX_SEALED_VALUE_BYTES: usize = 150 << 20;

/// The most changes in one write.
pub const MAX_CHANGES: usize = 1 << 20;

/// The most conditions of one write. Checking each reads a value.
const MAX_CONDITIONS: usize = 16;

/// Where a record lies: a keyed hash of its key. As text, it has 32 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Tag(pub u128);

impl Tag {
    /// The lowest tag.
    pub const FIRST: Self = Self(0);
    /// The highest tag.
    pub const LAST: Self = Self(u128::MAX);
    /// The stored size of a tag.
    pub const BYTES: usize = 16;

    /// The tag that follows this one, unless it is the last.
    pub fn next(self) -> Option<Self> {
        self.0.checked_add(1).map(Self)
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}

impl FromStr for Tag {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        crate::ids::from_hex(text, "a tag").map(|bytes| Self(u128::from_be_bytes(bytes)))
    }
}

/// Tells a sealed value from every other one: it is the random nonce with which the value starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Revision([u8; 24]);

impl Revision {
    /// The revision of a sealed value, unless that is too short to be one.
    pub fn of(sealed_value: &[u8]) -> Option<Self> {
        sealed_value.first_chunk().copied().map(Self)
    }
}

/// A key and its value. They are sealed apart, so that either can be fetched without the other.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SealedRecord {
    /// The sealed key.
    pub key: Bytes,
    /// The sealed value.
    pub value: Bytes,
}

/// What a write does to one record.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Change {
    /// Where the record lies.
    pub tag: Tag,
    /// With none, the record is removed.
    pub record: Option<SealedRecord>,
}

impl Change {
    /// The size of its tag, key and value.
    pub fn bytes(&self) -> usize {
        Tag::BYTES + self.record.as_ref().map_or(0, |record| record.key.len() + record.value.len())
    }

    /// Checks the sizes of the sealed key and value.
    pub fn check(&self) -> Result<(), String> {
        let Some(SealedRecord { key, value }) = &self.record else { return Ok(()) };
        if key.len() > MAX_SEALED_KEY_BYTES {
            return Err(format!("a sealed key may have {MAX_SEALED_KEY_BYTES} bytes"));
        }
        if Revision::of(value).is_none() || value.len() > MAX_SEALED_VALUE_BYTES {
            return Err(format!("a sealed value starts with its nonce, and may have {MAX_SEALED_VALUE_BYTES} bytes"));
        }
        Ok(())
    }
}

/// What a record must be for a write to happen.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Condition {
    /// Where the record lies.
    pub tag: Tag,
    /// With none, there must be no record.
    pub revision: Option<Revision>,
}

/// A write's random name. The server remembers it, so that a write that is sent twice happens once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct WriteId(pub u128);

/// Changes that happen together if all the conditions hold, and otherwise not at all.
#[derive(Clone, Serialize, Deserialize)]
pub struct Write {
    /// Its name.
    pub id: WriteId,
    /// The key that its records are sealed under.
    pub key: Fingerprint,
    /// They are checked before any change is made.
    #[serde(deserialize_with = "at_most::<MAX_CONDITIONS, _, _>")]
    pub conditions: Vec<Condition>,
    /// Of two changes to one record, the later one counts.
    #[serde(deserialize_with = "at_most::<MAX_CHANGES, _, _>")]
    pub changes: Vec<Change>,
}

impl Record for Write {
    const KIND: Kind = Kind::CollectionWrite;
    const LIMIT: usize = 1 << 28;

    fn check(&self) -> Result<(), String> {
        self.changes.iter().try_for_each(Change::check)
    }
}

/// A record's value in a [`Page`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ListedValue {
    /// Only the keys were asked for.
    Omitted,
    /// The sealed value.
    Sealed(Bytes),
    /// The store's copy does not match its checksum.
    Damaged,
}

/// One record in a [`Page`].
#[derive(Clone, Serialize, Deserialize)]
pub struct ListedRecord {
    /// Where it lies.
    pub tag: Tag,
    /// Its sealed key.
    pub key: Bytes,
    /// Its value.
    pub value: ListedValue,
}

/// Some of a collection's records, in the order of their tags.
#[derive(Clone, Serialize, Deserialize)]
pub struct Page {
    /// Names the state of the collection that they are from. Later pages are asked of the same one.
    pub snapshot: Id,
    /// The records.
    pub records: Vec<ListedRecord>,
    /// Where the next page starts, unless this is the last.
    pub next: Option<Tag>,
}

impl Record for Page {
    const KIND: Kind = Kind::CollectionPage;
    const LIMIT: usize = 1 << 28;
}
