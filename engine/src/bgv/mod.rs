//! BGV: exact arithmetic modulo a prime t, on N slots that rotate as two rows of N / 2.
//!
//! A ciphertext's phase is its plaintext plus t times an error, so decryption is exact until the error outgrows the
//! modulus. A product multiplies its factors' errors. Dividing by the last prime then shrinks the error again, and uses
//! up a level. The division also changes the plaintext, so slots are stored times a factor that their level fixes.
//!
//! Every ciphertext carries a bound on its noise, and an operation whose result could not be decrypted fails with
//! [`Error::Overflow`](crate::Error::Overflow). The bound follows from the circuit alone, and tells the server nothing.

mod ciphertext;
mod codec;
mod combine;
mod evaluate;
pub(crate) mod noise;
pub(crate) mod planes;
mod scan;
mod select;
#[cfg(test)]
mod tests;
mod totals;

pub(crate) use ciphertext::{Ciphertext, Product};
pub use codec::Packed;
pub(crate) use codec::{decrypt, encrypt};
pub(crate) use combine::{Operand, WeightedProduct, WeightedTerm};
pub(crate) use scan::Plaintexts;
pub(crate) use select::{Selectors, encrypt_selection, expansion_element};
pub(crate) use totals::decrypt_totals;
