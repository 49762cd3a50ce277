//! Sums among rows with equal keys, which are called peers.
//!
//! ```text
//! key          a  a  b  b  b
//! addend       3  4  1  1  5
//! running sum  3  7  1  2  7
//! is last      0  1  0  0  1
//! ```
//!
//! A small table compares all pairs of rows, which takes few levels and moves no row. A larger one is sorted.

use super::estimate::suits_pairs;
use super::packing::Packing;
use super::pairs::Pairing;
use super::relation::Relation;
use crate::values::{Compiler, Vector};

/// A table, with what each row has learned of its peers.
pub(super) struct Peers {
    /// The same rows, perhaps moved.
    pub relation: Relation,
    /// For each addend, its sum over the row and its earlier peers.
    pub sums: Vec<Vector>,
    /// Whether no peer comes later.
    pub is_last: Vector,
}

/// Every row of one block beside every other.
pub(super) struct AllPairs {
    period: usize,
    pairing: Pairing,
}

impl AllPairs {
    pub fn new(period: usize, slots: usize) -> Self {
        Self { period, pairing: Pairing::new(period, period, slots) }
    }

    /// Gives each pair the value that the vector has in its other row.
    pub fn of_other_row(&self, compiler: &mut Compiler, vector: &Vector) -> Vector {
        Vector::from_iter(self.pairing.spread(compiler, vector.at(0)))
    }

    fn word_of_other_row(&self, compiler: &mut Compiler, word: &[Vector]) -> Vec<Vector> {
        word.iter().map(|bit| self.of_other_row(compiler, bit)).collect()
    }

    /// Whether the other row comes no later than the row itself, by this word and then by its place.
    pub fn is_no_later(&self, compiler: &mut Compiler, word: &[Vector]) -> Vector {
        let other_word = self.word_of_other_row(compiler, word);
        let order = compiler.compare(&other_word, word);
        let wins_tie = self.pairing.comes_first(compiler);
        compiler.sum(&[(1, &order.equal, &wins_tie)], &[(1, &order.less)], 0)
    }

    /// Gives each row the sum of `a * b` over its pairs.
    pub fn sum(&self, compiler: &mut Compiler, a: &Vector, b: &Vector) -> Vector {
        let products: Vec<_> = (0..self.pairing.blocks).map(|block| (1, a.at(block), b.at(block))).collect();
        let sum = compiler.builder.sum(&products, &[], 0);
        compiler.rotate_and_sum(sum.into(), self.period, self.pairing.period())
    }
}

/// Which pairs of a small table's rows are peers.
pub(super) struct PeerPairs {
    pairs: AllPairs,
    /// Whether the other row is present and has the same key.
    is_peer: Vector,
    is_no_later: Vector,
}

impl PeerPairs {
    /// Gives each row the sum of a vector over all its peers.
    pub fn total(&self, compiler: &mut Compiler, addend: &Vector) -> Vector {
        let other = self.pairs.of_other_row(compiler, addend);
        self.pairs.sum(compiler, &self.is_peer, &other)
    }

    /// Gives each row the sum of a vector over itself and its earlier peers.
    fn running_sum(&self, compiler: &mut Compiler, addend: &Vector) -> Vector {
        let other = self.pairs.of_other_row(compiler, addend);
        let is_counted = compiler.times(&self.is_peer, &self.is_no_later);
        self.pairs.sum(compiler, &is_counted, &other)
    }

    /// Whether no peer comes later.
    pub fn is_last(&self, compiler: &mut Compiler) -> Vector {
        let is_later = compiler.not(&self.is_no_later);
        let later_peers = self.pairs.sum(compiler, &self.is_peer, &is_later);
        compiler.is_zero(&later_peers, self.pairs.period as u32)
    }
}

impl Compiler {
    /// Sums each addend among the present rows that have the same word `key`, in rising order of the word `order`.
    /// Ties are broken arbitrarily. The caller keeps each addend's total below the modulus.
    pub(super) fn among_peers(
        &mut self,
        input: &Relation,
        key: &[Vector],
        order: &[Vector],
        addends: &[Vector],
    ) -> Peers {
        if suits_pairs(input, self.slots()) {
            let packing = Packing::new(&input.periods, self.slots());
            let (relation, pairs) = self.pair_with_peers(input, key, order);
            let mut sums = Vec::new();
            for addend in addends {
                let addend = packing.apply(self, addend);
                sums.push(pairs.running_sum(self, &addend));
            }
            return Peers { relation, sums, is_last: pairs.is_last(self) };
        }
        let sorted = self.sorted(input, key, order);
        let mut sums = Vec::new();
        for addend in addends {
            let addend = sorted.follow(self, addend);
            sums.push(sorted.partitions.running_sum(self, &addend));
        }
        Peers { is_last: sorted.partitions.is_last(self), relation: sorted.relation, sums }
    }

    /// Packs a small table into one block, and compares all pairs of its rows.
    pub(super) fn pair_with_peers(
        &mut self,
        input: &Relation,
        key: &[Vector],
        order: &[Vector],
    ) -> (Relation, PeerPairs) {
        let packing = Packing::new(&input.periods, self.slots());
        let mut relation = self.payload(input).moved(vec![packing.period], |vector| packing.apply(self, vector));
        let presence = self.flag_to_bit(&input.presence);
        let presence = packing.apply_with_zero_padding(self, &presence);
        let key: Vec<_> = key.iter().map(|bit| packing.apply(self, bit)).collect();
        let order: Vec<_> = order.iter().map(|bit| packing.apply(self, bit)).collect();

        let pairs = AllPairs::new(packing.period, self.slots());
        let other_presence = pairs.of_other_row(self, &presence);
        let other_key = pairs.word_of_other_row(self, &key);
        let has_same_key = self.equal(&key, &other_key);
        let is_peer = self.times(&has_same_key, &other_presence);
        let is_no_later = pairs.is_no_later(self, &order);
        relation.presence = presence.into();
        (relation, PeerPairs { pairs, is_peer, is_no_later })
    }
}
