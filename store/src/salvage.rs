//! Deciding whether changes are missing from the journal and, if so, what can be kept.
//!
//! Two rules hold whatever is lost. A deletion removes files only after its record is written, so a batch with no file
//! left was deleted, and stays so. A ledger's old revision is removed in the same way, so an older budget cannot be read.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;

use veil_protocol::{Id, Kind, Name};

use crate::catalogue::Contents;
use crate::entries::{self, BatchEntry, DatasetEntry, Entry, Listed, Slot, all};
use crate::health::SetAside;
use crate::journal::{Entries, History};
use crate::segments::{FileName, Segments};
use crate::{Error, Result};

/// The best that can be made of a journal and a catalogue.
pub(crate) struct Salvage {
    pub entries: Entries,
    /// Why the journal cannot be the whole truth. With none, `entries` are exactly what it says.
    pub fault: Option<String>,
    /// What may be missing from `entries`, for the operator.
    pub losses: Vec<String>,
}

/// Works out which entries the journal and the catalogue still establish, and whether any change has been lost.
pub(crate) fn assess(
    history: &History,
    catalogue: Option<&Contents>,
    segments: &Segments,
    set_aside: &SetAside,
) -> Result<Salvage> {
    let catalogue_reach = catalogue.map_or(0, |contents| contents.last_change);
    // The journal may have a gap, or may have lost its end, which only a catalogue that has got further can show.
    let newest_lost = if catalogue_reach > history.last { Some(catalogue_reach) } else { history.newest_lost };
    let entries = match catalogue.filter(|_| newest_lost.is_some()) {
        Some(contents) => history.replay(contents.last_change, contents.entries.clone()),
        None => history.replay(0, Entries::new()),
    };
    let mut salvage = Salvage { entries, fault: None, losses: Vec::new() };

    let mut on_disk: HashSet<Id> = segments.files()?.iter().map(|file| file.id).collect();
    on_disk.extend(set_aside.names()?.iter().filter_map(|name| Some(FileName::parse(name)?.id)));
    if history.last == 0 && on_disk.is_empty() && !entries::named_segments(&salvage.entries)?.is_empty() {
        return Err(Error::Io(std::io::Error::other("its segments folder is empty: is that disk mounted?")));
    }

    if let Some(number) = newest_lost {
        salvage.fault = Some(format!("its journal has no whole copy of change {number}"));
    }
    let is_end_confirmed = catalogue_reach >= history.last;
    let strays = if is_end_confirmed { Vec::new() } else { stray_kinds(&salvage.entries, history, segments)? };
    let has_stray_ledger = strays.contains(&(Kind::LedgerRevision as u16));
    // A journal of one record has just been made from an older catalogue, which damage may have cut short.
    let is_inherited = history.last == 1 && !is_end_confirmed;
    let has_lost_end = has_stray_ledger
        || [Kind::BatchHeader, Kind::LogFrame, Kind::RunBlock].iter().any(|&kind| strays.contains(&(kind as u16)))
        || is_inherited && may_have_lost_a_commit(&salvage.entries, !strays.is_empty())?;
    if has_lost_end {
        salvage.fault.get_or_insert_with(|| {
            "it holds a batch, a ledger or a part of a collection whose record may be lost".to_owned()
        });
    }
    if has_stray_ledger {
        salvage.losses.push(
            "a privacy ledger that no record names is set aside: a study that now shows no budget may have spent one"
                .to_owned(),
        );
    }
    if has_lost_end || newest_lost.is_some_and(|number| number > catalogue_reach) {
        salvage.losses.push(
            "some changes are in neither the journal nor the catalogue, so an upload may be missing: compare `veil \
             list` with what you expect"
                .to_owned(),
        );
        // The commit of any of them may be among those changes, so their parts must not expire as garbage.
        for upload in entries::list(&salvage.entries, &all::uploads())? {
            let (owner, id) = entries::parse_owned(&upload.rest)?;
            salvage.forget_batch(&owner, id);
        }
    }
    salvage.drop_deleted_collections(&on_disk)?;
    salvage.drop_what_was_deleted(&on_disk)?;
    Ok(salvage)
}

