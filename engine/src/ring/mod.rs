//! Arithmetic in `Z_Q[X] / (X^N + 1)`, where Q is a product of primes below 2^50.
//!
//! Nothing here computes modulo Q itself. A [`Poly`] is kept in a residue number system, as one limb of N words for
//! each [`Prime`], and each limb is kept transformed, so that sums and products both work word by word. Only a change
//! of basis, in `convert`, has to go back to coefficients. The loops over words are in `kernel`.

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
pub(crate) use kernel::{CACHE_LINE, SCAN_TERMS, STRIP, ScanTerm, interleave_lines, operand_words, pack};
pub use kernel::{active_backend, use_backend};
pub(crate) use poly::{Automorphism, Poly};
pub(crate) use prime::{Prime, primes};
pub use sample::Csprng;
pub(crate) use sample::{ERROR_DEVIATION, Expander, Seed, WORDS_AT_ONCE};
pub(crate) use scratch::with_scratch;
