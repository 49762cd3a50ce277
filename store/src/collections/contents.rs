//! All of a collection's records at one moment. Nothing that happens later changes them, so reading takes no lock.

use std::collections::btree_map::{self, BTreeMap};
use std::collections::hash_map::{Entry, HashMap};
use std::ops::RangeInclusive;
use std::sync::Arc;

use bytes::Bytes;
use veil_protocol::Id;
use veil_protocol::kv::{Bucketed, SealedRecord, Tag};

use super::run::{Head, Run, Values};
use super::trie::Trie;
use crate::entries::Totals;
use crate::{Error, Result};

/// A scan takes about this many heads from a run at once.
const HEADS_AT_ONCE: usize = 1024;

/// A scan reads a run's values in pieces of this size.
const SCAN_BUFFER_BYTES: usize = 1 << 16;

/// Changed records by their tags. One that was removed has none.
pub(super) type Changes = BTreeMap<Tag, Option<SealedRecord>>;

/// The records of a collection. A clone shares them.
#[derive(Clone)]
pub(super) struct Contents {
    /// The changes that only the log has so far.
    pub recent: Arc<Changes>,
    pub trie: Arc<Trie>,
    pub totals: Totals,
    /// Tells these contents from those before and after a write.
    pub version: Id,
}

/// A record that was found, and whose value may still be on disk.
pub(super) enum Found {
    InMemory(SealedRecord),
    InRun { run: Arc<Run>, head: Head },
}

impl Found {
    pub fn key(&self) -> &Bytes {
        match self {
            Self::InMemory(record) => &record.key,
            Self::InRun { head, .. } => &head.key,
        }
    }

    pub fn value_bytes(&self) -> usize {
        match self {
            Self::InMemory(record) => record.value.len(),
            Self::InRun { head, .. } => head.value_bytes as usize,
        }
    }

    /// What it adds to a collection's totals.
    pub fn totals(&self) -> Totals {
        Totals {
            records: 1,
            bytes: (Tag::BYTES + self.key().len() + self.value_bytes()) as u64,
            bucket_bytes: Bucketed::entry_bytes(self.value_bytes()) as u64,
        }
    }

    /// The checksum that its value should have.
    pub fn checksum(&self) -> u32 {
        match self {
            Self::InMemory(record) => crc32fast::hash(&record.value),
            Self::InRun { head, .. } => head.checksum,
        }
    }
}

/// Reads the values of records that were found, and keeps their runs' files open for the next ones.
pub(super) struct ValueReader {
    buffer_bytes: usize,
    open_runs: HashMap<Id, Values>,
}

impl ValueReader {
    /// So many files stay open at most.
    const MAX_OPEN_RUNS: usize = 64;

    /// A reader that reads no more than each value.
    pub fn for_gets() -> Self {
        Self { buffer_bytes: 0, open_runs: HashMap::new() }
    }

    /// A reader for many values in the order of their tags.
    pub fn for_a_scan() -> Self {
        Self { buffer_bytes: SCAN_BUFFER_BYTES, open_runs: HashMap::new() }
    }

    /// Reads a value as it is on disk, damaged or not.
    pub fn read_unchecked(&mut self, found: &Found) -> Result<Bytes> {
        let (run, head) = match found {
            Found::InMemory(record) => return Ok(record.value.clone()),
            Found::InRun { run, head } => (run, head),
        };
        if self.open_runs.len() >= Self::MAX_OPEN_RUNS {
            self.open_runs.clear();
        }
        match self.open_runs.entry(run.entry.id()) {
            Entry::Occupied(open) => open.into_mut().read(head),
            Entry::Vacant(place) => place.insert(run.values(self.buffer_bytes)?).read(head),
        }
    }

    /// Reads a value, and fails with [`Error::Damaged`] unless it matches its checksum.
    pub fn read(&mut self, found: &Found) -> Result<Bytes> {
        let value = self.read_unchecked(found)?;
        match found {
            Found::InRun { run, head } if crc32fast::hash(&value) != head.checksum => {
                Err(Error::Damaged(format!("a value in segment {} does not match its checksum", run.entry.values.id)))
            }
            _ => Ok(value),
        }
    }

