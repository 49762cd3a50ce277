//! What an owner's data takes, and whether it is still what was written.

use veil_protocol::api::Verification;
use veil_protocol::{Id, Name};

use crate::segments::Segment;
use crate::{Error, Result, Store, catalogue};

impl Store {
    /// Refuses bytes that would take an owner past the quota, open uploads and evaluation keys included.
    pub(crate) fn require_quota(&self, owner: &Name, more: usize) -> Result<()> {
        let mut used: u64 =
            self.catalogue.list(&catalogue::evaluation_keys(owner))?.iter().map(|key| key.1.bytes).sum();
        for is_open in [false, true] {
            used +=
                self.catalogue.list(&catalogue::owned(owner, is_open))?.iter().map(|batch| batch.1.bytes).sum::<u64>();
        }
        if used + more as u64 > self.quota { Err(Error::Quota(self.quota)) } else { Ok(()) }
    }

    fn fault(&self, what: &str, segment: &Segment) -> Option<String> {
        self.segments.read_verified(segment).err().map(|error| {
            if let Error::Damaged(cause) = error { format!("{what}: {cause}") } else { format!("{what}: {error}") }
        })
    }

    /// Checks a batch's header and every part.
    pub fn verify_batch(&self, owner: &Name, id: Id) -> Result<Verification> {
        let (batch, parts) = (self.batch(owner, id)?, self.catalogue.list(&catalogue::part(owner, id, None))?);
        let named = parts.iter().enumerate().map(|(index, part)| (format!("part {index}"), &part.1));
        let mut damaged: Vec<_> = named
            .chain([("header".to_owned(), &batch.header)])
            .filter_map(|(what, segment)| self.fault(&what, segment))
            .collect();
        damaged.extend(
            (parts.len() != batch.manifest.contents.parts() as usize)
                .then(|| "the catalogue lacks some parts".to_owned()),
        );
        Ok(Verification::new(parts.len() as u64 + 1, damaged))
    }

    /// Checks an owner's ledgers and evaluation keys. A damaged key is dropped, since clients make it again.
    pub fn verify_rest(&self, owner: &Name) -> Result<Verification> {
        let (prefix, mut found) = (catalogue::evaluation_keys(owner), Verification::new(0, Vec::new()));
        for (name, segment) in self.catalogue.list(&prefix)? {
            found.checked += 1;
            if let Some(fault) = self.fault(&format!("evaluation key {name} (dropped, to be made again)"), &segment) {
                self.catalogue.change(|changes| {
                    changes.remove(&prefix.join(&name));
                    Ok(())
                })?;
                self.segments.remove([segment]);
                found.damaged.push(fault);
            }
        }
        for dataset in self.datasets(owner)? {
            // As a transaction, so that no write removes the segment meanwhile.
            self.catalogue.change(|_| {
                let ledger = self.catalogue.get(&catalogue::ledger(owner, &dataset.name))?;
                found.checked += u64::from(ledger.is_some());
                found
                    .damaged
                    .extend(ledger.and_then(|ledger| self.fault(&format!("the ledger of {}", dataset.name), &ledger)));
                Ok(())
            })?;
        }
        Ok(found)
    }
}
