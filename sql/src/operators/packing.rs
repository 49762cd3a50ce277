//! Packs a table's blocks side by side, into a power of two of blocks that all have one period.
//!
//! Blocks of 4, 2 and 1 rows become one of 8, with a row of padding. They are placed longest first, so each starts at
//! a multiple of its period. One of its repeats already lies there, so packing takes masks and no rotation.
//!
//! A block's rows repeat across the slots of a wire, and its *period* is the number of slots in one repeat.

use std::cmp::Reverse;

use veil_engine::relational::Builder;

use crate::values::{Compiler, Vector};

/// Where an old block goes within a new one.
#[derive(Clone)]
struct Placement {
    old_block: usize,
    first_slot: usize,
    rows: usize,
}

/// A plan for putting the rows of several blocks side by side in shared ones.
pub(super) struct Packing {
    /// The period of every new block.
    pub period: usize,
    /// For each new block, the old ones that it holds.
    placements: Vec<Vec<Placement>>,
}

impl Packing {
    pub fn new(periods: &[usize], slots: usize) -> Self {
        let size = periods.iter().sum::<usize>().next_power_of_two();
        let period = size.min(slots);
        let mut longest_first: Vec<_> = (0..periods.len()).collect();
        longest_first.sort_by_key(|&block| Reverse(periods[block]));
        let mut placements = vec![Vec::new(); size / period];
        let mut next_row = 0;
        for old_block in longest_first {
            let rows = periods[old_block];
            placements[next_row / period].push(Placement { old_block, first_slot: next_row % period, rows });
            next_row += rows;
        }
        Self { period, placements }
    }

    /// The number of new blocks.
    pub fn blocks(&self) -> usize {
        self.placements.len()
    }

    /// Packs a vector whose value in the padding does not matter. One that all blocks share stays as it is.
    pub fn apply(&self, compiler: &mut Compiler, vector: &Vector) -> Vector {
        if vector.width() == 1 { vector.clone() } else { self.apply_with_zero_padding(compiler, vector) }
    }

    /// Gives the first `old_blocks` of a packed vector as they were before, each repeating with its own period.
    pub fn undo(&self, compiler: &mut Compiler, vector: &Vector, old_blocks: usize) -> Vector {
        let mut wires = vec![Builder::ZERO; old_blocks];
        for (block, members) in self.placements.iter().enumerate() {
            for &Placement { old_block, first_slot, rows } in
                members.iter().filter(|member| member.old_block < old_blocks)
            {
                let mask = compiler.range(self.period, first_slot, first_slot + rows);
                let alone = compiler.builder.sum(&[(1, mask, vector.at(block))], &[], 0);
                wires[old_block] = compiler.rotate_and_sum(alone.into(), rows, self.period).at(0);
            }
        }
        wires.into_iter().collect()
    }

    /// Packs a vector into the new blocks. Each old block is masked to its own slots, so a slot with no row holds zero.
    pub fn apply_with_zero_padding(&self, compiler: &mut Compiler, vector: &Vector) -> Vector {
        let mut wires = Vec::new();
        for members in &self.placements {
            let mut products = Vec::new();
            for &Placement { old_block, first_slot, rows } in members {
                let mask = compiler.range(self.period, first_slot, first_slot + rows);
                products.push((1, mask, vector.at(old_block)));
            }
            wires.push(compiler.builder.sum(&products, &[], 0));
        }
        wires.into_iter().collect()
    }
}
