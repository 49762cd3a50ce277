//! Circuits on encrypted tables.
//!
//! A [`Wire`] holds one small number, usually a bit, for each of 32,768 rows. A query passes through these steps:
//!
//! 1. The client writes the query's operators on a [`Builder`], as sums of products of wires.
//! 2. [`Builder::finish`] gives each gate a level, adds refreshes where levels run out, and returns a [`Circuit`].
//!    The circuit's [`Cost`] and its keys follow from its gates alone.
//! 3. The server checks the circuit, and splits it into [`Slice`]s that workers can run side by side.
//! 4. Each slice runs under BGV, and meets the store and the client through a [`Peer`]. For tests, the same circuit
//!    runs in the clear.
//!
//! Computing relational operators as circuits on encrypted bits follows Mani, Shah and Gunda, "Enabling Secure Database
//! as a Service using Fully Homomorphic Encryption: Challenges and Opportunities" (2013), sections 3 and 4.
//!
//! # The masked refresh
//!
//! A fresh ciphertext allows 14 multiplications in a row. Veil has no bootstrapping: to go deeper it asks the client,
//! which holds the key and is waiting for the result anyway.
//!
//! 1. The server draws a mask that is uniform modulo [`MODULUS`] in every slot, adds it, and sends the ciphertext.
//! 2. The client decrypts. The slots that it sees are uniform, whatever the wire held. It encrypts them afresh, at a
//!    high level, and sends them back.
//! 3. The server subtracts the mask, and has the same slots with new levels.
//!
//! A change of a table stores its new planes in the same way, which is how they get all their levels: see [`Rewrite`].
//!
//! The client can also rearrange what it decrypted. It turns a list of totals into slots for [`Builder::totals`], and
//! numbers into bits for [`Builder::masked_bits`]. Refreshing by masked decryption is also how Mouchet,
//! Troncoso-Pastoriza, Bossuat and Hubaux avoid bootstrapping in "Multiparty Homomorphic Encryption from
//! Ring-Learning-with-Errors" (PoPETs 2021, ePrint 2020/304), where several parties share the key.

mod builder;
mod circuit;
mod clear;
mod cost;
mod encrypted;
mod execute;
mod gate;
mod keys;
mod layout;
mod packing;
mod pattern;
mod rewrite;
mod schedule;
mod slice;
#[cfg(test)]
mod tests;

pub use builder::Builder;
pub use circuit::{Circuit, Exchange};
pub use clear::{pack_in_clear, unpack_in_clear};
pub use cost::Cost;
pub use encrypted::{decrypt, decrypt_planes, encrypt, encrypt_planes};
pub use execute::Peer;
pub use gate::Wire;
pub use layout::{ColumnShape, Layout, Plane};
pub use packing::{Packing, PartContents};
pub use pattern::Pattern;
pub use rewrite::{CarriedPart, KeptColumn, OldBatch, Rewrite};
pub use slice::Slice;

use crate::ParameterSet;

/// The parameter set of tables.
pub const SET: ParameterSet = ParameterSet::Tables;

/// The number of rows in one ciphertext.
pub const SLOTS: usize = SET.degree();

/// All arithmetic on wires is modulo this prime.
pub const MODULUS: u32 = 65_537;

/// The most totals in one ciphertext. Doubling their number doubles the ciphertext's noise.
pub const MAX_TOTALS: usize = 1 << 11;

/// The most gates in a circuit.
pub const MAX_GATES: usize = 1 << 20;

/// The level of fresh ciphertexts.
const TOP_LEVEL: u8 = 14;

/// The level of what one job keeps for the next: enough for one product with a pattern.
const KEPT_LEVEL: u8 = 1;

/// The highest bit of a residue. [`MODULUS`] is 2^16 + 1, so a residue has 17 bits.
const HIGHEST_BIT: u8 = 16;

/// How far past the first unfinished gate another may start. It bounds the values that running gates side by side
/// keeps alive, beyond those that running them in order would.
const LOOKAHEAD: usize = 32;
