//! Rewrites comparisons into others that mean the same, and that the server can compute more cheaply.

use num_traits::Signed;

use crate::plan::{Comparison, Expr, Operation, RealFunction, Scalar};
use crate::types::{Datum, Type};

fn literal(datum: Datum, kind: Type) -> Expr {
    Expr::new(Operation::Literal(datum), Vec::new(), kind)
}

fn boolean(operation: Operation, operands: Vec<Expr>) -> Expr {
    Expr::new(operation, operands, Type::Boolean)
}

/// Gives a condition that equals a comparison of `a` with `b`, if one of them is a literal and there is a better form.
pub(super) fn simpler_comparison(comparison: Comparison, a: &Expr, b: &Expr) -> Option<Expr> {
    let is_literal_first = a.as_literal().is_some();
    let (value, bound) = if is_literal_first { (b, a) } else { (a, b) };
    let number = bound.as_literal()?.as_number()?;
    let compared = |value: &Expr, bound: &Expr| {
        let operands = if is_literal_first { [bound, value] } else { [value, bound] };
        boolean(Operation::Compare(comparison), operands.map(Expr::clone).into())
    };
    match (&value.operation, &value.operands[..]) {
        // Each result is compared by itself. Chosen first, results that are literals would make a very wide word.
        (Operation::Case, operands) => {
            let mut operands = operands.to_vec();
            for result in operands.chunks_mut(2).filter_map(<[Expr]>::last_mut) {
                *result = compared(result, bound);
            }
            Some(boolean(Operation::Case, operands))
        }
        // A root is compared through its square, which lets HAVING test a standard deviation.
        (Operation::Scalar(Scalar::Real(RealFunction::Sqrt)), [square]) => {
            let zero = literal(Datum::integer(0), Type::Integer);
            let has_root = boolean(Operation::Compare(Comparison::LessOrEqual), vec![zero, square.clone()]);
            let outcome = compared(square, &literal(Datum::Number(number * number.abs()), Type::Real));
            Some(boolean(Operation::Case, vec![has_root, outcome, literal(Datum::Null, Type::Null)]))
        }
        _ => None,
    }
}
