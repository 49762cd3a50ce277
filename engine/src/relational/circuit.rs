//! What the server gets of a query: gates, in the order in which they run.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::gate::{Gate, KEPT_NOISE, Op, OperandNoise, Product, Term};
use super::packing::MAX_PLANES_PER_PART;
use super::{HIGHEST_BIT, KEPT_LEVEL, MAX_GATES, MAX_TOTALS, MODULUS, SET, SLOTS, TOP_LEVEL, Wire};
use crate::Result;
use crate::bgv::noise;
use crate::error::require;

/// A query's whole computation. It holds no value and no literal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Circuit {
    /// The number of slots in each wire. Only a circuit that runs in the clear may have fewer than a ciphertext.
    pub(super) slots: u32,
    pub(super) gates: Vec<Gate>,
}

/// What passes between the server and the client at a gate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Exchange {
    /// The client sends a literal.
    Literal {
        /// The literal's number.
        number: u32,
        /// The level at which to encrypt it.
        level: usize,
    },
    /// The server sends masked values, to be refreshed.
    Send {
        /// `None` for slots, or the height of a list of 2^height totals.
        height: Option<u8>,
    },
    /// The client sends masked values back, repeated to fill the slots.
    Receive {
        /// The gate that sent them.
        send: Wire,
        /// The one bit of each value to send, or `None` for whole values.
        bit: Option<u8>,
        /// The level at which to encrypt them.
        level: usize,
    },
    /// The server sends a result.
    Output {
        /// The result's number.
        number: u32,
        /// `None` for slots, or the height of a list of 2^height totals.
        height: Option<u8>,
    },
}

/// What a wire holds.
#[derive(Clone, Copy, PartialEq)]
enum Contents {
    Slots,
    /// A list of 2^height totals.
    Totals {
        height: u8,
    },
    /// Its gate gives its value away, so no other gate can compute on it.
    Nothing,
}

impl Contents {
    /// Says what the wire that leaves such a gate holds.
    fn of(op: &Op) -> Self {
        match *op {
            Op::Total(_) => Self::Totals { height: 0 },
            Op::Merge { height, .. } => Self::Totals { height },
            Op::Send { .. } | Op::Output { .. } | Op::Keep { .. } | Op::Pass(_) | Op::Save { .. } => Self::Nothing,
            _ => Self::Slots,
        }
    }
}

impl Circuit {
    /// The number of its gates.
    pub fn gates(&self) -> usize {
        self.gates.len()
    }

    pub(super) fn gate(&self, wire: Wire) -> &Gate {
        &self.gates[wire as usize]
    }

    /// The number of a gate's products that have no plain factor. A gate with any needs a relinearisation.
    pub(super) fn encrypted_products(&self, gate: &Gate) -> usize {
        let Op::Sum(sum) = &gate.op else { return 0 };
        let is_encrypted = |wire: Wire| !self.gate(wire).op.is_plain();
        sum.products.iter().filter(|product| is_encrypted(product.left) && is_encrypted(product.right)).count()
    }

    /// Lists, in order, every gate at which something passes between the server and the client.
    pub fn exchanges(&self) -> impl Iterator<Item = (Wire, Exchange)> {
        (0..).zip(&self.gates).filter_map(|(wire, gate)| {
            let level = gate.level.into();
            let exchange = match gate.op {
                Op::Literal(number) => Exchange::Literal { number, level },
                Op::Send { height, .. } => Exchange::Send { height },
                Op::Receive { send, bit } => Exchange::Receive { send, bit, level },
                Op::Save { send, .. } => Exchange::Receive { send, bit: None, level },
                Op::Output { number, height, .. } => Exchange::Output { number, height },
                _ => return None,
            };
            Some((wire, exchange))
        })
    }

    /// The batches that it reads.
    pub fn batches(&self) -> BTreeSet<u64> {
        let mut batches = BTreeSet::new();
        for gate in &self.gates {
            if let Op::Stored { batch, .. } = gate.op {
                batches.insert(batch);
            }
        }
        batches
    }

    /// Checks that a circuit from outside can run to its end under encryption.
    ///
    /// Fails with [`Overflow`](crate::Error::Overflow) if a value would be too noisy to decrypt, and with
    /// [`Malformed`](crate::Error::Malformed) for any other fault.
    pub fn check(&self) -> Result<()> {
        require(self.slots as usize == SLOTS, "circuit: wrong number of slots")?;
        require(!self.gates.iter().any(|gate| matches!(gate.op, Op::Pass(_))), "circuit: a gate is misplaced")?;
        self.check_gates()
    }

