//! Matches two large tables on equal keys, by sorting their rows together.
//!
//! Among equal keys the right rows come first, so a running sum brings each left row the total of its matches. The
//! network's swaps are then made backwards, which returns that total to the row's own slot.
//!
//! ```text
//! key          a  a  a  b  c  c
//! side         R  R  L  L  R  L
//! addend       3  4  0  0  5  0
//! running sum  3  7  7  0  5  5
//! ```

use super::packing::Packing;
use super::pairs::Pairs;
use super::relation::Relation;
use super::sorting::{Sequence, Swaps};
use crate::error::Result;
use crate::values::{Compiler, Vector};

/// The rows of both sides, in the order of their keys.
pub(super) struct Merging {
    left_blocks: usize,
    right_blocks: usize,
    packing: Packing,
    sequence: Sequence,
    swaps: Vec<Swaps>,
    /// For each round of the running sum, whether the row at that round's distance has the same key.
    reaches_peer: Vec<Vector>,
}

impl Merging {
    /// Whether sorting both tables costs less than comparing all pairs. One block's sort is worth about 256 of pairs.
    pub fn is_cheaper(left: &Relation, right: &Relation, slots: usize) -> bool {
        let sorted_blocks = (left.capacity() + right.capacity()).next_power_of_two().div_ceil(slots);
        Pairs::blocks_needed(&left.periods, &right.periods, slots) > sorted_blocks * (slots / 128).max(2)
    }

    /// Sorts the rows. Each side comes as a table of its keys.
    pub fn new(compiler: &mut Compiler, left: Relation, right: Relation) -> Result<Self> {
        let left_blocks = left.periods.len();
        let right_blocks = right.periods.len();
        let both = compiler.concatenate(vec![left, right])?;
        let packing = Packing::new(&both.periods, compiler.slots());
        let sequence = Sequence { period: packing.period, blocks: packing.blocks() };
        let is_left = Vector::concatenate([(&Vector::one(), left_blocks), (&Vector::zero(), right_blocks)]);
        let mut word = vec![packing.apply(compiler, &is_left)];
        for column in &both.columns {
            for bit in compiler.encode(column)?.bits {
                word.push(packing.apply(compiler, &bit));
            }
        }
        let swaps = sequence.sort(compiler, &word);
        let key: Vec<_> = word[1..].iter().map(|bit| sequence.permute(compiler, &swaps, bit)).collect();
        let previous_key: Vec<_> = key.iter().map(|bit| sequence.shift(compiler, bit, -1)).collect();
        let has_same_key = compiler.equal(&key, &previous_key);
        let has_previous = sequence.all_but_first(compiler);
        let mut reaches = compiler.times(&has_same_key, &has_previous);
        let mut reaches_peer = Vec::new();
        for round in 0..sequence.rows().ilog2() {
            reaches_peer.push(reaches.clone());
            let reaches_further = sequence.shift(compiler, &reaches, -(1 << round));
            reaches = compiler.times(&reaches, &reaches_further);
        }
        Ok(Self { left_blocks, right_blocks, packing, sequence, swaps, reaches_peer })
    }

    /// Gives each left row the sum of a vector over the right rows with its key.
    pub fn total(&self, compiler: &mut Compiler, vector: &Vector) -> Vector {
        let addends = Vector::concatenate([(&Vector::zero(), self.left_blocks), (vector, self.right_blocks)]);
        let addends = self.packing.apply_with_zero_padding(compiler, &addends);
        let mut sums = self.sequence.permute(compiler, &self.swaps, &addends);
        for (round, reaches_peer) in self.reaches_peer.iter().enumerate() {
            let earlier = self.sequence.shift(compiler, &sums, -(1 << round));
            sums = compiler.sum(&[(1, reaches_peer, &earlier)], &[(1, &sums)], 0);
        }
        for stage in self.swaps.iter().rev() {
            sums = self.sequence.permute(compiler, std::slice::from_ref(stage), &sums);
        }
        self.packing.undo(compiler, &sums, self.left_blocks)
    }
}
