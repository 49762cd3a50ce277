//! Decides a table's column types from all of their cells.

use std::str::FromStr;

use serde::Deserialize;

use super::date::{DateOrder, parse_date};
use super::decimal::{DecimalMark, has_leading_zero, parse_decimal};
use super::error::quote;
use crate::sql::types::{Type, days_of};

const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];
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

/// A cell, and its line.
type Example = Option<(String, u64)>;

/// Two ways to read the cells.
#[derive(Default, Clone)]
struct Ways {
    /// For each way: the first cell that does not fit it.
    misfits: [Example; 2],
    /// The first cell that fits both, with different values.
    doubtful: Example,
    fitting: usize,
}

impl Ways {
    fn see<T: PartialEq>(&mut self, values: &[Option<T>; 2], text: &str, line: u64) {
        let note = |example: &mut Example| _ = example.get_or_insert_with(|| (text.to_owned(), line));
        self.misfits.iter_mut().zip(values).filter(|way| way.1.is_none()).for_each(|way| note(way.0));
        if values.iter().all(Option::is_some) && values[0] != values[1] {
            note(&mut self.doubtful);
        }
        self.fitting += usize::from(values.iter().any(Option::is_some));
    }

    /// The only way that fits, if exactly one does.
    fn only(&self) -> Option<usize> {
        (self.misfits[0].is_some() != self.misfits[1].is_some()).then(|| usize::from(self.misfits[0].is_some()))
    }

    fn fits(&self) -> bool {
        self.misfits.iter().any(Option::is_none)
    }

    /// The way that the user chose, else the only one, else the one that the file suggests. Fails with a cell in doubt.
    fn choose(&self, chosen: Option<usize>, suggested: Option<usize>) -> Result<usize, (String, u64)> {
        chosen
            .or(self.only())
            .or(suggested)
            .map_or_else(|| self.doubtful.clone().filter(|_| self.fits()).map_or(Ok(0), Err), Ok)
    }

    /// The way that the columns which fit only one way agree on.
    fn agreed<'a>(all: impl Iterator<Item = &'a Self>) -> Option<usize> {
        let ways: Vec<_> = all.filter_map(Self::only).collect();
        ways.first().copied().filter(|first| ways.iter().all(|way| way == first))
    }
}

/// What a column's cells allow, NULLs aside.
#[derive(Default, Clone)]
pub(super) struct Evidence {
    cells: usize,
    numbers: Ways,
    dates: Ways,
    scales: [u8; 2],
    has_comma: bool,
    id: Example,
    truths: usize,
}

/// What the user chose, and what the rest of the file suggests.
pub(super) struct Conventions {
    mark: Option<usize>,
    order: Option<usize>,
    usual_mark: Option<usize>,
    usual_order: Option<usize>,
    has_semicolons: bool,
}

impl Conventions {
    pub fn new(
        columns: &[Evidence],
        mark: Option<DecimalMark>,
        order: Option<DateOrder>,
        has_semicolons: bool,
    ) -> Self {
        Self {
            mark: MARKS.iter().position(|&own| Some(own) == mark),
            order: ORDERS.iter().position(|&own| Some(own) == order),
            usual_mark: Ways::agreed(columns.iter().map(|column| &column.numbers)),
            usual_order: Ways::agreed(columns.iter().map(|column| &column.dates)),
            has_semicolons,
        }
    }
}

impl Evidence {
    pub fn see(&mut self, text: &str, line: u64) {
        let numbers = MARKS.map(|mark| parse_decimal(text, mark));
        self.cells += 1;
        self.numbers.see(&numbers, text, line);
        self.dates.see(
            &ORDERS.map(|order| numbers[0].is_none().then(|| parse_date(text, order)).flatten()),
            text,
            line,
        );
        self.scales
            .iter_mut()
            .zip(numbers)
            .for_each(|(most, number)| *most = number.map_or(0, |number| number.1).max(*most));
        self.has_comma |= text.contains(',');
        self.truths += usize::from(text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false"));
        if has_leading_zero(text) && self.id.is_none() {
            self.id = Some((text.to_owned(), line));
        }
    }

    /// Why a column that looks like numbers or dates is text.
    pub fn doubt(&self) -> Option<String> {
        let (ways, what) = [(&self.numbers, "number"), (&self.dates, "date")]
            .into_iter()
            .find(|way| 2 * way.0.fitting >= self.cells.max(1))?;
        Some(match (&self.id, ways.misfits.iter().flatten().max_by_key(|misfit| misfit.1)) {
            (Some((text, line)), _) if self.numbers.fits() => {
                format!("read as text, since {} on line {line} has a leading zero", quote(text))
            }
            (_, misfit) => format!(
                "read as text, since {} on line {} is not a {what} like the others",
                quote(&misfit?.0),
                misfit?.1
            ),
        })
    }

    /// Fails with a problem and its line.
    pub fn reading(&self, chosen: Option<ColumnType>, conventions: &Conventions) -> Result<Reading, (String, u64)> {
        let kind = match chosen {
            Some(kind) => kind,
            None if self.cells == 0 => return Ok(Reading::Null),
            None if self.truths == self.cells => ColumnType::Boolean,
            None if self.numbers.fits() && self.id.is_none() => ColumnType::Decimal,
            None if self.dates.fitting == self.cells => ColumnType::Date,
            None => ColumnType::Text,
        };
        let ambiguous =
            |advice| move |(text, line): (String, u64)| (format!("{} is ambiguous; {advice}", quote(&text)), line);
        Ok(match kind {
            ColumnType::Text => Reading::Text,
            ColumnType::Boolean => Reading::Boolean,
            ColumnType::Date => {
                let way = self.dates.choose(conventions.order, conventions.usual_order);
                Reading::Date(ORDERS[way.map_err(ambiguous("say which comes first, with --date-order dmy or mdy"))?])
            }
            ColumnType::Integer | ColumnType::Decimal => {
                let usual = conventions.usual_mark.or((!self.has_comma && !conventions.has_semicolons).then_some(0));
                let way = self
                    .numbers
                    .choose(conventions.mark, usual)
                    .map_err(ambiguous("name the decimal mark, with --decimal-mark point or comma"))?;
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
