//! The folders of the sample stores, where the page tries samples under a throwaway key.
//!
//! Data and evaluation keys under such a key are of no use once its tab is closed. So they never enter the real store,
//! but one for that visit alone, which goes when the visit or the server ends.

use std::fs;
use std::path::{Path, PathBuf};

/// The folder of a sample store, or of them all. It is removed when this is dropped.
pub(crate) struct SampleFolder(PathBuf);

impl SampleFolder {
    /// Takes the folder of them all, inside the store in `root`, which must be open. A server that was killed leaves one behind.
    pub fn take(root: &Path) -> Self {
        let folder = Self(root.join("sample"));
        folder.clear();
        folder
    }

    /// Names the folder of one sample store, inside this one.
    pub fn inner(&self, name: &str) -> Self {
        Self(self.0.join(name))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// What cannot be removed now is tried again when the store is next opened.
    fn clear(&self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

impl Drop for SampleFolder {
    fn drop(&mut self) {
        self.clear();
    }
}
