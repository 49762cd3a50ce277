//! Parts an expression of the outermost query into what the server returns and what the client makes of that.

use crate::plan::{Expr, Operation};

/// Gives the part of `expression` that the client computes: its divisions and roundings, and the arithmetic around
/// them. Each operand that the server can compute is appended to `returned`, and replaced by that column.
pub(super) fn client_part(expression: Expr, returned: &mut Vec<Expr>) -> Expr {
    use Operation::{Add, Divide, Literal, Multiply, Negate, Round, Subtract};
    match expression.operation {
        Literal(_) => expression,
        Add | Subtract | Multiply | Negate | Divide | Round(_) if expression.divides() => {
            let operands = expression.operands.into_iter().map(|operand| client_part(operand, returned)).collect();
            Expr { operands, ..expression }
        }
        _ => {
            returned.push(expression.clone());
            expression.as_column(returned.len() - 1)
        }
    }
}
