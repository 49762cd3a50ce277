//! Aggregates for a short list of possible groups: a mask for each, then totals and tournaments.

use veil_engine::relational::{Builder, MODULUS, Pattern};

use super::Relation;
use super::aggregate::{finish, is_extreme};
use crate::Result;
use crate::sql::plan::Function;
use crate::sql::words::{Encoded, Flag, Lane, Linear, Machine, Tally, Term, Value};

impl Machine {
    /// Slot g gets the total of the product of `pairs[g]`, whose slots are at most `max`: one term for each run of blocks.
    pub fn totals(&mut self, input: &Relation, pairs: &[(Lane, Lane)], max: u32) -> Linear {
        let mut total = |run: std::ops::Range<usize>| {
            let sum = |(a, b): &(Lane, Lane)| {
                self.builder.sum(&run.clone().map(|block| (1, a.at(block), b.at(block))).collect::<Vec<_>>(), &[], 0)
            };
            let (mut wires, period): (Vec<_>, _) = (pairs.iter().map(sum).collect(), input.periods[run.start]);
            wires.resize(pairs.len().next_power_of_two(), Builder::ZERO);
            let (repeated, factor) = (self.builder.totals(&wires), self.unrepeat(period));
            let wire = self.builder.sum(&[], &[(factor.into(), repeated)], 0);
            self.tallies.insert(wire, Tally { wires, factor, run: run.start });
            Term { weight: 1.into(), lane: wire.into(), max: max * (run.len() * period) as u32 }
        };
        Linear(input.runs().into_iter().map(&mut total).collect())
    }

    fn larger(&mut self, a: &[Lane], b: &[Lane]) -> Vec<Lane> {
        let less = self.order(a, b).0;
        a.iter().zip(b).map(|(a, b)| self.select(&less, b, a)).collect()
    }

    /// The largest word of all rows, in every slot.
    fn tournament(&mut self, input: &Relation, word: &[Lane]) -> Vec<Lane> {
        let mut blocks: Vec<Vec<Lane>> =
            (0..input.periods.len()).map(|block| word.iter().map(|bit| bit.at(block).into()).collect()).collect();
        while blocks.len() > 1 {
            blocks = blocks
                .chunks(2)
                .map(|pair| if let [a, b] = pair { self.larger(a, b) } else { pair[0].clone() })
                .collect();
        }
        (0..input.longest_period().ilog2()).fold(blocks.swap_remove(0), |best, bit| {
            let turned: Vec<_> = best.iter().map(|lane| self.rotate(lane, 1 << bit)).collect();
            self.larger(&best, &turned)
        })
    }

    fn extreme(&mut self, input: &Relation, masks: &[Lane], function: Function, argument: &Value) -> Result<Value> {
        let (encoded, mut word) = self.extreme_last(function, argument)?;
        word.truncate(encoded.bits.len());
        let mut winners = Vec::new();
        for (group, mask) in masks.iter().enumerate() {
            let takes_part = self.times(mask, &encoded.valid);
            let place = Lane::from(self.range(masks.len().next_power_of_two(), group, group + 1));
            winners.push((place, self.tournament(input, &[&word[..], &[takes_part]].concat())));
        }
        let mut placed = |bit: usize| {
            self.sum(&winners.iter().map(|(place, word)| (1, place, &word[bit])).collect::<Vec<_>>(), &[], 0)
        };
        let (valid, mut bits): (_, Vec<_>) = (placed(word.len()), (0..word.len()).map(placed).collect());
        if function == Function::Min {
            bits = bits.iter().map(|bit| self.not(bit)).collect();
        }
        Ok(encoded.decode(&bits, valid))
    }

    /// One row for each value that the keys could have. With no keys, one row.
    pub(super) fn list_groups(
        &mut self,
        input: &Relation,
        keys: &[Encoded],
        arguments: &[Value],
        functions: &[Function],
    ) -> Result<Relation> {
        // For each key: its number of values, and the groups between one and the next. NULL is its last.
        let (mut masks, mut domains) = (vec![Lane::one()], Vec::new());
        for key in keys.iter().rev() {
            let mut options: Vec<_> =
                self.one_hot(&key.bits).iter().map(|option| self.times(option, &key.valid)).collect();
            options.extend((!key.valid.is_one()).then(|| self.not(&key.valid)));
            domains.push((options.len(), masks.len()));
            masks = options
                .iter()
                .flat_map(|option| masks.iter().map(move |mask| (option, mask)))
                .map(|(a, b)| self.times(a, b))
                .collect();
        }
        let (presence, period) = (self.bit_of(&input.presence), masks.len().next_power_of_two());
        let masks: Vec<_> = masks.iter().map(|mask| self.times(mask, &presence)).collect();

        let mut columns = Vec::new();
        for (key, &(options, stride)) in keys.iter().zip(domains.iter().rev()) {
            let mut bit = |bit: usize| {
                self.plain(Pattern::Steps(
                    1,
                    (0..period).map(|group| ((group / stride % options) >> bit & 1) as u32).collect(),
                ))
            };
            let (is_null, bits): (_, Vec<_>) = (bit(key.bits.len()), (0..key.bits.len()).map(bit).collect());
            columns.push(key.decode(&bits, self.not(&is_null)));
        }
        let total = |this: &mut Self, masks: &[Lane], small: &Lane, large: &Lane, max| {
            let pairs: Vec<_> = masks.iter().map(|mask| (this.times(mask, small), large.clone())).collect();
            this.totals(input, &pairs, max)
        };
        let rows = input.runs().iter().map(|run| run.len() * input.periods[run.start]).max().unwrap_or(1) as u32;
        for (argument, &function) in arguments.iter().zip(functions) {
            if is_extreme(function) {
                columns.push(self.extreme(input, &masks, function, argument)?);
                continue;
            }
            let valid = self.bit_of(&argument.valid);
            let masks: Vec<_> = masks.iter().map(|mask| self.times(mask, &valid)).collect();
            let sum = self.gathered(&argument.number, (MODULUS - 1) / rows, |this, addend| {
                total(this, &masks, &addend.small, &addend.large, addend.max)
            });
            columns.push(finish(function, argument, sum, total(self, &masks, &Lane::one(), &Lane::one(), 1)));
        }
        let presence = if keys.is_empty() {
            Lane::one().into()
        } else {
            Flag::nonzero(total(self, &masks, &Lane::one(), &Lane::one(), 1))
        };
        Ok(Relation { is_summary: true, ..Relation::new(vec![period], presence, columns) })
    }
}
