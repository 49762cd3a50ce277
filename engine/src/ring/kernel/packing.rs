//! Bit packing: each residue takes its prime's width, least significant bit first.

use super::lanes::Lanes;

/// Appends `words` at `bits` each. Their number is a multiple of 64.
pub(crate) fn pack(words: &[u64], bits: u32, bytes: &mut Vec<u8>) {
    let (mut pending, mut filled) = (0, 0);
    for &word in words {
        pending |= word << filled;
        filled += bits;
        if filled >= 64 {
            bytes.extend_from_slice(&pending.to_le_bytes());
            filled -= 64;
            pending = word >> (bits - filled);
        }
    }
}

#[inline(always)]
pub(super) fn unpack_scalar(bytes: &[u8], bits: usize, words: &mut [u64]) {
    for (index, word) in words.iter_mut().enumerate() {
        // The last words have fewer than eight bytes after them, so their window starts earlier.
        let first = (index * bits / 8).min(bytes.len() - 8);
        let window = bytes[first..].first_chunk().map_or(0, |window| u64::from_le_bytes(*window));
        *word = window >> (index * bits - 8 * first) & ((1 << bits) - 1);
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

#[inline(always)]
fn all_below(words: &[u64], modulus: u64) -> bool {
    let mut borrows = 0;
    for &word in words {
        borrows |= (modulus - 1).wrapping_sub(word);
    }
    borrows >> 63 == 0
}
