//! CKKS arithmetic that needs evaluation keys.
//!
//! Each operation adds the noise of its key switches. Besides the failures that it lists, it fails if a key is missing
//! or if its result might not fit.

use super::estimate::Estimate;
use super::{Ciphertext, Product};
use crate::Result;
use crate::rlwe::{KeySet, Switched, rotation_element};

/// Makes a ciphertext from the result of a key switch. `estimate` does not yet include the switch's noise.
fn after_switch(switched: Switched, estimate: Estimate) -> Result<Ciphertext> {
    let estimate = estimate.with_added_noise(switched.components.context, switched.added_noise);
    Ciphertext::new(switched.components, estimate)
}

impl Product {
    /// Turns the product into an ordinary ciphertext. The level and the scale stay.
    pub fn relinearise(&self, keys: &KeySet) -> Result<Ciphertext> {
        after_switch(keys.relinearise(&self.components, 0)?, self.estimate)
    }

    /// Relinearises and rescales in one pass. The result is one level lower, and its scale is divided by the prime
    /// dropped. Fails at level 0.
    pub fn rescale(&self, keys: &KeySet) -> Result<Ciphertext> {
        let switched = keys.relinearise(&self.components, 1)?;
        after_switch(switched, Estimate { scale: self.scale() / self.last_prime(), ..self.estimate })
    }
}

impl Ciphertext {
    /// Multiplies slot by slot, and rescales. The result is one level below the lower operand, and its scale is the
    /// product of the scales divided by the prime dropped. Fails if an operand is at level 0.
    pub fn multiply(&self, other: &Self, keys: &KeySet) -> Result<Self> {
        self.times(other)?.rescale(keys)
    }

    /// Gives one copy for each number of `steps`, with the slots moved that far towards the first. The copies share
    /// one decomposition. The level and the scale stay.
    pub fn rotations(&self, steps: &[usize], keys: &KeySet) -> Result<Vec<Self>> {
        let elements: Vec<_> = steps.iter().map(|&steps| rotation_element(keys.context.set, steps)).collect();
        let images = keys.automorphisms(&self.components, &elements)?;
        images.into_iter().map(|image| after_switch(image, self.estimate)).collect()
    }

    /// Moves or conjugates the slots by the automorphism with this Galois element. The level and the scale stay.
    pub fn automorphism(&self, element: u32, keys: &KeySet) -> Result<Self> {
        after_switch(keys.automorphism(&self.components, element)?, self.estimate)
    }

    /// Rotates this ciphertext by `steps` and adds `product`, as a giant step does. The level and the scale stay.
    /// Fails unless the product has the same level and scale.
    pub fn rotate_and_add(&self, steps: usize, product: &Product, keys: &KeySet) -> Result<Self> {
        self.rotate_and_add_each(steps, &[product], keys)
    }

    /// Does what [`Self::rotate_and_add`] does with each product in turn, in less time.
    pub fn rotate_and_add_each(&self, steps: usize, products: &[&Product], keys: &KeySet) -> Result<Self> {
        let element = rotation_element(keys.context.set, steps);
        let components: Vec<_> = products.iter().map(|product| &product.components).collect();
        let estimate = products.iter().try_fold(self.estimate, |sum, product| sum.plus(product.estimate))?;
        after_switch(keys.horner(&self.components, element, &components)?, estimate)
    }

    /// Replaces each slot with the sum of the `count` slots from it on. The level and the scale stay.
    ///
    /// `count` must be a power of two. It needs a key for the rotation by each smaller power of two.
    pub fn sliding_sum(self, count: usize, keys: &KeySet) -> Result<Self> {
        let mut sum = self;
        for bit in 0..count.ilog2() {
            let rotated = sum.rotations(&[1 << bit], keys)?;
            sum = sum.add(&rotated[0])?;
        }
        Ok(sum)
    }
}
