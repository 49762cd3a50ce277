//! The results of an analysis.

use serde::Serialize;

use super::Removal;
use crate::input::Variant;
use crate::text::Probability;

/// How the covariate model was fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// A binary trait: the score test at the maximum likelihood, found by encrypted Newton rounds.
    Logistic,
    /// A binary trait: the score test after one encrypted gradient step.
    OneShot,
    /// A quantitative trait: least squares, with a t-test.
    Linear,
}

/// One variant's test.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Test {
    /// The effect of one ALT allele: on the trait, or on the log-odds. The latter is one Newton step from 0, unless
    /// the report has saddle-point tests.
    pub beta: f64,
    /// Its standard error.
    pub standard_error: f64,
    /// Their ratio. For linear regression this is a t statistic. In a saddle-point test it is instead the normal
    /// deviate that has the same p-value.
    pub z: f64,
    /// -log10 of the two-sided p-value, which itself may be too small for an `f64`.
    pub minus_log10_p: f64,
}

/// One variant's result.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Association {
    /// The variant.
    pub variant: Variant,
    /// The ALT allele's frequency among the people analysed, unless none has a call.
    pub frequency: Option<f64>,
    /// The number of them who have a call.
    pub calls: usize,
    /// The test, unless the variant does not vary.
    pub test: Option<Test>,
}

/// The results of an analysis.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The trait.
    pub trait_name: String,
    /// The covariates. A variant that is conditioned on is among them, as in `variant rs123`.
    pub covariates: Vec<String>,
    /// The model.
    pub method: Method,
    /// Whether p-values come from the saddle point, and effects from a logistic fit.
    pub saddle_point: bool,
    /// The number of people analysed.
    pub people: usize,
    /// The number whom the filters keep, but who lack the trait or a covariate.
    pub left_out: usize,
    /// What each filter removed, in the order in which they were applied.
    pub filtered: Vec<Removal>,
    /// The number of cases, for a binary trait.
    pub cases: Option<usize>,
    /// The number of jobs that the server ran.
    pub rounds: usize,
    /// What the one-shot fit left of the gradient, for each person: the intercept's, then each standardised column's.
    pub remaining_gradient: Option<Vec<f64>>,
    /// The genomic inflation factor, unless no variant was tested.
    pub inflation: Option<f64>,
    /// What the user must know before trusting the results.
    pub warnings: Vec<String>,
    /// One for each variant that the filters keep, in the file's order. A serialised report leaves them out.
    #[serde(skip)]
    pub associations: Vec<Association>,
}

impl Report {
    /// The `count` variants with the smallest p-values, smallest first.
    pub fn top_hits(&self, count: usize) -> Vec<(&Variant, Test)> {
        let mut hits: Vec<_> = self.associations.iter().filter_map(|row| Some((&row.variant, row.test?))).collect();
        let order = |(_, a): &(_, Test), (_, b): &(_, Test)| b.minus_log10_p.total_cmp(&a.minus_log10_p);
        if count < hits.len() {
            hits.select_nth_unstable_by(count, order);
            hits.truncate(count);
        }
        hits.sort_by(order);
        hits
    }
}

impl Test {
    /// The p-value as text, right even where it is too small for an `f64`.
    pub fn p_value(&self) -> String {
        Probability(Some(self.minus_log10_p)).to_string()
    }
}
