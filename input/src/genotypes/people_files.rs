//! The files that list who has genotypes: PLINK 1's .fam, PLINK 2's .psam, and the .sample that goes with BGEN.
//!
//! Their rows pair with the genotypes by order alone, so no row is ever skipped.

use std::collections::HashSet;

use crate::error::{InputError, counted, quote};
use crate::people::person::Person;
use crate::people::sex::{Sex, is_sex_column};
use crate::people::sheet::{Notation, Sheet, SheetColumn, SheetLayout, is_header, is_keyword};
use crate::source::{MemorySource, Source};
use crate::text::delimited::DelimitedTable;
use crate::text::fields::Record;

/// Both the .bim and the .fam file have this many columns.
const PLINK_COLUMNS: usize = 6;
const FAM_PARENT_FIELDS: [usize; 2] = [2, 3];
const FAM_SEX_FIELD: usize = 4;
const FAM_TRAIT_FIELD: usize = 5;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PeopleFormat {
    Fam,
    Psam,
    Sample,
}

/// A copy of a file of people, which is kept for its traits.
pub(crate) struct PeopleFile {
    source: MemorySource,
    pub(crate) format: PeopleFormat,
}

impl PeopleFile {
    pub(crate) fn copy(source: &dyn Source, format: PeopleFormat) -> Result<Self, InputError> {
        let mut bytes = Vec::new();
        let read = source.open().and_then(|mut reader| reader.read_to_end(&mut bytes));
        read.map_err(|cause| InputError::unreadable(source.name(), cause))?;
        Ok(Self { source: MemorySource::new(source.name(), bytes), format })
    }
}

/// Reads a file of people as a sheet whose columns of values are its traits.
pub(crate) fn read_traits(file: &PeopleFile, notices: &mut Vec<String>) -> Result<Sheet, InputError> {
    Ok(Roster::read(&file.source, file.format, notices)?.sheet)
}

/// What a file of people says.
pub(crate) struct Roster {
    /// The people. Its columns of values are the traits.
    pub(crate) sheet: Sheet,
    sex_field: Option<usize>,
    /// The fields that name a father or a mother.
    parent_fields: Vec<usize>,
}

impl Roster {
    pub(crate) fn read(
        source: &dyn Source,
        format: PeopleFormat,
        notices: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        match format {
            PeopleFormat::Fam => Self::of_fam(source, notices),
            PeopleFormat::Psam => Self::of_psam(source, notices),
            PeopleFormat::Sample => Self::of_sample(source, notices),
        }
    }

    pub(crate) fn people(&self) -> &[Person] {
        &self.sheet.people
    }

    pub(crate) fn sexes(&self) -> impl Iterator<Item = Sex> {
        self.sheet.rows.iter().map(|row| self.sex_field.map_or(Sex::Unknown, |field| Sex::parse(row.get(field))))
    }

    /// For each person, whether no parent of theirs is named. PLINK writes 0 for an unknown parent, and others NA.
    pub(crate) fn founders(&self) -> impl Iterator<Item = bool> {
        self.sheet
            .rows
            .iter()
            .map(|row| self.parent_fields.iter().all(|&field| matches!(row.get(field), "0" | "NA" | "")))
    }

    fn of_fam(source: &dyn Source, notices: &mut Vec<String>) -> Result<Self, InputError> {
        let table = open_plink_table(source, "of a .fam file: FID, IID, father, mother, sex and phenotype", notices)?;
        let columns = vec![SheetColumn { name: "PHENO1".to_owned(), field: FAM_TRAIT_FIELD }];
        let layout = SheetLayout { has_header: false, family: Some(0), id: 1, columns };
        let sheet = Sheet::collect(source.name(), table, layout, Notation::default(), notices)?;
        Ok(Self { sheet, sex_field: Some(FAM_SEX_FIELD), parent_fields: FAM_PARENT_FIELDS.to_vec() })
    }

    /// A .psam file names its columns in a line that starts with #FID or #IID. Without that line it is a .fam file.
    fn of_psam(source: &dyn Source, notices: &mut Vec<String>) -> Result<Self, InputError> {
        let file = source.name();
        // Any line that names IID counts, so that one of another form is refused and never skipped as a comment.
        let Some(table) = DelimitedTable::open(source, is_header)? else {
            return Self::of_fam(source, notices).map_err(|error| match error {
                InputError::Invalid { line: None, .. } => InputError::invalid(
                    file,
                    "expected a header line that starts with #FID or #IID, or else the six columns of a .fam file",
                ),
                other => other,
            });
        };
        if let Some(record) = table.preamble.iter().find(|record| !record.get(0).starts_with('#')) {
            let problem = "only lines that start with # may stand above the header; remove this one";
            return Err(InputError::invalid(file, problem).at_line(record.line));
        }
        let has_family = is_keyword(table.first.get(0), "FID");
        if !is_keyword(table.first.get(usize::from(has_family)), "IID") {
            let problem = "the header must start with #IID, or with #FID and IID; move those columns to the front";
            return Err(InputError::invalid(file, problem).at_line(table.first.line));
        }
        let family = if has_family { Some(0) } else { None };
        let mut layout = SheetLayout { has_header: true, family, id: usize::from(has_family), columns: Vec::new() };
        let mut sex_field = None;
        let mut parent_fields = Vec::new();
        for column in named_columns(file, &table, layout.id + 1)? {
            match column.name.to_ascii_uppercase().as_str() {
                "SID" => {}
                "PAT" | "MAT" | "FATHER" | "MOTHER" => parent_fields.push(column.field),
                "SEX" => sex_field = Some(column.field),
                _ => layout.columns.push(column),
            }
        }
        let sheet = Sheet::collect(file, table, layout, Notation::default(), notices)?;
        Ok(Self { sheet, sex_field, parent_fields })
    }

