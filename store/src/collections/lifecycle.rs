//! Collections as data sets: making, listing, restoring and deleting them.

use std::sync::Arc;

use veil_protocol::api::{CollectionSummary, Dataset, DatasetKind};
use veil_protocol::{Fingerprint, Id, Name};

use super::handle::{Collection, lock, require_key};
use super::log::{Group, Log};
use crate::entries::{self, CollectionEntry, Slot, Totals, all};
use crate::ids::{now, random_id};
use crate::uploads::{IDLE_SECONDS, taken};
use crate::{Error, Result, Store};

/// The most collections that one owner may have. Each one that is in use keeps a few megabytes in memory at most.
const MAX_COLLECTIONS: usize = 1000;

#[doc(hidden)]
impl Store {
    /// Makes an empty collection, unless there is one of that name under the same key.
    pub fn create_collection(&self, owner: &Name, name: &Name, key: Fingerprint) -> Result<Collection<'_>> {
        self.create_in(owner, Slot::Named(name.clone()), key, random_id()?)
    }

    /// Makes the collection that a restore fills, unless it is there. Nobody sees it until [`Store::end_restoration`].
    pub fn begin_restoration(&self, owner: &Name, id: Id, key: Fingerprint) -> Result<Collection<'_>> {
        self.expire_restorations()?;
        self.create_in(owner, Slot::Restoring(id), key, id)
    }

    /// The collection that a restore is filling.
    pub fn restoration(&self, owner: &Name, id: Id) -> Result<Collection<'_>> {
        self.collection_in(owner, Slot::Restoring(id))
    }

    /// Gives a restored collection its name and its time of making, in one step. A repeat changes nothing.
    pub fn end_restoration(&self, owner: &Name, id: Id, name: &Name, created: u64) -> Result<()> {
        let named_key = entries::collection(owner, Some(&Slot::Named(name.clone())));
        let is_done = || Ok::<_, Error>(self.catalogue.get(&named_key)?.is_some_and(|named| named.id == id));
        let rename = |restoration: Collection<'_>| {
            restoration.retire(|| {
                self.transact(|transaction| {
                    let entry = CollectionEntry { created, ..restoration.stored_entry()? };
                    self.require_free_name(owner, name)?;
                    transaction.remove(&restoration.entry_key());
                    transaction.put(&named_key, &entry)
                })
            })
        };
        match self.restoration(owner, id).and_then(rename) {
            Err(Error::NotFound(_)) if is_done()? => Ok(()),
            outcome => outcome,
        }
    }

    /// An owner's collections, by name.
    pub fn collections(&self, owner: &Name) -> Result<Vec<Dataset>> {
        let mut collections = Vec::new();
        for listed in self.catalogue.list(&entries::collection(owner, None))? {
            let Slot::Named(name) = entries::parse(&listed.rest)? else { continue };
            match self.collection(owner, &name).and_then(|collection| collection.describe()) {
                Ok(dataset) => collections.push(dataset),
                // It was deleted meanwhile.
                Err(Error::NotFound(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(collections)
    }

    fn require_free_name(&self, owner: &Name, name: &Name) -> Result<()> {
        if self.is_collection(owner, name)? || self.catalogue.get(&entries::dataset(owner, Some(name)))?.is_some() {
            return Err(taken(name));
        }
        Ok(())
    }

    fn create_in(&self, owner: &Name, slot: Slot, key: Fingerprint, id: Id) -> Result<Collection<'_>> {
        let entry_key = entries::collection(owner, Some(&slot));
        let is_there = || match self.catalogue.get(&entry_key)? {
            Some(entry) => require_key(entry.key, key).map(|()| true),
            None => Ok(false),
        };
        if !is_there()? {
            let (log, staged) = Log::stage(&self.segments, &Group::default())?;
            self.transact(|transaction| {
                // Another request may have made it while the log was being written.
                if is_there()? {
                    return Ok(());
                }
                if let Slot::Named(name) = &slot {
                    self.require_free_name(owner, name)?;
                }
                let others = self.catalogue.list(&entries::collection(owner, None))?;
                if others.len() >= MAX_COLLECTIONS {
                    return Err(Error::Conflict(format!("an owner may have {MAX_COLLECTIONS} collections")));
                }
                if others.iter().any(|other| other.entry.id == id) {
                    return Err(Error::Conflict(format!("restoration {id} has ended")));
                }
                transaction.add(staged);
                let totals = Totals::default();
                let entry = CollectionEntry {
                    id,
                    key,
                    created: now(),
                    log: log.entry,
                    totals,
                    next_run_number: 0,
                    runs_checksum: 0,
                };
                transaction.put(&entry_key, &entry)
            })?;
        }
        self.collection_in(owner, slot)
    }

    /// Drops the restorations that have had no new log for a day. The backups that they came from still hold it all.
    pub(crate) fn expire_restorations(&self) -> Result<()> {
        for listed in self.catalogue.list(&all::collections())? {
            if let (owner, Slot::Restoring(id)) = entries::parse_owned(&listed.rest)?
                && listed.entry.log.begun + IDLE_SECONDS < now()
            {
                match self.restoration(&owner, id).and_then(|restoration| restoration.delete(None)) {
                    Ok(()) | Err(Error::NotFound(_)) => {}
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(())
    }

    /// Whether the records of all of an owner's collections come to no more than `room` bytes.
    pub(crate) fn collections_fit_in(&self, owner: &Name, room: u64) -> Result<bool> {
        let listed = self.catalogue.list(&entries::collection(owner, None))?;
        // A log adds only so much to its entry's totals, so far from the quota none has to be read.
        let most = listed.iter().map(|listed| listed.entry.totals.bytes + self.collections.sizes.log_bytes);
        if most.sum::<u64>() <= room {
            return Ok(true);
        }
        let mut bytes = 0;
        for listed in listed {
            if let Ok(collection) = self.collection_in(owner, entries::parse(&listed.rest)?) {
                bytes += collection.totals(&listed.entry).bytes;
            }
        }
        Ok(bytes <= room)
    }
}

impl Collection<'_> {
    /// Its totals now. If its log cannot be read they are its entry's, so that it can still be listed and deleted.
    fn totals(&self, entry: &CollectionEntry) -> Totals {
        self.readable().map_or(entry.totals, |readable| readable.contents.totals)
    }

    /// Describes it as a data set.
    pub fn describe(&self) -> Result<Dataset> {
        let entry = self.stored_entry()?;
        let Slot::Named(name) = &self.slot else { return Err(Error::NotFound(format!("name for {}", entry.id))) };
        let Totals { records, bytes, .. } = self.totals(&entry);
        let mut dataset = Dataset::new(name.clone(), DatasetKind::Collection, entry.key, Vec::new(), Vec::new());
        dataset.id = Some(entry.id);
        dataset.collection = Some(CollectionSummary::new(entry.created, records, bytes));
        Ok(dataset)
    }

    /// Runs `remove_entry` while nothing else changes the collection, and then forgets all that is in memory of it.
    fn retire(&self, remove_entry: impl FnOnce() -> Result<()>) -> Result<()> {
        let mut writer = lock(&self.shared.writer);
        let outcome = remove_entry();
        // After a failure too, since the change may have happened. The next use loads whatever the catalogue names.
        let was_refused = matches!(outcome, Err(Error::NotFound(_) | Error::Conflict(_)));
        if !was_refused {
            *writer = None;
            *lock(&self.shared.readable) = None;
            lock(&self.shared.snapshots).clear();
        }
        drop(writer);

        // Two threads must never have different locks for one name, so these stay if any other has them.
        let mut open = lock(&self.store.collections.by_place);
        let is_held_only_here_and_by_the_map = Arc::strong_count(&self.shared) == 2;
        if outcome.is_ok() && is_held_only_here_and_by_the_map {
            open.remove(&(self.owner.clone(), self.slot.clone()));
        }
        outcome
    }

    /// Deletes it and frees its space. With an `id`, it does so only if that is its own, which makes it safe to repeat.
    pub fn delete(&self, id: Option<Id>) -> Result<()> {
        self.retire(|| {
            let loaded = self.readable_if_loaded();
            self.store.transact(|transaction| {
                let entry = self.stored_entry()?;
                if let Some(id) = id.filter(|&id| id != entry.id) {
                    return Err(Error::NotFound(format!("data set named {} with id {id}", self.slot)));
                }
                if let Slot::Named(name) = &self.slot {
                    self.store.free_keys_with(transaction, &self.owner, name, entry.key)?;
                }
                let prefix = entries::run(&self.owner, entry.id, None);
                for run in self.store.catalogue.list(&prefix)? {
                    transaction.remove(&prefix.join(&run.rest));
                    for segment in [run.entry.heads, run.entry.values] {
                        // Somebody may be reading a collection that is loaded, and must not take its end for damage.
                        if loaded.is_some() { transaction.release(segment) } else { transaction.free(segment) }
                    }
                }
                transaction.free(entry.log.segment);
                transaction.remove(&self.entry_key());
                Ok(())
            })?;
            for run in loaded.iter().flat_map(|loaded| loaded.contents.trie.runs()) {
                run.remove_when_unused();
            }
            Ok(())
        })
    }
}
