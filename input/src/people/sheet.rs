//! Files with one row for each person, as PLINK 2 and regenie take them. Values are still text here.

use std::collections::{HashMap, HashSet};

use super::person::Person;
use crate::error::{InputError, counted, quote};
use crate::names::find_name;
use crate::notation::content::Content;
use crate::notation::decimal::DecimalMark;
use crate::notation::marks::{MarkEvidence, MarkHints};
use crate::source::Source;
use crate::text::delimited::DelimitedTable;
use crate::text::fields::Record;
use crate::text::workbook::TextOrSheet;

/// A column of values, rather than of ids.
#[derive(Clone)]
pub(crate) struct SheetColumn {
    pub(crate) name: String,
    /// Its place in each row.
    pub(crate) field: usize,
}

/// Which field of a row holds what.
pub(crate) struct SheetLayout {
    pub(crate) has_header: bool,
    pub(crate) family: Option<usize>,
    pub(crate) id: usize,
    pub(crate) columns: Vec<SheetColumn>,
}

/// A phenotype, covariate or .fam file, with at least one person and nobody twice.
pub(crate) struct Sheet {
    pub(crate) file: String,
    pub(crate) columns: Vec<SheetColumn>,
    pub(crate) people: Vec<Person>,
    /// One for each of `people`.
    pub(crate) rows: Vec<Record>,
    /// What each field's numbers show about its decimal mark.
    pub(crate) marks: Vec<MarkEvidence>,
    pub(crate) hints: MarkHints,
}

/// What is known about a file's numbers before it is read.
#[derive(Clone, Copy, Default)]
pub(crate) struct Notation {
    pub(crate) mark: Option<DecimalMark>,
    pub(crate) is_workbook: bool,
}

impl Sheet {
    /// Reads a file. If it has no header, its columns are called `stem` followed by 1, 2 and so on.
    pub(crate) fn read(
        source: &TextOrSheet<'_>,
        stem: &str,
        mark: Option<DecimalMark>,
        notices: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        let file = source.name();
        let (table, layout) = match DelimitedTable::open_at_header(source, is_header)? {
            Some(table) => {
                let layout = named_layout(file, &table, notices)?;
                (table, layout)
            }
            None => open_headerless(source, stem, notices)?,
        };
        if !table.preamble.is_empty() {
            let count = counted(table.preamble.len(), "line");
            notices.push(format!("{file}: skipped {count} above the table, which starts on line {}", table.first.line));
        }
        if table.has_row_names {
            notices.push(format!("{file}: left out the first field of each row, as R's row names"));
        }
        let has_header = layout.has_header;
        let sheet = Self::collect(file, table, layout, Notation { mark, is_workbook: source.is_sheet() }, notices)?;
        if !has_header && sheet.starts_with_names() {
            let problem = "this looks like a header, but no column is called IID; give the column of ids that name";
            return Err(InputError::invalid(file, problem).at_line(sheet.rows[0].line));
        }
        Ok(sheet)
    }

    /// Whether the first row has only text where its values should be, and the second does not.
    fn starts_with_names(&self) -> bool {
        let [first, second, ..] = self.rows.as_slice() else { return false };
        let is_all_text =
            |row: &Record| self.columns.iter().all(|column| Content::parse(row.get(column.field)) == Content::Text);
        is_all_text(first) && !is_all_text(second)
    }

    /// Reads the rows of an opened table, checks their ids, and notes which decimal marks their numbers have.
    pub(crate) fn collect(
        file: &str,
        mut table: DelimitedTable,
        layout: SheetLayout,
        notation: Notation,
        notices: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        let mut rows = if layout.has_header { Vec::new() } else { vec![table.first.clone()] };
        let mut record = Record::default();
        while table.read(&mut record)? {
            rows.push(record.clone());
        }
        if rows.is_empty() {
            return Err(InputError::invalid(file, "the file has a header but no rows; add one for each person"));
        }
        notices.extend(table.encoding_notice());
        let people = identify(file, &rows, &layout)?;
        let mut marks = vec![MarkEvidence::default(); table.width];
        for row in &rows {
            for &SheetColumn { field, .. } in &layout.columns {
                let text = row.get(field);
                if let Some(readings) = Content::readings(text)
                    && let Some(evidence) = marks.get_mut(field)
                {
                    let is_stored_number = notation.is_workbook && !row.is_quoted(field);
                    evidence.see(readings, text, row.line, is_stored_number);
                }
            }
        }
        let hints = MarkHints::new(marks.iter(), notation.mark, table.is_separated_by(';'));
        Ok(Self { file: file.to_owned(), columns: layout.columns, people, rows, marks, hints })
    }

    pub(crate) fn has_column(&self, name: &str) -> bool {
        self.columns.iter().any(|column| column.name == name)
    }

    /// Spells its columns as `names` do, where only the letter case differs.
    pub(crate) fn respell<'a>(&mut self, names: impl Iterator<Item = &'a String> + Clone) {
        for name in names.clone() {
            let Some(place) = find_name(self.columns.iter().map(|column| &column.name), name) else { continue };
            let own_name = &mut self.columns[place].name;
            // A column that another of the names matches exactly belongs to that one.
            if names.clone().all(|other| other != own_name) {
                own_name.clone_from(name);
            }
        }
    }
}

