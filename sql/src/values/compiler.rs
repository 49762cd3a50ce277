//! The circuit compiler's state, and its basic gates, each of which applies to every block of a table at once.
//!
//! Bits are the residues 0 and 1, so logic is arithmetic: AND is `ab`, NOT is `1 - a`, and XOR is `a + b - 2ab`.
//! Additions are nearly free. A multiplication uses up one of a ciphertext's levels, so circuits are kept shallow.
//!
//! A *block* is a run of rows that fits one ciphertext, and a *wire* carries one such ciphertext between gates. A
//! *vector* is a value for every row of a table, held on a wire for each block.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::rc::Rc;

use veil_engine::relational::{Builder, MODULUS, Pattern, Wire};

use super::encoding::NarrowKey;
use super::relation::Relation;
use super::vector::Vector;
use crate::plan::SharedPlan;

/// What the client encrypts for one input of the circuit.
pub struct Literal {
    /// The number of slots that each value fills.
    pub stride: usize,
    /// The values, which repeat until the slots are full.
    pub values: Vec<u32>,
}

/// How a wire of per-group totals was made: its slot i is `factor` times the total of `wires[i]`.
///
/// Computing on such a wire takes a refresh. If it is only a result, `wires` are output instead, which takes none.
#[derive(Clone)]
pub(crate) struct GroupTotals {
    pub wires: Vec<Wire>,
    pub factor: u32,
    /// The first of the blocks that it adds up.
    pub first_block: usize,
}

/// Builds one query's circuit. The other modules of `values` and `operators` add methods to it.
pub(crate) struct Compiler {
    pub builder: Builder,
    /// The circuit's encrypted inputs, by their numbers.
    pub literals: Vec<Literal>,
    /// The wires that hold per-group totals.
    pub group_totals: HashMap<Wire, GroupTotals>,
    /// The stored tables that the query reads, by their indices.
    pub scans: Vec<Relation>,
    /// The shared plans that have been computed, with their rows.
    pub shared: Vec<(Rc<SharedPlan>, Relation)>,
    /// For each subquery that stands for a value, the outer rows for which it gave several.
    pub has_several_rows: Vec<Vector>,
    /// The words that GROUP BY may cut short.
    pub narrow_keys: HashMap<Vec<Vector>, NarrowKey>,
}

impl Compiler {
    pub fn new(slots: usize) -> Self {
        Self {
            builder: Builder::new(slots),
            literals: Vec::new(),
            group_totals: HashMap::new(),
            scans: Vec::new(),
            shared: Vec::new(),
            has_several_rows: Vec::new(),
            narrow_keys: HashMap::new(),
        }
    }

    pub fn slots(&self) -> usize {
        self.builder.slots()
    }

    /// A block of `period` rows repeats to fill its wire, so a total over the slots counts each row several times.
    /// Gives the inverse of that number modulo t, which corrects the total.
    pub fn inverse_of_repeats(&self, period: usize) -> u32 {
        let half = u64::from(MODULUS.div_ceil(2));
        let mut inverse = 1;
        for _ in 0..(self.slots() / period).ilog2() {
            inverse = inverse * half % u64::from(MODULUS);
        }
        inverse as u32
    }

    /// Adds an input that the client encrypts. Each value fills `stride` slots, and the list repeats.
    pub fn literal(&mut self, stride: usize, values: Vec<u32>) -> Vector {
        let number = self.literals.len() as u32;
        self.literals.push(Literal { stride, values });
        self.builder.literal(number).into()
    }

    /// Adds an encrypted input that has the same bit in every row.
    pub fn secret_bit(&mut self, bit: bool) -> Vector {
        self.literal(1, vec![bit.into()])
    }

    /// A vector of values that the server knows.
    pub fn plain(&mut self, pattern: Pattern) -> Vector {
        self.builder.plain(pattern).into()
    }

    /// A public mask that is 1 from slot `start` to before `end`, within each period.
    pub fn range(&mut self, period: usize, start: usize, end: usize) -> Wire {
        self.builder.plain(Pattern::Range(period as u32, start as u32, end as u32))
    }

