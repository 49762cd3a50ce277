//! What a circuit will take, from its gates alone.

use std::ops::Add;

use serde::Serialize;

use super::circuit::{Gate, Op};
use super::execute::WINDOW;
use super::{Circuit, SET, SLOTS};
use crate::rlwe::packed_size;

/// The estimates are for two cores with AVX-512.
const CORES: f64 = 2.0;

/// A circuit's size and estimated needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Cost {
    /// Its time on two cores, the network aside.
    pub seconds: f64,
    /// Products of two ciphertexts.
    pub multiplications: u64,
    /// Rotations, and merges of totals.
    pub rotations: u64,
    /// The highest level that it uses.
    pub levels: u8,
    /// The ciphertexts that go to the client masked, and come back fresh.
    pub refreshes: u64,
    /// The ciphertexts of literals.
    pub literals: u64,
    /// What the client sends, evaluation keys aside.
    pub bytes_up: u64,
    /// What the server sends.
    pub bytes_down: u64,
    /// The server's memory for values and keys.
    pub memory_bytes: u64,
}

/// The cost of one circuit after another.
impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            seconds: self.seconds + other.seconds,
            multiplications: self.multiplications + other.multiplications,
            rotations: self.rotations + other.rotations,
            levels: self.levels.max(other.levels),
            refreshes: self.refreshes + other.refreshes,
            literals: self.literals + other.literals,
            bytes_up: self.bytes_up + other.bytes_up,
            bytes_down: self.bytes_down + other.bytes_down,
            memory_bytes: self.memory_bytes.max(other.memory_bytes),
        }
    }
}

fn expanded_bytes(level: u8) -> u64 {
    16 * SLOTS as u64 * (u64::from(level) + 1)
}

impl Circuit {
    fn encrypted_products(&self, index: usize) -> usize {
        let is_encrypted = |wire: u32| !matches!(self.gates[wire as usize].op, Op::Plain(_));
        let Op::Sum(sum) = &self.gates[index].op else { return 0 };
        sum.products.iter().filter(|&&(_, a, b)| is_encrypted(a) && is_encrypted(b)).count()
    }

    pub(super) fn relinearises(&self, index: usize) -> bool {
        self.encrypted_products(index) > 0
    }

    /// One gate's time on one core.
    pub(super) fn microseconds(&self, index: usize) -> u64 {
        let Gate { op, level } = &self.gates[index];
        let limbs = u64::from(*level) + 1;
        let switch = |limbs: u64| 500 + 600 * limbs + 25 * limbs * limbs;
        match op {
            Op::Stored { .. } => 1500 + 450 * limbs,
            Op::Literal(_) | Op::Receive { .. } => 2000 + 650 * limbs,
            Op::Kept(_) | Op::Keep { .. } | Op::Output { .. } | Op::Send { .. } => 2000,
            Op::Pass(_) | Op::Passed => 400 * limbs,
            Op::Plain(_) => 700 + 120 * limbs,
            Op::Sum(sum) => {
                let divides =
                    !sum.products.is_empty() || sum.terms.iter().any(|term| self.gates[term.1 as usize].level > *level);
                let operands = (120 * sum.products.len() + 50 * sum.terms.len() + 40) as u64 * limbs;
                operands
                    + if self.relinearises(index) { switch(limbs + 1) } else { u64::from(divides) * 220 * (limbs + 1) }
            }
            Op::Rotate(..) | Op::Merge { .. } => switch(limbs),
            Op::Total(_) => 50,
        }
    }

    pub(super) fn work(&self) -> u64 {
        (0..self.gates.len()).map(|index| self.microseconds(index)).sum()
    }

    /// The most bytes of values that are alive at once.
    fn peak_bytes(&self) -> u64 {
        let mut last_uses: Vec<_> = (0..self.gates.len()).collect();
        for (index, gate) in self.gates.iter().enumerate() {
            gate.op.operands().into_iter().for_each(|wire| last_uses[wire as usize] = index);
        }
        let (mut freed, mut alive, mut peak) = (vec![0; self.gates.len() + WINDOW], 0, 0);
        for (index, gate) in self.gates.iter().enumerate() {
            alive += expanded_bytes(gate.level);
            peak = peak.max(alive);
            freed[last_uses[index] + WINDOW / 2] += expanded_bytes(gate.level);
            alive -= freed[index];
        }
        peak
    }

    /// Its size and estimated needs.
    pub fn cost(&self) -> Cost {
        let packed = |level: u8| packed_size(SLOTS, &SET.context().basis(level.into(), 0)) as u64;
        let keys: usize = self.keys().iter().map(|key| 3 * key.size_limit()).sum();
        let mut cost = Cost {
            seconds: self.work() as f64 / 1e6 / CORES,
            memory_bytes: self.peak_bytes() + keys as u64,
            ..Cost::default()
        };
        for (index, gate) in self.gates.iter().enumerate() {
            cost.multiplications += self.encrypted_products(index) as u64;
            cost.rotations += u64::from(matches!(gate.op, Op::Rotate(..) | Op::Merge { .. }));
            cost.levels = cost.levels.max(gate.level);
            cost.refreshes += u64::from(matches!(gate.op, Op::Send { .. }));
            cost.literals += u64::from(matches!(gate.op, Op::Literal(_)));
            match gate.op {
                Op::Literal(_) | Op::Receive { .. } => cost.bytes_up += packed(gate.level),
                Op::Send { .. } | Op::Output { .. } => cost.bytes_down += 2 * packed(0),
                _ => {}
            }
        }
        cost
    }
}
