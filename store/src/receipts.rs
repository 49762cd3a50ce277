//! Storing a batch exactly once, although the reply to its commit can be lost.
//!
//! A client that takes part confirms each commit once it has heard of it. If the same data comes again while a commit
//! is unconfirmed, its uploader cannot know that it is stored, so it is not stored again. After the confirmation, the
//! same data is a deliberate repeat.
//!
//! The same data is recognised by its *mark*, a keyed hash of it that the uploader sends.

use veil_protocol::{Id, Manifest, Name, api};

use crate::studies::Member;
use crate::{Error, NewUpload, Result, Store, entries};

impl Store {
    /// The batches of a data set that were uploaded with this mark and manifest, oldest first.
    fn batches_with_mark(&self, owner: &Name, name: &Name, mark: Id, manifest: &Manifest) -> Result<Vec<Id>> {
        let Some(dataset) = self.catalogue.get(&entries::dataset(owner, Some(name)))? else { return Ok(Vec::new()) };
        let mut members = self.superseded(owner, dataset.id)?;
        members.extend(self.members(owner, &dataset)?);
        let mut same = Vec::new();
        for Member { id, entry: batch } in members {
            if batch.resume_mark == Some(mark) && batch.manifest == *manifest {
                same.push(id);
            }
        }
        Ok(same)
    }

    /// [`Store::begin_upload`] for a client that confirms its commits. If an unconfirmed batch holds the same data, this
    /// gives that batch as an upload that is committed already.
    pub fn begin_upload_once(&self, owner: &Name, upload: NewUpload<'_>) -> Result<api::Upload> {
        let Some(mark) = upload.resume else { return self.begin_upload(owner, upload) };
        let name = upload.name;
        let manifest = upload.manifest.clone();

        // An earlier run's commit may be under way. Beginning first either resumes its upload or comes after its commit.
        let begun = self.begin_upload(owner, upload);
        let same = self.transact(|_| self.batches_with_mark(owner, name, mark, &manifest))?;
        let Some(batch) = self.first_unconfirmed(owner, &same)? else {
            let mut begun = begun?;
            begun.repeats = same.last().copied();
            return Ok(begun);
        };
        // Nothing is to be sent, so it does not matter if beginning failed, as it does once the name is taken.
        if let Some(spare) = begun.ok().filter(|begun| begun.id != batch) {
            self.abort_upload(owner, spare.id)?;
        }
        let mut committed = api::Upload::new(batch, manifest.contents.parts());
        committed.is_committed = true;
        Ok(committed)
    }

    /// Finds the first of these batches whose uploader has not confirmed its commit.
    fn first_unconfirmed(&self, owner: &Name, batches: &[Id]) -> Result<Option<Id>> {
        for &batch in batches {
            if self.catalogue.get(&entries::unconfirmed(owner, batch))?.is_some() {
                return Ok(Some(batch));
            }
        }
        Ok(None)
    }

    /// [`Store::commit_upload`] for a client that confirms its commits. The batch is unconfirmed until
    /// [`Store::confirm_commit`].
    pub fn commit_upload_once(&self, owner: &Name, id: Id) -> Result<Name> {
        self.transact(|transaction| {
            let committed = self.commit_in(transaction, owner, id)?;
            if !committed.is_repeat {
                transaction.put(&entries::unconfirmed(owner, id), &())?;
            }
            Ok(committed.dataset)
        })
    }

    /// Records that a batch's uploader knows that it is stored. Only the first confirmation finds it unconfirmed.
    pub fn confirm_commit(&self, owner: &Name, id: Id) -> Result<()> {
        let key = entries::unconfirmed(owner, id);
        self.transact(|transaction| {
            self.catalogue.get(&key)?.ok_or_else(|| Error::NotFound(format!("unconfirmed commit {id}")))?;
            transaction.remove(&key);
            transaction.remove(&entries::superseded(owner, Some(id)));
            Ok(())
        })
    }
}
