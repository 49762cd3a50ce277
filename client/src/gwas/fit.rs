//! One model's way from its first round to its scan.
//!
//! A fit runs no job itself. It says what it asks for next, and takes what came of that, so that several fits can share
//! their jobs.

use veil_engine::gwas::Request;
use veil_engine::rlwe::SecretKey;

use super::design::Design;
use super::linear_algebra::{Factored, dot};
use super::newton::Newton;
use super::round::{Question, Round};
use super::sums::Moments;
use super::usable::usable_columns;
use super::{Method, Options};
use crate::Result;
use crate::error::refuse;

/// The one-shot fit is poor if Newton's next step would move the typical person's log-odds by more than this.
const POOR_FIT: f64 = 0.25;

/// The round that a fit needs next.
enum Stage {
    /// The sums with every weight 1 and the trait as the residual. They show which columns are of use.
    Unweighted,
    /// The scan of a quantitative trait.
    Linear { unweighted: Moments },
    /// A round of the logistic fit.
    Logistic(Newton),
    /// The only round of a binary trait, with one gradient step that the server takes by itself.
    OneShot,
}

/// A model that is being fitted.
pub(super) struct Fit<'a> {
    pub design: Design<'a>,
    /// Whether its scan also gives what saddle-point tests need.
    pub has_saddle_point: bool,
    /// Says which covariates were dropped.
    pub dropped: Vec<String>,
    pub warnings: Vec<String>,
    stage: Stage,
}

/// How a fit went.
pub(super) struct Course {
    pub method: Method,
    pub rounds: usize,
    /// The number of cases, for a binary trait.
    pub cases: Option<usize>,
    /// What the one-shot fit left of the gradient, for each person.
    pub remaining_gradient: Option<Vec<f64>>,
}

/// A fit that is over, with the round that has every variant's sums.
pub(super) struct Fitted {
    pub course: Course,
    pub scan: Round,
}

fn too_far_off<T>() -> Result<T> {
    refuse("the one-shot fit is too far off for these covariates: run without it")
}

/// The number of cases, from a binary trait's unweighted sums.
fn cases(unweighted: &Moments) -> Option<usize> {
    Some(unweighted.gradient[0].round() as usize)
}

/// Warns if the one-shot fit ended far from the maximum likelihood. `gradient` is what remains of it for each person.
fn poor_fit_warning(scan: &Round, gradient: &[f64], people: usize) -> Option<String> {
    let typical_error = (scan.unweighted.quadratic_form(&scan.moments.step()) / people as f64).sqrt();
    let is_indefinite = Factored::new(&scan.moments.hessian).pivots.iter().any(|&pivot| pivot <= 0.0);
    if typical_error > POOR_FIT || is_indefinite {
        return Some(format!(
            "the one-shot fit is poor: its remaining gradient is {:.3} a person, and log-odds are off by about \
             {typical_error:.2}. Do not trust these p-values; run without one-shot",
            dot(gradient, gradient).sqrt()
        ));
    }
    None
}

impl<'a> Fit<'a> {
    pub fn new(design: Design<'a>, options: &Options) -> Self {
        let stage = if options.one_shot && design.is_binary { Stage::OneShot } else { Stage::Unweighted };
        let has_saddle_point = options.spa && design.is_binary;
        Self { design, has_saddle_point, dropped: Vec::new(), warnings: Vec::new(), stage }
    }

    /// Whether its next round reads the genotypes.
    pub fn scans_next(&self) -> bool {
        match &self.stage {
            Stage::Unweighted => false,
            Stage::Logistic(newton) => newton.scans_next(),
            Stage::Linear { .. } | Stage::OneShot => true,
        }
    }

