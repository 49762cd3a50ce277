//! SQL's types, and values in the clear.

use std::fmt;

use chrono::{DateTime, NaiveDate};
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};
use serde::{Deserialize, Serialize};

/// What a column holds. New types go at the end, since the position is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Type {
    /// Nothing but NULL, so far.
    Null,
    /// Whole numbers.
    Integer,
    /// Exact numbers with this many decimal places.
    Decimal(u8),
    /// The result of a division.
    Real,
    /// Days.
    Date,
    /// True or false.
    Boolean,
    /// Text, which compares by its code points.
    Text,
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Null => "empty",
            Self::Integer => "integer",
            Self::Decimal(_) => "decimal",
            Self::Real => "real",
            Self::Date => "date",
            Self::Boolean => "boolean",
            Self::Text => "text",
        })
    }
}

impl Type {
    pub(crate) fn scale(self) -> u8 {
        if let Self::Decimal(scale) = self { scale } else { 0 }
    }

    pub(crate) fn is_numeric(self) -> bool {
        !matches!(self, Self::Date | Self::Text)
    }

    /// The type that holds the values of both, if there is one.
    pub(crate) fn common(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Null, same) | (same, Self::Null) => Some(same),
            _ if self == other => Some(self),
            _ if !self.is_numeric() || !other.is_numeric() => None,
            (Self::Real, _) | (_, Self::Real) => Some(Self::Real),
            (Self::Decimal(_), _) | (_, Self::Decimal(_)) => Some(Self::Decimal(self.scale().max(other.scale()))),
            _ => Some(Self::Integer),
        }
    }
}

/// A value in the clear. A date is its days since 1970, and a boolean 0 or 1. NULL sorts first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Datum {
    Null,
    Number(BigRational),
    Text(String),
}

pub(crate) fn power_of_ten(exponent: u8) -> BigInt {
    BigInt::from(10).pow(exponent.into())
}

pub(crate) fn days_of(date: NaiveDate) -> i64 {
    (date - DateTime::UNIX_EPOCH.date_naive()).num_days()
}

pub(crate) fn date_of(days: &BigRational) -> Option<NaiveDate> {
    DateTime::from_timestamp(days.to_integer().to_i64()?.checked_mul(24 * 60 * 60)?, 0).map(|time| time.date_naive())
}

impl Datum {
    pub fn integer(value: impl Into<BigInt>) -> Self {
        Self::Number(BigRational::from_integer(value.into()))
    }

    /// Its text as a value of `kind`, or none for NULL.
    pub fn show(&self, kind: Type) -> Option<String> {
        Some(match (self, kind) {
            (Self::Null, _) => return None,
            (Self::Text(text), _) => text.clone(),
            (Self::Number(number), Type::Boolean) => (!number.is_zero()).to_string(),
            (Self::Number(number), Type::Date) => {
                date_of(number).map_or_else(|| format!("{number} days from 1970"), |date| date.to_string())
            }
            (Self::Number(number), Type::Real) => crate::text::number(number.to_f64().unwrap_or(f64::NAN)),
            (Self::Number(number), _) => {
                let (scale, sign) = (usize::from(kind.scale()), if number.is_negative() { "-" } else { "" });
                let digits = format!(
                    "{:0>1$}",
                    (number.abs() * power_of_ten(kind.scale())).round().to_integer().to_string(),
                    scale + 1
                );
                let (whole, fraction) = digits.split_at(digits.len() - scale);
                format!("{sign}{whole}{}{fraction}", if scale > 0 { "." } else { "" })
            }
        })
    }
}
