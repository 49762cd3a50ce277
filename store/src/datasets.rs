//! Committed data sets.
//!
//! A *batch* is what one upload added to a data set.

use bytes::Bytes;
use veil_protocol::{Contents, Fingerprint, Id, Manifest, Name, api};

use crate::entries::{self, BatchEntry, DatasetEntry};
use crate::segments::{Copies, Segment};
use crate::studies::column_names;
use crate::transaction::Transaction;
use crate::{Error, Result, Store};

fn no_dataset(name: &Name) -> Error {
    Error::NotFound(format!("data set named {name}"))
}

fn describe_batch(id: Id, entry: &BatchEntry) -> api::Batch {
    let (rows, width) = entry.manifest.contents.shape();
    let mut batch = api::Batch::new(id, entry.time, rows, width, entry.bytes);
    batch.source = entry.source.clone();
    if let Contents::Phenotypes(_) = entry.manifest.contents {
        batch.phenotypes = entry.manifest.columns.clone();
    }
    if let Contents::PackedTable(packing) = &entry.manifest.contents {
        batch.may_have_deleted_rows = packing.has_presence();
    }
    batch
}

impl Store {
    pub(crate) fn dataset_entry(&self, owner: &Name, name: &Name) -> Result<DatasetEntry> {
        match self.catalogue.get(&entries::dataset(owner, Some(name)))? {
            Some(entry) => Ok(entry),
            None if self.is_collection(owner, name)? => {
                Err(Error::Conflict(format!("{name} is a key-value collection, which takes no uploads or invitations")))
            }
            None => Err(no_dataset(name)),
        }
    }

    pub(crate) fn batch(&self, owner: &Name, id: Id) -> Result<BatchEntry> {
        self.catalogue.get(&entries::batch(owner, Some(id)))?.ok_or_else(|| Error::NotFound(format!("batch {id}")))
    }

