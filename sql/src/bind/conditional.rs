//! The functions and tests that are other ways to write a CASE or a comparison.

use super::expression::{case, check_size, compare, logical, negated_if};
use super::literal::literal;
use crate::error::{Result, refuse};
use crate::plan::{Comparison, Expr, Operation};
use crate::types::{Datum, Type};

fn is_null(value: &Expr) -> Expr {
    logical(Operation::IsNull, vec![value.clone()])
}

/// Makes `condition IS TRUE`, which is false where the condition is NULL.
pub(super) fn is_true(condition: Expr) -> Expr {
    let is_known = negated_if(true, is_null(&condition));
    logical(Operation::And, vec![is_known, condition])
}

/// Makes `a IS NOT DISTINCT FROM b`, to which two NULLs are equal.
pub(super) fn is_same(a: Expr, b: Expr) -> Result<Expr> {
    let are_null = logical(Operation::And, vec![is_null(&a), is_null(&b)]);
    let mut are_equal = vec![negated_if(true, is_null(&a)), negated_if(true, is_null(&b))];
    are_equal.push(compare(Comparison::Equal, a, b)?);
    Ok(logical(Operation::Or, vec![are_null, logical(Operation::And, are_equal)]))
}

/// Gives the first value that is not NULL. There is at least one.
fn coalesce(values: &[Expr]) -> Result<Expr> {
    let conditions = values[..values.len() - 1].iter().map(|value| negated_if(true, is_null(value))).collect();
    case(conditions, values.to_vec())
}

/// Gives the least or the greatest of the values that are not NULL. There is at least one.
fn extreme(values: &[Expr], is_least: bool) -> Result<Expr> {
    if let [only] = values {
        return Ok(only.clone());
    }
    let (first_half, second_half) = values.split_at(values.len() / 2);
    let a = extreme(first_half, is_least)?;
    let b = extreme(second_half, is_least)?;
    let (low, high) = if is_least { (&a, &b) } else { (&b, &a) };
    let wins = compare(Comparison::LessOrEqual, low.clone(), high.clone())?;
    check_size(case(vec![logical(Operation::Or, vec![is_null(&b), wins])], vec![a, b])?)
}

/// Binds a call, if it is of one of these functions.
pub(super) fn call(name: &str, arguments: &[Expr]) -> Result<Option<Expr>> {
    Ok(Some(match (name, arguments) {
        ("coalesce", [_, ..]) | ("ifnull", [_, _]) => coalesce(arguments)?,
        ("nullif", [value, excluded]) => {
            let is_excluded = compare(Comparison::Equal, value.clone(), excluded.clone())?;
            case(vec![is_excluded], vec![literal(Datum::Null, Type::Null), value.clone()])?
        }
        ("if" | "iif", [condition, ..]) if !condition.kind.is_numeric() => {
            return refuse(format!("{} needs a condition, not {}", name.to_uppercase(), condition.kind));
        }
        ("if" | "iif", [condition, yes, no]) => case(vec![condition.clone()], vec![yes.clone(), no.clone()])?,
        ("least" | "greatest", [_, ..]) => extreme(arguments, name == "least")?,
        _ => return Ok(None),
    }))
}
