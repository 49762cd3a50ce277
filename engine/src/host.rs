//! What a computation needs from the machine that it runs on.

use serde::{Deserialize, Serialize};

use crate::{Error, Result, bgv, ckks};

/// Some ciphertexts of one scheme.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Ciphertexts {
    /// Of real numbers.
    Ckks(Vec<ckks::Packed>),
    /// Of integers.
    Bgv(Vec<bgv::Packed>),
}

impl Ciphertexts {
    /// How many there are.
    pub fn count(&self) -> usize {
        match self {
            Self::Ckks(all) => all.len(),
            Self::Bgv(all) => all.len(),
        }
    }

    /// The ciphertexts, which must be CKKS ones.
    pub fn ckks(self) -> Result<Vec<ckks::Packed>> {
        if let Self::Ckks(all) = self { Ok(all) } else { Err(Error::Malformed("part: expected CKKS".to_owned())) }
    }

    /// The ciphertexts, which must be BGV ones.
    pub fn bgv(self) -> Result<Vec<bgv::Packed>> {
        if let Self::Bgv(all) = self { Ok(all) } else { Err(Error::Malformed("part: expected BGV".to_owned())) }
    }
}

/// Supplies stored ciphertexts. Every read is also the host's chance to count progress, or to stop the work.
pub trait Host: Sync {
    /// The ciphertexts of one part of a batch.
    fn read(&self, batch: u64, part: u32) -> Result<Ciphertexts>;
}
