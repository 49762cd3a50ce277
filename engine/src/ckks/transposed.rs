//! The inner sums of a product with the transpose of a matrix that is stored by diagonals.
//!
//! `matrix.rs` stores diagonal g B + b rotated back by g B. The transpose's product takes the two kinds of steps in the
//! opposite order:
//!
//! ```text
//! M' u = sum over b of  rotate(sum over g of  diagonal(g, b) * rotate(u, -g B),  -b)
//! ```
//!
//! So here the vector takes the giant steps, and there is an inner sum for each baby step.

use rayon::prelude::*;

use super::estimate::Estimate;
use super::matrix::read_operands;
use super::{Ciphertext, Packed, Product};
use crate::error::require;
use crate::ring::{Poly, STRIP, operand_words};
use crate::rlwe::Components;
use crate::{Error, Result};

/// A vector's share of one call of [`add_transposed`].
pub(crate) struct TransposedTerms<'a> {
    /// The vector, rotated back for each of the call's giant steps.
    pub rotations: Vec<Ciphertext>,
    /// Its inner sums so far, one for each baby step. They are empty before the first call.
    pub sums: &'a mut Vec<Product>,
}

impl TransposedTerms<'_> {
    /// Gives each sum the estimate that it will have with these groups added, and starts those that do not exist.
    fn update_estimates(&mut self, groups: &[Vec<Packed>]) -> Result<()> {
        let first = self.rotations.first().ok_or(Error::OutOfLevels)?;
        let context = first.components.context;
        for step in 0..groups[0].len() {
            let sum = self.sums.get_mut(step);
            let so_far = sum.as_ref().map(|sum| sum.estimate);
            let factors = groups.iter().zip(&self.rotations);
            let products = factors.map(|(group, rotated)| group[step].estimate.times(rotated.estimate));
            let estimate = Estimate::sum(so_far.into_iter().chain(products))?;
            estimate.check_fits(context, first.level())?;
            match sum {
                Some(sum) => sum.estimate = estimate,
                None => self.sums.push(Product { components: Components::zero(context, first.level()), estimate }),
            }
        }
        Ok(())
    }
}

/// For each vector and each baby step b, adds the sum over g of `groups[g][b]` times rotation g to sum b.
///
/// All vectors must have one level, which the sums keep, and a rotation for each group. The sums have the product of
/// the scales. Fails if the groups differ in length, if a diagonal is malformed or at another level, or if a sum might
/// not fit.
///
/// Diagonals are unpacked a strip at a time, once for all vectors. The more groups in one call, the less often the sums
/// are read from memory.
pub(crate) fn add_transposed(vectors: &mut [TransposedTerms<'_>], groups: &[Vec<Packed>]) -> Result<()> {
    let (Some(first_group), Some(first_vector)) = (groups.first(), vectors.first()) else { return Ok(()) };
    require(groups.iter().all(|group| group.len() == first_group.len()), "segment: wrong number of ciphertexts")?;
    let level = first_vector.rotations.first().ok_or(Error::OutOfLevels)?.level();
    vectors.par_iter_mut().try_for_each(|vector| vector.update_estimates(groups))?;
    (0..=level).try_for_each(|limb| add_limb(vectors, groups, limb))
}

/// Adds to one limb of every inner sum, in parallel over its strips.
fn add_limb(vectors: &mut [TransposedTerms<'_>], groups: &[Vec<Packed>], limb: usize) -> Result<()> {
    let context = vectors[0].rotations[0].components.context;
    let level = vectors[0].rotations[0].level();
    let prime = &context.chain[limb];
    let steps = groups[0].len();
    let mut readers = Vec::with_capacity(steps * groups.len());
    for step in 0..steps {
        for group in groups {
            readers.push(group[step].limb(level, limb)?);
        }
    }
    let mut rotation_limbs = Vec::new();
    let mut sum_polys = Vec::new();
    for TransposedTerms { rotations, sums } in vectors {
        let polys = rotations.iter().flat_map(|rotated| &rotated.components.polys);
        rotation_limbs.extend(polys.map(|poly| poly.limb(limb)));
        sum_polys.extend(sums.iter_mut().flat_map(|sum| &mut sum.components.polys));
    }

    // An operand has a term for each group.
    let words = operand_words(groups.len());
    let vector_count = sum_polys.len() / (3 * steps);
    let scratch = || (vec![0; vector_count * words], vec![0; words], vec![0; vector_count * 3 * STRIP]);
    let strips = Poly::strips_mut(sum_polys, context.degree, limb).into_par_iter().enumerate();
    strips.try_for_each_init(scratch, |(rotations, diagonals, products), (strip, mut targets)| {
        for (operand, limbs) in rotations.chunks_exact_mut(words).zip(rotation_limbs.chunks_exact(2 * groups.len())) {
            for (term, pair) in limbs.as_chunks::<2>().0.iter().enumerate() {
                prime.set_term(operand, term, pair.map(|entries| &entries[strip * STRIP..]));
            }
        }
        let rotations: Vec<_> = rotations.chunks_exact(words).collect();
        for (step, of_step) in readers.chunks_exact(groups.len()).enumerate() {
            read_operands(prime, of_step, strip, groups.len(), diagonals)?;
            prime.sum_products(products, &[diagonals], &rotations);
            for (product, targets) in products.chunks_exact(3 * STRIP).zip(targets.chunks_exact_mut(3 * steps)) {
                for (component, target) in product.chunks_exact(STRIP).zip(&mut targets[3 * step..]) {
                    prime.add(target, component);
                }
            }
        }
        Ok(())
    })
}
