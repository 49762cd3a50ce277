//! GROUP BY, the aggregates and DISTINCT.

use veil_engine::relational::{MAX_TOTALS, MODULUS};

use super::Relation;
use crate::Result;
use crate::error::refuse;
use crate::sql::plan::{Expr, Function, Operation};
use crate::sql::words::{Encoded, Flag, Lane, Linear, Machine, Number, Term, Value};

/// Listing the groups takes a tournament for each one's MIN or MAX. Beyond this many, finding peers is cheaper.
const MAX_TOURNAMENTS: usize = 8;

/// The same for the totals of a small table, and of a larger one.
const MAX_SMALL_TOTALS: usize = 4000;
const MAX_LARGE_TOTALS: usize = 40_000;

pub(super) fn is_extreme(function: Function) -> bool {
    matches!(function, Function::Min | Function::Max)
}

/// An aggregate, from the sum of its argument's values and their number.
pub(super) fn finish(function: Function, argument: &Value, sum: Number, count: Linear) -> Value {
    let value = Value { dictionary: argument.dictionary.clone(), ..Value::new(Flag::nonzero(count.clone()), sum) };
    match function {
        Function::Count => Value::new(Lane::one(), Number::integer(count)),
        Function::Avg => Value { divisor: Some(Number::integer(count)), ..value },
        _ => value,
    }
}

impl Machine {
    /// Bits by which a group's extreme comes last, after its NULLs.
    pub(super) fn extreme_last(&mut self, function: Function, value: &Value) -> Result<(Encoded, Vec<Lane>)> {
        let encoded = self.encode(value)?;
        let bits = self.sort_key(&encoded, function == Function::Min, true);
        Ok((encoded, bits))
    }

    /// Makes one column NULL in all rows but the last among their peers.
    fn only_last(&mut self, input: &Relation, column: usize, keys: &[Lane], order: &[Lane]) -> Relation {
        let mut peers = self.among_peers(input, keys, order, &[]);
        let valid = &mut peers.relation.columns[column].valid;
        *valid = self.both(valid, &peers.last.into());
        peers.relation
    }

    pub(super) fn aggregate(&mut self, input: Relation, keys: &[Expr], aggregates: &[Expr]) -> Result<Relation> {
        let (mut columns, mut functions, mut distinct) = (self.values(keys, &input)?, Vec::new(), Vec::new());
        for aggregate in aggregates {
            let Operation::Aggregate(function, is_distinct) = aggregate.operation else { continue };
            let argument = match aggregate.operands.first() {
                Some(operand) => self.value(operand, &input)?,
                None => Value::new(Lane::one(), Number::default()),
            };
            if argument.divisor.is_some() && function != Function::Count {
                return refuse("an aggregate of an AVG is not supported");
            }
            distinct.extend((is_distinct && !is_extreme(function)).then_some(columns.len()));
            columns.push(argument);
            functions.push(function);
        }
        let mut relation = Relation::new(input.periods, input.presence, columns);
        for column in distinct {
            let identity =
                self.identity(&[&relation.columns[..keys.len()], &relation.columns[column..=column]].concat())?;
            relation = self.only_last(&relation, column, &identity, &[]);
        }
        for (column, _) in relation.columns[keys.len()..]
            .iter_mut()
            .zip(&functions)
            .filter(|(_, function)| **function == Function::Count)
        {
            *column = Value::new(column.valid.clone(), Number::default());
        }
        self.group(relation, &functions)
    }

    pub(super) fn distinct(&mut self, input: Relation) -> Result<Relation> {
        self.group(input, &[])
    }

    /// The last columns are the functions' arguments, and those before them the keys.
    fn group(&mut self, input: Relation, functions: &[Function]) -> Result<Relation> {
        let (keys, arguments) = input.columns.split_at(input.columns.len() - functions.len());
        let keys = keys.iter().map(|key| self.encode(key)).collect::<Result<Vec<_>>>()?;
        let domain = |key: &Encoded| (1usize << key.bits.len().min(20)) + usize::from(!key.valid.is_one());
        let groups = keys.iter().map(domain).fold(1, usize::saturating_mul);
        let size = |value: &Value| {
            value
                .number
                .0
                .iter()
                .map(|part| part.factors.iter().map(Linear::size).fold(1, u32::saturating_mul) as usize)
                .sum::<usize>()
        };
        let totals = groups.saturating_mul(1 + arguments.iter().map(size).fold(0, usize::saturating_add));
        let tournaments = groups.saturating_mul(functions.iter().filter(|&&function| is_extreme(function)).count());
        let is_cheaper = match input.capacity() {
            rows if rows <= self.slots() / 16 => totals <= MAX_SMALL_TOTALS && tournaments == 0,
            rows if rows < MODULUS as usize => totals <= MAX_LARGE_TOTALS && tournaments <= MAX_TOURNAMENTS,
            _ => true,
        };
        match keys.is_empty() || is_cheaper && groups <= MAX_TOTALS.min(self.slots()) {
            true => self.list_groups(&input, &keys, arguments, functions),
            false => self.find_groups(input, functions),
        }
    }

    /// Leaves each group's aggregates in its last row.
    fn find_groups(&mut self, mut relation: Relation, functions: &[Function]) -> Result<Relation> {
        let keys = relation.columns.len() - functions.len();
        let mut extremes: Vec<_> = (keys..).zip(functions).filter(|(_, function)| is_extreme(**function)).collect();
        // One extreme orders the rows, so the last row holds it. Each other one is marked, and then summed.
        let ordering = extremes.pop();
        for (column, &function) in extremes {
            let (identity, order) =
                (self.identity(&relation.columns[..keys])?, self.extreme_last(function, &relation.columns[column])?.1);
            relation = self.only_last(&relation, column, &identity, &order);
        }
        let identity = self.identity(&relation.columns[..keys])?;
        let order = ordering.map_or(Ok(Vec::new()), |(column, &function)| {
            self.extreme_last(function, &relation.columns[column]).map(|found| found.1)
        })?;

        // Until the sums exist, each term's lane holds the place of its addend.
        let (mut addends, mut pending) = (Vec::new(), Vec::new());
        for column in
            (keys..relation.columns.len()).filter(|&column| ordering.is_none_or(|ordering| ordering.0 != column))
        {
            let (rows, argument) =
                (relation.countable_rows()?, std::mem::replace(&mut relation.columns[column], Value::null()));
            let mut enlist = |lane, max: u32| {
                addends.push(lane);
                Linear::of((addends.len() as u32 - 1).into(), max * rows)
            };
            let valid = self.bit_of(&argument.valid);
            let sum = self.gathered(&argument.number, (MODULUS - 1) / rows, |this, addend| {
                let small = this.times(&valid, &addend.small);
                enlist(this.times(&small, &addend.large), addend.max)
            });
            pending.push((column, argument, sum, enlist(valid, 1)));
        }
        let mut peers = self.among_peers(&relation, &identity, &order, &addends);
        let summed = |linear: &Linear| {
            Linear(
                linear
                    .0
                    .iter()
                    .map(|term| Term { lane: peers.sums[term.lane.at(0) as usize].clone(), ..term.clone() })
                    .collect(),
            )
        };
        for (column, argument, sum, count) in pending {
            peers.relation.columns[column] =
                finish(functions[column - keys], &argument, sum.map(&mut &summed), summed(&count));
        }
        Ok(self.restrict(peers.relation, vec![peers.last]))
    }
}
