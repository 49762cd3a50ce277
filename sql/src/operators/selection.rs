//! Finding the kth smallest word of each group, without sorting. LIMIT, MIN, MAX and the quantiles rest on this.
//!
//! The word is fixed one digit at a time, from the highest. For every value that the next digit could have, the server
//! counts the rows that are no larger than the digits so far followed by that value. The first count that reaches k
//! gives the digit. To find the third smallest of 12, 47, 41, 58 and 45:
//!
//! ```text
//! at most   1_ 2_ 3_ 4_ 5_        at most   40 41 42 43 44 45
//! rows       1  1  1  4  5        rows       1  2  2  2  2  3
//! ```
//!
//! The counts of all groups and all values of a digit lie in the slots of one wire, so one comparison serves them all.
//! Counts, digits and k stay encrypted, and the number of rounds depends only on the word's width.

use veil_engine::relational::{Builder, MAX_TOTALS, Pattern};

use super::estimate::{Milliseconds, PRODUCT, SIGN, TOTAL};
use super::groups::Groups;
use super::relation::Relation;
use crate::error::Result;
use crate::values::{Compiler, Linear, Vector};

/// Which word is wanted: the smallest for which `scale` times the number of rows up to it reaches `rank`. If none
/// does, it is the word of all ones.
pub(super) struct Target {
    pub scale: u32,
    pub rank: Linear,
}

impl Target {
    pub fn at(rank: Linear) -> Self {
        Self { scale: 1, rank }
    }

    /// Gives a bit that is set where this number of rows falls short of the target.
    pub fn exceeds(&self, compiler: &mut Compiler, rows: &Linear) -> Result<Vector> {
        let terms = [rows.scaled(&self.scale.into()).terms, self.rank.scaled(&(-1).into()).terms].concat();
        compiler.is_below_zero(&Linear::new(terms))
    }
}

/// What a selection found.
pub(super) struct Selected {
    /// The word, with a slot for each group.
    pub word: Vec<Vector>,
    /// For each row, whether it took part and is below its group's word.
    pub is_below: Vector,
}

/// How the rows compare with the digits that are fixed so far. Those that take no part have neither bit set.
struct Standing {
    is_below: Vector,
    is_level: Vector,
}

/// Estimates the time of one round, for groups that take `period` slots.
fn round_time(input: &Relation, period: usize, digit_width: usize) -> Milliseconds {
    let values = (1 << digit_width) - 1;
    let totals = input.runs().len() * period * values;
    let products = input.periods.len() * 2 * values + period * digit_width;
    2.0 * SIGN + totals as f64 * TOTAL + products as f64 * PRODUCT
}

/// Chooses the width of a digit that makes a selection quickest, and gives it with the selection's time.
pub(super) fn plan_selection(input: &Relation, slots: usize, period: usize, width: usize) -> (usize, Milliseconds) {
    let widest = (MAX_TOTALS.min(slots) / period).max(2).ilog2() as usize;
    let time = |digit_width: usize| width.div_ceil(digit_width) as f64 * round_time(input, period, digit_width);
    let best = (1..=widest).min_by(|&a, &b| time(a).total_cmp(&time(b))).unwrap_or(1);
    (best, time(best))
}

impl Compiler {
    /// Finds each group's word at `target`, among the rows that have `takes_part` set. The groups' period must be at
    /// most half of the slots.
    pub(super) fn select_word(
        &mut self,
        input: &Relation,
        groups: &Groups,
        word: &[Vector],
        takes_part: &Vector,
        target: &Target,
    ) -> Result<Selected> {
        let (digit_width, _) = plan_selection(input, self.slots(), groups.period(), word.len());
        let mut standing = Standing { is_below: Vector::zero(), is_level: takes_part.clone() };
        let mut found = Vec::new();
        for digit in word.chunks(digit_width).rev() {
            let chosen = self.choose_digit(input, groups, digit, &standing, target)?;
            let own_choice: Vec<_> = chosen.iter().map(|bit| groups.look_up(self, bit)).collect();
            let order = self.compare(digit, &own_choice);
            let is_below = self.sum(&[(1, &standing.is_level, &order.less)], &[(1, &standing.is_below)], 0);
            let is_level = self.times(&standing.is_level, &order.equal);
            standing = Standing { is_below: self.refreshed(&is_below), is_level: self.refreshed(&is_level) };
            found = [chosen, found].concat();
        }
        Ok(Selected { word: found, is_below: standing.is_below })
    }

    /// Runs one round, and gives the bits of each group's next digit.
    fn choose_digit(
        &mut self,
        input: &Relation,
        groups: &Groups,
        digit: &[Vector],
        standing: &Standing,
        target: &Target,
    ) -> Result<Vec<Vector>> {
        let period = groups.period();
        let mut candidates = self.at_most_each_value(digit, standing);
        let values = candidates.len();
        // The last value is chosen if no other is, so it needs no count.
        candidates.pop();
        let counts = self.totals_by_run(input, 1, |compiler, run| {
            let mut wires = Vec::new();
            for candidate in &candidates {
                wires.extend(groups.masked(compiler, &Vector::one(), candidate, run.clone()));
            }
            wires.resize(values * period, Builder::ZERO);
            wires
        });
        let falls_short = target.exceeds(self, &counts)?;
        let falls_short = self.refreshed(&falls_short);

        // The digit is the number of values that fall short. Each of those adds the step from its own bits to the
        // next value's, and so the steps add up to the digit's bits.
        let mut bits = Vec::new();
        for place in 0..digit.len() {
            let bit_of = |value: usize| (value.min(values - 1) >> place & 1) as u32;
            let rises = (0..values).map(|value| u32::from(bit_of(value + 1) > bit_of(value))).collect();
            let falls = (0..values).map(|value| u32::from(bit_of(value + 1) < bit_of(value))).collect();
            let rises = self.plain(Pattern::Steps(period as u32, rises));
            let falls = self.plain(Pattern::Steps(period as u32, falls));
            let steps = self.sum(&[(1, &rises, &falls_short), (-1, &falls, &falls_short)], &[], 0);
            bits.push(self.rotate_and_sum(steps, period, values * period));
        }
        Ok(bits)
    }

    /// For each value of the digit, gives a bit that is set in the rows that are below the digits so far, or that are
    /// level with them and have at most that value. Each takes one product.
    fn at_most_each_value(&mut self, digit: &[Vector], standing: &Standing) -> Vec<Vector> {
        let (low_bits, high_bits) = digit.split_at(digit.len() / 2);
        let is_low = self.one_hot(low_bits);
        let mut low_is_at_most = Vec::new();
        for value in 1..is_low.len() {
            let terms: Vec<_> = is_low[..value].iter().map(|indicator| (1, indicator)).collect();
            low_is_at_most.push(self.sum(&[], &terms, 0));
        }
        low_is_at_most.push(Vector::one());

        let mut candidates = Vec::new();
        let mut is_lower = standing.is_below.clone();
        for is_high in self.one_hot(high_bits) {
            let is_level = self.times(&is_high, &standing.is_level);
            for is_at_most in &low_is_at_most {
                candidates.push(self.sum(&[(1, &is_level, is_at_most)], &[(1, &is_lower)], 0));
            }
            is_lower = self.sum(&[], &[(1, &is_lower), (1, &is_level)], 0);
        }
        candidates
    }
}
