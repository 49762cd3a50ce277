//! The loop that streams a database of plaintexts through ciphertexts. The `kernels!` list says what it computes.
//!
//! Each plaintext word is read once and multiplied twice, so the loop should run at the speed of memory. It reads each
//! term's plaintexts as one ascending run, and reduces a sum only once for all terms.

use super::lanes::Lanes;
use super::prepared::CACHE_LINE;

/// The most terms in one call. That many need only one carry, and the processor can follow that many runs of memory.
pub(crate) const SCAN_TERMS: usize = 8;

/// How far ahead of the loop each run is fetched. Half or twice this distance is about as fast.
const PREFETCH_WORDS: usize = 8 * CACHE_LINE;

/// A ciphertext and the plaintexts that it multiplies, all prepared, on the same range of entries of one limb.
#[derive(Clone, Copy)]
pub(crate) struct ScanTerm<'a> {
    pub body: &'a [u64],
    pub mask: &'a [u64],
    /// [`super::interleave_lines`] of the plaintexts.
    pub plaintexts: &'a [u64],
}

#[inline(always)]
pub(super) fn add_plain_products<L: Lanes>(lanes: L, sums: &mut [u64], terms: &[ScanTerm<'_>]) {
    const { assert!(SCAN_TERMS <= L::TERMS_PER_CARRY, "a sum is carried only once") };
    assert!(terms.len() <= SCAN_TERMS);
    let Some(first) = terms.first() else { return };
    let plaintext_count = first.plaintexts.len() / first.body.len();
    assert_eq!(sums.len(), 2 * first.plaintexts.len());

    // A missing term repeats the first one's plaintexts with a ciphertext of zeros. The inner loop then has a fixed
    // length, and is unrolled.
    let runs: [_; SCAN_TERMS] = std::array::from_fn(|index| terms.get(index).unwrap_or(first).plaintexts);
    let mut ciphertexts = [[lanes.prepare(lanes.splat(0)); 2]; SCAN_TERMS];
    let sums = sums.as_chunks_mut::<{ 2 * CACHE_LINE }>().0;
    for (line, sums) in sums.chunks_exact_mut(plaintext_count).enumerate() {
        let mut plaintexts: [&[[u64; CACHE_LINE]]; SCAN_TERMS] = [&[]; SCAN_TERMS];
        for (lines, run) in plaintexts.iter_mut().zip(runs) {
            *lines = &run.as_chunks().0[line * plaintext_count..][..sums.len()];
        }
        for start in (0..CACHE_LINE / L::WIDTH).map(|index| index * L::WIDTH) {
            let entry = line * CACHE_LINE + start;
            for (pair, term) in ciphertexts.iter_mut().zip(terms) {
                *pair = [lanes.load_loose(&term.body[entry..]), lanes.load_loose(&term.mask[entry..])];
            }
            for (index, sum) in sums.iter_mut().enumerate() {
                let mut body = lanes.start_sum(lanes.load(&sum[start..]));
                let mut mask = lanes.start_sum(lanes.load(&sum[CACHE_LINE + start..]));
                for (lines, pair) in plaintexts.iter().zip(&ciphertexts) {
                    lanes.prefetch(lines[index].as_ptr().wrapping_add(PREFETCH_WORDS));
                    let plaintext = lanes.load_loose(&lines[index][start..]);
                    body = lanes.mul_add_prepared(body, plaintext, pair[0]);
                    mask = lanes.mul_add_prepared(mask, plaintext, pair[1]);
                }
                lanes.store(lanes.finish_sum(lanes.carry_prepared(body), SCAN_TERMS), &mut sum[start..]);
                lanes.store(lanes.finish_sum(lanes.carry_prepared(mask), SCAN_TERMS), &mut sum[CACHE_LINE + start..]);
            }
        }
    }
}