    /// Reads a value, or gives none if it is damaged.
    pub fn read_if_whole(&mut self, found: &Found) -> Result<Option<Bytes>> {
        match self.read(found) {
            Ok(value) => Ok(Some(value)),
            Err(Error::Damaged(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// The newest thing that some runs, given newest first, say of each tag in a range. A tombstone has no record.
pub(super) fn overlay<'a>(
    runs: impl IntoIterator<Item = &'a Arc<Run>>,
    range: &RangeInclusive<Tag>,
) -> Result<BTreeMap<Tag, Option<Found>>> {
    let mut newest = BTreeMap::new();
    for run in runs {
        for (tag, head) in run.heads(range)? {
            newest.entry(tag).or_insert_with(|| head.map(|head| Found::InRun { run: run.clone(), head }));
        }
    }
    Ok(newest)
}

/// Whether any of these runs has a record or a tombstone for a tag.
pub(super) fn any_holds<'a>(runs: impl IntoIterator<Item = &'a Arc<Run>>, tag: Tag) -> Result<bool> {
    for run in runs {
        if run.tags()?.binary_search(&tag).is_ok() {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Contents {
    /// The record under a tag, if there is one.
    pub fn find(&self, tag: Tag) -> Result<Option<Found>> {
        if let Some(recent) = self.recent.get(&tag) {
            return Ok(recent.clone().map(Found::InMemory));
        }
        for run in self.trie.runs_on_path(tag) {
            if let Some((_, head)) = run.heads(&(tag..=tag))?.pop() {
                return Ok(head.map(|head| Found::InRun { run: run.clone(), head }));
            }
        }
        Ok(None)
    }

    /// Whether a record in one of the runs has since been replaced or removed.
    pub fn is_replaced(&self, tag: Tag, old: &Found) -> Result<bool> {
        Ok(match (self.find(tag)?, old) {
            (Some(Found::InRun { run: newest, .. }), Found::InRun { run, .. }) => !Arc::ptr_eq(&newest, run),
            _ => true,
        })
    }

    /// Goes through the records in a range of tags, in order.
    pub fn scan(&self, range: RangeInclusive<Tag>) -> Scan<'_> {
        let (first, last) = range.into_inner();
        Scan { contents: self, stretch: BTreeMap::new().into_iter(), next_stretch: Some(first), last }
    }
}

/// A way through some records, which holds only a short stretch of them in memory.
pub(super) struct Scan<'a> {
    contents: &'a Contents,
    stretch: btree_map::IntoIter<Tag, Option<Found>>,
    /// Where the next stretch starts, unless this one is the last.
    next_stretch: Option<Tag>,
    last: Tag,
}

impl Scan<'_> {
    /// Gives the next record, or none after the last.
    pub fn next_record(&mut self) -> Result<Option<(Tag, Found)>> {
        loop {
            match (self.stretch.next(), self.next_stretch) {
                (Some((tag, Some(found))), _) => return Ok(Some((tag, found))),
                (Some((_removed, None)), _) => {}
                (None, Some(first)) => self.read_stretch(first)?,
                (None, None) => return Ok(None),
            }
        }
    }

    fn read_stretch(&mut self, first: Tag) -> Result<()> {
        let Contents { recent, trie, .. } = self.contents;
        let mut last = self.last.min(trie.end_of_path(first));
        for run in trie.runs_on_path(first) {
            let tags = run.tags()?;
            if let Some(&far_enough) = tags.get(tags.partition_point(|&tag| tag < first) + HEADS_AT_ONCE) {
                last = last.min(far_enough);
            }
        }

        let mut stretch = overlay(trie.runs_on_path(first), &(first..=last))?;
        for (&tag, record) in recent.range(first..=last) {
            stretch.insert(tag, record.clone().map(Found::InMemory));
        }
        self.stretch = stretch.into_iter();
        self.next_stretch = last.next().filter(|&next| next <= self.last);
        Ok(())
    }
}
