//! Writing a circuit, with no thought of levels.

use std::collections::{BTreeMap, HashMap};

use super::circuit::{Op, Sum};
use super::{Circuit, Layout, MAX_GATES, MODULUS, Pattern, Wire, schedule};
use crate::{Error, Result};

/// Collects gates. Equal gates are shared, constants are folded, and what no result needs is dropped.
pub struct Builder {
    slots: usize,
    ops: Vec<Op>,
    /// The multiplications on each wire's longest path.
    depths: Vec<u32>,
    known: HashMap<Op, Wire>,
    results: Vec<Wire>,
}

/// The number nearest to zero that equals `value` modulo t.
pub(super) fn centred(value: i64) -> i32 {
    let (modulus, half) = (i64::from(MODULUS), i64::from(MODULUS / 2));
    ((value % modulus + modulus + half) % modulus - half) as i32
}

impl Builder {
    /// 0 in every slot.
    pub const ZERO: Wire = 0;
    /// 1 in every slot.
    pub const ONE: Wire = 1;

    /// A builder for wires of this many slots, a power of two. Only [`super::SLOTS`] can run under encryption.
    pub fn new(slots: usize) -> Self {
        let mut builder =
            Self { slots, ops: Vec::new(), depths: Vec::new(), known: HashMap::new(), results: Vec::new() };
        builder.sum(&[], &[], 0);
        builder.sum(&[], &[], 1);
        builder
    }

    /// The slots of each wire.
    pub fn slots(&self) -> usize {
        self.slots
    }

    /// Whether it has more gates than any circuit may. From then on it adds none, and cannot finish.
    pub fn is_full(&self) -> bool {
        self.ops.len() > MAX_GATES
    }

    /// The multiplications on the wire's longest path.
    pub fn depth(&self, wire: Wire) -> u32 {
        self.depths[wire as usize]
    }

    fn add(&mut self, op: Op) -> Wire {
        if self.is_full() {
            return Self::ZERO;
        }
        if let Some(&wire) = self.known.get(&op) {
            return wire;
        }
        let factors = if let Op::Sum(sum) = &op { 2 * sum.products.len() } else { 0 };
        let depths =
            op.operands().into_iter().enumerate().map(|(place, wire)| self.depth(wire) + u32::from(place < factors));
        self.depths.push(depths.max().unwrap_or(0));
        self.ops.push(op.clone());
        *self.known.entry(op).or_insert(self.ops.len() as Wire - 1)
    }

    /// One part of a stored table.
    pub fn stored(&mut self, batch: u64, layout: &Layout, part: u32) -> Wire {
        let block = part / layout.planes().count() as u32;
        let rows = layout.blocks(self.slots).nth(block as usize).map_or(0, |block| block.1) as u32;
        self.add(Op::Stored { batch, part, level: layout.level(part), block, rows })
    }

    /// What the client encrypts as its literal with this number.
    pub fn literal(&mut self, number: u32) -> Wire {
        self.add(Op::Literal(number))
    }

    /// What the earlier job kept under this number.
    pub fn kept(&mut self, number: u32) -> Wire {
        self.add(Op::Kept(number))
    }

    /// Slots that the server knows.
    pub fn plain(&mut self, pattern: Pattern) -> Wire {
        match pattern {
            Pattern::Steps(_, values) if values.iter().all(|&value| value == values[0]) => {
                self.sum(&[], &[], values.first().map_or(0, |&value| value.into()))
            }
            Pattern::Range(_, start, end) if start >= end => Self::ZERO,
            Pattern::Range(period, 0, end) if end >= period => Self::ONE,
            pattern => self.add(Op::Plain(pattern)),
        }
    }

    /// The wire as a constant plus at most one term, if it is that simple.
    fn affine(&self, wire: Wire) -> Option<(i64, Option<(i32, Wire)>)> {
        match &self.ops[wire as usize] {
            Op::Sum(sum) if sum.products.is_empty() && sum.terms.len() <= 1 => {
                Some((sum.constant.into(), sum.terms.first().copied()))
            }
            _ => None,
        }
    }

    /// The weighted sum of products, terms and a constant. Products need small weights, or their noise grows.
    pub fn sum(&mut self, products: &[(i64, Wire, Wire)], terms: &[(i64, Wire)], mut constant: i64) -> Wire {
        let (mut pairs, mut singles, mut terms) = (BTreeMap::new(), BTreeMap::new(), terms.to_vec());
        for &(weight, a, b) in products {
            match (self.affine(a), self.affine(b)) {
                (Some((value, None)), _) => terms.push((weight * value, b)),
                (_, Some((value, None))) => terms.push((weight * value, a)),
                _ => *pairs.entry((a.min(b), a.max(b))).or_insert(0) += weight,
            }
        }
        for (weight, wire) in terms.into_iter().map(|(weight, wire)| (i64::from(centred(weight)), wire)) {
            let (offset, term) = self.affine(wire).unwrap_or((0, Some((1, wire))));
            constant += weight * offset;
            term.into_iter().for_each(|(inner, wire)| *singles.entry(wire).or_insert(0) += weight * i64::from(inner));
        }
        let mut products: Vec<_> =
            pairs.into_iter().map(|((a, b), weight)| (centred(weight), a, b)).filter(|one| one.0 != 0).collect();
        products.sort_by_key(|product| product.0);
        let terms: Vec<_> =
            singles.into_iter().map(|(wire, weight)| (centred(weight), wire)).filter(|one| one.0 != 0).collect();
        let constant = centred(constant);
        if let ([], &[(weight, wire)]) = (&products[..], &terms[..]) {
            if (weight, constant) == (1, 0) {
                return wire;
            }
            if let Op::Plain(Pattern::Steps(stride, values)) = &self.ops[wire as usize] {
                let map = |&value: &u32| {
                    (i64::from(weight) * i64::from(value) + i64::from(constant)).rem_euclid(MODULUS.into()) as u32
                };
                return self.plain(Pattern::Steps(*stride, values.iter().map(map).collect()));
            }
        }
        self.add(Op::Sum(Sum { products, terms, constant }))
    }

