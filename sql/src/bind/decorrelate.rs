//! Parts a subquery into rows that are the same for all outer rows, and the conditions that tie them to each.
//!
//! In `SELECT avg(x) FROM t WHERE x > 0 AND g = outer.g`, the rows are those of `t` with `x > 0`, and the one condition
//! is `g = outer.g`. Whatever reads a parameter is moved up through the plan, until the plan that is left reads none.

use super::expression::MAX_NODES;
use super::window::limited_in_partitions;
use crate::error::{Result, refuse};
use crate::plan::{Comparison, Expr, Limit, Operation, Plan, SortKey};
use crate::schema::ScannedTable;

/// A subquery whose parameters have been moved out of its plan.
pub(super) struct Decorrelated {
    /// It reads no parameter.
    pub plan: Plan,
    /// Which of the plan's rows belong to an outer row.
    pub conditions: Vec<Expr>,
    /// It is set if the subquery makes one row of all those.
    pub totals: Option<Totals>,
    /// The subquery's columns, over the aggregates of `totals` or else over the plan's columns. If they are those
    /// themselves, there is no list.
    columns: Option<Vec<Expr>>,
}

/// The one row that a subquery with aggregates and no GROUP BY gives.
pub(super) struct Totals {
    pub aggregates: Vec<Expr>,
    /// The conditions, over the aggregates, without which there is no row.
    pub having: Vec<Expr>,
}

fn refuse_correlation<T>(place: &str) -> Result<T> {
    refuse(format!("a subquery cannot use a column of the outer query {place}"))
}

/// Replaces each column of an expression by its definition. It fails once the nodes made exceed `budget`.
fn substitute(expression: &mut Expr, definitions: &[Expr], budget: &mut usize) -> Result<()> {
    let Operation::Column(index) = expression.operation else {
        return expression.operands.iter_mut().try_for_each(|operand| substitute(operand, definitions, budget));
    };
    let Some(rest) = budget.checked_sub(definitions[index].size()) else { return refuse("an expression is too large") };
    *budget = rest;
    *expression = definitions[index].clone();
    Ok(())
}

/// If a condition equates a value of the subquery's rows with one of the outer row, gives them in that order.
fn as_key(condition: &Expr) -> Option<(&Expr, &Expr)> {
    let (Operation::Compare(Comparison::Equal), [a, b]) = (&condition.operation, &condition.operands[..]) else {
        return None;
    };
    [(a, b), (b, a)].into_iter().find(|(own, outer)| !own.has_parameter() && !outer.reads_column(|_| true))
}

impl Decorrelated {
    fn uncorrelated(plan: Plan) -> Self {
        Self { plan, conditions: Vec::new(), totals: None, columns: None }
    }

    /// Decorrelates a subquery's plan. Fails if a parameter stands where it cannot be moved from.
    pub fn new(plan: Plan, tables: &[ScannedTable<'_>]) -> Result<Self> {
        if !plan.is_correlated() {
            return Ok(Self::uncorrelated(plan));
        }
        match plan {
            Plan::Filter { input, conditions } => Self::new(*input, tables)?.filtered(conditions),
            Plan::Project { input, columns } => {
                let input = Self::new(*input, tables)?;
                Ok(Self { columns: Some(input.rewritten(columns)?), ..input })
            }
            Plan::Aggregate { input, keys, aggregates } => Self::new(*input, tables)?.grouped(keys, aggregates),
            Plan::Limit { input, order, offset, count } => {
                Self::new(*input, tables)?.limited(order, Limit { offset, count }, tables)
            }
            Plan::Window { .. } => refuse_correlation("together with a window function or DISTINCT ON"),
            Plan::Set { .. } => refuse_correlation("inside UNION, INTERSECT or EXCEPT"),
            Plan::Cross { .. } | Plan::OuterJoin { .. } => refuse_correlation("inside a join: move it to WHERE"),
            _ => refuse_correlation("in this place"),
        }
    }

    /// Rewrites expressions over the subquery's columns into ones over what it now computes.
    pub fn rewritten(&self, mut expressions: Vec<Expr>) -> Result<Vec<Expr>> {
        let mut budget = MAX_NODES;
        if let Some(columns) = &self.columns {
            for expression in &mut expressions {
                substitute(expression, columns, &mut budget)?;
            }
        }
        Ok(expressions)
    }

    fn filtered(mut self, conditions: Vec<Expr>) -> Result<Self> {
        for condition in self.rewritten(conditions)? {
            match &mut self.totals {
                Some(totals) => totals.having.push(condition),
                None if condition.has_parameter() => self.conditions.push(condition),
                None => self.plan = self.plan.filtered(condition),
            }
        }
        Ok(self)
    }

    /// Moves the conditions above a limit, which then applies to each set of rows that agree in the equated values.
    fn limited(self, mut order: Vec<SortKey>, limit: Limit, tables: &[ScannedTable<'_>]) -> Result<Self> {
        let values = self.rewritten(order.iter().map(|key| key.expression.clone()).collect())?;
        if self.totals.is_some() || values.iter().any(Expr::has_parameter) {
            return refuse_correlation("in the order or the aggregates that a LIMIT follows");
        }
        for (key, value) in order.iter_mut().zip(values) {
            key.expression = value;
        }
        let mut partition = Vec::new();
        for condition in self.conditions.iter().filter(|condition| condition.reads_column(|_| true)) {
            let Some((own, _)) = as_key(condition) else {
                return refuse_correlation("before LIMIT, except in an equality");
            };
            partition.push(own.clone());
        }
        let width = self.plan.width(tables);
        Ok(Self { plan: limited_in_partitions(self.plan, width, partition, order, limit)?, ..self })
    }

    /// Moves the conditions above a grouping. The values that they equate with the outer row's become further keys.
    fn grouped(self, keys: Vec<Expr>, aggregates: Vec<Expr>) -> Result<Self> {
        if self.totals.is_some() {
            return refuse_correlation("under two levels of aggregates");
        }
        let mut keys = self.rewritten(keys)?;
        let aggregates = self.rewritten(aggregates)?;
        if aggregates.iter().any(|aggregate| aggregate.has_parameter() && !aggregate.reads_column(|_| true)) {
            // SQL would make that an aggregate of the outer query.
            return refuse("an aggregate in a subquery must use one of the subquery's own columns");
        }
        if keys.is_empty() {
            return Ok(Self { totals: Some(Totals { aggregates, having: Vec::new() }), columns: None, ..self });
        }
        if keys.iter().chain(&aggregates).any(Expr::has_parameter) {
            return refuse_correlation("in the keys or the aggregates of GROUP BY or DISTINCT");
        }
        let mut columns: Vec<_> = keys.iter().enumerate().map(|(index, key)| key.as_column(index)).collect();
        let mut conditions = Vec::new();
        for mut condition in self.conditions {
            if condition.reads_column(|_| true) {
                let Some((own, outer)) = as_key(&condition) else {
                    return refuse_correlation("before GROUP BY or DISTINCT, except in an equality");
                };
                let is_plain = matches!(own.operation, Operation::Column(_));
                let index = keys.iter().position(|key| is_plain && key == own).unwrap_or(keys.len());
                if index == keys.len() {
                    keys.push(own.clone());
                }
                condition.operands = vec![own.as_column(index), outer.clone()];
            }
            conditions.push(condition);
        }
        columns.extend((keys.len()..).zip(&aggregates).map(|(index, aggregate)| aggregate.as_column(index)));
        let plan = Plan::Aggregate { input: self.plan.into(), keys, aggregates };
        Ok(Self { plan, conditions, totals: None, columns: Some(columns) })
    }
}
