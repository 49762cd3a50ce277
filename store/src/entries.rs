//! What the catalogue holds: small, versioned entries under readable keys.
//!
//! A function that takes `None` for the last part of its key gives the prefix of all such keys.

use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use veil_protocol::{Fingerprint, Id, KeySpec, Kind, Manifest, Name, Record, Sealed, decode, encode};

use crate::journal::Entries;
use crate::segments::{Copies, Segment};
use crate::tag_prefix::TagPrefix;
use crate::{Error, Result};

/// A data set.
#[derive(Serialize, Deserialize)]
pub(crate) struct DatasetEntry {
    /// The id of the upload that started it. A later data set of the same name has another.
    pub id: Id,
    /// Its batches, oldest first.
    pub batches: Vec<Id>,
}

/// A batch, complete or still being uploaded.
#[derive(Serialize, Deserialize)]
pub(crate) struct BatchEntry {
    pub dataset: Name,
    pub dataset_id: Id,
    /// The label of the token that uploaded it.
    pub source: String,
    /// The uploader's keyed hash of its data, by which the same data is recognised when it is sent again.
    pub resume_mark: Option<Id>,
    pub manifest: Manifest,
    pub header: Segment,
    /// When it was completed, or last added to.
    pub time: u64,
    /// The size of the header and of the parts so far.
    pub bytes: u64,
}

impl BatchEntry {
    /// The id of the data set that it is added to, given its own id. A batch that starts a data set gives that its own.
    pub fn appended_to(&self, own_id: Id) -> Option<Id> {
        Some(self.dataset_id).filter(|&dataset| dataset != own_id)
    }
}

/// Who contributed a batch of genotypes.
#[derive(Serialize, Deserialize)]
pub(crate) struct OriginEntry {
    /// The id of their token.
    pub token: Id,
    /// Their list of the batch's people, which only their invitation opens.
    pub people: Option<Bytes>,
}

/// The record of one change of a table, by which a repeat of it is recognised.
#[derive(Serialize, Deserialize)]
pub(crate) struct ChangeEntry {
    /// When it was committed.
    pub time: u64,
    pub state: ChangeState,
}

/// Whether anybody has been told of a change.
#[derive(Serialize, Deserialize)]
pub(crate) enum ChangeState {
    /// Nobody has confirmed hearing of it. This says what it was, and how many rows it changed.
    Unclaimed(Sealed),
    /// The run of a statement that has this id has taken it as its own.
    Claimed(Id),
}

/// How much a collection's current records come to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Totals {
    pub records: u64,
    /// The size of their tags, sealed keys and sealed values.
    pub bytes: u64,
    /// What they take in the buckets of a private get.
    pub bucket_bytes: u64,
}

/// A collection as it was when its log was begun. The log holds the writes since then.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct CollectionEntry {
    pub id: Id,
    pub key: Fingerprint,
    pub created: u64,
    pub log: LogEntry,
    pub totals: Totals,
    /// The number that its next new run gets.
    pub next_run_number: u64,
    /// The exclusive or of its runs' ids. Without it, a run whose entry is lost would go unnoticed.
    pub runs_checksum: u64,
}

/// A collection's log.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct LogEntry {
    /// Its length and hash are those of the first frame alone.
    pub segment: Segment,
    /// Every frame starts with this random number. No client knows it, so no record can pass for a frame.
    pub marker: u64,
    pub begun: u64,
}

/// One sorted run of a collection's records.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct RunEntry {
    /// All of its tags start with this.
    pub prefix: TagPrefix,
    /// Of two runs that hold a tag, the one with the higher number is newer.
    pub number: u64,
    /// Blocks of heads, and then their index.
    pub heads: Segment,
    pub index_offset: u64,
    pub values: Segment,
    /// The size of its tags, sealed keys and sealed values.
    pub bytes: u64,
    /// The number of its tags that say that a record was removed.
    pub tombstones: u64,
}

impl RunEntry {
    pub fn id(&self) -> Id {
        self.heads.id
    }
}

