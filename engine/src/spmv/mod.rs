//! Sparse matrix times vector, both encrypted, in the CSSC format of Gao and others (2026).
//!
//! Rows are sorted by length and pushed to the left. Their columns are cut into chunks of one ciphertext each, and the
//! vector is reorganised so that each of its entries lies beside the matrix entry that it multiplies. A block of rows
//! has one height, a power of two, for all its chunks. So its products are added before one relinearisation, and its
//! fold leaves a whole row's sum in every slot, with no mask.

mod layout;
mod multiply;
mod storage;
#[cfg(test)]
mod tests;

pub use layout::{Block, Layout, Numbers};
pub use multiply::RowSums;
pub use storage::Sums;

/// The entries in one chunk.
pub const CHUNK_CELLS: usize = 1 << 13;

/// Integer results are exact up to this size. The plaintext modulus is more than twice as large.
pub const INTEGER_LIMIT: u64 = 1 << 43;

/// The most rows, and the most columns.
pub const MAX_DIMENSION: u32 = 1 << 26;

/// The most encrypted vectors in one job.
pub const MAX_VECTORS: u32 = 256;

/// A chunk is two halves, which are BGV's two rows or CKKS's real and imaginary parts. Each rotates by itself.
const HALF: usize = CHUNK_CELLS / 2;
