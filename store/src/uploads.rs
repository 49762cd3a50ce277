//! Uploads: invisible until committed, and then whole. Every step is safe to repeat.
//!
//! A *batch* is what one upload added to a data set, and it travels and is stored in pieces called *parts*.

use veil_protocol::{Contents, Id, LedgerRevision, Manifest, Name, Restoration, api, encode};

use crate::disk::Caching;
use crate::entries::{self, BatchEntry, DatasetEntry, all};
use crate::health::SetAside;
use crate::ids::{now, random_id};
use crate::segments::{Copies, FileName};
use crate::studies::check_fit;
use crate::transaction::Transaction;
use crate::{Error, Result, Store};

/// An upload that nobody adds to for this long is dropped.
pub(crate) const IDLE_SECONDS: u64 = 24 * 60 * 60;

/// Only this much of an upload goes through the page cache, so a small data set is in memory for its first analysis.
/// Caching the rest can cost as much as encrypting it, and would push out what other analyses are reading.
const CACHED_BYTES: u64 = 1 << 30;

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

impl NewUpload<'_> {
    /// The id of the data set that it goes to, if its own id is `id`.
    fn dataset_id(&self, id: Id) -> Id {
        if let Destination::Append(dataset) = self.destination { dataset } else { id }
    }
}

/// An upload that has become a batch.
pub(crate) struct Committed {
    pub dataset: Name,
    /// Whether an earlier request did that.
    pub is_repeat: bool,
}

/// Makes the error for a data set's name that is already in use.
pub(crate) fn taken(name: &Name) -> Error {
    Error::Conflict(format!("a data set named {name} exists: choose another name, or delete it"))
}

impl Store {
    pub(crate) fn upload(&self, owner: &Name, id: Id) -> Result<BatchEntry> {
        self.catalogue.get(&entries::upload(owner, Some(id)))?.ok_or_else(|| Error::NotFound(format!("upload {id}")))
    }

    /// The data set that the upload `id` is to join, which is empty if it starts one. Fails unless the upload fits it.
    fn destination(&self, owner: &Name, id: Id, batch: &BatchEntry) -> Result<DatasetEntry> {
        let name = &batch.dataset;
        let starts_dataset = batch.appended_to(id).is_none();
        let dataset = match self.catalogue.get(&entries::dataset(owner, Some(name)))? {
            None if starts_dataset && self.is_collection(owner, name)? => return Err(taken(name)),
            None if starts_dataset => DatasetEntry { id, batches: Vec::new() },
            Some(_) if starts_dataset => return Err(taken(name)),
            Some(dataset) if dataset.id == batch.dataset_id => dataset,
            _ => return Err(Error::Conflict(format!("{name} was deleted meanwhile"))),
        };
        check_fit(&self.members(owner, &dataset)?, &batch.manifest).map_err(Error::Conflict)?;
        Ok(dataset)
    }

    /// The open upload that has the same mark, place and contents as `upload`, with the parts that it has so far.
    fn resume(&self, owner: &Name, upload: &NewUpload<'_>) -> Result<Option<api::Upload>> {
        if upload.resume.is_none() {
            return Ok(None);
        }
        for listed in self.catalogue.list(&entries::upload(owner, None))? {
            let id = entries::parse(&listed.rest)?;
            let open = listed.entry;
            let is_same = open.resume_mark == upload.resume
                && open.dataset == *upload.name
                && open.dataset_id == upload.dataset_id(id)
                && open.manifest == upload.manifest;
            if !is_same {
                continue;
            }
            if upload.destination != Destination::Restore {
                self.destination(owner, id, &open)?;
            }
            let mut resumed = api::Upload::new(id, open.manifest.contents.parts());
            for part in self.catalogue.list(&entries::part(owner, id, None))? {
                resumed.stored.push(entries::parse(&part.rest)?);
            }
            return Ok(Some(resumed));
        }
        Ok(None)
    }

