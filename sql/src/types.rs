//! SQL's types, and values in the clear.

use chrono::{DateTime, NaiveDate};
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};
use veil_input::DateOrder;
pub(crate) use veil_input::Type;
use veil_input::internal::{self, SECONDS_A_DAY, float_key, parse_moment};

/// A value in the clear. NULL sorts first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Datum {
    /// SQL's NULL.
    Null,
    /// A number. A date or a timestamp is its days since 1970, and a boolean is 0 or 1.
    Number(BigRational),
    /// A text. A float is held as a text key that sorts as its value does.
    Text(String),
}

pub(crate) fn power_of_ten(exponent: u8) -> BigInt {
    BigInt::from(10).pow(exponent.into())
}

/// How many of a column's stored units make one of its values.
pub(crate) fn stored_units(kind: Type) -> BigInt {
    let seconds = if matches!(kind, Type::Timestamp(_)) { SECONDS_A_DAY } else { 1 };
    power_of_ten(kind.scale()) * seconds
}

/// The days from the start of 1970 to a date.
pub(crate) fn days_of(date: NaiveDate) -> i64 {
    (date - DateTime::UNIX_EPOCH.date_naive()).num_days()
}

/// The date that many days after the start of 1970, if the calendar reaches it.
pub(crate) fn date_of(days: &BigRational) -> Option<NaiveDate> {
    DateTime::from_timestamp(days.floor().to_integer().to_i64()?.checked_mul(SECONDS_A_DAY)?, 0)
        .map(|time| time.date_naive())
}

/// Reads a date such as `2024-03-31` or a time such as `2024-03-31 18:30:00`. Gives its days since 1970, and its type.
pub(crate) fn parse_time(text: &str) -> Option<(BigRational, Type)> {
    if text.find('-') != Some(4) {
        return None;
    }
    if let Ok(date) = text.parse() {
        return Some((BigRational::from_integer(days_of(date).into()), Type::Date));
    }
    let moment = parse_moment(text, DateOrder::Dmy).filter(|moment| moment.has_clock)?;
    let kind = Type::Timestamp(moment.places());
    Some((BigRational::new(moment.in_units(moment.places())?.into(), stored_units(kind)), kind))
}

/// Writes a time as in `2024-03-01 08:15:00.25`, with that many decimal places, if the calendar reaches it.
fn show_timestamp(days: &BigRational, places: u8) -> Option<String> {
    let seconds = days * BigInt::from(SECONDS_A_DAY);
    let whole = DateTime::from_timestamp(seconds.floor().to_integer().to_i64()?, 0)?.naive_utc();
    if places == 0 {
        return Some(whole.to_string());
    }
    let fraction = ((&seconds - seconds.floor()) * power_of_ten(places)).to_integer();
    Some(format!("{whole}.{fraction:0>0$}", usize::from(places)))
}

/// Writes a number with exactly this many decimal places.
fn show_decimal(number: &BigRational, places: u8) -> String {
    let sign = if number.is_negative() { "-" } else { "" };
    let units = (number.abs() * power_of_ten(places)).round().to_integer().to_string();
    let places = usize::from(places);
    let digits = format!("{units:0>width$}", width = places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - places);
    let point = if places > 0 { "." } else { "" };
    format!("{sign}{whole}{point}{fraction}")
}

impl Datum {
    pub(crate) fn integer(value: impl Into<BigInt>) -> Self {
        Self::Number(BigRational::from_integer(value.into()))
    }

    pub(crate) fn boolean(truth: bool) -> Self {
        Self::integer(u8::from(truth))
    }

    pub(crate) fn as_number(&self) -> Option<&BigRational> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }

    pub(crate) fn as_text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// Writes it as a value of type `kind`. NULL has no text.
    pub fn show(&self, kind: Type) -> Option<String> {
        let number = match self {
            Self::Null => return None,
            Self::Text(key) if kind == Type::Float => return Some(float_key::show(key).unwrap_or_else(|| key.clone())),
            Self::Text(text) => return Some(text.clone()),
            Self::Number(number) => number,
        };
        let beyond_calendar = || format!("{number} days from 1970");
        Some(match kind {
            Type::Boolean => (!number.is_zero()).to_string(),
            Type::Date => date_of(number).map_or_else(beyond_calendar, |date| date.to_string()),
            Type::Timestamp(places) => show_timestamp(number, places).unwrap_or_else(beyond_calendar),
            Type::Real => internal::number(number.to_f64().unwrap_or(f64::NAN)),
            _ => show_decimal(number, kind.scale()),
        })
    }
}
