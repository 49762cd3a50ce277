//! What the server gets of a query: gates, in the order in which they run.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{KEPT_LEVEL, MAX_GATES, MAX_TOTALS, MODULUS, Pattern, SET, SLOTS, TOP};
use crate::Result;
use crate::bgv::noise;
use crate::error::require;

/// The number of the gate that gives a value.
pub type Wire = u32;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Sum {
    pub products: Vec<(i32, Wire, Wire)>,
    pub terms: Vec<(i32, Wire)>,
    pub constant: i32,
}

/// New kinds go at the end, since the position is sent.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Op {
    /// A part of a batch, the level at which it is stored, its block, and that block's rows with their padding.
    Stored {
        batch: u64,
        part: u32,
        level: u8,
        block: u32,
        rows: u32,
    },
    /// The client's literal with this number.
    Literal(u32),
    /// What this gate of the earlier job kept.
    Kept(Wire),
    Plain(Pattern),
    Sum(Sum),
    /// Moves both rows of slots towards the first. A step of a whole row swaps them.
    Rotate(Wire, i32),
    /// A list of one total: that of the slots.
    Total(Wire),
    /// Interleaves two lists of totals into one of 2^height. A missing list is zeros.
    Merge {
        even: Option<Wire>,
        odd: Option<Wire>,
        height: u8,
    },
    /// Adds a mask, and gives the result to the client. `height` is that of a list of totals.
    Send {
        wire: Wire,
        mask: u32,
        height: Option<u8>,
    },
    /// The client's fresh encryption of what was sent, or of one bit of it.
    Receive {
        send: Wire,
        bit: Option<u8>,
    },
    /// The client's result with this number.
    Output {
        wire: Wire,
        number: u32,
        height: Option<u8>,
    },
    Keep {
        wire: Wire,
        number: u32,
    },
    /// Only in a scan: leaves a value for the rest of the circuit.
    Pass(Wire),
    /// Only in the rest of a circuit: what a scan left.
    Passed,
}

impl Op {
    /// Its operands: factors first, then terms.
    pub fn operands(&self) -> Vec<Wire> {
        let mut found = Vec::new();
        self.clone_shape().rewire(|wire| {
            found.push(wire);
            wire
        });
        found
    }

    /// A copy that is cheap even for a long pattern, with the same operands.
    fn clone_shape(&self) -> Self {
        if matches!(self, Self::Plain(_)) { Self::Literal(0) } else { self.clone() }
    }

    /// Replaces its operands, in their order.
    pub fn rewire(&mut self, mut replace: impl FnMut(Wire) -> Wire) {
        let mut change = |wire: &mut Wire| *wire = replace(*wire);
        match self {
            Self::Stored { .. } | Self::Literal(_) | Self::Kept(_) | Self::Plain(_) | Self::Passed => {}
            Self::Sum(sum) => {
                sum.products.iter_mut().flat_map(|(_, a, b)| [a, b]).for_each(&mut change);
                sum.terms.iter_mut().for_each(|term| change(&mut term.1));
            }
            Self::Merge { even, odd, .. } => even.iter_mut().chain(odd).for_each(change),
            Self::Rotate(wire, _)
            | Self::Total(wire)
            | Self::Pass(wire)
            | Self::Send { wire, .. }
            | Self::Receive { send: wire, .. }
            | Self::Output { wire, .. }
            | Self::Keep { wire, .. } => change(wire),
        }
    }

    /// A bound on its noise at `level`. `of` tells whether an operand is above that level, its noise, and if it is plain.
    pub fn noise(&self, level: u8, of: impl Fn(Wire) -> (bool, f64, bool)) -> f64 {
        let context = SET.context();
        match self {
            Self::Stored { .. } | Self::Literal(_) | Self::Receive { .. } => noise::of_input(context),
            Self::Kept(_) | Self::Passed => KEPT_NOISE,
            Self::Pass(wire) => of(*wire).1,
            Self::Plain(_) => noise::MESSAGE,
            Self::Sum(sum) => {
                let products =
                    sum.products.iter().map(|&(weight, a, b)| (weight.into(), of(a).1, of(b).1, of(a).2 || of(b).2));
                let terms = sum.terms.iter().map(|&(weight, term)| (weight.into(), of(term).0, of(term).1));
                noise::of_sum(context, level.into(), products, terms)
            }
            Self::Rotate(wire, _) => of(*wire).1.hypot(noise::SWITCHING),
            Self::Merge { .. } => {
                noise::of_merge(self.operands().into_iter().map(|wire| of(wire).1).fold(0.0, f64::max))
            }
            Self::Total(wire) | Self::Send { wire, .. } | Self::Output { wire, .. } | Self::Keep { wire, .. } => {
                of(*wire).1 + 1.0
            }
        }
    }
}

/// Nothing noisier is kept.
pub(super) const KEPT_NOISE: f64 = 4e6;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Gate {
    pub op: Op,
    pub level: u8,
}

/// A query's whole computation. It holds no value and no literal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Circuit {
    /// Fewer than a ciphertext's only in the clear.
    pub(super) slots: u32,
    pub(super) gates: Vec<Gate>,
}

