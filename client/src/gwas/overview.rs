//! What a data set of genotypes holds, as users are shown it.

use serde::Serialize;
use veil_engine::gwas::Plane;
use veil_protocol::Contents;

use super::cautions::is_unbalanced;
use super::description::{ColumnDescription, Description};
use crate::input::TraitCoding;
use crate::upload::encrypted_size;

/// A data set of genotypes, in brief.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Overview {
    /// The number of people.
    pub people: usize,
    /// The number of variants.
    pub variants: usize,
    /// Whether any call is missing.
    pub missing_calls: bool,
    /// Its traits and covariates.
    pub columns: Vec<ColumnSummary>,
    /// The size of its ciphertexts, without any columns that were added later.
    pub encrypted_bytes: u64,
}

/// A trait or covariate, in brief.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ColumnSummary {
    /// Its name.
    pub name: String,
    /// How it was read as a trait, if it can be one.
    pub as_trait: Option<TraitCoding>,
    /// Whether it can be a covariate.
    pub as_covariate: bool,
    /// Whether it is one unless others are chosen.
    pub default_covariate: bool,
    /// Its levels, if it is categorical.
    pub levels: Vec<String>,
    /// The number of people who have a value.
    pub present: usize,
    /// Whether it is a binary trait with so few cases, or so few controls, that it needs saddle-point tests.
    pub needs_spa: bool,
}

/// Traits and covariates that are to be added to a stored study, in brief.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PhenotypeOverview {
    /// The number of the study's people who were found among them.
    pub people: usize,
    /// The traits and covariates.
    pub columns: Vec<ColumnSummary>,
    /// The size of their ciphertexts.
    pub encrypted_bytes: u64,
}

impl ColumnSummary {
    /// Sums up one column, from each batch's description of it. There must be at least one.
    pub(super) fn new(all: &[&ColumnDescription]) -> Self {
        let stored = all.iter().filter(|column| column.count() > 0).flat_map(|column| &column.stored);
        let mut levels: Vec<_> = stored.filter_map(|one| one.level.clone()).collect();
        levels.sort();
        levels.dedup();
        let &ColumnDescription { as_trait, as_covariate, default_covariate, .. } = all[0];
        let present = all.iter().map(|column| column.count()).sum();
        let is_binary = as_trait.is_some_and(|coding| coding != TraitCoding::Quantitative);
        let cases: f64 = all.iter().map(|column| column.stored[0].mean * column.count() as f64).sum();
        let needs_spa = is_binary && is_unbalanced(cases.round() as usize, present);
        Self { name: all[0].name.clone(), as_trait, as_covariate, default_covariate, levels, present, needs_spa }
    }
}

impl Overview {
    /// Sums up a data set's batches, of which there must be at least one. All have the same columns.
    pub(super) fn new(batches: &[&Description]) -> Self {
        let summarise =
            |index: usize| ColumnSummary::new(&batches.iter().map(|batch| &batch.columns[index]).collect::<Vec<_>>());

        Self {
            people: batches.iter().map(|batch| batch.people.len()).sum(),
            variants: batches[0].variants.len(),
            missing_calls: batches.iter().any(|batch| batch.layout.planes().contains(&Plane::Missing)),
            columns: (0..batches[0].columns.len()).map(summarise).collect(),
            encrypted_bytes: batches
                .iter()
                .map(|batch| encrypted_size(&Contents::Genotypes(batch.layout.clone()), true))
                .sum(),
        }
    }
}
