//! The kinds of gate, with their operands and their noise.

use serde::{Deserialize, Serialize};

use super::{Pattern, SET};
use crate::bgv::noise::{self, ProductNoise, TermNoise};

/// Names a value by the number of the gate that makes it.
///
/// A builder's wires mean something only to that builder. The circuit that it finishes numbers its gates anew.
pub type Wire = u32;

/// The most noise that a value may have when it is kept for a later job.
pub(super) const KEPT_NOISE: f64 = 4e6;

/// weight * left * right. The factors are wires in a gate, and values when the gate runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Product<T = Wire> {
    pub weight: i32,
    pub left: T,
    pub right: T,
}

/// weight * operand
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Term<T = Wire> {
    pub weight: i32,
    pub operand: T,
}

/// The slot-wise sum of some products, some terms and a constant.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Sum {
    pub products: Vec<Product>,
    pub terms: Vec<Term>,
    pub constant: i32,
}

impl Sum {
    /// The sum that only copies `operand`. As a gate at a lower level, it brings the operand down.
    pub fn copy_of(operand: Wire) -> Self {
        Self { products: Vec::new(), terms: vec![Term { weight: 1, operand }], constant: 0 }
    }

    /// Both factors of every product, in order.
    pub fn factors(&self) -> impl Iterator<Item = Wire> {
        self.products.iter().flat_map(|product| [product.left, product.right])
    }
}

/// What a gate does. New kinds go at the end, since a variant's position is what is sent.
///
/// Where a gate has an optional `height`, `None` means that it handles slots, and a number means that it handles a
/// list of 2^height totals.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Op {
    /// Reads one part of a stored batch.
    Stored {
        batch: u64,
        part: u32,
        /// The level at which the part is stored.
        level: u8,
        /// The block of rows that the part belongs to.
        block: u32,
        /// The number of that block's rows, with their padding.
        rows: u32,
    },
    /// Takes the client's literal with this number.
    Literal(u32),
    /// Takes what the earlier job kept under this number.
    Kept(u32),
    /// Makes slots that the server knows.
    Plain(Pattern),
    Sum(Sum),
    /// Moves both rows of slots towards the first. A step of a whole row swaps them.
    Rotate {
        wire: Wire,
        steps: i32,
    },
    /// Makes a list of one total: that of the wire's slots.
    Total(Wire),
    /// Interleaves two lists of totals into one of 2^height. A missing list counts as zeros.
    Merge {
        even: Option<Wire>,
        odd: Option<Wire>,
        height: u8,
    },
    /// Starts a refresh: adds the mask with the number `mask`, and gives the result to the client.
    Send {
        wire: Wire,
        mask: u32,
        height: Option<u8>,
    },
    /// Takes the client's fresh encryption of what the gate `send` gave it, or of one bit of that.
    Receive {
        send: Wire,
        bit: Option<u8>,
    },
    /// Gives the client its result with this number.
    Output {
        wire: Wire,
        number: u32,
        height: Option<u8>,
    },
    /// Leaves a value on the server for a later job, under this number.
    Keep {
        wire: Wire,
        number: u32,
    },
    /// Leaves a value for the rest of the circuit. Only a scan has such gates.
    Pass(Wire),
    /// Takes what a scan left. Only the rest of a circuit has such gates.
    Passed,
    /// Negates the odd planes of a pack that has been split `depth` times.
    Mirror {
        pack: Wire,
        depth: u8,
    },
    /// Takes the even or the odd planes of a pack that has been split `depth` times.
    Half {
        pack: Wire,
        /// The pack's [`Op::Mirror`].
        mirrored: Wire,
        depth: u8,
        is_odd: bool,
        /// Whether the half is a single plane.
        is_plane: bool,
    },
    /// Makes the pack whose halves at `depth` are twice `even` and twice `odd`.
    Interleave {
        even: Wire,
        odd: Wire,
        depth: u8,
    },
    /// Ends a refresh: takes the client's fresh encryption of what the gate `send` gave it, subtracts the mask with the
    /// number `mask`, and stores the result as a part of an open upload.
    Save {
        send: Wire,
        mask: u32,
        upload: u64,
        part: u32,
        /// The level at which the part is stored.
        level: u8,
    },
}

