//! Everything that Veil stores or sends.
//!
//! Binary objects are [`Record`]s, each in a checked envelope. The REST API's small messages are JSON: see [`api`].

pub mod api;
mod backup;
mod batch;
mod codec;
mod envelope;
mod ids;
mod job;
mod ledger;
mod part;
pub mod phenotypes;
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
