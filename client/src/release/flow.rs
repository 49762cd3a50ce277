//! One release: check the budget, count, draw, charge, and only then answer.

use std::collections::BTreeMap;
use std::ops::Range;

use veil_engine::gwas::MAX_PAIRED_VARIANTS;

use super::blocks::{Candidate, RegionMargins, candidates};
use super::measures::Table;
use super::region::{find, select};
use super::sampler::Sampler;
use super::{Answer, Entry, Epsilon, Finding, Kind, Ledger, Question, Scores};
use crate::error::refuse;
use crate::gwas::{Calls, CountsByTrait, PairCounts};
use crate::{Client, Error, Key, Name, Observer, Result};

/// The significance level, where a question gives none.
const DEFAULT_ALPHA: f64 = 0.05;
/// The threshold of correlation, where a question gives none.
const DEFAULT_CORRELATION: f64 = 0.8;
const DEFAULT_K: usize = 2;
const MAX_K: usize = 1000;

/// Tabulates one variant's cases and controls by whether they carry it. A missing call does not carry it.
fn against_trait(CountsByTrait { controls, cases }: CountsByTrait) -> Table {
    [
        cases.het + cases.hom_alt,
        cases.hom_ref + cases.missing,
        controls.het + controls.hom_alt,
        controls.hom_ref + controls.missing,
    ]
}

/// Tabulates everybody by whether they carry two variants. It gives none if the counts cannot all be true.
fn pair_table(people: u32, without_either: &PairCounts, [first, second]: [usize; 2]) -> Option<Table> {
    let neither = without_either[&[first, second]];
    let only_first = without_either[&[second, second]].checked_sub(neither)?;
    let only_second = without_either[&[first, first]].checked_sub(neither)?;
    let both = people.checked_sub(only_first + only_second + neither)?;
    Some([both, only_first, only_second, neither])
}

/// One question on its way to an answer.
///
/// Whatever is refused here is refused for public reasons, so a refusal costs no privacy.
struct Release<'a> {
    calls: Calls<'a>,
    question: &'a Question,
    epsilon: Epsilon,
    observer: &'a dyn Observer,
}

