//! BLAKE3's output stream for a public seed, many blocks at a time. The `blake3` crate does that only with AVX-512.

/// The words in one block of the stream.
pub(crate) const BLOCK_WORDS: usize = 8;

/// The stream is made in runs of this many words.
pub(crate) const STREAM_WORDS: usize = 16 * BLOCK_WORDS;

/// The number of blocks that are made side by side, in loops that the compiler turns into vector instructions.
const PARALLEL_BLOCKS: usize = 8;

const IV: [u32; 4] = [0x6a09_e667, 0xbb67_ae85, 0x3c6e_f372, 0xa54f_f53a];
pub(super) const PERMUTATION: [usize; 16] = [2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8];

/// BLAKE3's flags CHUNK_START, CHUNK_END, ROOT and KEYED_HASH.
const FLAGS: u32 = 1 | 2 | 8 | 16;

/// BLAKE3's function G, which mixes two message words into one column or diagonal of the state.
#[inline(always)]
fn mix(state: &mut [u32; 16], [a, b, c, d]: [usize; 4], words: [u32; 2]) {
    for (word, rotations) in [(words[0], [16, 12]), (words[1], [8, 7])] {
        state[a] = state[a].wrapping_add(state[b]).wrapping_add(word);
        state[d] = (state[d] ^ state[a]).rotate_right(rotations[0]);
        state[c] = state[c].wrapping_add(state[d]);
        state[b] = (state[b] ^ state[c]).rotate_right(rotations[1]);
    }
}

/// Runs one round of the compression function, and returns the permuted message for the next.
#[inline(always)]
fn round(state: &mut [u32; 16], message: [u32; 16]) -> [u32; 16] {
    mix(state, [0, 4, 8, 12], [message[0], message[1]]);
    mix(state, [1, 5, 9, 13], [message[2], message[3]]);
    mix(state, [2, 6, 10, 14], [message[4], message[5]]);
    mix(state, [3, 7, 11, 15], [message[6], message[7]]);
    mix(state, [0, 5, 10, 15], [message[8], message[9]]);
    mix(state, [1, 6, 11, 12], [message[10], message[11]]);
    mix(state, [2, 7, 8, 13], [message[12], message[13]]);
    mix(state, [3, 4, 9, 14], [message[14], message[15]]);
    std::array::from_fn(|place| message[PERMUTATION[place]])
}

/// The state from which block `block` is made.
#[inline(always)]
pub(super) fn first_state(seed: &[u8; 32], block: u32) -> [u32; 16] {
    let [k0, k1, k2, k3, k4, k5, k6, k7] = std::array::from_fn(|place| u32::from_le_bytes(seed.as_chunks().0[place]));
    // The last row is the block counter's two halves, the label's length in bytes, and the flags.
    [k0, k1, k2, k3, k4, k5, k6, k7, IV[0], IV[1], IV[2], IV[3], block, 0, 8, FLAGS]
}

/// The two words that the message starts with. Its others are 0.
#[inline(always)]
pub(super) fn label(modulus: u64) -> [u32; 2] {
    [modulus as u32, (modulus >> 32) as u32]
}

/// Fills `words` with the output from block `first_block` on. The seed is the hash's key, and the modulus its input.
#[inline(always)]
pub(super) fn fill(seed: &[u8; 32], modulus: u64, first_block: u32, words: &mut [u64; STREAM_WORDS]) {
    let start = first_state(seed, 0);
    let mut first_message = [0; 16];
    first_message[..2].copy_from_slice(&label(modulus));
    for (first, words) in
        (first_block..).step_by(PARALLEL_BLOCKS).zip(words.chunks_exact_mut(PARALLEL_BLOCKS * BLOCK_WORDS))
    {
        // Row i holds 32-bit word i of every block's output.
        let mut halves = [[0; PARALLEL_BLOCKS]; 16];
        #[expect(clippy::needless_range_loop, reason = "this is the loop that is vectorised")]
        for lane in 0..PARALLEL_BLOCKS {
            let state = &mut first_state(seed, first.wrapping_add(lane as u32));
            // Written out, since a loop here would not be vectorised.
            let message = round(state, first_message);
            let message = round(state, message);
            let message = round(state, message);
            let message = round(state, message);
            let message = round(state, message);
            let message = round(state, message);
            round(state, message);
            for place in 0..8 {
                // Both are computed before either is stored, which compiles to fewer instructions.
                let first_half = state[place] ^ state[place + 8];
                let second_half = state[place + 8] ^ start[place];
                halves[place][lane] = first_half;
                halves[place + 8][lane] = second_half;
            }
        }
        for (lane, block) in words.chunks_exact_mut(BLOCK_WORDS).enumerate() {
            for (place, word) in block.iter_mut().enumerate() {
                let low = u64::from(halves[2 * place][lane]);
                let high = u64::from(halves[2 * place + 1][lane]);
                *word = (low | (high << 32)).to_le();
            }
        }
    }
}
