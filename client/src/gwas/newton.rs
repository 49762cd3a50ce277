//! The logistic fit: the server evaluates the gradient and the Hessian, and the client only solves for the step.
//!
//! This is the first stage of the semi-parallel method that Blatt and others (2020) describe: the covariates are fitted
//! once, with no variant. Their own fit is Veil's one-shot fit. Here Newton's method runs to the maximum likelihood:
//!
//! 1. The client encrypts the coefficients theta.
//! 2. The server computes each person's probability p, with a polynomial in place of the sigmoid, and the sums X'WX and
//!    X'(y - p), where W holds the weights p (1 - p).
//! 3. The client decrypts those, solves (X'WX) step = X'(y - p), and adds the step to theta.
//!
//! Each round starts from fresh ciphertexts, so the number of rounds costs no depth. One that is likely to be the last
//! also scans the variants, which saves a round.
//!
//! The polynomial holds only on an interval, and each round has a check that shows whether anybody's log-odds left it.
//! The fit then changes to a wider and dearer polynomial. If they leave that too, it halves its step.
//!
//! The host sees no coefficient and no sum. It does see the number of rounds, which of them scan, and which use the
//! wide polynomial, as docs/security.md lists.

use veil_engine::gwas::{Request, WIDE_LOG_ODDS_LIMIT};
use veil_engine::rlwe::SecretKey;

use super::design::Design;
use super::linear_algebra::dot;
use super::round::Round;
use super::sums::Moments;
use super::term::Term;
use super::usable::some_of;
use crate::Result;
use crate::error::refuse;

/// A fit that has not settled after this many rounds is given up.
const MAX_ROUNDS: usize = 50;

/// Steps that leave the wide sigmoid's interval are halved, this often in all.
const MAX_HALVINGS: usize = 6;

/// After a step that moves nobody's log-odds by more than this, the next would move them by about its square.
const LAST_STEP: f64 = 5e-3;

/// A step that moves somebody's log-odds by more than this is long. One towards infinity moves them by about 1.
const LONG_STEP: f64 = 0.5;

/// What a step is still to gain, as a share of the total weight, is about the relative error that it leaves in z.
const NEGLIGIBLE_GAIN: f64 = 2e-5;

/// For each person, the least gain that the error of the sigmoid's series lets a fit reach, with a margin.
const SERIES_GAIN: f64 = 1e-6;
const WIDE_SERIES_GAIN: f64 = 1e-5;

/// A gain below this share of a negligible one is a converged fit's, however far it moves an outlier.
const CONVERGED_SHARE: f64 = 1e-4;

/// On the way to infinity each gain is 1/e of the last. Near a maximum it falls far below this share.
const SLOW_PROGRESS: f64 = 0.1;

/// With a smaller sum of squares no residual reaches 1/2, so the covariates tell every case from every control.
const SEPARATED_SQUARES: f64 = 0.25;

/// An upper bound on how far `step` moves anybody's log-odds: the lesser of the root sum of squares over people,
/// and the most that stored columns within [-1, 1] allow.
fn largest_move(design: &Design<'_>, unweighted: &Moments, step: &[f64]) -> f64 {
    let sum_of_sizes = |in_batch: &Vec<f64>| in_batch.iter().map(|coefficient| coefficient.abs()).sum();
    let most_possible = design.coefficients(step).iter().map(sum_of_sizes).fold(0.0, f64::max);
    unweighted.quadratic_form(step).sqrt().min(most_possible)
}

/// Names, for a message, the covariates that have the largest coefficients in `direction`.
fn culprits(design: &Design<'_>, direction: &[f64]) -> String {
    let largest = direction[1..].iter().fold(0.0, |largest, value| value.abs().max(largest));
    let leading = design.terms.iter().zip(&direction[1..]).filter(|(_, value)| value.abs() >= largest / 3.0);
    some_of(&leading.map(|(term, _)| term.label()).collect::<Vec<_>>())
}

