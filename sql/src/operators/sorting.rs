//! Batcher's bitonic sorting network, across slots and blocks.
//!
//! A sorting network compares the same places whatever the data, so the server learns nothing by running it. This one
//! sorts stretches of 2 rows, then of 4, and so on, rising and falling by turns. A rising stretch and a falling one are
//! merged by comparing rows half their joint length apart, then a quarter, and so on down to neighbours:
//!
//! ```text
//! input                     3 1 2 4
//! length 2, at distance 1   1 3 4 2
//! length 4, at distance 2   1 2 4 3
//! length 4, at distance 1   1 2 3 4
//! ```
//!
//! Each stage handles all rows at once. Its encrypted decisions are kept, so that the payload columns can follow the
//! keys with no further comparison.
//!
//! The key moves as limbs of 15 bits, and two limbs are compared by the sign of their difference. Only the first row of
//! a pair needs that sign, so the second row's slot tests another limb. A key of up to 30 bits thus takes one masked
//! refresh for each stage, and no work for each bit.

use veil_engine::relational::{Builder, MODULUS, Pattern};

use crate::values::{Compiler, Order, Vector};

/// A vector is refreshed after this many stages, which keeps all of the network at low levels.
const STAGES_PER_REFRESH: usize = 3;

/// The shape of rows in order: a power of two of blocks with one period. If there are several, all are full.
#[derive(Clone, Copy)]
pub(super) struct Sequence {
    pub period: usize,
    pub blocks: usize,
}

/// What one stage of the network decided.
#[derive(Clone)]
pub(super) struct Swaps {
    distance: usize,
    /// It is 1 in each row that swaps with the one `distance` ahead.
    is_swapped: Vector,
}

impl Sequence {
    pub fn rows(&self) -> usize {
        self.period * self.blocks
    }

    /// Brings each row the value from `distance` ahead or behind. It is right only where the two rows' places differ
    /// in that one bit.
    fn partner(&self, compiler: &mut Compiler, vector: &Vector, distance: i64) -> Vector {
        match distance.unsigned_abs() as usize / self.period {
            0 => compiler.rotate(vector, distance as i32),
            blocks_apart => (0..self.blocks).map(|block| vector.at(block ^ blocks_apart)).collect(),
        }
    }

    /// Gives the first row of each pair the second row's value minus its own.
    fn difference(&self, compiler: &mut Compiler, vector: &Vector, distance: usize) -> Vector {
        let ahead = self.partner(compiler, vector, distance as i64);
        compiler.sum(&[], &[(1, &ahead), (-1, vector)], 0)
    }

    /// Applies the last of these stages: the first row of a swapped pair gains their difference, and the second loses
    /// it.
    fn exchange(&self, compiler: &mut Compiler, stages: &[Swaps], vector: &Vector) -> Vector {
        let swaps = &stages[stages.len() - 1];
        let difference = self.difference(compiler, vector, swaps.distance);
        let gain = compiler.times(&swaps.is_swapped, &difference);
        let loss = self.partner(compiler, &gain, -(swaps.distance as i64));
        let exchanged = compiler.sum(&[], &[(1, vector), (1, &gain), (-1, &loss)], 0);
        if stages.len().is_multiple_of(STAGES_PER_REFRESH) { compiler.refreshed(&exchanged) } else { exchanged }
    }

    /// Gives the first row of each pair a bit that is set if the second row's limbs are less than its own.
    fn ahead_is_less(&self, compiler: &mut Compiler, limbs: &[Vector], distance: usize) -> Vector {
        let is_first = self.by_direction(compiler, distance, distance, 1, 1);
        let differences: Vec<_> = limbs.iter().map(|limb| self.difference(compiler, limb, distance)).collect();
        let mut orders = Vec::new();
        for pair in differences.chunks(2) {
            let [low, high] = pair else {
                orders.push(compiler.residue_sign(&pair[0]));
                continue;
            };
            let low_in_second = self.partner(compiler, low, -(distance as i64));
            let both = compiler.select(&is_first, high, &low_in_second);
            let order = compiler.residue_sign(&both);
            let less = self.partner(compiler, &order.less, distance as i64);
            let equal = self.partner(compiler, &order.equal, distance as i64);
            orders.extend([Order { less, equal }, order]);
        }
        let mut is_less = Vector::zero();
        for Order { less, equal } in orders {
            is_less = compiler.sum(&[(1, &equal, &is_less)], &[(1, &less)], 0);
        }
        is_less
    }

