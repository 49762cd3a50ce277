//! Every person times a few vectors over variants: the transposed product, on the genotypes as they are stored.
//!
//! A vector has a weight for each variant and each plane that it meets, and gives one sum for each person. The weights
//! u and v of a pair of variants are encrypted as u - iv, in every slot of the pair's group. Times the stored a + ib,
//! that has the real part au + bv. `ckks/transposed.rs` brings each person's terms into slots that are equal modulo the
//! chunk's period, and a few more rotations add those up.
//!
//! A [`TransposedRequest`] says only which planes each vector meets. The weights are as large as the data set is wide,
//! so they follow as the job's inputs. Every variant has one, though it may be 0.
//!
//! `layout.rs` explains pairs, groups, blocks of variants and chunks of people. A *plane* is one stored function of the
//! genotypes s, such as s - 1.

use std::collections::BTreeSet;
use std::f64::consts::SQRT_2;
use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Layout, Part, Plane, SCAN_LEVEL, SET, SLOTS};
use crate::ckks::{self, Ciphertext, Complex, Format, Packed, Product, TransposedTerms, add_transposed};
use crate::error::require;
use crate::rlwe::{EncryptionKey, KeySet, KeySpec, SecretKey};
use crate::{Ciphertexts, Error, Host, Result};

/// The most vectors that share one reading of the genotypes. Each takes up to 110 MB while it is summed.
pub const MAX_TRANSPOSED_VECTORS: usize = 8;

/// The most inputs of one request.
const MAX_INPUTS: u64 = 1 << 22;

/// The most variants in a shard. It is a whole number of blocks in every layout.
const SHARD_VARIANTS: usize = 1 << 17;

/// A shard ends with two key switches for each baby step, which are a small part of the work on this many diagonals.
const SHARD_DIAGONALS: usize = 2048;

/// The number of diagonals in memory at once. Each takes 0.4 MB, or twice that under a public key.
const DIAGONALS_AT_ONCE: usize = 512;

/// The most parts in memory at once, since each also takes a rotation of every vector.
const MOST_PARTS_AT_ONCE: usize = 16;

/// The number of steps of Horner's rule that share their work.
const STEPS_AT_ONCE: usize = 8;

/// The format of weights. At this scale, a sum over three planes of [`SHARD_VARIANTS`] fits two limbs.
const WEIGHTS: Format = Format { set: SET, level: SCAN_LEVEL, scale: (1u64 << 43) as f64, bound: SQRT_2 };

/// For each vector, the planes that it has weights for.
#[derive(Clone, Serialize, Deserialize)]
struct VectorPlanes(Vec<BTreeSet<Plane>>);

impl VectorPlanes {
    fn check(&self) -> Result<()> {
        require((1..=MAX_TRANSPOSED_VECTORS).contains(&self.0.len()), "request: it takes 1 to 8 vectors")
    }

    /// The planes of a batch that any vector meets.
    fn planes(&self, layout: &Layout) -> Vec<Plane> {
        layout.planes().iter().copied().filter(|plane| self.0.iter().any(|planes| planes.contains(plane))).collect()
    }

    /// The numbers of the vectors that meet `plane`.
    fn meeting(&self, plane: Plane) -> Vec<usize> {
        (0..self.0.len()).filter(|&vector| self.0[vector].contains(&plane)).collect()
    }

    /// The numbers of the vectors that meet any plane of a batch.
    fn used(&self, layout: &Layout) -> Vec<usize> {
        let is_used = |&vector: &usize| layout.planes().iter().any(|plane| self.0[vector].contains(plane));
        (0..self.0.len()).filter(is_used).collect()
    }
}

/// Asks for each person's weighted sums over the variants.
#[derive(Clone, Serialize, Deserialize)]
pub struct TransposedRequest {
    batches: Vec<u64>,
    vectors: VectorPlanes,
}

/// What one of a job's inputs holds: the weights of one plane of one block, for each vector that meets that plane.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct WeightsInput {
    /// The batch's place in the request.
    pub batch: usize,
    /// The plane.
    pub plane: Plane,
    block: usize,
}

/// A piece of a transposed product: a run of blocks of one chunk, times every vector.
/// It depends only on stored parts, the job's inputs and keys, so it can run anywhere, and more than once.
#[derive(Clone, Serialize, Deserialize)]
pub struct TransposedShard {
    batch: u64,
    layout: Layout,
    vectors: VectorPlanes,
    chunk: u32,
    blocks: Range<u32>,
    /// The number of the input with the first block's first plane. The other planes follow, and then the next block's.
    first_input: u32,
}