    /// Starts an upload, or resumes one.
    pub fn begin_upload(&self, owner: &Name, upload: NewUpload<'_>) -> Result<api::Upload> {
        self.expire_uploads()?;
        if let Some(resumed) = self.transact(|_| self.resume(owner, &upload))? {
            return Ok(resumed);
        }
        self.require_quota(owner, upload.header.len())?;
        let header = self.segments.stage(upload.header, Copies::Two)?;
        self.transact(|transaction| {
            // A repeat of this request may have overtaken it while the header was being written.
            if let Some(resumed) = self.resume(owner, &upload)? {
                return Ok(resumed);
            }
            let id = random_id()?;
            let entry = BatchEntry {
                dataset: upload.name.clone(),
                dataset_id: upload.dataset_id(id),
                source: upload.source,
                resume_mark: upload.resume,
                manifest: upload.manifest,
                bytes: header.segment.bytes,
                header: transaction.add(header),
                time: now(),
            };
            if upload.destination != Destination::Restore {
                self.destination(owner, id, &entry)?;
            }
            transaction.put(&entries::upload(owner, Some(id)), &entry)?;
            Ok(api::Upload::new(id, entry.manifest.contents.parts()))
        })
    }

    /// What an open upload is to hold, and the id of the data set that it appends to, if it does.
    pub fn open_upload(&self, owner: &Name, id: Id) -> Result<(Manifest, Option<Id>)> {
        let upload = self.upload(owner, id)?;
        let appended_to = upload.appended_to(id);
        Ok((upload.manifest, appended_to))
    }

    /// The entry of an upload that has been committed, even if a change of its table has replaced it unconfirmed.
    fn committed(&self, owner: &Name, id: Id) -> Result<Option<BatchEntry>> {
        match self.catalogue.get(&entries::batch(owner, Some(id)))? {
            Some(batch) => Ok(Some(batch)),
            None => self.catalogue.get(&entries::superseded(owner, Some(id))),
        }
    }

    /// The id of the data set that an upload appends to, if it does. The upload may be committed already.
    pub fn appended_to(&self, owner: &Name, id: Id) -> Result<Option<Id>> {
        // In this order, a commit between the two reads cannot hide it from both.
        let entry = self.upload(owner, id).or_else(|error| self.committed(owner, id)?.ok_or(error))?;
        Ok(entry.appended_to(id))
    }

    /// Stores a checked part, in place of any earlier one with that index.
    pub fn put_part(&self, owner: &Name, id: Id, index: u32, bytes: &[u8]) -> Result<()> {
        let key = entries::part(owner, id, Some(index));
        let replaced_bytes = self.catalogue.get(&key)?.map_or(0, |replaced| replaced.bytes as usize);
        self.require_quota(owner, bytes.len().saturating_sub(replaced_bytes))?;
        let caching = if self.upload(owner, id)?.bytes < CACHED_BYTES { Caching::Keep } else { Caching::Bypass };
        let staged = self.segments.stage_with(bytes, Copies::One, caching)?;
        self.transact(|transaction| {
            let mut upload = self.upload(owner, id)?;
            if index >= upload.manifest.contents.parts() {
                return Err(Error::NotFound(format!("part {index}")));
            }
            if let Some(replaced) = self.catalogue.get(&key)? {
                upload.bytes -= replaced.bytes;
                transaction.free(replaced);
            }
            let segment = transaction.add(staged);
            upload.bytes += segment.bytes;
            upload.time = now();
            transaction.put(&entries::upload(owner, Some(id)), &upload)?;
            transaction.put(&key, &segment)
        })
    }

    /// Turns a complete upload into a batch.
    fn close(&self, transaction: &mut Transaction<'_>, owner: &Name, id: Id, batch: &BatchEntry) -> Result<()> {
        let prefix = entries::part(owner, id, None);
        let parts = self.catalogue.list(&prefix)?;
        let needed = batch.manifest.contents.parts();
        if parts.len() != needed as usize {
            return Err(Error::Conflict(format!("the upload has only {} of its {needed} parts", parts.len())));
        }
        // The parts are named again, so that this one record describes the whole batch.
        for part in parts {
            transaction.put(&prefix.join(&part.rest), &part.entry)?;
        }
        transaction.remove(&entries::upload(owner, Some(id)));
        transaction.put(&entries::batch(owner, Some(id)), batch)
    }

