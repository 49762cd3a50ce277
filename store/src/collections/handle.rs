//! A collection while the store is open: what is kept in memory, and the locks that guard it.
//!
//! A thread takes the locks in this order: `upkeep`, `writer`, and the store's own writer. It holds each of the others
//! only for a moment, and never holds the writers of two collections.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use veil_protocol::kv::{Write, WriteId};
use veil_protocol::{Fingerprint, Id, Name};

use super::contents::{Changes, Contents};
use super::log::{Log, Replay};
use super::recent_writes::RecentWrites;
use super::run::Run;
use super::trie::Trie;
use crate::entries::{self, CollectionEntry, Key, Slot};
use crate::ids::random_id;
use crate::{Error, Result, Store};

/// The sizes at which a collection's records move on. Only tests change them.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    /// A log that would grow by more than this becomes a run.
    pub log_bytes: u64,
    /// A merge that gives more than this is split among the node's children.
    pub run_bytes: u64,
    /// A node with this many runs is merged.
    pub runs_per_node: usize,
}

impl Default for Sizes {
    fn default() -> Self {
        Self { log_bytes: 2 << 20, run_bytes: 8 << 20, runs_per_node: 8 }
    }
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What only the thread that is changing the collection may touch.
pub(super) struct Writer {
    /// As the journal has it.
    pub entry: CollectionEntry,
    pub log: Log,
    pub recent_writes: RecentWrites,
}

/// What readers need.
#[derive(Clone)]
pub(super) struct Readable {
    pub id: Id,
    pub key: Fingerprint,
    pub contents: Contents,
}

/// A write that waits for its group.
pub(super) struct Waiting {
    pub write: Write,
    pub outcome: Sender<Result<bool>>,
}

#[derive(Default)]
pub(super) struct Queue {
    pub waiting: VecDeque<Waiting>,
    /// Whether some thread is writing a group.
    pub has_leader: bool,
}

/// Contents that are kept for somebody who is reading them page by page.
pub(super) struct Snapshot {
    pub contents: Contents,
    pub last_used: Instant,
}

/// Where the merging of runs stands.
#[derive(Default)]
pub(super) struct Upkeep {
    /// Whether runs are being merged before they are due, to free the space of replaced records.
    pub is_compacting: bool,
    /// When a merge last failed.
    pub last_failure: Option<Instant>,
}

/// All that is in memory of one collection. `writer` and `readable` are filled together, when it is first used.
#[derive(Default)]
pub(super) struct Shared {
    pub upkeep: Mutex<Upkeep>,
    pub writer: Mutex<Option<Writer>>,
    pub readable: Mutex<Option<Readable>>,
    pub queue: Mutex<Queue>,
    /// Signalled when a group has been written.
    pub group_ended: Condvar,
    pub snapshots: Mutex<Vec<Snapshot>>,
    /// The first 16 bits of the tags that have changed since they were last asked for.
    pub changed: Mutex<BTreeSet<u16>>,
}

/// The collections that have been used since the store was opened.
#[derive(Default)]
pub(crate) struct OpenCollections {
    pub sizes: Sizes,
    pub(super) by_place: Mutex<HashMap<(Name, Slot), Arc<Shared>>>,
}

/// One owner's collection.
pub struct Collection<'a> {
    pub(super) store: &'a Store,
    pub(super) owner: Name,
    pub(super) slot: Slot,
    pub(super) shared: Arc<Shared>,
}

impl Store {
    /// Whether an owner has a collection of this name.
    pub(crate) fn is_collection(&self, owner: &Name, name: &Name) -> Result<bool> {
        Ok(self.catalogue.get(&entries::collection(owner, Some(&Slot::Named(name.clone()))))?.is_some())
    }

    /// One of an owner's collections.
    #[doc(hidden)]
    pub fn collection(&self, owner: &Name, name: &Name) -> Result<Collection<'_>> {
        self.collection_in(owner, Slot::Named(name.clone()))
    }

    pub(super) fn collection_in(&self, owner: &Name, slot: Slot) -> Result<Collection<'_>> {
        let mut open = lock(&self.collections.by_place);
        let place = (owner.clone(), slot.clone());
        let known = open.get(&place).cloned();
        let is_known = known.is_some();
        let collection = Collection { store: self, owner: owner.clone(), slot, shared: known.unwrap_or_default() };
        if !is_known {
            // A name that stands for nothing must not take up memory.
            collection.stored_entry()?;
            open.insert(place, collection.shared.clone());
        }
        Ok(collection)
    }
}

