//! Backups, which do not depend on how a store keeps its data.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::collection::Change;
use crate::{Fingerprint, Id, Kind, Name, Record, Sealed};

const MAX_LABEL_BYTES: usize = 256;

/// A backup is a stream of these. New kinds go at the end, since the position is stored.
#[derive(Serialize, Deserialize)]
#[non_exhaustive]
pub enum BackupItem {
    /// Starts a data set.
    Dataset(Name),
    /// Starts one of its batches.
    Batch {
        /// Its encoded header.
        header: Bytes,
        /// When it was completed, in seconds since 1970.
        created: u64,
        /// The label of the token that uploaded it.
        source: String,
    },
    /// The batch's next part.
    Part(Bytes),
    /// Ends the data set.
    Close {
        /// Its privacy ledger.
        ledger: Option<Sealed>,
        /// BLAKE3 of the stream so far.
        digest: [u8; 32],
    },
    /// Ends the backup.
    End,
    /// Says that the data set is a collection. Its records follow, in place of batches.
    Collection {
        /// The key that its records are sealed under.
        key: Fingerprint,
        /// When it was made, in seconds since 1970.
        created: u64,
    },
    /// Some of the collection's records.
    Records(Vec<Change>),
}

impl Record for BackupItem {
    const KIND: Kind = Kind::BackupItem;
    const LIMIT: usize = (1 << 29) + (1 << 12);
}

/// Makes a whole data set of complete uploads at once.
#[derive(Serialize, Deserialize)]
pub struct Restoration {
    /// For each batch: the id of its upload, when it was completed, and the label of the token that uploaded it.
    pub batches: Vec<(Id, u64, String)>,
    /// The data set's privacy ledger.
    pub ledger: Option<Sealed>,
}

impl Record for Restoration {
    const KIND: Kind = Kind::Restoration;
    const LIMIT: usize = 1 << 25;

    fn check(&self) -> Result<(), String> {
        let has_long_label = self.batches.iter().any(|(_upload, _created, label)| label.len() > MAX_LABEL_BYTES);
        if self.batches.is_empty() || has_long_label {
            return Err("it has no batch, or too long a label".to_owned());
        }
        Ok(())
    }
}
