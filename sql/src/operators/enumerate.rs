//! Aggregates for a fixed list of groups. Each result has group g in slot g.
//!
//! COUNT is the total of a group's mask, and SUM is made of the totals of the mask times each bit plane. MIN, MAX and
//! the quantiles are selections. An aggregate with DISTINCT first groups by the group and the value together.

use veil_engine::relational::MODULUS;

use super::aggregate_value::{Call, Contest, aggregate_value};
use super::groups::Groups;
use super::relation::Relation;
use super::selection::Target;
use crate::error::Result;
use crate::plan::Function;
use crate::values::{Compiler, Flag, Linear, Number, Term, Value, Vector};

/// With fewer groups than this, a product is never worth adding up in binary before it is totalled.
const MIN_GROUPS_FOR_BINARY: usize = 32;

/// The largest value that an addend may have, so that its total over a run of blocks does not wrap.
pub(super) fn addend_limit(input: &Relation) -> u32 {
    let longest_run = input.runs().iter().map(|run| run.len() * input.periods[run.start]).max().unwrap_or(1);
    (MODULUS - 1) / longest_run as u32
}

/// Whether products should be added up in binary in each row, which leaves far fewer bits to total for each group.
pub(super) fn suits_binary_products(input: &Relation, groups: usize) -> bool {
    groups >= MIN_GROUPS_FOR_BINARY.max(8 * addend_limit(input).ilog2() as usize)
}

impl Compiler {
    /// Computes an aggregate for every group. `groups` may have absent rows.
    pub(super) fn enumerated(&mut self, input: &Relation, groups: &Groups, call: &Call) -> Result<Value> {
        if call.takes_distinct_values() {
            return self.over_distinct_values(input, groups, call);
        }
        let presence = self.flag_to_bit(&input.presence);
        let present = groups.restricted(self, &presence);
        let argument = &input.columns[call.column];
        if call.function.is_additive() {
            return Ok(self.group_sums(input, &present, call.function, argument));
        }
        if call.function.is_quantile() {
            let encoded = self.encode(argument)?;
            let takes_part = self.all([presence, encoded.valid.clone()]);
            let count = present.restricted(self, &encoded.valid).counts(self, input);
            return self.quantile(call, &count, |compiler, target| {
                let selected = compiler.select_word(input, groups, &encoded.bits, &takes_part, target)?;
                Ok(encoded.decode(&selected.word, Vector::one()))
            });
        }
        let contest = self.contest(call, input)?;
        let contestants = present.restricted(self, &contest.takes_part);
        if input.capacity() > 2 * self.slots() {
            return Ok(self.group_tournaments(input, &contestants, &contest));
        }
        let takes_part = self.all([presence, contest.takes_part.clone()]);
        let reversed = self.inverted(&contest.word);
        let smallest = self.select_word(input, groups, &reversed, &takes_part, &Target::at(Linear::one()))?.word;
        let largest = self.inverted(&smallest);
        let count = contestants.counts(self, input);
        Ok(contest.winner(self, &largest, Flag::nonzero(count)))
    }

    /// Computes MODE, or an aggregate with DISTINCT, from a table that has one row for each group and value.
    fn over_distinct_values(&mut self, input: &Relation, groups: &Groups, call: &Call) -> Result<Value> {
        const VALUE: usize = 1;
        const FREQUENCY: usize = 2;
        let group = Value::new(Vector::one(), Number::integer(Linear::from_bits(&groups.number)));
        let argument = &input.columns[call.column];
        let valid = self.flag_to_bit(&argument.valid);
        let value = Value { valid: Vector::one().into(), ..argument.clone() };
        let row = Value::new(Vector::one(), Number::default());
        let rows = Relation::new(input.periods.clone(), input.presence.clone(), vec![group, value, row]);
        let rows = self.restrict(rows, vec![valid]);
        let mut values = self.group(rows, &[Call::of(Function::Count, FREQUENCY)], FREQUENCY)?;

        let number = self.bits_of_word(&values.columns[0].number, groups.number.len());
        let groups = Groups::numbered(self, number, groups.count);
        let call = match call.function {
            Function::Mode => Call { by: Some(FREQUENCY), ..Call::of(Function::ArgMax, VALUE) },
            _ => Call { distinct: false, column: VALUE, ..call.clone() },
        };
        if call.function == Function::Count {
            values.columns[VALUE].number = Number::default();
        }
        self.enumerated(&values, &groups, &call)
    }

