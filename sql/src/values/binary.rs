//! Comparison and addition circuits on binary words. A word lists its lowest bit first, and the shorter of two words
//! is padded with zeros.
//!
//! Mani, Shah and Gunda (2013, section 4.2) build SQL's comparisons and sums from gates on encrypted bits. Here the
//! circuits are trees, so that n bits take about log2(n) levels.
//!
//! # Comparison
//!
//! For single bits, `a < b` is `b - ab`. A longer word is split in halves: it is less if its high half is less, or if
//! its high half is equal and its low half is less. So 1001 < 1011, since 10 = 10 and 01 < 11. The two cases exclude
//! each other, which lets an addition serve as their OR.
//!
//! # From a residue to its bits: the masked refresh
//!
//! No shallow circuit gives the bits of a residue x, so the client helps. The server adds a uniformly random mask r,
//! and sends x + r modulo t. The client decrypts that, which tells it nothing of x, and returns each of its bits newly
//! encrypted. The server knows r, and subtracts it with a binary adder. With x = 5 and r = 65,535 the client sees 3.
//! Then 3 - 65,535 is negative, so t = 65,537 is added, which gives 5.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::compiler::Compiler;
use super::vector::Vector;

/// The bits of a residue modulo t = 2^16 + 1.
const RESIDUE_BITS: usize = 17;

/// The outcome of comparing a with b, as one bit for `a < b` and one for `a = b`.
pub(crate) struct Order {
    pub less: Vector,
    pub equal: Vector,
}

/// What a span of an adder's places does: it generates a carry itself, or propagates one that comes in.
struct CarrySpan {
    generates: Vector,
    propagates: Vector,
}

/// The bits of a residue plus a random mask modulo t, and the bits of that mask.
pub(super) struct MaskedBits {
    pub masked: Vec<Vector>,
    pub mask: Vec<Vector>,
}

/// The bits of two words side by side.
fn paired(a: &[Vector], b: &[Vector]) -> Vec<(Vector, Vector)> {
    let bit = |word: &[Vector], index: usize| word.get(index).cloned().unwrap_or_else(Vector::zero);
    (0..a.len().max(b.len())).map(|index| (bit(a, index), bit(b, index))).collect()
}

impl Compiler {
    /// Whether two words are equal.
    pub fn equal(&mut self, a: &[Vector], b: &[Vector]) -> Vector {
        let mut same_bits = Vec::new();
        for (a, b) in &paired(a, b) {
            same_bits.push(self.sum(&[(2, a, b)], &[(-1, a), (-1, b)], 1));
        }
        self.all(same_bits)
    }

    /// Compares two unsigned words.
    pub fn compare(&mut self, a: &[Vector], b: &[Vector]) -> Order {
        self.compare_paired(&paired(a, b))
    }

    /// Compares two numbers from the pairs of their bits, lowest first. It halves the list, so the depth is
    /// logarithmic.
    fn compare_paired(&mut self, bits: &[(Vector, Vector)]) -> Order {
        match bits {
            [] => Order { less: Vector::zero(), equal: Vector::one() },
            [(a, b)] => {
                let less = self.sum(&[(-1, a, b)], &[(1, b)], 0);
                let equal = self.sum(&[], &[(-1, a), (1, b), (-2, &less)], 1);
                Order { less, equal }
            }
            _ => {
                let (low_bits, high_bits) = bits.split_at(bits.len() / 2);
                let low = self.compare_paired(low_bits);
                let high = self.compare_paired(high_bits);
                let less = self.sum(&[(1, &high.equal, &low.less)], &[(1, &high.less)], 0);
                let equal = self.times(&high.equal, &low.equal);
                Order { less, equal }
            }
        }
    }

