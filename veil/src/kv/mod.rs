//! Key-value collections, whose keys and values the host cannot read.
//!
//! ```
//! # let folder = tempfile::tempdir().unwrap();
//! # let veil = veil::Veil::open(folder.path(), "a long passphrase of your own").wait()?;
//! let samples = veil.open_collection("samples").wait()?;
//! samples.insert("freezer-2/S041", "thawed once").wait()?;
//! assert_eq!(samples.get("freezer-2/S041").wait()?.unwrap(), b"thawed once");
//!
//! // The host learns neither which record this reads, nor whether there is one.
//! assert_eq!(samples.get_private("freezer-2/S042").wait()?, None);
//!
//! let mut batch = veil::kv::Batch::default();
//! batch.remove("freezer-2/S041");
//! batch.insert("freezer-3/S041", "thawed twice");
//! samples.apply_batch(batch).wait()?;
//! assert_eq!(samples.scan_prefix("freezer-").keys().wait()?, [b"freezer-3/S041"]);
//! # Ok::<(), veil::Error>(())
//! ```
//!
//! The calls follow those of sled's `Tree`, with two differences. A write is on disk when it returns, so there is no
//! `flush`. And it does not give back the old value, which might be large: [`Collection::compare_and_swap`] does.
//!
//! A write that is cancelled, or gets no answer, has either happened wholly or not at all.

mod collection;
mod typed;

pub use collection::{Collection, Scan};
pub use typed::Typed;
pub use veil_client::kv::{
    Batch, CompareAndSwapError, Imported, MAX_KEY_BYTES, MAX_PRIVATE_VALUE_BYTES, MAX_VALUE_BYTES, to_text,
};

/// Undoes [`to_text`]. It fails if a `%` after `veil-bytes:` lacks its two digits.
pub fn from_text(text: impl Into<Vec<u8>>) -> crate::Result<Vec<u8>> {
    Ok(veil_client::kv::from_text(text)?)
}
