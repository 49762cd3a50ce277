//! An open store.

use std::fs::File;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use veil_protocol::Id;

use crate::catalogue::Catalogue;
use crate::collections::OpenCollections;
use crate::health::Mended;
use crate::holds::Holds;
use crate::ids::lasting_id;
use crate::journal::Journal;
use crate::segments::Segments;
use crate::{Result, Tokens};

/// One store. Only one process can have it open.
pub struct Store {
    pub(crate) root: PathBuf,
    pub(crate) catalogue: Catalogue,
    pub(crate) segments: Segments,
    pub(crate) journal: Journal,
    pub(crate) writer: Mutex<Writer>,
    pub(crate) collections: OpenCollections,
    pub(crate) holds: Holds,
    pub(crate) mended: Mended,
    /// The bytes that each owner may store.
    pub(crate) quota: u64,
    /// Locked for as long as the store is open.
    pub(crate) _lock: File,
}

/// What only the one thread that is changing the store may touch.
pub(crate) struct Writer {
    pub last_change: u64,
    /// After this change, the journal gets a new snapshot.
    pub snapshot_due: u64,
    /// Set while it is not known whether a change has happened. Only opening the store again can settle that.
    pub is_in_doubt: bool,
}

impl Store {
    /// Limits the bytes that each owner may store.
    pub fn with_quota(self, quota: u64) -> Self {
        Self { quota, ..self }
    }

    /// What tells this store from others.
    pub fn id(&self) -> Result<Id> {
        lasting_id(&self.root)
    }

    /// Gives the bearer tokens by which callers reach this store.
    pub fn tokens(&self) -> Tokens {
        Tokens::of(&self.root)
    }

    /// Waits until nothing else is changing the store, and keeps it so until the guard is dropped.
    pub(crate) fn lock_writer(&self) -> MutexGuard<'_, Writer> {
        self.writer.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
