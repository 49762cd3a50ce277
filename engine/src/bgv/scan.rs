//! Sums of products of selectors and plaintexts, where the plaintexts are many and are multiplied again and again.

use rayon::prelude::*;

use super::{Ciphertext, Selectors};
use crate::Result;
use crate::params::Context;
use crate::ring::{CACHE_LINE, Poly, SCAN_TERMS, ScanTerm};
use crate::rlwe::Components;

/// The entries of a limb that one task sums over all selectors. Their sums stay in the second-level cache.
const SPAN: usize = 512;

/// Plaintexts at the top level that one selector multiplies, transformed and prepared.
pub(crate) struct Plaintexts {
    /// For each prime, that limb of every plaintext, with their cache lines interleaved.
    words: Vec<u64>,
}

impl Plaintexts {
    /// Encodes `count` plaintexts, where `value(i, j)` is slot j of plaintext i. Fails if the set is not BGV's.
    pub fn encode(context: &Context, count: usize, value: impl Fn(usize, usize) -> u32) -> Result<Self> {
        let space = context.plaintext_space()?;
        assert!(space.modulus() > u32::MAX.into());
        let mut words = vec![0; context.chain.len() * count * context.degree];
        let mut limb = vec![0; context.degree];
        for index in 0..count {
            let plaintext = space.lift(|slot| value(index, slot).into());
            for (prime, limbs) in context.chain.iter().zip(words.chunks_exact_mut(count * context.degree)) {
                plaintext.reduce(prime, &mut limb);
                let places = limbs.as_chunks_mut::<CACHE_LINE>().0[index..].iter_mut().step_by(count);
                for (place, line) in places.zip(limb.as_chunks().0) {
                    *place = *line;
                }
            }
        }
        Ok(Self { words })
    }

    /// The bytes that one plaintext takes in memory.
    pub fn bytes_each(context: &Context) -> usize {
        context.chain.len() * context.degree * size_of::<u64>()
    }
}

impl Selectors {
    /// Gives `count` sums, where sum i is that of each selector times its plaintext i. `factors` has `count` plaintexts
    /// for each selector, or `None` if they are all zero.
    ///
    /// The sums are at the top level, as the selectors must be. Fails if the noise is too large.
    pub fn sum_products(&self, factors: &[Option<&Plaintexts>], count: usize) -> Result<Vec<Ciphertext>> {
        assert_eq!(factors.len(), self.prepared.len());
        let context = self.prepared[0].context;
        let basis = context.basis(context.top_level(), 0);
        let spans_per_limb = context.degree / SPAN;
        let spans = (0..basis.len() * spans_per_limb).into_par_iter();
        let spans: Vec<_> = spans.map(|span| self.sum_span(factors, count, span)).collect();

        // The sums' bodies and masks are numbered in turn, as the kernel interleaves them.
        let gather = |poly: usize| {
            Poly::build(context.degree, &basis, |index, _, limb| {
                for (entries, span) in limb.chunks_exact_mut(SPAN).zip(&spans[index * spans_per_limb..]) {
                    let lines = span.as_chunks::<CACHE_LINE>().0[poly..].iter().step_by(2 * count);
                    for (place, line) in entries.as_chunks_mut().0.iter_mut().zip(lines) {
                        *place = *line;
                    }
                }
            })
        };
        let noise = self.noise_of_sum(context);
        let sum = |index| Components { context, polys: [gather(2 * index), gather(2 * index + 1)] };
        (0..count).map(|index| Ciphertext::new(sum(index), noise)).collect()
    }

    /// Computes one span of entries of every sum. The spans are numbered through all limbs.
    fn sum_span(&self, factors: &[Option<&Plaintexts>], count: usize, span: usize) -> Vec<u64> {
        let context = self.prepared[0].context;
        let limb = span * SPAN / context.degree;
        let start = span * SPAN % context.degree;
        let mut terms = Vec::with_capacity(factors.len());
        for (selector, plaintexts) in self.prepared.iter().zip(factors) {
            if let Some(plaintexts) = plaintexts {
                let [body, mask] = selector.polys.each_ref().map(|poly| &poly.limb(limb)[start..][..SPAN]);
                let plaintexts = &plaintexts.words[span * SPAN * count..][..SPAN * count];
                terms.push(ScanTerm { body, mask, plaintexts });
            }
        }
        let mut sums = vec![0; 2 * count * SPAN];
        for terms in terms.chunks(SCAN_TERMS) {
            context.chain[limb].add_plain_products(&mut sums, terms);
        }
        sums
    }

    /// The noise of a sum of each selector times a plaintext, whatever the plaintexts hold.
    ///
    /// A coefficient of the sum weighs every coefficient of every selector by one of a plaintext, which is at most
    /// t / 2. The selection's own message is not random, so its N coefficients of at most t / 2 count in full.
    fn noise_of_sum(&self, context: &Context) -> f64 {
        let largest_weight = context.noise_factor as f64 / 2.0;
        let weights = (self.prepared.len() * context.degree) as f64;
        largest_weight * (weights.sqrt() * self.joint_noise + context.degree as f64 / 2.0)
    }
}
