//! One variant's genotypes as a vector over people, for a conditional analysis.
//!
//! The key holder encrypts a *selector* for each block in a run of blocks. It is 0 everywhere, except in the group of
//! slots that belongs to the variant's pair: there it is 1 for the first of the pair, and -i for the second. The server
//! multiplies the selectors by the transpose of the stored matrix, which leaves each person's genotype in the real part
//! of their slot. It adds a mask, as `mask.rs` explains, and sends the result. It does the same for the missing
//! plane, whose real parts it leaves unmasked: people with no call take no part, and the key holder chooses who does.
//!
//! The transposed product runs the scan backwards. For each baby step b, it sums diagonal (G, b) times the selector
//! rotated back by giant step G, over all giant steps and blocks. It rotates each such sum back by its baby step, adds
//! them, and adds up the repeats of each person.

use std::collections::BTreeSet;
use std::f64::consts::SQRT_2;
use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::mask::{Masks, Ticket};
use super::product::PARTS_AT_ONCE;
use super::storage::column_format;
use super::transposed::{backwards, keys_of, repeat_rotations};
use super::{Layout, Part, Plane, SCAN_LEVEL};
use crate::ckks::{self, Ciphertext, Complex, Format, Packed, Product};
use crate::error::require;
use crate::rlwe::{EncryptionKey, KeySet, KeySpec, SecretKey};
use crate::{Error, Host, Result};

/// The variant is hidden among a run of this many blocks, which starts at a multiple of that number. That is the whole
/// of all but the largest batches, and its selectors take 400 MB.
const HIDING_BLOCKS: usize = 1024;

const SELECTOR: Format = column_format(SCAN_LEVEL);

/// Asks for the masked genotypes of one variant in one batch, without saying which variant.
#[derive(Clone, Serialize, Deserialize)]
pub struct Extraction {
    batch: u64,
    first_block: u32,
    /// One for each block from the first on.
    selectors: Vec<Packed>,
}

/// One plane of the selected variant, over one chunk of people.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Extracted {
    /// The chunk of people.
    pub chunk: u32,
    /// [`Plane::Centred`] or [`Plane::Missing`].
    pub plane: Plane,
    /// Names the mask on the centred plane. All of its chunks have the same.
    pub ticket: Ticket,
    packed: Packed,
}

/// The planes that give a genotype.
fn planes(layout: &Layout) -> impl Iterator<Item = Plane> {
    layout.planes().iter().copied().filter(|&plane| plane != Plane::Squared)
}

impl Extraction {
    /// Encrypts the selectors of `variant`. Fails if the batch has no such variant.
    pub fn new(key: &SecretKey, batch: u64, layout: &Layout, variant: usize) -> Result<Self> {
        require(variant < layout.variants(), "request: no such variant")?;
        let own_block = variant / layout.block_size();
        let first_block = own_block - own_block % HIDING_BLOCKS;
        let end_block = layout.blocks().min(first_block + HIDING_BLOCKS);
        let factor = if variant.is_multiple_of(2) { Complex::ONE } else { -Complex::I };
        let selector = |block: usize| {
            ckks::encrypt(EncryptionKey::Secret(key), SELECTOR, |slot| {
                let pair = layout.block(block).start / 2 + slot / layout.group();
                if pair == variant / 2 { factor } else { Complex::ZERO }
            })
        };
        let selectors = (first_block..end_block).into_par_iter().map(selector).collect::<Result<_>>()?;
        Ok(Self { batch, first_block: first_block as u32, selectors })
    }

    /// The batch that it reads. The other methods take that batch's layout.
    pub fn batch(&self) -> u64 {
        self.batch
    }

    fn blocks(&self) -> Range<usize> {
        let first = self.first_block as usize;
        first..first.saturating_add(self.selectors.len())
    }

    /// Checks a request from outside against its batch's layout.
    pub fn check(&self, layout: &Layout) -> Result<()> {
        let blocks = self.blocks();
        let fits = blocks.end <= layout.blocks() && (1..=HIDING_BLOCKS).contains(&blocks.len());
        require(fits, "request: it names blocks that the batch lacks, or too many")?;
        self.selectors.iter().try_for_each(|selector| selector.check(SELECTOR))
    }

    /// The evaluation keys that an extraction needs.
    pub fn keys(layout: &Layout) -> BTreeSet<KeySpec> {
        (0..layout.chunks()).flat_map(|chunk| keys_of(layout, chunk)).collect()
    }

    /// The number of stored parts that it reads.
    pub fn reads(&self, layout: &Layout) -> usize {
        let giant_steps: usize = (0..layout.chunks()).map(|chunk| layout.giant_steps(chunk)).sum();
        self.selectors.len() * planes(layout).count() * giant_steps
    }

