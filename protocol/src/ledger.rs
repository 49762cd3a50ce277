//! A privacy ledger as the server sees it.

use serde::{Deserialize, Serialize};

use crate::{Id, Kind, Record, Sealed};

/// A sealed ledger. A new one is taken only in place of the revision that it was made from.
#[derive(Clone, Serialize, Deserialize)]
pub struct LedgerRevision {
    /// Names the stored revision. It changes with every write.
    pub id: Id,
    /// The server's time when it was read, in seconds since 1970.
    pub now: u64,
    /// None until a budget is set.
    pub sealed: Option<Sealed>,
}

impl Record for LedgerRevision {
    const KIND: Kind = Kind::LedgerRevision;
    const LIMIT: usize = 1 << 25;
}
