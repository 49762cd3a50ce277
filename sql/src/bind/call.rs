//! Binds calls of scalar functions, and the syntax that stands for such calls, such as LIKE and EXTRACT.

use sqlparser::ast::{self, CeilFloorKind, DateTimeField, TrimWhereField};

use super::aggregate::is_aggregate_call;
use super::binder::Binder;
use super::expression::plain_arguments;
use super::literal::literal;
use super::refusal::{suggestion, unsupported};
use super::scope::Scope;
use super::words::FUNCTIONS;
use super::{calendar, conditional, numeric, text};
use crate::error::{Result, refuse};
use crate::plan::Expr;
use crate::types::{Datum, Type};

/// Binds a call of the scalar function with this name, in lower case.
pub(super) fn scalar_call(name: &str, arguments: &[Expr]) -> Result<Expr> {
    for family in [conditional::call, numeric::call, text::call, calendar::call] {
        if let Some(bound) = family(name, arguments)? {
            return Ok(bound);
        }
    }
    let capitals = name.to_uppercase();
    if FUNCTIONS.contains(&&*capitals) {
        return unsupported(format_args!("the function {capitals} with {} argument(s)", arguments.len()));
    }
    refuse(format!("the function {capitals:.120} is not supported{}", suggestion(name, FUNCTIONS.iter().copied())))
}

impl Binder<'_> {
    /// Binds the arguments that are present, and calls a scalar function on them.
    fn call_with(&mut self, name: &str, arguments: &[Option<&ast::Expr>], scope: &Scope) -> Result<Expr> {
        let mut bound = Vec::new();
        for argument in arguments.iter().flatten() {
            bound.push(self.expression(argument, scope)?);
        }
        scalar_call(name, &bound)
    }

    /// Binds a call that is written as a name and its arguments.
    pub(super) fn function(&mut self, call: &ast::Function, scope: &Scope) -> Result<Expr> {
        let name = call.name.to_string().to_uppercase();
        if is_aggregate_call(&name, call) {
            return self.aggregate_call(&name, call, &scope.within_aggregate());
        }
        let ast::FunctionArguments::List(list) = &call.args else { return unsupported(call) };
        let has_clause = !call.within_group.is_empty()
            || !list.clauses.is_empty()
            || list.duplicate_treatment.is_some()
            || call.filter.is_some()
            || call.null_treatment.is_some()
            || call.parameters != ast::FunctionArguments::None;
        if has_clause {
            return unsupported(call);
        }
        let arguments: Vec<_> = plain_arguments(call)?.into_iter().map(Some).collect();
        self.call_with(&name.to_lowercase(), &arguments, scope)
    }

    /// Binds a function that has a syntax of its own, and refuses any other expression.
    pub(super) fn special_call(&mut self, expression: &ast::Expr, scope: &Scope) -> Result<Expr> {
        use ast::Expr as Sql;
        const WHOLE: &CeilFloorKind = &CeilFloorKind::DateTimeField(DateTimeField::NoDateTime);
        match expression {
            Sql::Floor { expr, field } if field == WHOLE => self.call_with("floor", &[Some(expr)], scope),
            Sql::Ceil { expr, field } if field == WHOLE => self.call_with("ceil", &[Some(expr)], scope),
            Sql::Position { expr, r#in } => self.call_with("instr", &[Some(r#in), Some(expr)], scope),
            Sql::Substring { expr, substring_from: None, substring_for: Some(count), .. } => {
                self.call_with("left", &[Some(expr), Some(count)], scope)
            }
            Sql::Substring { expr, substring_from, substring_for, .. } => {
                self.call_with("substr", &[Some(expr), substring_from.as_deref(), substring_for.as_deref()], scope)
            }
            Sql::Trim { trim_where, trim_what, expr, trim_characters } => {
                let name = match trim_where {
                    Some(TrimWhereField::Leading) => "ltrim",
                    Some(TrimWhereField::Trailing) => "rtrim",
                    _ => "trim",
                };
                let mut arguments = vec![Some(&**expr), trim_what.as_deref()];
                arguments.extend(trim_characters.iter().flatten().map(Some));
                self.call_with(name, &arguments, scope)
            }
            Sql::Extract { field, expr, .. } => {
                let part = literal(Datum::Text(field.to_string().replace('\'', "")), Type::Text);
                scalar_call("date_part", &[part, self.expression(expr, scope)?])
            }
            Sql::Like { negated, any: false, expr, pattern, escape_char }
            | Sql::ILike { negated, any: false, expr, pattern, escape_char } => {
                let mut operands = vec![self.expression(expr, scope)?, self.expression(pattern, scope)?];
                if let Some(escape) = escape_char {
                    operands.push(self.expression(escape, scope)?);
                }
                text::like(operands, matches!(expression, Sql::ILike { .. }), *negated)
            }
            Sql::Cast { expr, data_type, format: None, .. } => {
                super::cast::cast(self.expression(expr, scope)?, data_type)
            }
            other => unsupported(other),
        }
    }
}