/// What one shard gives: each vector's sums over its variants, for each person of its chunk.
#[derive(Clone, Serialize, Deserialize)]
pub struct PersonSums {
    batch: u64,
    chunk: u32,
    first_block: u32,
    /// One for each vector that meets a plane of the batch.
    sums: Vec<Packed>,
}

/// One vector's decrypted sums.
#[non_exhaustive]
pub struct ChunkSums {
    /// The vector's number.
    pub vector: usize,
    /// The place in the batch of the person whose sum is first.
    pub first_person: usize,
    /// One for each person of the chunk.
    pub sums: Vec<f64>,
    /// The standard deviation of their errors.
    pub deviation: f64,
}

/// The rotation that undoes one by `steps`.
pub(super) fn backwards(steps: usize) -> usize {
    SLOTS - steps
}

/// The rotations that add up the repeats of a chunk's people.
pub(super) fn repeat_rotations(layout: &Layout, chunk: usize) -> impl Iterator<Item = usize> {
    (layout.period(chunk).ilog2()..SLOTS.ilog2()).map(|bit| 1 << bit)
}

/// The evaluation keys that a transposed product with one chunk needs.
pub(super) fn keys_of(layout: &Layout, chunk: usize) -> BTreeSet<KeySpec> {
    let rotation = |steps| KeySpec::rotation(SET, steps, SCAN_LEVEL);
    let mut keys = BTreeSet::from([KeySpec::relinearisation(SET, SCAN_LEVEL)]);
    if layout.baby_steps(chunk) > 1 {
        keys.insert(rotation(backwards(layout.group())));
    }
    if layout.giant_steps(chunk) > 1 {
        keys.insert(rotation(backwards(layout.group() * layout.baby_steps(chunk))));
    }
    keys.extend(repeat_rotations(layout, chunk).map(rotation));
    keys
}

/// The number of blocks in a full shard of a batch.
fn blocks_per_shard(layout: &Layout) -> usize {
    (SHARD_DIAGONALS / layout.diagonals(0)).clamp(1, SHARD_VARIANTS / layout.block_size())
}

impl TransposedRequest {
    /// Asks for the sums of these batches' people. `planes` has, for each vector, the planes that it has weights for.
    pub fn new(batches: Vec<u64>, planes: Vec<BTreeSet<Plane>>) -> Self {
        Self { batches, vectors: VectorPlanes(planes) }
    }

    /// The batches that the request reads. The other methods take their layouts, in this order.
    pub fn batches(&self) -> &[u64] {
        &self.batches
    }

    /// Checks a request from outside against its batches' layouts.
    pub fn check(&self, layouts: &[&Layout]) -> Result<()> {
        self.vectors.check()?;
        let distinct = self.batches.iter().collect::<BTreeSet<_>>().len();
        let names_each_once = distinct > 0 && distinct == layouts.len() && distinct == self.batches.len();
        require(names_each_once, "request: it must name at least one batch, and none twice")?;
        let inputs: u64 = layouts.iter().map(|layout| (layout.blocks() * layout.planes().len()) as u64).sum();
        require(inputs <= MAX_INPUTS, "request: its batches have too many blocks of variants")
    }

    /// Lists the job's inputs, in the order of their numbers.
    pub fn inputs(&self, layouts: &[&Layout]) -> Vec<WeightsInput> {
        let mut inputs = Vec::new();
        for (batch, layout) in layouts.iter().enumerate() {
            let planes = self.vectors.planes(layout);
            for block in 0..layout.blocks() {
                inputs.extend(planes.iter().map(|&plane| WeightsInput { batch, plane, block }));
            }
        }
        inputs
    }

    /// Encrypts one input, given its batch's layout. `weight(vector, variant)` must lie in [-1, 1].
    ///
    /// Fails if a weight is out of bounds, or if the key is not for [`SET`].
    pub fn encrypt_input(
        &self,
        key: &SecretKey,
        layout: &Layout,
        input: WeightsInput,
        weight: impl Fn(usize, usize) -> f64 + Sync,
    ) -> Result<Ciphertexts> {
        let variants = layout.block(input.block);
        let group_bits = layout.group().ilog2();
        let encrypt = |vector| {
            let padded_weight = |variant| if variant < variants.end { weight(vector, variant) } else { 0.0 };
            ckks::encrypt(EncryptionKey::Secret(key), WEIGHTS, |slot| {
                let first = variants.start + 2 * (slot >> group_bits);
                Complex::new(padded_weight(first), -padded_weight(first + 1))
            })
        };
        let ciphertexts = self.vectors.meeting(input.plane).into_par_iter().map(encrypt).collect::<Result<_>>()?;
        Ok(Ciphertexts::Ckks(ciphertexts))
    }

