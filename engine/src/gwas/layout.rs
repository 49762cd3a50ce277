//! Where each genotype of a batch lies. A *batch* is what one upload added to a data set.
//!
//! A scan multiplies the variants-by-people matrix by vectors over people, so the matrix is stored by diagonals, for
//! the baby-step giant-step product that `ckks/matrix.rs` explains. This module fits a matrix of any shape to that
//! method.
//!
//! - People are cut into *chunks*. A chunk is padded to a power of two, its *period* L, and a vector over its people
//!   repeats with that period to fill a ciphertext.
//! - Variants go in *pairs*: one in the real parts of some slots, and the next in their imaginary parts.
//! - Each pair has a *group* of g neighbouring slots, and the pairs that fill a ciphertext are a *block*. With few
//!   variants g is large, so that no slots are wasted.
//!
//! One block of one chunk has L / g diagonals. Slot j of diagonal d holds person (j + g d) mod L of pair j / g, so over
//! all the diagonals, a pair's group meets every person once. With B baby steps, diagonal d = B G + b belongs to giant
//! step G, and is stored rotated back by g B G slots. After the product, adding up each group's g slots gives the
//! pair's two sums.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::SLOTS;
use crate::Result;
use crate::error::require;

const MAX_PEOPLE: usize = 1 << 22;
const MAX_VARIANTS: usize = 1 << 25;
const MAX_COLUMNS: usize = 4096;
const MAX_PARTS: usize = 1 << 22;
const MAX_BABY_STEPS: usize = 64;

/// What a further chunk costs, in stored ciphertexts: it takes a fit and a set of rotations in every analysis.
const CHUNK_COST: usize = 1000;
/// What the results of a further block cost, in the same unit.
const BLOCK_COST: usize = 12;

/// What a trait or covariate column can be chosen as, which decides the level that it is stored at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ColumnUse {
    /// Only the trait.
    Trait,
    /// The trait or a covariate.
    Any,
}

/// One function of a genotype s. A missing call is 0 in the first two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Plane {
    /// s - 1
    Centred,
    /// (s - 1)^2
    Squared,
    /// 1 where the call is missing. A batch with no missing call has no such plane.
    Missing,
}

/// The unit of upload and storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// One ciphertext, with a trait or covariate of one chunk's people.
    Column {
        /// The chunk of people.
        chunk: usize,
        /// The column's index in [`Layout::columns`].
        column: usize,
    },
    /// The diagonals of one giant step, one ciphertext for each baby step.
    Diagonals {
        /// The block of variants.
        block: usize,
        /// The chunk of people.
        chunk: usize,
        /// The function of the genotypes that they hold.
        plane: Plane,
        /// The giant step's number.
        giant: usize,
    },
}

/// The shape of one chunk of people.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Chunk {
    /// The number of its people, with their padding.
    period: u32,
    baby_steps: u32,
}

impl Chunk {
    fn has_valid_shape(&self, group: u32) -> bool {
        [group, self.period, self.baby_steps].iter().all(|size| size.is_power_of_two())
            && self.period as usize <= SLOTS
            && self.baby_steps as usize <= MAX_BABY_STEPS
            && self.baby_steps <= self.period / group
    }
}

/// The layout that one size of group leads to.
struct Candidate {
    group: usize,
    chunks: Vec<Chunk>,
    /// Whether a block has more genotypes than the client wants to hold at once.
    is_too_large: bool,
    /// Its cost, in stored ciphertexts.
    cost: u64,
}

impl Candidate {
    fn new(people: usize, variants: usize, group: usize, block_cells: usize) -> Self {
        let block_size = 2 * SLOTS / group;
        let blocks = variants.div_ceil(block_size);
        let chunks = cut_people(people, group, blocks);
        let diagonals: u64 = chunks.iter().map(|chunk| u64::from(chunk.period) / group as u64).sum();
        // Every batch has at least two planes.
        let cost = (2 * diagonals + (BLOCK_COST * chunks.len()) as u64) * blocks as u64;
        let is_too_large = block_size.min(variants) as u64 * people as u64 > block_cells as u64;
        Self { group, chunks, is_too_large, cost }
    }

