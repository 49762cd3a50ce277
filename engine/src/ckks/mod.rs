//! CKKS: approximate arithmetic on vectors of N / 2 complex numbers.
//!
//! Every ciphertext carries its scale, a bound on its slots and an estimate of its noise. All three follow from
//! the circuit alone, so they tell the server nothing about the data.

mod chebyshev;
mod ciphertext;
mod codec;
mod encoder;
mod estimate;
mod evaluate;
mod matrix;
mod outer;
mod sums;
#[cfg(test)]
pub(crate) mod tests;

pub(crate) use chebyshev::Chebyshev;
pub(crate) use ciphertext::{Ciphertext, Product};
pub use codec::Packed;
pub(crate) use codec::{Format, decrypt, encrypt};
pub(crate) use matrix::BabySteps;
pub(crate) use rustfft::num_complex::Complex64 as Complex;
pub use sums::PackedSums;
pub(crate) use sums::Sums;
