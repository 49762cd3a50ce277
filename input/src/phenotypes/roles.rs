//! Chooses the traits and covariates among the columns of the phenotype, covariate and .fam files.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::codes::without_codes;
use super::column::{Column, Columns, TraitCoding, Values};
use super::options::ColumnOptions;
use super::raw_column::RawColumn;
use super::typing::{Candidate, Demand, TypedValues};
use crate::error::InputError;
use crate::genotypes::people_files::{PeopleFormat, read_traits};
use crate::genotypes::survey::Survey;
use crate::people::person::{Person, match_rows};
use crate::people::sex::{Sex, read_sexes};
use crate::people::sheet::{Sheet, SheetColumn};
use crate::source::Source;
use crate::text::workbook::TextOrSheet;

/// A lone phenotype file of this many columns is taken to hold a trait and its covariates.
const COMBINED_FILE_COLUMNS: RangeInclusive<usize> = 2..=21;

/// Reads the traits and covariates of the people in `survey`. With no phenotype file, the traits are those of the
/// .fam, .psam or .sample file.
pub fn read_columns(
    survey: &Survey,
    pheno: Option<&dyn Source>,
    covar: Option<&dyn Source>,
    options: &ColumnOptions,
) -> Result<Columns, InputError> {
    let mut columns = choose_columns(survey, pheno, covar, options, AbsentNames::Refused)?;
    columns.note_if_no_trait();
    Ok(columns)
}

/// As [`read_columns`], for more people of a stored study. `options` gives the types of all of the study's columns, of
/// which the files may lack some.
pub fn read_further_columns(
    survey: &Survey,
    pheno: Option<&dyn Source>,
    covar: Option<&dyn Source>,
    options: &ColumnOptions,
) -> Result<Columns, InputError> {
    choose_columns(survey, pheno, covar, options, AbsentNames::Allowed)
}

/// Reads traits and covariates for `people`, whose genotypes are stored already. None of them may come twice.
pub fn read_columns_of(
    people: &[Person],
    pheno: Option<&dyn Source>,
    covar: Option<&dyn Source>,
    options: &ColumnOptions,
) -> Result<Columns, InputError> {
    let survey = Survey { people: people.to_vec(), ..Survey::default() };
    choose_columns(&survey, pheno, covar, options, AbsentNames::Refused)
}

/// Whether the options may name columns that no file has.
#[derive(PartialEq)]
enum AbsentNames {
    Refused,
    Allowed,
}

fn choose_columns(
    survey: &Survey,
    pheno: Option<&dyn Source>,
    covar: Option<&dyn Source>,
    options: &ColumnOptions,
    absent_names: AbsentNames,
) -> Result<Columns, InputError> {
    let mut notices = Vec::new();
    let mut traits = None;
    let mut covariates = None;
    if let Some(source) = pheno {
        traits = Some(read_sheet(source, options.trait_sheet.as_deref(), "PHENO", options, &mut notices)?);
    }
    if let Some(source) = covar {
        covariates = Some(read_sheet(source, options.covariate_sheet.as_deref(), "COVAR", options, &mut notices)?);
    }
    let mut trait_file = FileKind::Phenotypes { is_alone: covariates.is_none() };
    if let (None, Some(fam)) = (pheno, &survey.fam) {
        // The survey has given the .fam file's notices.
        traits = Some(read_traits(fam, &mut Vec::new())?);
        trait_file = match fam.format {
            PeopleFormat::Fam | PeopleFormat::Psam => FileKind::Fam,
            // A .sample file codes cases as 1, so PLINK's rules for 0 and 1 do not hold there.
            PeopleFormat::Sample => FileKind::Phenotypes { is_alone: false },
        };
    }
    // Without a file of their own, the covariates come from the phenotype file. A .fam file has none.
    let covariate_sheet = match trait_file {
        FileKind::Phenotypes { is_alone: true } => traits.as_ref(),
        _ => covariates.as_ref(),
    };
    options.check()?;
    if absent_names == AbsentNames::Refused {
        options.check_names(traits.as_ref(), covariate_sheet)?;
    }

    let mut chooser = Chooser { survey, options, accepted: Vec::new(), sexes: Vec::new(), notices };
    if let Some(sheet) = traits {
        chooser.read(sheet, trait_file)?;
    }
    if let Some(sheet) = covariates {
        chooser.read(sheet, FileKind::Covariates)?;
    }
    Ok(chooser.finish())
}

/// Reads a file, or the sheet `sheet_name` of a workbook, and spells its columns as the options do. If it has no
/// header, its columns are called `stem` followed by 1, 2 and so on.
fn read_sheet(
    source: &dyn Source,
    sheet_name: Option<&str>,
    stem: &str,
    options: &ColumnOptions,
    notices: &mut Vec<String>,
) -> Result<Sheet, InputError> {
    let source = TextOrSheet::new(source, sheet_name, notices)?;
    let mut sheet = Sheet::read(&source, stem, options.decimal_mark, notices)?;
    let names = [&options.trait_names, &options.covariate_names, &options.categorical, &options.quantitative];
    sheet.respell(names.into_iter().flatten());
    Ok(sheet)
}

