//! The shards of a single analysis, in the form that workers of every release can run.
//!
//! Each is computed as the [`JointShard`] that has the same vectors.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::fitted::Fitted;
use super::product::{Operand, OperandId, keys_of};
use super::sums::Labelled;
use super::{BlockSums, JointShard, Layout, Model, Rotations, Vector};
use crate::error::require;
use crate::rlwe::{KeySet, KeySpec};
use crate::{Csprng, Host, Result};

/// The first workers take no more vectors than this, so more make a further pass over the genotypes.
const VECTORS_PER_SHARD: usize = 8;

/// A piece of a scan: one block of one chunk, times some of the vectors.
/// It depends only on stored parts and keys, so it can run anywhere, and more than once.
#[derive(Clone, Serialize, Deserialize)]
pub struct Shard {
    batch: u64,
    layout: Layout,
    model: Model,
    chunk: u32,
    block: u32,
    /// A random id that all shards with the same vectors share, by which [`Rotations`] knows that it can be used again.
    series: [u8; 32],
    vectors: Vec<Labelled>,
}

impl Shard {
    /// Makes the shards of one fitted chunk. Those with the same vectors follow each other.
    pub(super) fn all(batch: u64, layout: &Layout, chunk: usize, model: Model, fitted: &Fitted) -> Result<Vec<Self>> {
        let used = Vector::all(model, fitted.covariates()).filter(|vector| !vector.planes(layout, model).is_empty());
        let vectors = used.map(|vector| fitted.labelled(vector)).collect::<Result<Vec<_>>>()?;

        // The vectors are spread evenly over the fewest passes.
        let passes = vectors.len().div_ceil(VECTORS_PER_SHARD);
        let mut shards = Vec::new();
        for of_pass in vectors.chunks(vectors.len().div_ceil(passes)) {
            let series = Csprng::new()?.seed();
            for block in 0..layout.blocks() as u32 {
                shards.push(Self {
                    batch,
                    layout: layout.clone(),
                    model,
                    chunk: chunk as u32,
                    block,
                    series,
                    vectors: of_pass.to_vec(),
                });
            }
        }
        Ok(shards)
    }

    fn as_joint(&self) -> JointShard {
        let operand = |(index, labelled): (u32, &Labelled)| Operand {
            id: OperandId { series: self.series, index },
            analysis: 0,
            planes: labelled.vector.planes(&self.layout, self.model),
            labelled: labelled.clone(),
        };
        let operands = (0..).zip(&self.vectors).map(operand).collect();
        JointShard { batch: self.batch, layout: self.layout.clone(), chunk: self.chunk, block: self.block, operands }
    }

    /// Checks a shard from outside.
    pub fn check(&self) -> Result<()> {
        require(self.vectors.len() <= VECTORS_PER_SHARD, "shard")?;
        self.layout.check()?;
        self.as_joint().check()
    }

    /// The evaluation keys that it needs, which are among its request's.
    pub fn keys(&self) -> BTreeSet<KeySpec> {
        keys_of(&self.layout, self.chunk as usize).into_iter().collect()
    }

    /// Lists what it reads from the store, each as (batch, part).
    pub fn parts(&self) -> impl Iterator<Item = (u64, u32)> {
        self.as_joint().parts().into_iter()
    }

    /// The number of [`BlockSums`] that it gives.
    pub fn outputs(&self) -> usize {
        self.as_joint().outputs()
    }

    /// Computes the sums, and hands them to `emit` plane by plane. They are at level 1, and have the product of the
    /// genotypes' scale and their vector's.
    ///
    /// The shard must have passed [`Shard::check`]. Fails if one of [`Shard::keys`] is missing, if a stored part is
    /// malformed, or if the host or `emit` fails.
    pub fn run(
        &self,
        host: &dyn Host,
        keys: &KeySet,
        rotations: &mut Rotations,
        emit: &dyn Fn(BlockSums) -> Result<()>,
    ) -> Result<()> {
        self.as_joint().run(host, keys, rotations, &|_, sums| emit(sums))
    }
}
