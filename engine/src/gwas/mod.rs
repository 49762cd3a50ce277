//! Association tests on encrypted genotypes.
//!
//! The covariates X are fitted to the trait once, which gives each person a weight w and a residual r. Testing a
//! variant with genotypes s then needs only a few sums over people. This is the semi-parallel approach that Blatt and
//! others use in "Optimized homomorphic encryption solution for secure genome-wide association studies" (2020), except
//! that here the key holder, not the server, inverts the small matrix X'WX.
//!
//! One round of an analysis goes like this:
//!
//! 1. The key holder encrypts a [`Request`]: who takes part, and the model's coefficients so far.
//! 2. [`Request::fit`] computes w and r on the server, and sums X'WX and X'r into a [`Summary`].
//! 3. If the request scans, each [`Shard`] computes r.s, w.s^2 and X'Ws for a block of variants, as [`BlockSums`].
//! 4. The key holder decrypts the sums, and either finishes the tests or sends better coefficients.
//!
//! A [`JointRequest`] holds a round of each of several analyses, whose scans then share one reading of the genotypes.
//!
//! Every batch, and every chunk of people in it, is summed by itself, so batches need share neither a layout nor a
//! scaling.

mod extraction;
mod fit;
mod fitted;
mod forward;
mod joint;
mod layout;
mod mask;
mod model;
mod pairs;
mod product;
mod request;
mod scan;
mod storage;
mod summary;
mod sums;
#[cfg(test)]
mod tests;
mod transposed;
#[cfg(test)]
mod transposed_tests;

pub use extraction::{Extracted, Extraction};
pub use forward::ForwardRequest;
pub use joint::{Analysis, JointRequest, Supplied};
pub use layout::{ColumnUse, Layout, Part, Plane};
pub use mask::{Masks, Ticket};
pub use model::Model;
pub use pairs::{MAX_PAIRED_VARIANTS, PairSums, PairTask};
pub use product::{JointShard, Rotations};
pub use request::{Choice, Request, Tallied};
pub use scan::Shard;
pub use summary::{Moments, Summary};
pub use sums::{BlockSums, Vector};
pub use transposed::{ChunkSums, MAX_TRANSPOSED_VECTORS, PersonSums, TransposedRequest, TransposedShard, WeightsInput};

use crate::ParameterSet;

/// The parameter set of genotypes, traits and covariates.
pub const SET: ParameterSet = ParameterSet::Gwas;

/// The logistic model is evaluated for log-odds up to this size.
pub const LOG_ODDS_LIMIT: f64 = 24.0;

/// [`Model::WideLogistic`] is evaluated for damped log-odds up to this size.
pub const WIDE_LOG_ODDS_LIMIT: f64 = 64.0;

/// The most covariate columns in one model, counting one for each level of a categorical covariate.
pub const MAX_DESIGN_COLUMNS: usize = 128;

/// The number of complex slots in a ciphertext.
const SLOTS: usize = SET.degree() / 2;

/// The scale of everything but genotypes.
const SCALE: f64 = (1u64 << 45) as f64;

/// The level of genotypes, and of the vectors that they are multiplied by. That is their only multiplication, and it is
/// not rescaled, so two limbs are enough.
const SCAN_LEVEL: usize = 1;
