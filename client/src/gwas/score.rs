//! Polygenic scores, by the rules of PLINK 2's `--score`.
//!
//! A missing call counts as the founders' mean. A male's call on X counts as two copies. On Y and MT a person has one
//! copy, and only males are scored on Y.
//!
//! The server gets an encrypted weight for every variant of the data set, so it cannot tell which the score uses.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::{Deserialize, Serialize};
use veil_engine::gwas::Plane;

use super::counts::Counter;
use super::description::Batch;
use super::filters::Kept;
use super::members::{IdColumns, Member, members};
use super::person_sums::{PersonTotals, PlaneWeights};
use super::{Filters, Removal};
use crate::error::{expect_answer, refuse};
use crate::input::{
    ChromosomeKind, Mismatch, NamedAllele, ScoreWeights, Sex, WeightRow, chromosome_kinds, counted, quote,
};
use crate::text::{Figure, inert, number, without_noise};
use crate::{Client, Key, Name, Observer, Result};

/// Whom to score, and on which variants. The default is everybody, on all that have a weight.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ScoreOptions {
    /// The people and the variants to use.
    pub filters: Filters,
}

/// Each person's polygenic score, and what went into it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Scores {
    /// The people whom the filters keep, in the data set's order.
    pub people: Vec<PersonScore>,
    /// The number of the weights' rows that were used.
    pub used: usize,
    /// The other rows, in their order.
    #[serde(skip)]
    pub unmatched: Vec<UnmatchedWeight>,
    /// What each filter removed, in the order in which they were applied.
    pub filtered: Vec<Removal>,
    /// What the user must know before trusting the scores.
    pub warnings: Vec<String>,
}

/// One person's score.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PersonScore {
    /// The FID, if they have one.
    pub family: Option<String>,
    /// The IID.
    pub id: String,
    /// The number of their alleles at the scored variants that are not missing.
    pub alleles: u32,
    /// The sum of each weight times their copies of its allele.
    pub sum: f64,
    /// That sum for each allele, missing ones included. There is none if no scored variant applies to them.
    pub average: Option<f64>,
}

/// A row of the weights that was left out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct UnmatchedWeight {
    /// Its line in the file or, among values, its number from 1.
    pub line: u64,
    /// Its variant's id or, with none, the chromosome and the position.
    pub id: String,
    /// Its allele.
    pub allele: String,
    /// Why it was left out.
    pub reason: Mismatch,
}

impl Scores {
    /// Writes a tab-separated table with a row for each person, under PLINK 2's column names.
    pub fn write_tsv(&self, mut out: impl Write) -> io::Result<()> {
        let ids = IdColumns::new(self.people.iter().map(|person| &person.family));
        writeln!(out, "{}\tALLELE_CT\tSCORE1_AVG\tSCORE1_SUM", ids.header())?;
        for person in &self.people {
            ids.write(&mut out, person.family.as_deref(), &person.id)?;
            writeln!(out, "\t{}\t{}\t{}", person.alleles, Figure(person.average), number(person.sum))?;
        }
        out.flush()
    }

    /// Writes a tab-separated table of the rows that were left out, each with the reason.
    pub fn write_unmatched(&self, mut out: impl Write) -> io::Result<()> {
        // A quoted field of the weights' file can hold a tab or a line break.
        let field = |text: &str| inert(&text.replace(char::is_control, " ")).into_owned();
        writeln!(out, "#LINE\tID\tALLELE\tREASON")?;
        for UnmatchedWeight { line, id, allele, reason } in &self.unmatched {
            writeln!(out, "{line}\t{}\t{}\t{reason}", field(id), field(allele))?;
        }
        out.flush()
    }
}

/// What the rows of the weights name in a data set.
struct Matches<'a> {
    weights: &'a ScoreWeights,
    /// One for each row.
    named: Vec<Result<NamedAllele, Mismatch>>,
}

impl<'a> Matches<'a> {
    fn new(weights: &'a ScoreWeights, first_batch: &Batch) -> Result<Self> {
        let mut matches = Self { weights, named: weights.find(&first_batch.description.variants)? };
        matches.leave_out(Mismatch::OtherAlleles, |variant| first_batch.disputed_variants.contains(&variant));
        Ok(matches)
    }

