//! Vectors: one number a line, the columns of a table, or the columns of a Matrix Market file.

use super::decimal::{DecimalMark, parse_decimal};
use super::delimited::Table;
use super::error::quote;
use super::matrix_market::{Sparse, is_banner};
use super::number::{Cell, may_group_thousands};
use super::text::Lines;
use super::{InputError, Source};

/// The most numbers in a file of vectors, zeros included.
const MAX_NUMBERS: u64 = 1 << 27;

/// One or more vectors of one length.
#[derive(Clone)]
pub struct Vectors {
    pub(crate) file: String,
    /// None, or one for each vector.
    pub(crate) names: Vec<String>,
    pub(crate) values: Vec<Vec<f64>>,
    pub(crate) notices: Vec<String>,
}

fn is_number(field: &str) -> bool {
    !matches!(Cell::parse(field), Cell::Text | Cell::Missing)
}

impl Vectors {
    /// Vectors that are already numbers.
    pub fn new(values: Vec<Vec<f64>>) -> Self {
        Self { file: "the vector".to_owned(), names: Vec::new(), values, notices: Vec::new() }
    }

    /// Reads each column of a file as a vector. A single row of numbers is one vector, unless `length` is 1.
    pub fn read(source: &dyn Source, length: usize) -> Result<Self, InputError> {
        let mut lines = Lines::open(source)?;
        let mut vectors = match lines.advance_to_text()? {
            false => Self::new(vec![Vec::new()]),
            true if is_banner(lines.line()) => Self::from_matrix(source)?,
            true => Self::from_table(source)?,
        };
        if length != 1 && vectors.values.iter().all(|vector| vector.len() == 1) {
            (vectors.values, vectors.names) = (vec![vectors.values.concat()], Vec::new());
        }
        if vectors.values.len() > 1 {
            vectors.notices.push(format!("{}: read its columns as {} vectors", source.name(), vectors.values.len()));
        }
        Ok(Self { file: source.name().to_owned(), ..vectors })
    }

    /// What was left out or reinterpreted.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    fn from_matrix(source: &dyn Source) -> Result<Self, InputError> {
        let Sparse { rows, columns, entries, notices, .. } = Sparse::read(source, veil_engine::spmv::MAX_DIMENSION)?;
        if u64::from(rows.max(8)) * u64::from(columns) > MAX_NUMBERS {
            return Err(InputError::invalid(source.name(), format!("{rows} x {columns} is too large for vectors")));
        }
        let mut values = vec![vec![0.0; rows as usize]; columns as usize];
        entries.iter().for_each(|entry| values[entry.column as usize][entry.row as usize] = entry.value);
        Ok(Self { notices, ..Self::new(values) })
    }

    fn from_table(source: &dyn Source) -> Result<Self, InputError> {
        let invalid = |problem: String| InputError::invalid(source.name(), problem);
        let mut table = Table::sniff(source)?
            .ok_or_else(|| invalid("found no numbers; write one number on each line".to_owned()))?;
        let (mut record, width) = (table.first.clone(), table.width);
        // R and pandas start each row with its name, and leave that column's own name empty.
        let is_header = record.get(0).is_empty() || Cell::parse(record.get(width - 1)) == Cell::Text;
        let header = if is_header {
            Some(record.clone())
        } else {
            table.preamble.last().filter(|above| above.filled() + 1 == width).cloned()
        };
        if is_header && !table.read(&mut record)? {
            return Err(invalid("found no numbers below the header".to_owned()));
        }
        if let Some(row) = table.preamble.iter().find(|row| row.fields().take(row.filled()).all(is_number)) {
            return Err(invalid("the row has fewer numbers than those below it".to_owned()).at_line(row.line));
        }
        let has_row_names = width > 1
            && (Cell::parse(record.get(0)) == Cell::Text
                || header.as_ref().is_some_and(|header| header.get(0).is_empty() || header.filled() < width));
        let skipped = usize::from(has_row_names);

        let mut values = vec![Vec::new(); width - skipped];
        let (mut comma, mut point, mut settled) = (None, false, false);
        // With no header, 1,5 could be one number as well as two, and so could 1 000.
        let mut could_be_one = header.is_none() && width > 1;
        let says_names = header.as_ref().is_some_and(|header| header.get(0).is_empty() || header.filled() < width);
        loop {
            let joined = record.fields().collect::<Vec<_>>().join(if table.is_separated_by(',') { "," } else { " " });
            could_be_one &=
                [DecimalMark::Point, DecimalMark::Comma].iter().any(|&mark| parse_decimal(&joined, mark).is_some());
            if has_row_names && !says_names && is_number(record.get(0)) {
                return Err(invalid("the column mixes numbers and text".to_owned()).at_line(record.line).in_column(1));
            }
            for (column, vector) in (skipped..).zip(&mut values) {
                let text = record.get(column);
                let refusal =
                    |problem| invalid(format!("{} {problem}", quote(text))).at_line(record.line).in_column(column + 1);
                vector.push(match Cell::parse(text) {
                    Cell::Number(value) => value,
                    Cell::CommaNumber(value) => {
                        comma.get_or_insert_with(|| {
                            refusal("is ambiguous; write a decimal point and no thousands separator")
                        });
                        settled |= !may_group_thousands(text, ',');
                        value
                    }
                    Cell::Infinite => return Err(refusal("is infinite; write a finite number")),
                    Cell::Missing => return Err(refusal("is missing or NaN; write a number")),
                    Cell::Text => return Err(refusal("is not a number")),
                });
                point |= text.contains('.');
            }
            if !table.read(&mut record)? {
                break;
            }
        }
        if could_be_one && values[0].len() > 1 {
            return Err(invalid(
                "each line could be one number or several; add a header that names each vector".to_owned(),
            ));
        }
        let mut notices = Vec::new();
        match comma {
            Some(error) if point || !settled => return Err(error),
            Some(_) => notices.push(format!("{}: read the comma as a decimal mark", source.name())),
            None => {}
        }
        if has_row_names {
            notices.push(format!("{}: read the first column as the rows' names, and left it out", source.name()));
        }
        let names = header.iter().flat_map(|header| header.fields().take(header.filled()).map(str::to_owned));
        let names: Vec<_> = names.collect();
        let names = names.len().checked_sub(values.len()).map_or(Vec::new(), |extra| names[extra..].to_vec());
        Ok(Self { names, notices, ..Self::new(values) })
    }
}
