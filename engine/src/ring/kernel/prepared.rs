//! Loops on prepared vectors: those that are multiplied often enough to be kept in [`Lanes::prepare`]'s form.
//! The `kernels!` list says what each computes.

use super::lanes::{Lanes, MAX_TERMS};
use super::vector::{MAX_COMBINED, UNROLL, paired};
use crate::ring::modulus::ShoupFactor;

/// A long sum of products works on a *strip* of this many entries of each polynomial at a time, so that its operands
/// stay in the cache.
pub(crate) const STRIP: usize = 128;

/// The number of words in a line of the processor's cache.
pub(crate) const CACHE_LINE: usize = 8;

/// Merges vectors of equal length, taking one cache line from each in turn. One run of memory is read much faster than
/// many runs that lie a power of two apart.
pub(crate) fn interleave_lines(vectors: &[&[u64]]) -> Vec<u64> {
    let mut lines = Vec::with_capacity(vectors.len() * vectors[0].len() / CACHE_LINE);
    for line in 0..vectors[0].len() / CACHE_LINE {
        lines.extend(vectors.iter().map(|vector| vector.as_chunks::<CACHE_LINE>().0[line]));
    }
    lines.into_flattened()
}

#[inline(always)]
pub(super) fn prepare<L: Lanes>(lanes: L, data: &mut [u64]) {
    if !L::PREPARES_SIGNED {
        return;
    }
    for x in data.chunks_exact_mut(L::WIDTH) {
        lanes.store_loose(lanes.prepare(lanes.load(x)), x);
    }
}

#[inline(always)]
pub(super) fn centring_offset<L: Lanes>(lanes: L) -> u64 {
    if L::PREPARES_SIGNED { 0 } else { lanes.modulus() / 2 }
}

#[inline(always)]
pub(super) fn subtract_and_scale<L: Lanes>(lanes: L, target: &mut [u64], other: &[u64], factor: ShoupFactor) {
    let factor = lanes.constant(factor);
    for (x, y) in paired::<L>(target, other) {
        // The difference may reach 3q/2, which `mul` accepts.
        lanes.store(lanes.mul(lanes.sub(lanes.load(x), lanes.load_loose(y)), factor), x);
    }
}

#[inline(always)]
pub(super) fn combine_prepared<L: Lanes>(lanes: L, target: &mut [u64], terms: &[(&[u64], u64)], offset: u64) {
    const { assert!(MAX_COMBINED <= L::TERMS_PER_CARRY, "the sum is carried only once") };
    assert!(terms.len() <= MAX_COMBINED);
    let span = UNROLL * L::WIDTH;
    let offset = lanes.start_sum(lanes.splat(offset));
    let mut weights = [lanes.splat(0); MAX_COMBINED];
    for (prepared, &(_, weight)) in weights.iter_mut().zip(terms) {
        *prepared = lanes.prepare(lanes.splat(weight));
    }
    for (start, x) in (0..).step_by(span).zip(target.chunks_exact_mut(span)) {
        let mut sums = [offset; UNROLL];
        for (&(a, _), &weight) in terms.iter().zip(&weights) {
            let a = &a[start..start + span];
            for (place, sum) in sums.iter_mut().enumerate() {
                *sum = lanes.mul_add_prepared(*sum, lanes.load_loose(&a[place * L::WIDTH..]), weight);
            }
        }
        for (sum, x) in sums.into_iter().zip(x.chunks_exact_mut(L::WIDTH)) {
            lanes.store_loose(lanes.finish_sum_loose(lanes.carry_prepared(sum), terms.len()), x);
        }
    }
}

#[inline(always)]
pub(super) fn add_key_products<L: Lanes>(lanes: L, targets: [&mut [u64]; 2], digits: &[&[u64]], key: &[u64]) {
    assert!(digits.len() <= MAX_TERMS);
    let [bodies, masks] = targets;
    // A row of the key has, for one cache line of entries, each digit's body and mask.
    let row_words = key.len() / bodies.len() * CACHE_LINE;
    let key_rows = key.chunks_exact(row_words).map(|row| row.as_chunks::<{ 2 * CACHE_LINE }>().0);
    let body_lines = bodies.as_chunks_mut::<CACHE_LINE>().0;
    let mask_lines = masks.as_chunks_mut::<CACHE_LINE>().0;
    for (line, ((body_line, mask_line), key_row)) in body_lines.iter_mut().zip(mask_lines).zip(key_rows).enumerate() {
        for start in (0..CACHE_LINE / L::WIDTH).map(|index| index * L::WIDTH) {
            let body_words = &mut body_line[start..];
            let mask_words = &mut mask_line[start..];
            let mut body = lanes.start_sum(lanes.load(body_words));
            let mut mask = lanes.start_sum(lanes.load(mask_words));
            for (digits, key_pairs) in
                digits.chunks(L::TERMS_PER_CARRY).zip(key_row[..digits.len()].chunks(L::TERMS_PER_CARRY))
            {
                for (digit, key_pair) in digits.iter().zip(key_pairs) {
                    let digit = lanes.load_loose(&digit.as_chunks::<CACHE_LINE>().0[line][start..]);
                    body = lanes.mul_add_prepared(body, digit, lanes.load_loose(&key_pair[start..]));
                    mask = lanes.mul_add_prepared(mask, digit, lanes.load_loose(&key_pair[CACHE_LINE + start..]));
                }
                body = lanes.carry_prepared(body);
                mask = lanes.carry_prepared(mask);
            }
            lanes.store(lanes.finish_sum(body, digits.len()), body_words);
            lanes.store(lanes.finish_sum(mask, digits.len()), mask_words);
        }
    }
}
