//! Key-value collections: sealed records, each under a *tag*, the keyed hash of its key.
//!
//! A collection is a log-structured merge trie (Wu and others, "LSM-trie", 2015), which suits keys that are hashes:
//!
//! 1. A write is appended to the collection's *log*, with all the others that are waiting, and synced (`write`).
//! 2. When the log is full, its records become a *run*: an immutable file, sorted by tag, that the journal names.
//! 3. Runs belong to the nodes of a trie over the tags' leading bits, and a new one belongs to the root. When a node has
//!    too many, they are merged, and the result is split among its children (`merge`). So a merge takes a few runs,
//!    however large the collection is.
//!
//! A get looks in the log's records, which are in memory, and then in the runs from the root down (`contents`).
//!
//! The records stay out of sled for the reason that the catalogue is only an index: sled may lose what it was given.
//! Checking a million records against a log at each opening would take seconds, where this reads two megabytes at most.

mod check;
mod contents;
mod handle;
mod lifecycle;
mod log;
mod merge;
mod read;
mod recent_writes;
mod run;
mod trie;
mod write;

pub use handle::Collection;
pub(crate) use handle::OpenCollections;
#[cfg(test)]
pub(crate) use handle::Sizes;
