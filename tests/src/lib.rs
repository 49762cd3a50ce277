//! What the end-to-end tests and the benchmarks share: the built binary, servers on loopback, and plaintext models.

pub mod cohort;
pub mod decoders;
mod home;
pub mod matrix;
mod outside;
mod proxy;
pub mod regression;
mod server;
mod sqlite;
mod tsv;

pub use home::{Home, PASSPHRASE, Run};
pub use outside::{installed, shared};
pub use proxy::Proxy;
pub use server::{Server, files_in};
pub use sqlite::Sqlite;
pub use tsv::Tsv;
