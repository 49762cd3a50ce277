//! Lifts a subquery's select list into the outermost one, where the client computes it.
//!
//! In `WITH r AS (SELECT round(a / b, 2) AS q, c FROM t) SELECT q FROM r WHERE c > 1`, the server need not divide at
//! all. It computes an expression only where a filter or a limit above the subquery uses it.

use super::binder::OpenQuery;
use crate::plan::{Expr, Operation, Plan, Scalar, TextFunction};

/// The most nodes in an expression after lifting. That also bounds its depth, and so the stack.
const MAX_LIFTED_NODES: usize = 200;

/// Writes the expressions `columns` in place of the columns that an expression reads.
fn substitute(expression: &mut Expr, columns: &[Expr]) {
    match expression.operation {
        Operation::Column(index) => *expression = columns[index].clone(),
        _ => expression.operands.iter_mut().for_each(|operand| substitute(operand, columns)),
    }
}

/// The number of nodes that an expression has once it is substituted.
fn substituted_size(expression: &Expr, columns: &[Expr]) -> usize {
    match expression.operation {
        Operation::Column(index) => columns[index].size(),
        _ => 1 + expression.operands.iter().map(|operand| substituted_size(operand, columns)).sum::<usize>(),
    }
}

/// Finds the select list that lies under a chain of filters and limits, and the expressions of that chain.
fn list_under<'a>(plan: &'a Plan, readers: &mut Vec<&'a Expr>) -> Option<&'a [Expr]> {
    match plan {
        Plan::Project { columns, .. } => Some(columns),
        Plan::Filter { input, .. } | Plan::Limit { input, .. } => {
            readers.extend(plan.expressions());
            list_under(input, readers)
        }
        _ => None,
    }
}

/// Takes that select list out of the plan.
fn without_list(plan: Plan, columns: &[Expr]) -> Plan {
    match plan {
        Plan::Project { input, .. } => *input,
        Plan::Filter { input, mut conditions } => {
            conditions.iter_mut().for_each(|condition| substitute(condition, columns));
            conditions.into_iter().fold(without_list(*input, columns), Plan::filtered)
        }
        Plan::Limit { input, mut order, offset, count } => {
            order.iter_mut().for_each(|key| substitute(&mut key.expression, columns));
            Plan::Limit { input: without_list(*input, columns).into(), order, offset, count }
        }
        other => other,
    }
}

/// Gives the select list under a query, if lifting it saves the server some work.
fn liftable_list(query: &OpenQuery) -> Option<Vec<Expr>> {
    let mut readers: Vec<_> = query.columns.iter().map(|column| &column.expression).collect();
    readers.extend(query.order.iter().map(|key| &key.expression));
    let columns = list_under(&query.plan, &mut readers)?;
    // A subquery would be computed anew for each reader, and the growth of `replace` was checked as it stands.
    let must_stay = |operation: &Operation| {
        matches!(operation, Operation::Subquery(_) | Operation::Scalar(Scalar::Text(TextFunction::Replace)))
    };
    let is_liftable = columns.iter().any(Expr::divides)
        && !columns.iter().any(|column| column.any(&must_stay))
        && readers.iter().all(|reader| substituted_size(reader, columns) <= MAX_LIFTED_NODES);
    is_liftable.then(|| columns.to_vec())
}

/// Lifts each select list with a division or a function that lies under the outermost query's filters and limits.
pub(super) fn lifted(mut query: OpenQuery) -> OpenQuery {
    while let Some(columns) = liftable_list(&query) {
        query.plan = without_list(query.plan, &columns);
        query.columns.iter_mut().for_each(|column| substitute(&mut column.expression, &columns));
        query.order.iter_mut().for_each(|key| substitute(&mut key.expression, &columns));
    }
    query
}
