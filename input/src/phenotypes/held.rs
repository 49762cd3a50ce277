//! A cohort that a program already holds. Each column has a type, so no value is taken for a code: -9 is a number.

use std::collections::HashSet;

use super::categories::{categories_of, spelling_warning};
use super::column::{Column, Columns, Ones, TraitCoding, Values};
use super::options::ColumnOptions;
use crate::error::{InputError, counted, quote};
use crate::genotypes::files::GenotypeFiles;
use crate::genotypes::held::{HeldCalls, is_plain_field};
use crate::genotypes::variant::Variant;
use crate::people::person::{Person, match_rows};
use crate::people::sex::{is_sex_column, sexes_of_labels};

/// What messages call the cohort.
const COHORT: &str = "the cohort";

/// A trait's or a covariate's value for each person, or none where it is missing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ColumnValues {
    /// Yes or no. In a trait, true is a case and false a control.
    Binary(Vec<Option<bool>>),
    /// Finite measurements.
    Numbers(Vec<Option<f64>>),
    /// The names of at most 128 groups. Only a covariate can have them.
    Categories(Vec<Option<String>>),
}

impl ColumnValues {
    /// Each person's value as text.
    fn labels(&self) -> Vec<Option<String>> {
        match self {
            Self::Binary(truths) => truths.iter().map(|truth| truth.map(|truth| truth.to_string())).collect(),
            Self::Numbers(numbers) => numbers.iter().map(|number| number.map(|number| number.to_string())).collect(),
            Self::Categories(labels) => labels.clone(),
        }
    }

    /// The values at these places. Somebody with no place has no value.
    fn at(&self, places: &[Option<usize>]) -> Self {
        fn pick<T: Clone>(values: &[Option<T>], places: &[Option<usize>]) -> Vec<Option<T>> {
            places.iter().map(|&place| values[place?].clone()).collect()
        }
        match self {
            Self::Binary(truths) => Self::Binary(pick(truths, places)),
            Self::Numbers(numbers) => Self::Numbers(pick(numbers, places)),
            Self::Categories(labels) => Self::Categories(pick(labels, places)),
        }
    }

    fn len(&self) -> usize {
        match self {
            Self::Binary(truths) => truths.len(),
            Self::Numbers(numbers) => numbers.len(),
            Self::Categories(labels) => labels.len(),
        }
    }
}

/// A cohort's calls, traits and covariates. They are checked when they are prepared for an upload.
#[derive(Clone)]
pub struct CohortValues {
    people: Vec<String>,
    variants: Vec<Variant>,
    calls: Vec<Vec<Option<u8>>>,
    columns: Vec<HeldColumn>,
}

/// A cohort that has been checked, in the forms that the readers of files give.
pub struct CheckedCohort {
    /// Its calls.
    pub genotypes: GenotypeFiles,
    /// Its traits and covariates.
    pub columns: Columns,
}

impl CohortValues {
    /// Takes the people's ids, and for each variant each person's number of ALT alleles, or none for a missing call.
    pub fn new(people: Vec<String>, variants: Vec<Variant>, calls: Vec<Vec<Option<u8>>>) -> Self {
        Self { people, variants, calls, columns: Vec::new() }
    }

    /// Adds a trait, with a value for each person. No other trait or covariate may have its name.
    pub fn add_trait(&mut self, name: String, values: ColumnValues) {
        self.columns.push(HeldColumn { name, values, is_trait: true });
    }

    /// Adds a covariate, with a value for each person. An analysis that names no covariates adjusts for it.
    pub fn add_covariate(&mut self, name: String, values: ColumnValues) {
        self.columns.push(HeldColumn { name, values, is_trait: false });
    }

    /// Checks every value. For a further batch, `stored` names the data set's categorical and quantitative columns.
    #[doc(hidden)]
    pub fn check(self, stored: Option<&ColumnOptions>) -> Result<CheckedCohort, InputError> {
        let calls = HeldCalls::new(self.people.clone(), self.variants, self.calls)?;
        let mut columns = check_columns(&self.columns, &self.people, stored)?;
        if stored.is_none() {
            columns.note_if_no_trait();
        }
        Ok(CheckedCohort { genotypes: GenotypeFiles::Held(calls), columns })
    }
}

/// Traits and covariates for people whose genotypes are stored already. They are checked when they are prepared for an
/// upload.
#[derive(Clone)]
pub struct PhenotypeValues {
    people: Vec<Person>,
    columns: Vec<HeldColumn>,
}

impl PhenotypeValues {
    /// Takes the people's ids, in any order.
    pub fn new(ids: Vec<String>) -> Self {
        Self::of_people(ids.into_iter().map(|id| Person { family: None, id }).collect())
    }

    /// Takes each person's FID and IID, for a study in which an IID alone does not tell people apart.
    pub fn in_families(ids: Vec<(String, String)>) -> Self {
        Self::of_people(ids.into_iter().map(|(family, id)| Person { family: Some(family), id }).collect())
    }

    /// Takes people as a study has them.
    #[doc(hidden)]
    pub fn of_people(people: Vec<Person>) -> Self {
        Self { people, columns: Vec::new() }
    }

    /// Adds a trait, with a value for each person. No other trait or covariate here may have its name.
    pub fn add_trait(&mut self, name: String, values: ColumnValues) {
        self.columns.push(HeldColumn { name, values, is_trait: true });
    }

    /// Adds a covariate, with a value for each person. An analysis that names no covariates adjusts for it.
    pub fn add_covariate(&mut self, name: String, values: ColumnValues) {
        self.columns.push(HeldColumn { name, values, is_trait: false });
    }