    /// An owner's data sets by name, other than collections.
    pub fn datasets(&self, owner: &Name) -> Result<Vec<api::Dataset>> {
        let mut datasets = Vec::new();
        for listed in self.catalogue.list(&entries::dataset(owner, None))? {
            match self.dataset(owner, &entries::parse(&listed.rest)?) {
                Ok(dataset) => datasets.push(dataset),
                // It was deleted meanwhile.
                Err(Error::NotFound(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(datasets)
    }

    /// One data set.
    pub fn dataset(&self, owner: &Name, name: &Name) -> Result<api::Dataset> {
        if self.is_collection(owner, name)? {
            return self.collection(owner, name)?.describe();
        }
        let mut entry = self.dataset_entry(owner, name)?;
        let members = loop {
            let read = self.members(owner, &entry);
            // A batch may have been replaced or deleted since the data set's entry was read.
            let newest = self.dataset_entry(owner, name)?;
            if read.is_ok() || newest.batches == entry.batches {
                break read?;
            }
            entry = newest;
        };
        let batches = members.iter().map(|member| describe_batch(member.id, &member.entry)).collect();
        let Manifest { key, contents, .. } = &members.first().ok_or_else(|| no_dataset(name))?.entry.manifest;
        let mut dataset = api::Dataset::new(name.clone(), contents.kind(), *key, column_names(&members), batches);
        dataset.id = Some(entry.id);
        Ok(dataset)
    }

    /// What tells a data set from earlier and later ones of the same name.
    pub fn dataset_id(&self, owner: &Name, name: &Name) -> Result<Id> {
        Ok(self.dataset_entry(owner, name)?.id)
    }

    /// What a committed batch holds.
    pub fn manifest(&self, owner: &Name, batch: Id) -> Result<Manifest> {
        Ok(self.batch(owner, batch)?.manifest)
    }

    /// A committed batch's encoded header.
    pub fn header(&self, owner: &Name, batch: Id) -> Result<Bytes> {
        let header = self.segments.read_verified(&self.batch(owner, batch)?.header, Copies::Two);
        // A file that went with its batch just now is not damaged.
        header.or_else(|error| self.batch(owner, batch).and(Err(error)))
    }

    pub(crate) fn part_segment(&self, owner: &Name, batch: Id, index: u32) -> Result<Segment> {
        let segment = self.catalogue.get(&entries::part(owner, batch, Some(index)))?;
        let segment = segment.or_else(|| self.holds.part(owner, batch, index));
        segment.ok_or_else(|| Error::NotFound(format!("part {index} of batch {batch}")))
    }

    /// One encoded part of a batch.
    pub fn part(&self, owner: &Name, batch: Id, index: u32) -> Result<Bytes> {
        let part = self.segments.read(&self.part_segment(owner, batch, index)?);
        part.or_else(|error| self.part_segment(owner, batch, index).and(Err(error)))
    }

    /// The BLAKE3 hash that a part had when it was stored.
    pub fn part_hash(&self, owner: &Name, batch: Id, index: u32) -> Result<[u8; 32]> {
        Ok(self.part_segment(owner, batch, index)?.blake3)
    }

    /// Deletes one batch, unless its data set cannot do without it. Its people's later columns go with it.
    pub fn delete_batch(&self, owner: &Name, id: Id) -> Result<()> {
        self.transact(|transaction| {
            let batch = self.batch(owner, id)?;
            let anchor = batch.anchor();
            let name = batch.dataset;
            let mut dataset = self.dataset_entry(owner, &name)?;
            dataset.batches.retain(|&other| other != id);
            self.drop_later_columns(transaction, owner, &mut dataset, |column| column.anchor == anchor)?;
            let can_stand = match dataset.batches.first() {
                Some(&first) => self.manifest(owner, first)?.follows(None).is_ok(),
                None => false,
            };
            if !can_stand {
                return Err(Error::Conflict(format!("{name} cannot do without this batch: delete the data set")));
            }
            transaction.put(&entries::dataset(owner, Some(&name)), &dataset)?;
            self.remove_batch(transaction, owner, id)
        })
    }

    /// Deletes a data set and frees its space, with that of its evaluation keys if no other data set uses them.
    pub fn delete_dataset(&self, owner: &Name, name: &Name) -> Result<()> {
        if self.is_collection(owner, name)? {
            return self.collection(owner, name)?.delete(None);
        }
        self.delete_dataset_with_id(owner, name, self.dataset_id(owner, name)?)
    }

    /// Deletes a data set, unless its name now stands for one with another id. So it is safe to repeat.
    pub fn delete_dataset_with_id(&self, owner: &Name, name: &Name, id: Id) -> Result<()> {
        if self.is_collection(owner, name)? {
            return self.collection(owner, name)?.delete(Some(id));
        }
        self.transact(|transaction| {
            let dataset = self.dataset_entry(owner, name)?;
            if dataset.id != id {
                return Err(Error::NotFound(format!("data set named {name} with id {id}")));
            }
            let first_batch = *dataset.batches.first().ok_or_else(|| no_dataset(name))?;
            self.free_keys_with(transaction, owner, name, self.manifest(owner, first_batch)?.key)?;
            for batch in dataset.batches {
                self.remove_batch(transaction, owner, batch)?;
            }
            self.forget_changes(transaction, owner, id)?;
            if let Some(ledger) = self.catalogue.get(&entries::ledger(owner, name))? {
                transaction.free(ledger);
            }
            transaction.remove(&entries::ledger(owner, name));
            transaction.remove(&entries::ledger_history(owner, name));
            transaction.remove(&entries::dataset(owner, Some(name)));
            Ok(())
        })
    }

    /// Frees the evaluation keys of `master` along with the data set `name`, unless another data set uses them.
    pub(crate) fn free_keys_with(
        &self,
        transaction: &mut Transaction<'_>,
        owner: &Name,
        name: &Name,
        master: Fingerprint,
    ) -> Result<()> {
        let is_other = |other: &str| other != name.as_str();
        let batches = self.catalogue.list(&entries::batch(owner, None))?;
        let collections = self.catalogue.list(&entries::collection(owner, None))?;
        let is_shared =
            batches.iter().any(|batch| batch.entry.manifest.key == master && is_other(batch.entry.dataset.as_str()))
                || collections.iter().any(|collection| collection.entry.key == master && is_other(&collection.rest));
        if is_shared {
            return Ok(());
        }
        transaction.free_all(&self.catalogue, &entries::evaluation_key(owner, master, None))
    }

    /// Removes a batch's entries, and frees its segments.
    pub(crate) fn remove_batch(&self, transaction: &mut Transaction<'_>, owner: &Name, id: Id) -> Result<()> {
        transaction.free(self.batch(owner, id)?.header);
        transaction.remove(&entries::batch(owner, Some(id)));
        transaction.remove(&entries::unconfirmed(owner, id));
        transaction.remove(&entries::origin(owner, id));
        transaction.free_all(&self.catalogue, &entries::part(owner, id, None))
    }
}