    /// Gives a public vector that holds `rising` or `falling` in the first row of each compared pair, by the direction
    /// of its stretch of `length` rows. The second row of a pair holds 0.
    fn by_direction(
        &self,
        compiler: &mut Compiler,
        length: usize,
        distance: usize,
        rising: u32,
        falling: u32,
    ) -> Vector {
        let value = |row: usize| {
            if row & distance != 0 {
                0
            } else if row & length == 0 {
                rising
            } else {
                falling
            }
        };
        let mut wires = Vec::new();
        for block in 0..self.blocks {
            let slots = (0..self.period.min(2 * length)).step_by(distance);
            let values = slots.map(|slot| value(block * self.period + slot)).collect();
            wires.push(compiler.builder.plain(Pattern::Steps(distance as u32, values)));
        }
        wires.into_iter().collect()
    }

    /// Finds the swaps that put the rows in rising order of the word `key`.
    pub fn sort(&self, compiler: &mut Compiler, key: &[Vector]) -> Vec<Swaps> {
        let mut limbs: Vec<_> = compiler.limbs(key).iter().map(|limb| compiler.refreshed(limb)).collect();
        let mut stages = Vec::new();
        for length in (1..=self.rows().ilog2()).map(|bit| 1usize << bit) {
            for distance in (0..length.ilog2()).rev().map(|bit| 1usize << bit) {
                let ahead_is_less = self.ahead_is_less(compiler, &limbs, distance);
                let ahead_is_less = compiler.refreshed(&ahead_is_less);
                // A rising pair swaps if that bit is set, and a falling pair if 1 minus that bit is.
                let sign = self.by_direction(compiler, length, distance, 1, MODULUS - 1);
                let is_falling = self.by_direction(compiler, length, distance, 0, 1);
                let is_swapped = compiler.sum(&[(1, &ahead_is_less, &sign)], &[(1, &is_falling)], 0);
                stages.push(Swaps { distance, is_swapped });
                limbs = limbs.iter().map(|limb| self.exchange(compiler, &stages, limb)).collect();
            }
        }
        stages
    }

    /// Puts a vector in the order that [`Self::sort`] found.
    pub fn permute(&self, compiler: &mut Compiler, stages: &[Swaps], vector: &Vector) -> Vector {
        let mut vector = compiler.refreshed(vector);
        for done in 1..=stages.len() {
            vector = self.exchange(compiler, &stages[..done], &vector);
        }
        if stages.len().is_multiple_of(STAGES_PER_REFRESH) { vector } else { compiler.refreshed(&vector) }
    }

    /// Puts a sorted vector back in the order that it had before, by making the same swaps backwards.
    pub fn unpermute(&self, compiler: &mut Compiler, stages: &[Swaps], vector: &Vector) -> Vector {
        let backwards: Vec<_> = stages.iter().rev().cloned().collect();
        self.permute(compiler, &backwards, vector)
    }

    /// Brings each row the value from `distance` ahead, or behind if that is negative, wrapping round the ends. The
    /// distance is a power of two.
    pub fn shift(&self, compiler: &mut Compiler, vector: &Vector, distance: i64) -> Vector {
        let slots = compiler.slots();
        let half = slots / 2;
        let steps = distance.unsigned_abs() as usize;
        let neighbour = |block: usize, by: i64| (block as i64 + by).rem_euclid(self.blocks as i64) as usize;
        if self.period <= half {
            return compiler.rotate(vector, distance as i32);
        }
        if steps >= slots {
            return (0..self.blocks).map(|block| vector.at(neighbour(block, distance / slots as i64))).collect();
        }
        // The halves of a wire rotate separately, so what leaves one must be brought to the other, or to the next block.
        let rotated = if steps == half { vector.clone() } else { compiler.rotate(vector, distance as i32) };
        let halves_swapped = compiler.rotate(&rotated, half as i32);
        let from_same_half;
        let from_other_half;
        let from_next_block;
        if distance > 0 {
            from_same_half = compiler.range(half, 0, half - steps);
            from_other_half = compiler.range(slots, half - steps, half);
            from_next_block = compiler.range(slots, slots - steps, slots);
        } else {
            from_same_half = compiler.range(half, steps, half);
            from_other_half = compiler.range(slots, half, half + steps);
            from_next_block = compiler.range(slots, 0, steps);
        }
        let mut wires = Vec::new();
        for block in 0..self.blocks {
            let products = [
                (1, from_same_half, rotated.at(block)),
                (1, from_other_half, halves_swapped.at(block)),
                (1, from_next_block, halves_swapped.at(neighbour(block, distance.signum()))),
            ];
            wires.push(compiler.builder.sum(&products, &[], 0));
        }
        wires.into_iter().collect()
    }

    /// A public mask that is 1 in every row but the first.
    pub fn all_but_first(&self, compiler: &mut Compiler) -> Vector {
        let mut wires = vec![Builder::ONE; self.blocks];
        wires[0] = compiler.range(self.period, 1, self.period);
        wires.into_iter().collect()
    }
}
