//! From pooled sums to each variant's test.
//!
//! This is the second stage of the semi-parallel method that Blatt and others (2020) describe. With g a variant's
//! genotypes and H = X'WX, its score is g'r - g'WX H^-1 X'r, and the score's variance is g'Wg - g'WX H^-1 X'Wg. Those
//! take only sums that a scan gives. For a quantitative trait they give the t-test of least squares.
//!
//! The sums are approximate, so each test also estimates its own error, and gives no result if that is too large.

use rayon::prelude::*;

use super::distributions::{normal_quantile, normal_tail, student_tail};
use super::fit::{Fit, Fitted};
use super::linear_algebra::{Factored, dot};
use super::missingness::{Correction, Totals, correction};
use super::quadrature::{PowerSums, typed_nodes};
use super::round::Round;
use super::saddle_point::Sample;
use super::{Association, Method, Test};
use crate::Result;
use crate::error::expect_answer;
use crate::input::Variant;

/// A variance within this many standard deviations of its own error is taken for 0.
const INDISTINCT: f64 = 8.0;

/// A variant is NA if the estimated standard deviation of the error in its z exceeds this, times |z| above 1.
const TOLERATED_ERROR: f64 = 2e-3;

/// The median of chi-squared with one degree of freedom.
const CHI_SQUARED_MEDIAN: f64 = 0.454_936_423_119_572_8;

/// What a t-test needs of the least-squares fit without the variant.
#[derive(Clone, Copy)]
struct LinearFit {
    residual_squares: f64,
    /// The trait's standard deviation, which turns an effect on the standardised trait into the trait's own unit.
    unit: f64,
}

/// One variant's calls among the people analysed.
struct CallSummary {
    count: f64,
    /// The mean number of ALT alleles, unless there is no call.
    mean: Option<f64>,
}

/// One variant's score and its variance under the model, each with the standard deviation of its error.
struct Score {
    value: f64,
    error: f64,
    variance: f64,
    variance_error: f64,
}

/// The parts of the test that all variants share.
struct Tester<'a> {
    scan: &'a Round,
    hessian: Factored,
    /// H^-1 X'r
    step: Vec<f64>,
    /// How much each model column magnifies errors.
    magnifications: Vec<f64>,
    people: f64,
    /// Whether no batch holds dosages.
    whole_calls: bool,
    /// Only a quantitative trait has this.
    linear: Option<LinearFit>,
    everybody: Totals,
    has_saddle_point: bool,
}

/// How a variant's test went.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    Plain(Test),
    /// Its variance was corrected for missing calls.
    Corrected(Test),
    /// It does not vary, or has no model.
    Untested,
    /// It varies too little to be tested precisely.
    TooNoisy,
    /// Its typed people all have the same trait.
    OneGroup,
}

/// What was found of one variant.
#[derive(Clone, Copy)]
pub(super) struct Finding {
    frequency: Option<f64>,
    calls: usize,
    pub outcome: Outcome,
}

impl Finding {
    /// That of a variant for which nobody was analysed.
    pub const UNTESTED: Self = Self { frequency: None, calls: 0, outcome: Outcome::Untested };

    /// Multiplies the effect and its standard error by `factor`.
    pub fn scaled(mut self, factor: f64) -> Self {
        if let Outcome::Plain(test) | Outcome::Corrected(test) = &mut self.outcome {
            test.beta *= factor;
            test.standard_error *= factor;
        }
        self
    }

    /// Makes it the row of `variant`.
    pub fn of(self, variant: Variant) -> Association {
        let test = match self.outcome {
            Outcome::Plain(test) | Outcome::Corrected(test) => Some(test),
            Outcome::Untested | Outcome::TooNoisy | Outcome::OneGroup => None,
        };
        Association { variant, frequency: self.frequency, calls: self.calls, test }
    }
}

