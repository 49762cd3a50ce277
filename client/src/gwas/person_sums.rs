//! Weighted sums over the variants, one for each person, which the server computes under encryption.
//!
//! A call with s ALT alleles is stored in up to three *planes*: s - 1, its square, and a flag for a missing call, where
//! the other two hold 0. So any function of a call is a constant plus a weight on each plane.

use std::collections::BTreeMap;

use veil_engine::gwas::{Plane, SET, TransposedRequest};
use veil_protocol::{JobRequest, Output, Work, encode_part};

use super::counts::{Counter, whole};
use crate::error::{expect_answer, undecryptable};
use crate::job::Inputs;
use crate::progress::Stage;
use crate::{Error, Result};

/// What one sum is made of: for some planes, a weight for every variant.
///
/// The server sees which planes those are, and nothing of the weights.
pub(super) struct PlaneWeights(BTreeMap<Plane, Vec<f64>>);

impl PlaneWeights {
    /// Weights on one plane.
    pub fn on(plane: Plane, weights: impl IntoIterator<Item = f64>) -> Self {
        Self(BTreeMap::from([(plane, weights.into_iter().collect())]))
    }

    /// Weights that sum each variant's `slope` times (s - `mean`), where a missing call counts as that mean.
    ///
    /// The sums lack a constant that is the same for everybody, which is returned too.
    pub fn imputing(slopes: Vec<f64>, means: &[f64]) -> (Self, f64) {
        // With c = s - 1 and the flag m, an imputed s - mean is c + (mean - 1)(m - 1).
        let of_missing: Vec<f64> = slopes.iter().zip(means).map(|(slope, mean)| slope * (mean - 1.0)).collect();
        let constant = -of_missing.iter().sum::<f64>();
        (Self(BTreeMap::from([(Plane::Centred, slopes), (Plane::Missing, of_missing)])), constant)
    }

    /// What the weights are divided by, to bring them into [-1, 1].
    fn scale(&self) -> f64 {
        self.0.values().flatten().fold(f64::MIN_POSITIVE, |largest, weight| largest.max(weight.abs()))
    }
}

/// One sum for each of a data set's people, batch after batch.
pub(super) struct PersonTotals {
    pub sums: Vec<f64>,
    /// The standard deviation of each sum's error.
    pub deviations: Vec<f64>,
}

impl PersonTotals {
    /// One person's sum of whole weights.
    pub fn count(&self, person: usize) -> Result<u32> {
        whole(self.sums[person])?.try_into().map_err(|_| Error::BadAnswer("a count is negative".to_owned()))
    }
}

impl Counter<'_> {
    /// Computes everybody's sums for up to eight sets of weights, in one job that reads each plane once.
    pub async fn person_sums(&self, vectors: &[PlaneWeights], stage_name: &str) -> Result<Vec<PersonTotals>> {
        let layouts: Vec<_> = self.batches.iter().map(|batch| &batch.layout).collect();
        let mut first_people = BTreeMap::new();
        let mut people = 0;
        for batch in self.batches {
            first_people.insert(batch.id.0, people);
            people += batch.layout.people();
        }
        let zeros = |_| PersonTotals { sums: vec![0.0; people], deviations: vec![0.0; people] };
        let mut totals: Vec<_> = vectors.iter().map(zeros).collect();

        let ids = self.batches.iter().map(|batch| batch.id.0).collect();
        let planes = vectors.iter().map(|vector| vector.0.keys().copied().collect()).collect();
        let request = TransposedRequest::new(ids, planes);
        request.check(&layouts)?;
        let mut awaited = request.shards(&layouts);
        if awaited.is_empty() {
            // Only missing calls were asked for, and no batch has any.
            return Ok(totals);
        }

        let secret = self.key.secret(SET);
        let master = self.key.fingerprint();
        let stage = Stage { observer: self.observer, name: stage_name };
        self.client.supply_keys(master, &secret, request.keys(&layouts), stage).await?;

        let scales: Vec<f64> = vectors.iter().map(PlaneWeights::scale).collect();
        let inputs = request.inputs(&layouts);
        let mut encrypt = |number: u32| {
            let input = inputs[number as usize];
            let of_plane: Vec<_> = vectors.iter().map(|vector| vector.0.get(&input.plane)).collect();
            let weight =
                |vector: usize, variant: usize| of_plane[vector].map_or(0.0, |own| own[variant] / scales[vector]);
            Ok(encode_part(&request.encrypt_input(&secret, layouts[input.batch], input, weight)?)?)
        };
        let take = |output| {
            let Output::PersonSums(sums) = output else {
                return expect_answer(false, "a result is of another workload");
            };
            let Some(place) = awaited.iter().position(|shard| shard.gave(&sums)) else {
                return expect_answer(false, "a result came twice, or was not asked for");
            };
            let shard = awaited.swap_remove(place);
            for chunk in shard.decrypt(&secret, &sums).map_err(undecryptable)? {
                let PersonTotals { sums, deviations } = &mut totals[chunk.vector];
                let scale = scales[chunk.vector];
                for (person, sum) in (first_people[&shard.batch()] + chunk.first_person..).zip(chunk.sums) {
                    sums[person] += scale * sum;
                    deviations[person] = deviations[person].hypot(scale * chunk.deviation);
                }
            }
            Ok(())
        };
        let job = JobRequest { key: master, work: Work::Transposed(request.clone()) };
        let numbers = (0..inputs.len() as u32).collect();
        self.client.run(job, Some(Inputs { numbers, make: &mut encrypt }), stage, take).await?;
        expect_answer(awaited.is_empty(), "some results are missing")?;
        Ok(totals)
    }
}
