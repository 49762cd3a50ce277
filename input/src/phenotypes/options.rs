//! What a user can say about the columns of phenotypes and covariates.

use serde::{Deserialize, Serialize};

use crate::error::{InputError, quote};
use crate::notation::decimal::DecimalMark;
use crate::people::sheet::Sheet;

const MAX_MISSING_CODES: usize = 100;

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
    /// Further values that mean "missing" in every column, such as -999. At most 100.
    pub missing_codes: Vec<String>,
}

impl ColumnOptions {
    /// Refuses options that name a column which its file lacks.
    pub(crate) fn check_names(&self, traits: Option<&Sheet>, covariates: Option<&Sheet>) -> Result<(), InputError> {
        check_names(&self.trait_names, &[traits])?;
        check_names(&self.covariate_names, &[covariates])?;
        check_names(&self.categorical, &[traits, covariates])?;
        check_names(&self.quantitative, &[traits, covariates])
    }

    /// Refuses options that contradict each other, or are too many.
    pub(crate) fn check(&self) -> Result<(), InputError> {
        if self.missing_codes.len() > MAX_MISSING_CODES {
            return Err(InputError::Options(format!("give at most {MAX_MISSING_CODES} missing codes")));
        }
        match self.categorical.iter().find(|name| self.quantitative.contains(name)) {
            Some(name) => Err(InputError::Options(format!(
                "column {} is declared both categorical and quantitative; choose one",
                quote(name)
            ))),
            None => Ok(()),
        }
    }
}

/// Refuses a name that none of the `sheets` has, and lists those that they do have.
fn check_names(names: &[String], sheets: &[Option<&Sheet>]) -> Result<(), InputError> {
    let sheets = || sheets.iter().flatten();
    let Some(unknown) = names.iter().find(|name| !sheets().any(|sheet| sheet.has_column(name))) else { return Ok(()) };
    let describe = |sheet: &&Sheet| {
        let names: Vec<&str> = sheet.columns.iter().map(|column| column.name.as_str()).collect();
        format!("{} has {}", sheet.file, names.join(", "))
    };
    let mut known: Vec<String> = sheets().map(describe).collect();
    known.dedup();
    let known = if known.is_empty() { "give the file that holds it".to_owned() } else { known.join("; ") };
    Err(InputError::Options(format!("unknown column {}: {known}", quote(unknown))))
}
