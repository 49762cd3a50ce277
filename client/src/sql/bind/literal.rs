//! Literals, and the arithmetic on dates that needs a calendar.

use chrono::{Months, NaiveDate};
use num_rational::BigRational;
use sqlparser::ast::{self, DateTimeField};

use super::unsupported;
use crate::Result;
use crate::error::refuse;
use crate::input::{DecimalMark, parse_decimal};
use crate::sql::plan::{Expr, Operation};
use crate::sql::types::{Datum, Type, date_of, days_of, power_of_ten};

pub(super) fn literal(datum: Datum, kind: Type) -> Expr {
    Expr::new(Operation::Literal(datum), Vec::new(), kind)
}

pub(super) fn value(value: &ast::Value) -> Result<Expr> {
    Ok(match value {
        ast::Value::Null => literal(Datum::Null, Type::Null),
        ast::Value::Boolean(truth) => literal(Datum::integer(u8::from(*truth)), Type::Boolean),
        ast::Value::SingleQuotedString(text) => literal(Datum::Text(text.clone()), Type::Text),
        ast::Value::Number(text, false) => {
            let Some((digits, scale)) = parse_decimal(text, DecimalMark::Point) else {
                return refuse(format!("the number {text} has too many digits"));
            };
            let kind =
                if text.bytes().all(|byte| byte.is_ascii_digit()) { Type::Integer } else { Type::Decimal(scale) };
            literal(Datum::Number(BigRational::new(digits.into(), power_of_ten(scale))), kind)
        }
        other => return unsupported(format_args!("the literal {other}")),
    })
}

/// A text literal as a date. Anything else stays as it is.
pub(super) fn as_date(expression: Expr) -> Result<Expr> {
    let Operation::Literal(Datum::Text(text)) = &expression.operation else { return Ok(expression) };
    match text.parse::<NaiveDate>() {
        Ok(date) if text.find('-') == Some(4) => Ok(literal(Datum::integer(days_of(date)), Type::Date)),
        _ => refuse(format!("'{text}' is not a date such as '2024-03-31'")),
    }
}

/// An interval's months and days.
fn span(interval: &ast::Interval) -> Option<(i32, i32)> {
    let ast::Expr::Value(value) = &*interval.value else { return None };
    let text = value.clone().into_string().unwrap_or_else(|| value.to_string());
    let (count, unit) = match (&interval.leading_field, text.trim().split_once(' ')) {
        (Some(DateTimeField::Week(_)), None) => (text.trim(), "week".to_owned()),
        (Some(field), None) => (text.trim(), field.to_string()),
        (None, Some((count, unit))) => (count, unit.trim().to_owned()),
        _ => return None,
    };
    let count: i32 = count.parse().ok().filter(|_| interval.last_field.is_none())?;
    match unit.to_lowercase().trim_end_matches('s') {
        "year" => Some((count.checked_mul(12)?, 0)),
        "month" => Some((count, 0)),
        "week" => Some((0, count.checked_mul(7)?)),
        "day" => Some((0, count)),
        _ => None,
    }
}

/// A date, moved forwards or backwards by an interval.
pub(super) fn shifted(date: Expr, interval: &ast::Interval, forwards: bool) -> Result<Expr> {
    let (date, Some((months, days))) = (as_date(date)?, span(interval)) else {
        return unsupported(format_args!("{interval}, unlike a whole number of days, weeks, months or years,"));
    };
    let days = i64::from(days) * if forwards { 1 } else { -1 };
    match &date.operation {
        _ if date.kind != Type::Date => refuse(format!("an interval can be added to a date, not to {}", date.kind)),
        Operation::Literal(Datum::Number(own)) => {
            let step =
                if (months >= 0) == forwards { NaiveDate::checked_add_months } else { NaiveDate::checked_sub_months };
            let moved = date_of(own).and_then(|own| step(own, Months::new(months.unsigned_abs())));
            moved.map_or_else(
                || refuse("a date is out of range"),
                |moved| Ok(literal(Datum::integer(days_of(moved) + days), Type::Date)),
            )
        }
        _ if months != 0 => {
            unsupported("adding months or years to a column (add them to the literal on the other side)")
        }
        _ => Ok(Expr::new(Operation::Add, vec![date, literal(Datum::integer(days), Type::Integer)], Type::Date)),
    }
}
