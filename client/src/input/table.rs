//! Tables for SQL. The file is read twice: for its types, then for its values.

use std::collections::{BTreeMap, HashMap};

use serde::Deserialize;

use super::date::DateOrder;
use super::decimal::DecimalMark;
use super::delimited::{Record, Table};
use super::error::{counted, quote};
use super::inference::{ColumnType, Conventions, Evidence, Reading};
use super::number::Cell;
use super::workbook::Tabular;
use super::{InputError, Source, find_name};
use crate::sql::{Overview, Type};

const NULL_WORDS: [&str; 9] = ["NA", "N/A", "#N/A", "NULL", "NaN", "na", "n/a", "null", "nan"];

/// How to read a table. Names match in any letter case.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TableOptions {
    /// Read only these columns, in this order.
    pub columns: Vec<String>,
    /// Columns that queries only return. They are stored in far less space.
    pub returned_only: Vec<String>,
    /// Types in place of the inferred ones.
    pub types: BTreeMap<String, ColumnType>,
    /// What stands for NULL besides an empty cell, in place of NA, N/A, NULL and the like.
    pub nulls: Option<Vec<String>>,
    /// For dates that could be read either way.
    pub date_order: Option<DateOrder>,
    /// For numbers that could be read either way.
    pub decimal_mark: Option<DecimalMark>,
    /// The sheet of a workbook, in place of its first.
    pub sheet: Option<String>,
    /// The line that holds the header, from 1, where it could be taken for a title or a title for it.
    pub header_line: Option<u64>,
}

impl TableOptions {
    /// Reads the columns of a stored table, as its types.
    pub fn append_to(&mut self, table: &Overview) {
        self.columns = table.columns.iter().map(|column| column.name.clone()).collect();
        self.returned_only =
            table.columns.iter().filter(|column| column.returned_only).map(|column| column.name.clone()).collect();
        for column in &table.columns {
            let kind =
                if column.kind == Type::Integer { Ok(ColumnType::Decimal) } else { column.kind.to_string().parse() };
            self.types.extend(kind.ok().map(|kind| (column.name.clone(), kind)));
        }
    }
}

/// One column: integers, decimals without their mark, days, 0 and 1, or places in the dictionary.
pub(crate) struct Typed {
    pub name: String,
    pub kind: Type,
    pub dictionary: Vec<String>,
    pub returned_only: bool,
    pub values: Vec<Option<i128>>,
}

fn open(source: &dyn Source, header_line: Option<u64>) -> Result<Table<'_>, InputError> {
    Table::sniff(source, header_line)?.ok_or_else(|| match header_line {
        Some(line) => no_header(source.name(), line),
        None => InputError::invalid(source.name(), "the file is empty; it needs a header row"),
    })
}

fn no_header(file: &str, line: u64) -> InputError {
    InputError::Options(format!("line {line} of {file} is not a header of the rows below it"))
}

/// The columns' names, and whether the table's first row is data.
fn header(
    table: &Table<'_>,
    file: &str,
    header_line: Option<u64>,
    notices: &mut Vec<String>,
) -> Result<(Vec<String>, bool), InputError> {
    let has_number = |record: &Record| record.fields().any(|field| Cell::parse(field).number().is_some());
    // R leaves out the name of its column of row names.
    let short = table
        .preamble
        .last()
        .filter(|above| above.filled() + 1 == table.width && has_number(&table.first) && table.width > 2)
        .filter(|above| header_line.is_none_or(|line| above.line == line));
    if let Some(line) = header_line.filter(|&line| short.unwrap_or(&table.first).line != line) {
        return Err(no_header(file, line));
    }
    let mut names: Vec<_> = short
        .map(|_| "")
        .into_iter()
        .chain(short.unwrap_or(&table.first).fields())
        .take(table.width)
        .map(str::to_owned)
        .collect();
    let titles = &table.preamble[..table.preamble.len() - usize::from(short.is_some())];
    if let Some(title) = titles.first() {
        let advice = if header_line.is_none() { "; --header-line chooses another" } else { "" };
        notices.push(format!(
            "{file}: left out {} above the header, from {}{advice}",
            counted(titles.len(), "line"),
            quote(title.get(0))
        ));
    }
    let invalid = |problem: String| Err(InputError::invalid(file, problem).at_line(table.first.line));
    if names.iter().all(|name| Cell::parse(name) != Cell::Text) {
        return invalid("the first row holds no names; add a header row".to_owned());
    }
    for index in 0..names.len() {
        if names[index].is_empty() {
            names[index] = if index == 0 { "row_name".to_owned() } else { format!("column_{}", index + 1) };
            notices.push(format!("{file}: column {} has no name, and is called {}", index + 1, names[index]));
        }
        if names[..index].contains(&names[index]) {
            return invalid(format!("two columns are named {}; rename one", quote(&names[index])));
        }
    }
    Ok((names, short.is_some()))
}

fn is_total(label: &str) -> bool {
    ["total", "totals", "grand total", "sum"].iter().any(|word| label.trim_end_matches(':').eq_ignore_ascii_case(word))
}

/// Calls `visit` with each row.
fn rows(
    source: &dyn Source,
    header_line: Option<u64>,
    first_is_data: bool,
    mut visit: impl FnMut(&Record) -> Result<(), InputError>,
) -> Result<Option<String>, InputError> {
    let (mut table, mut record) = (open(source, header_line)?, Record::default());
    if first_is_data {
        visit(&table.first)?;
    }
    while table.read(&mut record)? {
        visit(&record)?;
    }
    Ok(table.encoding_notice())
}

