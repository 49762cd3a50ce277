//! What the key holder asks of the server in one round.
//!
//! A *batch* is what one upload added to a data set, and a *chunk* is a run of its people that fits one ciphertext.

use std::collections::BTreeSet;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::product::keys_of;
use super::storage::TRAIT_LEVEL;
use super::{
    ColumnUse, LOG_ODDS_LIMIT, Layout, MAX_DESIGN_COLUMNS, Model, SCAN_LEVEL, SET, Summary, WIDE_LOG_ODDS_LIMIT,
};
use crate::ckks::{self, Packed};
use crate::error::require;
use crate::rlwe::{EncryptionKey, KeySpec, SecretKey};
use crate::{Error, Result};

/// The one-shot fit replaces the sigmoid with the line 1/2 + x times this slope, as Blatt and others (2020) do.
const ONE_SHOT_SLOPE: f64 = 0.15625;

/// The level at which the one-shot gradient is summed over people.
pub(super) const GRADIENT_LEVEL: usize = TRAIT_LEVEL - 2;

/// The people and columns that an analysis takes from one batch, in the clear.
#[derive(Clone, Copy)]
pub struct Choice<'a> {
    /// The batch's id.
    pub batch: u64,
    /// The batch's layout.
    pub layout: &'a Layout,
    /// The stored column that holds the trait.
    pub response: usize,
    /// The stored columns that hold the covariates.
    pub covariates: &'a [usize],
    /// Whether each person takes part.
    pub included: &'a [bool],
}

/// What [`Request::counts`] takes from one batch: `(batch, layout, response, included)`. These are as in a [`Choice`],
/// except that `response` is `None` if there is no trait.
pub type Tallied<'a> = (u64, &'a Layout, Option<usize>, &'a [bool]);

/// The column number that stands for a trait that is 0 for everybody, where none is stored.
pub(super) const NO_TRAIT: u16 = u16::MAX;

/// A column's number as it is sent. Fails if no batch can have such a column.
fn column_number(column: usize) -> Result<u16> {
    match u16::try_from(column) {
        Ok(number) if number != NO_TRAIT => Ok(number),
        _ => Err(Error::Malformed(format!("request: no batch has a column {column}"))),
    }
}

/// A [`Choice`] as the server sees it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Selection {
    pub batch: u64,
    pub response: u16,
    pub covariates: Vec<u16>,
    /// For each chunk, 1 for the people who take part and 0 for the others. Under [`Model::WideLogistic`], each chunk's
    /// damping factors follow.
    pub masks: Vec<Packed>,
    /// The model's coefficients, as each constructor of [`Request`] describes them.
    pub constants: Vec<Packed>,
}

impl Selection {
    /// Encrypts who takes part, and the model's constants. Fails if `choice` does not cover its batch's people, if a
    /// column's number is too large, or if a constant is out of bounds.
    fn encrypt(key: EncryptionKey<'_>, model: Model, choice: &Choice<'_>, constants: Vec<f64>) -> Result<Self> {
        let Choice { batch, layout, response, covariates, included } = *choice;
        require(included.len() == layout.people(), "request: wrong number of people")?;
        let encrypt_mask =
            |chunk| layout.encrypt_people(key, model.mask_format(), chunk, |person| f64::from(included[person]));
        let encrypt_constant = |value: f64| ckks::encrypt(key, model.constant_format(), |_| value.into());
        Ok(Self {
            batch,
            response: column_number(response)?,
            covariates: covariates.iter().map(|&column| column_number(column)).collect::<Result<_>>()?,
            masks: (0..layout.chunks()).into_par_iter().map(encrypt_mask).collect::<Result<_>>()?,
            constants: constants.into_par_iter().map(encrypt_constant).collect::<Result<_>>()?,
        })
    }

    /// Whether the batch stores every column that is named, each at a level high enough for `model`. The numbers
    /// after the stored columns' stand for that many `supplied` covariates.
    fn names_usable_columns(&self, model: Model, layout: &Layout, supplied: usize) -> bool {
        let use_of = |column: u16| layout.columns().get(usize::from(column));
        let is_usable_covariate = |&column: &u16| match use_of(column) {
            Some(ColumnUse::Any) => true,
            Some(ColumnUse::Trait) => model.family() != Model::Logistic,
            None => usize::from(column) < layout.columns().len() + supplied,
        };
        let needs_no_trait = model == Model::Counts && self.response == NO_TRAIT;
        (needs_no_trait || use_of(self.response).is_some()) && self.covariates.iter().all(is_usable_covariate)
    }