    /// A candidate whose blocks fit is better than any whose blocks do not. Otherwise the cheaper is better.
    fn is_better_than(&self, other: &Self) -> bool {
        if self.is_too_large == other.is_too_large { self.cost < other.cost } else { other.is_too_large }
    }
}

/// The shape of one batch of genotypes. The server sees all of it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    people: u32,
    variants: u32,
    missing_calls: bool,
    /// The number of slots that each pair of variants has.
    group: u32,
    chunks: Vec<Chunk>,
    columns: Vec<ColumnUse>,
}

impl Layout {
    /// Chooses the cheapest layout in which a block has at most `block_cells` genotypes, since the client holds a whole
    /// block at once. If there is none, it chooses the cheapest of all. Fails if the batch is empty or too large.
    pub fn new(
        people: usize,
        variants: usize,
        missing_calls: bool,
        columns: Vec<ColumnUse>,
        block_cells: usize,
    ) -> Result<Self> {
        require((1..=MAX_PEOPLE).contains(&people), "data set: a batch holds 1 to 4,194,304 people")?;
        require((1..=MAX_VARIANTS).contains(&variants), "data set: it holds 1 to 33,554,432 variants")?;
        let mut best = Candidate::new(people, variants, 1, block_cells);
        for bits in 1..=SLOTS.ilog2() {
            let candidate = Candidate::new(people, variants, 1 << bits, block_cells);
            if candidate.is_better_than(&best) {
                best = candidate;
            }
        }
        let layout = Self {
            people: people as u32,
            variants: variants as u32,
            missing_calls,
            group: best.group as u32,
            chunks: best.chunks,
            columns,
        };
        layout.check()?;
        Ok(layout)
    }

    /// The same people and variants, with `more` stored columns after its own. Fails if that makes too many.
    pub fn with_more_columns(&self, more: impl IntoIterator<Item = ColumnUse>) -> Result<Self> {
        let mut layout = self.clone();
        layout.columns.extend(more);
        layout.check()?;
        Ok(layout)
    }

    /// Checks a layout from outside. No other method may be called on one that fails.
    pub fn check(&self) -> Result<()> {
        let sizes_fit = (1..=MAX_PEOPLE).contains(&self.people()) && (1..=MAX_VARIANTS).contains(&self.variants());
        let chunks_fit = self.chunks.len() <= 2 * MAX_PEOPLE / SLOTS
            && self.chunks.iter().all(|chunk| chunk.has_valid_shape(self.group));
        require(sizes_fit && chunks_fit, "layout")?;

        // The last person must be in the last chunk.
        let capacity: usize = self.chunks.iter().map(|chunk| chunk.period as usize).sum();
        let last_period = self.chunks.last().map_or(0, |chunk| chunk.period as usize);
        let ends_in_last_chunk = (capacity - last_period + 1..=capacity).contains(&self.people());
        require(ends_in_last_chunk, "layout: its chunks do not fit its people")?;
        require(self.columns.len() <= MAX_COLUMNS, "data set: it holds at most 4,096 trait and covariate columns")?;
        let parts = self.blocks() as u64 * self.parts_per_block() as u64;
        require(parts <= MAX_PARTS as u64, "data set: it is too large for one batch")
    }

    /// The number of people.
    pub fn people(&self) -> usize {
        self.people as usize
    }

    /// The number of variants.
    pub fn variants(&self) -> usize {
        self.variants as usize
    }

    /// The stored trait and covariate columns.
    pub fn columns(&self) -> &[ColumnUse] {
        &self.columns
    }

