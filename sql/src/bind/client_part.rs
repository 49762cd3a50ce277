//! Parts an expression of the outermost query into what the server returns and what the client makes of that.

use crate::plan::Expr;

/// Gives the part of `expression` that the client computes on the rows that it gets: every scalar operation, since that
/// is far cheaper in the clear. Each column is appended to `returned`, and replaced by its place there.
pub(super) fn client_part(expression: Expr, returned: &mut Vec<Expr>) -> Expr {
    if expression.operation.is_scalar() {
        let operands = expression.operands.into_iter().map(|operand| client_part(operand, returned)).collect();
        return Expr { operands, ..expression };
    }
    returned.push(expression.clone());
    expression.as_column(returned.len() - 1)
}
