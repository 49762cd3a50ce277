//! Jobs' inputs and results, on disk until they are taken. They can be made again, so nothing here is synced.

use std::fs;
use std::io::Write;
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

    /// Keeps input `index` until the job takes it. It appears whole, and replaces any earlier one.
    pub fn put_input(&self, index: u32, bytes: &[u8]) -> Result<()> {
        let mut draft = tempfile::NamedTempFile::new_in(&self.folder)?;
        draft.write_all(bytes)?;
        draft.persist(self.input_path(index)).map_err(|error| error.error)?;
        Ok(())
    }

    /// Removes and returns an input that has been written.
    pub fn take_input(&self, index: u32) -> Result<Bytes> {
        let bytes = fs::read(self.input_path(index))?;
        fs::remove_file(self.input_path(index))?;
        Ok(bytes.into())
    }

    /// Keeps a value for a later job.
    pub fn keep(&self, number: u32, bytes: &[u8]) -> Result<()> {
        Ok(fs::write(self.folder.join(format!("kept-{number}")), bytes)?)
    }

    /// Reads a value that was kept.
    pub fn kept(&self, number: u32) -> Result<Bytes> {
        Ok(fs::read(self.folder.join(format!("kept-{number}")))?.into())
    }

    fn input_path(&self, index: u32) -> PathBuf {
        self.folder.join(format!("input-{index}"))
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
