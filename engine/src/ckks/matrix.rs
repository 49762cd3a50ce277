//! Encrypted matrices times encrypted vectors, by diagonals, with baby steps and giant steps.
//!
//! Slots can be multiplied only by the slots in the same places. So a matrix M is stored as its wrapped *diagonals*,
//! where diagonal d holds M(i, i + d) in slot i. Then M v is the sum over d of diagonal d times v rotated by d.
//!
//! That takes a rotation for each diagonal, and rotations are dear. Write d = g B + b, with b below B, and store
//! diagonal d already rotated back by g B. Then
//!
//! ```text
//! M v = sum over g of  rotate(sum over b of  diagonal(g, b) * rotate(v, b),  g B)
//! ```
//!
//! The B rotations of v, the *baby steps*, are made once and serve every g. Each inner sum needs just one more
//! rotation, its *giant step*. See Halevi and Shoup, "Faster Homomorphic Linear Transformations in HElib" (CRYPTO 2018,
//! ePrint 2018/244).
//!
//! This module makes the baby steps and the inner sums. [`Ciphertext::rotate_and_add_each`] takes the giant steps.

use rayon::prelude::*;

use super::estimate::Estimate;
use super::{Ciphertext, Packed, Product};
use crate::error::require;
use crate::ring::{Poly, Prime, STRIP, operand_words, with_scratch};
use crate::rlwe::{Components, KeySet, KeySpec, LimbReader};
use crate::{ParameterSet, Result};

/// The number of rotations that are made from one decomposition. More would need more keys.
const HOISTED: usize = 4;

/// The number of groups whose strips are unpacked together. More would not fit the second-level cache.
const GROUPS_AT_ONCE: usize = 4;

/// The rotations of one vector by 0, stride, 2 stride, and so on.
pub(crate) struct BabySteps {
    /// For each limb and strip, the operand whose terms are the rotations.
    words: Vec<u64>,
    steps: usize,
    level: usize,
    /// The estimate of the last rotation, which is the noisiest.
    estimate: Estimate,
}

impl BabySteps {
    /// The evaluation keys that [`Self::new`] needs for a vector at `level`.
    pub fn keys(set: ParameterSet, level: usize, stride: usize, steps: usize) -> impl Iterator<Item = KeySpec> {
        (1..steps).take(HOISTED).map(move |step| KeySpec::rotation(set, step * stride, level))
    }

    /// Makes `steps` rotations of `vector`, at its level and scale. Fails if a key is missing.
    pub fn new(vector: &Ciphertext, stride: usize, steps: usize, keys: &KeySet) -> Result<Self> {
        let level = vector.level();
        let words = vec![0; (level + 1) * keys.context.degree * steps * 2];
        let mut table = Self { words, steps, level, estimate: vector.estimate };
        table.insert(0, vector);
        // Each hoisted batch starts from the last rotation of the one before.
        let mut last = vector.clone();
        for first in (1..steps).step_by(HOISTED) {
            let offsets: Vec<_> = (1..=HOISTED.min(steps - first)).map(|step| step * stride).collect();
            for (step, rotated) in (first..).zip(last.rotations(&offsets, keys)?) {
                table.insert(step, &rotated);
                last = rotated;
            }
        }
        Ok(table)
    }

    /// Copies one rotation's strips to their places in `words`.
    fn insert(&mut self, step: usize, rotated: &Ciphertext) {
        self.estimate = rotated.estimate;
        let primes = &rotated.components.context.chain[..=self.level];
        let [body, mask] = &rotated.components.polys;
        let mut operands = self.words.chunks_exact_mut(operand_words(self.steps));
        for (limb, prime) in primes.iter().enumerate() {
            let strips = body.limb(limb).chunks_exact(STRIP).zip(mask.limb(limb).chunks_exact(STRIP));
            for ((body, mask), operand) in strips.zip(&mut operands) {
                prime.set_term(operand, step, [body, mask]);
            }
        }
    }

