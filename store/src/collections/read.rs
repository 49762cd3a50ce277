//! Reading a collection: one record, a page of them, or the buckets of a private get.

use std::collections::BTreeSet;
use std::ops::Range;
use std::time::{Duration, Instant};

use bytes::Bytes;
use veil_protocol::kv::{Bucketed, Buckets, ListedRecord, ListedValue, MAX_BUCKETED_VALUE_BYTES, Page, Tag};
use veil_protocol::{Fingerprint, Id};

use super::contents::{Contents, ValueReader};
use super::handle::{Collection, Snapshot, lock, require_key};
use crate::{Error, Result};

/// A page takes no more records once it has this many bytes.
const PAGE_BYTES: usize = 4 << 20;

/// A snapshot is dropped when nobody has asked for a page of it for this long.
const SNAPSHOT_IDLE_TIME: Duration = Duration::from_secs(10 * 60);

/// Beyond this many snapshots of a collection, the one that has been idle longest is dropped.
const MAX_SNAPSHOTS: usize = 32;

impl Collection<'_> {
    /// What tells it from earlier and later collections of the same name. It fails unless it is encrypted under `key`.
    pub fn id_under(&self, key: Fingerprint) -> Result<Id> {
        let readable = self.readable()?;
        require_key(readable.key, key)?;
        Ok(readable.id)
    }

    /// The sealed value under a tag, if there is one. Under another key than `key`, every tag would seem to be absent.
    pub fn get(&self, key: Fingerprint, tag: Tag) -> Result<Option<Bytes>> {
        let readable = self.readable()?;
        require_key(readable.key, key)?;
        let found = readable.contents.find(tag)?;
        // A writer would have to copy the log's records while they are held.
        drop(readable);
        found.map(|found| ValueReader::for_gets().read(&found)).transpose()
    }

    /// The sealed key under a tag, if there is a record. Its value is not read.
    pub fn sealed_key(&self, key: Fingerprint, tag: Tag) -> Result<Option<Bytes>> {
        let readable = self.readable()?;
        require_key(readable.key, key)?;
        Ok(readable.contents.find(tag)?.map(|found| found.key().clone()))
    }

    /// The records from a tag on, with their values or without.
    ///
    /// The first page is of the collection as it is now. Later ones name its `snapshot`, and are of the same moment.
    pub fn page(&self, snapshot: Option<Id>, from: Tag, with_values: bool) -> Result<Page> {
        let contents = self.contents_of(snapshot)?;
        let mut page = Page { snapshot: contents.version, records: Vec::new(), next: None };
        let mut bytes = 0;
        let mut reader = ValueReader::for_a_scan();
        let mut scan = contents.scan(from..=Tag::LAST);
        while let Some((tag, found)) = scan.next_record()? {
            if bytes >= PAGE_BYTES {
                page.next = Some(tag);
                self.keep_snapshot(&contents);
                break;
            }
            bytes += Tag::BYTES + found.key().len();
            let mut value = ListedValue::Omitted;
            if with_values {
                bytes += found.value_bytes();
                value = reader.read_if_whole(&found)?.map_or(ListedValue::Damaged, ListedValue::Sealed);
            }
            page.records.push(ListedRecord { tag, key: found.key().clone(), value });
        }
        Ok(page)
    }

    /// The contents that a snapshot names or, with none, the current ones.
    fn contents_of(&self, snapshot: Option<Id>) -> Result<Contents> {
        let current = self.readable()?.contents;
        let Some(version) = snapshot.filter(|&version| version != current.version) else { return Ok(current) };
        let snapshots = lock(&self.shared.snapshots);
        match snapshots.iter().find(|kept| kept.contents.version == version) {
            Some(kept) => Ok(kept.contents.clone()),
            None => Err(Error::Conflict(
                "the collection has changed since this reading of it began, and its earlier state is gone: start again"
                    .to_owned(),
            )),
        }
    }

    fn keep_snapshot(&self, contents: &Contents) {
        let mut snapshots = lock(&self.shared.snapshots);
        snapshots.retain(|kept| kept.contents.version != contents.version);
        if snapshots.len() >= MAX_SNAPSHOTS {
            snapshots.remove(0);
        }
        snapshots.push(Snapshot { contents: contents.clone(), last_used: Instant::now() });
    }

    /// Lets go of the files that only an abandoned reading still holds.
    pub(super) fn drop_idle_snapshots(&self) {
        lock(&self.shared.snapshots).retain(|kept| kept.last_used.elapsed() < SNAPSHOT_IDLE_TIME);
    }

    /// The size of all the buckets of a private get.
    pub fn bucket_bytes(&self) -> Result<u64> {
        Ok(self.readable()?.contents.totals.bucket_bytes)
    }

    /// The buckets in which a record may have changed since this was last called.
    pub fn take_changed_buckets(&self, buckets: Buckets) -> BTreeSet<u32> {
        let mut changed = BTreeSet::new();
        for leading_bits in std::mem::take(&mut *lock(&self.shared.changed)) {
            let first = u128::from(leading_bits) << 112;
            let last = first | (u128::MAX >> 16);
            changed.extend(buckets.holding(Tag(first))..=buckets.holding(Tag(last)));
        }
        changed
    }

    /// Some consecutive buckets, as they are now.
    pub fn read_buckets(&self, buckets: Buckets, wanted: Range<u32>) -> Result<Vec<Vec<u8>>> {
        let contents = self.readable()?.contents;
        let mut filled = vec![Vec::new(); wanted.len()];
        let mut reader = ValueReader::for_a_scan();
        let mut scan = contents.scan(buckets.tags_in(&wanted));
        while let Some((tag, found)) = scan.next_record()? {
            let bucket = &mut filled[(buckets.holding(tag) - wanted.start) as usize];
            if found.value_bytes() > MAX_BUCKETED_VALUE_BYTES {
                Bucketed::TooLarge.append(tag, bucket);
            } else {
                let value = reader.read_if_whole(&found)?;
                value.as_deref().map_or(Bucketed::Damaged, Bucketed::Value).append(tag, bucket);
            }
        }
        Ok(filled)
    }
}
