//! The server's storage: a sled catalogue, and immutable segment files for the bulk.
//!
//! A segment is written and synced first, and exists only once the catalogue names it. So a crash at any moment
//! leaves at worst files that nothing names, which the next start sweeps away.

mod catalogue;
mod datasets;
mod error;
mod keys;
mod ledgers;
mod segments;
mod spool;
#[cfg(test)]
mod tests;
mod tokens;
mod upkeep;
mod uploads;

use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

pub use error::{Error, Result};
pub use spool::Spool;
pub use tokens::{Grant, Tokens};
pub use uploads::{Destination, NewUpload};
use veil_protocol::Id;

use crate::catalogue::Catalogue;
use crate::segments::Segments;

/// One store. Only one process can have it open.
pub struct Store {
    catalogue: Catalogue,
    segments: Segments,
    root: PathBuf,
    quota: u64,
}

impl Store {
    /// Opens the store in `root`, or makes one there, and sweeps away what an earlier crash left.
    pub fn open(root: &Path) -> Result<Self> {
        segments::create_private_folder(root)?;
        let catalogue = Catalogue::open(&root.join("catalogue"))?;
        let store = Self {
            catalogue,
            segments: Segments::open(root.join("segments"))?,
            root: root.to_owned(),
            quota: u64::MAX,
        };

        store.expire_uploads()?;
        store.segments.keep_only(&store.catalogue.segments()?)?;
        Ok(store)
    }

    /// Limits the bytes that each owner may store.
    pub fn with_quota(self, quota: u64) -> Self {
        Self { quota, ..self }
    }

    /// What tells this store from others.
    pub fn id(&self) -> Result<Id> {
        lasting_id(&self.root)
    }

    /// The store's tokens.
    pub fn tokens(&self) -> Tokens {
        Tokens::of(&self.root)
    }
}

fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| std::io::Error::other(error.to_string()))?;
    Ok(bytes)
}

/// The id in a folder's `id` file, which is made if it is missing or damaged. Nothing stored depends on it.
pub fn lasting_id(folder: &Path) -> Result<Id> {
    let path = folder.join("id");
    if let Some(id) = std::fs::read_to_string(&path).ok().and_then(|text| text.trim().parse().ok()) {
        return Ok(id);
    }
    let id = random_id()?;
    Ok(std::fs::write(path, format!("{id}\n")).map(|()| id)?)
}

/// A fresh id.
pub fn random_id() -> Result<Id> {
    Ok(Id(u64::from_le_bytes(random()?)))
}

fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs())
}
