//! Binds the functions of dates and timestamps.

use veil_input::internal::SECONDS_A_DAY;

use super::cast::converted;
use super::expression::{arithmetic, scalar};
use super::literal::{as_moment, literal};
use super::refusal::unsupported;
use super::text::literal_text;
use crate::error::{Result, refuse};
use crate::plan::{Calendar, DatePart, Expr, Operation, Scalar, TextFunction, TimeUnit};
use crate::types::{Datum, Type};

/// Checks that a function's argument is a date or a timestamp. A text literal is read as one.
fn moment(name: &str, argument: &Expr) -> Result<Expr> {
    let moment = as_moment(argument.clone())?;
    if moment.kind.is_temporal() || moment.kind == Type::Null {
        return Ok(moment);
    }
    refuse(format!("{} takes a date or a timestamp, not {}", name.to_uppercase(), moment.kind))
}

/// Reads the name of a unit or a part, in lower case and in the singular.
fn unit_name(argument: &Expr) -> Result<String> {
    let Some(name) = literal_text(argument) else {
        return refuse("the unit of a date function must be a literal, such as 'month'");
    };
    let name = name.to_lowercase();
    Ok(name.strip_suffix('s').unwrap_or(&name).to_owned())
}

fn time_unit(argument: &Expr) -> Result<TimeUnit> {
    Ok(match &*unit_name(argument)? {
        "year" => TimeUnit::Year,
        "quarter" => TimeUnit::Quarter,
        "month" => TimeUnit::Month,
        "week" => TimeUnit::Week,
        "day" => TimeUnit::Day,
        "hour" => TimeUnit::Hour,
        "minute" => TimeUnit::Minute,
        "second" => TimeUnit::Second,
        other => return unsupported(format_args!("the unit '{other}'")),
    })
}

fn date_part(name: &str) -> Option<DatePart> {
    Some(match name {
        "year" => DatePart::Year,
        "quarter" => DatePart::Quarter,
        "month" => DatePart::Month,
        "week" | "weekofyear" => DatePart::Week,
        "isoyear" => DatePart::IsoYear,
        "day" | "dayofmonth" => DatePart::Day,
        "dow" | "dayofweek" | "weekday" => DatePart::DayOfWeek,
        "isodow" => DatePart::IsoDayOfWeek,
        "doy" | "dayofyear" => DatePart::DayOfYear,
        "hour" => DatePart::Hour,
        "minute" => DatePart::Minute,
        "second" => DatePart::Second,
        _ => return None,
    })
}

fn period(unit: TimeUnit, moment: Expr) -> Expr {
    scalar(Scalar::Calendar(Calendar::Period(unit)), vec![moment], Type::Integer)
}

/// Takes the part with this name from a moment. It gives none if there is no such part.
fn extract(part: &str, argument: &Expr) -> Result<Option<Expr>> {
    if part == "epoch" {
        let days = scalar(Scalar::Retype, vec![moment(part, argument)?], Type::Real);
        return arithmetic(Operation::Multiply, days, literal(Datum::integer(SECONDS_A_DAY), Type::Integer)).map(Some);
    }
    let Some(known) = date_part(part) else { return Ok(None) };
    Ok(Some(scalar(Scalar::Calendar(Calendar::Part(known)), vec![moment(part, argument)?], Type::Integer)))
}

/// Counts the boundaries of a unit that lie between two moments. As in DuckDB, weeks are whole sevens of days.
fn difference(unit: TimeUnit, start: Expr, end: Expr) -> Result<Expr> {
    if unit == TimeUnit::Week {
        let days = difference(TimeUnit::Day, start, end)?;
        return arithmetic(Operation::Divide, days, literal(Datum::integer(7), Type::Integer));
    }
    arithmetic(Operation::Subtract, period(unit, end), period(unit, start))
}

/// Gives the longest of the month, the day and the second within which a format's text stays the same.
fn finest_unit(format: &str) -> Result<TimeUnit> {
    let mut unit = TimeUnit::Month;
    let mut characters = format.chars();
    while characters.any(|character| character == '%') {
        match characters.next() {
            Some('%' | 'Y' | 'y' | 'm' | 'b' | 'B') => {}
            Some('d' | 'j' | 'a' | 'A' | 'w' | 'u' | 'U' | 'W' | 'V' | 'G') if unit == TimeUnit::Second => {}
            Some('d' | 'j' | 'a' | 'A' | 'w' | 'u' | 'U' | 'W' | 'V' | 'G') => unit = TimeUnit::Day,
            Some('H' | 'I' | 'p' | 'M' | 'S') => unit = TimeUnit::Second,
            other => return unsupported(format_args!("%{} in a format", other.unwrap_or(' '))),
        }
    }
    Ok(unit)
}

/// Writes the start of a period in a format. The server looks that up by the period's number.
fn formatted(unit: TimeUnit, period: Expr, format: &str) -> Expr {
    let format = literal(Datum::Text(format.to_owned()), Type::Text);
    scalar(Scalar::Text(TextFunction::FormatPeriod(unit)), vec![period, format], Type::Text)
}

/// Binds `strftime`, whose format comes first in SQLite and second in DuckDB.
fn strftime(first: &Expr, second: &Expr) -> Result<Expr> {
    let is_format_first = literal_text(first).is_some_and(|text| text.contains('%')) || literal_text(second).is_none();
    let (format, argument) = if is_format_first { (first, second) } else { (second, first) };
    let Some(format) = literal_text(format) else { return refuse("the format of STRFTIME must be a literal") };
    let unit = finest_unit(format)?;
    Ok(formatted(unit, period(unit, moment("strftime", argument)?), format))
}

/// Binds `dayname` or `monthname`, as the name of a period that has the same place in its week or year.
fn name_of(name: &str, argument: &Expr) -> Result<Expr> {
    // 4 January 1970, which is day 3, was a Sunday.
    let (part, shift, unit, format) = match name {
        "dayname" => (DatePart::DayOfWeek, 3, TimeUnit::Day, "%A"),
        _ => (DatePart::Month, -1, TimeUnit::Month, "%B"),
    };
    let place = scalar(Scalar::Calendar(Calendar::Part(part)), vec![moment(name, argument)?], Type::Integer);
    let period = arithmetic(Operation::Add, place, literal(Datum::integer(shift), Type::Integer))?;
    Ok(formatted(unit, period, format))
}

/// Binds a call, if it is of one of these functions.
pub(super) fn call(name: &str, arguments: &[Expr]) -> Result<Option<Expr>> {
    Ok(Some(match (name, arguments) {
        ("date_part" | "datepart", [part, argument]) => match extract(&unit_name(part)?, argument)? {
            Some(extracted) => extracted,
            None => return unsupported(format_args!("the part '{}' of a date", unit_name(part)?)),
        },
        ("date_trunc" | "datetrunc", [unit, argument]) => {
            let unit = time_unit(unit)?;
            let period = period(unit, moment(name, argument)?);
            scalar(Scalar::Calendar(Calendar::StartOf(unit)), vec![period], Type::Timestamp(0))
        }
        ("date_diff" | "datediff", [unit, start, end]) => {
            difference(time_unit(unit)?, moment(name, start)?, moment(name, end)?)?
        }
        ("strftime", [first, second]) => strftime(first, second)?,
        ("dayname" | "monthname", [argument]) => name_of(name, argument)?,
        ("date", [argument]) => converted(argument.clone(), Type::Date)?,
        (_, [argument]) => return extract(name, argument),
        _ => return Ok(None),
    }))
}
