//! Binds LIKE and the functions of text.

use super::cast::converted;
use super::expression::{negated_if, scalar};
use super::literal::literal;
use crate::error::{Result, refuse};
use crate::evaluate::ends_with_escape;
use crate::plan::{Expr, Operation, Scalar, TextFunction};
use crate::types::{Datum, Type};

/// The most by which calls of `replace`, one inside another, may multiply a text's length.
const MAX_GROWTH: usize = 10_000;
/// What `replace` is taken to multiply it by, if the replacement is no literal.
const UNKNOWN_GROWTH: usize = 100;
/// The most bytes in a text that is made from literals alone.
const MAX_LITERAL_BYTES: usize = 1 << 16;

pub(super) fn literal_text(expression: &Expr) -> Option<&str> {
    expression.as_literal()?.as_text().filter(|_| expression.kind == Type::Text)
}

/// Estimates the most by which an expression multiplies the length of a text.
fn growth(expression: &Expr) -> usize {
    let inner = expression.operands.iter().map(growth).max().unwrap_or(1);
    match (&expression.operation, &expression.operands[..]) {
        (Operation::Scalar(Scalar::Text(TextFunction::Replace)), [_, old, new]) => {
            let old_length = literal_text(old).map_or(1, str::len).max(1);
            inner.saturating_mul(literal_text(new).map_or(UNKNOWN_GROWTH, |new| new.len().div_ceil(old_length).max(1)))
        }
        _ => inner,
    }
}

/// Makes a call whose operands have the types that `wanted` lists, and whose result has type `kind`.
fn checked(name: &str, function: TextFunction, operands: &[Expr], wanted: &[Type], kind: Type) -> Result<Expr> {
    for (operand, &wanted) in operands.iter().zip(wanted) {
        if operand.kind.common(wanted) != Some(wanted) {
            let name = name.to_uppercase();
            return refuse(format!("{name} needs {wanted} where it has {}; CAST converts a value", operand.kind));
        }
    }
    let call = Expr::new(Operation::Scalar(Scalar::Text(function)), operands.to_vec(), kind);
    let is_too_long = |operand: &Expr| literal_text(operand).is_some_and(|text| text.len() > MAX_LITERAL_BYTES);
    if growth(&call) > MAX_GROWTH || operands.iter().any(is_too_long) {
        return refuse(format!("{} could make a text that is too long", name.to_uppercase()));
    }
    Ok(scalar(Scalar::Text(function), call.operands, kind))
}

/// Makes a LIKE of a text, a pattern and perhaps an escape character.
pub(super) fn like(operands: Vec<Expr>, ignores_case: bool, negated: bool) -> Result<Expr> {
    if let Some(escape) = operands.get(2) {
        let Some(escape) = literal_text(escape).filter(|escape| escape.chars().count() <= 1) else {
            return refuse("ESCAPE takes one character, as a literal");
        };
        if literal_text(&operands[1]).is_none_or(|pattern| ends_with_escape(pattern, escape.chars().next())) {
            return refuse("with ESCAPE, the pattern must be a literal that does not end with its escape character");
        }
    }
    let matches = checked("like", TextFunction::Like { ignores_case }, &operands, &[Type::Text; 3], Type::Boolean)?;
    Ok(negated_if(negated, matches))
}

/// Makes a call that takes values of any type as their text.
fn of_any_values(name: &str, function: TextFunction, values: &[Expr]) -> Result<Expr> {
    let texts = values.iter().map(|value| converted(value.clone(), Type::Text)).collect::<Result<Vec<_>>>()?;
    checked(name, function, &texts, &[], Type::Text)
}

/// Makes `a || b`.
pub(super) fn append(a: Expr, b: Expr) -> Result<Expr> {
    of_any_values("||", TextFunction::Append, &[a, b])
}

/// Binds a call, if it is of one of these functions.
pub(super) fn call(name: &str, arguments: &[Expr]) -> Result<Option<Expr>> {
    use TextFunction as Function;
    use Type::{Boolean, Integer, Text};
    let (function, wanted, kind): (_, &[Type], _) = match (name, arguments.len()) {
        ("concat", 1..) => {
            let no_separator = literal(Datum::Text(String::new()), Text);
            return of_any_values(name, Function::Join, &[&[no_separator], arguments].concat()).map(Some);
        }
        ("concat_ws", 2..) => return of_any_values(name, Function::Join, arguments).map(Some),
        ("lower" | "lcase", 1) => (Function::Lower, &[Text], Text),
        ("upper" | "ucase", 1) => (Function::Upper, &[Text], Text),
        ("reverse", 1) => (Function::Reverse, &[Text], Text),
        ("trim" | "ltrim" | "rtrim", 1 | 2) => {
            (Function::Trim { start: name != "rtrim", end: name != "ltrim" }, &[Text, Text], Text)
        }
        ("length" | "len" | "char_length" | "character_length", 1) => (Function::Length, &[Text], Integer),
        ("substr" | "substring", 2 | 3) => (Function::Substring, &[Text, Integer, Integer], Text),
        ("left", 2) => (Function::Left, &[Text, Integer], Text),
        ("right", 2) => (Function::Right, &[Text, Integer], Text),
        ("replace", 3) => (Function::Replace, &[Text, Text, Text], Text),
        ("split_part", 3) => (Function::SplitPart, &[Text, Text, Integer], Text),
        ("instr" | "strpos", 2) => (Function::Position, &[Text, Text], Integer),
        ("starts_with" | "prefix", 2) => (Function::StartsWith, &[Text, Text], Boolean),
        ("ends_with" | "suffix", 2) => (Function::EndsWith, &[Text, Text], Boolean),
        ("contains", 2) => (Function::Contains, &[Text, Text], Boolean),
        _ => return Ok(None),
    };
    checked(name, function, arguments, wanted, kind).map(Some)
}
