//! Matrix Market files.
//!
//! A file starts with a banner such as `%%MatrixMarket matrix coordinate real general`, then comments, then a line of
//! sizes. In the coordinate format each further line is a row, a column and a value, with indices from 1. In the array
//! format it is only a value, and the values run down each column in turn. A symmetric matrix lists one triangle.
//!
//! The functions that parse one line give their problem as text, and [`Sparse::read`] adds the file and the line.

use super::sparse::{Entry, Sparse};
use crate::error::{InputError, quote};
use crate::notation::content::{Content, parse_whole};
use crate::source::Source;
use crate::text::lines::Lines;

/// The banner's first word, after its percent signs.
const BANNER_WORD: &str = "matrixmarket";

/// What the entries hold. The format calls this the field.
#[derive(Clone, Copy, PartialEq)]
enum EntryType {
    Real,
    Integer,
    /// No value is written: each listed entry is 1.
    Pattern,
}

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    /// An entry's mirror image has the opposite sign, so the diagonal is zero.
    SkewSymmetric,
}

/// What a file's first line declares.
struct Banner {
    is_array: bool,
    entry_type: EntryType,
    symmetry: Symmetry,
}

/// What the line of sizes declares.
struct Sizes {
    rows: u32,
    columns: u32,
    /// The number of lines that follow.
    entries: u64,
}

/// Whether the line is the first of a Matrix Market file.
pub(crate) fn is_banner(line: &str) -> bool {
    let line = line.trim_start();
    let first_word = line.trim_start_matches('%').get(..BANNER_WORD.len());
    line.starts_with('%') && first_word.is_some_and(|word| word.eq_ignore_ascii_case(BANNER_WORD))
}

impl Banner {
    /// Reads a file's first line, which states its format, its type of entry and its symmetry.
    fn parse(line: &str) -> Result<Self, String> {
        const EXPECTED: &str = "a Matrix Market file starts like `%%MatrixMarket matrix coordinate real general`";
        if !is_banner(line) {
            return Err(EXPECTED.to_owned());
        }
        let lower = line.to_lowercase();
        let words: Vec<_> = lower.split_whitespace().collect();
        let [_, "matrix" | "vector", format, entry_type, symmetry] = words[..] else {
            return Err(EXPECTED.to_owned());
        };
        let unknown = |word, choices| Err(format!("{} is not one of {choices}", quote(word)));
        let entry_type = match entry_type {
            "complex" => return Err("complex matrices are not supported; store the two parts as two matrices".into()),
            "real" | "double" => EntryType::Real,
            "integer" | "unsigned-integer" => EntryType::Integer,
            "pattern" => EntryType::Pattern,
            other => return unknown(other, "real, integer and pattern"),
        };
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            "symmetric" | "hermitian" => Symmetry::Symmetric,
            "skew-symmetric" => Symmetry::SkewSymmetric,
            other => return unknown(other, "general, symmetric and skew-symmetric"),
        };
        match format {
            "array" if entry_type == EntryType::Pattern => Err("an array cannot be a pattern".to_owned()),
            "array" | "coordinate" => Ok(Self { is_array: format == "array", entry_type, symmetry }),
            other => unknown(other, "coordinate and array"),
        }
    }

    /// Parses the line of sizes. Fails if the matrix has more than `largest` rows or columns.
    fn parse_sizes(&self, line: &str, largest: u32) -> Result<Sizes, String> {
        let expected =
            if self.is_array { "the numbers of rows and columns" } else { "the numbers of rows, columns and entries" };
        let word_count = if self.is_array { 2 } else { 3 };
        let [rows, columns, entries] = split_words(line, word_count, expected)?;
        let whole = |word| parse_whole(word).ok_or_else(|| unexpected(line, expected));
        let rows = whole(rows)?;
        let columns = whole(columns)?;
        let declared_entries = if self.is_array { None } else { Some(whole(entries)?) };

        if rows.max(columns) > largest.into() {
            return Err(format!("the matrix is {rows} x {columns}, and may have at most {largest} rows and columns"));
        }
        if self.symmetry != Symmetry::General && rows != columns {
            return Err(format!("a symmetric matrix must be square, not {rows} x {columns}"));
        }
        let array_entries = match self.symmetry {
            Symmetry::General => rows * columns,
            Symmetry::Symmetric => rows * (rows + 1) / 2,
            Symmetry::SkewSymmetric => rows * rows.saturating_sub(1) / 2,
        };
        Ok(Sizes { rows: rows as u32, columns: columns as u32, entries: declared_entries.unwrap_or(array_entries) })
    }

    /// The row and column of each value of an array, in the file's order.
    fn array_positions(&self, sizes: &Sizes) -> impl Iterator<Item = (u32, u32)> {
        (0..sizes.columns).flat_map(move |column| {
            let first_row = match self.symmetry {
                Symmetry::General => 0,
                Symmetry::Symmetric => column,
                Symmetry::SkewSymmetric => column + 1,
            };
            (first_row..sizes.rows).map(move |row| (row, column))
        })
    }

    /// Parses a line of the array format, whose value belongs at `row` and `column`.
    fn parse_array_entry(&self, line: &str, row: u32, column: u32) -> Result<Entry, String> {
        let [value, ..] = split_words(line, 1, "one number")?;
        Ok(Entry { row, column, value: self.parse_value(value)? })
    }

    /// Parses a line of the coordinate format.
    fn parse_coordinate_entry(&self, line: &str, sizes: &Sizes) -> Result<Entry, String> {
        let [row, column, value] = if self.entry_type == EntryType::Pattern {
            let [row, column, _] = split_words(line, 2, "a row and a column")?;
            [row, column, "1"]
        } else {
            split_words(line, 3, "a row, a column and a value")?
        };
        let row = parse_index(row, "row", sizes.rows)?;
        let column = parse_index(column, "column", sizes.columns)?;
        let value = self.parse_value(value)?;
        if self.symmetry == Symmetry::SkewSymmetric && row == column && value != 0.0 {
            return Err("a skew-symmetric matrix has only zeros on its diagonal".to_owned());
        }
        Ok(Entry { row, column, value })
    }

    /// Parses a finite number, which must be whole if the file declares integers.
    fn parse_value(&self, text: &str) -> Result<f64, String> {
        let refusal = |complaint: &str| Err(format!("{} {complaint}", quote(text)));
        // Fortran writes 1.5D+03.
        let value = match text.parse().or_else(|_| text.replace(['D', 'd'], "e").parse::<f64>()) {
            Ok(value) if value.is_nan() => return Err("NaN cannot be multiplied; write a number".to_owned()),
            Ok(value) if value.is_infinite() => return refusal("is infinite; write a finite number"),
            Ok(value) => value,
            Err(_) => match Content::parse(text) {
                Content::Number(_) if text.contains([',', '\'']) => {
                    return refusal("has a comma or a separator; write a decimal point alone");
                }
                Content::Number(value) => value,
                _ => return refusal("is not a number"),
            },
        };
        if self.entry_type == EntryType::Integer && value.fract() != 0.0 {
            return refusal("is no integer, as line 1 promises");
        }
        Ok(value)
    }
}

