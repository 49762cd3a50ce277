//! What a user chooses of an analysis.

use serde::Deserialize;

use super::Filters;

/// What to analyse. The default is the only trait, with every column of the covariate file.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// The trait, which may be left out if there is only one.
    pub trait_name: Option<String>,
    /// The covariates. With their levels they make at most 128 columns.
    pub covariates: Option<Vec<String>>,
    /// Fit a binary trait in one non-interactive step. That is approximate, and can be far off.
    pub one_shot: bool,
    /// The people and the variants to analyse.
    pub filters: Filters,
    /// Give a binary trait saddle-point p-values, which hold for rare variants in a study with few cases.
    pub spa: bool,
    /// The ids of variants to add to the covariates, for a conditional analysis.
    pub condition: Vec<String>,
    /// Several traits, in place of `trait_name`, for an analysis that gives a report for each.
    pub trait_names: Vec<String>,
}
