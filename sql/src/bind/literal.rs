//! Literals, what they stand for beside dates, timestamps and floats, and the arithmetic that needs a calendar.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, Zero};
use sqlparser::ast::{self, DateTimeField};
use veil_input::DecimalMark;
use veil_input::internal::{MAX_DIGITS, Numeral, SECONDS_A_DAY, float_key};

use super::expression::scalar;
use super::refusal::unsupported;
use crate::error::{Result, refuse};
use crate::plan::{Calendar, Expr, Operation, Scalar};
use crate::types::{Datum, Type, parse_time};

/// A literal's power of ten stays within that of a double, as which a tiny or huge result is shown.
const MAX_POWER: i32 = 307;

/// The most months by which a date is moved, which keeps it within the calendar.
const MAX_MONTHS: i64 = 12 * 100_000;

pub(super) fn literal(datum: Datum, kind: Type) -> Expr {
    Expr::new(Operation::Literal(datum), Vec::new(), kind)
}

/// Binds NULL, a boolean, a text or a number.
pub(super) fn value(value: &ast::Value) -> Result<Expr> {
    Ok(match value {
        ast::Value::Null => literal(Datum::Null, Type::Null),
        ast::Value::Boolean(truth) => literal(Datum::boolean(*truth), Type::Boolean),
        ast::Value::SingleQuotedString(text) => literal(Datum::Text(text.clone()), Type::Text),
        ast::Value::Number(text, false) => number(text)?,
        other => return unsupported(format_args!("the literal {other}")),
    })
}

fn times_power_of_ten(value: BigRational, exponent: i32) -> BigRational {
    value * BigRational::from_integer(10.into()).pow(exponent)
}

/// Reads a number exactly. It is an integer if it has only digits, and else a decimal unless it is too wide for one.
fn number(text: &str) -> Result<Expr> {
    let in_range = |number: &Numeral| (number.length() as i32 - 1 + number.exponent).abs() <= MAX_POWER;
    let Some(number) = Numeral::parse(text, DecimalMark::Point).filter(in_range) else {
        return refuse(format!("the number {text} has too many digits"));
    };
    let is_wide = number.length() as i32 + number.exponent > MAX_DIGITS.into() || number.places() > MAX_DIGITS.into();
    let kind = if text.bytes().all(|byte| byte.is_ascii_digit()) {
        Type::Integer
    } else if is_wide {
        Type::Real
    } else {
        Type::Decimal(number.places() as u8)
    };
    Ok(literal(Datum::Number(times_power_of_ten(BigInt::from(number.digits).into(), number.exponent)), kind))
}

/// Converts a number literal to a float. Anything else stays as it is.
pub(super) fn as_float(expression: Expr) -> Expr {
    let Operation::Literal(Datum::Number(number)) = &expression.operation else { return expression };
    if !expression.kind.is_numeric() {
        return expression;
    }
    // A quotient such as 0.05 / 3 has no last digit. Cut off one digit past the most that a stored float has, and
    // rounded away from zero there if that digit is 0, it compares with every stored float as the quotient does.
    let length = |whole: &BigInt| whole.magnitude().to_string().len() as i32;
    let exponent = length(number.numer()) - length(number.denom()) - Numeral::MAX_DIGITS as i32 - 1;
    let scaled = times_power_of_ten(number.abs(), -exponent);
    let mut digits = scaled.to_integer();
    if !scaled.is_integer() && (&digits % 10u8).is_zero() {
        digits += 1;
    }
    literal(Datum::Text(float_key::encode(number.is_negative(), &digits.to_string(), exponent)), Type::Float)
}

/// Converts a text literal to a date or, if it has a time, to a timestamp. Anything else stays as it is.
pub(super) fn as_moment(expression: Expr) -> Result<Expr> {
    let Operation::Literal(Datum::Text(text)) = &expression.operation else { return Ok(expression) };
    if expression.kind != Type::Text {
        return Ok(expression);
    }
    match parse_time(text) {
        Some((days, kind)) => Ok(literal(Datum::Number(days), kind)),
        None => {
            refuse(format!("'{text}' is not a date such as '2024-03-31', nor a time such as '2024-03-31 18:30:00'"))
        }
    }
}

