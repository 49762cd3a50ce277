//! BLAKE3's output stream in AVX2's integer lanes. `stream.rs` computes the same with no intrinsics.
//!
//! A register holds one word of the state for eight blocks. Each step of the hash waits for the one before, so two such
//! groups of blocks go side by side, although their states do not fit the registers.

use std::arch::x86_64::*;

use super::stream::{BLOCK_WORDS, PERMUTATION, STREAM_WORDS, first_state, label};

const LANES: usize = 8;
const GROUPS: usize = STREAM_WORDS / (LANES * BLOCK_WORDS);

type State = [[__m256i; 16]; GROUPS];

/// The places in the state that each of a round's eight mixes works on: the four columns, and then the four diagonals.
const MIXES: [[usize; 4]; 8] = [
    [0, 4, 8, 12],
    [1, 5, 9, 13],
    [2, 6, 10, 14],
    [3, 7, 11, 15],
    [0, 5, 10, 15],
    [1, 6, 11, 12],
    [2, 7, 8, 13],
    [3, 4, 9, 14],
];

/// The byte shuffles that rotate four words right by 16 bits, and by 8.
const ROTATIONS: [[i64; 2]; 2] =
    [[0x0504_0706_0100_0302, 0x0d0c_0f0e_0908_0b0a], [0x0407_0605_0003_0201, 0x0c0f_0e0d_080b_0a09]];

/// Which word of the message is at `place` in round `round`.
const fn source(round: usize, place: usize) -> usize {
    if round == 0 { place } else { source(round - 1, PERMUTATION[place]) }
}

/// What is the same for every block.
struct Constants {
    /// The first two words of the message. The others are 0.
    label: [__m256i; 2],
    /// The values of [`ROTATIONS`] are hidden from the compiler, which would make two shuffles of the first.
    rotations: [__m256i; 2],
}

/// Runs half `HALF` of BLAKE3's function G on one column or diagonal, with that word of the message. It needs AVX2.
#[inline(always)]
unsafe fn half_mix<const HALF: usize>(
    state: &mut [__m256i; 16],
    [a, b, c, d]: [usize; 4],
    word: usize,
    constants: &Constants,
) {
    // SAFETY: the caller has AVX2.
    unsafe {
        if let Some(&word) = constants.label.get(word) {
            state[a] = _mm256_add_epi32(state[a], word);
        }
        state[a] = _mm256_add_epi32(state[a], state[b]);
        state[d] = _mm256_shuffle_epi8(_mm256_xor_si256(state[d], state[a]), constants.rotations[HALF]);
        state[c] = _mm256_add_epi32(state[c], state[d]);
        let mixed = _mm256_xor_si256(state[b], state[c]);
        state[b] = if HALF == 0 {
            _mm256_or_si256(_mm256_srli_epi32::<12>(mixed), _mm256_slli_epi32::<20>(mixed))
        } else {
            _mm256_or_si256(_mm256_srli_epi32::<7>(mixed), _mm256_slli_epi32::<25>(mixed))
        };
    }
}

/// Runs one round of the compression function on both groups. It needs AVX2.
#[inline(always)]
unsafe fn round<const ROUND: usize>(state: &mut State, constants: &Constants) {
    macro_rules! mixes {
        ($group:literal: $($mix:literal)*) => {$(
            // SAFETY: the caller has AVX2.
            unsafe {
                half_mix::<0>(&mut state[$group], MIXES[$mix], const { source(ROUND, 2 * $mix) }, constants);
                half_mix::<1>(&mut state[$group], MIXES[$mix], const { source(ROUND, 2 * $mix + 1) }, constants);
            }
        )*};
    }
    mixes!(0: 0 1 2 3);
    mixes!(1: 0 1 2 3);
    mixes!(0: 4 5 6 7);
    mixes!(1: 4 5 6 7);
}

/// Writes words `first..first + 2` of eight blocks, from four rows that each hold half a word of every block.
#[inline]
#[target_feature(enable = "avx2")]
fn write_columns(rows: [__m256i; 4], blocks: &mut [[u64; BLOCK_WORDS]], first: usize) {
    let low = [_mm256_unpacklo_epi32(rows[0], rows[1]), _mm256_unpacklo_epi32(rows[2], rows[3])];
    let high = [_mm256_unpackhi_epi32(rows[0], rows[1]), _mm256_unpackhi_epi32(rows[2], rows[3])];
    // Entry i has the two words of block i, and then those of block i + 4.
    let pairs = [
        _mm256_unpacklo_epi64(low[0], low[1]),
        _mm256_unpackhi_epi64(low[0], low[1]),
        _mm256_unpacklo_epi64(high[0], high[1]),
        _mm256_unpackhi_epi64(high[0], high[1]),
    ];
    for (block, pair) in pairs.into_iter().enumerate() {
        // SAFETY: each store fills the two words that its slice covers.
        unsafe {
            _mm_storeu_si128(blocks[block][first..first + 2].as_mut_ptr().cast(), _mm256_castsi256_si128(pair));
            _mm_storeu_si128(
                blocks[block + 4][first..first + 2].as_mut_ptr().cast(),
                _mm256_extracti128_si256::<1>(pair),
            );
        }
    }
}

/// Fills `words` with the output from block `first_block` on. The seed is the hash's key, and the modulus its input.
#[target_feature(enable = "avx2")]
pub(super) fn fill(seed: &[u8; 32], modulus: u64, first_block: u32, words: &mut [u64; STREAM_WORDS]) {
    let rotations = std::hint::black_box(ROTATIONS);
    let constants = Constants {
        label: label(modulus).map(|word| _mm256_set1_epi32(word as i32)),
        rotations: rotations.map(|[low, high]| _mm256_setr_epi64x(low, high, low, high)),
    };
    let mut start = [_mm256_setzero_si256(); 16];
    for (row, word) in start.iter_mut().zip(first_state(seed, first_block)) {
        *row = _mm256_set1_epi32(word as i32);
    }
    let mut state = [start; GROUPS];
    state[0][12] = _mm256_add_epi32(start[12], _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    state[1][12] = _mm256_add_epi32(start[12], _mm256_setr_epi32(8, 9, 10, 11, 12, 13, 14, 15));
    // SAFETY: this function has AVX2.
    unsafe {
        round::<0>(&mut state, &constants);
        round::<1>(&mut state, &constants);
        round::<2>(&mut state, &constants);
        round::<3>(&mut state, &constants);
        round::<4>(&mut state, &constants);
        round::<5>(&mut state, &constants);
        round::<6>(&mut state, &constants);
    }
    for (state, blocks) in state.iter().zip(words.as_chunks_mut().0.chunks_exact_mut(LANES)) {
        for first in [0, 4] {
            let low = std::array::from_fn(|row| _mm256_xor_si256(state[first + row], state[first + row + 8]));
            let high = std::array::from_fn(|row| _mm256_xor_si256(state[first + row + 8], start[first + row]));
            write_columns(low, blocks, first / 2);
            write_columns(high, blocks, first / 2 + 4);
        }
    }
}
