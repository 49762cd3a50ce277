//! What the key holder asks of the server in one round.

use std::collections::BTreeSet;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::storage::{COVARIATE_LEVEL, TRAIT_LEVEL, column_format};
use super::{ColumnUse, LOG_ODDS_LIMIT, Layout, MAX_DESIGN_COLUMNS, SCAN_LEVEL, SET, Shard, Summary};
use crate::Result;
use crate::ckks::{self, Format, Packed};
use crate::error::require;
use crate::rlwe::{EncryptionKey, KeySpec, SecretKey};

/// The paper's linear stand-in for the sigmoid has this slope.
const ONE_SHOT_SLOPE: f64 = 0.15625;

/// How the weights w and the residuals r come about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Model {
    /// w = 1, and r is the trait.
    Linear,
    /// w = p (1 - p) and r = y - p, where p is the sigmoid of given log-odds.
    Logistic,
    /// The same, with p from one gradient step and a linear sigmoid, all on the server.
    OneShot,
    /// As the linear model with no covariate, but with every plane against the trait too, which gives counts.
    Counts,
}

impl Model {
    pub(super) fn column_level(self) -> usize {
        match self {
            Self::Linear | Self::Counts => SCAN_LEVEL + 1,
            Self::Logistic => COVARIATE_LEVEL,
            Self::OneShot => TRAIT_LEVEL,
        }
    }

    fn mask_format(self) -> Format {
        column_format(self.column_level() - usize::from(self == Self::Logistic))
    }

    fn constant_format(self) -> Format {
        Format { bound: 16.0, ..column_format(self.column_level()) }
    }

    fn constants(self, covariates: usize) -> usize {
        match self {
            Self::Linear | Self::Counts => 0,
            Self::Logistic => covariates + 1,
            Self::OneShot => 2 * (covariates + 1),
        }
    }
}

/// The people and columns that an analysis takes from one batch, in the clear.
#[derive(Clone, Copy)]
pub struct Choice<'a> {
    /// The batch's id.
    pub batch: u64,
    /// Its layout.
    pub layout: &'a Layout,
    /// The stored column that holds the trait.
    pub response: usize,
    /// The stored columns that hold the covariates.
    pub covariates: &'a [usize],
    /// Whether each person takes part.
    pub included: &'a [bool],
}

/// What is counted of one batch: its id, its layout, the stored column of its trait if any, and who takes part.
pub type Tallied<'a> = (u64, &'a Layout, Option<usize>, &'a [bool]);

/// In place of a stored column: a trait that is 0 for everybody.
pub(super) const NO_TRAIT: u16 = u16::MAX;

/// A [`Choice`] as the server sees it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Selection {
    pub batch: u64,
    pub response: u16,
    pub covariates: Vec<u16>,
    /// One for each chunk.
    pub masks: Vec<Packed>,
    pub constants: Vec<Packed>,
}

/// One round of an analysis: a summary of each chunk and, if it scans, the sums of every variant.
#[derive(Clone, Serialize, Deserialize)]
pub struct Request {
    pub(super) model: Model,
    pub(super) scan: bool,
    pub(super) selections: Vec<Selection>,
}

