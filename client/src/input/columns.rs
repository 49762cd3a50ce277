//! Chooses the traits and covariates among the columns of the phenotype, covariate and .fam files.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::error::quote;
use super::people::match_rows;
use super::sheet::Sheet;
use super::values::RawColumn;
use super::workbook::Tabular;
use super::{DecimalMark, InputError, Source, Survey, TraitCoding, Values};

/// A lone phenotype file of this many columns is taken to hold a trait and its covariates.
const COMBINED_FILE_COLUMNS: RangeInclusive<usize> = 2..=21;

/// Which columns to read, and how. Names match in any letter case.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ColumnOptions {
    /// The traits to read from the phenotype file; all its columns if empty.
    pub trait_names: Vec<String>,
    /// The covariates to read from the covariate file, or without one from the phenotype file; all if empty.
    pub covariate_names: Vec<String>,
    /// Columns whose values are categories, even if they are numbers.
    pub categorical: Vec<String>,
    /// Columns whose values are measurements, even if they look like case/control codes.
    pub quantitative: Vec<String>,
    /// For numbers that could be read either way.
    pub decimal_mark: Option<DecimalMark>,
    /// The sheet of traits in a workbook, in place of its first.
    pub trait_sheet: Option<String>,
    /// The sheet of covariates in a workbook, in place of its first.
    pub covariate_sheet: Option<String>,
}

/// A trait, a covariate or both. Somebody has a value in it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) values: Values,
    pub(crate) as_trait: Option<TraitCoding>,
    pub(crate) as_covariate: bool,
    /// Whether an analysis that names no covariates adjusts for it.
    pub(crate) default_covariate: bool,
}

/// The columns in file order, the phenotype file's first. No two have the same name.
#[derive(Debug, Default)]
pub(crate) struct Columns {
    pub(crate) columns: Vec<Column>,
    pub(crate) notices: Vec<String>,
}

/// Reads the traits and covariates of the people in `survey`. With no phenotype file, the trait is the .fam file's.
pub(crate) fn read_columns(
    survey: &Survey,
    pheno: Option<&dyn Source>,
    covar: Option<&dyn Source>,
    options: &ColumnOptions,
) -> Result<Columns, InputError> {
    let mut notices = Vec::new();
    let mut read = |source, sheet: &Option<String>, stem| {
        let source = Tabular::new(source, sheet.as_deref(), &mut notices)?;
        let mut sheet = Sheet::read(&source, stem, options.decimal_mark, &mut notices)?;
        let names = [&options.trait_names, &options.covariate_names, &options.categorical, &options.quantitative];
        sheet.respell(names.into_iter().flatten());
        Ok::<_, InputError>(sheet)
    };
    let pheno = pheno.map(|source| read(source, &options.trait_sheet, "PHENO")).transpose()?;
    let covar = covar.map(|source| read(source, &options.covariate_sheet, "COVAR")).transpose()?;
    let traits = pheno.as_ref().or(survey.fam.as_ref());
    let covariates = covar.as_ref().or(pheno.as_ref());
    options.check(traits, covariates)?;

    let mut chooser = Chooser { survey, options, chosen: Vec::new(), notices };
    if let Some(sheet) = traits {
        chooser.read(sheet, if pheno.is_none() { Kind::Fam } else { Kind::Phenotypes { alone: covar.is_none() } })?;
    }
    if let Some(sheet) = &covar {
        chooser.read(sheet, Kind::Covariates)?;
    }
    let Chooser { chosen, mut notices, .. } = chooser;
    let columns: Vec<Column> = chosen.into_iter().map(|chosen| chosen.column).collect();
    if columns.iter().all(|column| column.as_trait.is_none()) {
        notices
            .push("found no trait, and an association test needs one; give a phenotype file that has one".to_owned());
    }
    // One file can serve as both, and would say everything twice.
    let mut seen = std::collections::HashSet::new();
    notices.retain(|notice| seen.insert(notice.clone()));
    Ok(Columns { columns, notices })
}

impl ColumnOptions {
    fn check(&self, traits: Option<&Sheet>, covariates: Option<&Sheet>) -> Result<(), InputError> {
        check_names(&self.trait_names, &[traits])?;
        check_names(&self.covariate_names, &[covariates])?;
        check_names(&self.categorical, &[traits, covariates])?;
        check_names(&self.quantitative, &[traits, covariates])?;
        match self.categorical.iter().find(|name| self.quantitative.contains(name)) {
            Some(name) => Err(InputError::Options(format!(
                "column {} is declared both categorical and quantitative; choose one",
                quote(name)
            ))),
            None => Ok(()),
        }
    }
}

fn check_names(names: &[String], sheets: &[Option<&Sheet>]) -> Result<(), InputError> {
    let sheets = || sheets.iter().flatten();
    let Some(unknown) = names.iter().find(|name| !sheets().any(|sheet| sheet.has_column(name))) else { return Ok(()) };
    let describe = |sheet: &&Sheet| {
        let names: Vec<&str> = sheet.columns.iter().map(|(name, _)| name.as_str()).collect();
        format!("{} has {}", sheet.file, names.join(", "))
    };
    let mut known: Vec<String> = sheets().map(describe).collect();
    known.dedup();
    let known = if known.is_empty() { "give the file that holds it".to_owned() } else { known.join("; ") };
    Err(InputError::Options(format!("unknown column {}: {known}", quote(unknown))))
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Fam,
    /// `alone` if there is no covariate file.
    Phenotypes {
        alone: bool,
    },
    Covariates,
}

/// How much a column is wanted in one role.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Demand {
    No,
    /// Nobody asked for it, so a flaw in it only skips it.
    Spare,
    /// As one of all the file's columns.
    Implied,
    Named,
}

