//! The relational operators. Each maps tables with a presence column to another, so they compose in any order.

mod aggregate;
mod enumerate;
mod expression;
mod pairs;
mod peers;
mod relation;
mod scan;
mod sorting;

use num_rational::BigRational;
pub(super) use relation::Relation;

use super::plan::{Comparison, Expr, Plan, SetOperator, SortKey};
use super::schema::StoredTable;
use super::words::{Lane, Linear, Machine, Number, Value};
use crate::Result;

impl Machine {
    pub fn relation(&mut self, plan: &Plan, tables: &[(&StoredTable, Vec<bool>)]) -> Result<Relation> {
        Ok(match plan {
            Plan::Scan(index) => self.scan(tables[*index].0, &tables[*index].1)?,
            Plan::Filter(input, conditions) => {
                let input = self.relation(input, tables)?;
                let bits =
                    conditions.iter().map(|condition| Ok(self.truth(condition, &input)?.yes)).collect::<Result<_>>()?;
                self.restrict(input, bits)
            }
            Plan::Project(input, expressions) => {
                let input = self.relation(input, tables)?;
                Relation { columns: self.values(expressions, &input)?, ..input }
            }
            Plan::Cross(left, right, _) => {
                let (left, right) = (self.relation(left, tables)?, self.relation(right, tables)?);
                self.cross(&left, &right)?
            }
            Plan::Aggregate(input, keys, aggregates) => {
                let input = self.relation(input, tables)?;
                self.aggregate(input, keys, aggregates)?
            }
            Plan::Limit { input, order, offset, count } => {
                let input = self.relation(input, tables)?;
                self.limit(input, order, *offset, *count)?
            }
            Plan::Set { operator, all, left, right } => {
                let (left, right) = (self.relation(left, tables)?, self.relation(right, tables)?);
                self.set_operation(*operator, *all, left, right)?
            }
        })
    }

    fn values(&mut self, expressions: &[Expr], input: &Relation) -> Result<Vec<Value>> {
        expressions.iter().map(|expression| self.value(expression, input)).collect()
    }

    /// Keeps the rows for which every bit is set.
    fn restrict(&mut self, input: Relation, mut bits: Vec<Lane>) -> Relation {
        bits.push(self.bit_of(&input.presence));
        Relation { presence: self.all(bits).into(), is_summary: false, ..input }
    }

    /// Bits that are equal for two rows when all their values are. NULL equals NULL.
    fn identity(&mut self, values: &[Value]) -> Result<Vec<Lane>> {
        let mut bits = Vec::new();
        for value in values {
            let encoded = self.encode(value)?;
            bits.extend(self.sort_key(&encoded, false, true));
        }
        Ok(bits)
    }

    /// Ranks the rows, and keeps those whose rank lies in the window.
    fn limit(
        &mut self,
        input: Relation,
        order: &[SortKey],
        offset: Option<u64>,
        count: Option<u64>,
    ) -> Result<Relation> {
        let mut bits = Vec::new();
        for key in order.iter().rev() {
            let value = self.value(&key.expression, &input)?;
            let encoded = self.encode(&value)?;
            bits.extend(self.sort_key(&encoded, key.descending, key.nulls_first));
        }
        let rows = input.countable_rows()?;
        let peers = self.among_peers(&input, &[], &bits, &[Lane::one()]);
        let rank = Number::integer(Linear::of(peers.sums[0].clone(), rows));
        let mut within = |last: u128| {
            let last = Number::literal(BigRational::from_integer(last.into()));
            self.against_zero(&rank.clone().plus(last.negated()), Comparison::LessOrEqual)
        };
        let skipped = offset.map(|offset| within(offset.into())).transpose()?;
        let taken = count.map(|count| within(u128::from(count) + u128::from(offset.unwrap_or(0)))).transpose()?;
        let bits = taken.into_iter().chain(skipped.map(|skipped| self.not(&skipped))).collect();
        Ok(self.restrict(peers.relation, bits))
    }

    fn set_operation(&mut self, operator: SetOperator, all: bool, left: Relation, right: Relation) -> Result<Relation> {
        let is_left = Lane::joined([(&Lane::one(), left.periods.len()), (&Lane::zero(), right.periods.len())]);
        let mut both = self.concatenate(vec![left, right])?;
        if operator == SetOperator::Union {
            return if all { Ok(both) } else { self.distinct(both) };
        }
        // Equal rows are ordered with the right side's first, so a left one sees all of those.
        let (keys, rows, is_right) = (self.identity(&both.columns)?, both.countable_rows()?, self.not(&is_left));
        both.columns.push(Value::new(is_left.clone(), Number::default()));
        let mut peers = self.among_peers(&both, &keys, std::slice::from_ref(&is_left), &[is_left.clone(), is_right]);
        let is_left = peers.relation.columns.pop().map_or_else(Lane::zero, |tag| tag.valid.bit);
        let [lefts, rights] = [0, 1].map(|side| Number::integer(Linear::of(peers.sums[side].clone(), rows)));
        let unmatched = match all {
            true => self.against_zero(&rights.plus(lefts.negated()), Comparison::Less)?,
            false => self.is_zero(&peers.sums[1], rows),
        };
        let kept = if operator == SetOperator::Except { unmatched } else { self.not(&unmatched) };
        Ok(self.restrict(peers.relation, vec![is_left, kept, if all { Lane::one() } else { peers.last }]))
    }
}
