//! Decides a table's column types from all of their cells.

use std::str::FromStr;

use serde::Deserialize;

use super::date::{DateOrder, parse_date};
use super::decimal::{DecimalMark, has_leading_zero, parse_decimal};
use super::error::quote;
use super::ways::{Doubt, Example, MARKS, MarkHints, Marks, Ways};
use crate::sql::types::{Type, days_of};

const ORDERS: [DateOrder; 2] = [DateOrder::Dmy, DateOrder::Mdy];

/// A type that a user gives a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[expect(missing_docs)]
pub enum ColumnType {
    Integer,
    Decimal,
    Date,
    Boolean,
    Text,
}

impl FromStr for ColumnType {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Ok(match name.to_lowercase().as_str() {
            "integer" | "int" => Self::Integer,
            "decimal" => Self::Decimal,
            "date" => Self::Date,
            "boolean" | "bool" => Self::Boolean,
            "text" => Self::Text,
            _ => return Err(format!("{name} is not one of integer, decimal, date, boolean and text")),
        })
    }
}

/// How a column's cells become numbers.
#[derive(Clone, Copy)]
pub(super) enum Reading {
    Number(DecimalMark, Type),
    Date(DateOrder),
    Boolean,
    Text,
    Null,
}

fn parse_boolean(text: &str) -> Option<bool> {
    let is_among = |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if is_among(["true", "t", "yes", "y", "1"]) {
        Some(true)
    } else {
        is_among(["false", "f", "no", "n", "0"]).then_some(false)
    }
}

impl Reading {
    pub fn kind(self) -> Type {
        match self {
            Self::Number(_, kind) => kind,
            Self::Date(_) => Type::Date,
            Self::Boolean => Type::Boolean,
            Self::Text => Type::Text,
            Self::Null => Type::Null,
        }
    }

    pub fn parse(self, text: &str) -> Option<i128> {
        match self {
            Self::Number(mark, kind) => match parse_decimal(text, mark)? {
                (digits, scale) if scale <= kind.scale() => {
                    digits.checked_mul(10i128.pow((kind.scale() - scale).into()))
                }
                (digits, scale) => {
                    Some(10i128.pow(scale.into())).filter(|unit| digits % unit == 0).map(|unit| digits / unit)
                }
            },
            Self::Date(order) => parse_date(text, order).map(|date| days_of(date).into()),
            Self::Boolean => parse_boolean(text).map(i128::from),
            Self::Text | Self::Null => None,
        }
    }
}

/// What a column's cells allow, NULLs aside.
#[derive(Default, Clone)]
pub(super) struct Evidence {
    cells: usize,
    numbers: Marks,
    dates: Ways,
    scales: [u8; 2],
    id: Example,
    truths: usize,
}

/// What the user chose, and what the rest of the file suggests.
pub(super) struct Conventions {
    marks: MarkHints,
    order: Option<usize>,
    usual_order: Option<usize>,
}

impl Conventions {
    pub fn new(
        columns: &[Evidence],
        mark: Option<DecimalMark>,
        order: Option<DateOrder>,
        has_semicolons: bool,
    ) -> Self {
        Self {
            marks: MarkHints::new(columns.iter().map(|column| &column.numbers), mark, has_semicolons),
            order: ORDERS.iter().position(|&own| Some(own) == order),
            usual_order: Ways::agreed(columns.iter().map(|column| &column.dates)),
        }
    }
}

impl Evidence {
    pub fn see(&mut self, text: &str, line: u64, is_stored: bool) {
        let numbers = MARKS.map(|mark| parse_decimal(text, mark));
        self.cells += 1;
        self.numbers.see(numbers, text, line, is_stored);
        self.dates.see(
            &ORDERS.map(|order| numbers[0].is_none().then(|| parse_date(text, order)).flatten()),
            text,
            line,
        );
        self.scales
            .iter_mut()
            .zip(numbers)
            .for_each(|(most, number)| *most = number.map_or(0, |number| number.1).max(*most));
        self.truths += usize::from(text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false"));
        if has_leading_zero(text) && self.id.is_none() {
            self.id = Some((text.to_owned(), line));
        }
    }

    /// Why a column that looks like numbers or dates is text.
    pub fn doubt(&self) -> Option<String> {
        let (ways, what) = [(&self.numbers.ways, "number"), (&self.dates, "date")]
            .into_iter()
            .find(|way| 2 * way.0.fitting >= self.cells.max(1))?;
        Some(match (&self.id, ways.misfits.iter().flatten().max_by_key(|misfit| misfit.1)) {
            (Some((text, line)), _) if self.numbers.ways.fits() => {
                format!("read as text, since {} on line {line} has a leading zero", quote(text))
            }
            (_, misfit) => format!(
                "read as text, since {} on line {} is not a {what} like the others",
                quote(&misfit?.0),
                misfit?.1
            ),
        })
    }

    pub fn reading(&self, chosen: Option<ColumnType>, conventions: &Conventions) -> Result<Reading, Doubt> {
        let kind = match chosen {
            Some(kind) => kind,
            None if self.cells == 0 => return Ok(Reading::Null),
            None if self.truths == self.cells => ColumnType::Boolean,
            None if self.numbers.ways.fits() && self.id.is_none() => ColumnType::Decimal,
            None if self.dates.fitting == self.cells => ColumnType::Date,
            None => ColumnType::Text,
        };
        Ok(match kind {
            ColumnType::Text => Reading::Text,
            ColumnType::Boolean => Reading::Boolean,
            ColumnType::Date => {
                let advice = "say which comes first, with --date-order dmy or mdy";
                Reading::Date(ORDERS[self.dates.choose(conventions.order, conventions.usual_order, advice)?])
            }
            ColumnType::Integer | ColumnType::Decimal => {
                let way = self.numbers.choose(&conventions.marks)?;
                Reading::Number(
                    MARKS[way],
                    if kind == ColumnType::Integer || self.scales[way] == 0 {
                        Type::Integer
                    } else {
                        Type::Decimal(self.scales[way])
                    },
                )
            }
        })
    }
}