impl Typed {
    /// Sorts a text column's dictionary, whose places are in the order of first appearance.
    fn sort_dictionary(&mut self, seen: HashMap<String, i128>) {
        let (mut places, sorted) = (vec![0; seen.len()], BTreeMap::from_iter(seen));
        (0..).zip(sorted.values()).for_each(|(place, &first)| places[first as usize] = place);
        self.values
            .iter_mut()
            .flatten()
            .filter(|_| !places.is_empty())
            .for_each(|value| *value = places[*value as usize]);
        self.dictionary = sorted.into_keys().collect();
    }
}

/// The chosen columns, and notices of what was left out or reinterpreted.
pub(crate) fn read_table(source: &dyn Source, options: &TableOptions) -> Result<(Vec<Typed>, Vec<String>), InputError> {
    let mut notices = Vec::new();
    let source = &Tabular::new(source, options.sheet.as_deref(), &mut notices)?;
    let (file, table) = (source.name(), open(source, options.header_line)?);
    let (names, first_is_data) = header(&table, file, options.header_line, &mut notices)?;
    let find = |name: &String| {
        find_name(&names, name).ok_or_else(|| {
            InputError::Options(format!("{file} has no column {}; it has {}", quote(name), names.join(", ")))
        })
    };
    let chosen = if options.columns.is_empty() { &names } else { &options.columns };
    let fields = chosen.iter().map(find).collect::<Result<Vec<_>, _>>()?;
    if let Some(twice) = (0..fields.len()).find(|&index| fields[..index].contains(&fields[index])) {
        return Err(InputError::Options(format!("column {} is named twice", chosen[twice])));
    }
    if fields.len() < names.len() {
        notices.push(format!(
            "{file}: left out {} of its {}",
            names.len() - fields.len(),
            counted(names.len(), "column")
        ));
    }
    let returned = options.returned_only.iter().map(find).collect::<Result<Vec<_>, _>>()?;
    let types = options
        .types
        .iter()
        .map(|(name, &kind)| Ok((find(name)?, kind)))
        .collect::<Result<HashMap<_, _>, InputError>>()?;
    let is_null = |text: &str| {
        text.is_empty()
            || options.nulls.as_ref().map_or(NULL_WORDS.contains(&text), |words| words.iter().any(|word| word == text))
    };

    let (mut evidence, mut markers, mut gaps) = (vec![Evidence::default(); fields.len()], [false; 2], (None, 0));
    let (mut is_set_off, mut total) = (false, None);
    let survey = rows(source, options.header_line, first_is_data, |record| {
        is_set_off |= gaps.0.is_none() && record.line > table.first.line + 1 && record.is_all_words();
        total = record.fields().find(|field| !field.is_empty()).filter(|label| is_total(label)).map(|_| record.line);
        gaps = (Some(record.line), gaps.1 + gaps.0.map_or(0, |last| record.line - last - 1));
        for (&field, evidence) in fields.iter().zip(&mut evidence) {
            match record.get(field) {
                "" => {}
                text if is_null(text) => markers[usize::from(record.is_quoted(field))] = true,
                text => evidence.see(text, record.line, source.is_sheet() && !record.is_quoted(field)),
            }
        }
        Ok(())
    });
    notices.extend(survey?);
    if is_set_off && gaps.1 == 0 && options.header_line.is_none() {
        notices.push(format!(
            "{file}: took line {} as the header, though an empty line follows; if it is a title, give --header-line",
            table.first.line
        ));
    }
    notices.extend(total.map(|line| format!("{file}: line {line} looks like a row of totals, and is stored like any other; remove it, or sums will count it too")));
    if markers == [true; 2] {
        notices.push(format!(
            "{file}: in text columns, read NA and the like as text where they are in quotes, as R writes them"
        ));
    }
    if names.len() == 1 && gaps.1 > 0 {
        notices.push(format!("{file}: left out {}; write NA for a NULL", counted(gaps.1 as usize, "empty line")));
    }
    let conventions = Conventions::new(&evidence, options.decimal_mark, options.date_order, table.is_separated_by(';'));
    let mut columns = Vec::new();
    for ((name, field), evidence) in chosen.iter().zip(fields).zip(&evidence) {
        let reading = evidence.reading(types.get(&field).copied(), &conventions);
        let reading =
            reading.map_err(|(problem, line)| InputError::invalid(file, problem).at_line(line).in_column(name))?;
        let doubt = evidence.doubt().filter(|_| matches!(reading, Reading::Text) && !types.contains_key(&field));
        notices.extend(doubt.map(|doubt| format!("{file}, column {name}: {doubt}; --type changes that")));
        let typed = Typed {
            name: name.clone(),
            kind: reading.kind(),
            dictionary: Vec::new(),
            returned_only: returned.contains(&field),
            values: Vec::new(),
        };
        columns.push((field, reading, HashMap::new(), typed));
    }

    rows(source, options.header_line, first_is_data, |record| {
        for (field, reading, seen, column) in &mut columns {
            let (text, next) = (record.get(*field), seen.len() as i128);
            let misfit = || {
                InputError::invalid(file, format!("{} does not fit the column's type, {}", quote(text), column.kind))
                    .at_line(record.line)
                    .in_column(&column.name)
            };
            let is_word = markers == [true; 2] && record.is_quoted(*field) && !text.is_empty();
            let value = match reading {
                _ if is_null(text) && !(is_word && column.kind == Type::Text) => None,
                Reading::Text => {
                    Some(seen.get(text).copied().unwrap_or_else(|| *seen.entry(text.to_owned()).or_insert(next)))
                }
                _ => Some(reading.parse(text).ok_or_else(misfit)?),
            };
            column.values.push(value);
        }
        Ok(())
    })?;
    let finish = |(_, _, seen, mut column): (_, _, _, Typed)| {
        column.sort_dictionary(seen);
        column
    };
    Ok((columns.into_iter().map(finish).collect(), notices))
}