/// What passes between the server and the client at a gate. A height marks a list of 2^height totals.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[expect(missing_docs)]
pub enum Exchange {
    /// The client sends the literal with this number.
    Literal { number: u32, level: usize },
    /// The server sends masked values.
    Send { height: Option<u8> },
    /// The client sends back what the gate `send` gave, or one bit of it, repeated to fill the slots.
    Receive { send: Wire, bit: Option<u8>, level: usize },
    /// The server sends the result with this number.
    Output { number: u32, height: Option<u8> },
}

impl Circuit {
    /// The number of its gates.
    pub fn gates(&self) -> usize {
        self.gates.len()
    }

    /// Every gate at which something passes.
    pub fn exchanges(&self) -> impl Iterator<Item = (Wire, Exchange)> {
        (0..).zip(&self.gates).filter_map(|(wire, gate)| {
            let level = gate.level.into();
            let exchange = match gate.op {
                Op::Literal(number) => Exchange::Literal { number, level },
                Op::Send { height, .. } => Exchange::Send { height },
                Op::Receive { send, bit } => Exchange::Receive { send, bit, level },
                Op::Output { number, height, .. } => Exchange::Output { number, height },
                _ => return None,
            };
            Some((wire, exchange))
        })
    }

    /// The batches that it reads.
    pub fn batches(&self) -> BTreeSet<u64> {
        self.gates
            .iter()
            .filter_map(|gate| if let Op::Stored { batch, .. } = gate.op { Some(batch) } else { None })
            .collect()
    }

    /// Checks that a circuit from outside can run to its end under encryption.
    pub fn check(&self) -> Result<()> {
        require(self.slots as usize == SLOTS, "circuit: wrong number of slots")?;
        require(!self.gates.iter().any(|gate| matches!(gate.op, Op::Pass(_))), "circuit: a gate is misplaced")?;
        self.check_gates()
    }

    /// Checks every gate's operands, levels and noise.
    pub(super) fn check_gates(&self) -> Result<()> {
        require(self.gates.len() <= MAX_GATES, "circuit: too many gates")?;
        let mut noises = Vec::with_capacity(self.gates.len());
        for (index, Gate { op, level }) in self.gates.iter().enumerate() {
            require(
                *level <= TOP && op.operands().iter().all(|&wire| (wire as usize) < index),
                "circuit: a gate is misplaced",
            )?;
            require(self.fits(op, *level), "circuit: a gate does not fit its operands")?;
            let of = |wire: Wire| {
                let gate = &self.gates[wire as usize];
                (gate.level > *level, noises[wire as usize], matches!(gate.op, Op::Plain(_)))
            };
            let noise = op.noise(*level, of);
            require(!matches!(op, Op::Keep { .. }) || noise <= KEPT_NOISE, "circuit: it keeps a noisy value")?;
            noises.push(noise::fit(SET.context(), (*level).into(), noise)?);
        }
        Ok(())
    }

    fn fits(&self, op: &Op, level: u8) -> bool {
        let gate = |wire: Wire| &self.gates[wire as usize];
        // What a wire holds: slots, totals of some height, or nothing.
        let holds = |wire| match gate(wire).op {
            Op::Total(_) => Some(Some(0)),
            Op::Merge { height, .. } => Some(Some(height)),
            Op::Send { .. } | Op::Output { .. } | Op::Keep { .. } | Op::Pass(_) => None,
            _ => Some(None),
        };
        let is = |wire, height, at| holds(wire) == Some(height) && gate(wire).level == at;
        let is_small = |weight: i32| weight.unsigned_abs() <= MODULUS / 2;
        match *op {
            Op::Stored { level: stored, .. } => (level..=TOP).contains(&stored),
            Op::Literal(_) => true,
            Op::Kept(_) => level == KEPT_LEVEL,
            Op::Plain(ref pattern) => pattern.is_valid(),
            Op::Sum(ref sum) => {
                sum.products
                    .iter()
                    .all(|&(weight, a, b)| is_small(weight) && is(a, None, level + 1) && is(b, None, level + 1))
                    && sum
                        .terms
                        .iter()
                        .all(|&(weight, term)| is_small(weight) && is(term, None, gate(term).level.max(level)))
            }
            Op::Rotate(wire, steps) => {
                is(wire, None, level)
                    && steps.unsigned_abs().is_power_of_two()
                    && steps.unsigned_abs() <= self.slots / 2
            }
            Op::Total(wire) => level == 0 && is(wire, None, 0),
            Op::Merge { even, odd, height } => {
                level == 0
                    && (1..=MAX_TOTALS.ilog2()).contains(&height.into())
                    && even.iter().chain(&odd).all(|&half| is(half, Some(height - 1), 0))
            }
            Op::Send { wire, height, .. } | Op::Output { wire, height, .. } => level == 0 && is(wire, height, 0),
            Op::Receive { send, bit } => matches!(gate(send).op, Op::Send { .. }) && bit.is_none_or(|bit| bit <= 16),
            Op::Keep { wire, .. } => level == KEPT_LEVEL && is(wire, None, level),
            Op::Pass(wire) => holds(wire).is_some() && gate(wire).level == level,
            Op::Passed => false,
        }
    }
}
