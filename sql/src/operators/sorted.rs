//! Sorting a table, so that the rows of each partition are neighbours and in order.
//!
//! A large table goes through a sorting network. In a small one, each row counts the rows that come no later, which is
//! its new place, and each place then takes the one row that has its number.

use veil_engine::relational::{MODULUS, Pattern};

use super::estimate::suits_pairs;
use super::packing::Packing;
use super::peers::AllPairs;
use super::relation::Relation;
use super::segments::Segments;
use super::sorting::{Sequence, Swaps};
use crate::values::{Compiler, Vector};

/// Where a sort takes each row.
enum Permutation {
    Network(Vec<Swaps>),
    /// `is_source` is set in the pairs whose other row belongs in the row's own place.
    Pairs {
        pairs: AllPairs,
        is_source: Vector,
    },
}

/// How the rows of a table get to their places in the sorted one.
struct Movement {
    packing: Packing,
    sequence: Sequence,
    permutation: Permutation,
}

impl Movement {
    /// Moves a vector that is packed already.
    fn permute(&self, compiler: &mut Compiler, vector: &Vector) -> Vector {
        match &self.permutation {
            _ if vector.is_zero() || vector.is_one() => vector.clone(),
            Permutation::Network(stages) => self.sequence.permute(compiler, stages, vector),
            Permutation::Pairs { pairs, is_source } => {
                let other = pairs.of_other_row(compiler, vector);
                let moved = pairs.sum(compiler, is_source, &other);
                compiler.refreshed(&moved)
            }
        }
    }

    fn apply(&self, compiler: &mut Compiler, vector: &Vector) -> Vector {
        let packed = self.packing.apply(compiler, vector);
        self.permute(compiler, &packed)
    }

    /// Finds the stretches of sorted rows in which a packed word stays the same.
    fn segments(&self, compiler: &mut Compiler, word: &[Vector]) -> Segments {
        let mut conditions = vec![self.sequence.all_but_first(compiler)];
        for limb in compiler.limbs(word) {
            let limb = self.permute(compiler, &limb);
            let previous = self.sequence.shift(compiler, &limb, -1);
            let difference = compiler.sum(&[], &[(1, &limb), (-1, &previous)], 0);
            conditions.push(compiler.is_zero(&difference, MODULUS - 1));
        }
        let has_previous = compiler.all(conditions);
        let has_previous = compiler.refreshed(&has_previous);
        Segments::new(self.sequence, has_previous)
    }
}

/// A table whose rows are in order. The absent ones form partitions of their own.
pub(super) struct Sorted {
    pub relation: Relation,
    /// The stretches of rows with equal keys.
    pub partitions: Segments,
    /// The stretches of rows that are equal in the order too.
    pub ties: Segments,
    movement: Movement,
}

impl Sorted {
    /// Moves a vector of the unsorted table as its rows were moved.
    pub fn follow(&self, compiler: &mut Compiler, vector: &Vector) -> Vector {
        self.movement.apply(compiler, vector)
    }
}

impl Compiler {
    /// Sorts the rows by the word `key`, and then by the word `order`. Ties are broken arbitrarily.
    pub(super) fn sorted(&mut self, input: &Relation, key: &[Vector], order: &[Vector]) -> Sorted {
        self.sorted_breaking_ties(input, key, order, &[])
    }

    /// Sorts the rows by `key` and `order`, and puts the rows that tie in the order of the word `tie_break`.
    pub(super) fn sorted_breaking_ties(
        &mut self,
        input: &Relation,
        key: &[Vector],
        order: &[Vector],
        tie_break: &[Vector],
    ) -> Sorted {
        let packing = Packing::new(&input.periods, self.slots());
        let sequence = Sequence { period: packing.period, blocks: packing.blocks() };
        let presence = self.flag_to_bit(&input.presence);
        let presence = packing.apply_with_zero_padding(self, &presence);
        let mut word: Vec<_> = [tie_break, order, key].concat().iter().map(|bit| packing.apply(self, bit)).collect();
        word.push(presence.clone());
        let permutation = if suits_pairs(input, self.slots()) {
            self.sort_by_pairs(sequence.period, &word)
        } else {
            Permutation::Network(sequence.sort(self, &word))
        };
        let movement = Movement { packing, sequence, permutation };

        let periods = vec![sequence.period; sequence.blocks];
        let mut relation = self.packed_payload(input).moved(periods, |vector| movement.apply(self, vector));
        relation.presence = movement.permute(self, &presence).into();
        let partitions = movement.segments(self, &word[tie_break.len() + order.len()..]);
        let ties = movement.segments(self, &word[tie_break.len()..]);
        Sorted { relation, partitions, ties, movement }
    }

    fn sort_by_pairs(&mut self, period: usize, word: &[Vector]) -> Permutation {
        let pairs = AllPairs::new(period, self.slots());
        let is_no_later = pairs.is_no_later(self, word);
        let new_place = pairs.sum(self, &is_no_later, &Vector::one());
        let new_place = self.refreshed(&new_place);
        let other_place = pairs.of_other_row(self, &new_place);
        let own_place = self.plain(Pattern::Steps(1, (1..=period as u32).collect()));
        let difference = self.sum(&[], &[(1, &other_place), (-1, &own_place)], 0);
        let is_source = self.is_zero(&difference, MODULUS - 1);
        Permutation::Pairs { pairs, is_source }
    }
}