    /// The stored planes.
    pub fn planes(&self) -> &'static [Plane] {
        if self.missing_calls {
            &[Plane::Centred, Plane::Squared, Plane::Missing]
        } else {
            &[Plane::Centred, Plane::Squared]
        }
    }

    /// The number of chunks of people.
    pub fn chunks(&self) -> usize {
        self.chunks.len()
    }

    /// The number of blocks of variants.
    pub fn blocks(&self) -> usize {
        self.variants().div_ceil(self.block_size())
    }

    /// The variants of one block.
    pub fn block(&self, block: usize) -> Range<usize> {
        block * self.block_size()..((block + 1) * self.block_size()).min(self.variants())
    }

    /// The number of variants in a full block.
    pub(super) fn block_size(&self) -> usize {
        2 * SLOTS / self.group()
    }

    /// The number of slots that each pair of variants has.
    pub(super) fn group(&self) -> usize {
        self.group as usize
    }

    /// The number of a chunk's people, with their padding.
    pub(super) fn period(&self, chunk: usize) -> usize {
        self.chunks[chunk].period as usize
    }

    /// The people of one chunk.
    pub(super) fn members(&self, chunk: usize) -> Range<usize> {
        let first = (0..chunk).map(|earlier| self.period(earlier)).sum();
        first..(first + self.period(chunk)).min(self.people())
    }

    pub(super) fn baby_steps(&self, chunk: usize) -> usize {
        self.chunks[chunk].baby_steps as usize
    }

    pub(super) fn giant_steps(&self, chunk: usize) -> usize {
        self.diagonals(chunk) / self.baby_steps(chunk)
    }

    /// The number of diagonals that one plane of one block has in a chunk.
    pub(super) fn diagonals(&self, chunk: usize) -> usize {
        self.period(chunk) / self.group()
    }

    /// The number of parts that one block has in the chunks before `chunk`.
    fn parts_before(&self, chunk: usize) -> usize {
        self.planes().len() * (0..chunk).map(|earlier| self.giant_steps(earlier)).sum::<usize>()
    }

    pub(super) fn parts_per_block(&self) -> usize {
        self.parts_before(self.chunks())
    }

    fn column_parts(&self) -> usize {
        self.chunks() * self.columns.len()
    }

    /// The number of parts. Columns come first, chunk by chunk. The diagonals follow, ordered by block, chunk, plane
    /// and giant step.
    pub fn parts(&self) -> u32 {
        (self.column_parts() + self.blocks() * self.parts_per_block()) as u32
    }

    /// Says what part `index` holds, or gives `None` if there is no such part.
    pub fn part(&self, index: u32) -> Option<Part> {
        if index >= self.parts() {
            return None;
        }
        let index = index as usize;
        if index < self.column_parts() {
            return Some(Part::Column { chunk: index / self.columns.len(), column: index % self.columns.len() });
        }
        let among_diagonals = index - self.column_parts();
        let parts_per_block = self.parts_per_block();
        let block = among_diagonals / parts_per_block;
        let mut offset = among_diagonals % parts_per_block;
        for chunk in 0..self.chunks() {
            let giant_steps = self.giant_steps(chunk);
            if let Some(&plane) = self.planes().get(offset / giant_steps) {
                return Some(Part::Diagonals { block, chunk, plane, giant: offset % giant_steps });
            }
            offset -= self.planes().len() * giant_steps;
        }
        None
    }

    /// The inverse of [`Self::part`]. The part must be one of this layout's.
    pub fn index_of(&self, part: Part) -> u32 {
        let index = match part {
            Part::Column { chunk, column } => chunk * self.columns.len() + column,
            Part::Diagonals { block, chunk, plane, giant } => {
                let first_of_chunk = self.column_parts() + block * self.parts_per_block() + self.parts_before(chunk);
                first_of_chunk + plane as usize * self.giant_steps(chunk) + giant
            }
        };
        index as u32
    }
}

/// Cuts the people into full chunks and a remainder. The remainder is padded to a power of two, or is cut again where
/// the padding would cost more than a further chunk.
fn cut_people(people: usize, group: usize, blocks: usize) -> Vec<Chunk> {
    let padded = |people: usize| people.next_power_of_two().max(group);
    let mut chunks = Vec::new();
    let mut remaining = people;
    while remaining > 0 {
        let mut period = padded(remaining).min(SLOTS);
        if remaining < period && period > group {
            let half = period / 2;
            let diagonals_saved = (half - padded(remaining - half)) / group;
            if diagonals_saved.saturating_mul(2 * blocks) > CHUNK_COST {
                period = half;
            }
        }
        // Baby steps are made once for all blocks, and are cheaper than giant steps.
        let diagonals = period / group;
        let balanced = (1.6 * diagonals as f64 * blocks as f64).sqrt();
        let baby_steps = (balanced.log2().round().exp2() as usize).min(MAX_BABY_STEPS).min(diagonals);
        chunks.push(Chunk { period: period as u32, baby_steps: baby_steps as u32 });
        remaining = remaining.saturating_sub(period);
    }
    chunks
}
