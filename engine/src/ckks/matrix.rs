//! Encrypted matrices, stored as diagonals, times encrypted vectors: the inner sums of baby-step giant-step.

use rayon::prelude::*;

use super::estimate::Estimate;
use super::{Ciphertext, Packed, Product};
use crate::error::require;
use crate::ring::STRIP;
use crate::rlwe::{KeySet, KeySpec, Parts};
use crate::{ParameterSet, Result};

/// Rotations made from one decomposition. More would need more keys.
const HOISTED: usize = 4;

/// The rotations of one vector by 0, stride, 2 stride, ...
pub(crate) struct BabySteps {
    /// Prepared, and ordered by limb, strip, step and part, so that the work on one strip reads one run of memory.
    words: Vec<u64>,
    steps: usize,
    level: usize,
    /// Of the last, noisiest rotation.
    estimate: Estimate,
}

impl BabySteps {
    pub fn keys(set: ParameterSet, level: usize, stride: usize, steps: usize) -> impl Iterator<Item = KeySpec> {
        (1..steps).take(HOISTED).map(move |step| KeySpec::rotation(set, step * stride, level))
    }

    pub fn new(vector: &Ciphertext, stride: usize, steps: usize, keys: &KeySet) -> Result<Self> {
        let level = vector.level();
        let words = vec![0; (level + 1) * keys.context.degree * steps * 2];
        let mut table = Self { words, steps, level, estimate: vector.estimate };
        table.insert(0, vector);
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

    fn insert(&mut self, step: usize, rotated: &Ciphertext) {
        self.estimate = rotated.estimate;
        let chain = &rotated.parts.context.chain;
        for (part, poly) in rotated.parts.polys.iter().enumerate() {
            let strips_of = |limb| poly.limb(limb).chunks_exact(STRIP).map(move |strip| (&chain[limb], strip));
            let strips = (0..=self.level).flat_map(strips_of);
            for (run, (prime, strip)) in self.words.chunks_exact_mut(self.steps * 2 * STRIP).zip(strips) {
                let place = &mut run[(2 * step + part) * STRIP..][..STRIP];
                place.copy_from_slice(strip);
                prime.prepare(place);
            }
        }
    }

    /// For each group of diagonals and then each vector, the sum over b of diagonal b times rotation b.
    ///
    /// Diagonals are unpacked a strip at a time and never exist whole. The more groups in one call, the less often
    /// the rotations are read from memory.
    pub fn multiply(vectors: &[&Self], groups: &[Vec<Packed>]) -> Result<Vec<Vec<Product>>> {
        let Some((&&Self { steps, level, .. }, first)) = vectors.first().zip(groups.iter().flatten().next()) else {
            return Ok(Vec::new());
        };
        require(groups.iter().all(|group| group.len() == steps), "segment: wrong number of ciphertexts")?;
        let (context, run) = (first.set().context(), steps * 2 * STRIP);
        let mut sums: Vec<_> = (0..groups.len() * vectors.len()).map(|_| Parts::<3>::zero(context, level)).collect();
        for (limb, prime) in context.chain[..=level].iter().enumerate() {
            let readers =
                groups.iter().flatten().map(|diagonal| diagonal.limb(level, limb)).collect::<Result<Vec<_>>>()?;
            let mut strips: Vec<Vec<&mut [u64]>> = (0..context.degree / STRIP).map(|_| Vec::new()).collect();
            for poly in sums.iter_mut().flat_map(|sum| &mut sum.polys) {
                strips.iter_mut().zip(poly.limb_mut(limb).chunks_exact_mut(STRIP)).for_each(|(all, one)| all.push(one));
            }
            let scratch = || (vec![0; run], [0; 3 * STRIP]);
            strips.into_par_iter().enumerate().try_for_each_init(scratch, |(left, tensor), (strip, mut targets)| {
                let start = (limb * context.degree / STRIP + strip) * run;
                for (group, targets) in readers.chunks_exact(steps).zip(targets.chunks_exact_mut(3 * vectors.len())) {
                    for (reader, term) in group.iter().zip(left.chunks_exact_mut(2 * STRIP)) {
                        let (body, mask) = term.split_at_mut(STRIP);
                        reader.read(strip * STRIP, body, mask)?;
                        prime.prepare(term);
                    }
                    for (vector, targets) in vectors.iter().zip(targets.chunks_exact_mut(3)) {
                        prime.sum_tensors(tensor, left, &vector.words[start..start + run]);
                        targets
                            .iter_mut()
                            .zip(tensor.chunks_exact(STRIP))
                            .for_each(|(to, from)| to.copy_from_slice(from));
                    }
                }
                Result::Ok(())
            })?;
        }
        let mut sums = sums.into_iter();
        let products_of = |group: &Vec<Packed>| {
            let product = |(vector, parts): (&&Self, _)| {
                let term = |diagonal: &Packed| diagonal.estimate.times(vector.estimate);
                Product::new(parts, group[1..].iter().map(term).try_fold(term(&group[0]), Estimate::plus)?)
            };
            vectors.iter().zip(&mut sums).map(product).collect()
        };
        groups.iter().map(products_of).collect()
    }
}
