//! The chunks' shapes: all that the server knows of a matrix.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{CHUNK_CELLS, HALF, MAX_DIMENSION};
use crate::error::require;
use crate::{ParameterSet, Result};

const CHUNKS_PER_PART: usize = 32;

/// The owner's description, at 4 bytes a cell and 20 a row, must fit in a batch's header.
const MAX_DESCRIPTION_BYTES: u64 = 400_000_000;

/// What a matrix holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Numbers {
    /// Exact, under BGV.
    Integers,
    /// Approximate, under CKKS.
    Reals,
}

/// Rows that follow each other in the sorted order. Cell c of its chunks is in row c % height, at place c / height.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    height: u32,
    chunks: u32,
}

impl Block {
    fn new(height: usize, longest_row: u32) -> Self {
        Self { height: height as u32, chunks: longest_row.div_ceil((CHUNK_CELLS / height) as u32) }
    }

    /// Its number of rows, the last of which may be padding.
    pub fn height(&self) -> usize {
        self.height as usize
    }

    /// Its number of cells.
    pub fn cells(&self) -> usize {
        self.chunks as usize * CHUNK_CELLS
    }

    /// Its time, in chunks: a rotation takes about as long as one, and a result as three.
    fn cost(&self) -> u64 {
        u64::from(self.chunks + 3 + (HALF / self.height()).ilog2())
    }
}

/// A matrix's size and blocks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    numbers: Numbers,
    rows: u32,
    columns: u32,
    blocks: Vec<Block>,
}

impl Layout {
    /// The cheapest blocks for the non-empty rows, whose `lengths` are in falling order.
    pub fn new(numbers: Numbers, rows: u32, columns: u32, lengths: &[u32]) -> Result<Self> {
        // For each row: the cost from it on, and the height of the block that starts with it.
        let mut best = vec![(0, 0); lengths.len() + HALF];
        for (row, &length) in lengths.iter().enumerate().rev() {
            let heights = (0..=HALF.ilog2()).map(|bits| 1 << bits);
            let options = heights.map(|height| (Block::new(height, length).cost() + best[row + height].0, height));
            best[row] = options.min().unwrap_or_default();
        }
        let (mut blocks, mut row) = (Vec::new(), 0);
        while row < lengths.len() {
            blocks.push(Block::new(best[row].1, lengths[row]));
            row += best[row].1;
        }
        let layout = Self { numbers, rows, columns, blocks };
        layout.check().map(|()| layout)
    }

    /// Checks a layout from outside.
    pub fn check(&self) -> Result<()> {
        require(self.rows.max(self.columns) <= MAX_DIMENSION, "matrix: it has too many rows or columns")?;
        let fits = |block: &Block| block.height.is_power_of_two() && block.height() <= HALF && block.chunks > 0;
        require(self.blocks.iter().all(fits), "matrix: a block has an impossible shape")?;
        let bytes = |block: &Block| 4 * CHUNK_CELLS as u64 * u64::from(block.chunks) + 20 * u64::from(block.height);
        let fits = self.blocks.iter().map(bytes).fold(0, u64::saturating_add) <= MAX_DESCRIPTION_BYTES;
        require(fits, "matrix: its entries, with five more for each non-empty row, pass 100 million")
    }

    /// What it holds.
    pub fn numbers(&self) -> Numbers {
        self.numbers
    }

    /// The parameter set of the matrix and its vectors.
    pub fn set(&self) -> ParameterSet {
        match self.numbers {
            Numbers::Integers => ParameterSet::IntegerProducts,
            Numbers::Reals => ParameterSet::RealProducts,
        }
    }

    /// Its numbers of rows and columns.
    pub fn shape(&self) -> (u32, u32) {
        (self.rows, self.columns)
    }

    /// Its blocks. Their cells are numbered through, in this order.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// Each part's block, and its chunks among all the matrix's.
    pub(super) fn all_parts(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let spans = self.blocks.iter().scan(0, |end, block| {
            *end += block.chunks as usize;
            Some(*end - block.chunks as usize..*end)
        });
        spans.enumerate().flat_map(|(block, span)| {
            span.clone()
                .step_by(CHUNKS_PER_PART)
                .map(move |first| (block, first..span.end.min(first + CHUNKS_PER_PART)))
        })
    }

    /// The number of parts of the matrix, and of each vector.
    pub fn parts(&self) -> u32 {
        self.all_parts().count() as u32
    }

    /// The parts of one block.
    pub fn parts_of(&self, block: u32) -> Range<u32> {
        let counts = self.blocks.iter().map(|block| block.chunks.div_ceil(CHUNKS_PER_PART as u32));
        counts.clone().take(block as usize).sum()..counts.take(block as usize + 1).sum()
    }

    pub(super) fn chunks_of(&self, part: u32) -> Option<Range<usize>> {
        self.all_parts().nth(part as usize).map(|part| part.1)
    }
}
