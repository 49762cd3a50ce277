//! BGV arithmetic that needs evaluation keys.

use super::{Ciphertext, Product};
use crate::Result;
use crate::rlwe::KeySet;

impl Product {
    /// Relinearises and divides in one pass: one level lower.
    pub fn finish(&self, keys: &KeySet) -> Result<Ciphertext> {
        let (parts, added) = keys.relinearise(&self.parts, 1)?;
        Ciphertext::new(parts, (self.noise / keys.context.chain[self.level()].value() as f64).hypot(added))
    }
}

impl Ciphertext {
    /// The slots as an automorphism moves them, at the same level.
    pub fn automorphism(&self, element: u32, keys: &KeySet) -> Result<Self> {
        let (parts, added) = keys.automorphisms(&self.parts, &[element])?.swap_remove(0);
        Self::new(parts, self.noise.hypot(added))
    }
}