impl Collection<'_> {
    pub(super) fn sizes(&self) -> Sizes {
        self.store.collections.sizes
    }

    pub(super) fn entry_key(&self) -> Key<CollectionEntry> {
        entries::collection(&self.owner, Some(&self.slot))
    }

    /// Its entry in the catalogue. It fails if the collection is gone.
    pub(super) fn stored_entry(&self) -> Result<CollectionEntry> {
        if let Some(entry) = self.store.catalogue.get(&self.entry_key())? {
            return Ok(entry);
        }
        match &self.slot {
            Slot::Named(name) if self.store.catalogue.get(&entries::dataset(&self.owner, Some(name)))?.is_some() => {
                Err(Error::Conflict(format!("{name} is a data set of another kind, not a collection")))
            }
            Slot::Named(name) => Err(Error::NotFound(format!("collection named {name}"))),
            Slot::Restoring(id) => Err(Error::NotFound(format!("restoration {id}"))),
        }
    }

    /// Reads the entries of its runs.
    fn load_trie(&self, entry: &CollectionEntry) -> Result<Trie> {
        let mut trie = Trie::default();
        let mut checksum = 0;
        for run in self.store.catalogue.list(&entries::run(&self.owner, entry.id, None))? {
            checksum ^= run.entry.id().0;
            trie.insert(Run::new(run.entry, &self.store.segments));
        }
        if checksum != entry.runs_checksum {
            return Err(Error::Damaged("the journal has lost track of some of the collection's files".to_owned()));
        }
        Ok(trie)
    }

    /// Fills `readable` from the collection's entries and from `replay`, which is its log, and gives its writer.
    pub(super) fn load(&self, entry: CollectionEntry, replay: Replay) -> Result<Writer> {
        let trie = self.load_trie(&entry)?;
        // On a full disk the log may not be mended, and the collection can still be read.
        let is_settled = !replay.has_lost_a_frame && replay.settle(&self.store.segments, &entry.log).is_ok();
        if is_settled && replay.is_one_file_damaged {
            let id = entry.log.segment.id;
            self.store.mended.note(format!("a damaged file of segment {id} was written again from the other"));
        }
        // If the journal's last change is in doubt, it may have replaced this log.
        let is_closed = !is_settled || self.store.lock_writer().is_in_doubt;
        let log = Log { entry: entry.log, bytes: replay.bytes(), is_closed };

        let mut recent = Changes::new();
        let mut recent_writes = RecentWrites::default();
        let mut totals = entry.totals;
        for group in replay.groups {
            recent.extend(group.changes.into_iter().map(|change| (change.tag, change.record)));
            recent_writes.remember_applied(&group.writes);
            totals = group.totals;
        }
        let version = recent_writes.to_store().last().map_or_else(random_id, |&write| Ok(version_after(write)))?;
        let contents = Contents { recent: Arc::new(recent), trie: Arc::new(trie), totals, version };
        *lock(&self.shared.readable) = Some(Readable { id: entry.id, key: entry.key, contents });
        Ok(Writer { entry, log, recent_writes })
    }

    /// Runs `change` while nothing else changes the collection. The first call reads the collection's log.
    pub(super) fn with_writer<T>(&self, change: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        let mut loaded = lock(&self.shared.writer);
        if let Some(writer) = &mut *loaded {
            return change(writer);
        }
        let entry = self.stored_entry()?;
        let replay = Replay::read(&self.store.segments, &entry.log)?;
        if replay.has_lost_a_frame {
            return Err(Error::Damaged("both files of the collection's log have lost some writes".to_owned()));
        }
        change(loaded.insert(self.load(entry, replay)?))
    }

    /// What it holds now, if it has been loaded.
    pub(super) fn readable_if_loaded(&self) -> Option<Readable> {
        lock(&self.shared.readable).clone()
    }

    /// What it holds now. Unless this is its first use, that does not wait for a write.
    pub(super) fn readable(&self) -> Result<Readable> {
        match self.readable_if_loaded() {
            Some(readable) => Ok(readable),
            None => self.with_writer(|_| {
                self.readable_if_loaded().ok_or_else(|| Error::NotFound(format!("collection named {}", self.slot)))
            }),
        }
    }

    /// Changes what readers see. The caller holds the writer.
    pub(super) fn publish(&self, change: impl FnOnce(&mut Contents)) {
        if let Some(readable) = &mut *lock(&self.shared.readable) {
            change(&mut readable.contents);
        }
    }
}

/// Names the contents that a write leaves. The name outlasts a restart, so that somebody's reading can too.
pub(super) fn version_after(write: WriteId) -> Id {
    Id(write.0 as u64)
}

/// Refuses a request that was made with another key than the collection's.
pub(super) fn require_key(own: Fingerprint, used: Fingerprint) -> Result<()> {
    if own == used {
        return Ok(());
    }
    Err(Error::Conflict(format!("the collection is encrypted under key {own}, not {used}")))
}
