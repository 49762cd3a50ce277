//! Products with the genetic relationship matrix, which is never formed.
//!
//! The matrix is X X' / m, where X has a row for each person and a column for each of m variants. As in PLINK 2, an
//! entry is (s - 2p) / sqrt(2p (1 - p)) for s ALT alleles at the founders' frequency p, and 0 for a missing call. The
//! server multiplies by X' and then by X. Between the two, the client only scales each variant's sum.

use std::collections::BTreeSet;

use nalgebra::{DMatrix, DMatrixView};
use veil_engine::gwas::{ForwardRequest, MAX_TRANSPOSED_VECTORS, Plane, SET, Vector};
use veil_protocol::{JobRequest, Output, Work};

use crate::Result;
use crate::error::{expect_answer, undecryptable};
use crate::gwas::counts::Counter;
use crate::gwas::members::Member;
use crate::gwas::person_sums::PlaneWeights;
use crate::progress::Stage;

/// The number of vectors in every pass.
pub(super) const BLOCK: usize = MAX_TRANSPOSED_VECTORS;

/// The relationship matrix of some of a data set's people.
pub(super) struct Relationships<'a> {
    counter: Counter<'a>,
    members: &'a [Member<'a>],
    /// For each variant, 2p.
    means: Vec<f64>,
    /// For each variant, 1 / (2p (1 - p) m), or 0 if it is left out or does not vary.
    weights: Vec<f64>,
}

impl<'a> Relationships<'a> {
    /// `frequencies` has p for each variant of the data set, and `is_used` says which of them count.
    pub fn new(counter: Counter<'a>, members: &'a [Member<'a>], frequencies: &[f64], is_used: &[bool]) -> Self {
        // A sum of dosages keeps the encryption's error, so a frequency of 0 may not be exact.
        const LEAST_VARIANCE: f64 = 1e-7;
        let used = is_used.iter().filter(|&&is_used| is_used).count() as f64;
        let weight = |(frequency, &is_used): (&f64, &bool)| {
            let variance = 2.0 * frequency * (1.0 - frequency);
            if is_used && variance > LEAST_VARIANCE { 1.0 / (variance * used) } else { 0.0 }
        };
        Self {
            counter,
            members,
            means: frequencies.iter().map(|frequency| 2.0 * frequency).collect(),
            weights: frequencies.iter().zip(is_used).map(weight).collect(),
        }
    }

    /// The number of variants that are used and that vary.
    pub fn varying_variants(&self) -> usize {
        self.weights.iter().filter(|&&weight| weight > 0.0).count()
    }

    /// Multiplies the matrix by up to [`BLOCK`] columns, which have an entry for each member. It takes two jobs.
    pub async fn times(&self, block: DMatrixView<'_, f64>, stage_name: &str) -> Result<DMatrix<f64>> {
        // Zeros stand for the other people and for any columns that are lacking, so every pass looks the same.
        let people = self.counter.batches.iter().map(|batch| batch.layout.people()).sum();
        let scale = block.amax();
        let mut vectors = vec![vec![0.0; people]; BLOCK];
        for (vector, column) in vectors.iter_mut().zip(block.column_iter()) {
            for (member, entry) in self.members.iter().zip(column.iter()) {
                vector[member.index] = entry / scale;
            }
        }

        let mut weights = Vec::with_capacity(BLOCK);
        let mut constants = Vec::with_capacity(BLOCK);
        for sums in self.variant_sums(&vectors, stage_name).await? {
            let slopes = sums.iter().zip(&self.weights).map(|(sum, weight)| scale * sum * weight).collect();
            let (of_vector, constant) = PlaneWeights::imputing(slopes, &self.means);
            weights.push(of_vector);
            constants.push(constant);
        }
        let totals = self.counter.person_sums(&weights, stage_name).await?;
        let product = |row: usize, column: usize| constants[column] + totals[column].sums[self.members[row].index];
        Ok(DMatrix::from_fn(block.nrows(), block.ncols(), product))
    }

    /// For each vector and each variant, sums everybody's entry times their imputed s - 2p.
    async fn variant_sums(&self, vectors: &[Vec<f64>], stage_name: &str) -> Result<Vec<Vec<f64>>> {
        let Counter { client, key, batches, observer } = self.counter;
        let secret = key.secret(SET);
        let stage = Stage { observer, name: stage_name };
        let layouts: Vec<_> = batches.iter().map(|batch| &batch.layout).collect();
        client.supply_keys(key.fingerprint(), &secret, ForwardRequest::keys(&layouts), stage).await?;
        let named: Vec<_> = batches.iter().map(|batch| (batch.id.0, &batch.layout)).collect();
        let request = ForwardRequest::new(&secret, &named, vectors.len(), |vector, person| vectors[vector][person])?;

        let mut awaited = BTreeSet::new();
        for &(batch, layout) in &named {
            for chunk in 0..layout.chunks() as u32 {
                for block in 0..layout.blocks() as u32 {
                    awaited.extend(ForwardRequest::planes(layout).map(|plane| (batch, chunk, block, plane)));
                }
            }
        }
        // With c = s - 1 and the flag m of a missing call, an imputed s - 2p is c + (2p - 1)(m - 1).
        let constant_terms = |vector: &Vec<f64>| {
            let total: f64 = vector.iter().sum();
            self.means.iter().map(|mean| (1.0 - mean) * total).collect()
        };
        let mut totals: Vec<Vec<f64>> = vectors.iter().map(constant_terms).collect();
        let take = |output| {
            let Output::JointBlock { sums, .. } = output else {
                return expect_answer(false, "a result is of another workload");
            };
            let is_awaited = awaited.remove(&(sums.batch, sums.chunk, sums.block, sums.plane));
            let Some(&(_, layout)) = named.iter().find(|&&(batch, _)| is_awaited && batch == sums.batch) else {
                return expect_answer(false, "a result came twice, or was not asked for");
            };
            let decrypted = sums.decrypt(&secret, layout).map_err(undecryptable)?;
            let expected_labels = (0..totals.len() as u16).map(Vector::Weighted);
            expect_answer(decrypted.iter().map(|(label, ..)| *label).eq(expected_labels), "some results are missing")?;
            for (totals, (_, of_block, _)) in totals.iter_mut().zip(decrypted) {
                for (variant, sum) in layout.block(sums.block as usize).zip(of_block) {
                    totals[variant] +=
                        if sums.plane == Plane::Missing { (self.means[variant] - 1.0) * sum } else { sum };
                }
            }
            Ok(())
        };
        client.run(JobRequest { key: key.fingerprint(), work: Work::Forward(request) }, None, stage, take).await?;
        expect_answer(awaited.is_empty(), "some results are missing")?;
        Ok(totals)
    }
}
