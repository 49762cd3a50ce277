//! Binds ORDER BY.

use sqlparser::ast;

use super::binder::Binder;
use super::refusal::{suggestion, unsupported};
use super::scope::{Scope, named, same_name};
use super::span;
use crate::error::{Result, refuse};
use crate::plan::{Expr, OutputColumn, SortKey};

/// If the expression is a bare number, as in `ORDER BY 2`, gives that item of the select list.
pub(super) fn by_position(expression: &ast::Expr, columns: &[OutputColumn]) -> Result<Option<Expr>> {
    let ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, _), .. }) = expression else {
        return Ok(None);
    };
    match digits.parse::<usize>().ok().and_then(|position| columns.get(position.checked_sub(1)?)) {
        Some(column) => Ok(Some(column.expression.clone())),
        None => refuse(format!("there is no column {digits} among the {} selected", columns.len()))
            .map_err(|error| error.at(span::of_expression(expression))),
    }
}

fn sort_key(expression: Expr, options: &ast::OrderByOptions) -> SortKey {
    let descending = matches!(options.sort, Some(ast::OrderBySort::Desc));
    SortKey { expression, descending, nulls_first: options.nulls_first.unwrap_or(!descending) }
}

impl Binder<'_> {
    /// Binds ORDER BY. A key is a position or a name in the select list, or else an expression over `scope`. After a set
    /// operation there is no scope.
    pub(super) fn order(
        &mut self,
        keys: &[ast::OrderByExpr],
        columns: &[OutputColumn],
        scope: Option<&Scope>,
    ) -> Result<Vec<SortKey>> {
        // The parser takes the ALL of ORDER BY ALL for a name, which it stays if a column has it.
        if let [ast::OrderByExpr { expr: ast::Expr::Identifier(word), options, with_fill: None }] = keys
            && word.quote_style.is_none()
            && same_name(&word.value, "all")
            && !matches!(options.sort, Some(ast::OrderBySort::Using(_)))
            && !columns.iter().any(|column| same_name(&column.name, "all"))
            && scope.is_none_or(|scope| matches!(scope.find(None, "all"), Ok(None)))
        {
            return Ok(columns.iter().map(|column| sort_key(column.expression.clone(), options)).collect());
        }
        let mut order = Vec::new();
        for key @ ast::OrderByExpr { expr, options, with_fill } in keys {
            if with_fill.is_some() || matches!(options.sort, Some(ast::OrderBySort::Using(_))) {
                return unsupported(key);
            }
            let expression =
                self.result_value(expr, columns, scope).map_err(|error| error.at(span::of_expression(expr)))?;
            order.push(sort_key(expression, options));
        }
        Ok(order)
    }

    /// Binds one key of ORDER BY or of DISTINCT ON.
    pub(super) fn result_value(
        &mut self,
        written: &ast::Expr,
        columns: &[OutputColumn],
        scope: Option<&Scope>,
    ) -> Result<Expr> {
        let text = if let ast::Expr::Identifier(name) = written { name.value.clone() } else { written.to_string() };
        let may_be_name = matches!(written, ast::Expr::Identifier(_)) || scope.is_none();
        let found = if may_be_name { named(columns.iter(), &text, |column| &column.name) } else { Vec::new() };
        if found.iter().any(|column| column.expression != found[0].expression) {
            return refuse(format!("several of the result's columns are named {text}: order by a position"));
        }
        let by_name = found.first().map(|column| column.expression.clone());
        match (by_position(written, columns)?.or(by_name), scope) {
            (Some(column), _) => Ok(column),
            (None, Some(scope)) => self.expression(written, scope),
            (None, None) => {
                let nearest = suggestion(&text, columns.iter().map(|column| column.name.as_str()));
                refuse(format!("ORDER BY {written} must name one of the result's columns{nearest}"))
            }
        }
    }
}
