//! Everything that Veil stores or sends.
//!
//! Binary objects are [`Record`]s, each in a checked envelope. The REST API's small messages are JSON: see [`api`].

pub mod api;
mod backup;
mod batch;
mod bucket;
mod change;
mod codec;
mod collection;
mod envelope;
mod ids;
mod job;
mod ledger;
mod part;
pub mod phenotypes;
mod private_get;
mod shard;
mod view;

pub use backup::{BackupItem, Restoration};
pub use batch::{BatchHeader, Contents, Manifest, Sealed};
pub use envelope::{Error, Kind, Record, decode, encode, is_intact, read_record};
pub use ids::{Fingerprint, Id, Name};
pub use job::{Findings, JobRequest, Output, VectorSource, Work};
pub use ledger::LedgerRevision;
pub use part::{decode_part, encode_part};
pub use phenotypes::{Anchor, LaterColumn};
pub use shard::{Assignment, MatrixShard, Shard, Source, Yield, Yields};
pub use veil_engine::rlwe::KeySpec;
pub use view::{Location, View};

/// What only Veil's other crates need of changes to tables. The formats are stable, but any release may change these
/// items.
#[doc(hidden)]
pub mod tables {
    pub use veil_engine::relational::CarriedPart;

    pub use crate::change::{Addition, Receipt, Receipts, TableChange, TableVersion};
}

/// What only Veil's other crates need of key-value collections. The formats are stable, but any release may change
/// these items.
#[doc(hidden)]
pub mod kv {
    pub use crate::bucket::{Bucketed, Buckets, MAX_BUCKETED_VALUE_BYTES};
    pub use crate::codec::{compress, decompress};
    pub use crate::collection::{
        Change, Condition, ListedRecord, ListedValue, MAX_CHANGES, MAX_SEALED_KEY_BYTES, MAX_SEALED_VALUE_BYTES, Page,
        Revision, SealedRecord, Tag, Write, WriteId,
    };
    pub use crate::private_get::PrivateGet;
}