impl Release<'_> {
    fn id(&self, variant: usize) -> String {
        self.calls.variants()[variant].id.clone()
    }

    /// The indices of the variants that the question names.
    fn named(&self) -> Result<Vec<usize>> {
        self.question.variants.iter().map(|id| find(self.calls.variants(), id)).collect()
    }

    /// The indices of the variants in the question's regions.
    fn selected(&self) -> Result<Vec<usize>> {
        select(self.calls.variants(), &self.question.regions, &self.question.excluded)
    }

    /// Has the server count every pair of variants in `runs`, and tabulates each. A pair's lesser index comes first.
    async fn pair_tables(&self, runs: &[Range<usize>]) -> Result<BTreeMap<[usize; 2], Table>> {
        let without_either = self.calls.without_either(runs, self.observer).await?;
        let people = self.calls.people();
        let mut tables = BTreeMap::new();
        for &pair in without_either.keys() {
            let Some(table) = pair_table(people, &without_either, pair) else {
                return Err(Error::BadAnswer("its counts disagree".to_owned()));
            };
            tables.insert(pair, table);
        }
        Ok(tables)
    }

    /// Answers how many variants are significant, or which. [`Scores`] has the privacy arguments.
    async fn significance(&self, trait_name: &str) -> Result<Finding> {
        let chosen = self.selected()?;
        let k = self.question.k.unwrap_or(DEFAULT_K);
        if k > MAX_K {
            return refuse(format!("k may be at most {MAX_K}"));
        }
        let counts = self.calls.by_trait(trait_name, self.observer).await?;
        let tables: Vec<_> = chosen.iter().map(|&variant| against_trait(counts[variant])).collect();
        let alpha = self.question.alpha.unwrap_or(DEFAULT_ALPHA);
        let scores = Scores::new(&tables, self.calls.people(), self.question.test, alpha)?;
        if self.question.query == Kind::Top {
            let places = scores.top(k, self.epsilon)?;
            return Ok(Finding::Top { variants: places.into_iter().map(|place| self.id(chosen[place])).collect() });
        }
        let (count, at_most) = scores.count(k, self.epsilon)?.into_inner();
        Ok(Finding::Count { count, at_most })
    }

    /// Answers with the p-value of one variant's noisy table. [`Sampler::noisy`] has the privacy argument.
    async fn p_value(&self, trait_name: &str) -> Result<Finding> {
        let [variant] = self.named()?[..] else { return refuse("a p-value needs one variant's id (--variant)") };
        let counts = self.calls.by_trait(trait_name, self.observer).await?;
        let noisy_counts = Sampler::new()?.noisy(against_trait(counts[variant]), self.epsilon);
        let minus_log10_p = self.question.test.minus_log10_p(noisy_counts);
        Ok(Finding::Pvalue { variant: self.id(variant), p: 10f64.powf(-minus_log10_p), minus_log10_p, noisy_counts })
    }

    /// Answers with the correlation in two variants' noisy table. [`Sampler::noisy`] has the privacy argument.
    async fn correlation(&self) -> Result<Finding> {
        let named = match self.named()?[..] {
            [first, second] if first != second => [first, second],
            _ => return refuse("a correlation needs two variants' ids (--variant A,B)"),
        };
        let mut pair = named;
        pair.sort_unstable();
        let tables = self.pair_tables(&pair.map(|variant| variant..variant + 1)).await?;
        let noisy_counts = Sampler::new()?.noisy(tables[&pair], self.epsilon);
        Ok(Finding::Correlation {
            variants: named.map(|variant| self.id(variant)),
            correlation: self.question.measure.of(noisy_counts),
            noisy_counts,
        })
    }

    /// The variants from the first of `chosen` to the last, if a block can be sought among them.
    fn block_span(&self, chosen: &[usize]) -> Result<Range<usize>> {
        let span = chosen[0]..chosen[chosen.len() - 1] + 1;
        let variants = &self.calls.variants()[span.clone()];
        let is_in_order = variants.is_sorted_by(|a, b| a.chromosome == b.chromosome && a.position <= b.position);
        if span.len() > MAX_PAIRED_VARIANTS || !is_in_order {
            return refuse(format!(
                "a block is sought among at most {MAX_PAIRED_VARIANTS} variants that follow each other on one \
                 chromosome, and this spans {}: choose a region (--region)",
                span.len()
            ));
        }
        Ok(span)
    }

    /// Answers with the longest block. [`RegionMargins::scores`] has the privacy argument.
    async fn block(&self) -> Result<Finding> {
        let chosen = self.selected()?;
        let threshold = self.question.threshold.unwrap_or(DEFAULT_CORRELATION);
        let span = self.block_span(&chosen)?;
        let allowed: Vec<bool> = span.clone().map(|variant| chosen.binary_search(&variant).is_ok()).collect();
        // A named variant before the span wraps to an index that no candidate holds.
        let wanted: Vec<usize> = self.named()?.iter().map(|variant| variant.wrapping_sub(span.start)).collect();
        let candidates = candidates(&allowed, &wanted);
        if candidates.is_empty() || !(0.0..1.0).contains(&threshold) {
            return refuse(
                "a block needs a threshold from 0 to below 1, and two neighbouring variants in the region that hold \
                 one of those named",
            );
        }

        let tables = self.pair_tables(std::slice::from_ref(&span)).await?;
        let table = |first: usize, second: usize| tables[&[span.start + first, span.start + second]];
        let margins = RegionMargins::new(span.len(), self.calls.people(), table, self.question.measure, threshold);
        let drawn = Sampler::new()?.choose(&margins.scores(&candidates), self.epsilon, 1);
        let variants = match candidates.get(drawn) {
            Some(&Candidate { first, last }) => (first..=last).map(|place| self.id(span.start + place)).collect(),
            // The score after the last candidate's is that of "no block".
            None => Vec::new(),
        };
        Ok(Finding::Block { variants })
    }
}

impl Client {
    /// Answers a question with epsilon-differential privacy. The charge is on the server's disk before this returns.
    pub async fn release(
        &self,
        key: &Key,
        name: &Name,
        question: &Question,
        epsilon: Epsilon,
        observer: &dyn Observer,
    ) -> Result<Answer> {
        question.check()?;
        self.ledger(key, name).await?.check_affordable(name, epsilon)?;
        let release = Release { calls: Calls::open(self, key, name).await?, question, epsilon, observer };
        let trait_name = match question.query {
            Kind::Block | Kind::Correlation => None,
            Kind::Count | Kind::Top | Kind::Pvalue => Some(release.calls.binary_trait(question.trait_name.as_deref())?),
        };
        let finding = match (question.query, &trait_name) {
            (Kind::Pvalue, Some(name)) => release.p_value(name).await?,
            (_, Some(name)) => release.significance(name).await?,
            (Kind::Block, None) => release.block().await?,
            (_, None) => release.correlation().await?,
        };
        // Another client may have spent some of the budget meanwhile, so it is checked again with the charge.
        let charge = |ledger: &Ledger, time| {
            ledger.check_affordable(name, epsilon)?;
            Ok(Entry {
                time,
                what: question.describe(trait_name.as_deref()),
                epsilon,
                answer: Some(finding.to_string().replace('\n', " ")),
            })
        };
        let remaining = self.record(key, name, charge).await?.remaining().value();
        Ok(Answer { warning: finding.warning(epsilon.value()), finding, epsilon: epsilon.value(), remaining })
    }
}