/// What a file was given as.
#[derive(Clone, Copy, PartialEq)]
enum FileKind {
    Fam,
    /// `is_alone` if there is no covariate file.
    Phenotypes {
        is_alone: bool,
    },
    Covariates,
}

/// A column that will be stored.
struct Accepted {
    column: Column,
    file: String,
    /// The values before a case/control trait was recoded.
    written: Values,
    /// Whether each person has a row in its file.
    has_row: Vec<bool>,
}

/// Goes through the files' columns, and collects those that can serve as traits or covariates.
struct Chooser<'a> {
    survey: &'a Survey,
    options: &'a ColumnOptions,
    accepted: Vec<Accepted>,
    sexes: Vec<Sex>,
    notices: Vec<String>,
}

impl Chooser<'_> {
    /// Matches a sheet's rows with the people, and considers each of its columns that is wanted.
    fn read(&mut self, mut sheet: Sheet, kind: FileKind) -> Result<(), InputError> {
        let options = self.options;
        let places = match_rows(&self.survey.people, &sheet.people, &sheet.file, &mut self.notices)?;
        if let Some(sexes) = read_sexes(&sheet, &places) {
            self.sexes = sexes;
        }
        let has_row: Vec<bool> = places.iter().map(Option::is_some).collect();
        let is_combined = COMBINED_FILE_COLUMNS.contains(&sheet.columns.len()) && options.trait_names.is_empty();
        let spare = if is_combined { Demand::Spare } else { Demand::No };
        for SheetColumn { name, field } in sheet.columns.clone() {
            let as_trait = match kind {
                FileKind::Covariates => Demand::No,
                _ => Demand::of(&name, &options.trait_names, Demand::Implied),
            };
            let as_covariate = match kind {
                FileKind::Covariates => Demand::of(&name, &options.covariate_names, Demand::Implied),
                FileKind::Phenotypes { is_alone: true } => Demand::of(&name, &options.covariate_names, spare),
                _ => Demand::No,
            };
            if as_trait == Demand::No && as_covariate == Demand::No {
                continue;
            }
            without_codes(&mut sheet, field, &places, &options.missing_codes, |sheet, places| {
                let raw = RawColumn::new(sheet, &name, field, places);
                let candidate = Candidate { raw, options, is_in_fam: kind == FileKind::Fam, as_trait, as_covariate };
                self.consider(&candidate, &has_row)
            })?;
        }
        Ok(())
    }

    /// Types a column and gives it its roles, or skips it.
    fn consider(&mut self, candidate: &Candidate<'_>, has_row: &[bool]) -> Result<(), InputError> {
        let &Candidate { ref raw, as_trait, as_covariate, .. } = candidate;
        let Some(TypedValues { values, written, coding, ones }) = candidate.typed(&mut self.notices)? else {
            return Ok(());
        };
        if values.is_all_missing() {
            if as_trait == Demand::Named || as_covariate == Demand::Named {
                return Err(raw.error("it is missing for everybody with genotypes; choose another column"));
            }
            self.notices.push(raw.notice("skipped: it is missing for everybody with genotypes"));
            return Ok(());
        }
        let loses_zeros = loses_zeros(coding, raw);
        let column = Column {
            name: raw.name.to_owned(),
            values,
            as_trait: coding,
            as_covariate: as_covariate != Demand::No && !loses_zeros,
            default_covariate: as_covariate >= Demand::Implied && !loses_zeros,
            ones,
        };
        self.accept(Accepted { column, file: raw.sheet.file.clone(), written, has_row: has_row.to_vec() }, raw)
    }

    /// Adds a column. If the other file had one of its name, the two must agree, and become one with both roles.
    fn accept(&mut self, new: Accepted, raw: &RawColumn) -> Result<(), InputError> {
        let Some(old) = self.accepted.iter_mut().find(|old| old.column.name == new.column.name) else {
            self.accepted.push(new);
            return Ok(());
        };
        if old.written != new.written {
            return Err(raw.error(format!("{} has a column of this name with different values; rename one", old.file)));
        }
        if !loses_zeros(old.column.as_trait, raw) {
            old.column.as_covariate |= new.column.as_covariate;
            old.column.default_covariate |= new.column.default_covariate;
        }
        Ok(())
    }

    /// Gives the accepted columns with their notices.
    fn finish(self) -> Columns {
        let Self { accepted, sexes, mut notices, .. } = self;
        let (columns, has_row) = accepted.into_iter().map(|accepted| (accepted.column, accepted.has_row)).unzip();
        // One file can serve as both, and would say everything twice.
        let mut seen = HashSet::new();
        notices.retain(|notice| seen.insert(notice.clone()));
        Columns { columns, has_row, sexes, notices }
    }
}

/// Whether the column has zeros that its coding as a trait reads as missing. It cannot be a covariate then, since it
/// would drop those people from the analyses of other traits.
fn loses_zeros(coding: Option<TraitCoding>, raw: &RawColumn) -> bool {
    coding == Some(TraitCoding::OneTwo) && raw.is_count()
}
