//! Writing a circuit, with no thought of levels.

use std::collections::{BTreeMap, HashMap};

use super::gate::{Op, Product, Sum, Term};
use super::{Circuit, HIGHEST_BIT, Layout, MAX_GATES, MODULUS, Pattern, Wire, schedule};
use crate::{Error, Result};

/// Collects gates. Equal gates are shared, constants are folded, and what no result needs is dropped.
///
/// Adding a gate never fails, and its caller never sees a level or a noise: [`Builder::finish`] settles all of that.
pub struct Builder {
    slots: usize,
    ops: Vec<Op>,
    /// The number of multiplications on each wire's longest path.
    depths: Vec<u32>,
    /// The wire of each gate so far, by which an equal gate is found.
    existing: HashMap<Op, Wire>,
    results: Vec<Wire>,
}

/// A wire's value, written as a constant plus at most one term.
struct Affine {
    constant: i64,
    term: Option<Term>,
}

/// The number nearest to zero that equals `value` modulo t.
fn centred(value: i64) -> i32 {
    let modulus = i64::from(MODULUS);
    let half = modulus / 2;
    ((value % modulus + modulus + half) % modulus - half) as i32
}

impl Builder {
    /// The wire with 0 in every slot.
    pub const ZERO: Wire = 0;
    /// The wire with 1 in every slot.
    pub const ONE: Wire = 1;

    /// A builder for wires of this many slots, a power of two. Only [`super::SLOTS`] can run under encryption.
    pub fn new(slots: usize) -> Self {
        let mut builder =
            Self { slots, ops: Vec::new(), depths: Vec::new(), existing: HashMap::new(), results: Vec::new() };
        // The first two gates are `ZERO` and `ONE`.
        builder.constant(0);
        builder.constant(1);
        builder
    }

    /// The number of slots in each wire.
    pub fn slots(&self) -> usize {
        self.slots
    }

    /// Whether it has more gates than any circuit may. From then on it adds none, and cannot finish.
    pub fn is_full(&self) -> bool {
        self.ops.len() > MAX_GATES
    }

    /// The number of multiplications on the wire's longest path.
    pub fn depth(&self, wire: Wire) -> u32 {
        self.depths[wire as usize]
    }

    /// Adds a gate, unless an equal one exists, and returns its wire.
    pub(super) fn add(&mut self, op: Op) -> Wire {
        if self.is_full() {
            return Self::ZERO;
        }
        if let Some(&wire) = self.existing.get(&op) {
            return wire;
        }
        let mut depth = op.operands().into_iter().map(|operand| self.depth(operand)).max().unwrap_or(0);
        if let Op::Sum(sum) = &op {
            for factor in sum.factors() {
                depth = depth.max(self.depth(factor) + 1);
            }
        }
        let wire = self.ops.len() as Wire;
        self.depths.push(depth);
        self.ops.push(op.clone());
        self.existing.insert(op, wire);
        wire
    }

    fn constant(&mut self, value: i64) -> Wire {
        self.sum(&[], &[], value)
    }

    /// Reads one part of a stored table.
    pub fn stored(&mut self, batch: u64, layout: &Layout, part: u32) -> Wire {
        let block = part / layout.planes().count() as u32;
        let rows = layout.blocks(self.slots).nth(block as usize).map_or(0, |(_, period)| period) as u32;
        self.add(Op::Stored { batch, part, level: layout.level(part), block, rows })
    }

    /// Takes what the client encrypts as its literal with this number.
    pub fn literal(&mut self, number: u32) -> Wire {
        self.add(Op::Literal(number))
    }

    /// Takes what the earlier job kept under this number.
    pub fn kept(&mut self, number: u32) -> Wire {
        self.add(Op::Kept(number))
    }

    /// Makes slots that the server knows.
    pub fn plain(&mut self, pattern: Pattern) -> Wire {
        match pattern {
            Pattern::Steps(_, values) if values.iter().all(|&value| value == values[0]) => {
                self.constant(values.first().map_or(0, |&value| value.into()))
            }
            Pattern::Range(_, start, end) if start >= end => Self::ZERO,
            Pattern::Range(period, 0, end) if end >= period => Self::ONE,
            pattern => self.add(Op::Plain(pattern)),
        }
    }

    /// Looks through a gate that is only a constant plus at most one term. Any other wire is its own term.
    fn affine(&self, wire: Wire) -> Affine {
        match &self.ops[wire as usize] {
            Op::Sum(sum) if sum.products.is_empty() && sum.terms.len() <= 1 => {
                Affine { constant: sum.constant.into(), term: sum.terms.first().copied() }
            }
            _ => Affine { constant: 0, term: Some(Term { weight: 1, operand: wire }) },
        }
    }