/// Gives the person of each row. Fails on an id that is empty or repeated.
fn identify(file: &str, rows: &[Record], layout: &SheetLayout) -> Result<Vec<Person>, InputError> {
    let mut line_of_ids = HashMap::with_capacity(rows.len());
    let mut people = Vec::with_capacity(rows.len());
    for row in rows {
        let error = |problem: &str| InputError::invalid(file, problem).at_line(row.line);
        // Two stray quotes would otherwise swallow the people between them.
        if row.spans_lines() {
            return Err(error("a quoted value runs over several lines; remove the line break or the stray quote"));
        }
        let family = layout.family.map(|field| row.get(field));
        let id = row.get(layout.id);
        if id.is_empty() {
            return Err(error("the id is empty; fill it in or remove the row").in_column("IID"));
        }
        let person = Person { family: family.map(str::to_owned), id: id.to_owned() };
        if let Some(earlier) = line_of_ids.insert((family, id), row.line) {
            return Err(error(&format!("duplicate id: {person} is also on line {earlier}; keep one row a person")));
        }
        people.push(person);
    }
    Ok(people)
}

/// Whether the field is `keyword` in any letter case, with or without the # that starts a PLINK 2 header.
pub(crate) fn is_keyword(field: &str, keyword: &str) -> bool {
    field.strip_prefix('#').unwrap_or(field).trim_start().eq_ignore_ascii_case(keyword)
}

pub(crate) fn is_header(record: &Record) -> bool {
    let is_comment = record.get(0) == "#" || record.get(0).starts_with("##");
    !is_comment && record.fields().any(|field| is_keyword(field, "IID"))
}

/// Finds the ids and the columns of values by their names in the header.
fn named_layout(file: &str, table: &DelimitedTable, notices: &mut Vec<String>) -> Result<SheetLayout, InputError> {
    let header = &table.first;
    let error = |problem: &str| InputError::invalid(file, problem).at_line(header.line);
    let mut layout = SheetLayout { has_header: true, family: None, id: 0, columns: Vec::new() };
    let mut seen = HashSet::new();
    for (field, name) in header.fields().take(table.width).enumerate() {
        let name = if field == 0 { name.trim_start_matches('#') } else { name };
        let keyword = ["FID", "IID"].into_iter().find(|keyword| is_keyword(name, keyword));
        if name.is_empty() {
            notices.push(format!("{file}: skipped column {}, which has no name", field + 1));
        } else if name.contains(char::is_control) {
            let problem =
                format!("the name {} holds a line break or another control character; remove it", quote(name));
            return Err(error(&problem).in_column(field + 1));
        } else if !seen.insert(keyword.unwrap_or(name)) {
            return Err(error(&format!("two columns are called {}; rename one", quote(name))).in_column(field + 1));
        } else if keyword == Some("FID") {
            layout.family = Some(field);
        } else if keyword == Some("IID") {
            layout.id = field;
        } else if is_pedigree(header, field) {
            notices.push(format!("{file}: skipped column {name}, which holds ids"));
        } else {
            layout.columns.push(SheetColumn { name: name.to_owned(), field });
        }
    }
    if layout.columns.is_empty() {
        return Err(error("the header names only ids; add a column of values"));
    }
    Ok(layout)
}

/// Whether the field is one of the further ids of a .psam file: SID after IID, or PAT and MAT side by side.
fn is_pedigree(header: &Record, field: usize) -> bool {
    let is_pair = |at: usize, left, right| is_keyword(header.get(at), left) && is_keyword(header.get(at + 1), right);
    is_pair(field, "PAT", "MAT")
        || field.checked_sub(1).is_some_and(|before| is_pair(before, "PAT", "MAT") || is_pair(before, "IID", "SID"))
}

/// Opens a file whose rows are FID, IID and values. Its columns are called `stem` followed by 1, 2 and so on.
fn open_headerless<'a>(
    source: &'a dyn Source,
    stem: &str,
    notices: &mut Vec<String>,
) -> Result<(DelimitedTable<'a>, SheetLayout), InputError> {
    const EXPECTED: &str = "expected a header with a column called IID, or else rows of FID, IID and values";
    let file = source.name();
    let is_comment = |record: &Record| record.get(0).starts_with('#');
    let Some(table) = DelimitedTable::open(source, |record| record.filled() >= 3 && !is_comment(record))? else {
        return Err(InputError::invalid(file, EXPECTED));
    };
    if let Some(record) = table.preamble.iter().find(|record| !is_comment(record)) {
        return Err(InputError::invalid(file, EXPECTED).at_line(record.line));
    }
    notices.push(format!("{file} has no header with IID, so its columns were read as FID, IID, {stem}1 and so on"));
    let columns = (2..table.width).map(|field| SheetColumn { name: format!("{stem}{}", field - 1), field }).collect();
    Ok((table, SheetLayout { has_header: false, family: Some(0), id: 1, columns }))
}
