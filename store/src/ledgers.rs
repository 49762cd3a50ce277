//! Each data set's sealed privacy ledger.

use veil_protocol::{Id, LedgerRevision, Name, decode, encode};

use crate::segments::Segment;
use crate::{Error, Result, Store, catalogue, now};

impl Store {
    /// The ledger's segment, and what names its revision: that segment's id or, before there is one, the data set's.
    fn ledger_segment(&self, owner: &Name, name: &Name) -> Result<(Option<Segment>, Id)> {
        let (dataset, segment) = (self.dataset_id(owner, name)?, self.catalogue.get(&catalogue::ledger(owner, name))?);
        Ok((segment, segment.map_or(dataset, |segment| segment.id)))
    }

    /// The current revision.
    pub fn ledger(&self, owner: &Name, name: &Name) -> Result<LedgerRevision> {
        // As a transaction, so that no write removes the segment meanwhile.
        self.catalogue.change(|_| {
            let (segment, id) = self.ledger_segment(owner, name)?;
            let stored = segment
                .map(|segment| Ok::<_, Error>(decode::<LedgerRevision>(&self.segments.read(&segment)?)?))
                .transpose()?;
            Ok(LedgerRevision { id, now: now(), sealed: stored.and_then(|stored| stored.sealed) })
        })
    }

    /// Replaces the revision that `next` was made from, durably. It is a conflict if that is no longer the current one.
    pub fn replace_ledger(&self, owner: &Name, name: &Name, next: &LedgerRevision) -> Result<()> {
        let replaced = self.segments.write(&encode(next)?, |segment| {
            self.catalogue.change(|changes| match self.ledger_segment(owner, name)? {
                (old, id) if id == next.id => changes.put(&catalogue::ledger(owner, name), &segment).map(|()| old),
                _ => Err(Error::Conflict("the ledger has changed since it was read".to_owned())),
            })
        })?;
        self.segments.remove(replaced);
        Ok(())
    }
}
