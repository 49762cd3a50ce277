//! Uploads: invisible until committed, and then whole.

use veil_protocol::{Id, Manifest, Name};

use crate::catalogue::{self, BatchEntry, DatasetEntry};
use crate::{Error, Result, Store, now, random_id};

/// An upload that nobody adds to for this long is dropped.
const IDLE_SECONDS: u64 = 24 * 60 * 60;

impl Store {
    fn upload(&self, owner: &Name, id: Id) -> Result<BatchEntry> {
        self.catalogue.get(&catalogue::upload(owner, id))?.ok_or_else(|| Error::NotFound(format!("upload {id}")))
    }

    /// The data set as it will be with the batch `id`, if the batch fits it.
    fn with_batch(&self, owner: &Name, id: Id, batch: &BatchEntry) -> Result<DatasetEntry> {
        let name = &batch.dataset;
        let (mut dataset, first) = match self.catalogue.get(&catalogue::dataset(owner, Some(name)))? {
            None if batch.dataset_id == id => (DatasetEntry { id, batches: Vec::new() }, None),
            Some(_) if batch.dataset_id == id => {
                return Err(Error::Conflict(format!(
                    "a data set named {name} exists: choose another name, or delete it"
                )));
            }
            Some(dataset) if dataset.id == batch.dataset_id => {
                let first = dataset.batches.first().map(|&first| self.manifest(owner, first)).transpose()?;
                (dataset, first)
            }
            _ => return Err(Error::Conflict(format!("{name} was deleted meanwhile"))),
        };
        batch.manifest.follows(first.as_ref()).map_err(Error::Conflict)?;
        dataset.batches.push(id);
        Ok(dataset)
    }

    /// Starts an upload: of a new data set, or of a batch for the one with the id `appended_to`.
    /// `header` is the encoded batch header that `manifest` came from.
    pub fn begin_upload(
        &self,
        owner: &Name,
        name: &Name,
        appended_to: Option<Id>,
        manifest: Manifest,
        header: &[u8],
    ) -> Result<Id> {
        self.expire_uploads()?;
        let id = random_id()?;
        let (dataset, dataset_id) = (name.clone(), appended_to.unwrap_or(id));
        self.segments.write(header, |header| {
            self.catalogue.change(|changes| {
                let entry = BatchEntry { dataset, dataset_id, manifest, header, time: now(), bytes: header.bytes };
                self.with_batch(owner, id, &entry)?;
                changes.put(&catalogue::upload(owner, id), &entry).map(|()| id)
            })
        })
    }

    /// What an open upload is to hold, and the id of the data set that it appends to, if it does.
    pub fn open_upload(&self, owner: &Name, id: Id) -> Result<(Manifest, Option<Id>)> {
        let BatchEntry { manifest, dataset_id, .. } = self.upload(owner, id)?;
        Ok((manifest, (dataset_id != id).then_some(dataset_id)))
    }

    /// Stores a checked part, in place of any earlier one with that index.
    pub fn put_part(&self, owner: &Name, id: Id, index: u32, bytes: &[u8]) -> Result<()> {
        let key = catalogue::part(owner, id, Some(index));
        let replaced = self.segments.write(bytes, |segment| {
            self.catalogue.change(|changes| {
                let (mut upload, replaced) = (self.upload(owner, id)?, self.catalogue.get(&key)?);
                if index >= upload.manifest.contents.parts() {
                    return Err(Error::NotFound(format!("part {index}")));
                }
                upload.bytes = upload.bytes + segment.bytes - replaced.map_or(0, |old| old.bytes);
                changes.put(&catalogue::upload(owner, id), &BatchEntry { time: now(), ..upload })?;
                changes.put(&key, &segment).map(|()| replaced)
            })
        })?;
        self.segments.remove(replaced);
        Ok(())
    }

    /// Makes a complete upload visible, and returns its data set's name.
    pub fn commit_upload(&self, owner: &Name, id: Id) -> Result<Name> {
        self.catalogue.change(|changes| {
            let upload = self.upload(owner, id)?;
            let (stored, needed) =
                (self.catalogue.list(&catalogue::part(owner, id, None))?.len(), upload.manifest.contents.parts());
            if stored != needed as usize {
                return Err(Error::Conflict(format!("the upload has only {stored} of its {needed} parts")));
            }
            let (name, dataset) = (upload.dataset.clone(), self.with_batch(owner, id, &upload)?);
            changes.remove(&catalogue::upload(owner, id));
            changes.put(&catalogue::batch(owner, id), &BatchEntry { time: now(), ..upload })?;
            changes.put(&catalogue::dataset(owner, Some(&name)), &dataset).map(|()| name)
        })
    }

    /// Drops an open upload and frees its space.
    pub fn abort_upload(&self, owner: &Name, id: Id) -> Result<()> {
        let freed = self.catalogue.change(|changes| {
            changes.remove(&catalogue::upload(owner, id));
            self.release(changes, owner, id, &self.upload(owner, id)?)
        })?;
        self.segments.remove(freed);
        Ok(())
    }

    pub(crate) fn expire_uploads(&self) -> Result<()> {
        for (key, upload) in self.catalogue.list(&catalogue::uploads())? {
            let (owner, id) = key.split_once('/').unwrap_or_default();
            if upload.time + IDLE_SECONDS < now() {
                match self.abort_upload(&catalogue::parse(owner)?, catalogue::parse(id)?) {
                    Ok(()) | Err(Error::NotFound(_)) => {}
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(())
    }
}
