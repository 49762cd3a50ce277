//! The totals of many ciphertexts' slots, gathered in one ciphertext.
//!
//! A plaintext's constant coefficient is its slots' total over N. After merges of height h, total i is coefficient
//! i N / 2^h, times N / 2^h.

use zeroize::Zeroizing;

use super::codec::plaintext;
use super::{Ciphertext, Packed, noise};
use crate::Result;
use crate::error::require;
use crate::ring::Poly;
use crate::rlwe::{KeySet, Parts, SecretKey};

impl Ciphertext {
    /// Interleaves two lists of totals, which are at level 0 and were merged to just below `height`.
    pub fn merge(keys: &KeySet, height: u32, halves: [Option<&Self>; 2], shift: &Poly) -> Result<Self> {
        let zero = Parts::zero(keys.context, 0);
        let [even, odd] = halves.map(|half| half.map_or(&zero, |half| &half.parts));
        let largest = halves.iter().flatten().map(|half| half.noise).fold(0.0, f64::max);
        Self::new(keys.interleave(even.clone(), odd, height, shift)?.0, noise::of_merge(largest))
    }

    /// Adds `masks[i]` to total i, and the remaining masks to the other coefficients.
    pub fn mask_totals(&self, height: u32, masks: &[u32]) -> Result<Self> {
        let (context, slots) = (self.parts.context, self.parts.context.slots()?);
        let (stride, modulus) = (context.degree >> height, slots.prime.modulus());
        let factor = modulus.mul(slots.factor(self.level()), modulus.invert(stride as u64));
        let mask = |place: usize| slots.scaled(masks[((place % stride) << height) + place / stride].into(), factor);
        let plain = Poly::from_signed(&(0..context.degree).map(mask).collect::<Vec<_>>(), &self.parts.basis());
        let mut parts = self.parts.clone();
        parts.update(|index, prime, limbs| prime.add(limbs[0], plain.limb(index)));
        Self::new(parts, self.noise + noise::MESSAGE)
    }
}

/// The 2^`height` totals, modulo t.
pub(crate) fn decrypt_totals(key: &SecretKey, packed: &Packed, height: u32) -> Result<Zeroizing<Vec<u64>>> {
    require(height <= key.context.degree.ilog2(), "totals: too many")?;
    let (mut coefficients, prime) = (plaintext(key, packed)?, &key.context.slots()?.prime);
    let stride = key.context.degree >> height;
    prime.scale(&mut coefficients, prime.modulus().factor(stride as u64), 0);
    Ok(Zeroizing::new(coefficients.iter().step_by(stride).copied().collect()))
}