    /// Moves both rows of slots towards the first by a power of two, or away by a negative one. A step of a whole
    /// row swaps the rows.
    pub fn rotate(&mut self, wire: Wire, steps: i32) -> Wire {
        let steps = if steps.unsigned_abs() as usize * 4 >= self.slots { steps.abs() } else { steps };
        if matches!(self.affine(wire), Some((_, None))) { wire } else { self.add(Op::Rotate(wire, steps)) }
    }

    /// The totals of the wires from `first` on, every `stride`.
    fn merge(&mut self, wires: &[Wire], first: usize, stride: usize) -> Option<Wire> {
        if stride >= wires.len() {
            return (wires[first] != Self::ZERO).then(|| self.add(Op::Total(wires[first])));
        }
        let (even, odd) = (self.merge(wires, first, 2 * stride), self.merge(wires, first + stride, 2 * stride));
        let height = (wires.len() / stride).ilog2() as u8;
        even.or(odd).map(|_| self.add(Op::Merge { even, odd, height }))
    }

    /// Sends masked values to the client. Gives the gate that does, and the mask's number.
    fn send(&mut self, wire: Wire, height: Option<u8>) -> (Wire, u32) {
        (self.add(Op::Send { wire, mask: wire, height }), wire)
    }

    /// Slot i gets the total of `wires[i]`, and so on with their period, a power of two. It takes a refresh.
    pub fn totals(&mut self, wires: &[Wire]) -> Wire {
        let Some(list) = self.merge(wires, 0, 1) else { return Self::ZERO };
        let (send, mask) = self.send(list, Some(wires.len().ilog2() as u8));
        let masked = self.add(Op::Receive { send, bit: None });
        let mask = self.plain(Pattern::Mask(mask, wires.len() as u32, None));
        self.sum(&[], &[(1, masked), (-1, mask)], 0)
    }

    /// The 17 bits of the wire plus a random mask modulo t, and those of the mask. It takes a refresh.
    pub fn masked_bits(&mut self, wire: Wire) -> [Vec<Wire>; 2] {
        let (send, mask) = self.send(wire, None);
        let masked = (0..=16).map(|bit| self.add(Op::Receive { send, bit: Some(bit) })).collect();
        [masked, (0..=16).map(|bit| self.plain(Pattern::Mask(mask, self.slots as u32, Some(bit)))).collect()]
    }

    fn result(&mut self, op: impl FnOnce(u32) -> Op) -> u32 {
        let number = self.results.len() as u32;
        let wire = self.add(op(number));
        self.results.push(wire);
        number
    }

    /// Gives the wire's slots to the client, as the result with the number returned.
    pub fn output(&mut self, wire: Wire) -> u32 {
        self.result(|number| Op::Output { wire, number, height: None })
    }

    /// The same for the wires' totals, of which there are at most [`super::MAX_TOTALS`]. They are computed in order,
    /// and total i has the place [`Builder::place_of_total`].
    pub fn output_totals(&mut self, wires: &[Wire]) -> u32 {
        let mut placed = vec![Self::ZERO; wires.len().next_power_of_two()];
        wires.iter().enumerate().for_each(|(index, &wire)| placed[Self::place_of_total(index, wires.len())] = wire);
        match self.merge(&placed, 0, 1) {
            Some(wire) => self.result(|number| Op::Output { wire, number, height: Some(placed.len().ilog2() as u8) }),
            None => self.output(Self::ZERO),
        }
    }

    /// Where a result holds total `index` of `count`.
    pub fn place_of_total(index: usize, count: usize) -> usize {
        index.reverse_bits().unbounded_shr(usize::BITS - count.next_power_of_two().ilog2())
    }

    /// Leaves the wire on the server for one later job, under the number returned.
    pub fn keep(&mut self, wire: Wire) -> u32 {
        self.result(|number| Op::Keep { wire, number })
    }

    /// Orders the gates, refreshes wherever levels run out, and runs each gate at the lowest level that will do.
    pub fn finish(self) -> Result<Circuit> {
        if self.is_full() {
            return Err(Error::TooLarge);
        }
        let circuit =
            Circuit { slots: self.slots as u32, gates: schedule::gates(self.ops, &self.results, self.slots as u32) };
        if circuit.gates.len() > MAX_GATES { Err(Error::TooLarge) } else { circuit.check_gates().map(|()| circuit) }
    }
}