    /// Hands to `emit` each chunk of the variant's centred plane, and then of its missing plane if the batch has one.
    ///
    /// The request must have passed [`Extraction::check`]. Fails if one of [`Extraction::keys`] is missing, if a stored
    /// part is malformed, or if the host or `emit` fails.
    pub fn run(
        &self,
        layout: &Layout,
        host: &dyn Host,
        keys: &KeySet,
        masks: &Masks,
        emit: &dyn Fn(Extracted) -> Result<()>,
    ) -> Result<()> {
        for plane in planes(layout) {
            let ticket = masks.fresh_ticket()?;
            for chunk in 0..layout.chunks() {
                let sums = self.baby_step_sums(layout, chunk, plane, host, keys)?;
                let column = gather_people(layout, chunk, &sums, keys)?;
                // The imaginary parts hold the other variant of the pair, so they are always masked.
                let mask = masks.mask(&ticket, layout, chunk);
                let mask =
                    if plane == Plane::Missing { mask.imaginary_parts(SCAN_LEVEL) } else { mask.whole(SCAN_LEVEL) };
                let masked = column.add_multiple(&mask?, 1.0)?;
                emit(Extracted { chunk: chunk as u32, plane, ticket, packed: masked.pack() })?;
            }
        }
        Ok(())
    }

    /// For each baby step, sums its diagonals times the selectors, over all blocks and giant steps.
    fn baby_step_sums(
        &self,
        layout: &Layout,
        chunk: usize,
        plane: Plane,
        host: &dyn Host,
        keys: &KeySet,
    ) -> Result<Vec<Product>> {
        let giant_rotation = backwards(layout.group() * layout.baby_steps(chunk));
        let all_giants: Vec<usize> = (0..layout.giant_steps(chunk)).collect();
        let mut sums: Vec<Option<Product>> = vec![None; layout.baby_steps(chunk)];
        for (block, selector) in self.blocks().zip(&self.selectors) {
            let mut selector = selector.unpack()?;
            for giants in all_giants.chunks(PARTS_AT_ONCE) {
                let mut rotated = Vec::with_capacity(giants.len());
                for &giant in giants {
                    if giant > 0 {
                        selector = selector.rotations(&[giant_rotation], keys)?.swap_remove(0);
                    }
                    rotated.push(selector.clone());
                }
                let read = |&giant| layout.read(host, self.batch, Part::Diagonals { block, chunk, plane, giant });
                let parts = giants.par_iter().map(read).collect::<Result<Vec<_>>>()?;
                sums.par_iter_mut().enumerate().try_for_each(|(baby_step, sum)| -> Result<()> {
                    let diagonals = parts.iter().map(|part| part[baby_step].unpack()).collect::<Result<Vec<_>>>()?;
                    let pairs: Vec<_> = diagonals.iter().zip(&rotated).collect();
                    let product = Product::sum_of(&pairs, SCAN_LEVEL)?;
                    // Only one term of a slot's sum is not 0.
                    *sum = Some(match sum.take() {
                        Some(sum) => sum.add_within(&product, SQRT_2)?,
                        None => product.known_within(SQRT_2),
                    });
                    Ok(())
                })?;
            }
        }
        sums.into_iter().map(|sum| sum.ok_or(Error::OutOfLevels)).collect()
    }
}

/// Turns the sums of the baby steps into one vector that repeats with the chunk's period.
fn gather_people(layout: &Layout, chunk: usize, sums: &[Product], keys: &KeySet) -> Result<Ciphertext> {
    let (last, earlier) = sums.split_last().ok_or(Error::OutOfLevels)?;
    let mut column = last.relinearise(keys)?;
    for sum in earlier.iter().rev() {
        column = column.rotate_and_add(backwards(layout.group()), sum, keys)?.known_within(SQRT_2);
    }
    for steps in repeat_rotations(layout, chunk) {
        let rotated = column.rotations(&[steps], keys)?;
        column = column.add_within(&rotated[0], SQRT_2)?;
    }
    Ok(column)
}

impl Extracted {
    /// Decrypts a value for each of the chunk's people: their masked genotype, or 1 if they have no call. Fails if the
    /// layout has no such chunk, or if the key is wrong.
    pub fn decrypt(&self, key: &SecretKey, layout: &Layout) -> Result<Vec<f64>> {
        require((self.chunk as usize) < layout.chunks(), "result: no such chunk")?;
        let people = layout.members(self.chunk as usize).len();
        Ok(ckks::decrypt(key, &self.packed)?.slots.iter().take(people).map(|slot| slot.re).collect())
    }
}
