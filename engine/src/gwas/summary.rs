//! The covariate model's sums over one chunk of people.
//!
//! A *chunk* is a run of people that fits one ciphertext, as `layout.rs` explains.

use serde::{Deserialize, Serialize};

use super::fitted::Fitted;
use super::{Layout, Model, SCAN_LEVEL, SET, SLOTS};
use crate::Result;
use crate::ckks::{Ciphertext, PackedSums, Product, Totals};
use crate::error::require;
use crate::rlwe::{KeySet, KeySpec, SecretKey};

/// One chunk's [`Moments`], encrypted.
#[derive(Clone, Serialize, Deserialize)]
pub struct Summary {
    /// The batch that was summed.
    pub batch: u64,
    /// The chunk of people that was summed.
    pub chunk: u32,
    /// Where the weights and residuals came from.
    pub model: Model,
    sums: PackedSums,
}

/// Sums over one chunk's people. The columns of X are the intercept and then the chosen covariates.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Moments {
    /// X'WX
    pub hessian: Vec<Vec<f64>>,
    /// X'r
    pub gradient: Vec<f64>,
    /// For the linear model, r'r. For the logistic one, a sum that is below 1 only if everybody's log-odds
    /// lay within [`super::LOG_ODDS_LIMIT`]. For the one-shot fit, the number of people.
    pub check: f64,
    /// The sum of the squared residuals, or 0 under a model without squares.
    pub squares: f64,
    /// The sum of p - 1/2, or 0 under a model without moments.
    pub probabilities: f64,
    /// The sum of w (p - 1/2), or 0 under a model without moments.
    pub weighted_probabilities: f64,
    /// The largest standard deviation of the errors in `hessian`.
    pub deviation: f64,
}

/// What one of a summary's totals is.
#[derive(Clone, Copy)]
enum Entry {
    /// An entry of the Hessian's lower triangle.
    Hessian {
        row: usize,
        column: usize,
    },
    Gradient {
        column: usize,
    },
    Check,
    Squares,
    Probabilities,
    WeightedProbabilities,
}

/// Lists a summary's totals, in the order in which they are sent.
fn entries(model: Model, covariates: usize) -> Vec<Entry> {
    let mut entries = Vec::new();
    for row in 0..=covariates {
        entries.extend((0..=row).map(|column| Entry::Hessian { row, column }));
    }
    entries.extend((0..=covariates).map(|column| Entry::Gradient { column }));
    entries.push(Entry::Check);
    if model.has_squares() {
        entries.push(Entry::Squares);
    }
    if model.has_moments() {
        entries.extend([Entry::Probabilities, Entry::WeightedProbabilities]);
    }
    entries
}

/// Computes the vector over people whose total is `entry`.
fn summand(entry: Entry, fitted: &Fitted, keys: &KeySet) -> Result<Ciphertext> {
    let product = |left, right| Product::sum_of(&[(left, right)], SCAN_LEVEL)?.relinearise(keys);
    match entry {
        Entry::Hessian { row, column } => product(&fitted.weighted[row], &fitted.design[column]),
        Entry::Gradient { column } => product(&fitted.residual, &fitted.design[column]),
        Entry::Check => Ok(fitted.check.clone()),
        Entry::Squares => fitted.squares().cloned(),
        Entry::Probabilities => Ok(fitted.probabilities()?.centred.clone()),
        Entry::WeightedProbabilities => Ok(fitted.probabilities()?.weighted.clone()),
    }
}

impl Summary {
    /// The evaluation keys that gathering the totals needs.
    pub(super) fn keys(model: Model, covariates: usize) -> impl Iterator<Item = KeySpec> {
        Totals::keys(SET, entries(model, covariates).len())
    }

    /// Sums a fitted chunk over its people, into one ciphertext at level 1. Fails if a key is missing.
    pub(super) fn new(batch: u64, chunk: usize, model: Model, fitted: &Fitted, keys: &KeySet) -> Result<Self> {
        let entries = entries(model, fitted.covariates());
        let sums = Totals::gather(entries.len(), &|index| summand(entries[index], fitted, keys), keys)?.pack();
        Ok(Self { batch, chunk: chunk as u32, model, sums })
    }

    /// Decrypts the sums of a model with that many covariates.
    ///
    /// Fails if the summary does not fit the layout or the number of covariates. Fails with
    /// [`OutOfBounds`](crate::Error::OutOfBounds) under a wrong key, or if log-odds lay far outside their interval.
    pub fn decrypt(&self, key: &SecretKey, layout: &Layout, covariates: usize) -> Result<Moments> {
        require((self.chunk as usize) < layout.chunks(), "result: no such chunk")?;
        let entries = entries(self.model, covariates);
        let totals = self.sums.decrypt(key, entries.len())?;
        // The chunk repeats to fill the slots, so a total counts each person this many times.
        let repeats = (SLOTS / layout.period(self.chunk as usize)) as f64;

        let columns = covariates + 1;
        let mut moments = Moments {
            hessian: vec![vec![0.0; columns]; columns],
            gradient: vec![0.0; columns],
            check: 0.0,
            squares: 0.0,
            probabilities: 0.0,
            weighted_probabilities: 0.0,
            deviation: 0.0,
        };
        for (entry, total) in entries.into_iter().zip(totals) {
            let sum = total.value / repeats;
            match entry {
                Entry::Hessian { row, column } => {
                    moments.hessian[row][column] = sum;
                    moments.hessian[column][row] = sum;
                    moments.deviation = moments.deviation.max(total.deviation / repeats);
                }
                Entry::Gradient { column } => moments.gradient[column] = sum,
                Entry::Check => moments.check = sum,
                Entry::Squares => moments.squares = sum,
                Entry::Probabilities => moments.probabilities = sum,
                Entry::WeightedProbabilities => moments.weighted_probabilities = sum,
            }
        }
        Ok(moments)
    }
}
