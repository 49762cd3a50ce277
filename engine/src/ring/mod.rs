//! Arithmetic in Z_Q[X] / (X^N + 1), with Q a product of primes below 2^50.

mod convert;
mod kernel;
mod modulus;
mod poly;
mod prime;
mod sample;
mod scratch;
#[cfg(test)]
mod tests;

pub(crate) use convert::{Lifted, divide_by_last, product_modulo};
#[cfg(feature = "bench")]
pub(crate) use kernel::Backend;
#[cfg(test)]
pub(crate) use kernel::MAX_COMBINED;
pub use kernel::active_backend;
pub(crate) use kernel::{LINE, STRIP, pack, weave};
pub(crate) use poly::{Automorphism, Poly};
pub(crate) use prime::{Prime, primes};
pub use sample::Csprng;
pub(crate) use sample::{ERROR_DEVIATION, Expander, Seed};
pub(crate) use scratch::with_scratch;