    /// The wire's value, if it is the same known number in every slot.
    fn as_constant(&self, wire: Wire) -> Option<i64> {
        match self.affine(wire) {
            Affine { constant, term: None } => Some(constant),
            _ => None,
        }
    }

    /// Adds up products, terms and a constant, slot by slot and modulo [`MODULUS`].
    ///
    /// A product is (weight, left factor, right factor), and a term is (weight, wire). Products need small weights,
    /// since their noise grows with them.
    pub fn sum(&mut self, products: &[(i64, Wire, Wire)], terms: &[(i64, Wire)], constant: i64) -> Wire {
        let sum = self.simplified_sum(products, terms, constant);
        if sum.products.is_empty() && sum.terms.len() == 1 {
            let Term { weight, operand } = sum.terms[0];
            if weight == 1 && sum.constant == 0 {
                return operand;
            }
            // A multiple of a list of public values, plus a constant, is another such list.
            if let Op::Plain(Pattern::Steps(stride, values)) = &self.ops[operand as usize] {
                let new_value = |&value: &u32| {
                    let exact = i64::from(weight) * i64::from(value) + i64::from(sum.constant);
                    exact.rem_euclid(MODULUS.into()) as u32
                };
                return self.plain(Pattern::Steps(*stride, values.iter().map(new_value).collect()));
            }
        }
        self.add(Op::Sum(sum))
    }

    /// Writes a sum in a canonical form, so that equal sums share a gate. Constants are folded, like products and like
    /// terms are collected, and those of weight zero are dropped.
    fn simplified_sum(&self, products: &[(i64, Wire, Wire)], terms: &[(i64, Wire)], mut constant: i64) -> Sum {
        let mut terms = terms.to_vec();
        let mut product_weights = BTreeMap::new();
        for &(weight, left, right) in products {
            if let Some(value) = self.as_constant(left) {
                terms.push((weight * value, right));
            } else if let Some(value) = self.as_constant(right) {
                terms.push((weight * value, left));
            } else {
                *product_weights.entry((left.min(right), left.max(right))).or_insert(0) += weight;
            }
        }
        let mut term_weights = BTreeMap::new();
        for (weight, wire) in terms {
            let weight = i64::from(centred(weight));
            let affine = self.affine(wire);
            constant += weight * affine.constant;
            if let Some(inner) = affine.term {
                *term_weights.entry(inner.operand).or_insert(0) += weight * i64::from(inner.weight);
            }
        }

        let mut sum = Sum { products: Vec::new(), terms: Vec::new(), constant: centred(constant) };
        for ((left, right), weight) in product_weights {
            sum.products.push(Product { weight: centred(weight), left, right });
        }
        for (operand, weight) in term_weights {
            sum.terms.push(Term { weight: centred(weight), operand });
        }
        sum.products.retain(|product| product.weight != 0);
        sum.terms.retain(|term| term.weight != 0);
        // Neighbouring products of equal weight are computed in one pass.
        sum.products.sort_by_key(|product| product.weight);
        sum
    }

    /// Moves both rows of slots towards the first by a power of two, or away by a negative one. A step of a whole
    /// row swaps the rows.
    pub fn rotate(&mut self, wire: Wire, steps: i32) -> Wire {
        if self.as_constant(wire).is_some() {
            return wire;
        }
        // For half a row or a whole one, both directions give the same slots, and so can share a gate and a key.
        let is_symmetric = steps.unsigned_abs() as usize * 4 >= self.slots;
        let steps = if is_symmetric { steps.abs() } else { steps };
        self.add(Op::Rotate { wire, steps })
    }

    /// Makes the list of the totals of `wires[first]`, `wires[first + stride]`, and so on. Returns `None` if all of
    /// those wires are zero.
    fn list_of_totals(&mut self, wires: &[Wire], first: usize, stride: usize) -> Option<Wire> {
        if stride >= wires.len() {
            return match wires[first] {
                Self::ZERO => None,
                wire => Some(self.add(Op::Total(wire))),
            };
        }
        let even = self.list_of_totals(wires, first, 2 * stride);
        let odd = self.list_of_totals(wires, first + stride, 2 * stride);
        if even.is_none() && odd.is_none() {
            return None;
        }
        let height = (wires.len() / stride).ilog2() as u8;
        Some(self.add(Op::Merge { even, odd, height }))
    }

