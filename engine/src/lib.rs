//! The mathematics of Veil, with no I/O.
//!
//! Each layer depends only on those before it:
//!
//! 1. `ring`: polynomials modulo X^N + 1 and a product of primes.
//! 2. [`ParameterSet`]: the fixed choices of N and of the primes.
//! 3. [`rlwe`]: keys, encryption and key switching.
//! 4. [`ckks`] and [`bgv`]: approximate arithmetic on complex numbers, and exact arithmetic on integers.
//! 5. The workloads: [`gwas`], [`spmv`], [`relational`] and [`pir`].
//!
//! # Terms
//!
//! | term | meaning |
//! |---|---|
//! | degree, N | The number of coefficients of a polynomial |
//! | limb | A polynomial's N residues modulo one prime |
//! | basis | The primes for which a polynomial has limbs |
//! | level | A ciphertext at level l has l + 1 limbs. A multiplication usually uses up one level |
//! | slot | One of the numbers in a ciphertext. Sums and products work slot by slot |
//! | scale | In CKKS, what a slot's value is multiplied by before it is rounded to an integer |
//! | t | In BGV, the prime modulo which the slots are computed |
//! | batch, part | One upload, and one of the numbered pieces in which it is stored |

#[cfg(feature = "bench")]
pub mod bench;
pub mod bgv;
pub mod ckks;
mod error;
pub mod gwas;
mod host;
mod params;
pub mod pir;
mod plaintext;
pub mod relational;
mod ring;
pub mod rlwe;
pub mod spmv;

pub use error::{Error, Result};
pub use host::{Ciphertexts, Host};
pub use params::ParameterSet;
pub use ring::{Csprng, active_backend, use_backend};