    /// A .sample file has a line of names and then a line of types: 0 for an id, B and P for binary and continuous
    /// traits, D and C for discrete and continuous covariates.
    fn of_sample(source: &dyn Source, notices: &mut Vec<String>) -> Result<Self, InputError> {
        let file = source.name();
        let not_sample = || {
            let problem = "expected a .sample file, whose first line names the columns, such as `ID_1 ID_2 missing`, \
                           and whose second gives their types, such as `0 0 0`";
            InputError::invalid(file, problem)
        };
        let has_names = |record: &Record| record.get(0).to_ascii_uppercase().starts_with("ID") && is_split(record);
        let mut table = DelimitedTable::open(source, has_names)?.ok_or_else(not_sample)?;
        let mut types = Record::default();
        let is_type = |field: &str| matches!(field, "0" | "B" | "P" | "D" | "C" | "");
        if !table.read(&mut types)? || types.get(0) != "0" || !types.fields().all(is_type) {
            return Err(not_sample());
        }
        let has_family = types.get(1) == "0" && !table.first.get(1).eq_ignore_ascii_case("missing");
        let family = if has_family { Some(0) } else { None };
        let mut layout = SheetLayout { has_header: true, family, id: usize::from(has_family), columns: Vec::new() };
        let mut sex_field = None;
        let mut parent_fields = Vec::new();
        let mut covariates = Vec::new();
        for column in named_columns(file, &table, layout.id + 1)? {
            match types.get(column.field) {
                "D" | "0" if is_sex_column(&column.name) => sex_field = Some(column.field),
                "D" | "0" if is_parent_column(&column.name) => parent_fields.push(column.field),
                "0" => {}
                "B" | "P" => layout.columns.push(column),
                _ => covariates.push(column.name),
            }
        }
        if let Some(example) = covariates.first() {
            let count = counted(covariates.len(), "covariate");
            notices
                .push(format!("{file}: left out {count}, such as {}; give them in a covariate file", quote(example)));
        }
        let sheet = Sheet::collect(file, table, layout, Notation::default(), notices)?;
        // Either of 0 and 1 can stand for either sex, so a column with no 2 beside its zeros gives none.
        let holds = |field: usize, code: &str| sheet.rows.iter().any(|row| row.get(field) == code);
        let sex_field = sex_field.filter(|&field| holds(field, "2") || !holds(field, "0"));
        Ok(Self { sheet, sex_field, parent_fields })
    }
}

/// Whether a .sample file's column of this name gives a parent, as in those that QCTOOL and PLINK 2 write.
fn is_parent_column(name: &str) -> bool {
    ["father", "mother"].iter().any(|known| name.eq_ignore_ascii_case(known))
}

/// Whether a .sample file's header was split at its true delimiter, which leaves none in its first name.
fn is_split(header: &Record) -> bool {
    !header.get(0).contains([' ', '\t', ',', ';', '|'])
}

/// The columns that the header names, from `first_field` on. Fails on a name that is empty or repeated.
fn named_columns(file: &str, table: &DelimitedTable, first_field: usize) -> Result<Vec<SheetColumn>, InputError> {
    let mut seen = HashSet::new();
    let mut columns = Vec::new();
    for field in first_field..table.width {
        let name = table.first.get(field);
        if name.is_empty() || name.contains(char::is_control) || !seen.insert(name) {
            let problem =
                format!("the name {} is empty, repeated or holds a control character; change it", quote(name));
            return Err(InputError::invalid(file, problem).at_line(table.first.line).in_column(field + 1));
        }
        columns.push(SheetColumn { name: name.to_owned(), field });
    }
    Ok(columns)
}

/// Opens a .bim or .fam file. Rows pair with the .bed file by their order, so only comments may precede the first.
pub(crate) fn open_plink_table<'a>(
    source: &'a dyn Source,
    columns: &str,
    notices: &mut Vec<String>,
) -> Result<DelimitedTable<'a>, InputError> {
    let file = source.name();
    let is_comment = |record: &Record| record.get(0).starts_with('#') || record.get(1).eq_ignore_ascii_case("IID");
    let is_row = |record: &Record| record.filled() >= PLINK_COLUMNS && !is_comment(record);
    let Some(table) = DelimitedTable::open(source, is_row)? else {
        return Err(InputError::invalid(file, format!("found no row with the six columns {columns}")));
    };
    for record in &table.preamble {
        if record.get(0).eq_ignore_ascii_case("#CHROM") {
            let problem = "this is the header of a .pvar file; give it with its .pgen and .psam files (--pfile)";
            return Err(InputError::invalid(file, problem).at_line(record.line));
        }
        if !is_comment(record) {
            return Err(InputError::invalid(file, format!("expected the six columns {columns}")).at_line(record.line));
        }
    }
    if !table.preamble.is_empty() {
        notices.push(format!("{file}: skipped {} of header or comments", counted(table.preamble.len(), "line")));
    }
    if table.width > PLINK_COLUMNS {
        notices.push(format!("{file}: read only the first six of {} columns", table.width));
    }
    Ok(table)
}