    /// Makes a wire whose slot i holds the total of the slots of `wires[i]`. The number of wires must be a power of
    /// two, and the totals repeat with that period. It takes a refresh.
    pub fn totals(&mut self, wires: &[Wire]) -> Wire {
        let Some(list) = self.list_of_totals(wires, 0, 1) else { return Self::ZERO };
        // A mask is numbered after the wire that it hides.
        let mask_number = list;
        let send = self.add(Op::Send { wire: list, mask: mask_number, height: Some(wires.len().ilog2() as u8) });
        let masked = self.add(Op::Receive { send, bit: None });
        let mask = self.plain(Pattern::Mask(mask_number, wires.len() as u32, None));
        self.sum(&[], &[(1, masked), (-1, mask)], 0)
    }

    /// Gives the same slots by way of a refresh.
    ///
    /// The scheduler refreshes only where levels run out. Asking for one at a narrow point of a circuit lets all the
    /// gates before it run at low levels, where they are several times cheaper.
    pub fn refreshed(&mut self, wire: Wire) -> Wire {
        if self.as_constant(wire).is_some() || self.ops[wire as usize].is_plain() {
            return wire;
        }
        let mask_number = wire;
        let send = self.add(Op::Send { wire, mask: mask_number, height: None });
        let masked = self.add(Op::Receive { send, bit: None });
        let mask = self.plain(Pattern::Mask(mask_number, self.slots as u32, None));
        self.sum(&[], &[(1, masked), (-1, mask)], 0)
    }

    /// Adds a random mask to the wire modulo [`MODULUS`]. Returns the 17 bits of that sum, and then the 17 bits of the
    /// mask, lowest first. Subtracting them in binary gives the wire's own bits. It takes a refresh.
    pub fn masked_bits(&mut self, wire: Wire) -> [Vec<Wire>; 2] {
        let mask_number = wire;
        let period = self.slots as u32;
        let send = self.add(Op::Send { wire, mask: mask_number, height: None });
        let sum_bits = (0..=HIGHEST_BIT).map(|bit| self.add(Op::Receive { send, bit: Some(bit) })).collect();
        let mask_bits =
            (0..=HIGHEST_BIT).map(|bit| self.plain(Pattern::Mask(mask_number, period, Some(bit)))).collect();
        [sum_bits, mask_bits]
    }

    /// Adds the gate that `op` makes from the next result's number, and returns that number.
    pub(super) fn add_result(&mut self, op: impl FnOnce(u32) -> Op) -> u32 {
        let number = self.results.len() as u32;
        let wire = self.add(op(number));
        self.results.push(wire);
        number
    }

    /// Gives the wire's slots to the client, and returns the number of that result.
    pub fn output(&mut self, wire: Wire) -> u32 {
        self.add_result(|number| Op::Output { wire, number, height: None })
    }

    /// Gives the client the total of each wire's slots, and returns the number of that result. There may be at most
    /// [`super::MAX_TOTALS`] wires. They are computed in order, and [`Builder::place_of_total`] says where the result
    /// holds each total.
    pub fn output_totals(&mut self, wires: &[Wire]) -> u32 {
        let mut placed = vec![Self::ZERO; wires.len().next_power_of_two()];
        for (index, &wire) in wires.iter().enumerate() {
            placed[Self::place_of_total(index, wires.len())] = wire;
        }
        let height = Some(placed.len().ilog2() as u8);
        match self.list_of_totals(&placed, 0, 1) {
            Some(wire) => self.add_result(|number| Op::Output { wire, number, height }),
            None => self.output(Self::ZERO),
        }
    }

    /// Where a result of `count` totals holds total `index`. The order is bit-reversed, so that neighbouring wires are
    /// merged first and few are alive at once.
    pub fn place_of_total(index: usize, count: usize) -> usize {
        index.reverse_bits().unbounded_shr(usize::BITS - count.next_power_of_two().ilog2())
    }

    /// Leaves the wire on the server for one later job, and returns the number that it is kept under.
    pub fn keep(&mut self, wire: Wire) -> u32 {
        self.add_result(|number| Op::Keep { wire, number })
    }

    /// Orders the gates, refreshes wherever levels run out, and runs each gate at the lowest level that will do.
    ///
    /// Fails with [`Error::TooLarge`] if that takes over [`MAX_GATES`] gates. It also fails if a gate was given
    /// impossible arguments, or if a value would be too noisy even so.
    pub fn finish(self) -> Result<Circuit> {
        if self.is_full() {
            return Err(Error::TooLarge);
        }
        let slots = self.slots as u32;
        let gates = schedule::schedule(self.ops, &self.results, slots);
        if gates.len() > MAX_GATES {
            return Err(Error::TooLarge);
        }
        let circuit = Circuit { slots, gates };
        circuit.check_gates()?;
        Ok(circuit)
    }
}
