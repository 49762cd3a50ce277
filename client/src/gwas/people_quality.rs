//! Each person's missing calls, heterozygosity and apparent sex, for the owner's eyes only.
//!
//! Heterozygosity is PLINK 2's `--het`: the autosomal variants that vary among founders, against what Hardy-Weinberg
//! equilibrium would give at the person's own calls. The sex check is the same figure on X, as in PLINK 1.9.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};
use veil_engine::gwas::Plane;

use super::counts::Counter;
use super::filters::Kept;
use super::members::{IdColumns, Member, members};
use super::missing_calls::{MissingCalls, PersonCalls};
use super::person_sums::{PersonTotals, PlaneWeights};
use super::{Filters, NOT_FOR_PUBLICATION, Removal};
use crate::error::expect_answer;
use crate::input::{ChromosomeKind, Sex, chromosome_kinds, counted};
use crate::text::Figure;
use crate::{Client, Key, Name, Observer, Result};

/// A person looks female if their inbreeding coefficient on X is below this, and male if it is above the next.
const FEMALE_BELOW: f64 = 0.2;
const MALE_ABOVE: f64 = 0.8;

/// With fewer variants on X than this, chance alone often carries a female's coefficient past her threshold.
const ENOUGH_ON_X: usize = 200;

/// Whose calls to count, and at which variants. The default is everybody's, at all.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PeopleOptions {
    /// The people and the variants to count.
    pub filters: Filters,
}

/// The exact figures of every person whom the filters keep, over the variants that they keep.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PeopleQuality {
    /// The people, in the data set's order.
    pub people: Vec<PersonQuality>,
    /// What each filter removed, in the order in which they were applied.
    pub filtered: Vec<Removal>,
    /// What the user must know before trusting the figures.
    pub warnings: Vec<String>,
}

/// One person's calls.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PersonQuality {
    /// The FID, if they have one.
    pub family: Option<String>,
    /// The IID.
    pub id: String,
    /// The number of variants at which they could have a call. Those on Y count for males alone.
    pub variants: u32,
    /// The number of those at which they have none.
    pub missing: u32,
    /// Their calls on the autosomes, unless they have none or the data set holds dosages.
    pub autosomes: Option<Heterozygosity>,
    /// Their calls on X, likewise. A haploid call counts as homozygous.
    pub x: Option<Heterozygosity>,
    /// The number of their calls on Y, if any variant there was counted.
    pub calls_on_y: Option<u32>,
    /// The sex that they were uploaded with.
    pub recorded_sex: Sex,
    /// The sex that their calls on X show.
    pub apparent_sex: Sex,
    /// Whether those two are known and the same. There is no check of somebody who has no figures on X.
    pub passes_sex_check: Option<bool>,
}

/// A person's calls at the variants that vary among founders.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Heterozygosity {
    /// The number of calls.
    pub calls: u32,
    /// The number of homozygous ones.
    pub homozygous: u32,
    /// The number that Hardy-Weinberg equilibrium would give.
    pub expected_homozygous: f64,
    /// The inbreeding coefficient F: the share of the expected heterozygous calls that are not there.
    pub inbreeding: f64,
}

impl PeopleQuality {
    /// Writes a line that marks it as private, then a tab-separated table with a row for each person.
    pub fn write_tsv(&self, mut out: impl Write) -> io::Result<()> {
        let ids = IdColumns::new(self.people.iter().map(|person| &person.family));
        writeln!(out, "## {NOT_FOR_PUBLICATION}")?;
        write!(out, "{}\tMISSING_CT\tOBS_CT\tF_MISS", ids.header())?;
        writeln!(out, "\tHET_CT\tHET_RATE\tO(HOM)\tE(HOM)\tF\tPEDSEX\tSNPSEX\tSTATUS\tX_F\tY_CT")?;
        let count = |count: Option<u32>| count.map_or("NA".to_owned(), |count| count.to_string());
        let share = |part: u32, all: u32| Figure(if all > 0 { Some(f64::from(part) / f64::from(all)) } else { None });
        for person in &self.people {
            let &PersonQuality { variants, missing, autosomes, x, calls_on_y, .. } = person;
            ids.write(&mut out, person.family.as_deref(), &person.id)?;
            write!(out, "\t{missing}\t{variants}\t{}", share(missing, variants))?;
            if let Some(Heterozygosity { calls, homozygous, expected_homozygous, inbreeding }) = autosomes {
                write!(out, "\t{}\t{}", calls - homozygous, share(calls - homozygous, calls))?;
                write!(out, "\t{homozygous}\t{}\t{}", Figure(Some(expected_homozygous)), Figure(Some(inbreeding)))?;
            } else {
                write!(out, "\tNA\tNA\tNA\tNA\tNA")?;
            }
            let status = person.passes_sex_check.map_or("NA", |passes| if passes { "OK" } else { "PROBLEM" });
            write!(out, "\t{}\t{}\t{status}", person.recorded_sex as u8, person.apparent_sex as u8)?;
            writeln!(out, "\t{}\t{}", Figure(x.map(|x| x.inbreeding)), count(calls_on_y))?;
        }
        out.flush()
    }
}

/// The variants over which heterozygosity is measured: the autosomes', or those on X.
struct Region {
    /// For each variant, the share of heterozygous calls that equilibrium would give, or 0 if it is not used.
    expected: Vec<f64>,
    variants: usize,
    expected_total: f64,
}

impl Region {
    /// The number of its [vectors](Self::vectors).
    const VECTORS: usize = 3;

    fn new(expected: Vec<f64>) -> Self {
        let variants = expected.iter().filter(|&&share| share > 0.0).count();
        Self { variants, expected_total: expected.iter().sum(), expected }
    }

