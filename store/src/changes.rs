//! Changing a table: replacing its batches in one step, exactly once.
//!
//! A batch never changes. A change uploads new ones, which take over the files of the parts that stay the same, so each
//! batch can still be checked, backed up and restored by itself.
//!
//! Each change leaves a record under its random id, and a repeat of the request finds that. The record is *unclaimed*
//! until a run of the statement confirms that it will tell its user. A run that finds an unclaimed record of its own
//! statement claims that, in place of making the change again. Only one run can claim a record, so two runs that both
//! report success have made two changes.

use std::collections::HashSet;

use veil_protocol::tables::{Addition, CarriedPart, Receipt, Receipts, TableChange, TableVersion};
use veil_protocol::{Id, Manifest, Name};

use crate::entries::{self, BatchEntry, ChangeEntry, ChangeState};
use crate::ids::now;
use crate::studies::Member;
use crate::transaction::Transaction;
use crate::uploads::IDLE_SECONDS;
use crate::{Error, Result, Store};

fn misfit(cause: &str) -> Error {
    Error::Conflict(format!("the change does not fit the table: {cause}"))
}

impl ChangeEntry {
    /// Whether it is as old as an upload that can no longer be resumed.
    fn has_expired(&self) -> bool {
        self.time + IDLE_SECONDS < now()
    }
}

impl Store {
    /// Makes a change, unless it is made already. Gives false, and changes nothing, if a table that it read has changed.
    #[doc(hidden)]
    pub fn commit_change(&self, owner: &Name, name: &Name, change: &TableChange) -> Result<bool> {
        self.transact(|transaction| {
            let mut dataset = self.dataset_entry(owner, name)?;
            if dataset.id != change.dataset {
                return Err(Error::Conflict(format!("{name} was deleted meanwhile")));
            }
            let record = entries::change(owner, dataset.id, Some(change.id));
            if self.catalogue.get(&record)?.is_some() {
                return Ok(true);
            }
            if !self.are_current(owner, &change.read)? {
                return Ok(false);
            }

            let first = self.manifest(owner, *dataset.batches.first().ok_or_else(|| misfit("it has no batch"))?)?;
            let place_of = |batches: &[Id], id: Id| {
                batches.iter().position(|&own| own == id).ok_or_else(|| misfit("it has no such batch"))
            };
            for &id in &change.removed {
                dataset.batches.remove(place_of(&dataset.batches, id)?);
                self.retire(transaction, owner, id, &[])?;
            }
            for addition in &change.added {
                match addition.replaces() {
                    Some(old) => {
                        let place = place_of(&dataset.batches, old)?;
                        dataset.batches[place] = addition.upload();
                    }
                    None => dataset.batches.push(addition.upload()),
                }
                let entry = self.addition_entry(owner, name, &first, addition)?;
                self.add_batch(transaction, owner, addition, BatchEntry { dataset_id: dataset.id, ..entry })?;
            }
            if dataset.batches.is_empty() {
                return Err(misfit("it would leave no batch"));
            }
            transaction.put(&entries::dataset(owner, Some(name)), &dataset)?;

            let records = entries::change(owner, dataset.id, None);
            for expired in self.catalogue.list(&records)?.iter().filter(|listed| listed.entry.has_expired()) {
                transaction.remove(&records.join(&expired.rest));
            }
            transaction
                .put(&record, &ChangeEntry { time: now(), state: ChangeState::Unclaimed(change.outcome.clone()) })?;
            Ok(true)
        })
    }

