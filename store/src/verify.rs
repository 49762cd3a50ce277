//! Checking that what is stored is still what was written, and mending what is kept twice.
//!
//! A *batch* is what one upload added to a data set, and it travels and is stored in pieces called *parts*.

use veil_protocol::api::Verification;
use veil_protocol::{Id, Name};

use crate::entries::{self, Key, all};
use crate::health::SetAside;
use crate::segments::{Copies, Segment};
use crate::{Error, Health, Result, Store};

/// One line of a verification.
pub(crate) fn fault(what: &str, error: Error) -> String {
    match error {
        Error::Damaged(cause) => format!("{what}: {cause}"),
        other => format!("{what}: {other}"),
    }
}

impl Store {
    /// What has been mended since the store was opened, and what is set aside.
    pub fn health(&self) -> Result<Health> {
        self.mended.health(&SetAside::of(&self.root))
    }

    /// Checks a segment that is kept twice, and mends one file from the other. Gives the fault if neither is whole.
    pub(crate) fn check_both_copies(&self, what: &str, segment: &Segment) -> Option<String> {
        match self.segments.mend(segment) {
            Ok(false) => None,
            Ok(true) => {
                self.mended.note(format!("a damaged file of segment {} was written again from the other", segment.id));
                None
            }
            Err(error) => Some(fault(what, error)),
        }
    }

    /// Checks a batch's header, and each part with `check_part`, which gives the part's fault or fails to stop the check.
    fn check_batch<E: From<Error>>(
        &self,
        owner: &Name,
        id: Id,
        mut check_part: impl FnMut(&Segment) -> Result<Option<Error>, E>,
    ) -> Result<Verification, E> {
        let batch = self.batch(owner, id)?;
        let parts = self.catalogue.list(&entries::part(owner, id, None))?;
        let mut damaged = Vec::new();
        for part in &parts {
            if let Some(error) = check_part(&part.entry)? {
                damaged.push(fault(&format!("part {}", entries::parse::<u32>(&part.rest)?), error));
            }
        }
        if parts.len() != batch.manifest.contents.parts() as usize {
            damaged.push("the catalogue lacks some parts".to_owned());
        }

        // No deletion may come between the header's check and its mending. One that came before explains every fault.
        let _writer = self.lock_writer();
        self.batch(owner, id)?;
        damaged.extend(self.check_both_copies("header", &batch.header));
        Ok(Verification::new(parts.len() as u64 + 1, damaged))
    }

    /// The faults of a batch that show without reading its parts.
    pub(crate) fn check_batch_briefly(&self, owner: &Name, id: Id) -> Result<Vec<String>> {
        let check_part = |part: &Segment| {
            let is_missing = !self.segments.exists(part.id);
            Ok::<_, Error>(is_missing.then(|| Error::Damaged(format!("segment {} is missing", part.id))))
        };
        Ok(self.check_batch(owner, id, check_part)?.damaged)
    }

    /// Checks a batch's header and every part.
    pub fn verify_batch(&self, owner: &Name, id: Id) -> Result<Verification> {
        self.verify_batch_with(owner, id, |_| Ok(()))
    }

    /// Checks a batch's header and every part, and calls `advance` with each part's size. An error from that stops the
    /// check.
    pub fn verify_batch_with<E: From<Error>>(
        &self,
        owner: &Name,
        id: Id,
        mut advance: impl FnMut(u64) -> Result<(), E>,
    ) -> Result<Verification, E> {
        self.check_batch(owner, id, |part| {
            advance(part.bytes)?;
            Ok(self.segments.read_verified(part, Copies::One).err())
        })
    }

    /// Drops an evaluation key if it is damaged, since clients make it again. Gives what was wrong with it.
    pub(crate) fn drop_key_if_damaged(&self, key: &Key<Segment>) -> Result<Option<Error>> {
        let Some(segment) = self.catalogue.get(key)? else { return Ok(None) };
        let error = match self.segments.read_verified(&segment, Copies::One) {
            Ok(_) => return Ok(None),
            Err(error @ Error::Damaged(_)) => error,
            Err(error) => return Err(error),
        };
        self.transact(|transaction| {
            if self.catalogue.get(key)? != Some(segment) {
                return Ok(None);
            }
            transaction.remove(key);
            transaction.free(segment);
            Ok(Some(error))
        })
    }

    /// Checks the journal, the tokens, and an owner's ledgers and evaluation keys. A damaged key is dropped.
    pub fn verify_rest(&self, owner: &Name) -> Result<Verification> {
        self.mend_journal()?;
        self.mend_tokens()?;

        let mut found = Verification::new(0, Vec::new());
        let keys = entries::evaluation_keys(owner);
        for key in self.catalogue.list(&keys)? {
            found.checked += 1;
            if let Some(error) = self.drop_key_if_damaged(&keys.join(&key.rest))? {
                found.damaged.push(fault(&format!("evaluation key {} (dropped, to be made again)", key.rest), error));
            }
        }
        for dataset in self.datasets(owner)? {
            // No new revision may remove the segment meanwhile.
            let _writer = self.lock_writer();
            if let Some(ledger) = self.catalogue.get(&entries::ledger(owner, &dataset.name))? {
                found.checked += 1;
                found.damaged.extend(self.check_both_copies(&format!("the ledger of {}", dataset.name), &ledger));
            }
        }
        Ok(found)
    }

    /// Reads the whole journal, and writes it anew if any file of it is damaged or missing.
    pub(crate) fn mend_journal(&self) -> Result<()> {
        let mut writer = self.lock_writer();
        let history = self.journal.read()?;
        let fault = if history.newest_lost.is_some() || history.last != writer.last_change {
            "lacked whole changes".to_owned()
        } else if let Some(name) = history.bad_files.first() {
            format!("had {} damaged or missing file(s), such as {name}", history.bad_files.len())
        } else {
            return Ok(());
        };
        self.renew_journal(&mut writer)?;
        self.mended.note(format!("the journal {fault}, and was written anew"));
        Ok(())
    }

    /// Mends the tokens' files, and makes sure that no new token's owner gets the name of one who has data.
    pub(crate) fn mend_tokens(&self) -> Result<()> {
        let tokens = self.tokens();
        tokens.mend(&SetAside::of(&self.root), &self.mended)?;
        let datasets = self.catalogue.list(&all::datasets())?.into_iter().map(|dataset| dataset.rest);
        let collections = self.catalogue.list(&all::collections())?.into_iter().map(|collection| collection.rest);
        for place in datasets.chain(collections) {
            let (owner, _name): (Name, String) = entries::parse_owned(&place)?;
            // The embedded store's data is meant to go to the first owner token.
            if owner != Name::default_owner() {
                tokens.remember(&owner)?;
            }
        }
        Ok(())
    }
}