/// Whether some open upload has all of its parts, or may have had them among the segments that nothing names.
fn may_have_lost_a_commit(entries: &Entries, has_strays: bool) -> Result<bool> {
    for upload in entries::list(entries, &all::uploads())? {
        let (owner, id) = entries::parse_owned(&upload.rest)?;
        let parts = entries::list(entries, &entries::part(&owner, id, None))?.len();
        if has_strays || parts == upload.entry.manifest.contents.parts() as usize {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The record types of the segments that were acknowledged once, and that nothing names or frees.
fn stray_kinds(entries: &Entries, history: &History, segments: &Segments) -> Result<Vec<u16>> {
    let mut accounted_for: HashSet<Id> = history.freed().collect();
    accounted_for.extend(entries::named_segments(entries)?.iter().map(|(segment, _)| segment.id));
    let mut kinds = Vec::new();
    for file in segments.files()?.into_iter().filter(|file| !file.is_staged && !accounted_for.contains(&file.id)) {
        // An envelope starts with four bytes of magic, and then its type.
        let mut start = [0; 6];
        if File::open(segments.path(file)).and_then(|mut file| file.read_exact(&mut start)).is_ok() {
            kinds.push(u16::from_le_bytes([start[4], start[5]]));
        }
    }
    Ok(kinds)
}

impl Salvage {
    /// Removes the entries of a batch or an upload. Its files, if it has any, will be set aside.
    fn forget_batch(&mut self, owner: &Name, id: Id) {
        self.entries.remove(&entries::batch(owner, Some(id)).text);
        self.entries.remove(&entries::upload(owner, Some(id)).text);
        self.entries.remove(&entries::unconfirmed(owner, id).text);
        self.entries.remove(&entries::origin(owner, id).text);
        let prefix = entries::part(owner, id, None).text;
        self.entries.retain(|key, _| !key.starts_with(&prefix));
    }

    /// A batch's entry, unless that or every one of its files is gone.
    fn surviving_batch(&self, owner: &Name, id: Id, on_disk: &HashSet<Id>) -> Result<Option<BatchEntry>> {
        let Some(bytes) = self.entries.get(&entries::batch(owner, Some(id)).text) else { return Ok(None) };
        let batch = BatchEntry::from_bytes(bytes)?;
        if on_disk.contains(&batch.header.id) {
            return Ok(Some(batch));
        }
        let parts = entries::list(&self.entries, &entries::part(owner, id, None))?;
        Ok(parts.iter().any(|part| on_disk.contains(&part.entry.id)).then_some(batch))
    }

    /// Drops the collections of which no file is left, and the runs of collections that are gone. Finding such a
    /// collection is a fault in itself: the record of its deletion is missing.
    fn drop_deleted_collections(&mut self, on_disk: &HashSet<Id>) -> Result<()> {
        let mut kept_runs = HashSet::new();
        for Listed { rest, entry: collection } in entries::list(&self.entries, &all::collections())? {
            let (owner, slot): (Name, Slot) = entries::parse_owned(&rest)?;
            let prefix = entries::run(&owner, collection.id, None);
            let runs = entries::list(&self.entries, &prefix)?;
            if on_disk.contains(&collection.log.segment.id) || runs.iter().any(|run| on_disk.contains(&run.entry.id()))
            {
                kept_runs.extend(runs.iter().map(|run| prefix.join(&run.rest).text));
            } else {
                self.fault.get_or_insert_with(|| format!("nothing is left of collection {}", collection.id));
                self.losses.push(format!("{owner}'s collection {slot} is gone: it was deleted, or is lost"));
                self.entries.remove(&entries::collection(&owner, Some(&slot)).text);
            }
        }
        if self.fault.is_some() {
            let prefix = all::runs().text;
            self.entries.retain(|key, _| !key.starts_with(&prefix) || kept_runs.contains(key));
        }
        Ok(())
    }

    /// Takes the batches that are gone out of their data sets, and drops a data set that cannot do without them.
    /// Finding one is a fault in itself: the record of its deletion is missing.
    fn drop_what_was_deleted(&mut self, on_disk: &HashSet<Id>) -> Result<()> {
        let mut in_a_dataset = HashSet::new();
        for Listed { rest, entry: dataset } in entries::list(&self.entries, &all::datasets())? {
            let (owner, name): (Name, Name) = entries::parse_owned(&rest)?;
            let mut batches = Vec::new();
            for &id in &dataset.batches {
                match self.surviving_batch(&owner, id, on_disk)? {
                    // Vectors cannot stand first, without their matrix, and nor can phenotypes.
                    Some(batch) if !batches.is_empty() || batch.manifest.follows(None).is_ok() => batches.push(id),
                    _ => {
                        self.fault.get_or_insert_with(|| format!("nothing is left of batch {id}"));
                        self.losses.push(format!("batch {id} of {owner}'s {name} is gone: it was deleted, or is lost"));
                    }
                }
            }
            in_a_dataset.extend(batches.iter().copied());

            let key = entries::dataset(&owner, Some(&name)).text;
            if batches.is_empty() {
                self.entries.remove(&key);
                self.entries.remove(&entries::ledger(&owner, &name).text);
                self.entries.remove(&entries::ledger_history(&owner, &name).text);
            } else if batches != dataset.batches {
                self.entries.insert(key, DatasetEntry { id: dataset.id, batches }.to_bytes()?.into());
            }
        }
        if self.fault.is_some() {
            for batch in entries::list(&self.entries, &all::batches())? {
                let (owner, id) = entries::parse_owned(&batch.rest)?;
                if !in_a_dataset.contains(&id) {
                    self.forget_batch(&owner, id);
                }
            }
        }
        Ok(())
    }
}