/// Where in the catalogue an owner's collection stands.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Slot {
    Named(Name),
    /// It is being restored, and nobody sees it until it gets its name.
    Restoring(Id),
}

// No name starts with a full stop, so the two forms cannot clash.
impl fmt::Display for Slot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(name) => write!(f, "{name}"),
            Self::Restoring(id) => write!(f, ".{id}"),
        }
    }
}

impl FromStr for Slot {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.strip_prefix('.') {
            Some(id) => id.parse().map(Self::Restoring),
            None => text.parse().map(Self::Named),
        }
    }
}

/// The key of an entry of type `T`, or a prefix of such keys.
pub(crate) struct Key<T> {
    pub text: String,
    entry_type: PhantomData<T>,
}

impl<T> Key<T> {
    fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), entry_type: PhantomData }
    }

    /// The key that continues this prefix with `rest`.
    pub fn join(&self, rest: &str) -> Self {
        Self::new(format!("{}{rest}", self.text))
    }
}

/// An entry that was found under a prefix.
pub(crate) struct Listed<T> {
    /// What follows the prefix in its key.
    pub rest: String,
    pub entry: T,
}

fn or_nothing(last_part: Option<impl ToString>) -> String {
    last_part.map(|part| part.to_string()).unwrap_or_default()
}

pub(crate) fn dataset(owner: &Name, name: Option<&Name>) -> Key<DatasetEntry> {
    Key::new(format!("dataset/{owner}/{}", or_nothing(name)))
}

pub(crate) fn batch(owner: &Name, id: Option<Id>) -> Key<BatchEntry> {
    Key::new(format!("batch/{owner}/{}", or_nothing(id)))
}

pub(crate) fn upload(owner: &Name, id: Option<Id>) -> Key<BatchEntry> {
    Key::new(format!("upload/{owner}/{}", or_nothing(id)))
}

pub(crate) fn part(owner: &Name, batch: Id, index: Option<u32>) -> Key<Segment> {
    // The zeros make the keys sort as the numbers do.
    Key::new(format!("part/{owner}/{batch}/{}", or_nothing(index.map(|index| format!("{index:010}")))))
}

/// This entry is there from a batch's commit until its uploader confirms having heard of the commit.
pub(crate) fn unconfirmed(owner: &Name, batch: Id) -> Key<()> {
    Key::new(format!("unconfirmed/{owner}/{batch}"))
}

/// What is left of an unconfirmed batch that a change of its table has replaced. Its segments are gone, but its uploader
/// must still be told that the data was stored.
pub(crate) fn superseded(owner: &Name, batch: Option<Id>) -> Key<BatchEntry> {
    Key::new(format!("superseded/{owner}/{}", or_nothing(batch)))
}

pub(crate) fn change(owner: &Name, dataset: Id, id: Option<Id>) -> Key<ChangeEntry> {
    Key::new(format!("change/{owner}/{dataset}/{}", or_nothing(id)))
}

/// The owner's batches have no such entry, and nor have those that were restored or stored by an earlier release.
pub(crate) fn origin(owner: &Name, batch: Id) -> Key<OriginEntry> {
    Key::new(format!("origin/{owner}/{batch}"))
}

pub(crate) fn ledger(owner: &Name, dataset: &Name) -> Key<Segment> {
    Key::new(format!("ledger/{owner}/{dataset}"))
}

/// The starts of the hashes of a ledger's latest revisions, oldest first.
pub(crate) fn ledger_history(owner: &Name, dataset: &Name) -> Key<Vec<[u8; 16]>> {
    Key::new(format!("ledger-history/{owner}/{dataset}"))
}

pub(crate) fn collection(owner: &Name, slot: Option<&Slot>) -> Key<CollectionEntry> {
    Key::new(format!("collection/{owner}/{}", or_nothing(slot)))
}

pub(crate) fn run(owner: &Name, collection: Id, id: Option<Id>) -> Key<RunEntry> {
    Key::new(format!("run/{owner}/{collection}/{}", or_nothing(id)))
}