/// Moves to the next line that is neither empty nor a comment.
fn advance_to_data(lines: &mut Lines<'_>) -> Result<bool, InputError> {
    while lines.advance_to_text()? {
        if !lines.line().trim_start().starts_with('%') {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Words the problem with a line that is not what the format has in its place.
fn unexpected(line: &str, expected: &str) -> String {
    format!("expected {expected}, but found {}", quote(line.trim()))
}

/// Splits a line that must have exactly `count` words, from one to three. Empty words fill the rest of the array.
fn split_words<'a>(line: &'a str, count: usize, expected: &str) -> Result<[&'a str; 3], String> {
    let mut found = line.split_whitespace();
    let mut words = [""; 3];
    for word in &mut words[..count] {
        *word = found.next().ok_or_else(|| unexpected(line, expected))?;
    }
    if found.next().is_some() {
        return Err(unexpected(line, expected));
    }
    Ok(words)
}

/// Parses a row's or a column's number, from 1 to `size`, into an index from 0.
fn parse_index(text: &str, axis: &str, size: u32) -> Result<u32, String> {
    match parse_whole(text) {
        Some(number) if (1..=size.into()).contains(&number) => Ok(number as u32 - 1),
        _ => Err(format!("{axis} {} is out of range: the matrix has {axis}s 1 to {size}", quote(text))),
    }
}

/// Reads as many entries as the file declares, in its order.
fn read_entries(lines: &mut Lines<'_>, banner: &Banner, sizes: &Sizes) -> Result<Vec<Entry>, InputError> {
    let mut array_positions = banner.array_positions(sizes);
    let mut entries = Vec::new();
    for read in 0..sizes.entries {
        if !advance_to_data(lines)? {
            let problem = format!("the file is truncated: it ends after {read} of its {} entries", sizes.entries);
            return Err(lines.error(problem));
        }
        let entry = if banner.is_array {
            let (row, column) = array_positions.next().unwrap_or_default();
            banner.parse_array_entry(lines.line(), row, column)
        } else {
            banner.parse_coordinate_entry(lines.line(), sizes)
        };
        entries.push(entry.map_err(|problem| lines.error(problem))?);
    }
    Ok(entries)
}

impl Sparse {
    /// Reads a Matrix Market file with at most `largest` rows and columns.
    pub fn read(source: &dyn Source, largest: u32) -> Result<Self, InputError> {
        let file = source.name();
        let mut lines = Lines::open(source)?;
        if !lines.advance_to_text()? {
            return Err(InputError::invalid(file, "the file is empty"));
        }
        let banner = Banner::parse(lines.line()).map_err(|problem| lines.error(problem))?;
        if !advance_to_data(&mut lines)? {
            return Err(lines.error("the file is truncated: it ends before the matrix's sizes"));
        }
        let sizes = banner.parse_sizes(lines.line(), largest).map_err(|problem| lines.error(problem))?;
        let entries = read_entries(&mut lines, &banner, &sizes)?;

        let mut notices = Vec::new();
        if sizes.entries > 0 && !lines.is_terminated() {
            notices.push(format!("{file}: its last line has no line break; check that it is whole"));
        }
        if advance_to_data(&mut lines)? {
            return Err(
                lines.error(format!("there are more entries than the {} that the file declares", sizes.entries))
            );
        }

        let integers = banner.entry_type != EntryType::Real;
        let mut matrix = Self { rows: sizes.rows, columns: sizes.columns, integers, entries, notices };
        let invalid = |problem| InputError::invalid(file, problem);
        matrix.merge_duplicates().map_err(invalid)?;
        match banner.symmetry {
            Symmetry::General => {}
            Symmetry::Symmetric => matrix.add_mirror_images(1.0).map_err(invalid)?,
            Symmetry::SkewSymmetric => matrix.add_mirror_images(-1.0).map_err(invalid)?,
        }
        Ok(matrix)
    }
}
