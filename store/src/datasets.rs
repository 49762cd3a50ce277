//! Committed data sets.

use bytes::Bytes;
use veil_protocol::{Id, Manifest, Name, api};

use crate::catalogue::{self, BatchEntry, Changes, DatasetEntry};
use crate::segments::Segment;
use crate::{Error, Result, Store};

fn no_dataset(name: &Name) -> Error {
    Error::NotFound(format!("data set named {name}"))
}

impl Store {
    pub(crate) fn dataset_entry(&self, owner: &Name, name: &Name) -> Result<DatasetEntry> {
        self.catalogue.get(&catalogue::dataset(owner, Some(name)))?.ok_or_else(|| no_dataset(name))
    }

    pub(crate) fn batch(&self, owner: &Name, id: Id) -> Result<BatchEntry> {
        self.catalogue.get(&catalogue::batch(owner, id))?.ok_or_else(|| Error::NotFound(format!("batch {id}")))
    }

    /// An owner's data sets, by name.
    pub fn datasets(&self, owner: &Name) -> Result<Vec<api::Dataset>> {
        let names = self.catalogue.list(&catalogue::dataset(owner, None))?;
        let found = names.iter().map(|(name, _)| self.dataset(owner, &catalogue::parse(name)?));
        // One may be deleted meanwhile.
        found.filter(|found| !matches!(found, Err(Error::NotFound(_)))).collect()
    }

    /// One data set.
    pub fn dataset(&self, owner: &Name, name: &Name) -> Result<api::Dataset> {
        let ids = self.dataset_entry(owner, name)?.batches;
        let entries = ids.iter().map(|&id| self.batch(owner, id)).collect::<Result<Vec<_>>>()?;
        let describe = |(&id, entry): (&Id, &BatchEntry)| {
            let (rows, width) = entry.manifest.contents.shape();
            let mut batch = api::Batch::new(id, entry.time, rows, width, entry.bytes);
            batch.source = entry.source.clone();
            batch
        };
        let batches = ids.iter().zip(&entries).map(describe).collect();
        let Manifest { key, columns, contents } = entries.into_iter().next().ok_or_else(|| no_dataset(name))?.manifest;
        Ok(api::Dataset::new(name.clone(), contents.kind(), key, columns, batches))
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
        self.segments.read_verified(&self.batch(owner, batch)?.header)
    }

    fn part_segment(&self, owner: &Name, batch: Id, index: u32) -> Result<Segment> {
        let segment = self.catalogue.get(&catalogue::part(owner, batch, Some(index)))?;
        segment.ok_or_else(|| Error::NotFound(format!("part {index} of batch {batch}")))
    }

    /// One encoded part of a batch.
    pub fn part(&self, owner: &Name, batch: Id, index: u32) -> Result<Bytes> {
        self.segments.read(&self.part_segment(owner, batch, index)?)
    }

    /// The BLAKE3 hash that it had when it was stored.
    pub fn part_hash(&self, owner: &Name, batch: Id, index: u32) -> Result<[u8; 32]> {
        Ok(self.part_segment(owner, batch, index)?.blake3)
    }

    /// Deletes one batch, unless its data set cannot do without it.
    pub fn delete_batch(&self, owner: &Name, id: Id) -> Result<()> {
        let freed = self.catalogue.change(|changes| {
            let batch = self.batch(owner, id)?;
            let mut dataset = self.dataset_entry(owner, &batch.dataset)?;
            dataset.batches.retain(|&other| other != id);
            let first = dataset.batches.first().map(|&first| self.manifest(owner, first)).transpose()?;
            if first.is_none_or(|first| first.follows(None).is_err()) {
                return Err(Error::Conflict(format!(
                    "{} cannot do without this batch: delete the data set",
                    batch.dataset
                )));
            }
            changes.remove(&catalogue::batch(owner, id));
            changes.put(&catalogue::dataset(owner, Some(&batch.dataset)), &dataset)?;
            self.release(changes, owner, id, &batch)
        })?;
        self.segments.remove(freed);
        Ok(())
    }

    /// Deletes a data set and frees its space, with that of its evaluation keys if no other data set uses them.
    pub fn delete_dataset(&self, owner: &Name, name: &Name) -> Result<()> {
        let freed = self.catalogue.change(|changes| {
            let master = self.dataset(owner, name)?.key;
            let shared = self.datasets(owner)?.iter().any(|other| other.key == master && other.name != *name);
            let mut freed = if shared { Vec::new() } else { self.release_keys(changes, owner, master)? };
            for id in self.dataset_entry(owner, name)?.batches {
                changes.remove(&catalogue::batch(owner, id));
                freed.extend(self.release(changes, owner, id, &self.batch(owner, id)?)?);
            }
            freed.extend(self.catalogue.get(&catalogue::ledger(owner, name))?);
            changes.remove(&catalogue::ledger(owner, name));
            changes.remove(&catalogue::dataset(owner, Some(name)));
            Ok(freed)
        })?;
        self.segments.remove(freed);
        Ok(())
    }

    /// Removes a batch's parts from the catalogue, and returns all of its segments.
    pub(crate) fn release(
        &self,
        changes: &mut Changes,
        owner: &Name,
        id: Id,
        batch: &BatchEntry,
    ) -> Result<Vec<Segment>> {
        let mut segments = changes.remove_all(&self.catalogue, &catalogue::part(owner, id, None))?;
        segments.push(batch.header);
        Ok(segments)
    }
}
