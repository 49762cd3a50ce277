//! Circuits on encrypted tables.
//!
//! A wire holds one small number, usually a bit, for each of 32,768 rows. A client writes a query's operators once,
//! on a [`Builder`], which places levels and refreshes and gives a [`Circuit`]. The circuit runs under BGV on the
//! server, or in the clear; its cost and its keys follow from its gates alone.

mod builder;
mod circuit;
mod clear;
mod cost;
mod encrypted;
mod execute;
mod layout;
mod pattern;
mod schedule;
mod slice;

pub use builder::Builder;
pub use circuit::{Circuit, Exchange, Wire};
pub use cost::Cost;
pub use encrypted::{decrypt, encrypt};
pub use execute::Peer;
pub use layout::{ColumnShape, Layout, Plane};
pub use pattern::Pattern;
pub use slice::Slice;

use crate::ParameterSet;

/// The parameter set of tables.
pub const SET: ParameterSet = ParameterSet::Tables;

/// The rows in one ciphertext.
pub const SLOTS: usize = SET.degree();

/// All arithmetic on wires is modulo this prime.
pub const MODULUS: u32 = 65_537;

/// The most totals in one ciphertext. Each doubling doubles its noise.
pub const MAX_TOTALS: usize = 1 << 11;

/// The most gates in a circuit.
pub const MAX_GATES: usize = 1 << 20;

/// The level of fresh ciphertexts.
const TOP: u8 = 14;

/// The level of what one job keeps for the next: enough for one product with a pattern.
const KEPT_LEVEL: u8 = 1;
