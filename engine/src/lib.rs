//! The mathematics of Veil, with no I/O.
//!
//! Layers depend one way: `ring`, then [`rlwe`], then [`ckks`], then the workloads.

pub mod ckks;
mod error;
pub mod gwas;
mod host;
mod params;
mod ring;
pub mod rlwe;

pub use error::{Error, Result};
pub use host::Host;
pub use params::ParameterSet;
pub use ring::{Csprng, active_backend};
