//! CKKS: approximate arithmetic on vectors of N / 2 complex numbers.
//!
//! A slot's value is multiplied by a large *scale* and rounded, so that the encryption's error disturbs only its last
//! digits. A product has the product of its factors' scales. *Rescaling* divides it by the last prime, which brings
//! the scale back down and uses up a level.
//!
//! Every ciphertext carries its scale, a bound on its slots and an estimate of its noise. All three follow from
//! the circuit alone, so they tell the server nothing about the data. An operation whose result might not fit its
//! modulus fails with [`Error::Overflow`](crate::Error::Overflow).

mod chebyshev;
mod ciphertext;
mod codec;
mod encoder;
mod estimate;
mod evaluate;
mod matrix;
mod outer;
mod plaintext;
#[cfg(test)]
pub(crate) mod tests;
mod totals;
mod transposed;

pub(crate) use chebyshev::Chebyshev;
pub(crate) use ciphertext::{Ciphertext, Product};
pub use codec::Packed;
pub(crate) use codec::{Format, decrypt, encrypt};
pub(crate) use matrix::BabySteps;
pub(crate) use plaintext::{Plaintext, encode};
pub(crate) use rustfft::num_complex::Complex64 as Complex;
pub use totals::PackedSums;
pub(crate) use totals::Totals;
pub(crate) use transposed::{TransposedTerms, add_transposed};
