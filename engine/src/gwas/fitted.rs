//! What fitting the covariate model gives to the summary and to the scan.

use super::sums::Labelled;
use super::{SCAN_LEVEL, Vector};
use crate::ckks::Ciphertext;
use crate::{Error, Result};

/// The vectors over one chunk's people under a model. Each is at the scan's level or above, and is 0 for a person who
/// takes no part.
pub(super) struct Fitted {
    /// The columns of X: the intercept, which is the mask of who takes part, and then the covariates.
    pub design: Vec<Ciphertext>,
    /// The columns of X, each times w.
    pub weighted: Vec<Ciphertext>,
    pub residual: Ciphertext,
    /// The vector whose total is [`super::Moments::check`].
    pub check: Ciphertext,
    /// The squared residuals, under a model that has them.
    pub squares: Option<Ciphertext>,
    /// What a model with moments adds.
    pub probabilities: Option<Probabilities>,
}

/// The vectors from which the sums of the fitted probabilities' powers follow.
pub(super) struct Probabilities {
    /// p - 1/2
    pub centred: Ciphertext,
    /// w (p - 1/2)
    pub weighted: Ciphertext,
}

impl Fitted {
    /// The number of covariates, the intercept aside.
    pub fn covariates(&self) -> usize {
        self.design.len() - 1
    }

    /// The squared residuals. Fails under a model that has none.
    pub fn squares(&self) -> Result<&Ciphertext> {
        self.squares.as_ref().ok_or_else(|| Error::Malformed("request: its model has no squares".to_owned()))
    }

    /// The probabilities. Fails under a model without moments.
    pub fn probabilities(&self) -> Result<&Probabilities> {
        self.probabilities.as_ref().ok_or_else(|| Error::Malformed("request: its model has no moments".to_owned()))
    }

    /// Packs one of the model's vectors at the scan's level.
    pub fn labelled(&self, vector: Vector) -> Result<Labelled> {
        let ciphertext = match vector {
            Vector::Weighted(column) => &self.weighted[usize::from(column)],
            Vector::Residual => &self.residual,
            Vector::Mask => &self.design[0],
            Vector::SquaredResidual => self.squares()?,
            Vector::Probability => &self.probabilities()?.centred,
            Vector::WeightedProbability => &self.probabilities()?.weighted,
        };
        Ok(Labelled { vector, packed: ciphertext.at_level(SCAN_LEVEL)?.pack() })
    }
}