impl Tester<'_> {
    /// Counts and averages a variant's calls. Sums of whole numbers must come out whole, which checks the whole path.
    fn calls(&self, variant: usize) -> Result<CallSummary> {
        let missing = self.scan.sums.missing.plain.at(variant);
        let centred = self.scan.sums.centred.plain.at(variant);
        let is_whole = |sum: f64| (sum - sum.round()).abs() < 0.01;
        expect_answer(is_whole(missing) && (is_whole(centred) || !self.whole_calls), "a count is not a whole number")?;
        let count = self.people - missing.round();
        let centred = if self.whole_calls { centred.round() } else { centred };
        let mean = if count > 0.0 { Some((1.0 + centred / count).clamp(0.0, 2.0)) } else { None };
        Ok(CallSummary { count, mean })
    }

    /// What the variant's missing calls mean for its variance.
    fn correction(&self, variant: usize) -> Correction {
        let sums = &self.scan.sums;
        let columns = &sums.missing.columns;
        let response = &columns[self.step.len()];
        let mut residuals = response.at(variant);
        if self.linear.is_some() {
            // These sums are of the trait itself, so the fit has still to be taken off.
            residuals -= self.step.iter().zip(columns).map(|(theta, sums)| theta * sums.at(variant)).sum::<f64>();
        }
        let missing = Totals {
            people: sums.missing.plain.at(variant).round(),
            weights: columns[0].at(variant),
            residuals,
            squares: sums.missing_squares.at(variant),
        };
        let error = sums.missing_squares.deviation + response.deviation + self.scan.moments.deviation;
        correction(&self.everybody, &missing, self.linear.is_none(), error)
    }

    /// A variant's score, with each missing call at `mean`.
    fn score(&self, variant: usize, mean: f64) -> Score {
        let sums = &self.scan.sums;
        let size = self.step.len();
        // The centred plane holds the number of ALT alleles minus 1, and 0 for a missing call.
        let imputed = mean - 1.0;
        let columns = || sums.centred.columns.iter().zip(&sums.missing.columns);
        // These are X'Wg, and last g'r.
        let cross: Vec<f64> =
            columns().map(|(centred, missing)| centred.at(variant) + imputed * missing.at(variant)).collect();
        let projected = self.hessian.solve(&cross[..size]);
        let weighted_squares =
            sums.squared.columns[0].at(variant) + imputed * imputed * sums.missing.columns[0].at(variant);

        let cross_errors: Vec<f64> =
            columns().map(|(centred, missing)| centred.deviation.hypot(missing.deviation)).collect();
        let leverage = |weights: &[f64]| projected.iter().zip(weights).map(|(a, b)| (a * b).abs()).sum::<f64>();
        let from_hessian = leverage(&self.magnifications).powi(2) * self.scan.moments.deviation;
        Score {
            value: cross[size] - dot(&self.step, &cross),
            error: cross_errors[size],
            variance: weighted_squares - dot(&projected, &cross),
            variance_error: sums.squared.columns[0].deviation.hypot(2.0 * leverage(&cross_errors)).hypot(from_hessian),
        }
    }

    /// The residual degrees of freedom: among everybody, or among the `typed` people alone.
    fn degrees_of_freedom(&self, typed: Option<Totals>) -> f64 {
        let size = self.step.len();
        match typed {
            // The typed people fit their own mean and the variant, and bear their share of the covariates.
            Some(typed) if self.linear.is_some() => typed.people - 2.0 - (size - 1) as f64 * typed.people / self.people,
            _ => self.people - size as f64 - 1.0,
        }
    }

    /// What stands in for the people in a variant's saddle-point test. Those with no call have the genotype `mean`, or
    /// are left out if there is none.
    fn sample(&self, variant: usize, mean: Option<f64>) -> Sample {
        let Round { moments, sums, .. } = self.scan;
        let everybody = PowerSums {
            people: self.people,
            probabilities: moments.probabilities,
            weights: self.everybody.weights,
            weighted_probabilities: moments.weighted_probabilities,
        };
        let missing = sums.missing.powers(variant);
        let mut nodes = typed_nodes(everybody - missing, sums.centred.powers(variant), sums.squared.powers(variant));
        let response = self.step.len();
        let typed_score = sums.centred.columns[response].at(variant);
        let missing_residuals = sums.missing.columns[response].at(variant);
        let Some(mean) = mean else {
            return Sample::new(nodes, self.everybody.residuals - missing_residuals, typed_score);
        };
        missing.add_nodes(mean - 1.0, &mut nodes);
        Sample::new(nodes, self.everybody.residuals, typed_score + (mean - 1.0) * missing_residuals)
    }

    /// Tests a variant, with each missing call at `mean`.
    fn test(&self, variant: usize, mean: f64) -> Outcome {
        let Score { value: score, error, variance, variance_error } = self.score(variant, mean);
        if variance <= INDISTINCT * variance_error {
            return Outcome::Untested;
        }
        let (factor, typed) = match self.correction(variant) {
            Correction::None => (1.0, None),
            Correction::Scale { factor, typed } => (factor, Some(typed)),
            Correction::Untestable => return Outcome::OneGroup,
        };
        let freedom = self.degrees_of_freedom(typed);
        // The dispersion is the score's variance over the model's.
        let dispersion = match self.linear {
            None => factor,
            Some(fit) => {
                let without_variant = typed.map_or(fit.residual_squares, |typed| typed.scatter());
                (without_variant - score * score / variance) / freedom
            }
        };
        let deviation = (variance * dispersion).sqrt();
        let z = score / deviation;
        let z_error = (error / deviation).hypot(z * variance_error / (2.0 * variance));
        if !z.is_finite() || freedom <= 0.0 || z_error > TOLERATED_ERROR * z.abs().max(1.0) {
            return Outcome::TooNoisy;
        }
        let test = match self.linear {
            None if self.has_saddle_point => {
                // Where missing calls follow the trait, the typed people are tested by themselves.
                let imputed = if typed.is_some() { None } else { Some(mean) };
                let Some(test) = self.sample(variant, imputed).test(z, variance * factor) else {
                    return Outcome::TooNoisy;
                };
                test
            }
            None => Test {
                beta: score / (variance * factor),
                standard_error: deviation.recip(),
                z,
                minus_log10_p: normal_tail(z).max(0.0),
            },
            Some(LinearFit { unit, .. }) => Test {
                beta: unit * score / variance,
                standard_error: unit * deviation / variance,
                z,
                minus_log10_p: student_tail(z, freedom).max(0.0),
            },
        };
        if typed.is_some() { Outcome::Corrected(test) } else { Outcome::Plain(test) }
    }
}