    /// Checks the number, the format and every residue of the masks and the constants.
    fn check_ciphertexts(&self, model: Model, layout: &Layout) -> Result<()> {
        let has_masks = self.masks.len() == layout.chunks() * model.masks_per_chunk();
        let has_constants = self.constants.len() == model.constants(self.covariates.len());
        require(has_masks && has_constants, "request: wrong number of ciphertexts")?;
        self.masks.iter().try_for_each(|mask| mask.check(model.mask_format()))?;
        self.constants.iter().try_for_each(|constant| constant.check(model.constant_format()))
    }
}

/// One round of an analysis. It asks for a summary of each chunk and, if it scans, for the sums of every variant.
///
/// Each constructor takes one entry for each batch, in the same order in all of its lists. It fails if a list has the
/// wrong length, or if a coefficient is too large to encrypt.
#[derive(Clone, Serialize, Deserialize)]
pub struct Request {
    pub(super) model: Model,
    pub(super) scan: bool,
    pub(super) selections: Vec<Selection>,
}

impl Request {
    /// Asks for the sums of [`Model::Linear`], which are unweighted.
    pub fn linear(key: &SecretKey, choices: &[Choice<'_>], scan: bool) -> Result<Self> {
        Self::encrypt(key, Model::Linear, scan, choices, |_| Vec::new())
    }

    /// Asks for an unweighted scan that also sums squared residuals.
    ///
    /// A batch's `residuals` are the coefficients of 1, of each covariate and of the trait. Their magnitudes must add
    /// up to at most 1, so that no residual is larger.
    pub fn linear_with_squares(key: &SecretKey, choices: &[Choice<'_>], residuals: &[Vec<f64>]) -> Result<Self> {
        require(residuals.len() == choices.len(), "request: wrong number of batches")?;
        Self::encrypt(key, Model::LinearWithSquares, true, choices, |batch| residuals[batch].clone())
    }

    /// Makes a logistic or one-shot request sum its squared residuals too. Any other is unchanged.
    #[must_use]
    pub fn with_squares(mut self) -> Self {
        self.model = match self.model {
            Model::Logistic => Model::LogisticWithSquares,
            Model::OneShot => Model::OneShotWithSquares,
            other => other,
        };
        self
    }

    /// Makes a logistic request sum its squared residuals, and the powers of its probabilities. Any other is unchanged.
    #[must_use]
    pub fn with_moments(mut self) -> Self {
        self.model = match self.model {
            Model::Logistic | Model::LogisticWithSquares => Model::LogisticWithMoments,
            Model::WideLogistic => Model::WideLogisticWithMoments,
            other => other,
        };
        self
    }

    /// Asks for what [`Request::logistic`] does, with squares, for log-odds up to [`WIDE_LOG_ODDS_LIMIT`].
    ///
    /// `damping` holds, for each batch and person, a factor from 0 to 1 on their log-odds. It brings somebody who is
    /// far outside the interval to a place within it where the sigmoid is just as flat.
    pub fn wide_logistic(
        key: &SecretKey,
        choices: &[Choice<'_>],
        coefficients: &[Vec<f64>],
        damping: &[Vec<f64>],
        scan: bool,
    ) -> Result<Self> {
        let model = Model::WideLogistic;
        let complete = coefficients.len() == choices.len() && damping.len() == choices.len();
        require(complete, "request: wrong number of batches")?;
        let normalised = |batch: usize| coefficients[batch].iter().map(|theta| theta / WIDE_LOG_ODDS_LIMIT).collect();
        let mut request = Self::encrypt(key, model, scan, choices, normalised)?;

        let key = EncryptionKey::Secret(key);
        for ((selection, choice), factors) in request.selections.iter_mut().zip(choices).zip(damping) {
            require(factors.len() == choice.layout.people(), "request: wrong number of people")?;
            let factor = |person: usize| f64::from(choice.included[person]) * factors[person];
            for chunk in 0..choice.layout.chunks() {
                selection.masks.push(choice.layout.encrypt_people(key, model.mask_format(), chunk, factor)?);
            }
        }
        Ok(request)
    }

    /// Asks for every variant's sums over those who take part, and over the cases among them.
    pub fn counts(key: &SecretKey, batches: &[Tallied<'_>]) -> Result<Self> {
        let choices = batches.iter().map(|&(batch, layout, response, included)| Choice {
            batch,
            layout,
            response: response.unwrap_or(0),
            covariates: &[],
            included,
        });
        let mut request = Self::encrypt(key, Model::Counts, true, &choices.collect::<Vec<_>>(), |_| Vec::new())?;
        for (selection, (_, _, response, _)) in request.selections.iter_mut().zip(batches) {
            if response.is_none() {
                selection.response = NO_TRAIT;
            }
        }
        Ok(request)
    }

    /// Asks for the sums of [`Model::Logistic`] at the given coefficients. A batch's are the intercept, and then one
    /// for each of its covariates.
    pub fn logistic(key: &SecretKey, choices: &[Choice<'_>], coefficients: &[Vec<f64>], scan: bool) -> Result<Self> {
        require(coefficients.len() == choices.len(), "request: wrong number of batches")?;
        let normalised = |batch: usize| coefficients[batch].iter().map(|theta| theta / LOG_ODDS_LIMIT).collect();
        Self::encrypt(key, Model::Logistic, scan, choices, normalised)
    }

    /// Asks for the whole one-shot analysis. Every batch must list the same number of covariates. For each of those,
    /// `standardise` holds `[gain, shift]`, such that gain * x + shift has mean 0 and variance 1 over all batches.
    pub fn one_shot(key: &SecretKey, choices: &[Choice<'_>], standardise: &[Vec<[f64; 2]>]) -> Result<Self> {
        require(standardise.len() == choices.len(), "request: wrong number of batches")?;
        let people: usize = choices.iter().flat_map(|choice| choice.included).map(|&taken| usize::from(taken)).sum();
        // Each covariate enters the log-odds twice, so the step's factor is spread over both and costs no level.
        let root_of_step = (ONE_SHOT_SLOPE * 4.0 / people as f64).sqrt();
        let constants = |batch: usize| {
            let intercept = [0.0, 1.0];
            intercept.iter().chain(standardise[batch].as_flattened()).map(|value| value * root_of_step).collect()
        };
        Self::encrypt(key, Model::OneShot, true, choices, constants)
    }

    /// Encrypts a request in which batch i has the constants `constants(i)`.
    fn encrypt(
        key: &SecretKey,
        model: Model,
        scan: bool,
        choices: &[Choice<'_>],
        constants: impl Fn(usize) -> Vec<f64>,
    ) -> Result<Self> {
        let mut selections = Vec::with_capacity(choices.len());
        for (index, choice) in choices.iter().enumerate() {
            selections.push(Selection::encrypt(EncryptionKey::Secret(key), model, choice, constants(index))?);
        }
        Ok(Self { model, scan, selections })
    }

    /// The model that it asks for.
    pub fn model(&self) -> Model {
        self.model
    }

    /// Whether it asks for every variant's sums.
    pub fn scans(&self) -> bool {
        self.scan
    }

    /// The batches that the request reads. The other methods take their layouts, in this order.
    pub fn batches(&self) -> impl Iterator<Item = u64> {
        self.selections.iter().map(|selection| selection.batch)
    }

    /// Checks a request from outside against its batches' layouts.
    pub fn check(&self, layouts: &[&Layout]) -> Result<()> {
        self.check_with_supplied(layouts, |_| 0)
    }

    /// Checks a request whose batch i comes with `supplied(i)` covariates besides the stored ones.
    pub(super) fn check_with_supplied(&self, layouts: &[&Layout], supplied: impl Fn(usize) -> usize) -> Result<()> {
        let distinct = self.batches().collect::<BTreeSet<_>>().len();
        let names_each_once = distinct > 0 && distinct == layouts.len() && distinct == self.selections.len();
        require(names_each_once, "request: it must name at least one batch, and none twice")?;
        for (index, (selection, layout)) in self.selections.iter().zip(layouts).enumerate() {
            require(
                selection.names_usable_columns(self.model, layout, supplied(index)),
                "request: it names a column that the batch lacks",
            )?;
            // The one-shot gradient is added up over the batches, so they must have the same covariates.
            let covariates = selection.covariates.len();
            let can_pool = self.model.family() != Model::OneShot || covariates == self.selections[0].covariates.len();
            require(can_pool && covariates <= MAX_DESIGN_COLUMNS, "request: wrong number of covariates")?;
            selection.check_ciphertexts(self.model, layout)?;
        }
        Ok(())
    }

    /// The evaluation keys that the request needs.
    pub fn keys(&self, layouts: &[&Layout]) -> BTreeSet<KeySpec> {
        let relinearisation = |level| KeySpec::relinearisation(SET, level);
        let mut keys = BTreeSet::from([SCAN_LEVEL, self.model.column_level()].map(relinearisation));
        for (selection, layout) in self.selections.iter().zip(layouts) {
            keys.extend(Summary::keys(self.model, selection.covariates.len()));
            if self.model.family() == Model::OneShot {
                // These rotations sum the gradient over a chunk's people.
                let longest_period = (0..layout.chunks()).map(|chunk| layout.period(chunk)).fold(1, usize::max);
                keys.extend((0..longest_period.ilog2()).map(|bit| KeySpec::rotation(SET, 1 << bit, GRADIENT_LEVEL)));
            }
            if self.scan {
                keys.extend((0..layout.chunks()).flat_map(|chunk| keys_of(layout, chunk)));
            }
        }
        keys
    }
}
