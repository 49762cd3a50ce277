//! Randomness: secret draws, and the public expansion of a seed.

use zeroize::{Zeroize, Zeroizing};

use super::Prime;
use super::kernel::{BLOCK_WORDS, STREAM_WORDS};
use crate::{Error, Result};

/// A public seed. It is stored in place of the uniform half of a ciphertext, which an [`Expander`] makes from it.
pub(crate) type Seed = [u8; 32];

/// Random or unpacked words are made this many at a time, and used while they are in the first-level cache.
pub(crate) const WORDS_AT_ONCE: usize = 512;

/// The errors' standard deviation, sqrt(21 / 2). The security tables assume 3.19.
pub(crate) const ERROR_DEVIATION: f64 = 3.2404;

/// A cryptographic generator: the output stream of keyed BLAKE3.
pub struct Csprng(Zeroizing<blake3::OutputReader>);

impl Csprng {
    /// A generator keyed by the operating system.
    pub fn new() -> Result<Self> {
        let mut key = Zeroizing::new([0; 32]);
        getrandom::fill(key.as_mut()).map_err(|error| Error::Randomness(error.to_string()))?;
        Ok(Self::derived(&key, b""))
    }

    /// A generator whose whole output is determined by a secret key and a label.
    pub(crate) fn derived(key: &[u8; 32], label: &[u8]) -> Self {
        let mut hasher = blake3::Hasher::new_keyed(key);
        let stream = hasher.update(label).finalize_xof();
        hasher.zeroize();
        Self(Zeroizing::new(stream))
    }

    /// Fills `bytes` with random ones.
    pub fn fill(&mut self, bytes: &mut [u8]) {
        self.0.fill(bytes);
    }

    /// Draws 32 random bytes.
    pub(crate) fn seed(&mut self) -> Seed {
        let mut seed = Seed::default();
        self.fill(&mut seed);
        seed
    }

    /// Draws `count` values, each made by `from_word` from one random 64-bit word.
    fn draw<T: Zeroize>(&mut self, count: usize, from_word: impl Fn(u64) -> T) -> Zeroizing<Vec<T>> {
        let mut values = Zeroizing::new(Vec::with_capacity(count));
        let mut words = Zeroizing::new([0u64; WORDS_AT_ONCE]);
        while values.len() < count {
            self.fill(bytemuck::cast_slice_mut(words.as_mut()));
            let wanted = (count - values.len()).min(words.len());
            values.extend(words[..wanted].iter().map(|&word| from_word(u64::from_le(word))));
        }
        values
    }

    /// Draws values that are uniform on {-1, 0, 1}, to within 2^-62. Secret keys are derived through this, so it must
    /// never change.
    pub(crate) fn ternary(&mut self, count: usize) -> Zeroizing<Vec<i64>> {
        self.draw(count, |word| (((word >> 2) * 3) >> 62) as i64 - 1)
    }

    /// Adds to each coefficient `factor` times a fresh error from the centred binomial distribution. Any prime will do:
    /// it only lends its vector instructions.
    pub(crate) fn add_errors(&mut self, coefficients: &mut [i64], factor: u64, prime: &Prime) {
        // Where the engine makes BLAKE3's output faster than the crate does, it makes it under a fresh secret key.
        let key = Zeroizing::new(self.seed());
        let mut words = Zeroizing::new([0u64; WORDS_AT_ONCE]);
        let first_blocks = (0..).step_by(WORDS_AT_ONCE / BLOCK_WORDS);
        for (first_block, coefficients) in first_blocks.zip(coefficients.chunks_mut(WORDS_AT_ONCE)) {
            if prime.streams_faster() {
                prime.stream(&key, first_block, words.as_mut());
            } else {
                self.fill(bytemuck::cast_slice_mut(words.as_mut()));
            }
            prime.add_errors(coefficients, &words[..coefficients.len()], factor);
        }
    }

    /// Draws nearly normal values of variance 1. Each is a sum of four uniform values, so none exceeds 3.5.
    pub(crate) fn nearly_normal(&mut self, count: usize) -> Zeroizing<Vec<f64>> {
        self.draw(count, |word| {
            let sum: u64 = (0..4).map(|quarter| (word >> (16 * quarter)) & 0xffff).sum();
            (sum as f64 / 65535.0 - 2.0) * 3f64.sqrt()
        })
    }
}

/// Expands a public seed into a limb of uniform residues. Any range of the limb can be made without the rest.
pub(crate) struct Expander<'a> {
    prime: &'a Prime,
    seed: &'a Seed,
    stream: blake3::OutputReader,
}

impl<'a> Expander<'a> {
    pub fn new(seed: &'a Seed, prime: &'a Prime) -> Self {
        let stream = blake3::Hasher::new_keyed(seed).update(&prime.value().to_le_bytes()).finalize_xof();
        Self { prime, seed, stream }
    }

    /// Writes the limb's entries from index `start` on. Entry i is the low bits of word i of the seed's stream, unless
    /// those are too large for a residue.
    pub fn fill(&self, start: usize, entries: &mut [u64]) {
        if self.prime.streams_faster()
            && start.is_multiple_of(BLOCK_WORDS)
            && entries.len().is_multiple_of(STREAM_WORDS)
        {
            self.prime.stream(self.seed, (start / BLOCK_WORDS) as u32, entries);
        } else {
            let mut stream = self.stream.clone();
            stream.set_position(8 * start as u64);
            stream.fill(bytemuck::cast_slice_mut(entries));
        }
        let all_reduced = self.prime.keep_low_bits(entries);
        if !all_reduced {
            for (index, entry) in (start..).zip(entries) {
                if *entry >= self.prime.value() {
                    *entry = self.redraw(index);
                }
            }
        }
    }

    /// Draws a rejected entry again. It has a stream of its own, so that the entries after it keep their places.
    fn redraw(&self, index: usize) -> u64 {
        let label = [self.prime.value().to_le_bytes(), (index as u64).to_le_bytes()];
        let mut stream = blake3::Hasher::new_keyed(self.seed).update(label.as_flattened()).finalize_xof();
        loop {
            let mut entry = [0];
            stream.fill(bytemuck::cast_slice_mut(&mut entry));
            if self.prime.keep_low_bits(&mut entry) {
                return entry[0];
            }
        }
    }
}