    /// The general gate: the sum of `weight * a * b` over `products`, of `weight * a` over `terms`, and `constant`.
    pub fn sum(&mut self, products: &[(i64, &Vector, &Vector)], terms: &[(i64, &Vector)], constant: i64) -> Vector {
        let factors = products.iter().flat_map(|&(_, a, b)| [a, b]);
        let operands = factors.chain(terms.iter().map(|&(_, term)| term));
        // A full builder will refuse to finish, so further work on all blocks would be wasted.
        let blocks = if self.builder.is_full() { 1 } else { operands.map(Vector::width).max().unwrap_or(1) };
        let gate = |block| {
            let products: Vec<_> = products.iter().map(|&(weight, a, b)| (weight, a.at(block), b.at(block))).collect();
            let terms: Vec<_> = terms.iter().map(|&(weight, term)| (weight, term.at(block))).collect();
            self.builder.sum(&products, &terms, constant)
        };
        (0..blocks).map(gate).collect()
    }

    /// The sum of `a[i] * b[i]` over all i.
    pub fn inner_product(&mut self, a: &[Vector], b: &[Vector]) -> Vector {
        let products: Vec<_> = a.iter().zip(b).map(|(a, b)| (1, a, b)).collect();
        self.sum(&products, &[], 0)
    }

    /// Rotates every block's slots, as [`Builder::rotate`] does.
    pub fn rotate(&mut self, vector: &Vector, steps: i32) -> Vector {
        (0..vector.width()).map(|block| self.builder.rotate(vector.at(block), steps)).collect()
    }

    /// Adds up the slots that lie multiples of `stride` apart within the period, and leaves the sum in each of them.
    pub fn rotate_and_sum(&mut self, mut vector: Vector, stride: usize, period: usize) -> Vector {
        for bit in stride.ilog2()..period.ilog2() {
            let rotated = self.rotate(&vector, 1 << bit);
            vector = self.sum(&[], &[(1, &vector), (1, &rotated)], 0);
        }
        vector
    }

    /// The number of multiplications on the longest path to the vector.
    pub fn depth(&self, vector: &Vector) -> u32 {
        (0..vector.width()).map(|block| self.builder.depth(vector.at(block))).max().unwrap_or(0)
    }

    /// The product, which for bits is AND.
    pub fn times(&mut self, a: &Vector, b: &Vector) -> Vector {
        self.sum(&[(1, a, b)], &[], 0)
    }

    /// The product of each of `outer` with each of `inner`, with `inner` varying fastest.
    pub fn outer_product(&mut self, outer: &[Vector], inner: &[Vector]) -> Vec<Vector> {
        let mut products = Vec::new();
        for a in outer {
            for b in inner {
                products.push(self.times(a, b));
            }
        }
        products
    }

    pub fn not(&mut self, a: &Vector) -> Vector {
        self.sum(&[], &[(-1, a)], 1)
    }

    pub fn xor(&mut self, a: &Vector, b: &Vector) -> Vector {
        self.sum(&[(-2, a, b)], &[(1, a), (1, b)], 0)
    }

    /// Gives `yes` where `condition` is 1, and else `no`.
    pub fn select(&mut self, condition: &Vector, yes: &Vector, no: &Vector) -> Vector {
        let difference = self.sum(&[], &[(1, yes), (-1, no)], 0);
        let chosen = self.sum(&[(1, condition, &difference)], &[(1, no)], 0);
        // Where the condition is a constant, the wire itself is kept.
        let wire = |block| if condition.at(block) == Builder::ONE { yes.at(block) } else { chosen.at(block) };
        let blocks = chosen.width().max(condition.width()).max(yes.width());
        (0..blocks).map(wire).collect()
    }

    /// AND of any number of bits. The two shallowest are always multiplied first, which gives the least depth.
    pub fn all(&mut self, bits: impl IntoIterator<Item = Vector>) -> Vector {
        let mut bits: Vec<_> = bits.into_iter().filter(|bit| !bit.is_one()).collect();
        loop {
            bits.sort_by_cached_key(|bit| Reverse(self.depth(bit)));
            let Some(a) = bits.pop() else { return Vector::one() };
            let Some(b) = bits.pop() else { return a };
            bits.push(if a == b { a } else { self.times(&a, &b) });
        }
    }

    /// OR of any number of bits.
    pub fn any(&mut self, bits: impl IntoIterator<Item = Vector>) -> Vector {
        let negated: Vec<_> = bits.into_iter().map(|bit| self.not(&bit)).collect();
        let none = self.all(negated);
        self.not(&none)
    }
}
