//! Combining the values of neighbouring rows, within stretches of a sorted table that are called segments.
//!
//! Each step takes rounds that reach twice as far as the last: 1 row, then 2, then 4. A row that would reach beyond its
//! segment gets zeros instead. A distance from the query's text stays secret: all rounds are run, and its encrypted
//! bits decide which of them count.

use super::sorting::Sequence;
use crate::values::{Compiler, Vector};

/// Where a row looks for other rows' values.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Earlier,
    Later,
}

/// What stands for some rows: a few residues, which are all zero if there are no rows.
pub(super) type Tuple = Vec<Vector>;

/// How the tuples of two neighbouring runs of rows make that of both.
#[derive(Clone, Copy)]
pub(super) enum Combine {
    Add,
    /// The tuple is a word, and the larger is kept.
    Largest,
    /// The earlier is kept, unless its last residue, a bit, says that it has no rows.
    First,
    /// The later is kept, unless its last residue, a bit, says that it has no rows.
    Last,
}

impl Combine {
    /// Combines a row's own tuple with that of the rows next to it in `direction`.
    pub fn apply(self, compiler: &mut Compiler, own: &[Vector], direction: Direction, other: &[Vector]) -> Tuple {
        let prefers_other = match self {
            Self::Add => return own.iter().zip(other).map(|(a, b)| compiler.sum(&[], &[(1, a), (1, b)], 0)).collect(),
            Self::Largest => return compiler.larger_word(own, other),
            Self::First => direction == Direction::Earlier,
            Self::Last => direction == Direction::Later,
        };
        let (preferred, fallback) = if prefers_other { (other, own) } else { (own, other) };
        let is_empty = compiler.not(&preferred[preferred.len() - 1]);
        preferred.iter().zip(fallback).map(|(a, b)| compiler.sum(&[(1, &is_empty, b)], &[(1, a)], 0)).collect()
    }
}

/// The segments of a sorted table.
pub(super) struct Segments {
    sequence: Sequence,
    /// Whether the row before is in the same segment.
    pub has_previous: Vector,
}

impl Segments {
    /// `has_previous` must be 0 in the first row.
    pub fn new(sequence: Sequence, has_previous: Vector) -> Self {
        Self { sequence, has_previous }
    }

    fn rounds(&self) -> u32 {
        self.sequence.rows().ilog2()
    }

    /// Whether the row that is 2^`round` away is in the same segment.
    fn reaches(&self, compiler: &mut Compiler, direction: Direction, round: u32) -> Vector {
        let mut reaches = self.has_previous.clone();
        for earlier_round in 0..round {
            let further = self.sequence.shift(compiler, &reaches, -(1 << earlier_round));
            reaches = compiler.times(&reaches, &further);
        }
        match direction {
            Direction::Earlier => reaches,
            Direction::Later => self.sequence.shift(compiler, &reaches, 1 << round),
        }
    }

    pub fn is_last(&self, compiler: &mut Compiler) -> Vector {
        let has_next = self.reaches(compiler, Direction::Later, 0);
        compiler.not(&has_next)
    }

    /// Gives each row the tuple that is 2^`round` rows away.
    pub fn fetch(&self, compiler: &mut Compiler, tuple: &[Vector], direction: Direction, round: u32) -> Tuple {
        let reaches = self.reaches(compiler, direction, round);
        let distance = if direction == Direction::Earlier { -(1 << round) } else { 1 << round };
        let mut fetched = Vec::new();
        for vector in tuple {
            let shifted = self.sequence.shift(compiler, vector, distance);
            fetched.push(compiler.times(&reaches, &shifted));
        }
        fetched
    }

    /// Encrypts a number of rows. Gives a bit for each round, and then one that is set if it is the whole table or more.
    fn secret_rows(&self, compiler: &mut Compiler, rows: u64) -> (Vec<Vector>, Vector) {
        (compiler.secret_word(rows, self.rounds()), compiler.secret_bit(rows >= self.sequence.rows() as u64))
    }

    /// Gives each row the tuple that is a secret number of rows away.
    pub fn fetch_from(&self, compiler: &mut Compiler, tuple: &[Vector], direction: Direction, distance: u64) -> Tuple {
        let (bits, is_beyond) = self.secret_rows(compiler, distance);
        let mut tuple = tuple.to_vec();
        for (round, bit) in (0..).zip(&bits) {
            let fetched = self.fetch(compiler, &tuple, direction, round);
            tuple = select_tuple(compiler, bit, &fetched, &tuple);
        }
        select_tuple(compiler, &is_beyond, &vec![Vector::zero(); tuple.len()], &tuple)
    }

    /// Combines each row with all those that lie in `direction` within its segment.
    pub fn scan(&self, compiler: &mut Compiler, combine: Combine, tuple: &[Vector], direction: Direction) -> Tuple {
        let mut tuple = tuple.to_vec();
        for round in 0..self.rounds() {
            let further = self.fetch(compiler, &tuple, direction, round);
            tuple = combine.apply(compiler, &tuple, direction, &further);
        }
        tuple
    }

    /// Combines a secret number of rows: the row itself, and the nearest that lie in `direction` within its segment.
    pub fn scan_rows(
        &self,
        compiler: &mut Compiler,
        combine: Combine,
        tuple: &[Vector],
        direction: Direction,
        rows: u64,
    ) -> Tuple {
        let (bits, is_all) = self.secret_rows(compiler, rows);
        // In each round `span` covers 2^round rows, and `taken` as many as the bits so far ask for.
        let mut span = tuple.to_vec();
        let mut taken = vec![Vector::zero(); tuple.len()];
        for (round, bit) in (0..).zip(&bits) {
            let further = self.fetch(compiler, &taken, direction, round);
            let longer = combine.apply(compiler, &span, direction, &further);
            taken = select_tuple(compiler, bit, &longer, &taken);
            let further = self.fetch(compiler, &span, direction, round);
            span = combine.apply(compiler, &span, direction, &further);
        }
        select_tuple(compiler, &is_all, &span, &taken)
    }

    /// Gives each row the sum of a vector over itself and the earlier rows of its segment.
    pub fn running_sum(&self, compiler: &mut Compiler, addend: &Vector) -> Vector {
        self.scan(compiler, Combine::Add, std::slice::from_ref(addend), Direction::Earlier).swap_remove(0)
    }
}

fn select_tuple(compiler: &mut Compiler, condition: &Vector, yes: &[Vector], no: &[Vector]) -> Tuple {
    yes.iter().zip(no).map(|(yes, no)| compiler.select(condition, yes, no)).collect()
}