/// The groups whose log-odds `step` carries towards infinity.
///
/// A category's first level has no column. When it is the one that moves, the intercept moves and all the other
/// levels' columns undo that, so [`culprits`] would name just the wrong ones.
fn separated_groups(design: &Design<'_>, step: &[f64]) -> String {
    let mut groups = Vec::new();
    for covariate in &design.covariates {
        let columns = design.terms.iter().zip(&step[1..]);
        let levels: Vec<_> = columns.filter(|(term, _)| term.name == *covariate && term.level.is_some()).collect();
        let first_move = step[0] - levels.iter().map(|&(term, step)| step * term.mean / term.deviation).sum::<f64>();
        let stays = |&(term, step): &(&Term, &f64)| (first_move + step / term.deviation).abs() < LONG_STEP;
        if first_move.abs() > LONG_STEP && levels.iter().any(stays) {
            groups.push(design.first_level(covariate));
            groups.extend(levels.iter().filter(|level| !stays(level)).map(|(term, _)| term.label()));
        }
    }
    if groups.is_empty() { culprits(design, step) } else { some_of(&groups) }
}

/// The Newton step that a round's sums call for, and how much it would change.
struct NextStep {
    step: Vec<f64>,
    /// See [`largest_move`].
    largest_move: f64,
    /// Twice the log-likelihood that the step should gain.
    gain: f64,
    /// The gain that is not worth another round.
    negligible: f64,
}

impl NextStep {
    /// Gives none if the round's sums are too imprecise to give a step uphill.
    fn new(design: &Design<'_>, unweighted: &Moments, moments: &Moments, is_wide: bool) -> Option<Self> {
        let step = moments.step();
        let largest_move = largest_move(design, unweighted, &step);
        let gain = dot(&step, &moments.gradient);
        let series_gain = if is_wide { WIDE_SERIES_GAIN } else { SERIES_GAIN };
        let negligible = (NEGLIGIBLE_GAIN * moments.hessian[0][0]).max(series_gain * unweighted.hessian[0][0]);
        if largest_move.is_finite() && gain >= 0.0 { Some(Self { step, largest_move, gain, negligible }) } else { None }
    }

    /// Whether the next round is likely to be the last, and so should scan.
    fn is_nearly_done(&self) -> bool {
        self.largest_move < LAST_STEP
            || (self.gain < self.negligible && self.largest_move > LONG_STEP)
            || self.has_converged()
    }

    fn has_converged(&self) -> bool {
        self.largest_move < LAST_STEP / 10.0 || self.gain < CONVERGED_SHARE * self.negligible
    }

    /// Whether further rounds would gain little, and that slowly: some people's probabilities are on their way to 0
    /// or 1, or the sums' own errors are all that is left.
    fn has_levelled_off(&self, last_gain: f64) -> bool {
        self.gain < self.negligible && self.gain > SLOW_PROGRESS * last_gain
    }
}

/// The coefficients of the first logistic round.
fn first_step(unweighted: &Moments) -> Vec<f64> {
    let people = unweighted.hessian[0][0];
    let cases = unweighted.gradient[0];
    if unweighted.gradient.len() == 1 {
        return vec![(cases / (people - cases)).ln()];
    }
    // At 0 every probability is 1/2, so the first step follows from the unweighted sums.
    let mut step: Vec<f64> = unweighted.step().iter().map(|least_squares| 4.0 * least_squares).collect();
    step[0] -= 2.0;
    step
}

/// Newton's method, from the round after the unweighted one to the scan at the fit.
///
/// Where a group holds only cases or only controls, its coefficient has no maximum, but every variant's test has a
/// limit, in which the group has no weight. The fit then stops near that limit, with a warning.
pub(super) struct Newton {
    unweighted: Moments,
    /// The coefficients of the next round.
    theta: Vec<f64>,
    /// Whether that round uses the wide sigmoid, which costs more.
    is_wide: bool,
    /// Whether it scans.
    scans: bool,
    /// Its number. The analysis's rounds count from 1, which was the unweighted one.
    number: usize,
    /// The coefficients of the last round that gave a step, and that step's gain.
    last_theta: Vec<f64>,
    last_gain: f64,
    halvings: usize,
}

impl Newton {
    pub fn new(design: &Design<'_>, unweighted: Moments) -> Self {
        Self {
            theta: first_step(&unweighted),
            unweighted,
            is_wide: false,
            scans: design.terms.is_empty(),
            number: 2,
            last_theta: vec![0.0; design.terms.len() + 1],
            last_gain: f64::INFINITY,
            halvings: 0,
        }
    }

