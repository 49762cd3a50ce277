//! The mathematics of Veil, with no I/O.
//!
//! Layers depend one way: `ring`, then [`rlwe`], then [`ckks`] and [`bgv`], then the workloads.

#[cfg(feature = "bench")]
pub mod bench;
pub mod bgv;
pub mod ckks;
mod error;
pub mod gwas;
mod host;
mod params;
pub mod relational;
mod ring;
pub mod rlwe;
pub mod spmv;

pub use error::{Error, Result};
pub use host::{Ciphertexts, Host};
pub use params::ParameterSet;
pub use ring::{Csprng, active_backend};