    /// Cuts the work into shards, in the order of their inputs. A batch that no vector meets has none.
    pub fn shards(&self, layouts: &[&Layout]) -> Vec<TransposedShard> {
        let mut shards = Vec::new();
        let mut first_input = 0;
        for (&batch, &layout) in self.batches.iter().zip(layouts) {
            let planes = self.vectors.planes(layout).len();
            if planes == 0 {
                continue;
            }
            let run = blocks_per_shard(layout);
            for first_block in (0..layout.blocks()).step_by(run) {
                let blocks = first_block as u32..layout.blocks().min(first_block + run) as u32;
                for chunk in 0..layout.chunks() as u32 {
                    shards.push(TransposedShard {
                        batch,
                        layout: layout.clone(),
                        vectors: self.vectors.clone(),
                        chunk,
                        blocks: blocks.clone(),
                        first_input,
                    });
                }
                first_input += (blocks.len() * planes) as u32;
            }
        }
        shards
    }

    /// The evaluation keys that the request needs.
    pub fn keys(&self, layouts: &[&Layout]) -> BTreeSet<KeySpec> {
        let mut keys = BTreeSet::new();
        for layout in layouts.iter().filter(|layout| !self.vectors.planes(layout).is_empty()) {
            keys.extend((0..layout.chunks()).flat_map(|chunk| keys_of(layout, chunk)));
        }
        keys
    }
}

/// One stored part of a plane.
#[derive(Clone, Copy)]
struct Step {
    block: u32,
    giant: usize,
}

impl TransposedShard {
    /// Checks a shard from outside.
    pub fn check(&self) -> Result<()> {
        self.layout.check()?;
        self.vectors.check()?;
        let exists = self.blocks.end as usize <= self.layout.blocks() && (self.chunk as usize) < self.layout.chunks();
        let fits = (1..=blocks_per_shard(&self.layout)).contains(&self.blocks.len());
        require(exists && fits && u64::from(self.first_input) < MAX_INPUTS, "shard")
    }

    /// The batch that it reads.
    pub fn batch(&self) -> u64 {
        self.batch
    }

    /// The evaluation keys that it needs, which are among its request's.
    pub fn keys(&self) -> BTreeSet<KeySpec> {
        keys_of(&self.layout, self.chunk as usize)
    }

    /// The parts that it has in each plane, in the order in which they are multiplied.
    fn steps(&self) -> Vec<Step> {
        let giant_steps = self.layout.giant_steps(self.chunk as usize);
        self.blocks.clone().flat_map(|block| (0..giant_steps).map(move |giant| Step { block, giant })).collect()
    }

    fn part(&self, plane: Plane, step: Step) -> Part {
        Part::Diagonals { block: step.block as usize, chunk: self.chunk as usize, plane, giant: step.giant }
    }

    /// Lists what it reads from the store, each as (batch, part).
    pub fn parts(&self) -> Vec<(u64, u32)> {
        let mut parts = Vec::new();
        for plane in self.vectors.planes(&self.layout) {
            parts.extend(
                self.steps().into_iter().map(|step| (self.batch, self.layout.index_of(self.part(plane, step)))),
            );
        }
        parts
    }

    /// The numbers of the job's inputs that it reads.
    pub fn inputs(&self) -> Range<u32> {
        let count = self.blocks.len() * self.vectors.planes(&self.layout).len();
        self.first_input..self.first_input + count as u32
    }

    /// Computes the sums. They are at level 1, and have the product of the genotypes' scale and the weights'.
    /// `read_input` gives the job's input of that number, and is called only on this thread.
    ///
    /// The shard must have passed [`TransposedShard::check`]. Fails if one of [`TransposedShard::keys`] is missing, if
    /// a stored part or an input is malformed, or if the host or `read_input` fails.
    pub fn run(
        &self,
        host: &dyn Host,
        read_input: &dyn Fn(u32) -> Result<Ciphertexts>,
        keys: &KeySet,
    ) -> Result<PersonSums> {
        // All planes add into the same sums: for each vector, one for each baby step.
        let mut inner_sums = vec![Vec::new(); self.vectors.0.len()];
        let planes = self.vectors.planes(&self.layout);
        for (place, &plane) in (0..).zip(&planes) {
            let read_weights = |block: u32| {
                let number = self.first_input + (block - self.blocks.start) * planes.len() as u32 + place;
                let weights = read_input(number)?.ckks()?;
                require(weights.len() == self.vectors.meeting(plane).len(), "weights: wrong number of ciphertexts")?;
                Ok(weights)
            };
            self.add_plane(plane, &mut inner_sums, host, &read_weights, keys)?;
        }
        inner_sums.retain(|sums| !sums.is_empty());
        let sums = inner_sums.into_par_iter().map(|sums| self.gather_people(&sums, keys)).collect::<Result<_>>()?;
        Ok(PersonSums { batch: self.batch, chunk: self.chunk, first_block: self.blocks.start, sums })
    }

