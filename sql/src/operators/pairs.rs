//! Puts every row of one table beside every row of another, and brings sums over those pairs back to the rows.
//!
//! The longer of two blocks stays fixed. It repeats across its wire, and each repeat meets the other block rotated by
//! one more step. With the blocks `abcd` and `xy` on eight slots:
//!
//! ```text
//! fixed    a b c d  a b c d
//! rotated  x y x y  y x y x
//! ```
//!
//! If the repeats are too few for all rotations, further wires take the rest.
//!
//! A block's rows repeat across the slots of a wire, and its *period* is the number of slots in one repeat.

use std::collections::VecDeque;
use std::ops::Range;

use veil_engine::relational::{Pattern, Wire};

use crate::error::{Result, refuse};
use crate::plan::Side;
use crate::values::{Compiler, Vector};

/// The rotations within one wire are made in stages of this many, each of which takes a level.
const RADIX: usize = 8;

/// A block of pairs takes about this long to compare on a short key.
const SECONDS_PER_BLOCK: f64 = 0.15;
/// The most blocks of pairs that one join may make.
const MAX_BLOCKS: usize = 1 << 13;

/// The layout of all pairs of rows from a fixed block and a rotated one.
#[derive(Clone, Copy)]
pub(super) struct Pairing {
    fixed_period: usize,
    rotations_per_wire: usize,
    /// The number of blocks that the pairs fill.
    pub blocks: usize,
}

/// One stage of rotating the repeats of a block, each by one of `count` multiples of `step`.
struct Stage {
    step: usize,
    count: usize,
}

/// A block of a join's left table with a block of its right one.
struct BlockPair {
    left_block: usize,
    right_block: usize,
    rotated_side: Side,
    pairing: Pairing,
    /// The blocks that their pairs fill.
    blocks: Range<usize>,
}

/// Gives the wire rotated by each of the first `count` multiples of `step`. Each comes from an earlier one by a power
/// of two, so none is more than a few rotations from the first.
fn rotations(compiler: &mut Compiler, wire: Wire, step: usize, count: usize) -> Vec<Wire> {
    let mut wires = vec![wire];
    for index in 1..count {
        let earlier = wires[index & (index - 1)];
        wires.push(compiler.builder.rotate(earlier, (step << index.trailing_zeros()) as i32));
    }
    wires
}

/// The transpose of [`rotations`]: it rotates each wire back by its multiple of `step`, and adds them up.
fn sum_rotated_back(compiler: &mut Compiler, mut wires: Vec<Wire>, step: usize) -> Wire {
    for index in (1..wires.len()).rev() {
        let earlier = index & (index - 1);
        let back = compiler.builder.rotate(wires[index], -((step << index.trailing_zeros()) as i32));
        wires[earlier] = compiler.builder.sum(&[], &[(1, wires[earlier]), (1, back)], 0);
    }
    wires[0]
}

impl Pairing {
    pub fn new(fixed_period: usize, rotated_period: usize, slots: usize) -> Self {
        let rotations_per_wire = rotated_period.min(slots / fixed_period);
        Self { fixed_period, rotations_per_wire, blocks: rotated_period / rotations_per_wire }
    }

    /// The period of each block of pairs.
    pub fn period(&self) -> usize {
        self.fixed_period * self.rotations_per_wire
    }

    /// Divides a wire's rotations into stages of at most `RADIX`, each with a step `RADIX` times that of the last.
    fn stages(&self) -> Vec<Stage> {
        let mut stages = Vec::new();
        let mut step = 1;
        while step < self.rotations_per_wire {
            stages.push(Stage { step, count: RADIX.min(self.rotations_per_wire / step) });
            step *= RADIX;
        }
        stages
    }

    /// Lays out a wire of the rotated block, and gives one wire for each block of pairs.
    pub fn spread(&self, compiler: &mut Compiler, mut wire: Wire) -> Vec<Wire> {
        let is_same_in_all_slots = compiler.builder.rotate(wire, 1) == wire;
        if is_same_in_all_slots {
            return vec![wire; self.blocks];
        }
        for Stage { step, count } in self.stages() {
            let span = self.fixed_period * step;
            let mut products = Vec::new();
            for (index, rotated) in rotations(compiler, wire, step, count).into_iter().enumerate() {
                let mask = compiler.range(span * count, index * span, (index + 1) * span);
                products.push((1, mask, rotated));
            }
            wire = compiler.builder.sum(&products, &[], 0);
        }
        rotations(compiler, wire, self.rotations_per_wire, self.blocks)
    }

    /// The transpose of [`Self::spread`]: it adds each pair's value into the slot that its rotated row came from.
    fn gather(&self, compiler: &mut Compiler, wires: Vec<Wire>) -> Wire {
        let mut wire = sum_rotated_back(compiler, wires, self.rotations_per_wire);
        for Stage { step, count } in self.stages().into_iter().rev() {
            let span = self.fixed_period * step;
            let mut shares = Vec::new();
            for index in 0..count {
                let mask = compiler.range(span * count, index * span, (index + 1) * span);
                shares.push(compiler.builder.sum(&[(1, mask, wire)], &[], 0));
            }
            wire = sum_rotated_back(compiler, shares, step);
        }
        wire
    }

