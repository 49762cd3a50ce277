//! LocBlock: the longest block of correlated variants.

use rayon::prelude::*;

use super::Measure;
use super::distance::margin;
use super::measures::{Table, is_positive};

/// A variant is common if more than 0.225 of the people carry it, and as many do not.
const COMMON: (u64, u64) = (225, 1000);

/// The margins of a region's variants and pairs.
pub(super) struct Region {
    common: Vec<i64>,
    /// For each variant, with each earlier one.
    correlated: Vec<Vec<i64>>,
}

impl Region {
    /// `table(i, j)`, for i up to j, counts everybody by whether they carry variant i and variant j.
    pub fn new(
        variants: usize,
        people: u32,
        table: impl Fn(usize, usize) -> Table + Sync,
        measure: Measure,
        threshold: f64,
    ) -> Self {
        let rare = (u64::from(people) * COMMON.0 / COMMON.1) as i64;
        let common = (0..variants)
            .map(|index| table(index, index))
            .map(|[carriers, _, _, others]| i64::from(carriers.min(others)) - rare);
        let holds = |table| is_positive(table) && measure.of(table) > threshold;
        let correlated = (0..variants)
            .into_par_iter()
            .map(|last| (0..last).map(|first| margin(table(first, last), people, &holds)).collect());
        Self { common: common.collect(), correlated: correlated.collect() }
    }

    /// The margin of being a valid block: both ends are common and correlated, and each inner variant is rare or
    /// correlated with both.
    fn valid(&self, first: usize, last: usize) -> i64 {
        let inner = (first + 1..last)
            .map(|inner| (1 - self.common[inner]).max(self.correlated[inner][first].min(self.correlated[last][inner])));
        inner.fold(self.common[first].min(self.common[last]).min(self.correlated[last][first]), i64::min)
    }

    /// The score of each candidate, and last that of "no block". Candidates are public, and the preferred come first.
    ///
    /// A candidate is the true output if it is valid and no earlier one is. Its score is the margin of that, minus 1:
    /// minima, maxima and negations of margins, so with sensitivity 1. One draw of the exponential mechanism is then
    /// epsilon-private.
    pub fn scores(&self, candidates: &[[usize; 2]]) -> Vec<i64> {
        let mut none_yet = i64::MAX;
        let mut score = |valid: i64| {
            let own = valid.min(none_yet) - 1;
            none_yet = none_yet.min(1 - valid);
            own
        };
        let mut scores: Vec<_> = candidates.iter().map(|&[first, last]| score(self.valid(first, last))).collect();
        scores.push(none_yet - 1);
        scores
    }
}

/// Every run of two or more allowed variants that holds a wanted one: the longest first, then the earliest.
pub(super) fn candidates(allowed: &[bool], wanted: &[usize]) -> Vec<[usize; 2]> {
    let all = (1..allowed.len())
        .rev()
        .flat_map(|length| (0..allowed.len() - length).map(move |first| [first, first + length]));
    let holds_one = |first, last| wanted.is_empty() || wanted.iter().any(|variant| (first..=last).contains(variant));
    all.filter(|&[first, last]| allowed[first..=last].iter().all(|&allowed| allowed) && holds_one(first, last))
        .collect()
}
