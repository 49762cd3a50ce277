//! Sums of products of ciphertexts, which are the bulk of a scan. The `kernels!` list says what each loop computes.
//!
//! An *operand* is one strip of each of a list of ciphertexts, its *terms*. It is prepared, and ordered by cache line,
//! term and component. So the sum for one line of entries reads one short run of each operand. If each term's strips
//! lay apart, its lines would all fall into the same few sets of the cache.

use super::lanes::{Lanes, MAX_TERMS};
use super::prepared::{CACHE_LINE, STRIP};

/// One line of entries of one term: those of its body, and then those of its mask.
type Term = [u64; 2 * CACHE_LINE];

/// The number of terms that are summed between two carries.
const RUN: usize = 8;

/// How far ahead of the loop the right-hand operand is fetched.
const PREFETCH_WORDS: usize = 64 * CACHE_LINE;

/// The number of words in an operand with that many terms.
pub(crate) const fn operand_words(terms: usize) -> usize {
    terms * 2 * STRIP
}

#[inline(always)]
pub(super) fn set_term<L: Lanes>(lanes: L, operand: &mut [u64], term: usize, strips: [&[u64]; 2]) {
    let terms = operand.len() / operand_words(1);
    let [body, mask] = strips.map(|strip| strip[..STRIP].as_chunks::<CACHE_LINE>().0);
    let rows = operand.as_chunks_mut::<{ 2 * CACHE_LINE }>().0.chunks_exact_mut(terms);
    for (row, (body, mask)) in rows.zip(body.iter().zip(mask)) {
        let target = &mut row[term];
        for start in (0..CACHE_LINE / L::WIDTH).map(|index| index * L::WIDTH) {
            lanes.store_loose(lanes.prepare(lanes.load(&body[start..])), &mut target[start..]);
            lanes.store_loose(lanes.prepare(lanes.load(&mask[start..])), &mut target[CACHE_LINE + start..]);
        }
    }
}

/// Adds a0 * b and a1 * b of each term to the two sums, for the vector of entries at `start`, where b is the given
/// component of the right-hand term. A product takes two calls, because all four sums would not fit AVX2's registers.
#[inline(always)]
fn add_half<L: Lanes>(
    lanes: L,
    [mut first, mut second]: [L::Sum; 2],
    left: &[Term],
    right: &[Term],
    start: usize,
    component: usize,
) -> [L::Sum; 2] {
    for (a, b) in left.iter().zip(right) {
        let b = &b[component * CACHE_LINE + start..];
        lanes.prefetch(b.as_ptr().wrapping_add(PREFETCH_WORDS));
        let b = lanes.load_loose(b);
        first = lanes.mul_add_prepared(first, lanes.load_loose(&a[start..]), b);
        second = lanes.mul_add_prepared(second, lanes.load_loose(&a[CACHE_LINE + start..]), b);
        first = lanes.settle(first);
        second = lanes.settle(second);
    }
    [lanes.carry_prepared(first), lanes.carry_prepared(second)]
}

/// Sums the products of the terms for the vector of entries at `start`, and gives the coefficients of 1, s and s^2.
#[inline(always)]
fn sum_terms<L: Lanes>(lanes: L, left: &[Term], right: &[Term], start: usize) -> [L::Vector; 3] {
    const { assert!(RUN <= L::TERMS_PER_CARRY, "a run is carried only once") };
    let mut by_body = [lanes.start_sum(lanes.splat(0)); 2];
    let mut by_mask = by_body;
    // A whole run has a fixed length, so its loop is unrolled.
    let (left_runs, left_rest) = left.as_chunks::<RUN>();
    let (right_runs, right_rest) = right.as_chunks::<RUN>();
    for (left, right) in left_runs.iter().zip(right_runs) {
        by_body = add_half(lanes, by_body, left, right, start, 0);
        by_mask = add_half(lanes, by_mask, left, right, start, 1);
    }
    if !left_rest.is_empty() {
        by_body = add_half(lanes, by_body, left_rest, right_rest, start, 0);
        by_mask = add_half(lanes, by_mask, left_rest, right_rest, start, 1);
    }
    let a0_b0 = lanes.finish_sum(by_body[0], left.len());
    let a1_b0 = lanes.finish_sum(by_body[1], left.len());
    let a0_b1 = lanes.finish_sum(by_mask[0], left.len());
    let a1_b1 = lanes.finish_sum(by_mask[1], left.len());
    [a0_b0, lanes.add(a0_b1, a1_b0), a1_b1]
}

#[inline(always)]
pub(super) fn sum_products<L: Lanes>(lanes: L, sums: &mut [u64], lefts: &[&[u64]], rights: &[&[u64]]) {
    let Some(first) = lefts.first() else { return };
    let terms = first.len() / operand_words(1);
    assert!(terms <= MAX_TERMS && lefts.iter().chain(rights).all(|operand| operand.len() == operand_words(terms)));
    let sums = sums.as_chunks_mut::<{ 3 * STRIP }>().0;
    assert_eq!(sums.len(), lefts.len() * rights.len());
    for line in 0..STRIP / CACHE_LINE {
        for (right_index, right) in rights.iter().enumerate() {
            let right = &right.as_chunks().0[line * terms..][..terms];
            for (left_index, left) in lefts.iter().enumerate() {
                let left = &left.as_chunks().0[line * terms..][..terms];
                let sum = &mut sums[left_index * rights.len() + right_index];
                for start in (0..CACHE_LINE / L::WIDTH).map(|index| index * L::WIDTH) {
                    for (component, entries) in sum_terms(lanes, left, right, start).into_iter().enumerate() {
                        lanes.store(entries, &mut sum[component * STRIP + line * CACHE_LINE + start..]);
                    }
                }
            }
        }
    }
}