/// Binds `DATE '...'` or `TIMESTAMP '...'`.
pub(super) fn typed(typed: &ast::TypedString) -> Result<Expr> {
    use ast::DataType::{Date, Datetime, Timestamp};
    if !matches!(typed.data_type, Date | Datetime(None) | Timestamp(None, _)) {
        return unsupported(typed);
    }
    let moment = as_moment(value(&typed.value.value)?)?;
    match (&typed.data_type, moment.kind) {
        (Date, Type::Date) | (Datetime(_) | Timestamp(..), Type::Timestamp(_)) => Ok(moment),
        (_, Type::Date) => Ok(Expr { kind: Type::Timestamp(0), ..moment }),
        _ => refuse(format!("{typed} is not written as in DATE '2024-03-31' or TIMESTAMP '2024-03-31 18:30:00'")),
    }
}

/// The length of an interval.
enum Span {
    Months(i32),
    Days(i64),
    Seconds(i64),
}

/// Reads `INTERVAL '3' DAY` or `INTERVAL '3 days'`. Gives none unless it is a whole number of one known unit.
fn span(interval: &ast::Interval) -> Option<Span> {
    let ast::Expr::Value(value) = &*interval.value else { return None };
    let text = value.clone().into_string().unwrap_or_else(|| value.to_string());
    let (count, unit) = match (&interval.leading_field, text.trim().split_once(' ')) {
        (Some(DateTimeField::Week(_)), None) => (text.trim(), "week".to_owned()),
        (Some(field), None) => (text.trim(), field.to_string()),
        (None, Some((count, unit))) => (count, unit.trim().to_owned()),
        _ => return None,
    };
    let count: i32 = count.parse().ok().filter(|_| interval.last_field.is_none())?;
    Some(match unit.to_lowercase().trim_end_matches('s') {
        "year" => Span::Months(count.checked_mul(12)?),
        "quarter" => Span::Months(count.checked_mul(3)?),
        "month" => Span::Months(count),
        "week" => Span::Days(i64::from(count) * 7),
        "day" => Span::Days(count.into()),
        "hour" => Span::Seconds(i64::from(count) * 60 * 60),
        "minute" => Span::Seconds(i64::from(count) * 60),
        "second" => Span::Seconds(count.into()),
        _ => return None,
    })
}

/// Moves a date or a timestamp by whole months.
fn months_later(moment: Expr, months: i64) -> Result<Expr> {
    let kind = moment.kind;
    let operands = vec![moment, literal(Datum::integer(months), Type::Integer)];
    let moved = scalar(Scalar::Calendar(Calendar::AddMonths), operands, kind);
    if months.abs() > MAX_MONTHS || moved.as_literal() == Some(&Datum::Null) {
        return refuse("a date is out of range");
    }
    Ok(moved)
}

/// Moves a date or a timestamp forwards or backwards by an interval.
pub(super) fn shifted(moment: Expr, interval: &ast::Interval, forwards: bool) -> Result<Expr> {
    let moment = as_moment(moment)?;
    let Some(span) = span(interval) else {
        return unsupported(format_args!("{interval}, unlike a whole number of one unit from seconds to years,"));
    };
    if !moment.kind.is_temporal() {
        return refuse(format!("an interval can be added to a date or a timestamp, not to {}", moment.kind));
    }
    let sign = if forwards { 1 } else { -1 };
    let (seconds, kind) = match span {
        Span::Months(months) => return months_later(moment, sign * i64::from(months)),
        Span::Days(days) => (days * SECONDS_A_DAY, moment.kind),
        Span::Seconds(seconds) => (seconds, Type::Timestamp(moment.kind.scale())),
    };
    let days = BigRational::new((sign * seconds).into(), SECONDS_A_DAY.into());
    Ok(match &moment.operation {
        Operation::Literal(Datum::Number(own)) => literal(Datum::Number(own + days), kind),
        _ => Expr::new(Operation::Add, vec![moment, literal(Datum::Number(days), Type::Real)], kind),
    })
}
