//! The kinds of covariate model, and the ciphertexts that a request sends for each.

use serde::{Deserialize, Serialize};

use super::SCAN_LEVEL;
use super::storage::{COVARIATE_LEVEL, TRAIT_LEVEL, column_format};
use crate::ckks::Format;

/// The bound on a request's constants.
const CONSTANT_BOUND: f64 = 16.0;

/// The wide model's bound on constants. A covariate whose range an outlier sets needs a large coefficient to reach its
/// other values. This bound allows log-odds of several thousand, and the noise estimate grows with it.
const WIDE_CONSTANT_BOUND: f64 = 128.0;

/// How the weights w and the residuals r come about. New models go at the end, since the position is sent.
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
    /// [`Model::Linear`], and also the squares of a given combination of the columns: the fit's residuals.
    LinearWithSquares,
    /// [`Model::Logistic`], and also r^2.
    LogisticWithSquares,
    /// [`Model::OneShot`], and also r^2.
    OneShotWithSquares,
    /// [`Model::LogisticWithSquares`] over a wider interval, with each person's log-odds times a factor of their own.
    WideLogistic,
    /// [`Model::LogisticWithSquares`], and also the first three moments of p among the carriers of each genotype.
    LogisticWithMoments,
    /// [`Model::WideLogistic`], and also those moments.
    WideLogisticWithMoments,
}

impl Model {
    /// The basic model that has the same weights and residuals as this one.
    pub fn family(self) -> Self {
        match self {
            Self::LinearWithSquares => Self::Linear,
            Self::LogisticWithSquares | Self::LogisticWithMoments => Self::Logistic,
            Self::WideLogistic | Self::WideLogisticWithMoments => Self::Logistic,
            Self::OneShotWithSquares => Self::OneShot,
            Self::Linear | Self::Logistic | Self::OneShot | Self::Counts => self,
        }
    }

    /// Whether it sums squared residuals, in its summaries and against the missing plane.
    pub(super) fn has_squares(self) -> bool {
        self != self.family()
    }

    /// Whether it sums the powers of the fitted probabilities, in its summaries and against every plane.
    pub(super) fn has_moments(self) -> bool {
        matches!(self, Self::LogisticWithMoments | Self::WideLogisticWithMoments)
    }

    fn is_wide(self) -> bool {
        matches!(self, Self::WideLogistic | Self::WideLogisticWithMoments)
    }

    /// The level at which the fit starts, so that its results end at the scan's level.
    pub(super) fn column_level(self) -> usize {
        match self {
            Self::Linear | Self::Counts => SCAN_LEVEL + 1,
            // The combination, its mask and its square each take a level.
            Self::LinearWithSquares => SCAN_LEVEL + 3,
            Self::Logistic | Self::LogisticWithSquares | Self::LogisticWithMoments => COVARIATE_LEVEL,
            Self::WideLogistic | Self::WideLogisticWithMoments => COVARIATE_LEVEL,
            Self::OneShot | Self::OneShotWithSquares => TRAIT_LEVEL,
        }
    }

    /// The format of the masks that say who takes part. The logistic fit first uses its mask after one product.
    pub(super) fn mask_format(self) -> Format {
        let level = if self.family() == Self::Logistic { self.column_level() - 1 } else { self.column_level() };
        column_format(level)
    }

    /// The number of masks for each chunk. The wide model has a second, which holds the damping factors.
    pub(super) fn masks_per_chunk(self) -> usize {
        if self.is_wide() { 2 } else { 1 }
    }

    /// The format of the constants, each of which has one number in every slot.
    pub(super) fn constant_format(self) -> Format {
        let bound = if self.is_wide() { WIDE_CONSTANT_BOUND } else { CONSTANT_BOUND };
        Format { bound, ..column_format(self.column_level()) }
    }

    /// The number of constants for a batch with that many covariates.
    pub(super) fn constants(self, covariates: usize) -> usize {
        match self {
            Self::Linear | Self::Counts => 0,
            Self::LinearWithSquares => covariates + 2,
            Self::Logistic | Self::LogisticWithSquares | Self::LogisticWithMoments => covariates + 1,
            Self::WideLogistic | Self::WideLogisticWithMoments => covariates + 1,
            Self::OneShot | Self::OneShotWithSquares => 2 * (covariates + 1),
        }
    }
}
