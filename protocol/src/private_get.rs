//! What a private get sends and receives.

use serde::{Deserialize, Serialize};
use veil_engine::{ParameterSet, pir};

use crate::{Fingerprint, Kind, Record};

/// Asks for one bucket of a collection, and does not show which.
#[derive(Clone, Serialize, Deserialize)]
pub struct PrivateGet {
    /// The key that the query and its evaluation keys belong to.
    pub key: Fingerprint,
    /// The encrypted choice of a bucket.
    pub query: pir::Query,
}

impl Record for PrivateGet {
    const KIND: Kind = Kind::PrivateGet;
    const LIMIT: usize = 1 << 24;

    fn set(&self) -> Option<ParameterSet> {
        Some(pir::SET)
    }

    fn check(&self) -> Result<(), String> {
        self.query.check().map_err(|error| error.to_string())
    }
}

impl Record for pir::Reply {
    const KIND: Kind = Kind::PrivateReply;
    const LIMIT: usize = 1 << 28;

    fn set(&self) -> Option<ParameterSet> {
        Some(pir::SET)
    }
}
