//! What a circuit will take, from its gates alone.

use std::ops::Add;

use serde::Serialize;

use super::gate::{Gate, Op, Sum};
use super::{Circuit, LOOKAHEAD, SET, SLOTS};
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
    /// Rotations, merges of totals, and splits of packs.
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

/// The memory that an unpacked ciphertext takes: two polynomials of 8-byte words.
fn expanded_bytes(level: u8) -> u64 {
    16 * SLOTS as u64 * (u64::from(level) + 1)
}

/// The bytes of one packed polynomial.
fn packed_bytes(level: u8) -> u64 {
    packed_size(SLOTS, &SET.context().basis(level.into(), 0)) as u64
}

fn key_switch_microseconds(limbs: u64) -> u64 {
    500 + 600 * limbs + 25 * limbs * limbs
}

impl Circuit {
    /// Estimates the time that one of its gates takes on one core.
    pub(super) fn microseconds(&self, gate: &Gate) -> u64 {
        let limbs = u64::from(gate.level) + 1;
        match &gate.op {
            Op::Stored { .. } => 1500 + 450 * limbs,
            Op::Literal(_) | Op::Receive { .. } => 2000 + 650 * limbs,
            Op::Kept(_) | Op::Keep { .. } | Op::Output { .. } | Op::Send { .. } => 2000,
            Op::Pass(_) | Op::Passed => 400 * limbs,
            Op::Plain(_) => 700 + 120 * limbs,
            Op::Sum(sum) => self.sum_microseconds(gate, sum),
            Op::Rotate { .. } | Op::Merge { .. } | Op::Mirror { .. } => key_switch_microseconds(limbs),
            Op::Half { .. } | Op::Interleave { .. } => 120 * limbs,
            Op::Save { .. } => 8000 + 1500 * limbs,
            Op::Total(_) => 50,
        }
    }

    /// Estimates a sum gate's time: its arithmetic, and the key switch or the division by a prime that follows, if any.
    fn sum_microseconds(&self, gate: &Gate, sum: &Sum) -> u64 {
        let limbs = u64::from(gate.level) + 1;
        let arithmetic = (120 * sum.products.len() + 50 * sum.terms.len() + 40) as u64 * limbs;
        let has_term_from_above = sum.terms.iter().any(|term| self.gate(term.operand).level > gate.level);
        if self.encrypted_products(gate) > 0 {
            arithmetic + key_switch_microseconds(limbs + 1)
        } else if !sum.products.is_empty() || has_term_from_above {
            let division = 220 * (limbs + 1);
            arithmetic + division
        } else {
            arithmetic
        }
    }

    /// Estimates the time that all of its gates take on one core, in microseconds.
    pub(super) fn work(&self) -> u64 {
        self.gates.iter().map(|gate| self.microseconds(gate)).sum()
    }

    /// Estimates the most bytes of values that are alive at once. Gates run a little out of order, so each value is
    /// taken to live for half of [`LOOKAHEAD`] after its last use.
    fn peak_bytes(&self) -> u64 {
        let mut last_uses: Vec<_> = (0..self.gates.len()).collect();
        for (index, gate) in self.gates.iter().enumerate() {
            for operand in gate.op.operands() {
                last_uses[operand as usize] = index;
            }
        }
        let mut freed_after = vec![0; self.gates.len() + LOOKAHEAD];
        let mut alive = 0;
        let mut peak = 0;
        for (index, gate) in self.gates.iter().enumerate() {
            alive += expanded_bytes(gate.level);
            peak = peak.max(alive);
            freed_after[last_uses[index] + LOOKAHEAD / 2] += expanded_bytes(gate.level);
            alive -= freed_after[index];
        }
        peak
    }

    /// Counts its operations, and estimates its time, traffic and memory.
    pub fn cost(&self) -> Cost {
        // An expanded key has its masks as well as its bodies, in whole words: about three times its packed size.
        let key_bytes: usize = self.keys().iter().map(|key| 3 * key.size_limit()).sum();
        let mut cost = Cost {
            seconds: self.work() as f64 / 1e6 / CORES,
            memory_bytes: self.peak_bytes() + key_bytes as u64,
            ..Cost::default()
        };
        for gate in &self.gates {
            cost.multiplications += self.encrypted_products(gate) as u64;
            cost.levels = cost.levels.max(gate.level);
            // The client's ciphertexts are seeded, and so are one polynomial. The server's are two.
            match gate.op {
                Op::Rotate { .. } | Op::Merge { .. } | Op::Mirror { .. } => cost.rotations += 1,
                Op::Literal(_) => {
                    cost.literals += 1;
                    cost.bytes_up += packed_bytes(gate.level);
                }
                Op::Receive { .. } | Op::Save { .. } => cost.bytes_up += packed_bytes(gate.level),
                Op::Send { .. } => {
                    cost.refreshes += 1;
                    cost.bytes_down += 2 * packed_bytes(0);
                }
                Op::Output { .. } => cost.bytes_down += 2 * packed_bytes(0),
                _ => {}
            }
        }
        cost
    }
}
