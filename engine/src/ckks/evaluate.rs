//! CKKS arithmetic that needs evaluation keys.

use super::estimate::Estimate;
use super::{Ciphertext, Product};
use crate::Result;
use crate::rlwe::{KeySet, Parts, rotation_element};

fn switched((parts, noise): (Parts<2>, f64), estimate: Estimate) -> Result<Ciphertext> {
    let estimate = estimate.disturbed(parts.context, noise);
    Ciphertext::new(parts, estimate)
}

impl Product {
    /// Keeps the level and the scale.
    pub fn relinearise(&self, keys: &KeySet) -> Result<Ciphertext> {
        switched(keys.relinearise(&self.parts, 0)?, self.estimate)
    }

    /// Relinearises and rescales in one pass: one level lower, with the scale divided by the prime dropped.
    pub fn rescale(&self, keys: &KeySet) -> Result<Ciphertext> {
        switched(
            keys.relinearise(&self.parts, 1)?,
            Estimate { scale: self.scale() / self.last_prime(), ..self.estimate },
        )
    }
}

impl Ciphertext {
    /// The rescaled product, one level below the lower operand.
    pub fn multiply(&self, other: &Self, keys: &KeySet) -> Result<Self> {
        self.times(other)?.rescale(keys)
    }

    /// Moves the slots towards the first by each number of steps, with one decomposition for all.
    pub fn rotations(&self, steps: &[usize], keys: &KeySet) -> Result<Vec<Self>> {
        let elements: Vec<_> = steps.iter().map(|&steps| rotation_element(keys.context.set, steps)).collect();
        keys.automorphisms(&self.parts, &elements)?.into_iter().map(|image| switched(image, self.estimate)).collect()
    }

    /// The slots as an automorphism moves or conjugates them.
    pub fn automorphism(&self, element: u32, keys: &KeySet) -> Result<Self> {
        switched(keys.automorphisms(&self.parts, &[element])?.swap_remove(0), self.estimate)
    }

    /// This ciphertext rotated by `steps`, plus `product`, which has the same level and scale.
    pub fn rotate_and_add(&self, steps: usize, product: &Product, keys: &KeySet) -> Result<Self> {
        let sum = keys.horner_step(&self.parts, rotation_element(keys.context.set, steps), &product.parts)?;
        switched(sum, self.estimate.plus(product.estimate)?)
    }

    /// Each slot becomes the sum of the `count` slots from it on. `count` is a power of two, and the rotations
    /// used are the smaller ones.
    pub fn sliding_sum(self, count: usize, keys: &KeySet) -> Result<Self> {
        (0..count.ilog2()).try_fold(self, |sum, bit| {
            let rotated = sum.rotations(&[1 << bit], keys)?;
            sum.add(&rotated[0])
        })
    }
}