pub(crate) fn evaluation_key(owner: &Name, master: Fingerprint, spec: Option<KeySpec>) -> Key<Segment> {
    Key::new(format!("key/{owner}/{master}/{}", or_nothing(spec)))
}

/// The prefix of an owner's evaluation keys, for all master keys.
pub(crate) fn evaluation_keys(owner: &Name) -> Key<Segment> {
    Key::new(format!("key/{owner}/"))
}

/// Prefixes that span all owners. The rest of each key starts with the owner's name and a slash.
pub(crate) mod all {
    use super::{BatchEntry, CollectionEntry, DatasetEntry, Key, RunEntry, Segment};

    pub fn datasets() -> Key<DatasetEntry> {
        Key::new("dataset/")
    }

    pub fn batches() -> Key<BatchEntry> {
        Key::new("batch/")
    }

    pub fn uploads() -> Key<BatchEntry> {
        Key::new("upload/")
    }

    pub fn parts() -> Key<Segment> {
        Key::new("part/")
    }

    pub fn ledgers() -> Key<Segment> {
        Key::new("ledger/")
    }

    pub fn collections() -> Key<CollectionEntry> {
        Key::new("collection/")
    }

    pub fn runs() -> Key<RunEntry> {
        Key::new("run/")
    }

    pub fn evaluation_keys() -> Key<Segment> {
        Key::new("key/")
    }
}

fn malformed_key() -> Error {
    Error::Damaged("a catalogue key is malformed".to_owned())
}

/// Parses one part of a key.
pub(crate) fn parse<T: FromStr>(text: &str) -> Result<T> {
    text.parse().map_err(|_| malformed_key())
}

/// Parses what follows one of the prefixes in [`all`]: an owner, and one more part.
pub(crate) fn parse_owned<T: FromStr>(text: &str) -> Result<(Name, T)> {
    let (owner, rest) = text.split_once('/').ok_or_else(malformed_key)?;
    Ok((parse(owner)?, parse(rest)?))
}

#[derive(Serialize, Deserialize)]
struct Stored<T>(T);

impl<T: Serialize> Record for Stored<T> {
    const KIND: Kind = Kind::CatalogueEntry;
    const LIMIT: usize = 1 << 22;
}

/// A type that the catalogue can hold.
pub(crate) trait Entry: Serialize + DeserializeOwned {
    fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(encode(&Stored(self))?)
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Ok(decode::<Stored<Self>>(bytes)?.0)
    }
}

impl<T: Serialize + DeserializeOwned> Entry for T {}

/// Those of `entries` that lie under a prefix, in order.
pub(crate) fn list<T: Entry>(entries: &Entries, prefix: &Key<T>) -> Result<Vec<Listed<T>>> {
    let mut found = Vec::new();
    for (key, bytes) in entries.range(prefix.text.clone()..) {
        let Some(rest) = key.strip_prefix(&prefix.text) else { break };
        found.push(Listed { rest: rest.to_owned(), entry: T::from_bytes(bytes)? });
    }
    Ok(found)
}

/// Every segment that some entry names, with the number of files that should hold it.
pub(crate) fn named_segments(entries: &Entries) -> Result<Vec<(Segment, Copies)>> {
    let mut named = Vec::new();
    for (prefix, copies) in
        [(all::parts(), Copies::One), (all::evaluation_keys(), Copies::One), (all::ledgers(), Copies::Two)]
    {
        named.extend(list(entries, &prefix)?.iter().map(|segment| (segment.entry, copies)));
    }
    for prefix in [all::batches(), all::uploads()] {
        named.extend(list(entries, &prefix)?.iter().map(|batch| (batch.entry.header, Copies::Two)));
    }
    for collection in list(entries, &all::collections())? {
        named.push((collection.entry.log.segment, Copies::TwoGrowing));
    }
    for run in list(entries, &all::runs())? {
        named.push((run.entry.heads, Copies::Two));
        named.push((run.entry.values, Copies::One));
    }
    Ok(named)
}