    /// Computes COUNT, SUM or AVG for every group.
    fn group_sums(&mut self, input: &Relation, groups: &Groups, function: Function, argument: &Value) -> Value {
        let valid = self.flag_to_bit(&argument.valid);
        let groups = groups.restricted(self, &valid);
        let mut number = argument.number.clone();
        if suits_binary_products(input, groups.count) {
            for part in number.parts.iter_mut().filter(|part| part.factors.len() > 1) {
                part.factors = vec![self.binary_product(&part.factors)];
            }
        }
        let sum = self.map_addends(&number, addend_limit(input), |compiler, addend| {
            groups.totals(compiler, input, &addend.small, &addend.large, addend.max)
        });
        let count = groups.counts(self, input);
        aggregate_value(function, argument, sum, count)
    }

    /// Multiplies integers, and gives the product with one term for each of its bits.
    fn binary_product(&mut self, factors: &[Linear]) -> Linear {
        let product = self.product(factors);
        // A square has most of its bit products twice, and adding to a number merges those.
        let merged = Number::integer(product).plus(Number::default()).parts.pop();
        let word = self.word(&merged.and_then(|mut part| part.factors.pop()).unwrap_or_default());
        let mut linear = Linear::from_bits(&word.bits);
        linear.terms.push(Term { weight: word.offset, vector: Vector::one(), max: 1 });
        linear
    }

    /// Finds each group's extreme by a knockout tournament. For many blocks that beats a selection, since it reads
    /// each block once and needs no count.
    fn group_tournaments(&mut self, input: &Relation, contestants: &Groups, contest: &Contest) -> Value {
        let mut group_slots = Vec::new();
        let mut winners = Vec::new();
        for group in 0..contestants.count {
            // As the highest bit, this makes the group's own values beat all others.
            let takes_part = contestants.mask(self, group);
            group_slots.push(Vector::from(self.range(contestants.period(), group, group + 1)));
            winners.push(self.tournament(input, &[&contest.word[..], &[takes_part]].concat()));
        }
        let mut bit_by_group = |bit: usize| {
            let winning_bits: Vec<_> = winners.iter().map(|winner| winner[bit].clone()).collect();
            self.inner_product(&group_slots, &winning_bits)
        };
        let valid = bit_by_group(contest.word.len());
        let word: Vec<_> = (0..contest.word.len()).map(bit_by_group).collect();
        contest.winner(self, &word, valid)
    }

    /// Gives the largest word of all rows, in every slot. Blocks play each other first, and then the slots of the last.
    fn tournament(&mut self, input: &Relation, word: &[Vector]) -> Vec<Vector> {
        let mut blocks: Vec<Vec<Vector>> = Vec::new();
        for block in 0..input.periods.len() {
            blocks.push(word.iter().map(|bit| bit.at(block).into()).collect());
        }
        while blocks.len() > 1 {
            let mut winners = Vec::new();
            for pair in blocks.chunks(2) {
                winners.push(if let [a, b] = pair { self.larger_word(a, b) } else { pair[0].clone() });
            }
            blocks = winners;
        }
        let mut best = blocks.swap_remove(0);
        for round in 0..input.longest_period().ilog2() {
            let rotated: Vec<_> = best.iter().map(|bit| self.rotate(bit, 1 << round)).collect();
            best = self.larger_word(&best, &rotated);
        }
        best
    }
}
