//! The vectors over people that a scan multiplies the genotypes by, and the sums that it gives.
//!
//! A *plane* is one stored function of the genotypes s, such as s - 1, and a *chunk* is a run of people that fits one
//! ciphertext.

use std::collections::BTreeSet;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Layout, Model, Plane};
use crate::Result;
use crate::ckks::{self, Packed};
use crate::error::require;
use crate::rlwe::SecretKey;

/// A vector with one entry for each person.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Vector {
    /// w times a column of X. Column 0 is the intercept.
    Weighted(u16),
    /// The residual r.
    Residual,
    /// 1 for those who take part. The linear model leaves it out, since its `Weighted(0)` is the same.
    Mask,
    /// r^2, which is multiplied only by the missing plane.
    SquaredResidual,
    /// p - 1/2, where p is the fitted probability.
    Probability,
    /// w (p - 1/2). With the mask, w and p - 1/2, it gives the sums of p to the powers 0 to 3.
    WeightedProbability,
}

impl Vector {
    /// Lists the vectors of a model with that many covariates.
    pub fn all(model: Model, covariates: usize) -> impl Iterator<Item = Self> {
        let mut vectors: Vec<_> = (0..=u16::MAX).take(covariates.saturating_add(1)).map(Self::Weighted).collect();
        vectors.push(Self::Residual);
        if matches!(model.family(), Model::Logistic | Model::OneShot) {
            vectors.push(Self::Mask);
        }
        if model.has_squares() {
            vectors.push(Self::SquaredResidual);
        }
        if model.has_moments() {
            vectors.extend([Self::Probability, Self::WeightedProbability]);
        }
        vectors.into_iter()
    }

    /// Whether a scan multiplies this vector by `plane`.
    pub fn meets(self, plane: Plane, model: Model) -> bool {
        match self {
            Self::SquaredResidual => plane == Plane::Missing,
            Self::Weighted(0) | Self::Probability | Self::WeightedProbability => true,
            Self::Mask if model.has_moments() => true,
            Self::Weighted(_) | Self::Residual | Self::Mask => plane != Plane::Squared || model == Model::Counts,
        }
    }

    /// The planes of a batch that a scan multiplies this vector by.
    pub(super) fn planes(self, layout: &Layout, model: Model) -> BTreeSet<Plane> {
        layout.planes().iter().copied().filter(|&plane| self.meets(plane, model)).collect()
    }
}

/// A ciphertext that belongs to one vector: the vector itself, or its sums with a block's variants.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Labelled {
    pub vector: Vector,
    pub packed: Packed,
}

/// One plane's sums against some vectors, for each variant of a block, over one chunk of people.
#[derive(Clone, Serialize, Deserialize)]
pub struct BlockSums {
    /// The batch that was summed.
    pub batch: u64,
    /// The chunk of people.
    pub chunk: u32,
    /// The block of variants.
    pub block: u32,
    /// The plane that was multiplied.
    pub plane: Plane,
    pub(super) sums: Vec<Labelled>,
}

impl BlockSums {
    /// Decrypts the sums. For each vector it gives `(vector, sums, deviation)`: one sum for each variant of the block,
    /// and the standard deviation of their errors. Fails if the layout has no such block, or if the key is wrong.
    pub fn decrypt(&self, key: &SecretKey, layout: &Layout) -> Result<Vec<(Vector, Vec<f64>, f64)>> {
        let exists = (self.block as usize) < layout.blocks() && (self.chunk as usize) < layout.chunks();
        require(exists && layout.planes().contains(&self.plane), "result: no such block")?;
        let variants = layout.block(self.block as usize).len();
        let decrypt = |labelled: &Labelled| {
            let decrypted = ckks::decrypt(key, &labelled.packed)?;
            let pairs = decrypted.slots.iter().step_by(layout.group());
            let sums = pairs.flat_map(|pair| [pair.re, pair.im]).take(variants).collect();
            Ok((labelled.vector, sums, decrypted.deviation))
        };
        self.sums.par_iter().map(decrypt).collect()
    }
}