/// An operation, and the level of its result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Gate {
    pub op: Op,
    pub level: u8,
}

/// What a gate's noise depends on, for one of its operands.
pub(super) struct OperandNoise {
    pub noise: f64,
    /// Whether the operand is taken from above the gate's level.
    pub is_above: bool,
    pub is_plain: bool,
}

impl Op {
    /// Whether its slots are known to the server.
    pub fn is_plain(&self) -> bool {
        matches!(self, Self::Plain(_))
    }

    /// Whether it gives one of the circuit's results: to the client, to a later job or to the store.
    pub fn is_result(&self) -> bool {
        matches!(self, Self::Output { .. } | Self::Keep { .. } | Self::Save { .. })
    }

    /// Lists its operands, in the order in which [`Self::rewire`] visits them. A sum's factors come before its terms.
    pub fn operands(&self) -> Vec<Wire> {
        let mut operands = Vec::new();
        // A pattern has no operands, and may be too long to copy.
        if !self.is_plain() {
            self.clone().rewire(|wire| {
                operands.push(wire);
                wire
            });
        }
        operands
    }

    /// Replaces each operand in turn with what `replace` returns for it.
    pub fn rewire(&mut self, mut replace: impl FnMut(Wire) -> Wire) {
        match self {
            Self::Stored { .. } | Self::Literal(_) | Self::Kept(_) | Self::Plain(_) | Self::Passed => {}
            Self::Sum(sum) => {
                for product in &mut sum.products {
                    product.left = replace(product.left);
                    product.right = replace(product.right);
                }
                for term in &mut sum.terms {
                    term.operand = replace(term.operand);
                }
            }
            Self::Merge { even, odd, .. } => {
                *even = even.map(&mut replace);
                *odd = odd.map(&mut replace);
            }
            Self::Half { pack: first, mirrored: second, .. } | Self::Interleave { even: first, odd: second, .. } => {
                *first = replace(*first);
                *second = replace(*second);
            }
            Self::Rotate { wire, .. }
            | Self::Mirror { pack: wire, .. }
            | Self::Save { send: wire, .. }
            | Self::Total(wire)
            | Self::Pass(wire)
            | Self::Send { wire, .. }
            | Self::Receive { send: wire, .. }
            | Self::Output { wire, .. }
            | Self::Keep { wire, .. } => *wire = replace(*wire),
        }
    }

    /// Bounds the noise of its result at `level`. `describe` tells it about each operand.
    pub fn noise(&self, level: u8, describe: impl Fn(Wire) -> OperandNoise) -> f64 {
        let context = SET.context();
        let noise_of = |wire: Wire| describe(wire).noise;
        match self {
            Self::Stored { .. } | Self::Literal(_) | Self::Receive { .. } | Self::Save { .. } => {
                noise::of_input(context)
            }
            Self::Kept(_) | Self::Passed => KEPT_NOISE,
            Self::Pass(wire) => noise_of(*wire),
            Self::Plain(_) => noise::MESSAGE,
            Self::Sum(sum) => {
                let products = sum.products.iter().map(|product| {
                    let left = describe(product.left);
                    let right = describe(product.right);
                    ProductNoise {
                        weight: product.weight.into(),
                        left: left.noise,
                        right: right.noise,
                        has_plain_factor: left.is_plain || right.is_plain,
                    }
                });
                let terms = sum.terms.iter().map(|term| {
                    let OperandNoise { noise, is_above, .. } = describe(term.operand);
                    TermNoise { weight: term.weight.into(), noise, is_above }
                });
                noise::of_sum(context, level.into(), products, terms)
            }
            Self::Rotate { wire, .. } | Self::Mirror { pack: wire, .. } => noise_of(*wire).hypot(noise::SWITCHING),
            Self::Half { .. } | Self::Interleave { .. } => self.operands().into_iter().map(noise_of).sum(),
            Self::Merge { .. } => noise::of_merge(self.operands().into_iter().map(noise_of).fold(0.0, f64::max)),
            Self::Total(wire) | Self::Send { wire, .. } | Self::Output { wire, .. } | Self::Keep { wire, .. } => {
                noise_of(*wire) + 1.0
            }
        }
    }
}
