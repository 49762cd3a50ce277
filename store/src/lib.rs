//! The server's storage: immutable segment files, a journal of every change, and a sled catalogue for looking things up.
//!
//! The journal is the truth, and the catalogue can always be rebuilt from it. `transaction` explains how a change
//! survives a power cut, and `open` how the store recovers. docs/formats.md lists the files.

mod catalogue;
mod changes;
mod collections;
mod datasets;
mod disk;
mod entries;
mod error;
mod evaluation_keys;
mod health;
mod holds;
mod ids;
mod journal;
mod ledgers;
mod migrate;
mod open;
mod quota;
mod receipts;
mod repair;
mod salvage;
mod scanning;
mod segments;
mod spool;
mod store;
mod studies;
mod sweep;
mod tag_prefix;
#[cfg(test)]
mod tests;
mod tokens;
mod transaction;
mod uploads;
mod verify;

#[doc(hidden)]
pub use collections::Collection;
pub use disk::PART_ALIGNMENT;
pub use error::{Error, Result};
pub use health::Health;
#[doc(hidden)]
pub use holds::Hold;
pub use ids::{lasting_id, random_id};
pub use repair::Repair;
#[doc(hidden)]
pub use scanning::PartBuffer;
pub use spool::Spool;
pub use store::Store;
pub use studies::{Contributor, DEFAULT_LABEL, Views};
pub use tokens::{Grant, Tokens};
pub use uploads::{Destination, NewUpload};