    /// For a block that is paired with itself, gives a public bit that is set where the rotated row comes no later in
    /// the block than the fixed one. It breaks ties between equal rows.
    pub fn comes_first(&self, compiler: &mut Compiler) -> Vector {
        // The two halves of a wire rotate separately.
        let half = compiler.slots() / 2;
        let before_rotation = |slot: usize, steps: usize| slot - slot % half + (slot + steps) % half;
        let stages = self.stages();
        let mut wires = Vec::new();
        for block in 0..self.blocks {
            let mut bits = Vec::new();
            for slot in 0..self.period() {
                // Trace the slot back through the rotations of `spread`.
                let mut source = before_rotation(slot, block * self.rotations_per_wire);
                for Stage { step, count } in stages.iter().rev() {
                    source = before_rotation(source, source / self.fixed_period / step % count * step);
                }
                bits.push(u32::from(source % self.fixed_period <= slot % self.fixed_period));
            }
            wires.push(compiler.builder.plain(Pattern::Steps(1, bits)));
        }
        wires.into_iter().collect()
    }
}

/// The layout of all pairs of a left row and a right row.
pub(super) struct Pairs {
    pairs: Vec<BlockPair>,
    left_periods: Vec<usize>,
    /// The period of each block of pairs.
    pub periods: Vec<usize>,
}

impl Pairs {
    /// Estimates the number of blocks that all pairs fill, for two tables whose blocks have these periods.
    pub fn blocks_needed(left: &[usize], right: &[usize], slots: usize) -> usize {
        let pairs = left.iter().sum::<usize>().saturating_mul(right.iter().sum());
        (pairs / slots).max(left.len().saturating_mul(right.len()))
    }

    /// Lays out the pairs of two tables whose blocks have these periods. Fails if they are more than one job can hold.
    pub fn new(left: &[usize], right: &[usize], slots: usize) -> Result<Self> {
        let left_rows: usize = left.iter().sum();
        let right_rows: usize = right.iter().sum();
        let full_blocks = left_rows as f64 * right_rows as f64 / slots as f64;
        if full_blocks.max(left.len() as f64 * right.len() as f64) > MAX_BLOCKS as f64 {
            return refuse(format!(
                "this join or subquery compares all pairs, and {left_rows} x {right_rows} rows (padded) would take about \
                 {:.1} hours: that is more than one job can hold",
                full_blocks * SECONDS_PER_BLOCK / 3600.0
            ));
        }
        let mut pairs = Vec::new();
        let mut periods = Vec::new();
        for (left_block, &left_period) in left.iter().enumerate() {
            for (right_block, &right_period) in right.iter().enumerate() {
                let rotated_side = if right_period <= left_period { Side::Right } else { Side::Left };
                let pairing = Pairing::new(left_period.max(right_period), left_period.min(right_period), slots);
                let blocks = periods.len()..periods.len() + pairing.blocks;
                periods.resize(blocks.end, pairing.period());
                pairs.push(BlockPair { left_block, right_block, rotated_side, pairing, blocks });
            }
        }
        Ok(Self { pairs, left_periods: left.to_vec(), periods })
    }

    /// Copies a vector of one side to all the pairs in which its rows take part.
    pub fn lay_out(&self, compiler: &mut Compiler, side: Side, vector: &Vector) -> Vector {
        let mut wires = Vec::new();
        for pair in &self.pairs {
            let wire = vector.at(if side == Side::Left { pair.left_block } else { pair.right_block });
            if side == pair.rotated_side {
                wires.extend(pair.pairing.spread(compiler, wire));
            } else {
                wires.extend(vec![wire; pair.pairing.blocks]);
            }
        }
        wires.into_iter().collect()
    }

    /// Gives each left row the sum of `a * b` over its pairs.
    pub fn total_by_left(&self, compiler: &mut Compiler, a: &Vector, b: &Vector) -> Vector {
        let mut terms = vec![Vec::new(); self.left_periods.len()];
        for pair in &self.pairs {
            let products: Vec<_> = pair.blocks.clone().map(|block| (1, a.at(block), b.at(block))).collect();
            let in_place = if pair.rotated_side == Side::Right {
                compiler.builder.sum(&products, &[], 0)
            } else {
                let wires = products.iter().map(|&product| compiler.builder.sum(&[product], &[], 0)).collect();
                pair.pairing.gather(compiler, wires)
            };
            let left_period = self.left_periods[pair.left_block];
            let total = compiler.rotate_and_sum(in_place.into(), left_period, pair.pairing.period());
            terms[pair.left_block].push((1, total.at(0)));
        }
        terms.iter().map(|terms| compiler.builder.sum(&[], terms, 0)).collect()
    }

    /// Gives each left row the largest word among its pairs, by a knockout tournament. No right block may be longer
    /// than a left one, so that the left rows stay in their slots.
    pub fn largest_by_left(&self, compiler: &mut Compiler, word: &[Vector]) -> Vec<Vector> {
        let mut winners = Vec::new();
        for pairs in self.pairs.chunk_by(|a, b| a.left_block == b.left_block) {
            let word_in = |block: usize| -> Vec<Vector> { word.iter().map(|bit| bit.at(block).into()).collect() };
            let mut waiting: VecDeque<_> = pairs.iter().flat_map(|pair| pair.blocks.clone()).map(word_in).collect();
            let mut best = waiting.pop_front().unwrap_or_default();
            while let Some(next) = waiting.pop_front() {
                waiting.push_back(compiler.larger_word(&best, &next));
                best = waiting.pop_front().unwrap_or_default();
            }
            let period = pairs.iter().map(|pair| pair.pairing.period()).max().unwrap_or(1);
            for round in self.left_periods[pairs[0].left_block].ilog2()..period.ilog2() {
                let rotated: Vec<_> = best.iter().map(|bit| compiler.rotate(bit, 1 << round)).collect();
                best = compiler.larger_word(&best, &rotated);
            }
            winners.push(best);
        }
        (0..word.len()).map(|bit| winners.iter().map(|winner| winner[bit].at(0)).collect()).collect()
    }
}