    /// Adds one plane's products to the inner sums of the vectors that meet it. `read_weights` gives those vectors'
    /// weights for a block.
    fn add_plane(
        &self,
        plane: Plane,
        inner_sums: &mut [Vec<Product>],
        host: &dyn Host,
        read_weights: &dyn Fn(u32) -> Result<Vec<Packed>>,
        keys: &KeySet,
    ) -> Result<()> {
        let baby_steps = self.layout.baby_steps(self.chunk as usize);
        let giant_rotation = backwards(self.layout.group() * baby_steps);
        let mut vectors = Vec::new();
        for (sums, planes) in inner_sums.iter_mut().zip(&self.vectors.0) {
            if planes.contains(&plane) {
                vectors.push(TransposedTerms { rotations: Vec::new(), sums });
            }
        }

        for steps in self.steps().chunks((DIAGONALS_AT_ONCE / baby_steps).min(MOST_PARTS_AT_ONCE)) {
            // A block's first giant step brings new weights. Each later one rotates those of the step before.
            let mut new_weights = Vec::with_capacity(steps.len());
            for step in steps {
                new_weights.push(if step.giant == 0 { Some(read_weights(step.block)?) } else { None });
            }
            let advance = |(index, vector): (usize, &mut TransposedTerms<'_>)| -> Result<()> {
                let carried = vector.rotations.pop();
                vector.rotations.clear();
                for weights in &new_weights {
                    let rotated = match (weights, vector.rotations.last().or(carried.as_ref())) {
                        (Some(weights), _) => weights[index].expect(WEIGHTS)?.unpack()?,
                        (None, Some(previous)) => previous.rotations(&[giant_rotation], keys)?.swap_remove(0),
                        (None, None) => return Err(Error::OutOfLevels),
                    };
                    vector.rotations.push(rotated);
                }
                Ok(())
            };
            let read = |&step: &Step| self.layout.read(host, self.batch, self.part(plane, step));
            let (advanced, parts) = rayon::join(
                || vectors.par_iter_mut().enumerate().try_for_each(advance),
                || steps.par_iter().map(read).collect::<Result<Vec<_>>>(),
            );
            advanced?;
            add_transposed(&mut vectors, &parts?)?;
        }
        Ok(())
    }

    /// Turns one vector's inner sums into its people's sums, which repeat with the chunk's period.
    ///
    /// Baby steps go from the last to the first by Horner's rule, so one rotation key serves them all.
    fn gather_people(&self, inner_sums: &[Product], keys: &KeySet) -> Result<Packed> {
        let (last, earlier) = inner_sums.split_last().ok_or(Error::OutOfLevels)?;
        let mut total: Ciphertext = last.relinearise(keys)?;
        let last_to_first: Vec<_> = earlier.iter().rev().collect();
        for sums in last_to_first.chunks(STEPS_AT_ONCE) {
            total = total.rotate_and_add_each(backwards(self.layout.group()), sums, keys)?;
        }
        for steps in repeat_rotations(&self.layout, self.chunk as usize) {
            let rotated = total.rotations(&[steps], keys)?;
            total = total.add(&rotated[0])?;
        }
        Ok(total.pack())
    }

    /// Whether `sums` claim to be this shard's.
    pub fn gave(&self, sums: &PersonSums) -> bool {
        sums.batch == self.batch && sums.chunk == self.chunk && sums.first_block == self.blocks.start
    }

    /// Decrypts this shard's sums. Fails if some are missing or malformed, or if the key is wrong.
    pub fn decrypt(&self, key: &SecretKey, sums: &PersonSums) -> Result<Vec<ChunkSums>> {
        let vectors = self.vectors.used(&self.layout);
        require(self.gave(sums) && sums.sums.len() == vectors.len(), "result: wrong number of ciphertexts")?;
        let people = self.layout.members(self.chunk as usize);
        let decrypt = |(vector, packed): (usize, &Packed)| {
            let decrypted = ckks::decrypt(key, packed)?;
            let sums = decrypted.slots[..people.len()].iter().map(|slot| slot.re).collect();
            Ok(ChunkSums { vector, first_person: people.start, sums, deviation: decrypted.deviation })
        };
        vectors.into_par_iter().zip(&sums.sums).map(decrypt).collect()
    }
}
