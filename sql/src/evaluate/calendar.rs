//! Functions of dates and timestamps, each of which is held as its days since 1970.

use std::fmt::Write;

use chrono::{DateTime, Datelike, Months, NaiveDate, NaiveDateTime, Timelike};
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;
use veil_input::internal::SECONDS_A_DAY;

use crate::plan::{Calendar, DatePart, TimeUnit};
use crate::types::{date_of, days_of};

fn whole(number: i64) -> BigRational {
    BigRational::from_integer(number.into())
}

/// The time to the second, if the calendar reaches it.
fn time_of(moment: &BigRational) -> Option<NaiveDateTime> {
    let seconds = (moment * BigInt::from(SECONDS_A_DAY)).floor().to_integer().to_i64()?;
    Some(DateTime::from_timestamp(seconds, 0)?.naive_utc())
}

fn part_of(part: DatePart, time: NaiveDateTime) -> i64 {
    match part {
        DatePart::Year => time.year().into(),
        DatePart::Quarter => (time.month0() / 3 + 1).into(),
        DatePart::Month => time.month().into(),
        DatePart::Week => time.iso_week().week().into(),
        DatePart::IsoYear => time.iso_week().year().into(),
        DatePart::Day => time.day().into(),
        DatePart::DayOfWeek => time.weekday().num_days_from_sunday().into(),
        DatePart::IsoDayOfWeek => time.weekday().number_from_monday().into(),
        DatePart::DayOfYear => time.ordinal().into(),
        DatePart::Hour => time.hour().into(),
        DatePart::Minute => time.minute().into(),
        DatePart::Second => time.second().into(),
    }
}

fn period_of(unit: TimeUnit, moment: &BigRational) -> Option<BigRational> {
    let Some(length) = unit.months() else {
        return Some(((moment + whole(unit.head_start())) * unit.per_day()).floor());
    };
    let date = date_of(moment)?;
    let months = i64::from(date.year() - 1970) * 12 + i64::from(date.month0());
    Some(whole(months.div_euclid(length)))
}

fn start_of(unit: TimeUnit, period: &BigRational) -> Option<BigRational> {
    match unit.months() {
        Some(length) => add_months(&whole(0), &(period * whole(length))),
        None => Some(period / unit.per_day() - whole(unit.head_start())),
    }
}

fn add_months(moment: &BigRational, months: &BigRational) -> Option<BigRational> {
    let months = months.to_integer().to_i32()?;
    let step = if months >= 0 { NaiveDate::checked_add_months } else { NaiveDate::checked_sub_months };
    let moved = step(date_of(moment)?, Months::new(months.unsigned_abs()))?;
    Some(moment - moment.floor() + whole(days_of(moved)))
}

/// Applies a function. It gives none if the calendar does not reach that far.
pub(super) fn call(function: Calendar, first: &BigRational, second: Option<&BigRational>) -> Option<BigRational> {
    match function {
        Calendar::Part(part) => Some(whole(part_of(part, time_of(first)?))),
        Calendar::Period(unit) => period_of(unit, first),
        Calendar::StartOf(unit) => start_of(unit, first),
        Calendar::AddMonths => add_months(first, second?),
    }
}

/// Writes the start of a period in a format of `strftime`.
pub(super) fn format_period(unit: TimeUnit, period: &BigRational, format: &str) -> Option<String> {
    let mut text = String::new();
    write!(text, "{}", time_of(&start_of(unit, period)?)?.format(format)).ok()?;
    Some(text)
}
