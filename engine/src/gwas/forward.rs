//! Every variant times a few vectors over people that the key holder supplies: a scan with no model behind it.
//!
//! The vectors meet the centred and the missing plane, which together give the genotypes with their missing calls
//! imputed. `transposed.rs` has the product in the other direction.
//!
//! A *batch* is what one upload added to a data set, and a *chunk* is a run of its people that fits one ciphertext.

use std::collections::BTreeSet;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::product::{Operand, OperandId, keys_of};
use super::storage::column_format;
use super::sums::Labelled;
use super::{JointShard, Layout, MAX_TRANSPOSED_VECTORS, Plane, SCAN_LEVEL, Vector};
use crate::ckks::{Format, Packed};
use crate::error::require;
use crate::rlwe::{EncryptionKey, KeySpec, SecretKey};
use crate::{Csprng, Result};

const VECTOR: Format = column_format(SCAN_LEVEL);

/// One batch's share of the vectors.
#[derive(Clone, Serialize, Deserialize)]
struct BatchVectors {
    batch: u64,
    /// For each chunk, each vector's entries.
    chunks: Vec<Vec<Packed>>,
}

/// Asks for each variant's sums against some vectors over people. Vector i comes back as `Vector::Weighted(i)`.
#[derive(Clone, Serialize, Deserialize)]
pub struct ForwardRequest {
    batches: Vec<BatchVectors>,
}

impl ForwardRequest {
    /// The planes of a batch that the vectors are multiplied by.
    pub fn planes(layout: &Layout) -> impl Iterator<Item = Plane> {
        layout.planes().iter().copied().filter(|&plane| plane != Plane::Squared)
    }

    /// Encrypts `count` vectors over the people of `batches`, who are numbered through all of them in that order.
    ///
    /// Fails unless every `entry(vector, person)` lies in [-1, 1].
    pub fn new(
        key: &SecretKey,
        batches: &[(u64, &Layout)],
        count: usize,
        entry: impl Fn(usize, usize) -> f64 + Sync,
    ) -> Result<Self> {
        let mut encrypted = Vec::with_capacity(batches.len());
        let mut first_person = 0;
        for &(batch, layout) in batches {
            let encrypt = |chunk, vector| {
                layout.encrypt_people(EncryptionKey::Secret(key), VECTOR, chunk, |person| {
                    entry(vector, first_person + person)
                })
            };
            let encrypt_chunk = |chunk| (0..count).into_par_iter().map(|vector| encrypt(chunk, vector)).collect();
            encrypted
                .push(BatchVectors { batch, chunks: (0..layout.chunks()).map(encrypt_chunk).collect::<Result<_>>()? });
            first_person += layout.people();
        }
        Ok(Self { batches: encrypted })
    }

    /// The batches that the request reads. The other methods take their layouts, in this order.
    pub fn batches(&self) -> impl Iterator<Item = u64> {
        self.batches.iter().map(|own| own.batch)
    }

    /// Checks a request from outside against its batches' layouts.
    pub fn check(&self, layouts: &[&Layout]) -> Result<()> {
        let distinct = self.batches().collect::<BTreeSet<_>>().len();
        let names_each_once = distinct > 0 && distinct == layouts.len() && distinct == self.batches.len();
        require(names_each_once, "request: it must name at least one batch, and none twice")?;
        for (own, layout) in self.batches.iter().zip(layouts) {
            require(own.chunks.len() == layout.chunks(), "request: wrong number of ciphertexts")?;
            for vectors in &own.chunks {
                require((1..=MAX_TRANSPOSED_VECTORS).contains(&vectors.len()), "request: it takes 1 to 8 vectors")?;
                vectors.iter().try_for_each(|vector| vector.check(VECTOR))?;
            }
        }
        Ok(())
    }

    /// The evaluation keys that a request on these batches needs.
    pub fn keys(layouts: &[&Layout]) -> BTreeSet<KeySpec> {
        layouts.iter().flat_map(|layout| (0..layout.chunks()).flat_map(|chunk| keys_of(layout, chunk))).collect()
    }

    /// Cuts the work into shards, whose sums belong to analysis 0. Fails if the system gives no randomness.
    pub fn shards(&self, layouts: &[&Layout]) -> Result<Vec<JointShard>> {
        let mut shards = Vec::new();
        for (own, layout) in self.batches.iter().zip(layouts) {
            for (chunk, vectors) in own.chunks.iter().enumerate() {
                let series = Csprng::new()?.seed();
                let operand = |(index, packed): (u16, &Packed)| Operand {
                    id: OperandId { series, index: index.into() },
                    analysis: 0,
                    planes: Self::planes(layout).collect(),
                    labelled: Labelled { vector: Vector::Weighted(index), packed: packed.clone() },
                };
                let operands = (0..).zip(vectors).map(operand).collect();
                shards.extend(JointShard::all(own.batch, layout, chunk, operands, |_, _| true));
            }
        }
        Ok(shards)
    }
}
