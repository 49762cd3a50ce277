//! Where the parts of a query stand in its text.
//!
//! The parser can tell that too, but by a recursion that a long chain of operators could make overflow the stack.

use sqlparser::ast::{self, SetExpr};
use sqlparser::tokenizer::Span;

#[derive(Clone, Copy, PartialEq)]
enum End {
    First,
    Last,
}

pub(super) fn of_name(name: &ast::ObjectName) -> Span {
    Span::union_iter(name.0.iter().filter_map(|part| part.as_ident()).map(|part| part.span))
}

/// Gives the place of the first SELECT of a query or a set operation.
pub(super) fn of_query(mut body: &SetExpr) -> Span {
    loop {
        body = match body {
            SetExpr::Select(select) => return select.select_token.0.span,
            SetExpr::Query(query) => &query.body,
            SetExpr::SetOperation { left, .. } => left,
            _ => return Span::empty(),
        };
    }
}

/// Gives the place of the name or the literal at one end of an expression. A call counts as its function's name.
fn of_end(mut expression: &ast::Expr, end: End) -> Span {
    use ast::Expr as Sql;
    loop {
        expression = match expression {
            Sql::Identifier(name) => return name.span,
            Sql::CompoundIdentifier(parts) => return Span::union_iter(parts.iter().map(|part| part.span)),
            Sql::Value(value) => return value.span,
            Sql::TypedString(typed) => return typed.value.span,
            Sql::Function(call) => return of_name(&call.name),
            Sql::Case { case_token, .. } if end == End::First => return case_token.0.span,
            Sql::Case { end_token, .. } => return end_token.0.span,
            Sql::Subquery(subquery) | Sql::Exists { subquery, .. } => return of_query(&subquery.body),
            Sql::BinaryOp { left, right, .. }
            | Sql::AnyOp { left, right, .. }
            | Sql::AllOp { left, right, .. }
            | Sql::Between { expr: left, high: right, .. }
            | Sql::Like { expr: left, pattern: right, .. }
            | Sql::ILike { expr: left, pattern: right, .. } => match end {
                End::First => left,
                End::Last => right,
            },
            Sql::Nested(expr)
            | Sql::IsNull(expr)
            | Sql::IsNotNull(expr)
            | Sql::UnaryOp { expr, .. }
            | Sql::In { expr, .. }
            | Sql::Cast { expr, .. }
            | Sql::Extract { expr, .. }
            | Sql::Substring { expr, .. }
            | Sql::Trim { expr, .. }
            | Sql::Floor { expr, .. }
            | Sql::Ceil { expr, .. }
            | Sql::Collate { expr, .. } => expr,
            Sql::Interval(interval) => &interval.value,
            Sql::Tuple(items) if !items.is_empty() => &items[0],
            _ => return Span::empty(),
        };
    }
}

/// Gives an expression's place, which is empty for the rare kinds whose place is not known.
pub(super) fn of_expression(expression: &ast::Expr) -> Span {
    of_end(expression, End::First).union(&of_end(expression, End::Last))
}
