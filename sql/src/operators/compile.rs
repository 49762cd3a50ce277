//! Compiles a plan operator by operator. The set operations are here too.

use std::rc::Rc;

use super::join::JoinInput;
use super::relation::Relation;
use crate::error::Result;
use crate::plan::{Comparison, Expr, JoinConditions, Plan, Preserved, SetOperator, SharedPlan};
use crate::schema::ScannedTable;
use crate::values::{Compiler, Linear, Number, Value, Vector};

impl Compiler {
    /// Adds the gates that compute the rows of a query's plan, whose scans read these tables.
    pub fn relation(&mut self, plan: &Plan, tables: &[ScannedTable<'_>]) -> Result<Relation> {
        for table in tables.iter().skip(self.scans.len()) {
            let rows = self.scan(table)?;
            self.scans.push(rows);
        }
        self.rows(plan)
    }

    /// Gives a shared plan's rows, and computes them if this is their first use.
    pub(super) fn shared_rows(&mut self, shared: &Rc<SharedPlan>) -> Result<Relation> {
        if let Some((_, rows)) = self.shared.iter().find(|(plan, _)| Rc::ptr_eq(plan, shared)) {
            return Ok(rows.clone());
        }
        let rows = self.rows(&shared.plan)?;
        self.shared.push((shared.clone(), rows.clone()));
        Ok(rows)
    }

    fn join_plans(
        &mut self,
        left: &Plan,
        right: &Plan,
        conditions: &[Expr],
        preserved: Option<Preserved>,
    ) -> Result<Relation> {
        let left = JoinInput { rows: self.rows(left)?, unique_key: left.unique_key() };
        let right = JoinInput { rows: self.rows(right)?, unique_key: right.unique_key() };
        self.join(&left, &right, &JoinConditions::new(conditions, left.rows.columns.len()), preserved)
    }

    /// Applies a filter. Conditions with a subquery come last, so that it cannot fail for a row that the others remove.
    fn filter(&mut self, input: &Plan, conditions: &[Expr]) -> Result<Relation> {
        if let Plan::Cross { left, right, .. } = input {
            return self.join_plans(left, right, conditions, None);
        }
        let mut rows = self.rows(input)?;
        let (later, sooner): (Vec<_>, Vec<_>) = conditions.iter().partition(|condition| condition.has_subquery());
        for step in [sooner, later] {
            let mut bits = Vec::new();
            for condition in step {
                bits.push(self.truth(condition, &rows)?.is_true);
            }
            rows = self.restrict(rows, bits);
        }
        Ok(rows)
    }

    /// Makes a block of each row that a query lists.
    fn listed_rows(&mut self, rows: &[Vec<Expr>]) -> Result<Relation> {
        let unit = Relation { is_summary: true, ..Relation::new(vec![1], Vector::one(), Vec::new()) };
        let mut relations = Vec::new();
        for row in rows {
            relations.push(Relation { columns: self.values(row, &unit)?, ..unit.clone() });
        }
        self.concatenate(relations)
    }

    fn rows(&mut self, plan: &Plan) -> Result<Relation> {
        match plan {
            Plan::Scan(index) => Ok(self.scans[*index].clone()),
            Plan::Values(rows) => self.listed_rows(rows),
            Plan::Shared(shared) => self.shared_rows(shared),
            Plan::Filter { input, conditions } => self.filter(input, conditions),
            Plan::Project { input, columns } => {
                let input = self.rows(input)?;
                Ok(Relation { columns: self.values(columns, &input)?, ..input })
            }
            Plan::Cross { left, right, .. } => self.join_plans(left, right, &[], None),
            Plan::OuterJoin { left, right, preserved, conditions, .. } => {
                self.join_plans(left, right, conditions, Some(*preserved))
            }
            Plan::Aggregate { input, keys, aggregates } => {
                let input = self.rows(input)?;
                self.aggregate(input, keys, aggregates)
            }
            Plan::Window { input, windows } => {
                let input = self.rows(input)?;
                self.windows(input, windows)
            }
            Plan::Limit { input, order, offset, count } => {
                let input = self.rows(input)?;
                self.limit(input, order, *offset, *count)
            }
            Plan::Set { operator, all, left, right } => {
                let left = self.rows(left)?;
                let right = self.rows(right)?;
                self.set_operation(*operator, *all, left, right)
            }
        }
    }

    /// Compiles UNION, INTERSECT or EXCEPT on the rows of both sides together.
    ///
    /// Equal rows are ordered with the right side's first, so that each left row can count its matches. With ALL, the
    /// nth of equal left rows is matched if the right side has at least n.
    fn set_operation(&mut self, operator: SetOperator, all: bool, left: Relation, right: Relation) -> Result<Relation> {
        let is_left =
            Vector::concatenate([(&Vector::one(), left.periods.len()), (&Vector::zero(), right.periods.len())]);
        let mut both = self.concatenate(vec![left, right])?;
        if operator == SetOperator::Union {
            return if all { Ok(both) } else { self.distinct(both) };
        }
        let keys = self.equality_key(&both.columns)?;
        let rows = both.countable_rows()?;
        let is_right = self.not(&is_left);
        // The rows may be moved, so their side goes with them as the flag of an extra column.
        both.columns.push(Value::new(is_left.clone(), Number::default()));
        let mut peers = self.among_peers(&both, &keys, std::slice::from_ref(&is_left), &[is_left.clone(), is_right]);
        let is_left = peers.relation.columns.pop().map_or_else(Vector::zero, |side| side.valid.bit);
        let is_unmatched = if all {
            let left_count = Number::integer(Linear::of(peers.sums[0].clone(), rows));
            let right_count = Number::integer(Linear::of(peers.sums[1].clone(), rows));
            self.compare_with_zero(&right_count.plus(left_count.negated()), Comparison::Less)?
        } else {
            self.is_zero(&peers.sums[1], rows)
        };
        let is_kept = if operator == SetOperator::Except { is_unmatched } else { self.not(&is_unmatched) };
        let is_representative = if all { Vector::one() } else { peers.is_last };
        Ok(self.restrict(peers.relation, vec![is_left, is_kept, is_representative]))
    }
}