    /// Checks every gate's operands, levels and noise.
    pub(super) fn check_gates(&self) -> Result<()> {
        require(self.gates.len() <= MAX_GATES, "circuit: too many gates")?;
        let mut noises = Vec::with_capacity(self.gates.len());
        for (index, gate) in self.gates.iter().enumerate() {
            let follows_operands = gate.op.operands().iter().all(|&wire| (wire as usize) < index);
            require(gate.level <= TOP_LEVEL && follows_operands, "circuit: a gate is misplaced")?;
            require(self.fits_operands(gate), "circuit: a gate does not fit its operands")?;

            let noise = gate.op.noise(gate.level, |wire| OperandNoise {
                noise: noises[wire as usize],
                is_above: self.gate(wire).level > gate.level,
                is_plain: self.gate(wire).op.is_plain(),
            });
            if let Op::Keep { .. } = gate.op {
                require(noise <= KEPT_NOISE, "circuit: it keeps a noisy value")?;
            }
            noise::check(SET.context(), gate.level.into(), noise)?;
            noises.push(noise);
        }
        Ok(())
    }

    /// Whether `wire` holds such contents, at exactly `level`.
    fn holds(&self, wire: Wire, contents: Contents, level: u8) -> bool {
        Contents::of(&self.gate(wire).op) == contents && self.gate(wire).level == level
    }

    /// Whether a gate's own fields are possible, and its operands have the contents and the levels that it needs.
    fn fits_operands(&self, gate: &Gate) -> bool {
        let level = gate.level;
        match gate.op {
            Op::Stored { level: stored_level, .. } => (level..=TOP_LEVEL).contains(&stored_level),
            Op::Literal(_) => true,
            Op::Kept(_) => level == KEPT_LEVEL,
            Op::Plain(ref pattern) => pattern.is_valid(),
            Op::Sum(ref sum) => {
                sum.products.iter().all(|product| self.product_fits(product, level))
                    && sum.terms.iter().all(|term| self.term_fits(term, level))
            }
            Op::Rotate { wire, steps } => {
                let distance = steps.unsigned_abs();
                self.holds(wire, Contents::Slots, level) && distance.is_power_of_two() && distance <= self.slots / 2
            }
            Op::Total(wire) => level == 0 && self.holds(wire, Contents::Slots, 0),
            Op::Merge { even, odd, height } => {
                let is_child = |&list: &Wire| self.holds(list, Contents::Totals { height: height - 1 }, 0);
                level == 0 && (1..=MAX_TOTALS.ilog2()).contains(&height.into()) && even.iter().chain(&odd).all(is_child)
            }
            Op::Send { wire, height, .. } | Op::Output { wire, height, .. } => {
                let contents = match height {
                    Some(height) => Contents::Totals { height },
                    None => Contents::Slots,
                };
                level == 0 && self.holds(wire, contents, 0)
            }
            Op::Receive { send, bit } => {
                matches!(self.gate(send).op, Op::Send { .. }) && bit.is_none_or(|bit| bit <= HIGHEST_BIT)
            }
            Op::Keep { wire, .. } => level == KEPT_LEVEL && self.holds(wire, Contents::Slots, level),
            Op::Pass(wire) => Contents::of(&self.gate(wire).op) != Contents::Nothing && self.gate(wire).level == level,
            Op::Passed => false,
            Op::Mirror { pack, depth } => is_split(depth) && self.holds(pack, Contents::Slots, level),
            Op::Half { pack: first, mirrored: second, depth, .. }
            | Op::Interleave { even: first, odd: second, depth } => {
                is_split(depth)
                    && self.holds(first, Contents::Slots, level)
                    && self.holds(second, Contents::Slots, level)
            }
            Op::Save { send, mask: removed_mask, level: stored_level, .. } => {
                let is_refresh =
                    matches!(self.gate(send).op, Op::Send { mask, height: None, .. } if mask == removed_mask);
                is_refresh && level == stored_level
            }
        }
    }

    /// A product's factors must be exactly one level above its sum.
    fn product_fits(&self, product: &Product, level: u8) -> bool {
        is_centred(product.weight)
            && self.holds(product.left, Contents::Slots, level + 1)
            && self.holds(product.right, Contents::Slots, level + 1)
    }

    /// A term may be at its sum's level, or at any above it.
    fn term_fits(&self, term: &Term, level: u8) -> bool {
        let operand = self.gate(term.operand);
        is_centred(term.weight) && Contents::of(&operand.op) == Contents::Slots && operand.level >= level
    }
}

/// Whether a pack that has been split `depth` times can be split again.
fn is_split(depth: u8) -> bool {
    u32::from(depth) < MAX_PLANES_PER_PART.ilog2()
}

fn is_centred(weight: i32) -> bool {
    weight.unsigned_abs() <= MODULUS / 2
}
