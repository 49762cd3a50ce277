//! Binds a whole statement, its subqueries and its set operations, and parts the server's work from the client's.

use std::collections::HashSet;

use sqlparser::ast;

use super::binder::{Binder, OpenQuery};
use super::client_part::client_part;
use super::lift::lifted;
use super::refusal::{refuse_clauses, unsupported};
use super::scope::Scope;
use super::span;
use super::tokens::Tokens;
use crate::error::{Result, refuse};
use crate::plan::{Limit, Operation, OutputColumn, Plan, SetOperator, SortKey, Statement};
use crate::schema::{Catalogue, ScannedTable};
use crate::types::Datum;

/// A statement, with the tables to which its scans refer.
pub(crate) struct Bound<'a> {
    pub statement: Statement,
    pub tables: Vec<ScannedTable<'a>>,
}

/// Parses and binds a text that holds one query.
pub(crate) fn bind<'a>(sql: &str, catalogue: &'a Catalogue) -> Result<Bound<'a>> {
    let tokens = Tokens::of(sql)?;
    let mut column_names = HashSet::new();
    for table in catalogue.values().flatten() {
        column_names.extend(table.column_names().map(str::to_lowercase));
    }
    let is_column = |word: &str| column_names.contains(&word.to_lowercase());
    let mut binder = Binder::new(catalogue, tokens.operator_words());
    match tokens.parse(&is_column).and_then(|statements| binder.only_statement(&statements)) {
        Ok(statement) => Ok(Bound { statement, tables: binder.tables }),
        Err(error) => Err(tokens.add_advice(error, &is_column).shown_in(sql)),
    }
}

/// Gives each of the left side's columns the type that it has in common with the right side's.
fn unite_columns(operator: &ast::SetOperator, left: &mut [OutputColumn], right: &[OutputColumn]) -> Result<()> {
    if left.len() != right.len() {
        return refuse(format!("{operator} has {} columns on its left and {} on its right", left.len(), right.len()));
    }
    for (OutputColumn { name, expression: own }, OutputColumn { expression: other, .. }) in left.iter_mut().zip(right) {
        let Some(common) = own.kind.common(other.kind) else {
            return refuse(format!("{operator} has {} and {} in its column {name}", own.kind, other.kind));
        };
        own.kind = common;
        own.is_ratio |= other.is_ratio;
    }
    Ok(())
}

