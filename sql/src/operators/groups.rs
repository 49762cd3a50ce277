//! A fixed list of groups: one for each value that some keys could have, whether it has rows or not.
//!
//! Each row's keys give it the number of its group. Values go two ways between rows and groups. A *total* adds a vector
//! up over each group's rows, and leaves group g's sum in slot g. A *look-up* takes such a vector of groups, and gives
//! each row its own group's slot.

use std::ops::Range;

use veil_engine::relational::{Builder, MAX_TOTALS, Pattern, Wire};

use super::relation::Relation;
use crate::values::{Compiler, Encoded, GroupTotals, Linear, Term, Value, Vector};

/// Up to this many groups, each has a mask of its own. More share the factors of their masks, which saves memory.
const MAX_UNFACTORED: usize = 16;

/// From this many slots on, a look-up's result is refreshed, so that its many rotations run at a low level.
const MIN_REFRESHED_LOOK_UP: usize = 16;

/// The number of values that a key could have, with NULL. Very wide keys all count as 20 bits.
fn domain_size(key: &Encoded) -> usize {
    if key.is_quotient() {
        // Equal quotients can have different words, so their groups must never be listed.
        return usize::MAX;
    }
    (1usize << key.bits.len().min(20)) + usize::from(!key.valid.is_one())
}

/// The number of groups that these keys could make.
pub(super) fn possible_groups(keys: &[Encoded]) -> usize {
    keys.iter().map(domain_size).fold(1, usize::saturating_mul)
}

/// Gives each key's stride: its value in group g is `g / stride % domain_size`, where NULL is the last value. Keys with
/// no NULL vary fastest, so that their bits go into the group's number with no addition.
fn strides(keys: &[Encoded]) -> Vec<usize> {
    let mut fastest_first: Vec<_> = (0..keys.len()).rev().collect();
    fastest_first.sort_by_key(|&index| !keys[index].valid.is_one());
    let mut strides = vec![0; keys.len()];
    let mut stride = 1;
    for index in fastest_first {
        strides[index] = stride;
        stride *= domain_size(&keys[index]);
    }
    strides
}

/// Which group each row of a table is in.
#[derive(Clone)]
pub(super) struct Groups {
    pub count: usize,
    /// The number of each row's group, as a word.
    pub number: Vec<Vector>,
    /// Group g's mask, which is 1 in its rows, is `outer[g / inner.len()]` times `inner[g % inner.len()]`.
    outer: Vec<Vector>,
    inner: Vec<Vector>,
}

impl Groups {
    /// Groups rows by a word that is below `count` in all of them.
    pub fn numbered(compiler: &mut Compiler, number: Vec<Vector>, count: usize) -> Self {
        let inner_width = if count <= MAX_UNFACTORED { 0 } else { number.len() / 2 };
        let inner = compiler.one_hot(&number[..inner_width]);
        let mut outer = compiler.one_hot(&number[inner_width..]);
        outer.truncate(count.div_ceil(inner.len()));
        Self { count, number, outer, inner }
    }

    /// Groups rows by keys. With none, there is one group.
    pub fn by_keys(compiler: &mut Compiler, keys: &[Encoded]) -> Self {
        let mut terms = Vec::new();
        for (key, stride) in keys.iter().zip(strides(keys)) {
            let value = compiler.sort_key(key, false, false);
            terms.extend(Linear::from_bits(&value).scaled(&stride.into()).terms);
        }
        let count = possible_groups(keys);
        let mut number = compiler.unsigned_word(&Linear::new(terms));
        number.resize(count.next_power_of_two().ilog2() as usize, Vector::zero());
        Self::numbered(compiler, number, count)
    }

    /// The period of a vector that has a slot for each group.
    pub fn period(&self) -> usize {
        self.count.next_power_of_two()
    }

    /// The same groups, with only the rows in which `bit` is set.
    pub fn restricted(&self, compiler: &mut Compiler, bit: &Vector) -> Self {
        Self { outer: self.outer.iter().map(|mask| compiler.times(mask, bit)).collect(), ..self.clone() }
    }

    /// A bit that is set in one group's rows.
    pub fn mask(&self, compiler: &mut Compiler, group: usize) -> Vector {
        compiler.times(&self.outer[group / self.inner.len()], &self.inner[group % self.inner.len()])
    }

    /// Gives a wire for each slot of the period, whose total is that of `small * large` over the group's rows in a run
    /// of blocks.
    pub fn masked(&self, compiler: &mut Compiler, small: &Vector, large: &Vector, run: Range<usize>) -> Vec<Wire> {
        let builder = &mut compiler.builder;
        let mut times = |masks: &[Vector], factor: &Vector| -> Vec<Vec<Wire>> {
            let mut in_run = |mask: &Vector| {
                run.clone().map(|block| builder.sum(&[(1, mask.at(block), factor.at(block))], &[], 0)).collect()
            };
            masks.iter().map(&mut in_run).collect()
        };
        let outer = times(&self.outer, small);
        let inner = times(&self.inner, large);
        let mut wires = vec![Builder::ZERO; self.period()];
        for (group, wire) in wires.iter_mut().enumerate().take(self.count) {
            let pairs = outer[group / inner.len()].iter().zip(&inner[group % inner.len()]);
            let products: Vec<_> = pairs.map(|(&left, &right)| (1, left, right)).collect();
            *wire = builder.sum(&products, &[], 0);
        }
        wires
    }

