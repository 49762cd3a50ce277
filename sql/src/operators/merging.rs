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
//!
//! With an inequality as well, rows with equal keys are ordered by its values, so that just the right rows that meet it
//! come before a left row.

use veil_engine::relational::MODULUS;

use super::packing::Packing;
use super::pairs::Pairs;
use super::relation::Relation;
use super::segments::Segments;
use super::sorting::{Sequence, Swaps};
use crate::error::Result;
use crate::plan::Inequality;
use crate::values::{Compiler, Vector};

/// The rows of both sides, in the order of their keys.
pub(super) struct Merging {
    left_blocks: usize,
    right_blocks: usize,
    packing: Packing,
    sequence: Sequence,
    swaps: Vec<Swaps>,
    /// The stretches of sorted rows with equal keys.
    peers: Segments,
}

impl Merging {
    /// Whether sorting both tables costs less than comparing all pairs. One block's sort is worth about 256 of pairs.
    pub fn is_cheaper(left: &Relation, right: &Relation, slots: usize) -> bool {
        let sorted_blocks = (left.capacity() + right.capacity()).next_power_of_two().div_ceil(slots);
        Pairs::blocks_needed(&left.periods, &right.periods, slots) > sorted_blocks * (slots / 128).max(2)
    }

    /// Sorts the rows. Each side comes as a table of its keys, none of them NULL. With an inequality, the last column
    /// holds its values.
    pub fn new(
        compiler: &mut Compiler,
        left: Relation,
        right: Relation,
        inequality: Option<Inequality>,
    ) -> Result<Self> {
        let left_blocks = left.periods.len();
        let right_blocks = right.periods.len();
        let mut both = compiler.concatenate(vec![left, right])?;
        let is_left = Vector::concatenate([(&Vector::one(), left_blocks), (&Vector::zero(), right_blocks)]);
        let mut order = vec![is_left];
        if let Some(Inequality { is_right_lower, allows_equal }) = inequality
            && let Some(compared) = both.columns.pop()
        {
            if !allows_equal {
                order[0] = compiler.not(&order[0]);
            }
            let encoded = compiler.encode(&compared)?;
            order.extend(compiler.sort_key(&encoded, !is_right_lower, true));
        }
        let key = compiler.equality_key(&both.columns)?;

        let packing = Packing::new(&both.periods, compiler.slots());
        let sequence = Sequence { period: packing.period, blocks: packing.blocks() };
        let word: Vec<_> = order.iter().chain(&key).map(|bit| packing.apply(compiler, bit)).collect();
        let swaps = sequence.sort(compiler, &word);
        let mut continues_stretch = vec![sequence.all_but_first(compiler)];
        for limb in compiler.limbs(&word[order.len()..]) {
            let limb = sequence.permute(compiler, &swaps, &limb);
            let previous = sequence.shift(compiler, &limb, -1);
            let difference = compiler.sum(&[], &[(1, &limb), (-1, &previous)], 0);
            continues_stretch.push(compiler.is_zero(&difference, MODULUS - 1));
        }
        let peers = Segments::new(sequence, compiler.all(continues_stretch));
        Ok(Self { left_blocks, right_blocks, packing, sequence, swaps, peers })
    }

    /// Gives each left row the sum of a vector over the right rows that match it.
    pub fn total(&self, compiler: &mut Compiler, vector: &Vector) -> Vector {
        let addends = Vector::concatenate([(&Vector::zero(), self.left_blocks), (vector, self.right_blocks)]);
        let addends = self.packing.apply_with_zero_padding(compiler, &addends);
        let sorted = self.sequence.permute(compiler, &self.swaps, &addends);
        let sums = self.peers.running_sum(compiler, &sorted);
        let in_place = self.sequence.unpermute(compiler, &self.swaps, &sums);
        self.packing.undo(compiler, &in_place, self.left_blocks)
    }
}