    fn are_current(&self, owner: &Name, versions: &[TableVersion]) -> Result<bool> {
        for version in versions {
            let dataset = self.catalogue.get(&entries::dataset(owner, Some(&version.name)))?;
            if dataset.is_none_or(|dataset| dataset.batches != version.batches) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Checks that an upload fits the table whose first batch has the manifest `first`, and gives its entry as a batch.
    fn addition_entry(&self, owner: &Name, name: &Name, first: &Manifest, addition: &Addition) -> Result<BatchEntry> {
        let upload = BatchEntry { time: now(), resume_mark: None, ..self.upload(owner, addition.upload())? };
        let packing = upload.manifest.contents.packing();
        if upload.dataset != *name || packing.is_none() {
            return Err(misfit("an upload is for something else"));
        }
        upload.manifest.follows(Some(first)).map_err(Error::Conflict)?;
        let Addition::Rewritten(rewrite) = addition else { return Ok(upload) };
        if packing.as_ref() != Some(&rewrite.packing) {
            return Err(misfit("an upload has another shape"));
        }
        let Some(old) = &rewrite.old else { return Ok(upload) };
        let replaced = self.batch(owner, Id(old.id))?;
        if replaced.manifest.contents.packing().as_ref() != Some(&old.packing) {
            return Err(misfit("a batch has another shape"));
        }
        // These are still the rows that that party uploaded at that time.
        Ok(BatchEntry { source: replaced.source, time: replaced.time, ..upload })
    }

    /// Turns an upload into a batch, with the parts that it shares with the one that it replaces, and retires that one.
    fn add_batch(
        &self,
        transaction: &mut Transaction<'_>,
        owner: &Name,
        addition: &Addition,
        mut entry: BatchEntry,
    ) -> Result<()> {
        let id = addition.upload();
        let mut parts = vec![None; entry.manifest.contents.parts() as usize];
        if let Some(old) = addition.replaces() {
            let carried = addition.carried();
            for part in &carried {
                let segment = self.part_segment(owner, old, part.old)?;
                entry.bytes += segment.bytes;
                parts[part.new as usize] = Some(segment);
            }
            self.retire(transaction, owner, old, &carried)?;
        }
        // The upload's own parts are named again, so that this one record describes the whole batch.
        for (index, carried) in (0..).zip(parts) {
            let key = entries::part(owner, id, Some(index));
            let segment = carried.xor(self.catalogue.get(&key)?);
            transaction.put(&key, &segment.ok_or_else(|| misfit("a part is missing, or comes twice"))?)?;
        }
        transaction.remove(&entries::upload(owner, Some(id)));
        transaction.put(&entries::batch(owner, Some(id)), &entry)
    }

    /// Removes a batch, and frees all its segments but those that are carried over to another.
    fn retire(&self, transaction: &mut Transaction<'_>, owner: &Name, id: Id, carried: &[CarriedPart]) -> Result<()> {
        let batch = self.batch(owner, id)?;
        if self.catalogue.get(&entries::unconfirmed(owner, id))?.is_some() {
            transaction.put(&entries::superseded(owner, Some(id)), &batch)?;
        }
        transaction.free(batch.header);
        transaction.remove(&entries::batch(owner, Some(id)));

        let carried: HashSet<u32> = carried.iter().map(|part| part.old).collect();
        let prefix = entries::part(owner, id, None);
        for part in self.catalogue.list(&prefix)? {
            transaction.remove(&prefix.join(&part.rest));
            if !carried.contains(&entries::parse(&part.rest)?) {
                transaction.free(part.entry);
            }
        }
        Ok(())
    }

    /// The unconfirmed batches of a data set that changes have replaced.
    pub(crate) fn superseded(&self, owner: &Name, dataset: Id) -> Result<Vec<Member>> {
        let mut members = Vec::new();
        for listed in self.catalogue.list(&entries::superseded(owner, None))? {
            if listed.entry.dataset_id == dataset {
                members.push(Member { id: entries::parse(&listed.rest)?, entry: listed.entry });
            }
        }
        Ok(members)
    }

    /// Removes all that the changes of a data set have left on record.
    pub(crate) fn forget_changes(&self, transaction: &mut Transaction<'_>, owner: &Name, dataset: Id) -> Result<()> {
        let records = entries::change(owner, dataset, None);
        for record in self.catalogue.list(&records)? {
            transaction.remove(&records.join(&record.rest));
        }
        for batch in self.superseded(owner, dataset)? {
            transaction.remove(&entries::superseded(owner, Some(batch.id)));
            transaction.remove(&entries::unconfirmed(owner, batch.id));
        }
        Ok(())
    }

    /// Lists the unclaimed changes of a table.
    #[doc(hidden)]
    pub fn change_receipts(&self, owner: &Name, name: &Name) -> Result<Receipts> {
        let mut receipts = Vec::new();
        for record in self.catalogue.list(&entries::change(owner, self.dataset_id(owner, name)?, None))? {
            if !record.entry.has_expired()
                && let ChangeState::Unclaimed(outcome) = record.entry.state
            {
                receipts.push(Receipt { id: entries::parse(&record.rest)?, outcome });
            }
        }
        Ok(Receipts(receipts))
    }

    /// Claims a change for the run with the id `claimant`. Gives false if another run has claimed it.
    #[doc(hidden)]
    pub fn claim_change(&self, owner: &Name, name: &Name, id: Id, claimant: Id) -> Result<bool> {
        self.transact(|transaction| {
            let key = entries::change(owner, self.dataset_id(owner, name)?, Some(id));
            let record = self.catalogue.get(&key)?.ok_or_else(|| Error::NotFound(format!("change {id}")))?;
            if let ChangeState::Claimed(earlier) = record.state {
                return Ok(earlier == claimant);
            }
            transaction.put(&key, &ChangeEntry { time: record.time, state: ChangeState::Claimed(claimant) })?;
            Ok(true)
        })
    }
}
