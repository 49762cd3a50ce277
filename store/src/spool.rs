//! Jobs' results, on disk until they are fetched. They can be computed again, so nothing here is synced.

use std::fs;
use std::path::PathBuf;

use bytes::Bytes;
use veil_protocol::Id;

use crate::{Result, Store, random_id};

/// One job's numbered files, removed when this is dropped.
pub struct Spool {
    id: Id,
    folder: PathBuf,
}

impl Store {
    /// An empty spool.
    pub fn spool(&self) -> Result<Spool> {
        let id = random_id()?;
        let folder = self.root.join("spool").join(id.to_string());
        fs::create_dir_all(&folder)?;
        Ok(Spool { id, folder })
    }

    pub(crate) fn clear_spool(&self) -> Result<()> {
        let folder = self.root.join("spool");
        Ok(if folder.exists() { fs::remove_dir_all(folder) } else { Ok(()) }?)
    }
}

impl Spool {
    /// Its random id.
    pub fn id(&self) -> Id {
        self.id
    }

    /// Writes file `index`.
    pub fn put(&self, index: u32, bytes: &[u8]) -> Result<()> {
        Ok(fs::write(self.folder.join(index.to_string()), bytes)?)
    }

    /// Reads a file that has been written.
    pub fn get(&self, index: u32) -> Result<Bytes> {
        Ok(fs::read(self.folder.join(index.to_string()))?.into())
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.folder);
    }
}