    fn leave_out(&mut self, reason: Mismatch, is_left_out: impl Fn(usize) -> bool) {
        for named in &mut self.named {
            if named.is_ok_and(|named| is_left_out(named.variant)) {
                *named = Err(reason);
            }
        }
    }

    fn used(&self) -> impl Iterator<Item = &NamedAllele> {
        self.named.iter().flatten()
    }

    fn unmatched(&self) -> Vec<UnmatchedWeight> {
        let mut unmatched = Vec::new();
        for (row, named) in self.weights.rows().zip(&self.named) {
            if let Err(reason) = *named {
                let WeightRow { line, id, allele, chromosome, position, .. } = row;
                let id = if id.is_empty() && position > 0 { format!("{chromosome}:{position}") } else { id.to_owned() };
                unmatched.push(UnmatchedWeight { line, id, allele: allele.to_owned(), reason });
            }
        }
        unmatched
    }

    /// Refuses a score of which nothing is left.
    fn check_any_used(&self, first_batch: &Batch) -> Result<()> {
        if self.used().next().is_some() {
            return Ok(());
        }
        let first_id = quote(&first_batch.description.variants[0].id);
        refuse(format!(
            "no weight can be used: {}. The data set's ids look like {first_id}",
            reasons(&self.unmatched())
        ))
    }

    /// Says how many rows were found by position, which is wrong if the genome builds differ.
    fn position_warning(&self) -> Option<String> {
        let count = self.used().filter(|named| named.is_by_position).count();
        if count == 0 {
            return None;
        }
        let build = match self.weights.build() {
            Some(build) => format!("build {}", quote(build)),
            None => "the weights' genome build".to_owned(),
        };
        Some(format!(
            "matched {} by position and alleles, so the data set must be on {build}",
            counted(count, "weight")
        ))
    }
}

/// Counts the rows that were left out for each reason, with an example of each.
fn reasons(unmatched: &[UnmatchedWeight]) -> String {
    let mut by_reason: BTreeMap<Mismatch, (usize, &str)> = BTreeMap::new();
    for row in unmatched {
        by_reason.entry(row.reason).or_insert((0, &row.id)).0 += 1;
    }
    let describe = |(reason, (count, example))| format!("{reason}: {count}, such as {}", quote(example));
    by_reason.into_iter().map(describe).collect::<Vec<_>>().join("; ")
}

/// The share of a score that comes from the variants on Y, or from all the others.
struct Share {
    is_for_males: bool,
    /// What a person whose every call is missing scores.
    mean_score: f64,
    /// The number of alleles that a person with no missing call has.
    alleles: u32,
    /// For each variant, what one more ALT allele in its stored call adds.
    slopes: Vec<f64>,
    /// For each variant, its number of alleles if it is scored, and otherwise 0.
    ploidies: Vec<f64>,
}

impl Share {
    /// `means` has each variant's mean number of ALT alleles, as they are stored.
    fn new(matches: &Matches<'_>, kinds: &[ChromosomeKind], means: &[f64], is_for_males: bool) -> Self {
        let mut slopes = vec![0.0; kinds.len()];
        let mut ploidies = vec![0.0; kinds.len()];
        let mut mean_score = 0.0;
        for &NamedAllele { variant, is_alternate, weight, .. } in matches.used() {
            if (kinds[variant] == ChromosomeKind::Y) != is_for_males {
                continue;
            }
            // A haploid call is stored as a homozygous one.
            let is_haploid = matches!(kinds[variant], ChromosomeKind::Y | ChromosomeKind::Mitochondrial);
            ploidies[variant] = if is_haploid { 1.0 } else { 2.0 };
            let weight = weight * ploidies[variant] / 2.0;
            slopes[variant] += if is_alternate { weight } else { -weight };
            mean_score += weight * if is_alternate { means[variant] } else { 2.0 - means[variant] };
        }
        Self { is_for_males, mean_score, alleles: ploidies.iter().sum::<f64>() as u32, slopes, ploidies }
    }
}

/// A [`Share`] with everybody's sums.
struct SummedShare {
    share: Share,
    /// What every score lacks of the share.
    constant: f64,
    scores: PersonTotals,
    missing_alleles: PersonTotals,
}

