//! The prompt's history. Statements hold literals, which are as secret as the data, so the file is sealed under the key.

use std::fs;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use veil::{Home, Key};

use crate::output::{Destination, say};

/// The most statements that are kept.
pub const MAX_ENTRIES: usize = 1000;

/// The most bytes that they may take together, as JSON. A sealed file holds up to 1 MiB, with its padding.
const MAX_BYTES: usize = 500_000;

/// A statement longer than this would push many others out, and is recalled only while the prompt is open.
const MAX_ENTRY_BYTES: usize = 20_000;

/// The file of earlier statements.
pub struct History {
    path: PathBuf,
    key: Arc<Key>,
    /// After a failure the file is left as it is, and the user is told once.
    has_failed: bool,
}

impl History {
    pub fn of(home: &Home, key: Arc<Key>) -> Self {
        Self { path: home.folder().join("sql-history"), key, has_failed: false }
    }

    /// Gives the earlier statements, oldest first.
    pub fn load(&mut self) -> Vec<String> {
        self.read().inspect_err(|error| self.give_up(error)).unwrap_or_default()
    }

    /// Adds a statement. The file is read again first, since another prompt may have added to it.
    pub fn add(&mut self, entry: &str) {
        if !self.has_failed
            && entry.len() <= MAX_ENTRY_BYTES
            && let Err(error) = self.append(entry)
        {
            self.give_up(&error);
        }
    }

    fn give_up(&mut self, error: &anyhow::Error) {
        self.has_failed = true;
        say(format_args!("warning: this prompt's history will not be saved: {error:#}"));
    }

    fn read(&self) -> Result<Vec<String>> {
        let failed = || format!("cannot read {}", self.path.display());
        let sealed = match fs::read(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            read => read.with_context(failed)?,
        };
        serde_json::from_str(&self.key.reveal(&sealed).with_context(failed)?).with_context(failed)
    }

    fn append(&self, entry: &str) -> Result<()> {
        let mut entries = self.read()?;
        entries.retain(|earlier| earlier != entry);
        entries.push(entry.to_owned());
        let mut json = serde_json::to_string(&entries)?;
        while entries.len() > MAX_ENTRIES || json.len() > MAX_BYTES {
            entries.remove(0);
            json = serde_json::to_string(&entries)?;
        }
        let sealed = self.key.conceal(&json)?;
        Destination::private(&self.path)?.fill(|out| out.write_all(&sealed))
    }
}