    pub fn unweighted(&self) -> &Moments {
        &self.unweighted
    }

    pub fn scans_next(&self) -> bool {
        self.scans
    }

    /// The number of the next round or, once the fit is over, of its last.
    pub fn round_number(&self) -> usize {
        self.number
    }

    /// Encrypts the next round. Coefficients that are too large to encrypt count as a round that left the interval.
    pub fn request(&mut self, design: &Design<'_>, secret: &SecretKey) -> Result<Request> {
        loop {
            let coefficients = design.logistic_coefficients(&self.theta);
            let request = design.with_choices(|choices| {
                if self.is_wide {
                    Request::wide_logistic(secret, choices, &coefficients, &design.damping(&coefficients), self.scans)
                } else {
                    Request::logistic(secret, choices, &coefficients, self.scans).map(Request::with_squares)
                }
            });
            match request {
                Err(veil_engine::Error::OutOfBounds) => self.recover_from_leaving_interval(design)?,
                other => return Ok(other?),
            }
        }
    }

    /// Takes the round that was asked for, and gives it back if it is the scan at the fit.
    pub fn take(&mut self, design: &Design<'_>, round: Round, warnings: &mut Vec<String>) -> Result<Option<Round>> {
        let name = &design.response.name;
        let stayed_in_interval = !round.out_of_bounds && round.moments.largest_check < 1.0;
        if !stayed_in_interval {
            self.recover_from_leaving_interval(design)?;
            return Ok(None);
        }
        if round.moments.squares < SEPARATED_SQUARES {
            return refuse(format!(
                "perfect separation: {} tells every case of {name} from every control. Leave it out",
                culprits(design, &self.theta)
            ));
        }
        let Some(next) = NextStep::new(design, &self.unweighted, &round.moments, self.is_wide) else {
            self.halve_step(design)?;
            return Ok(None);
        };

        if self.scans && next.has_converged() {
            return Ok(Some(round));
        }
        if self.scans && next.has_levelled_off(self.last_gain) {
            if next.largest_move > LONG_STEP {
                warnings.push(format!(
                    "separation: {} marks a group with only cases or only controls of {name}. Its people add \
                     nothing to the tests",
                    separated_groups(design, &next.step)
                ));
            }
            return Ok(Some(round));
        }
        self.last_theta.clone_from(&self.theta);
        for (theta, step) in self.theta.iter_mut().zip(&next.step) {
            *theta += step;
        }
        self.scans = next.is_nearly_done() || next.has_levelled_off(self.last_gain);
        self.last_gain = next.gain;
        self.count_round(design)?;
        Ok(None)
    }

    /// Changes to the wide sigmoid or, if somebody's log-odds left its interval too, to a shorter step.
    fn recover_from_leaving_interval(&mut self, design: &Design<'_>) -> Result<()> {
        if self.is_wide {
            return self.halve_step(design);
        }
        self.is_wide = true;
        self.count_round(design)
    }

    /// Tries half of the last step, which went too far.
    fn halve_step(&mut self, design: &Design<'_>) -> Result<()> {
        self.halvings += 1;
        if self.halvings > MAX_HALVINGS {
            return refuse(format!(
                "the fit cannot follow {}, which takes the log-odds of {} beyond {WIDE_LOG_ODDS_LIMIT}. \
                 That is near-perfect separation, or an extreme value: leave it out, or correct or transform it",
                culprits(design, &self.theta),
                design.response.name
            ));
        }
        for (tried, last) in self.theta.iter_mut().zip(&self.last_theta) {
            *tried = (*tried + last) / 2.0;
        }
        self.scans = false;
        self.count_round(design)
    }

    /// Moves on to the next round, unless there have been too many.
    fn count_round(&mut self, design: &Design<'_>) -> Result<()> {
        if self.number == MAX_ROUNDS {
            return refuse(format!(
                "the fit did not settle in {MAX_ROUNDS} rounds: check {} for extreme values",
                culprits(design, &self.last_theta)
            ));
        }
        self.number += 1;
        Ok(())
    }
}
