//! The ways in which the store refuses or fails.

use std::io;

/// Why the store refused or failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The named thing does not exist for this owner.
    #[error("there is no {0}")]
    NotFound(String),
    /// The request clashes with what is stored.
    #[error("{0}")]
    Conflict(String),
    /// Stored bytes are not what was written.
    #[error("the store is damaged: {0}. On its machine, `veil repair` mends what it can and says what is lost")]
    Damaged(String),
    /// Another process has the store open.
    #[error("another process has the store open")]
    Locked,
    /// There is no room to write.
    #[error("the server's disk is full; nothing stored was changed")]
    DiskFull,
    /// The owner may store no more than this many bytes.
    #[error("this would pass the {:.3} GB that an owner may store here; nothing stored was changed", *.0 as f64 / 1e9)]
    Quota(u64),
    /// The file system failed.
    #[error("the store's disk failed: {0}")]
    Io(io::Error),
    /// The store is damaged in a way that no repair can mend.
    #[error("the store is damaged beyond what `veil repair` can mend: {0}")]
    BeyondRepair(String),
    /// A later release of Veil has written to the store.
    #[error("{0}")]
    Newer(String),
}

/// The result of a store operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// The same error once more, for another caller whose request it has failed.
    pub(crate) fn duplicate(&self) -> Self {
        match self {
            Self::NotFound(what) => Self::NotFound(what.clone()),
            Self::Conflict(cause) => Self::Conflict(cause.clone()),
            Self::Damaged(cause) => Self::Damaged(cause.clone()),
            Self::Locked => Self::Locked,
            Self::DiskFull => Self::DiskFull,
            Self::Quota(bytes) => Self::Quota(*bytes),
            Self::Io(error) => Self::Io(io::Error::new(error.kind(), error.to_string())),
            Self::BeyondRepair(cause) => Self::BeyondRepair(cause.clone()),
            Self::Newer(cause) => Self::Newer(cause.clone()),
        }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        if matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge) {
            Self::DiskFull
        } else {
            Self::Io(error)
        }
    }
}

impl From<sled::Error> for Error {
    fn from(error: sled::Error) -> Self {
        match error {
            // sled keeps no error kind for this.
            sled::Error::Io(error) if error.to_string().contains("could not acquire lock") => Self::Locked,
            sled::Error::Io(error) => error.into(),
            other => Self::Damaged(other.to_string()),
        }
    }
}

impl From<veil_protocol::Error> for Error {
    fn from(error: veil_protocol::Error) -> Self {
        match error {
            veil_protocol::Error::Version { .. } => Self::Newer(error.to_string()),
            _ => Self::Damaged(error.to_string()),
        }
    }
}