    /// Computes the inner sums. Entry `[g][v]` of the result is the sum over b of `groups[g][b]` times rotation b of
    /// `vectors[v]`, at the vectors' level and the product of the scales.
    ///
    /// All vectors must have the same level and number of steps. Fails if a group does not have one diagonal for each
    /// step, if a diagonal is malformed or at another level, or if a sum might not fit.
    ///
    /// Diagonals are unpacked a strip at a time and never exist whole. The more groups in one call, the less often
    /// the rotations are read from memory.
    pub fn multiply(vectors: &[&Self], groups: &[Vec<Packed>]) -> Result<Vec<Vec<Product>>> {
        let Some(&&Self { steps, level, .. }) = vectors.first() else { return Ok(Vec::new()) };
        let Some(first_diagonal) = groups.iter().flatten().next() else { return Ok(Vec::new()) };
        require(groups.iter().all(|group| group.len() == steps), "segment: wrong number of ciphertexts")?;
        let context = first_diagonal.set().context();
        let mut sums: Vec<_> = (0..groups.len() * vectors.len()).map(|_| Components::zero(context, level)).collect();
        for limb in 0..=level {
            Self::multiply_limb(vectors, groups, limb, &mut sums)?;
        }

        let mut sums = sums.into_iter();
        let mut products = Vec::with_capacity(groups.len());
        for group in groups {
            let mut of_group = Vec::with_capacity(vectors.len());
            for (vector, sum) in vectors.iter().zip(&mut sums) {
                let estimate = Estimate::sum(group.iter().map(|diagonal| diagonal.estimate.times(vector.estimate)))?;
                of_group.push(Product::new(sum, estimate)?);
            }
            products.push(of_group);
        }
        Ok(products)
    }

    /// Writes one limb of every inner sum, in parallel over its strips. `sums` is ordered by group and then by vector.
    fn multiply_limb(vectors: &[&Self], groups: &[Vec<Packed>], limb: usize, sums: &mut [Components<3>]) -> Result<()> {
        let Self { steps, level, .. } = *vectors[0];
        let context = sums[0].context;
        let prime = &context.chain[limb];
        let words = operand_words(steps);
        let readers = groups.iter().flatten().map(|diagonal| diagonal.limb(level, limb)).collect::<Result<Vec<_>>>()?;
        let strips = Poly::strips_mut(sums.iter_mut().flat_map(|sum| &mut sum.polys), context.degree, limb);

        strips.into_par_iter().enumerate().try_for_each(|(strip, mut targets)| {
            let start = (limb * context.degree / STRIP + strip) * words;
            let rotations: Vec<_> = vectors.iter().map(|vector| &vector.words[start..start + words]).collect();
            let components = 3 * vectors.len();
            with_scratch(GROUPS_AT_ONCE * (words + components * STRIP), |scratch| {
                let targets = targets.chunks_mut(GROUPS_AT_ONCE * components);
                for (readers, targets) in readers.chunks(GROUPS_AT_ONCE * steps).zip(targets) {
                    let (diagonals, sums) = scratch.split_at_mut(operand_words(readers.len()));
                    let sums = &mut sums[..targets.len() * STRIP];
                    read_operands(prime, readers, strip, steps, diagonals)?;
                    prime.sum_products(sums, &diagonals.chunks_exact(words).collect::<Vec<_>>(), &rotations);
                    for (target, component) in targets.iter_mut().zip(sums.chunks_exact(STRIP)) {
                        target.copy_from_slice(component);
                    }
                }
                Ok(())
            })
        })
    }
}

/// Unpacks one strip of each diagonal into `operands`, of which each takes the next `terms` diagonals. Fails if a
/// residue is out of range.
pub(super) fn read_operands(
    prime: &Prime,
    diagonals: &[LimbReader<'_>],
    strip: usize,
    terms: usize,
    operands: &mut [u64],
) -> Result<()> {
    let mut body = [0; STRIP];
    let mut mask = [0; STRIP];
    for (index, diagonal) in diagonals.iter().enumerate() {
        if let Some(next) = diagonals.get(index + 1) {
            next.prefetch(strip * STRIP);
        }
        diagonal.read(strip * STRIP, &mut body, &mut mask)?;
        let operand = &mut operands[index / terms * operand_words(terms)..][..operand_words(terms)];
        prime.set_term(operand, index % terms, [&body, &mask]);
    }
    Ok(())
}
