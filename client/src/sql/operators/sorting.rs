//! Batcher's bitonic sorting network, across slots and blocks.

use veil_engine::relational::{Builder, MODULUS, Pattern};

use crate::sql::words::{Lane, Machine};

/// Rows in order: a power of two of blocks with one period. Several blocks are all full.
pub(super) struct Sequence {
    pub period: usize,
    pub blocks: usize,
}

/// One stage: its distance, and 1 for each row that swaps with the one that far ahead.
pub(super) type Swap = (usize, Lane);

impl Sequence {
    fn size(&self) -> usize {
        self.period * self.blocks
    }

    /// Brings each row the value from `distance` ahead or behind, where the two differ in that one bit of their places.
    fn partner(&self, machine: &mut Machine, lane: &Lane, distance: i64) -> Lane {
        match distance.unsigned_abs() as usize / self.period {
            0 => machine.rotate(lane, distance as i32),
            across => (0..self.blocks).map(|block| lane.at(block ^ across)).collect(),
        }
    }

    fn exchange(&self, machine: &mut Machine, (distance, swaps): &Swap, lane: &Lane) -> Lane {
        let ahead = self.partner(machine, lane, *distance as i64);
        let difference = machine.sum(&[], &[(1, &ahead), (-1, lane)], 0);
        let gain = machine.times(swaps, &difference);
        let loss = self.partner(machine, &gain, -(*distance as i64));
        machine.sum(&[], &[(1, lane), (1, &gain), (-1, &loss)], 0)
    }

    /// For the first row of each pair: `rising` or `falling`, by the direction of its run. 0 for the second.
    fn by_direction(&self, machine: &mut Machine, run: usize, distance: usize, [rising, falling]: [u32; 2]) -> Lane {
        let value = |row: usize| {
            if row & distance != 0 {
                0
            } else if row & run == 0 {
                rising
            } else {
                falling
            }
        };
        let mut pattern = |block: usize| {
            let rows = (0..self.period.min(2 * run)).step_by(distance).map(|slot| value(block * self.period + slot));
            machine.builder.plain(Pattern::Steps(distance as u32, rows.collect()))
        };
        (0..self.blocks).map(&mut pattern).collect()
    }

    /// The swaps that put the keys in rising order.
    pub fn sort(&self, machine: &mut Machine, keys: &[Lane]) -> Vec<Swap> {
        let (mut keys, mut swaps) = (keys.to_vec(), Vec::new());
        for run in (1..=self.size().ilog2()).map(|bit| 1usize << bit) {
            for distance in (0..run.ilog2()).rev().map(|bit| 1usize << bit) {
                let ahead: Vec<_> = keys.iter().map(|lane| self.partner(machine, lane, distance as i64)).collect();
                let disordered = machine.order(&ahead, &keys).0;
                let [sign, falling] =
                    [[1, MODULUS - 1], [0, 1]].map(|values| self.by_direction(machine, run, distance, values));
                let swap = (distance, machine.sum(&[(1, &disordered, &sign)], &[(1, &falling)], 0));
                keys = keys.iter().map(|lane| self.exchange(machine, &swap, lane)).collect();
                swaps.push(swap);
            }
        }
        swaps
    }

    pub fn permute(&self, machine: &mut Machine, swaps: &[Swap], lane: &Lane) -> Lane {
        swaps.iter().fold(lane.clone(), |lane, swap| self.exchange(machine, swap, &lane))
    }

    /// Brings each row the value from a power of two ahead or behind, round the ends.
    pub fn shift(&self, machine: &mut Machine, lane: &Lane, distance: i64) -> Lane {
        let (slots, steps) = (machine.slots(), distance.unsigned_abs() as usize);
        let (row, neighbour) =
            (slots / 2, |block: usize, by: i64| (block as i64 + by).rem_euclid(self.blocks as i64) as usize);
        if self.period <= row {
            return machine.rotate(lane, distance as i32);
        }
        if steps >= slots {
            return (0..self.blocks).map(|block| lane.at(neighbour(block, distance / slots as i64))).collect();
        }
        // Slots rotate as two rows, so what leaves one row must be brought to the other, or to the next block.
        let turned = if steps == row { lane.clone() } else { machine.rotate(lane, distance as i32) };
        let swapped = machine.rotate(&turned, row as i32);
        let [stays, crosses, leaves] = match distance > 0 {
            true => [(row, 0, row - steps), (slots, row - steps, row), (slots, slots - steps, slots)],
            false => [(row, steps, row), (slots, row, row + steps), (slots, 0, steps)],
        }
        .map(|(period, start, end)| machine.range(period, start, end));
        let mut gather = |block| {
            let next = swapped.at(neighbour(block, distance.signum()));
            machine.builder.sum(
                &[(1, stays, turned.at(block)), (1, crosses, swapped.at(block)), (1, leaves, next)],
                &[],
                0,
            )
        };
        (0..self.blocks).map(&mut gather).collect()
    }

    pub fn all_but_first(&self, machine: &mut Machine) -> Lane {
        (0..self.blocks)
            .map(|block| if block == 0 { machine.range(self.period, 1, self.period) } else { Builder::ONE })
            .collect()
    }
}