    /// Gives slot g the total of `small * large` over the rows of group g, where no product exceeds `max`.
    pub fn totals(
        &self,
        compiler: &mut Compiler,
        input: &Relation,
        small: &Vector,
        large: &Vector,
        max: u32,
    ) -> Linear {
        compiler.totals_by_run(input, max, |compiler, run| self.masked(compiler, small, large, run))
    }

    /// Gives slot g the number of rows in group g.
    pub fn counts(&self, compiler: &mut Compiler, input: &Relation) -> Linear {
        self.totals(compiler, input, &Vector::one(), &Vector::one(), 1)
    }

    /// Gives each row its group's slot of `table`. The period must be at most half of the slots.
    ///
    /// The row in slot i finds group g's value in the table that is rotated by g - i. So each row picks one of the
    /// table's rotations, by the indicators of the high and the low bits of that difference.
    pub fn look_up(&self, compiler: &mut Compiler, table: &Vector) -> Vector {
        let period = self.period();
        if period == 1 || table.is_zero() || table.is_one() {
            return table.clone();
        }
        let mut terms = Linear::from_bits(&self.number).terms;
        for place in 0..self.number.len() {
            let negated_slot = (0..period).map(|slot| ((period - slot) >> place & 1) as u32);
            let vector = compiler.plain(Pattern::Steps(1, negated_slot.collect()));
            terms.push(Term { weight: (1usize << place).into(), vector, max: 1 });
        }
        let mut distance = compiler.unsigned_word(&Linear::new(terms));
        distance.resize(self.number.len(), Vector::zero());
        let (low_bits, high_bits) = distance.split_at(distance.len() / 2);
        let is_low = compiler.one_hot(low_bits);
        let is_high = compiler.one_hot(high_bits);

        let mut rotations = vec![table.clone()];
        for steps in 1..period {
            // Each comes from an earlier one by a power of two, for which there is a key.
            rotations.push(compiler.rotate(&rotations[steps & (steps - 1)], 1 << steps.trailing_zeros()));
        }
        let picked: Vec<_> = rotations.chunks(is_low.len()).map(|row| compiler.inner_product(&is_low, row)).collect();
        let found = compiler.inner_product(&is_high, &picked);
        if period >= MIN_REFRESHED_LOOK_UP { compiler.refreshed(&found) } else { found }
    }
}

impl Compiler {
    /// Gives each key's value in each of their groups. Its bits are public, since they follow from the group's number.
    pub(super) fn key_columns(&mut self, keys: &[Encoded]) -> Vec<Value> {
        let period = possible_groups(keys).next_power_of_two();
        let mut columns = Vec::new();
        for (key, stride) in keys.iter().zip(strides(keys)) {
            let mut public_bit = |bit: usize| {
                let values = (0..period).map(|group| group / stride % domain_size(key));
                self.plain(Pattern::Steps(1, values.map(|value| (value >> bit & 1) as u32).collect()))
            };
            let is_null = public_bit(key.bits.len());
            let bits: Vec<_> = (0..key.bits.len()).map(public_bit).collect();
            columns.push(key.decode(&bits, self.not(&is_null)));
        }
        columns
    }

    /// Gives slot i the total of wire i over all rows, where no slot exceeds `max`. `wires_of` makes a power of two of
    /// wires for a run of blocks. The result has one term for each run, so that no total wraps.
    pub(super) fn totals_by_run(
        &mut self,
        input: &Relation,
        max: u32,
        mut wires_of: impl FnMut(&mut Self, Range<usize>) -> Vec<Wire>,
    ) -> Linear {
        let mut terms = Vec::new();
        for run in input.runs() {
            let wires = wires_of(self, run.clone());
            let mut lists = Vec::new();
            for (index, chunk) in wires.chunks(MAX_TOTALS).enumerate() {
                let own_slots = self.range(wires.len(), index * MAX_TOTALS, (index + 1) * MAX_TOTALS);
                lists.push((1, own_slots, self.builder.totals(chunk)));
            }
            let with_repeats = self.builder.sum(&lists, &[], 0);
            let period = input.periods[run.start];
            let factor = self.inverse_of_repeats(period);
            let wire = self.builder.sum(&[], &[(factor.into(), with_repeats)], 0);
            self.group_totals.insert(wire, GroupTotals { wires, factor, first_block: run.start });
            terms.push(Term { weight: 1.into(), vector: wire.into(), max: max * (run.len() * period) as u32 });
        }
        Linear::new(terms)
    }
}
