//! The limit on what one owner stores.

use veil_protocol::Name;

use crate::{Error, Result, Store, entries};

impl Store {
    /// Refuses bytes that would take an owner past the quota, open uploads and evaluation keys included.
    pub(crate) fn require_quota(&self, owner: &Name, more: usize) -> Result<()> {
        let keys = self.catalogue.list(&entries::evaluation_keys(owner))?;
        let mut used: u64 = keys.iter().map(|key| key.entry.bytes).sum();
        for prefix in [entries::batch(owner, None), entries::upload(owner, None)] {
            used += self.catalogue.list(&prefix)?.iter().map(|batch| batch.entry.bytes).sum::<u64>();
        }
        let room = self.quota.checked_sub(used + more as u64).ok_or(Error::Quota(self.quota))?;
        if !self.collections_fit_in(owner, room)? {
            return Err(Error::Quota(self.quota));
        }
        Ok(())
    }
}
