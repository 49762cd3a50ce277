//! Every product of two lists of ciphertexts, summed over many such lists.

use rayon::prelude::*;

use super::{Ciphertext, Product};
use crate::ring::STRIP;
use crate::rlwe::Parts;
use crate::{Error, Result};

impl Product {
    /// Adds to `sums[i * right.len() + j]` the products of `left[i]` and `right[j]`, term by term. With no sums yet,
    /// it starts them. All have one level and scale.
    ///
    /// It goes a strip at a time, so each operand is read from memory once, not once for each of its products.
    pub fn add_outer(sums: &mut Vec<Self>, left: &[Vec<Ciphertext>], right: &[Vec<Ciphertext>]) -> Result<()> {
        let first = left.iter().flatten().next().ok_or(Error::OutOfLevels)?;
        let (context, level, run) = (first.parts.context, first.level(), left[0].len() * 2 * STRIP);
        for (index, (left, right)) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))).enumerate() {
            let mut terms = left.iter().zip(right).map(|(a, b)| a.estimate.times(b.estimate));
            let start = sums.get(index).map(|sum| sum.estimate).or_else(|| terms.next()).ok_or(Error::OutOfLevels)?;
            let estimate = terms.try_fold(start, |sum, term| sum.plus(term))?.fit(context, level)?;
            match sums.get_mut(index) {
                Some(sum) => sum.estimate = estimate,
                None => sums.push(Self { parts: Parts::zero(context, level), estimate }),
            }
        }
        for (limb, prime) in context.chain[..=level].iter().enumerate() {
            let mut strips: Vec<Vec<&mut [u64]>> = (0..context.degree / STRIP).map(|_| Vec::new()).collect();
            for poly in sums.iter_mut().flat_map(|sum| &mut sum.parts.polys) {
                strips.iter_mut().zip(poly.limb_mut(limb).chunks_exact_mut(STRIP)).for_each(|(all, one)| all.push(one));
            }
            strips.into_par_iter().enumerate().for_each_init(Vec::new, |words, (strip, mut targets)| {
                words.clear();
                for poly in left.iter().chain(right).flatten().flat_map(|term| &term.parts.polys) {
                    words.extend_from_slice(&poly.limb(limb)[strip * STRIP..][..STRIP]);
                }
                prime.prepare(words);
                let ((left, right), mut tensor) = (words.split_at(left.len() * run), [0; 3 * STRIP]);
                let pairs = left.chunks_exact(run).flat_map(|a| right.chunks_exact(run).map(move |b| (a, b)));
                for ((a, b), targets) in pairs.zip(targets.chunks_exact_mut(3)) {
                    prime.sum_tensors(&mut tensor, a, b);
                    targets.iter_mut().zip(tensor.chunks_exact(STRIP)).for_each(|(to, from)| prime.add(to, from));
                }
            });
        }
        Ok(())
    }
}