    /// Commits an upload as part of a transaction, unless it is committed already.
    pub(crate) fn commit_in<'a>(
        &'a self,
        transaction: &mut Transaction<'a>,
        owner: &Name,
        id: Id,
    ) -> Result<Committed> {
        if let Some(batch) = self.committed(owner, id)? {
            return Ok(Committed { dataset: batch.dataset, is_repeat: true });
        }
        let batch = BatchEntry { time: now(), ..self.upload(owner, id)? };
        self.close(transaction, owner, id, &batch)?;
        let mut dataset = self.destination(owner, id, &batch)?;
        if let Contents::Phenotypes(columns) = &batch.manifest.contents {
            let is_replaced = |old: &_| columns.iter().any(|new| new.has_place_of(old));
            self.drop_later_columns(transaction, owner, &mut dataset, is_replaced)?;
        }
        dataset.batches.push(id);
        transaction.put(&entries::dataset(owner, Some(&batch.dataset)), &dataset)?;
        Ok(Committed { dataset: batch.dataset, is_repeat: false })
    }

    /// Makes a complete upload visible, unless it is already, and returns its data set's name.
    pub fn commit_upload(&self, owner: &Name, id: Id) -> Result<Name> {
        self.transact(|transaction| Ok(self.commit_in(transaction, owner, id)?.dataset))
    }

    /// Makes a data set of complete uploads, with its ledger, in one step.
    pub fn restore(&self, owner: &Name, name: &Name, Restoration { batches, ledger }: Restoration) -> Result<()> {
        let mut dataset = DatasetEntry { id: random_id()?, batches: Vec::new() };
        let revision = LedgerRevision { id: dataset.id, now: 0, sealed: ledger };
        let staged_ledger = self.segments.stage(&encode(&revision)?, Copies::Two)?;
        self.transact(|transaction| {
            if let Some(existing) = self.catalogue.get(&entries::dataset(owner, Some(name)))? {
                let is_repeat = batches.iter().all(|(id, ..)| existing.batches.contains(id));
                return if is_repeat { Ok(()) } else { Err(taken(name)) };
            }
            if self.is_collection(owner, name)? {
                return Err(taken(name));
            }
            let mut first_manifest = None;
            for (id, time, source) in batches {
                let upload = self.upload(owner, id)?;
                let batch = BatchEntry { dataset_id: dataset.id, time, source, resume_mark: None, ..upload };
                if batch.dataset != *name || dataset.batches.contains(&id) {
                    return Err(Error::Conflict(format!("upload {id} is named twice, or is not for {name}")));
                }
                batch.manifest.follows_with_any_phenotypes(first_manifest.as_ref()).map_err(Error::Conflict)?;
                self.close(transaction, owner, id, &batch)?;
                dataset.batches.push(id);
                first_manifest.get_or_insert(batch.manifest);
            }
            let ledger = transaction.add(staged_ledger);
            transaction.put(&entries::ledger(owner, name), &ledger)?;
            transaction.put(&entries::dataset(owner, Some(name)), &dataset)
        })
    }

    /// Drops an open upload and frees its space.
    pub fn abort_upload(&self, owner: &Name, id: Id) -> Result<()> {
        self.transact(|transaction| {
            transaction.free(self.upload(owner, id)?.header);
            transaction.remove(&entries::upload(owner, Some(id)));
            transaction.free_all(&self.catalogue, &entries::part(owner, id, None))
        })
    }

    /// Drops the uploads that nobody has added to for a day.
    pub(crate) fn expire_uploads(&self) -> Result<()> {
        for upload in self.catalogue.list(&all::uploads())? {
            if upload.entry.time + IDLE_SECONDS >= now() {
                continue;
            }
            let (owner, id) = entries::parse_owned(&upload.rest)?;
            match self.expire(&owner, id) {
                Ok(()) | Err(Error::NotFound(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// A batch whose commit is lost from the records looks like an upload that has all its parts, or whose other parts
    /// are set aside. Such an upload is no proved garbage, so its files are set aside too.
    pub(crate) fn expire(&self, owner: &Name, id: Id) -> Result<()> {
        let set_aside = SetAside::of(&self.root);
        let prefix = entries::part(owner, id, None);
        let is_complete =
            self.catalogue.list(&prefix)?.len() == self.upload(owner, id)?.manifest.contents.parts() as usize;
        if !is_complete && !set_aside.is_in_use()? {
            return self.abort_upload(owner, id);
        }
        let files = self.transact(|transaction| {
            let mut files = FileName::all(self.upload(owner, id)?.header.id, Copies::Two);
            transaction.remove(&entries::upload(owner, Some(id)));
            for part in self.catalogue.list(&prefix)? {
                transaction.remove(&prefix.join(&part.rest));
                files.extend(FileName::all(part.entry.id, Copies::One));
            }
            Ok(files)
        })?;
        for file in files.into_iter().filter(|&file| self.segments.path(file).exists()) {
            set_aside.take(&self.segments.path(file), file.to_string())?;
        }
        self.mended
            .note(format!("upload {id} has no commit on record, and its files were moved to the set-aside folder"));
        Ok(())
    }
}