impl Demand {
    fn of(name: &String, names: &[String], if_none_named: Self) -> Self {
        match names {
            [] => if_none_named,
            _ if names.contains(name) => Self::Named,
            _ => Self::No,
        }
    }
}

struct Chosen {
    column: Column,
    file: String,
    /// The values before a case/control trait was recoded.
    written: Values,
}

struct Chooser<'a> {
    survey: &'a Survey,
    options: &'a ColumnOptions,
    chosen: Vec<Chosen>,
    notices: Vec<String>,
}

impl Chooser<'_> {
    fn read(&mut self, sheet: &Sheet, kind: Kind) -> Result<(), InputError> {
        let options = self.options;
        let places = match_rows(&self.survey.people, &sheet.people, &sheet.file, &mut self.notices)?;
        let is_combined = COMBINED_FILE_COLUMNS.contains(&sheet.columns.len()) && options.trait_names.is_empty();
        let spare = if is_combined { Demand::Spare } else { Demand::No };
        for (name, field) in &sheet.columns {
            let as_trait = match kind {
                Kind::Covariates => Demand::No,
                _ => Demand::of(name, &options.trait_names, Demand::Implied),
            };
            let as_covariate = match kind {
                Kind::Covariates => Demand::of(name, &options.covariate_names, Demand::Implied),
                Kind::Phenotypes { alone: true } => Demand::of(name, &options.covariate_names, spare),
                _ => Demand::No,
            };
            if as_trait == Demand::No && as_covariate == Demand::No {
                continue;
            }
            let raw = RawColumn::new(sheet, name, *field, &places);
            // A .fam file says that it has no trait with -9 or 0.
            let is_measured = options.quantitative.contains(name);
            if kind == Kind::Fam && as_trait != Demand::Named && !is_measured && raw.has_only(&[0.0]) {
                continue;
            }
            if let Some((column, written)) = self.interpret(&raw, name, as_trait, as_covariate)? {
                if kind == Kind::Fam && column.as_trait == Some(TraitCoding::ZeroOne) && !raw.has_only(&[1.0]) {
                    self.notices.push(raw.notice("read 0 as control and 1 as case (PLINK would read 0 as missing)"));
                }
                self.add(Chosen { column, file: sheet.file.clone(), written }, &raw)?;
            }
        }
        Ok(())
    }

    /// Types a column and gives it its roles; none if it is skipped.
    fn interpret(
        &mut self,
        raw: &RawColumn,
        name: &String,
        mut as_trait: Demand,
        as_covariate: Demand,
    ) -> Result<Option<(Column, Values)>, InputError> {
        let is_measured = self.options.quantitative.contains(name);
        let is_declared = self.options.categorical.contains(name);
        let is_categorical = is_declared || (raw.is_text() && !is_measured);
        if is_categorical && as_trait != Demand::No {
            const PROBLEM: &str = "categories cannot be a trait; write 0 for a control and 1 for a case, or numbers";
            if as_trait == Demand::Named {
                return Err(raw.error(PROBLEM));
            }
            if as_covariate == Demand::No {
                self.notices.push(raw.notice(&format!("skipped: {PROBLEM}")));
                return Ok(None);
            }
            as_trait = Demand::No;
        }
        let read = if is_categorical { raw.categories(&mut self.notices) } else { raw.numbers(&mut self.notices) };
        let written = match read {
            Err(error) if as_trait == Demand::No && as_covariate == Demand::Spare && !is_declared && !is_measured => {
                self.notices.push(format!("skipped a column: {error}"));
                return Ok(None);
            }
            read => read?,
        };
        // Reading 0 as missing would drop people from a covariate that was asked for and not meant as a trait.
        let is_count = as_trait == Demand::Implied && self.options.covariate_names.contains(name) && raw.is_count();
        if is_count && !is_measured {
            self.notices.push(raw.notice("read 0, 1 and 2 as numbers, since the column is named as a covariate"));
        }
        let mut values = written.clone();
        let coding = match &mut values {
            Values::Numbers(_) if as_trait == Demand::No => None,
            Values::Numbers(_) if is_measured || is_count || written.is_all_missing() => {
                Some(TraitCoding::Quantitative)
            }
            Values::Numbers(numbers) => Some(raw.code_trait(numbers, &mut self.notices)),
            Values::Categories { .. } => None,
        };
        if values.is_all_missing() {
            if as_trait == Demand::Named || as_covariate == Demand::Named {
                return Err(raw.error("it is missing for everybody with genotypes; choose another column"));
            }
            self.notices.push(raw.notice("skipped: it is missing for everybody with genotypes"));
            return Ok(None);
        }
        let loses_zeros = coding == Some(TraitCoding::OneTwo) && raw.is_count();
        let column = Column {
            name: name.clone(),
            values,
            as_trait: coding,
            as_covariate: as_covariate != Demand::No && !loses_zeros,
            default_covariate: as_covariate >= Demand::Implied && !loses_zeros,
        };
        Ok(Some((column, written)))
    }

    fn add(&mut self, new: Chosen, raw: &RawColumn) -> Result<(), InputError> {
        match self.chosen.iter_mut().find(|old| old.column.name == new.column.name) {
            None => self.chosen.push(new),
            // As a covariate, a trait whose zeros are missing would drop those people from other traits' analyses.
            Some(old)
                if old.written == new.written && old.column.as_trait == Some(TraitCoding::OneTwo) && raw.is_count() => {
            }
            Some(old) if old.written == new.written => {
                old.column.as_covariate |= new.column.as_covariate;
                old.column.default_covariate |= new.column.default_covariate;
            }
            Some(old) => {
                let problem = format!("{} has a column of this name with different values; rename one", old.file);
                return Err(raw.error(problem));
            }
        }
        Ok(())
    }
}