/// Tests these variants, which the fit must have scanned.
pub(super) fn findings(fit: &Fit<'_>, fitted: &Fitted, variants: &[usize]) -> Result<Vec<Finding>> {
    let design = &fit.design;
    let scan = &fitted.scan;
    let moments = &scan.moments;
    let step = moments.step();
    let residual_squares = moments.check - dot(&step, &moments.gradient);
    let is_linear = fitted.course.method == Method::Linear;
    let people = design.people() as f64;
    let tester = Tester {
        scan,
        hessian: Factored::new(&moments.hessian),
        step,
        magnifications: [1.0].into_iter().chain(design.terms.iter().map(|term| term.magnification())).collect(),
        people,
        whole_calls: design.batches.iter().all(|batch| !batch.description.dosages),
        linear: if is_linear { Some(LinearFit { residual_squares, unit: design.response.deviation }) } else { None },
        everybody: Totals {
            people,
            weights: moments.hessian[0][0],
            residuals: if is_linear { 0.0 } else { moments.gradient[0] },
            squares: moments.squares,
        },
        has_saddle_point: fit.has_saddle_point,
    };
    let find = |&variant: &usize| {
        let CallSummary { count, mean } = tester.calls(variant)?;
        let outcome = mean.map_or(Outcome::Untested, |mean| tester.test(variant, mean));
        Ok(Finding { frequency: mean.map(|mean| mean / 2.0), calls: count as usize, outcome })
    };
    variants.par_iter().map(find).collect()
}

/// The genomic inflation factor: the median chi-squared statistic over its expectation.
pub(super) fn inflation(associations: &[Association]) -> Option<f64> {
    let mut tails: Vec<f64> = associations.iter().filter_map(|row| Some(row.test?.minus_log10_p)).collect();
    let count = tails.len();
    if count == 0 {
        return None;
    }
    let mut chi_squared = |rank: usize| {
        let (_, &mut tail, _) = tails.select_nth_unstable_by(rank, f64::total_cmp);
        normal_quantile(tail).powi(2)
    };
    let median = (chi_squared((count - 1) / 2) + chi_squared(count / 2)) / 2.0;
    Some(median / CHI_SQUARED_MEDIAN)
}