    /// Checks every value, and gives those of the `stored` people, in their order.
    #[doc(hidden)]
    pub fn check(&self, stored: &[Person]) -> Result<Columns, InputError> {
        let mut seen = HashSet::new();
        if let Some(repeated) = self.people.iter().find(|&person| !seen.insert(person)) {
            return Err(InputError::invalid(COHORT, format!("duplicate id: {repeated}; list each person once")));
        }
        let mut notices = Vec::new();
        // The study's own list needs no matching, which could find it ambiguous if only some batches have FIDs.
        let places = if self.people == stored {
            (0..stored.len()).map(Some).collect()
        } else {
            match_rows(stored, &self.people, COHORT, &mut notices)?
        };

        let ids = |people: &[Person]| people.iter().map(|person| person.id.clone()).collect::<Vec<_>>();
        let own_ids = ids(&self.people);
        let mut reordered = Vec::new();
        for column @ HeldColumn { name, values, is_trait } in &self.columns {
            column.check_values(&own_ids).map_err(|problem| InputError::invalid(COHORT, problem).in_column(name))?;
            reordered.push(HeldColumn { name: name.clone(), values: values.at(&places), is_trait: *is_trait });
        }
        let mut checked = check_columns(&reordered, &ids(stored), None)?;
        checked.has_row.fill(places.iter().map(Option::is_some).collect());
        checked.notices.extend(notices);
        Ok(checked)
    }
}

/// Checks and types columns that have a value for each of `people`.
fn check_columns(
    columns: &[HeldColumn],
    people: &[String],
    stored: Option<&ColumnOptions>,
) -> Result<Columns, InputError> {
    let mut checked = Columns::default();
    let mut names = HashSet::new();
    for column in columns {
        if !is_plain_field(&column.name) {
            let problem = format!("the column name {} is empty or holds a control character", quote(&column.name));
            return Err(InputError::invalid(COHORT, problem));
        }
        if !names.insert(&column.name) {
            let problem = format!("two columns are called {}; rename one", quote(&column.name));
            return Err(InputError::invalid(COHORT, problem));
        }
        let error = |problem| InputError::invalid(COHORT, problem).in_column(&column.name);
        column.check_values(people).map_err(error)?;
        let typed = column.typed(stored).map_err(error)?;
        if let Values::Categories { levels, .. } = &typed.values
            && let Some(warning) = spelling_warning(levels)
        {
            checked.notices.push(format!("{COHORT}, column {}: {warning}", column.name));
        }
        if is_sex_column(&column.name) && checked.sexes.is_empty() {
            checked.sexes = sexes_of_labels(&column.values.labels()).unwrap_or_default();
        }
        checked.columns.push(typed);
        checked.has_row.push(vec![true; people.len()]);
    }
    Ok(checked)
}

#[derive(Clone)]
struct HeldColumn {
    name: String,
    values: ColumnValues,
    is_trait: bool,
}

impl HeldColumn {
    /// Refuses a column that is not as long as `people`, or that has a value which no file could give.
    fn check_values(&self, people: &[String]) -> Result<(), String> {
        if self.values.len() != people.len() {
            let values = counted(self.values.len(), "value");
            return Err(format!("it has {values} for {}; give one for each", counted(people.len(), "id")));
        }
        for (person, id) in people.iter().enumerate() {
            let flaw = match &self.values {
                ColumnValues::Numbers(numbers) if numbers[person].is_some_and(|number| !number.is_finite()) => {
                    "is not a finite number; give none if it is missing"
                }
                ColumnValues::Categories(labels)
                    if labels[person].as_ref().is_some_and(|label| label.contains(char::is_control)) =>
                {
                    "holds a control character; remove it"
                }
                _ => continue,
            };
            return Err(format!("the value of {} {flaw}", quote(id)));
        }
        Ok(())
    }

    /// Gives the column its own type or, in a further batch, the one that the data set has for it.
    fn typed(&self, stored: Option<&ColumnOptions>) -> Result<Column, String> {
        let lower_name = self.name.to_lowercase();
        let is_among = |names: &[String]| names.iter().any(|name| name.to_lowercase() == lower_name);
        let is_categorical = stored.is_some_and(|stored| is_among(&stored.categorical));
        let is_quantitative = stored.is_some_and(|stored| is_among(&stored.quantitative));

        let mut coding = TraitCoding::Quantitative;
        let values = match &self.values {
            ColumnValues::Categories(_) if self.is_trait => {
                return Err("categories cannot be a trait; give binary values or numbers".to_owned());
            }
            ColumnValues::Categories(_) if is_quantitative && !is_categorical => {
                return Err("the data set holds numbers in it, not categories".to_owned());
            }
            ColumnValues::Binary(truths) if !is_categorical => {
                if !is_quantitative {
                    coding = TraitCoding::ZeroOne;
                }
                Values::Numbers(truths.iter().map(|truth| truth.map(f64::from)).collect())
            }
            ColumnValues::Numbers(numbers) if !is_categorical => {
                // The data set's other columns are its binary traits.
                let is_binary = stored.is_some() && !is_quantitative;
                if is_binary && numbers.iter().flatten().all(|&number| number == 0.0 || number == 1.0) {
                    coding = TraitCoding::ZeroOne;
                }
                Values::Numbers(numbers.clone())
            }
            categories => {
                let labels = categories.labels();
                let labels: Vec<_> = labels.iter().map(Option::as_deref).collect();
                categories_of(&labels).map_err(|too_many| format!("{too_many}; merge small categories"))?
            }
        };
        if values.is_all_missing() {
            return Err("it is missing for everybody; leave it out".to_owned());
        }
        Ok(Column {
            name: self.name.clone(),
            values,
            as_trait: if self.is_trait { Some(coding) } else { None },
            as_covariate: !self.is_trait,
            default_covariate: !self.is_trait,
            ones: Ones::Settled,
        })
    }
}
