//! How the store changes. The order of the steps is what makes a change survive a power cut:
//!
//! 1. New segments are staged and synced.
//! 2. The change's record is written to the journal and synced. From here on the change has happened.
//! 3. The staged segments get their lasting names, and the catalogue follows the record.
//! 4. The segments that the record frees are removed. Those that a running query holds go when it ends.
//!
//! Only then is the change acknowledged. Opening the store repeats steps 3 and 4 where they did not last.
//!
//! A *segment* is an immutable, checksummed file that holds something a client sent.

use std::io;

use veil_protocol::Id;

use crate::catalogue::Catalogue;
use crate::entries::{Entry, Key};
use crate::journal::{Change, Edit, Entries, Prepared};
use crate::segments::{FileName, Segment, Staged};
use crate::store::Writer;
use crate::{Error, Result, Store, disk};

/// The changes that a snapshot of so many entries serves for. Every opening reads them, and a snapshot costs about as
/// much to write as an eighth as many changes as it has entries.
pub(crate) fn changes_between_snapshots(entries: usize) -> u64 {
    (entries as u64 / 8).max(200)
}

/// Changes that take effect together, or not at all.
#[derive(Default)]
pub(crate) struct Transaction<'a> {
    edits: Vec<Edit>,
    added: Vec<Staged<'a>>,
    freed: Vec<Id>,
    released: Vec<Id>,
}

impl<'a> Transaction<'a> {
    pub fn put<T: Entry>(&mut self, key: &Key<T>, entry: &T) -> Result<()> {
        self.edits.push(Edit { key: key.text.clone(), entry: Some(entry.to_bytes()?.into()) });
        Ok(())
    }

    pub fn remove<T>(&mut self, key: &Key<T>) {
        self.edits.push(Edit { key: key.text.clone(), entry: None });
    }

    /// Takes a staged segment into the store, for an entry to name.
    pub fn add(&mut self, staged: Staged<'a>) -> Segment {
        let segment = staged.segment;
        self.added.push(staged);
        segment
    }

    /// Has a segment's files removed. No entry may name it after this transaction.
    pub fn free(&mut self, segment: Segment) {
        self.freed.push(segment.id);
    }

    /// As [`Self::free`], but leaves the files for the caller to remove once nobody reads them.
    pub fn release(&mut self, segment: Segment) {
        self.released.push(segment.id);
    }

    /// Removes the entries under a prefix, and frees their segments.
    pub fn free_all(&mut self, catalogue: &Catalogue, prefix: &Key<Segment>) -> Result<()> {
        for listed in catalogue.list(prefix)? {
            self.remove(&prefix.join(&listed.rest));
            self.free(listed.entry);
        }
        Ok(())
    }
}

impl Writer {
    fn require_certainty(&self) -> Result<()> {
        if self.is_in_doubt {
            let cause = "an earlier write failed halfway, so nothing more is changed until the server is restarted";
            return Err(Error::Io(io::Error::other(cause)));
        }
        Ok(())
    }
}

impl Store {
    /// Runs one transaction. No other runs while `decide` reads, and its changes are atomic and durable on return.
    pub(crate) fn transact<'a, R>(&'a self, decide: impl FnOnce(&mut Transaction<'a>) -> Result<R>) -> Result<R> {
        let mut writer = self.lock_writer();
        writer.require_certainty()?;
        let mut transaction = Transaction::default();
        let outcome = decide(&mut transaction)?;
        let Transaction { edits, added, freed, released } = transaction;
        if edits.is_empty() {
            return Ok(outcome);
        }

        let garbage = [&freed[..], &released[..]].concat();
        let change = Change { number: writer.last_change + 1, is_snapshot: false, edits, freed: garbage };
        let prepared = self.journal.prepare(&change)?;
        let new_files: Vec<_> = added.into_iter().flat_map(Staged::keep).collect();
        self.commit(&mut writer, prepared, &new_files, &change.edits)?;

        if writer.last_change >= writer.snapshot_due && self.renew_journal(&mut writer).is_err() {
            // The journal is only longer for it, and the change has happened. A full disk may have room later.
            writer.snapshot_due += changes_between_snapshots(0);
        }
        drop(writer);
        self.segments.remove(self.holds.removable(freed));
        Ok(outcome)
    }

    /// Takes steps 2 and 3 for the next change.
    fn commit(&self, writer: &mut Writer, record: Prepared, new_files: &[FileName], edits: &[Edit]) -> Result<()> {
        let number = writer.last_change + 1;
        let steps = || {
            record.commit()?;
            for &file in new_files {
                self.segments.unstage(file)?;
            }
            self.catalogue.apply(number, edits)
        };
        writer.is_in_doubt = true;
        // Even a full disk must not pass for a clear refusal here.
        steps().map_err(|error| {
            let cause = if let Error::DiskFull = error { "it is full".to_owned() } else { error.to_string() };
            Error::Io(io::Error::other(format!("{cause}. The change may have happened: that shows after a restart")))
        })?;
        writer.last_change = number;
        writer.is_in_doubt = false;
        Ok(())
    }

    /// Replaces the journal with one snapshot, which shortens it and mends whatever is damaged in it.
    pub(crate) fn renew_journal(&self, writer: &mut Writer) -> Result<()> {
        writer.require_certainty()?;
        let history = self.journal.read()?;
        let is_whole = history.newest_lost.is_none() && history.last == writer.last_change;
        let entries = if is_whole {
            history.replay(0, Entries::new())
        } else {
            // The catalogue agreed with the journal when the store was opened, and has followed it since.
            self.catalogue.contents()?.ok_or_else(|| Error::Damaged("the catalogue is empty".to_owned()))?.entries
        };

        // The proof that a segment is garbage must last until its removal does.
        let still_to_remove = history.freed().filter(|&id| self.segments.exists(id)).collect();
        disk::sync_folder(self.segments.folder())?;

        let snapshot = Change::snapshot(writer.last_change + 1, &entries, still_to_remove);
        self.commit(writer, self.journal.prepare(&snapshot)?, &[], &[])?;
        writer.snapshot_due = snapshot.number + changes_between_snapshots(entries.len());
        for name in self.journal.files_before(snapshot.number)? {
            disk::remove(&self.journal.folder().join(name))?;
        }
        Ok(())
    }
}