impl Binder<'_> {
    /// Binds the one statement of a text, which must be a query or the EXPLAIN of one.
    fn only_statement(&mut self, statements: &[ast::Statement]) -> Result<Statement> {
        let statement = match statements {
            [ast::Statement::Explain { analyze: true, .. }] => return unsupported("EXPLAIN ANALYZE"),
            [ast::Statement::Explain { statement, format: None, options: None, .. }] => &**statement,
            [statement] => statement,
            all => return refuse(format!("give one query, not {}", all.len())),
        };
        let explain = matches!(statements, [ast::Statement::Explain { .. }]);
        let ast::Statement::Query(query) = statement else {
            let text = statement.to_string();
            let first_word = text.split(' ').next().unwrap_or_default();
            return refuse(format!(
                "{first_word} is not supported: only SELECT, INSERT, UPDATE, DELETE and VACUUM are"
            ));
        };
        let (mut open, limit) = self.query(query)?;
        open.plan.inline_unshared();
        open = lifted(open);
        let order_needs_division = open.order.iter().any(|key| key.expression.is_ratio || key.expression.divides());
        let mut client_limit = Limit::default();
        if open.is_grouped && order_needs_division {
            client_limit = limit;
        } else {
            open = open.limited(limit);
        }
        let mut returned = Vec::new();
        let mut order = Vec::new();
        for key in open.order {
            order.push(SortKey { expression: client_part(key.expression, &mut returned), ..key });
        }
        let mut columns = Vec::new();
        for OutputColumn { name, expression } in open.columns {
            columns.push(OutputColumn { name, expression: client_part(expression, &mut returned) });
        }
        let plan = Plan::Project { input: open.plan.into(), columns: returned };
        Ok(Statement { plan, columns, order, client_limit, explain, notices: std::mem::take(&mut self.notices) })
    }

    /// Binds a query inside another, all of which the server computes.
    pub(super) fn subquery(&mut self, query: &ast::Query) -> Result<OpenQuery> {
        let (open, limit) = self.query(query)?;
        if !open.order.is_empty() && limit.is_absent() {
            self.notices.push("ORDER BY in a subquery has no effect without LIMIT; order the outer query".to_owned());
        }
        Ok(open.limited(limit).projected())
    }

    /// Binds a query, and leaves its limit for the caller to apply.
    fn query(&mut self, query: &ast::Query) -> Result<(OpenQuery, Limit)> {
        let known_outside = self.common_tables.len();
        if let Some(with) = &query.with {
            self.with(with)?;
        }
        let bound = self.query_body(query).map_err(|error| error.at(span::of_query(&query.body)));
        self.common_tables.truncate(known_outside);
        bound
    }

    /// Binds all of a query that follows its WITH.
    fn query_body(&mut self, query: &ast::Query) -> Result<(OpenQuery, Limit)> {
        let ast::Query {
            with: _,
            body,
            order_by,
            limit_clause,
            fetch,
            locks,
            for_clause,
            settings,
            format_clause,
            pipe_operators,
        } = query;
        refuse_clauses(&[
            (fetch.as_ref().is_some_and(|fetch| fetch.percent || fetch.with_ties), "FETCH with PERCENT or WITH TIES"),
            (!locks.is_empty() || for_clause.is_some(), "FOR"),
            (settings.is_some(), "SETTINGS"),
            (format_clause.is_some(), "FORMAT"),
            (!pipe_operators.is_empty(), "the pipe operator"),
        ])?;
        let order = match order_by {
            None => &[][..],
            Some(ast::OrderBy { kind: ast::OrderByKind::Expressions(keys), interpolate: None }) => keys,
            Some(other) => return unsupported(other),
        };
        let open = match &**body {
            ast::SetExpr::Select(select) => self.select(select, order)?,
            ast::SetExpr::Query(inner) if order.is_empty() && limit_clause.is_none() && fetch.is_none() => {
                return self.query(inner);
            }
            other => {
                let open = self.set_expression(other)?;
                OpenQuery { order: self.order(order, &open.columns, None)?, ..open }
            }
        };
        let mut limit = match limit_clause {
            None => Limit::default(),
            Some(ast::LimitClause::OffsetCommaLimit { offset, limit }) => self.limit(Some(offset), Some(limit))?,
            Some(ast::LimitClause::LimitOffset { limit, offset, limit_by }) if limit_by.is_empty() => {
                self.limit(offset.as_ref().map(|offset| &offset.value), limit.as_ref())?
            }
            Some(_) => return unsupported("LIMIT BY"),
        };
        if let Some(fetch) = fetch {
            refuse_clauses(&[(limit.count.is_some(), "FETCH together with LIMIT")])?;
            limit.count = self.limit(None, fetch.quantity.as_ref())?.count.or(Some(1));
        }
        Ok((open, limit))
    }

    fn limit(&mut self, offset: Option<&ast::Expr>, count: Option<&ast::Expr>) -> Result<Limit> {
        let mut rows = |number: &ast::Expr| self.whole_number(number, "LIMIT and OFFSET take");
        let offset = offset.map(&mut rows).transpose()?;
        let count = count.map(&mut rows).transpose()?;
        Ok(Limit { offset, count })
    }

    /// Evaluates a constant that must be a whole number. `subject` begins the refusal, as in "ROUND takes".
    pub(super) fn whole_number(&mut self, expression: &ast::Expr, subject: &str) -> Result<u64> {
        if let Ok(bound) = self.expression(expression, &Scope::default())
            && let Operation::Literal(Datum::Number(number)) = bound.operation
            && number.is_integer()
            && let Ok(whole) = u64::try_from(number.to_integer())
        {
            return Ok(whole);
        }
        refuse(format!("{subject} a whole number that is not negative"))
            .map_err(|error| error.at(span::of_expression(expression)))
    }

    /// Binds a UNION, INTERSECT or EXCEPT, or one side of one.
    fn set_expression(&mut self, body: &ast::SetExpr) -> Result<OpenQuery> {
        let ast::SetExpr::SetOperation { left, op, set_quantifier, right } = body else {
            return match body {
                ast::SetExpr::Select(select) => Ok(self.select(select, &[])?.projected()),
                ast::SetExpr::Query(query) => self.subquery(query),
                ast::SetExpr::Values(values) => self.values(values),
                other => unsupported(other),
            };
        };
        let operator = match op {
            ast::SetOperator::Union => SetOperator::Union,
            ast::SetOperator::Intersect => SetOperator::Intersect,
            ast::SetOperator::Except | ast::SetOperator::Minus => SetOperator::Except,
        };
        let all = match set_quantifier {
            ast::SetQuantifier::All => true,
            ast::SetQuantifier::None | ast::SetQuantifier::Distinct => false,
            _ => return unsupported(format_args!("{op} {set_quantifier}")),
        };
        let right_place = span::of_query(right);
        let mut left = self.nested(|binder| binder.set_expression(left))?;
        let right = self.nested(|binder| binder.set_expression(right))?;
        unite_columns(op, &mut left.columns, &right.columns).map_err(|error| error.at(right_place))?;
        let plan = Plan::Set { operator, all, left: left.plan.into(), right: right.plan.into() };
        Ok(OpenQuery::computed(plan, left.columns))
    }
}