impl Request {
    /// Unweighted sums.
    pub fn linear(key: &SecretKey, choices: &[Choice<'_>], scan: bool) -> Result<Self> {
        Self::encrypt(key, Model::Linear, scan, choices, |_| Vec::new())
    }

    /// Every variant's sums over those who take part, and over the cases among them.
    pub fn counts(key: &SecretKey, batches: &[Tallied<'_>]) -> Result<Self> {
        let choices = batches.iter().map(|&(batch, layout, response, included)| Choice {
            batch,
            layout,
            response: response.unwrap_or(NO_TRAIT.into()),
            covariates: &[],
            included,
        });
        Self::encrypt(key, Model::Counts, true, &choices.collect::<Vec<_>>(), |_| Vec::new())
    }

    /// Sums at the given coefficients: for each batch the intercept, then one for each of its covariates.
    pub fn logistic(key: &SecretKey, choices: &[Choice<'_>], coefficients: &[Vec<f64>], scan: bool) -> Result<Self> {
        require(coefficients.len() == choices.len(), "request: wrong number of batches")?;
        let shrunk = |batch: usize| coefficients[batch].iter().map(|theta| theta / LOG_ODDS_LIMIT).collect();
        Self::encrypt(key, Model::Logistic, scan, choices, shrunk)
    }

    /// The whole one-shot analysis. Every batch lists the same number of covariates, and `standardise` holds for
    /// each the gain and then the shift that give it mean 0 and variance 1 over all batches.
    pub fn one_shot(key: &SecretKey, choices: &[Choice<'_>], standardise: &[Vec<[f64; 2]>]) -> Result<Self> {
        require(standardise.len() == choices.len(), "request: wrong number of batches")?;
        let people: usize = choices.iter().flat_map(|choice| choice.included).map(|&taken| usize::from(taken)).sum();
        // Each covariate enters the log-odds twice, so the step's factor is spread over both and costs no level.
        let root = (ONE_SHOT_SLOPE * 4.0 / people as f64).sqrt();
        let constants =
            |batch: usize| [0.0, 1.0].iter().chain(standardise[batch].as_flattened()).map(|c| c * root).collect();
        Self::encrypt(key, Model::OneShot, true, choices, constants)
    }

    fn encrypt(
        key: &SecretKey,
        model: Model,
        scan: bool,
        choices: &[Choice<'_>],
        constants: impl Fn(usize) -> Vec<f64>,
    ) -> Result<Self> {
        let key = EncryptionKey::Secret(key);
        let select = |(index, choice): (usize, &Choice<'_>)| {
            let Choice { batch, layout, response, covariates, included } = *choice;
            require(included.len() == layout.people(), "request: wrong number of people")?;
            let mask = |chunk| layout.encrypt_people(key, model.mask_format(), chunk, |p| f64::from(included[p]));
            let constant = |value: f64| ckks::encrypt(key, model.constant_format(), |_| value.into());
            Ok(Selection {
                batch,
                response: response as u16,
                covariates: covariates.iter().map(|&column| column as u16).collect(),
                masks: (0..layout.chunks()).into_par_iter().map(mask).collect::<Result<_>>()?,
                constants: constants(index).into_par_iter().map(constant).collect::<Result<_>>()?,
            })
        };
        Ok(Self { model, scan, selections: choices.iter().enumerate().map(select).collect::<Result<_>>()? })
    }

    /// The model.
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
        let distinct = self.batches().collect::<BTreeSet<_>>().len();
        let whole = distinct > 0 && distinct == layouts.len() && distinct == self.selections.len();
        require(whole, "request: it must name at least one batch, and none twice")?;
        for (selection, layout) in self.selections.iter().zip(layouts) {
            let (count, usage) = (selection.covariates.len(), |column: u16| layout.columns().get(usize::from(column)));
            let usable =
                |&column| usage(column).is_some_and(|&is| is == ColumnUse::Any || self.model != Model::Logistic);
            let has_trait =
                usage(selection.response).is_some() || (self.model, selection.response) == (Model::Counts, NO_TRAIT);
            let known = has_trait && selection.covariates.iter().all(usable);
            require(known, "request: it names a column that the batch lacks")?;
            let aligned = self.model != Model::OneShot || count == self.selections[0].covariates.len();
            require(aligned && count <= MAX_DESIGN_COLUMNS, "request: wrong number of covariates")?;
            let counts = (selection.masks.len(), selection.constants.len());
            require(counts == (layout.chunks(), self.model.constants(count)), "request: wrong number of ciphertexts")?;
            selection.masks.iter().try_for_each(|mask| mask.check(self.model.mask_format()))?;
            selection.constants.iter().try_for_each(|constant| constant.check(self.model.constant_format()))?;
        }
        Ok(())
    }

    /// The evaluation keys that the request needs.
    pub fn keys(&self, layouts: &[&Layout]) -> BTreeSet<KeySpec> {
        let relinearisation = |level| KeySpec::relinearisation(SET, level);
        let mut keys = BTreeSet::from([SCAN_LEVEL, self.model.column_level()].map(relinearisation));
        for (selection, layout) in self.selections.iter().zip(layouts) {
            keys.extend(Summary::keys(selection.covariates.len()));
            keys.extend(self.fit_keys(layout));
            if self.scan {
                keys.extend((0..layout.chunks()).flat_map(|chunk| Shard::keys_of(layout, chunk)));
            }
        }
        keys
    }
}
