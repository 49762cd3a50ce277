//! Every row of one block beside every row of another.
//!
//! The longer block stays. Each of its repeats meets the other block turned by a further step, and further wires turn
//! that by as many steps as there are repeats.

use veil_engine::relational::{Pattern, Wire};

use super::Relation;
use crate::Result;
use crate::error::refuse;
use crate::sql::words::{Lane, Machine};

/// The turns within one wire are made in stages of this many, each of which takes a level.
const RADIX: usize = 8;

/// A block of pairs takes about this long to compare on a short key.
const SECONDS_PER_BLOCK: f64 = 0.15;
const MAX_BLOCKS: usize = 1 << 13;

#[derive(Clone, Copy)]
pub(super) struct Pairing {
    /// The period of the block that stays.
    staying: usize,
    /// The turns in each wire.
    turns: usize,
    pub blocks: usize,
}

impl Pairing {
    pub fn new(staying: usize, moving: usize, slots: usize) -> Self {
        let turns = moving.min(slots / staying);
        Self { staying, turns, blocks: moving / turns }
    }

    pub fn period(&self) -> usize {
        self.staying * self.turns
    }

    /// Each stage's step, and its number of turns.
    fn stages(&self) -> Vec<(usize, usize)> {
        let steps = std::iter::successors(Some(1), |step| Some(step * RADIX)).take_while(|&step| step < self.turns);
        steps.map(|step| (step, RADIX.min(self.turns / step))).collect()
    }

    /// The wire turned by each multiple of `step`. None is more than a few rotations from the first.
    fn turned(machine: &mut Machine, wire: Wire, step: usize, count: usize) -> Vec<Wire> {
        let mut wires = vec![wire];
        for index in 1..count {
            wires.push(machine.builder.rotate(wires[index & (index - 1)], (step << index.trailing_zeros()) as i32));
        }
        wires
    }

    /// The moving block's wire, for each block of pairs.
    pub fn spread(&self, machine: &mut Machine, mut wire: Wire) -> Vec<Wire> {
        if machine.builder.rotate(wire, 1) == wire {
            return vec![wire; self.blocks];
        }
        for (step, count) in self.stages() {
            let span = self.staying * step;
            let turned = Self::turned(machine, wire, step, count).into_iter().enumerate();
            let products: Vec<_> = turned
                .map(|(turn, wire)| (1, machine.range(span * count, turn * span, (turn + 1) * span), wire))
                .collect();
            wire = machine.builder.sum(&products, &[], 0);
        }
        Self::turned(machine, wire, self.turns, self.blocks)
    }

    /// For a block paired with itself: whether the row that moved comes no later than the one that stayed.
    pub fn comes_first(&self, machine: &mut Machine) -> Lane {
        let (row, stages) = (machine.slots() / 2, self.stages());
        let turn = |slot: usize, steps: usize| slot - slot % row + (slot + steps) % row;
        let mut pattern = |block| {
            let undo =
                |slot: usize, &(step, count): &(usize, usize)| turn(slot, slot / self.staying / step % count * step);
            let source = |slot| stages.iter().rev().fold(turn(slot, block * self.turns), undo) % self.staying;
            machine.builder.plain(Pattern::Steps(
                1,
                (0..self.period()).map(|slot| (source(slot) <= slot % self.staying).into()).collect(),
            ))
        };
        (0..self.blocks).map(&mut pattern).collect()
    }
}

impl Machine {
    pub(super) fn cross(&mut self, left: &Relation, right: &Relation) -> Result<Relation> {
        let slots = self.slots();
        let size = left.capacity() as f64 * right.capacity() as f64 / slots as f64;
        if size.max((left.periods.len() * right.periods.len()) as f64) > MAX_BLOCKS as f64 {
            return refuse(format!(
                "a join compares all pairs, and {} x {} rows (padded) would take about {:.1} hours: that is more than one job can hold",
                left.capacity(),
                right.capacity(),
                size * SECONDS_PER_BLOCK / 3600.0
            ));
        }
        // For each pair of blocks: the two blocks, and which side moves.
        let mut meetings = Vec::new();
        for (first, &a) in left.periods.iter().enumerate() {
            let meet = |(second, &b): (usize, &usize)| {
                ([first, second], usize::from(b <= a), Pairing::new(a.max(b), a.min(b), slots))
            };
            meetings.extend(right.periods.iter().enumerate().map(meet));
        }
        let periods: Vec<_> =
            meetings.iter().flat_map(|(.., pairing)| vec![pairing.period(); pairing.blocks]).collect();
        let [left, right] = [(0, left), (1, right)].map(|(side, relation)| {
            let cargo = self.cargo(relation, false);
            self.unload(&cargo, Vec::new(), |machine, lane| {
                let wires = meetings.iter().flat_map(|&(blocks, moving, pairing)| match lane.at(blocks[side]) {
                    wire if side == moving => pairing.spread(machine, wire),
                    wire => vec![wire; pairing.blocks],
                });
                wires.collect()
            })
        });
        Ok(Relation::new(periods, self.both(&left.presence, &right.presence), [left.columns, right.columns].concat()))
    }
}
