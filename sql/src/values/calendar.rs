//! The Gregorian calendar on the server, in whole-number arithmetic on the days since 1970.
//!
//! Years are counted from 1 March here, so that a leap day is the last of its year. Four centuries then have 146,097
//! days, four years 1,461 and five months 153, and in each of those runs the floor of a fraction gives every boundary.

use num_rational::BigRational;

use super::compiler::Compiler;
use super::number::Number;
use crate::error::Result;
use crate::plan::{Comparison, DatePart, Rounding, TimeUnit};

/// The days from 1 March of the year 0 to 1 January 1970.
const DAYS_BEFORE_1970: i64 = 719_468;
/// The months between the same two days.
const MONTHS_BEFORE_1970: i64 = 1970 * 12 - 2;

/// A day, in years that start on 1 March.
struct MarchDate {
    year: Number,
    /// From 0 for March.
    month: Number,
    /// From 0 for the first of the month.
    day: Number,
}

/// Gives `factor * number + constant`.
fn linear(factor: i64, number: &Number, constant: i64) -> Number {
    number.scaled(&BigRational::from_integer(factor.into())).plus(Number::constant(constant))
}

impl MarchDate {
    fn months_since_1970(&self) -> Number {
        linear(12, &self.year, -MONTHS_BEFORE_1970).plus(self.month.clone())
    }
}

impl Compiler {
    fn floor(&mut self, number: &Number) -> Result<Number> {
        self.round(number, Rounding::Floor, None)
    }

    /// Gives the floor of `(factor * number + constant) / divisor`.
    fn floor_of(&mut self, factor: i64, number: &Number, constant: i64, divisor: i64) -> Result<Number> {
        self.floor(&linear(factor, number, constant).scaled(&BigRational::new(1.into(), divisor.into())))
    }

    /// Gives an integer modulo `modulus`, from 0.
    fn modulo(&mut self, number: &Number, modulus: i64) -> Result<Number> {
        let quotient = self.floor_of(1, number, 0, modulus)?;
        self.within(&linear(-modulus, &quotient, 0).plus(number.clone()), 0, modulus - 1)
    }

    fn march_date(&mut self, moment: &Number) -> Result<MarchDate> {
        let days = linear(1, &self.floor(moment)?, DAYS_BEFORE_1970);
        // With the leap days put back that three centuries in four lack, every fourth year has one.
        let century = self.floor_of(4, &days, 3, 146_097)?;
        let julian_days = days.plus(self.floor_of(3, &century, 3, 4)?);
        let year = self.floor_of(4, &julian_days, 3, 1461)?;
        let year_start = self.floor_of(1461, &year, 0, 4)?;
        let day_of_year = self.within(&julian_days.plus(year_start.negated()), 0, 365)?;
        let month = self.floor_of(5, &day_of_year, 2, 153)?;
        let month = self.within(&month, 0, 11)?;
        let month_start = self.floor_of(153, &month, 2, 5)?;
        let day = self.within(&day_of_year.plus(month_start.negated()), 0, 30)?;
        Ok(MarchDate { year, month, day })
    }

    /// Gives the first day of a month, which is numbered from 0 for January 1970.
    fn start_of_month(&mut self, months_since_1970: &Number) -> Result<Number> {
        let months = linear(1, months_since_1970, MONTHS_BEFORE_1970);
        let year = self.floor_of(1, &months, 0, 12)?;
        let month = self.modulo(&months, 12)?;
        let century = self.floor_of(1, &year, 0, 100)?;
        let julian_days = self.floor_of(1461, &year, 0, 4)?.plus(self.floor_of(153, &month, 2, 5)?);
        let missing_leap_days = self.floor_of(3, &century, 3, 4)?;
        Ok(julian_days.plus(linear(-1, &missing_leap_days, -DAYS_BEFORE_1970)))
    }

