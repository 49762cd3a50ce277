//! The logistic fit: the server evaluates the gradient and the Hessian, and the client only solves for the step.

use veil_engine::gwas::{LOG_ODDS_LIMIT, Request};

use super::design::Design;
use super::linear_algebra::dot;
use super::round::{Round, Session};
use super::sums::Moments;
use crate::error::refuse;
use crate::{Error, Result};

const MAX_ROUNDS: usize = 30;

/// Steps that leave the sigmoid's interval are halved, this often in all.
const MAX_HALVINGS: usize = 5;

/// After a step that moves nobody's log-odds by more than this, the next would move them by about its square.
const LAST_STEP: f64 = 5e-3;

/// A long step that gains less likelihood than this is heading for infinity.
const NEGLIGIBLE_GAIN: f64 = 1e-3;

/// An upper bound on how far `step` moves anybody's log-odds: the lesser of the root sum of squares over people,
/// and the most that stored columns within [-1, 1] allow.
fn reach(design: &Design<'_>, unweighted: &Moments, step: &[f64]) -> f64 {
    let squares: f64 = unweighted.hessian.iter().zip(step).map(|(row, own)| own * dot(row, step)).sum();
    let corner = |own: &Vec<f64>| own.iter().map(|coefficient| coefficient.abs()).sum();
    squares.sqrt().min(design.coefficients(step).iter().map(corner).fold(0.0, f64::max))
}

/// The covariates that the fit leans on most.
fn culprits(design: &Design<'_>, direction: &[f64]) -> String {
    let largest = direction[1..].iter().fold(0.0, |largest, value| value.abs().max(largest));
    let leading = design.terms.iter().zip(&direction[1..]).filter(|(_, value)| value.abs() >= largest / 3.0);
    leading.map(|(term, _)| term.label()).collect::<Vec<_>>().join(", ")
}

fn separation(design: &Design<'_>, direction: &[f64], sign: &str) -> Error {
    let (name, culprits) = (&design.response.name, culprits(design, direction));
    Error::Refused(format!(
        "perfect or near-perfect separation: {culprits} tells cases of {name} from controls so well that {sign}. \
         Leave it out, or check it for outliers"
    ))
}

impl Session<'_> {
    /// Fits the model by Newton's method, and scans at the fit. Returns that round, and the number of rounds.
    pub(super) async fn fit_and_scan(&self, design: &Design<'_>, unweighted: &Moments) -> Result<(Round, usize)> {
        let (people, mut theta) = (unweighted.hessian[0][0], vec![0.0; design.terms.len() + 1]);
        // At 0 every probability is 1/2, so the first step follows from the unweighted sums.
        let mut step: Vec<f64> = unweighted.step().iter().map(|least_squares| 4.0 * least_squares).collect();
        step[0] -= 2.0;
        let mut scan = design.terms.is_empty();
        if scan {
            step[0] = (unweighted.gradient[0] / (people - unweighted.gradient[0])).ln();
        }
        let mut halvings = 0;
        for number in 2..=MAX_ROUNDS {
            let trial: Vec<f64> = theta.iter().zip(&step).map(|(theta, step)| theta + step).collect();
            let Some(round) = self.try_round(design, &trial, scan, number).await? else {
                halvings += 1;
                if halvings > MAX_HALVINGS {
                    return Err(separation(design, &trial, &format!("some log-odds pass {LOG_ODDS_LIMIT}")));
                }
                step.iter_mut().for_each(|step| *step /= 2.0);
                scan = false;
                continue;
            };
            (theta, step) = (trial, round.moments.step());
            let (reach, gain) = (reach(design, unweighted, &step), dot(&step, &round.moments.gradient));
            if scan && reach < LAST_STEP / 10.0 {
                return Ok((round, number));
            }
            if !reach.is_finite() || (reach > 0.9 && gain < NEGLIGIBLE_GAIN) {
                return Err(separation(
                    design,
                    if reach.is_finite() { &step } else { &theta },
                    "the fit has no maximum",
                ));
            }
            scan = reach < LAST_STEP;
        }
        refuse(format!(
            "the fit did not settle in {MAX_ROUNDS} rounds: check {} for separation",
            culprits(design, &theta)
        ))
    }

    /// A round at `theta`, unless somebody's log-odds leave the interval there.
    async fn try_round(&self, design: &Design<'_>, theta: &[f64], scan: bool, number: usize) -> Result<Option<Round>> {
        let request =
            design.with_choices(|choices| Request::logistic(&self.secret, choices, &design.coefficients(theta), scan));
        let request = match request {
            Err(veil_engine::Error::OutOfBounds) => return Ok(None),
            other => other?,
        };
        let name = format!("{}, round {number}", if scan { "Testing every variant" } else { "Fitting the model" });
        let round = self.round(design, request, &name).await?;
        Ok((!round.out_of_bounds && round.moments.largest_check < 1.0).then_some(round))
    }
}
