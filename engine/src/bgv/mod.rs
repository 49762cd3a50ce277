//! BGV: exact arithmetic modulo a prime t, on N slots that rotate as two rows of N / 2.
//!
//! Dividing by a prime also divides the plaintext by it, so slots are stored times a factor that their level fixes.
//! Every ciphertext carries a bound on its noise. It follows from the circuit alone, and tells the server nothing.

mod ciphertext;
mod codec;
mod combine;
mod evaluate;
pub(crate) mod noise;
mod slots;
#[cfg(test)]
mod tests;
mod totals;

pub(crate) use ciphertext::{Ciphertext, Product};
pub use codec::Packed;
pub(crate) use codec::{decrypt, encrypt};
pub(crate) use combine::Factor;
pub(crate) use slots::Slots;
pub(crate) use totals::decrypt_totals;