/// Has the server sum every share, in one job.
async fn sum_shares(counter: Counter<'_>, shares: Vec<Share>, means: &[f64]) -> Result<Vec<SummedShare>> {
    let mut vectors = Vec::new();
    let mut constants = Vec::new();
    for share in &shares {
        let (of_score, constant) = PlaneWeights::imputing(share.slopes.clone(), means);
        vectors.extend([of_score, PlaneWeights::on(Plane::Missing, share.ploidies.iter().copied())]);
        constants.push(constant + share.mean_score);
    }
    let mut totals = counter.person_sums(&vectors, "Scoring").await?.into_iter();
    let mut summed = Vec::new();
    for (share, constant) in shares.into_iter().zip(constants) {
        if let (Some(scores), Some(missing_alleles)) = (totals.next(), totals.next()) {
            summed.push(SummedShare { share, constant, scores, missing_alleles });
        }
    }
    Ok(summed)
}

/// Adds up the shares that apply to one person.
fn score_of(member: Member<'_>, shares: &[SummedShare]) -> Result<PersonScore> {
    let mut sum = 0.0;
    let mut deviation: f64 = 0.0;
    let mut alleles = 0;
    let mut missing_alleles = 0;
    for summed in shares.iter().filter(|summed| !summed.share.is_for_males || member.sex == Sex::Male) {
        sum += summed.constant + summed.scores.sums[member.index];
        deviation = deviation.hypot(summed.scores.deviations[member.index]);
        alleles += summed.share.alleles;
        missing_alleles += summed.missing_alleles.count(member.index)?;
    }
    expect_answer(missing_alleles <= alleles, "its counts disagree")?;
    let sum = without_noise(sum, deviation);
    Ok(PersonScore {
        family: member.person.family.clone(),
        id: member.person.id.clone(),
        alleles: alleles - missing_alleles,
        sum,
        average: if alleles > 0 { Some(sum / f64::from(alleles)) } else { None },
    })
}

/// Applies the filters, and finds each variant's mean number of ALT alleles if any call may need it.
async fn filter_and_average(counter: Counter<'_>, filters: &Filters) -> Result<(Kept, Vec<f64>)> {
    let Counter { client, key, batches, observer } = counter;
    let variants = batches[0].layout.variants();
    if batches.iter().any(|batch| batch.layout.planes().contains(&Plane::Missing)) {
        let (kept, census) = Kept::with_census(counter, filters).await?;
        Ok((kept, (0..variants).map(|variant| 2.0 * census.everybody(variant).alleles().alt_frequency()).collect()))
    } else {
        Ok((client.apply_filters(key, batches, filters, observer).await?, vec![1.0; variants]))
    }
}

impl Client {
    /// Computes a polygenic score for each person. Unlike an association test, this decrypts a number for each of them.
    pub async fn score(
        &self,
        key: &Key,
        name: &Name,
        weights: &ScoreWeights,
        options: &ScoreOptions,
        observer: &dyn Observer,
    ) -> Result<Scores> {
        let batches = self.genotype_batches(key, name).await?;
        let mut matches = Matches::new(weights, &batches[0])?;
        matches.check_any_used(&batches[0])?;
        let counter = Counter { client: self, key, batches: &batches, observer };
        let (kept, means) = filter_and_average(counter, &options.filters).await?;
        matches.leave_out(Mismatch::Filtered, |variant| !kept.variants[variant]);
        matches.check_any_used(&batches[0])?;

        // Whether Y has a share depends on the data set alone, so that the job's shape says nothing of the weights.
        let kinds = chromosome_kinds(&batches[0].description.variants);
        let mut shares = vec![Share::new(&matches, &kinds, &means, false)];
        if kinds.contains(&ChromosomeKind::Y) {
            shares.push(Share::new(&matches, &kinds, &means, true));
        }
        let shares = sum_shares(counter, shares, &means).await?;
        let members = members(&batches, &kept.people);
        let people = members.into_iter().map(|member| score_of(member, &shares)).collect::<Result<_>>()?;

        let unmatched = matches.unmatched();
        let mut warnings = kept.warnings;
        if !unmatched.is_empty() {
            let all = counted(matches.named.len(), "weight");
            warnings.push(format!("left out {} of {all} ({})", unmatched.len(), reasons(&unmatched)));
        }
        warnings.extend(matches.position_warning());
        Ok(Scores { people, used: matches.used().count(), unmatched, filtered: kept.removals, warnings })
    }
}
