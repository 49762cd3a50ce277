//! A trait or covariate that has been read.

use serde::{Deserialize, Serialize};

use crate::people::sex::Sex;

/// How a file wrote a trait.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TraitCoding {
    /// 0 is a control and 1 a case.
    ZeroOne,
    /// 1 is a control, 2 a case and 0 missing.
    OneTwo,
    /// A measurement.
    Quantitative,
}

/// A column's value for each person of the survey, in its order; none where it is missing.
#[derive(Debug, Clone, PartialEq)]
pub enum Values {
    /// Finite numbers. A case/control trait holds 0.0 for a control and 1.0 for a case.
    Numbers(Vec<Option<f64>>),
    /// Indices into `levels`, which are sorted and all occur.
    Categories {
        /// The names of the categories.
        levels: Vec<String>,
        /// Each person's level.
        of_person: Vec<Option<u8>>,
    },
}

impl Values {
    pub(crate) fn is_all_missing(&self) -> bool {
        match self {
            Self::Numbers(numbers) => numbers.iter().all(Option::is_none),
            Self::Categories { levels, .. } => levels.is_empty(),
        }
    }
}

/// A trait, a covariate or both. Somebody has a value in it.
#[derive(Debug, Clone, PartialEq)]
pub struct Column {
    /// Its name in the header.
    pub name: String,
    /// Each person's value.
    pub values: Values,
    /// How it was coded, if it can be a trait.
    pub as_trait: Option<TraitCoding>,
    /// Whether it can be a covariate.
    pub as_covariate: bool,
    /// Whether an analysis that names no covariates adjusts for it.
    pub default_covariate: bool,
    /// Whether the meaning of its ones is known.
    pub ones: Ones,
}

/// Whether the file alone shows what a 1 means in a binary trait. The position is stored.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Ones {
    /// It does, or this is no binary trait.
    Settled,
    /// They were read as cases, but are controls if the rest of the study is coded 1/2. The people in `zeros` then
    /// have no value. That can be so where every value is 1, and in a .fam file of 0 and 1.
    Doubtful {
        /// The indices of the people whose value is 0.
        zeros: Vec<u32>,
    },
    /// The file wrote words, such as TRUE and FALSE.
    Worded,
}

impl Column {
    /// Reads doubtful ones as 1/2 coding does.
    pub fn settle_as_controls(&mut self) {
        if let (Ones::Doubtful { .. }, Values::Numbers(numbers)) = (&self.ones, &mut self.values) {
            for number in numbers {
                *number = if *number == Some(1.0) { Some(0.0) } else { None };
            }
            self.as_trait = Some(TraitCoding::OneTwo);
            self.ones = Ones::Settled;
        }
    }
}

/// The columns in file order, the phenotype file's first. No two have the same name.
#[derive(Debug, Default)]
pub struct Columns {
    /// The traits and covariates.
    pub columns: Vec<Column>,
    /// For each column, whether each person has a row where it came from. Such a row may still give no value.
    pub has_row: Vec<Vec<bool>>,
    /// One for each person, or none if no file has a column of their sex.
    pub sexes: Vec<Sex>,
    /// What was left out or reinterpreted.
    pub notices: Vec<String>,
}

impl Columns {
    /// Whether each of the `count` people has a row for some column.
    pub fn people_with_rows(&self, count: usize) -> Vec<bool> {
        (0..count).map(|person| self.has_row.iter().any(|has_row| has_row[person])).collect()
    }

    /// Adds a notice if no column can be a trait.
    pub(crate) fn note_if_no_trait(&mut self) {
        if self.columns.iter().all(|column| column.as_trait.is_none()) {
            let notice = "found no trait, and an association test needs one; `veil upload phenotypes` adds it later";
            self.notices.push(notice.to_owned());
        }
    }
}