    /// Gives the number of the period in which a moment lies, from 0 for the first of 1970.
    pub fn period_of(&mut self, unit: TimeUnit, moment: &Number) -> Result<Number> {
        let Some(length) = unit.months() else {
            return self.floor(&linear(1, moment, unit.head_start()).scaled(&unit.per_day()));
        };
        let months = self.march_date(moment)?.months_since_1970();
        self.floor_of(1, &months, 0, length)
    }

    /// Gives the moment at which the period with this number starts.
    pub fn start_of(&mut self, unit: TimeUnit, period: &Number) -> Result<Number> {
        match unit.months() {
            Some(length) => self.start_of_month(&linear(length, period, 0)),
            None => Ok(linear(1, &period.scaled(&unit.per_day().recip()), -unit.head_start())),
        }
    }

    /// Moves a moment by whole months. A day that the new month lacks becomes its last.
    pub fn add_months(&mut self, moment: &Number, months: &Number) -> Result<Number> {
        let date = self.march_date(moment)?;
        let month = date.months_since_1970().plus(months.clone());
        let start = self.start_of_month(&month)?;
        let next_start = self.start_of_month(&linear(1, &month, 1))?;
        let last_day = self.within(&next_start.plus(linear(-1, &start, -1)), 27, 30)?;
        let is_too_late =
            self.compare_with_zero(&last_day.clone().plus(date.day.clone().negated()), Comparison::Less)?;
        let day = self.select_number(&is_too_late, &last_day, &date.day);
        let time_of_day = moment.clone().plus(self.floor(moment)?.negated());
        Ok(start.plus(day).plus(time_of_day))
    }

    /// Gives a moment's period modulo `modulus`, after `shift` is added to it.
    fn place_in_cycle(&mut self, unit: TimeUnit, moment: &Number, shift: i64, modulus: i64) -> Result<Number> {
        let period = self.period_of(unit, moment)?;
        self.modulo(&linear(1, &period, shift), modulus)
    }

    /// Gives the days from 1 January of a moment's year to its day.
    fn days_into_year(&mut self, moment: &Number) -> Result<Number> {
        let year = self.period_of(TimeUnit::Year, moment)?;
        let start = self.start_of(TimeUnit::Year, &year)?;
        let day = self.floor(moment)?;
        self.within(&day.plus(start.negated()), 0, 365)
    }

    /// Gives the Thursday of a moment's week, which decides the year to which the week belongs.
    fn thursday_of(&mut self, moment: &Number) -> Result<Number> {
        Ok(linear(7, &self.period_of(TimeUnit::Week, moment)?, 0))
    }

    pub fn date_part(&mut self, part: DatePart, moment: &Number) -> Result<Number> {
        let from_one = |number: Number| linear(1, &number, 1);
        Ok(match part {
            DatePart::Year => linear(1, &self.period_of(TimeUnit::Year, moment)?, 1970),
            DatePart::Quarter => from_one(self.place_in_cycle(TimeUnit::Quarter, moment, 0, 4)?),
            DatePart::Month => {
                let month = self.march_date(moment)?.month;
                from_one(self.modulo(&linear(1, &month, 2), 12)?)
            }
            DatePart::Week => {
                let thursday = self.thursday_of(moment)?;
                let days = self.days_into_year(&thursday)?;
                self.floor_of(1, &days, 7, 7)?
            }
            DatePart::IsoYear => {
                let thursday = self.thursday_of(moment)?;
                self.date_part(DatePart::Year, &thursday)?
            }
            DatePart::Day => from_one(self.march_date(moment)?.day),
            DatePart::DayOfWeek => self.place_in_cycle(TimeUnit::Day, moment, 4, 7)?,
            DatePart::IsoDayOfWeek => from_one(self.place_in_cycle(TimeUnit::Day, moment, 3, 7)?),
            DatePart::DayOfYear => from_one(self.days_into_year(moment)?),
            DatePart::Hour => self.place_in_cycle(TimeUnit::Hour, moment, 0, 24)?,
            DatePart::Minute => self.place_in_cycle(TimeUnit::Minute, moment, 0, 60)?,
            DatePart::Second => self.place_in_cycle(TimeUnit::Second, moment, 0, 60)?,
        })
    }
}
