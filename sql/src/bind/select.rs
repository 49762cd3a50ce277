//! Binds one SELECT, clause by clause, and puts the clauses' operators in their order.

use sqlparser::ast;
use sqlparser::tokenizer::Span;

use super::binder::{Binder, OpenQuery};
use super::from_item::FromItem;
use super::grouping::{Grouping, is_aggregate, refuse_aggregate};
use super::refusal::refuse_clauses;
use super::scope::Scope;
use super::span;
use super::window::{apply_windows, limited_in_partitions};
use crate::error::{Result, refuse};
use crate::plan::{Expr, Limit, Plan, SortKey};

/// Refuses, by name, the clauses of a SELECT that the parser accepts and Veil does not run.
fn refuse_unsupported_clauses(select: &ast::Select) -> Result<()> {
    let distributes = !(select.cluster_by.is_empty() && select.distribute_by.is_empty() && select.sort_by.is_empty());
    let has_modifier =
        !select.optimizer_hints.is_empty() || select.select_modifiers.is_some() || select.value_table_mode.is_some();
    refuse_clauses(&[
        (select.top.is_some(), "TOP (write LIMIT)"),
        (select.into.is_some(), "INTO"),
        (select.exclude.is_some(), "EXCLUDE"),
        (select.prewhere.is_some(), "PREWHERE"),
        (!select.lateral_views.is_empty(), "LATERAL VIEW"),
        (!select.connect_by.is_empty(), "CONNECT BY"),
        (distributes, "CLUSTER, DISTRIBUTE or SORT BY"),
        (has_modifier, "a hint or modifier after SELECT"),
    ])
}

/// Groups the query's rows if it has keys, HAVING or an aggregate, and rewrites its expressions over the groups.
/// `places` has those of its columns, of its sort keys, of QUALIFY and of HAVING, in that order.
fn apply_grouping(
    mut query: OpenQuery,
    mut grouping: Grouping,
    mut having: Option<Expr>,
    qualify: &mut Option<Expr>,
    scope: &Scope,
    places: &[Span],
) -> Result<OpenQuery> {
    let mut expressions: Vec<_> = query.columns.iter_mut().map(|column| &mut column.expression).collect();
    expressions.extend(query.order.iter_mut().map(|key| &mut key.expression));
    expressions.extend(qualify);
    let has_aggregate = expressions.iter().any(|expression| expression.any(&is_aggregate));
    if !grouping.is_written() && having.is_none() && !has_aggregate {
        return Ok(query);
    }
    for (index, expression) in expressions.into_iter().chain(&mut having).enumerate() {
        grouping
            .rewrite(expression, scope)
            .map_err(|error| error.at(places.get(index).copied().unwrap_or(Span::empty())))?;
    }
    let mut plan = grouping.apply(query.plan)?;
    if let Some(condition) = having {
        plan = plan.filtered(condition);
    }
    Ok(OpenQuery { plan, is_grouped: true, ..query })
}

/// Groups by all selected columns. `order_columns` gives each sort key's place among them, if it has one.
fn apply_distinct(query: OpenQuery, order_columns: Vec<Option<usize>>) -> Result<OpenQuery> {
    let keys = query.expressions();
    let plan = Plan::Aggregate { input: query.plan.into(), keys, aggregates: Vec::new() };
    let mut distinct = OpenQuery::computed(plan, query.columns);
    for (key, column) in query.order.into_iter().zip(order_columns) {
        let Some(column) = column else { return refuse("with DISTINCT, ORDER BY can use only what is selected") };
        distinct.order.push(SortKey { expression: key.expression.as_column(column), ..key });
    }
    Ok(distinct)
}

impl Binder<'_> {
    /// Binds an expression that is computed from single rows. `clause` names its place in a refusal.
    pub(super) fn row_expression(&mut self, written: &ast::Expr, scope: &Scope, clause: &str) -> Result<Expr> {
        let bound = self.expression(written, scope)?;
        refuse_aggregate(&bound, clause).map_err(|error| error.at(span::of_expression(written)))?;
        Ok(bound)
    }

    /// Binds a condition on single rows. `clause` names its place in a refusal.
    pub(super) fn row_condition(&mut self, written: &ast::Expr, scope: &Scope, clause: &str) -> Result<Expr> {
        let bound = self.condition(written, scope)?;
        refuse_aggregate(&bound, clause).map_err(|error| error.at(span::of_expression(written)))?;
        Ok(bound)
    }

    /// Keeps the first row for each value of DISTINCT ON. Its keys are those of the query's order from `first_key` on.
    fn apply_distinct_on(&self, mut query: OpenQuery, first_key: usize) -> Result<OpenQuery> {
        let keys = query.order.drain(first_key..).map(|key| key.expression).collect();
        let width = query.plan.width(&self.tables);
        let first = Limit { offset: None, count: Some(1) };
        Ok(OpenQuery { plan: limited_in_partitions(query.plan, width, keys, query.order.clone(), first)?, ..query })
    }

    /// Binds a SELECT, with the ORDER BY that follows it.
    pub(super) fn select(&mut self, select: &ast::Select, order: &[ast::OrderByExpr]) -> Result<OpenQuery> {
        refuse_unsupported_clauses(select)?;
        let FromItem { mut plan, columns, .. } = self.from(&select.from)?;
        let mut scope = Scope::new(columns);
        let outer_windows = std::mem::replace(&mut self.windows.named, select.named_window.clone());
        let mut places = self.select_list(select, &mut scope)?;
        let columns = scope.aliases.clone();
        if let Some(condition) = &select.selection {
            plan = plan.filtered(self.row_condition(
                condition,
                &scope,
                "WHERE: use HAVING for an aggregate, and QUALIFY for a window",
            )?);
        }
        let grouping = self.grouping(&select.group_by, &scope)?;
        let mut having = None;
        if let Some(condition) = &select.having {
            let scope = Scope { overriding_aliases: grouping.overriding_aliases(&scope), ..scope.clone() };
            having = Some(self.condition(condition, &scope)?);
        }
        places.extend(order.iter().map(|key| span::of_expression(&key.expr)));
        let mut order = self.order(order, &columns, Some(&scope))?;
        places.resize(columns.len() + order.len(), Span::empty());
        let written_order = order.len();
        if let Some(ast::Distinct::On(keys)) = &select.distinct {
            // As further sort keys for now, these are rewritten over the groups and the windows with the others.
            for key in keys {
                let place = span::of_expression(key);
                let expression = self.result_value(key, &columns, Some(&scope)).map_err(|error| error.at(place))?;
                order.push(SortKey { expression, descending: false, nulls_first: true });
                places.push(place);
            }
        }
        places.extend(select.qualify.iter().chain(&select.having).map(span::of_expression));
        let mut qualify = select.qualify.as_ref().map(|condition| self.condition(condition, &scope)).transpose()?;
        self.windows.named = outer_windows;
        // Sort keys are matched with columns now, since grouping gives equal aggregates different columns.
        let column_of = |key: &SortKey| columns.iter().position(|column| column.expression == key.expression);
        let order_columns = order.iter().map(column_of).collect();

        let query = OpenQuery { plan, columns, order, is_grouped: false };
        let query = apply_grouping(query, grouping, having, &mut qualify, &scope, &places)?;
        let width = query.plan.width(&self.tables);
        let query = apply_windows(query, qualify, width)?;
        match select.distinct {
            Some(ast::Distinct::Distinct) => apply_distinct(query, order_columns),
            Some(ast::Distinct::On(_)) => self.apply_distinct_on(query, written_order),
            Some(ast::Distinct::All) | None => Ok(query),
        }
    }
}
