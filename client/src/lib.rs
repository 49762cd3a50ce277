//! Everything in Veil that touches plaintext or secrets. It builds natively and for wasm32.
//!
//! A [`Client`] reaches a server through a [`Transport`], and a [`Key`] encrypts and decrypts. Each flow is written
//! here once; the command line and the page only present it.

mod backup;
mod client;
mod connection;
mod download;
mod error;
pub mod gwas;
pub mod input;
mod invitation;
mod job;
mod key;
mod key_file;
pub mod kv;
mod progress;
mod recognise;
pub mod release;
mod retry;
mod seal;
pub mod spmv;
pub mod sql;
mod statistics;
mod team;
mod text;
mod transport;
mod upload;

pub use backup::Restored;
pub use client::Client;
pub use download::FileSink;
pub use error::{Error, Result};
pub use invitation::Invitation;
pub use key::Key;
pub use key_file::KeyFile;
pub use progress::{Observer, Progress, Unit};
pub use retry::Wait;
pub use transport::{Reply, Request, Response, Transport};
pub use veil_protocol::api::{Batch, CollectionSummary, Dataset, DatasetKind, Role, Token, Verification};
pub use veil_protocol::{Fingerprint, Id, Name};

/// What only the wasm binding needs. The compatibility promise covers neither these items nor the hidden methods of the
/// public types: any release may change them.
#[doc(hidden)]
pub mod internal {
    pub use veil_input::internal::{FileKind, Recognised};

    pub use crate::recognise::recognise;
    pub use crate::team::{Assignment, SharedUpload, Team};
}
