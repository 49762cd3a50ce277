//! Gates on every block of a table at once.

use std::collections::HashMap;
use std::rc::Rc;

use veil_engine::relational::{Builder, MODULUS, Pattern, Wire};

/// One small number for each row of a table: a wire for each block, or one wire for all.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Lane(Rc<[Wire]>);

impl FromIterator<Wire> for Lane {
    fn from_iter<I: IntoIterator<Item = Wire>>(wires: I) -> Self {
        let wires: Vec<_> = wires.into_iter().collect();
        if wires.iter().all(|&wire| wire == wires[0]) {
            wires.first().copied().unwrap_or(Builder::ZERO).into()
        } else {
            Self(wires.into())
        }
    }
}

impl From<Wire> for Lane {
    fn from(wire: Wire) -> Self {
        Self([wire].into())
    }
}

impl Lane {
    pub fn zero() -> Self {
        Builder::ZERO.into()
    }

    pub fn one() -> Self {
        Builder::ONE.into()
    }

    pub fn is_zero(&self) -> bool {
        *self.0 == [Builder::ZERO]
    }

    pub fn is_one(&self) -> bool {
        *self.0 == [Builder::ONE]
    }

    /// The number of its wires.
    pub fn width(&self) -> usize {
        self.0.len()
    }

    pub fn at(&self, block: usize) -> Wire {
        self.0[block % self.0.len()]
    }

    /// Lanes one after another, each over its number of blocks.
    pub fn joined<'a>(pieces: impl IntoIterator<Item = (&'a Self, usize)>) -> Self {
        pieces.into_iter().flat_map(|(lane, blocks)| (0..blocks).map(|block| lane.at(block))).collect()
    }
}

/// What the client encrypts for one input. Each value fills `stride` slots, and the list repeats.
pub(crate) struct Literal {
    pub stride: usize,
    pub values: Vec<u32>,
}

/// A wire whose slot i is `factor` times the total of `wires[i]`. As a result, it needs no refresh.
#[derive(Clone)]
pub(crate) struct Tally {
    pub wires: Vec<Wire>,
    pub factor: u32,
    /// The first block that it totals.
    pub run: usize,
}

pub(crate) struct Machine {
    pub builder: Builder,
    pub literals: Vec<Literal>,
    pub tallies: HashMap<Wire, Tally>,
}

impl Machine {
    pub fn new(slots: usize) -> Self {
        Self { builder: Builder::new(slots), literals: Vec::new(), tallies: HashMap::new() }
    }

    pub fn slots(&self) -> usize {
        self.builder.slots()
    }

    /// What undoes the repeats of a block with this period in its total.
    pub fn unrepeat(&self, period: usize) -> u32 {
        (0..(self.slots() / period).ilog2())
            .fold(1, |factor, _| (u64::from(factor) * u64::from(MODULUS.div_ceil(2)) % u64::from(MODULUS)) as u32)
    }

    pub fn literal(&mut self, stride: usize, values: Vec<u32>) -> Lane {
        self.literals.push(Literal { stride, values });
        self.builder.literal(self.literals.len() as u32 - 1).into()
    }

    pub fn secret_bit(&mut self, bit: bool) -> Lane {
        self.literal(1, vec![bit.into()])
    }

    pub fn plain(&mut self, pattern: Pattern) -> Lane {
        self.builder.plain(pattern).into()
    }

    /// 1 from `start` to before `end`, within each period.
    pub fn range(&mut self, period: usize, start: usize, end: usize) -> Wire {
        self.builder.plain(Pattern::Range(period as u32, start as u32, end as u32))
    }

    pub fn sum(&mut self, products: &[(i64, &Lane, &Lane)], terms: &[(i64, &Lane)], constant: i64) -> Lane {
        let lanes = products.iter().flat_map(|product| [product.1, product.2]).chain(terms.iter().map(|term| term.1));
        let blocks = if self.builder.is_full() { 1 } else { lanes.map(Lane::width).max().unwrap_or(1) };
        let gate = |block| {
            let products: Vec<_> = products.iter().map(|&(weight, a, b)| (weight, a.at(block), b.at(block))).collect();
            let terms: Vec<_> = terms.iter().map(|&(weight, term)| (weight, term.at(block))).collect();
            self.builder.sum(&products, &terms, constant)
        };
        (0..blocks).map(gate).collect()
    }

    pub fn rotate(&mut self, lane: &Lane, steps: i32) -> Lane {
        (0..lane.width()).map(|block| self.builder.rotate(lane.at(block), steps)).collect()
    }

    /// Adds up the slots that lie multiples of `stride` apart, within the period.
    pub fn fold(&mut self, mut lane: Lane, stride: usize, period: usize) -> Lane {
        for bit in stride.ilog2()..period.ilog2() {
            let turned = self.rotate(&lane, 1 << bit);
            lane = self.sum(&[], &[(1, &lane), (1, &turned)], 0);
        }
        lane
    }

    pub fn depth(&self, lane: &Lane) -> u32 {
        (0..lane.width()).map(|block| self.builder.depth(lane.at(block))).max().unwrap_or(0)
    }

    /// The product, which for bits is AND.
    pub fn times(&mut self, a: &Lane, b: &Lane) -> Lane {
        self.sum(&[(1, a, b)], &[], 0)
    }

    pub fn not(&mut self, a: &Lane) -> Lane {
        self.sum(&[], &[(-1, a)], 1)
    }

    pub fn xor(&mut self, a: &Lane, b: &Lane) -> Lane {
        self.sum(&[(-2, a, b)], &[(1, a), (1, b)], 0)
    }

    /// `yes` where `condition` is 1, and else `no`.
    pub fn select(&mut self, condition: &Lane, yes: &Lane, no: &Lane) -> Lane {
        let difference = self.sum(&[], &[(1, yes), (-1, no)], 0);
        let chosen = self.sum(&[(1, condition, &difference)], &[(1, no)], 0);
        // Where the condition is a constant, the wire itself is kept.
        let wire = |block| match condition.at(block) {
            Builder::ONE => yes.at(block),
            _ => chosen.at(block),
        };
        (0..chosen.width().max(condition.width()).max(yes.width())).map(wire).collect()
    }

    /// AND of any number of bits. The shallowest meet first, which gives the least depth.
    pub fn all(&mut self, bits: impl IntoIterator<Item = Lane>) -> Lane {
        let mut bits: Vec<_> = bits.into_iter().filter(|bit| !bit.is_one()).collect();
        loop {
            bits.sort_by_cached_key(|bit| std::cmp::Reverse(self.depth(bit)));
            match (bits.pop(), bits.pop()) {
                (Some(a), Some(b)) if a == b => bits.push(a),
                (Some(a), Some(b)) => bits.push(self.times(&a, &b)),
                (last, _) => return last.unwrap_or_else(Lane::one),
            }
        }
    }

    pub fn any(&mut self, bits: impl IntoIterator<Item = Lane>) -> Lane {
        let negated: Vec<_> = bits.into_iter().map(|bit| self.not(&bit)).collect();
        let none = self.all(negated);
        self.not(&none)
    }
}