    /// The sums that give a person's missing calls, homozygous calls, and what was expected of the missing ones.
    fn vectors(&self) -> [PlaneWeights; Self::VECTORS] {
        let flags = || self.expected.iter().map(|&share| f64::from(share > 0.0));
        [
            PlaneWeights::on(Plane::Missing, flags()),
            PlaneWeights::on(Plane::Squared, flags()),
            PlaneWeights::on(Plane::Missing, self.expected.iter().copied()),
        ]
    }

    /// One person's figures, from the `totals` of [`Self::vectors`].
    fn of(&self, person: usize, totals: &[PersonTotals]) -> Result<Option<Heterozygosity>> {
        let missing = totals[0].count(person)?;
        let homozygous = totals[1].count(person)?;
        expect_answer(missing as usize + homozygous as usize <= self.variants, "its counts disagree")?;
        let calls = self.variants as u32 - missing;
        let expected_heterozygous = self.expected_total - totals[2].sums[person];
        if calls == 0 || expected_heterozygous <= 0.0 {
            return Ok(None);
        }
        Ok(Some(Heterozygosity {
            calls,
            homozygous,
            expected_homozygous: f64::from(calls) - expected_heterozygous,
            inbreeding: 1.0 - f64::from(calls - homozygous) / expected_heterozygous,
        }))
    }
}

impl PersonQuality {
    fn new(
        member: Member<'_>,
        calls: PersonCalls,
        autosomes: Option<Heterozygosity>,
        x: Option<Heterozygosity>,
    ) -> Self {
        let apparent_sex = match x {
            Some(x) if x.inbreeding < FEMALE_BELOW => Sex::Female,
            Some(x) if x.inbreeding > MALE_ABOVE => Sex::Male,
            _ => Sex::Unknown,
        };
        Self {
            family: member.person.family.clone(),
            id: member.person.id.clone(),
            variants: calls.possible,
            missing: calls.missing,
            autosomes,
            x,
            calls_on_y: calls.on_y,
            recorded_sex: member.sex,
            apparent_sex,
            passes_sex_check: x.map(|_| apparent_sex != Sex::Unknown && apparent_sex == member.sex),
        }
    }
}

/// What the user must know of the sex check, given the number of variants that it had.
fn sex_warnings(people: &[PersonQuality], variants_on_x: usize) -> Vec<String> {
    let mut warnings = Vec::new();
    if (1..ENOUGH_ON_X).contains(&variants_on_x) {
        warnings
            .push(format!("the sex check has only {} on X, so it is unreliable", counted(variants_on_x, "variant")));
    }
    let is_contradicted = |person: &&PersonQuality| {
        matches!([person.recorded_sex, person.apparent_sex], [Sex::Male, Sex::Female] | [Sex::Female, Sex::Male])
    };
    if let Some(first) = people.iter().find(is_contradicted) {
        let count = counted(people.iter().filter(is_contradicted).count(), "sample");
        warnings.push(format!("the calls on X contradict the recorded sex of {count}, such as {:?}", first.id));
    }
    warnings
}

impl Client {
    /// Counts each person's missing and heterozygous calls, and checks their sex. Unlike an association test, this
    /// decrypts a few numbers for each of them.
    pub async fn people_quality(
        &self,
        key: &Key,
        name: &Name,
        options: &PeopleOptions,
        observer: &dyn Observer,
    ) -> Result<PeopleQuality> {
        let batches = self.genotype_batches(key, name).await?;
        let counter = Counter { client: self, key, batches: &batches, observer };
        let (mut kept, census) = Kept::with_census(counter, &options.filters).await?;
        let kinds = chromosome_kinds(&batches[0].description.variants);
        let has_dosages = batches.iter().any(|batch| batch.description.dosages);
        if has_dosages {
            kept.warnings
                .push("heterozygosity and the sex check need hard calls, and this data set holds dosages".into());
        }

        // Which regions are summed depends on the data set alone, so that the job's shape says nothing of the filters.
        let regions = [ChromosomeKind::Autosome, ChromosomeKind::X].map(|kind| {
            let expected = |variant: usize| {
                let frequency = census.everybody(variant).alleles().alt_frequency();
                f64::from(kept.variants[variant] && kinds[variant] == kind) * 2.0 * frequency * (1.0 - frequency)
            };
            let is_summed = !has_dosages && kinds.contains(&kind);
            if is_summed { Some(Region::new((0..kinds.len()).map(expected).collect())) } else { None }
        });
        let missing_calls = MissingCalls::new(&kinds, &kept.variants);
        let mut vectors = missing_calls.vectors();
        let first_of_regions = vectors.len();
        vectors.extend(regions.iter().flatten().flat_map(Region::vectors));
        let totals = counter.person_sums(&vectors, "Counting each person's calls").await?;
        let (of_missing_calls, of_regions) = totals.split_at(first_of_regions);

        let mut people = Vec::new();
        for member in members(&batches, &kept.people) {
            let mut of_regions = of_regions.chunks(Region::VECTORS);
            let [autosomes, x] = regions.each_ref().map(|region| match region {
                Some(region) => region.of(member.index, of_regions.next().unwrap_or_default()),
                None => Ok(None),
            });
            people.push(PersonQuality::new(member, missing_calls.of(member, of_missing_calls)?, autosomes?, x?));
        }
        let [_, x] = &regions;
        let mut warnings = kept.warnings;
        warnings.extend(sex_warnings(&people, x.as_ref().map_or(0, |x| x.variants)));
        Ok(PeopleQuality { people, filtered: kept.removals, warnings })
    }
}
