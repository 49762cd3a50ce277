//! Loops that make residues from stored or random bytes, and check that they are below the modulus.
//! The `kernels!` list says what each computes.

use super::lanes::Lanes;
use super::prepared::CACHE_LINE;
use super::stream::{BLOCK_WORDS, STREAM_WORDS};

#[inline(always)]
pub(super) fn stream<L: Lanes>(lanes: L, seed: &[u8; 32], first_block: u32, words: &mut [u64]) {
    assert!(words.len().is_multiple_of(STREAM_WORDS));
    for (first, run) in (first_block..).step_by(STREAM_WORDS / BLOCK_WORDS).zip(words.as_chunks_mut().0) {
        lanes.stream(seed, first, run);
    }
}

#[inline(always)]
pub(super) fn prefetch<L: Lanes>(lanes: L, bytes: &[u8]) {
    for byte in bytes.iter().step_by(8 * CACHE_LINE).chain(bytes.last()) {
        lanes.prefetch(std::ptr::from_ref(byte).cast());
    }
}

#[inline(always)]
pub(super) fn unpack<L: Lanes>(lanes: L, bytes: &[u8], words: &mut [u64]) -> bool {
    let bits = lanes.modulus().ilog2() as usize + 1;
    assert_eq!(bytes.len() * 8, words.len() * bits);
    lanes.unpack(bytes, bits, words);
    all_below(words, lanes.modulus())
}

#[inline(always)]
pub(super) fn keep_low_bits<L: Lanes>(lanes: L, words: &mut [u64]) -> bool {
    let low_bits = u64::MAX >> lanes.modulus().leading_zeros();
    for word in words.iter_mut() {
        *word = u64::from_le(*word) & low_bits;
    }
    all_below(words, lanes.modulus())
}

/// Compares without a branch: a word that is too large makes the subtraction borrow, which sets the top bit.
#[inline(always)]
fn all_below(words: &[u64], modulus: u64) -> bool {
    let mut borrows = 0;
    for &word in words {
        borrows |= (modulus - 1).wrapping_sub(word);
    }
    borrows >> 63 == 0
}
