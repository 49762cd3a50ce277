//! Where each genotype of a batch lies.
//!
//! Variants are cut into blocks, and people into chunks with a power-of-two period L. With `group` = g slots for
//! each pair of variants, slot j of diagonal d holds person (j + g d) mod L of pair j / g: one variant in the real
//! part, the next in the imaginary part. Diagonal d = B G + b is stored rotated back by g B G, for baby-step giant-step.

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

/// A further chunk costs a fit and a set of rotations in every analysis: about this many stored ciphertexts.
const CHUNK_COST: usize = 1000;
/// The results of a further block, in the same unit.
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
#[expect(missing_docs)]
pub enum Part {
    /// One ciphertext: a trait or covariate of one chunk's people.
    Column { chunk: usize, column: usize },
    /// The diagonals of one giant step.
    Diagonals { block: usize, chunk: usize, plane: Plane, giant: usize },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Chunk {
    period: u32,
    baby_steps: u32,
}

/// The shape of one batch of genotypes. The server sees all of it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    people: u32,
    variants: u32,
    missing_calls: bool,
    group: u32,
    chunks: Vec<Chunk>,
    columns: Vec<ColumnUse>,
}

impl Layout {
    /// The cheapest layout in which a block has at most `block_cells` genotypes, which the client holds at once.
    pub fn new(
        people: usize,
        variants: usize,
        missing_calls: bool,
        columns: Vec<ColumnUse>,
        block_cells: usize,
    ) -> Result<Self> {
        require((1..=MAX_PEOPLE).contains(&people), "data set: a batch holds 1 to 4,194,304 people")?;
        require((1..=MAX_VARIANTS).contains(&variants), "data set: it holds 1 to 33,554,432 variants")?;
        let candidate = |group: usize| {
            let blocks = variants.div_ceil(2 * SLOTS / group);
            let chunks = cut_people(people, group, blocks);
            let diagonals: u64 = chunks.iter().map(|chunk| u64::from(chunk.period) / group as u64).sum();
            let cost = (2 * diagonals + (BLOCK_COST * chunks.len()) as u64) * blocks as u64;
            let too_large = (2 * SLOTS / group).min(variants) as u64 * people as u64 > block_cells as u64;
            ((too_large, cost), group as u32, chunks)
        };
        let candidates = (1..=SLOTS.ilog2()).map(|bits| candidate(1 << bits));
        let (_, group, chunks) = candidates.fold(candidate(1), |best, next| if next.0 < best.0 { next } else { best });
        let layout = Self { people: people as u32, variants: variants as u32, missing_calls, group, chunks, columns };
        layout.check().map(|()| layout)
    }

    /// Checks a layout from outside. No other method may be called on one that fails.
    pub fn check(&self) -> Result<()> {
        let sound = |chunk: &Chunk| {
            [self.group, chunk.period, chunk.baby_steps].iter().all(|size| size.is_power_of_two())
                && chunk.period as usize <= SLOTS
                && chunk.baby_steps as usize <= MAX_BABY_STEPS
                && chunk.baby_steps <= chunk.period / self.group
        };
        let sizes = (1..=MAX_PEOPLE).contains(&self.people()) && (1..=MAX_VARIANTS).contains(&self.variants());
        require(sizes && self.chunks.len() <= 2 * MAX_PEOPLE / SLOTS && self.chunks.iter().all(sound), "layout")?;
        let capacity: usize = self.chunks.iter().map(|chunk| chunk.period as usize).sum();
        let last = self.chunks.last().map_or(0, |chunk| chunk.period as usize);
        require((capacity - last + 1..=capacity).contains(&self.people()), "layout: its chunks do not fit its people")?;
        require(self.columns.len() <= MAX_COLUMNS, "data set: it holds at most 4,096 trait and covariate columns")?;
        let parts = self.blocks() as u64 * self.parts_before(self.chunks()) as u64;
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
        &[Plane::Centred, Plane::Squared, Plane::Missing][..2 + usize::from(self.missing_calls)]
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

    pub(super) fn block_size(&self) -> usize {
        2 * SLOTS / self.group()
    }

    pub(super) fn group(&self) -> usize {
        self.group as usize
    }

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
        self.period(chunk) / self.group() / self.baby_steps(chunk)
    }

    /// The parts that one block has in the chunks before `chunk`.
    fn parts_before(&self, chunk: usize) -> usize {
        self.planes().len() * (0..chunk).map(|earlier| self.giant_steps(earlier)).sum::<usize>()
    }

    /// The number of parts. Columns come first, then the blocks in order.
    pub fn parts(&self) -> u32 {
        (self.chunks() * self.columns.len() + self.blocks() * self.parts_before(self.chunks())) as u32
    }

    /// What part `index` holds, if there is one.
    pub fn part(&self, index: u32) -> Option<Part> {
        let (index, columns) = ((index < self.parts()).then_some(index as usize)?, self.columns.len());
        let Some(index) = index.checked_sub(self.chunks() * columns) else {
            return Some(Part::Column { chunk: index / columns, column: index % columns });
        };
        let per_block = self.parts_before(self.chunks());
        let (block, mut rest) = (index / per_block, index % per_block);
        (0..self.chunks()).find_map(|chunk| {
            let giants = self.giant_steps(chunk);
            let found = self.planes().get(rest / giants);
            let part = found.map(|&plane| Part::Diagonals { block, chunk, plane, giant: rest % giants });
            rest = rest.saturating_sub(self.planes().len() * giants);
            part
        })
    }

    pub(super) fn index_of(&self, part: Part) -> u32 {
        (match part {
            Part::Column { chunk, column } => chunk * self.columns.len() + column,
            Part::Diagonals { block, chunk, plane, giant } => {
                let before = block * self.parts_before(self.chunks()) + self.parts_before(chunk);
                self.chunks() * self.columns.len() + before + plane as usize * self.giant_steps(chunk) + giant
            }
        }) as u32
    }
}

/// Full chunks, then the remainder padded to a power of two, or split where the padding would cost more.
fn cut_people(people: usize, group: usize, blocks: usize) -> Vec<Chunk> {
    let padded = |people: usize| people.next_power_of_two().max(group);
    let (mut chunks, mut left) = (Vec::new(), people);
    while left > 0 {
        let mut period = padded(left).min(SLOTS);
        if left < period && period > group {
            let saved = (period / 2 - padded(left - period / 2)) / group;
            period /= if saved.saturating_mul(2 * blocks) > CHUNK_COST { 2 } else { 1 };
        }
        // Baby steps are made once for all blocks, and are cheaper than giant steps.
        let diagonals = period / group;
        let balanced = (1.6 * diagonals as f64 * blocks as f64).sqrt().log2().round().exp2() as usize;
        chunks.push(Chunk { period: period as u32, baby_steps: balanced.min(MAX_BABY_STEPS).min(diagonals) as u32 });
        left = left.saturating_sub(period);
    }
    chunks
}
