//! What a computation needs from the machine that it runs on.

use crate::{Result, ckks};

/// Supplies stored ciphertexts. Every read is also the host's chance to count progress, or to stop the work.
pub trait Host: Sync {
    /// The ciphertexts of one part of a batch.
    fn read(&self, batch: u64, part: u32) -> Result<Vec<ckks::Packed>>;
}