    /// Encrypts its next round. Fails if the model cannot be fitted.
    pub fn question(&mut self, secret: &SecretKey) -> Result<Question> {
        let design = &self.design;
        let mut residual_units = vec![1.0; design.batches.len()];
        let (request, name) = match &mut self.stage {
            Stage::Unweighted => {
                let request = design.with_choices(|choices| Request::linear(secret, choices, false))?;
                (request, "Fitting the model, round 1".to_owned())
            }
            Stage::Linear { unweighted } => {
                // Only missing calls need the squared residuals, and so the fit's coefficients.
                let residuals = design.residuals(&unweighted.step());
                let request = design.with_choices(|choices| {
                    if design.has_missing_calls() {
                        Request::linear_with_squares(secret, choices, &residuals.coefficients)
                    } else {
                        Request::linear(secret, choices, true)
                    }
                })?;
                residual_units = residuals.units;
                (request, "Testing every variant".to_owned())
            }
            Stage::Logistic(newton) => {
                let request = newton.request(design, secret)?;
                let has_moments = self.has_saddle_point && request.scans();
                let action = if request.scans() { "Testing every variant" } else { "Fitting the model" };
                let name = format!("{action}, round {}", newton.round_number());
                (if has_moments { request.with_moments() } else { request }, name)
            }
            Stage::OneShot => (one_shot_request(design, secret)?, "Fitting and testing every variant".to_owned()),
        };
        Ok(Question { request, residual_units, name })
    }

    /// Takes the round that answers its last question, and gives the scan if that ends the fit. Fails if the model
    /// cannot be fitted.
    pub fn take(&mut self, round: Round) -> Result<Option<Fitted>> {
        match &mut self.stage {
            Stage::Unweighted => {
                let unweighted = round.moments.select(&self.keep_usable_columns(&round.moments)?);
                self.stage = if self.design.is_binary {
                    Stage::Logistic(Newton::new(&self.design, unweighted))
                } else {
                    Stage::Linear { unweighted }
                };
                Ok(None)
            }
            Stage::Linear { .. } => {
                let course = Course { method: Method::Linear, rounds: 2, cases: None, remaining_gradient: None };
                Ok(Some(Fitted { course, scan: round }))
            }
            Stage::Logistic(newton) => {
                let Some(scan) = newton.take(&self.design, round, &mut self.warnings)? else { return Ok(None) };
                let course = Course {
                    method: Method::Logistic,
                    rounds: newton.round_number(),
                    cases: cases(newton.unweighted()),
                    remaining_gradient: None,
                };
                Ok(Some(Fitted { course, scan }))
            }
            Stage::OneShot => self.finish_one_shot(round).map(Some),
        }
    }

    /// Drops from the model the columns that are of no use, and gives those that are left.
    fn keep_usable_columns(&mut self, unweighted: &Moments) -> Result<Vec<usize>> {
        let kept = usable_columns(&self.design, unweighted, &mut self.dropped)?;
        self.design.keep(&kept);
        Ok(kept)
    }

    fn finish_one_shot(&mut self, round: Round) -> Result<Fitted> {
        let kept = self.keep_usable_columns(&round.unweighted)?;
        if round.out_of_bounds {
            return too_far_off();
        }
        let scan = round.select(&kept);
        let people = self.design.people();
        let gradient: Vec<f64> = scan.moments.gradient.iter().map(|sum| sum / people as f64).collect();
        self.warnings.extend(poor_fit_warning(&scan, &gradient, people));
        let cases = cases(&scan.unweighted);
        let course = Course { method: Method::OneShot, rounds: 1, cases, remaining_gradient: Some(gradient) };
        Ok(Fitted { course, scan })
    }
}

fn one_shot_request(design: &Design<'_>, secret: &SecretKey) -> Result<Request> {
    if design.has_reversed_batch() {
        return refuse("the one-shot fit cannot read a batch whose trait is 1 for all its controls: run without it");
    }
    let gains_and_shifts = |batch: usize| {
        let mappings = design.terms.iter().map(|term| term.mappings[batch].affine);
        mappings.map(|affine| [affine.gain, affine.shift]).collect()
    };
    let standardise: Vec<Vec<[f64; 2]>> = (0..design.batches.len()).map(gains_and_shifts).collect();
    match design.with_choices(|choices| Request::one_shot(secret, choices, &standardise)) {
        Err(veil_engine::Error::OutOfBounds) => too_far_off(),
        other => Ok(other?.with_squares()),
    }
}
