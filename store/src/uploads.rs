//! Uploads: invisible until committed, and then whole.

use veil_protocol::{Id, LedgerRevision, Manifest, Name, Restoration, api, encode};

use crate::catalogue::{self, BatchEntry, Changes, DatasetEntry};
use crate::{Error, Result, Store, now, random_id};

/// An upload that nobody adds to for this long is dropped.
const IDLE_SECONDS: u64 = 24 * 60 * 60;

/// Where an upload goes.
#[derive(Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Destination {
    /// It starts a data set.
    New,
    /// Into the data set with this id.
    Append(Id),
    /// Into a data set that [`Store::restore`] will make.
    Restore,
}

/// An upload to begin.
pub struct NewUpload<'a> {
    /// Its data set.
    pub name: &'a Name,
    /// Its place there.
    pub destination: Destination,
    /// What it holds.
    pub manifest: Manifest,
    /// The encoded batch header that the manifest came from.
    pub header: &'a [u8],
    /// The label of the uploader's token.
    pub source: String,
    /// An open upload with this mark and the same contents is resumed.
    pub resume: Option<Id>,
}

fn taken(name: &Name) -> Error {
    Error::Conflict(format!("a data set named {name} exists: choose another name, or delete it"))
}

impl Store {
    fn upload(&self, owner: &Name, id: Id) -> Result<BatchEntry> {
        self.catalogue.get(&catalogue::upload(owner, id))?.ok_or_else(|| Error::NotFound(format!("upload {id}")))
    }

    /// The data set as it will be with the batch `id`, if the batch fits it.
    fn with_batch(&self, owner: &Name, id: Id, batch: &BatchEntry) -> Result<DatasetEntry> {
        let name = &batch.dataset;
        let (mut dataset, first) = match self.catalogue.get(&catalogue::dataset(owner, Some(name)))? {
            None if batch.dataset_id == id => (DatasetEntry { id, batches: Vec::new() }, None),
            Some(_) if batch.dataset_id == id => return Err(taken(name)),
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

    fn stored_parts(&self, owner: &Name, id: Id) -> Result<Vec<u32>> {
        self.catalogue.list(&catalogue::part(owner, id, None))?.iter().map(|part| catalogue::parse(&part.0)).collect()
    }

    /// Starts an upload, or resumes one.
    pub fn begin_upload(&self, owner: &Name, upload: NewUpload<'_>) -> Result<api::Upload> {
        self.expire_uploads()?;
        let NewUpload { name, destination, manifest, header, source, resume } = upload;
        let dataset_id = |id| if let Destination::Append(dataset) = destination { dataset } else { id };
        for (id, open) in self.catalogue.list(&catalogue::owned(owner, true))? {
            let id = catalogue::parse(&id)?;
            if resume.is_some()
                && (open.resume, open.dataset_id, &open.dataset, &open.manifest)
                    == (resume, dataset_id(id), name, &manifest)
            {
                let mut resumed =
                    self.with_batch(owner, id, &open).map(|_| api::Upload::new(id, manifest.contents.parts()))?;
                resumed.stored = self.stored_parts(owner, id)?;
                return Ok(resumed);
            }
        }
        let (id, parts) = (random_id()?, manifest.contents.parts());
        self.require_quota(owner, header.len())?;
        self.segments.write(header, |header| {
            self.catalogue.change(|changes| {
                let entry = BatchEntry {
                    dataset: name.clone(),
                    dataset_id: dataset_id(id),
                    source,
                    resume,
                    manifest,
                    header,
                    time: now(),
                    bytes: header.bytes,
                };
                if destination != Destination::Restore {
                    self.with_batch(owner, id, &entry)?;
                }
                changes.put(&catalogue::upload(owner, id), &entry).map(|()| api::Upload::new(id, parts))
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
        self.require_quota(owner, bytes.len())?;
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

    /// Turns a complete upload into a batch.
    fn close(&self, changes: &mut Changes, owner: &Name, id: Id, batch: &BatchEntry) -> Result<()> {
        let (stored, needed) = (self.stored_parts(owner, id)?.len(), batch.manifest.contents.parts());
        if stored != needed as usize {
            return Err(Error::Conflict(format!("the upload has only {stored} of its {needed} parts")));
        }
        changes.remove(&catalogue::upload(owner, id));
        changes.put(&catalogue::batch(owner, id), batch)
    }

    /// Makes a complete upload visible, and returns its data set's name.
    pub fn commit_upload(&self, owner: &Name, id: Id) -> Result<Name> {
        self.catalogue.change(|changes| {
            let batch = BatchEntry { time: now(), resume: None, ..self.upload(owner, id)? };
            self.close(changes, owner, id, &batch)?;
            changes
                .put(&catalogue::dataset(owner, Some(&batch.dataset)), &self.with_batch(owner, id, &batch)?)
                .map(|()| batch.dataset)
        })
    }

    /// Makes a data set of complete uploads, with its ledger, in one step.
    pub fn restore(&self, owner: &Name, name: &Name, Restoration { batches, ledger }: Restoration) -> Result<()> {
        let mut dataset = DatasetEntry { id: random_id()?, batches: Vec::new() };
        self.segments.write(&encode(&LedgerRevision { id: dataset.id, now: 0, sealed: ledger })?, |ledger| {
            self.catalogue.change(|changes| {
                if self.catalogue.get(&catalogue::dataset(owner, Some(name)))?.is_some() {
                    return Err(taken(name));
                }
                let mut first = None;
                for (id, time, source) in batches {
                    let batch =
                        BatchEntry { dataset_id: dataset.id, time, source, resume: None, ..self.upload(owner, id)? };
                    if batch.dataset != *name || dataset.batches.contains(&id) {
                        return Err(Error::Conflict(format!("upload {id} is named twice, or is not for {name}")));
                    }
                    batch.manifest.follows(first.as_ref()).map_err(Error::Conflict)?;
                    self.close(changes, owner, id, &batch)?;
                    dataset.batches.push(id);
                    first.get_or_insert(batch.manifest);
                }
                changes.put(&catalogue::ledger(owner, name), &ledger)?;
                changes.put(&catalogue::dataset(owner, Some(name)), &dataset)
            })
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
