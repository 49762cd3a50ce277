//! NumSig and LocSig.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::distance::margin;
use super::measures::Threshold;
use super::sampler::Sampler;
use super::{Epsilon, Test};
use crate::Result;
use crate::error::refuse;

/// How far each variant is from gaining or losing significance. Each changes by at most 1 between neighbours.
pub struct Scores(pub(super) Vec<i64>);

/// NumSig's outputs: each count below `k`, then ranges that end before the powers of two.
pub(super) fn ranges(variants: usize, k: usize) -> Vec<RangeInclusive<usize>> {
    let starts = std::iter::successors(Some(0), |&start| {
        Some(if start < k { start + 1 } else { (start + 1usize).next_power_of_two() })
    });
    let starts: Vec<_> = starts.take_while(|&start| start <= variants).chain([variants + 1]).collect();
    starts.windows(2).map(|pair| pair[0]..=pair[1] - 1).collect()
}

impl Scores {
    /// Each table counts the carriers who are cases, the other cases, the carriers who are controls and the other
    /// controls, out of `people`. A variant is significant at `alpha` over the number of tables.
    pub fn new(tables: &[[u32; 4]], people: u32, test: Test, alpha: f64) -> Result<Self> {
        let fits = |table: &[u32; 4]| table.iter().map(|&count| u64::from(count)).sum::<u64>() <= people.into();
        if !(1e-100..=0.5).contains(&alpha)
            || tables.is_empty()
            || !(1..=1 << 28).contains(&people)
            || !tables.iter().all(fits)
        {
            return refuse("significance needs an alpha from 1e-100 to 0.5, and some variants and people");
        }
        let threshold = Threshold::new(test, alpha / tables.len() as f64, 3 * people);
        let distinct: BTreeSet<_> = tables.iter().collect();
        let margins: BTreeMap<_, _> = distinct
            .into_par_iter()
            .map(|&table| (table, margin(table, people, &|table| threshold.is_passed(table))))
            .collect();
        Ok(Self(tables.iter().map(|table| margins[table]).collect()))
    }

    /// At least n variants are significant if the nth best margin is at least 1. Ranking keeps sensitivity 1.
    pub(super) fn of_ranges(&self, ranges: &[RangeInclusive<usize>]) -> Vec<i64> {
        let mut ranked = self.0.clone();
        ranked.sort_unstable_by(|a, b| b.cmp(a));
        let score = |range: &RangeInclusive<usize>| {
            let enough = range.start().checked_sub(1).map(|last| ranked[last] - 1);
            enough.into_iter().chain(ranked.get(*range.end()).map(|next| -next)).min().unwrap_or(0)
        };
        ranges.iter().map(score).collect()
    }

    /// NumSig: a range for the number of significant variants. It is a single number below `k`.
    ///
    /// The outputs depend only on public numbers. An output's score is a minimum of ranked margins, so it has
    /// sensitivity 1, and one draw of the exponential mechanism is epsilon-private.
    pub fn count(&self, k: usize, epsilon: Epsilon) -> Result<RangeInclusive<usize>> {
        let ranges = ranges(self.0.len(), k);
        Ok(ranges[Sampler::new()?.choose(&self.of_ranges(&ranges), epsilon, 1)].clone())
    }

    /// LocSig: the indices of `k` variants that are likely the most significant, best first.
    ///
    /// Each is one draw of the exponential mechanism at epsilon / k, among the variants that earlier draws left. Their
    /// scores are margins, with sensitivity 1. By composition the whole is epsilon-private.
    pub fn top(&self, k: usize, epsilon: Epsilon) -> Result<Vec<usize>> {
        if !(1..=self.0.len()).contains(&k) {
            return refuse(format!("k must be from 1 to the number of variants, {}", self.0.len()));
        }
        let (mut sampler, mut scores, mut indices) =
            (Sampler::new()?, self.0.clone(), (0..self.0.len()).collect::<Vec<_>>());
        let draw = |_| {
            let place = sampler.choose(&scores, epsilon, k);
            scores.swap_remove(place);
            indices.swap_remove(place)
        };
        Ok((0..k).map(draw).collect())
    }
}
