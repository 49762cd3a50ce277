//! Dates as people write them.

use chrono::{Month, NaiveDate};
use serde::Deserialize;

/// Which comes first in a date such as 03/04/2024.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DateOrder {
    /// The day.
    Dmy,
    /// The month.
    Mdy,
}

/// A date with a four-digit year, perhaps at midnight. Points, as in 3.4.2024, always put the day first.
pub(super) fn parse_date(text: &str, order: DateOrder) -> Option<NaiveDate> {
    let midnights = [" 00:00:00", "T00:00:00", "T00:00:00Z", " 00:00", " 0:00", " 00:00:00.000"];
    let text = midnights.iter().find_map(|time| text.strip_suffix(time)).unwrap_or(text);
    let mut parts = text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty());
    let (a, b, c, None) = (parts.next()?, parts.next()?, parts.next()?, parts.next()) else { return None };
    let number = |part: &str| part.parse::<u32>().ok().filter(|_| part.len() <= 2 && !part.starts_with('+'));
    let named = |part: &str| {
        part.replace("Sept", "Sep")
            .parse::<Month>()
            .or_else(|_| part.parse())
            .ok()
            .map(|month| month.number_from_month())
    };
    let (year, month, day) = match (a.len(), named(a), named(b)) {
        (_, Some(month), _) => (c, month, b),
        (4, _, month) => (a, month.or(number(b))?, c),
        (_, _, Some(month)) => (c, month, a),
        _ if !text.contains(['-', '/', '.']) => return None,
        _ if order == DateOrder::Dmy || text.contains('.') => (c, number(b)?, a),
        _ => (c, number(a)?, b),
    };
    let is_year = year.len() == 4 && year.bytes().all(|byte| byte.is_ascii_digit());
    NaiveDate::from_ymd_opt(year.parse().ok().filter(|_| is_year)?, month, number(day)?)
}