    /// Gives a + b + carry, one bit longer than the longer word.
    ///
    /// This is a parallel-prefix adder in Sklansky's form. Each round doubles the spans whose carry is known, until
    /// span i covers all places below i and so gives the carry into place i.
    pub(super) fn add(&mut self, a: &[Vector], b: &[Vector], carry: &Vector) -> Vec<Vector> {
        let mut spans = vec![CarrySpan { generates: carry.clone(), propagates: Vector::zero() }];
        let mut half_sums = Vec::new();
        for (a, b) in paired(a, b) {
            let generates = self.times(&a, &b);
            let propagates = self.sum(&[], &[(1, &a), (1, &b), (-2, &generates)], 0);
            half_sums.push(propagates.clone());
            spans.push(CarrySpan { generates, propagates });
        }
        let mut step = 1;
        while step <= half_sums.len() {
            for index in (0..spans.len()).filter(|index| index & step != 0) {
                let high = &spans[index];
                let low = &spans[(index & !(step - 1)) - 1];
                let generates = self.sum(&[(1, &high.propagates, &low.generates)], &[(1, &high.generates)], 0);
                let propagates = self.times(&high.propagates, &low.propagates);
                spans[index] = CarrySpan { generates, propagates };
            }
            step *= 2;
        }
        half_sums.push(Vector::zero());
        half_sums.iter().zip(&spans).map(|(half_sum, span)| self.xor(half_sum, &span.generates)).collect()
    }

    /// Adds up bits that are listed by their binary places, and gives the lowest `width` bits of the sum.
    ///
    /// Full adders turn the three shallowest bits of a place into one bit there and a carry in the next place, until
    /// two words are left to add.
    pub fn add_columns(&mut self, mut columns: BTreeMap<u64, Vec<Vector>>, width: u64) -> Vec<Vector> {
        let mut first_word = Vec::new();
        let mut second_word = Vec::new();
        for place in 0..width {
            let mut column = columns.remove(&place).unwrap_or_default();
            while column.len() > 2 && !self.builder.is_full() {
                column.sort_by_cached_key(|bit| Reverse(self.depth(bit)));
                let [c, b, a] = &column.split_off(column.len() - 3)[..] else { break };
                let first_carry = self.times(a, b);
                let half_sum = self.sum(&[], &[(1, a), (1, b), (-2, &first_carry)], 0);
                let second_carry = self.times(&half_sum, c);
                column.push(self.sum(&[], &[(1, &half_sum), (1, c), (-2, &second_carry)], 0));
                let carry = self.sum(&[], &[(1, &first_carry), (1, &second_carry)], 0);
                columns.entry(place + 1).or_default().push(carry);
            }
            first_word.push(column.pop().unwrap_or_else(Vector::zero));
            second_word.push(column.pop().unwrap_or_else(Vector::zero));
        }
        let mut bits = self.add(&first_word, &second_word, &Vector::zero());
        bits.truncate(width as usize);
        bits
    }

    /// Has the client split each block's masked residues into bits.
    pub(super) fn masked_bits(&mut self, vector: &Vector) -> MaskedBits {
        let mut masked = Vec::new();
        let mut mask = Vec::new();
        for block in 0..vector.width() {
            let [block_masked, block_mask] = self.builder.masked_bits(vector.at(block));
            masked.push(block_masked);
            mask.push(block_mask);
        }
        let by_bit = |blocks: &[Vec<_>]| -> Vec<Vector> {
            (0..blocks[0].len()).map(|bit| blocks.iter().map(|wires| wires[bit]).collect()).collect()
        };
        MaskedBits { masked: by_bit(&masked), mask: by_bit(&mask) }
    }

    /// Gives the bits of a residue that is at most `max`. Unless it is a bit already, this takes a masked refresh.
    pub fn decompose(&mut self, vector: &Vector, max: u32) -> Vec<Vector> {
        if max <= 1 || vector.is_zero() {
            return vec![vector.clone()];
        }
        let MaskedBits { masked, mask } = self.masked_bits(vector);
        let complement: Vec<_> = mask.iter().map(|bit| self.not(bit)).collect();
        let difference = self.add(&masked, &complement, &Vector::one());
        // Where the mask made the number wrap, the subtraction has no carry out, and t = 2^16 + 1 is added back.
        let wrapped = self.not(&difference[RESIDUE_BITS]);
        let mut correction = vec![Vector::zero(); RESIDUE_BITS];
        correction[0] = wrapped.clone();
        correction[16] = wrapped;
        let width = max.ilog2() as usize + 1;
        let mut bits = self.add(&difference[..width], &correction[..width], &Vector::zero());
        bits.truncate(width);
        bits
    }

    /// Whether a residue that is at most `max` is 0. It is just where its masked value equals the mask.
    pub fn is_zero(&mut self, vector: &Vector, max: u32) -> Vector {
        if max <= 1 || vector.is_zero() {
            return self.not(vector);
        }
        let MaskedBits { masked, mask } = self.masked_bits(vector);
        self.equal(&masked, &mask)
    }
}
