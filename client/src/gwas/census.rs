//! Every variant's counts in the groups of people that frequencies, missingness and Hardy-Weinberg tests need.
//!
//! The rules are PLINK 2's. Frequencies and tests take founders alone. On X a male has one allele, and somebody of
//! unknown sex two, though the test leaves the latter out. Only males count on Y. On Y and MT a person has one allele,
//! and there is no test. A heterozygous haploid call is half of each allele.
//!
//! Each group takes one job. Which groups are counted depends on the whole data set and never on who or what the
//! filters keep, so the number of jobs tells the server nothing of that.

use std::sync::Arc;

use super::counts::{Counter, Totals, TotalsByTrait};
use super::description::Batch;
use super::hardy_weinberg;
use crate::Result;
use crate::input::{ChromosomeKind, Sex, chromosome_kinds, counted};

/// One thing for each of the groups that are counted.
#[derive(Clone, Copy)]
struct Groups<T> {
    everybody: T,
    males: T,
    founders: T,
    male_founders: T,
    founders_of_unknown_sex: T,
}

/// The counts of the people whom a filter keeps.
pub(super) struct Census {
    kinds: Vec<ChromosomeKind>,
    /// A group is `None` if it is empty or of no use. Groups that are the same people share their totals.
    groups: Groups<Option<Arc<TotalsByTrait>>>,
}

/// One variant's counts.
#[derive(Clone, Copy)]
pub(super) struct VariantCensus {
    kind: ChromosomeKind,
    groups: Groups<Totals>,
}

/// Who is to be counted.
#[derive(Clone, Copy)]
pub(super) struct Population<'a> {
    /// For each batch, whether each of its people is.
    pub people: &'a [Vec<bool>],
    /// Whether those who have a parent in the pedigree count as founders too.
    pub nonfounders: bool,
}

/// How many people of each sort a population has.
pub(super) struct Headcount {
    people: usize,
    pub founders: usize,
    of_unknown_sex: usize,
}

impl Population<'_> {
    fn is_founder(&self, batch: &Batch, person: usize) -> bool {
        self.nonfounders || batch.description.founders[person]
    }

    /// Counts its people.
    pub fn tally(&self, batches: &[Batch]) -> Headcount {
        let mut count = Headcount { people: 0, founders: 0, of_unknown_sex: 0 };
        for (batch, is_kept) in batches.iter().zip(self.people) {
            for person in (0..is_kept.len()).filter(|&person| is_kept[person]) {
                count.people += 1;
                count.founders += usize::from(self.is_founder(batch, person));
                count.of_unknown_sex += usize::from(batch.description.sexes[person] == Sex::Unknown);
            }
        }
        count
    }

    /// What the user must know of the frequencies and tests of variants of these kinds.
    pub fn warnings(&self, batches: &[Batch], has_kind: impl Fn(ChromosomeKind) -> bool) -> Vec<String> {
        let Headcount { people, founders, of_unknown_sex: unknown } = self.tally(batches);
        let mut warnings = Vec::new();
        if founders < people {
            warnings.push(format!(
                "allele frequencies and Hardy-Weinberg tests take founders alone, who are {founders} of the {people} \
                 people; the option nonfounders takes everybody"
            ));
        }
        if unknown > 0 && (has_kind(ChromosomeKind::X) || has_kind(ChromosomeKind::Y)) {
            let who = if unknown == people {
                "nobody's sex is known, so everybody is".to_owned()
            } else {
                format!("the sex is unknown in {}, and those are", counted(unknown, "sample"))
            };
            warnings.push(format!(
                "{who} left out on Y and of Hardy-Weinberg tests on X, and counted as diploid in frequencies on X; \
                 upload with sex in the .fam file or in a column SEX"
            ));
        }
        warnings
    }
}

impl Census {
    /// Counts a population. With a binary trait, it counts those who have the trait, and their cases.
    pub async fn take(counter: Counter<'_>, population: Population<'_>, trait_name: Option<&str>) -> Result<Self> {
        let batches = counter.batches;
        let kinds = chromosome_kinds(&batches[0].description.variants);
        let has_x = kinds.contains(&ChromosomeKind::X);
        let has_y = kinds.contains(&ChromosomeKind::Y);
        let has_sex = |sex| batches.iter().any(|batch| batch.description.sexes.contains(&sex));
        let are_all_founders =
            batches.iter().all(|batch| (0..batch.layout.people()).all(|person| population.is_founder(batch, person)));

        let count = async |sex: Option<Sex>, founders_only: bool| -> Result<_> {
            let is_member = |batch: usize, person: usize| {
                population.people[batch][person]
                    && sex.is_none_or(|sex| batches[batch].description.sexes[person] == sex)
                    && (!founders_only || population.is_founder(&batches[batch], person))
            };
            Ok(Some(Arc::new(counter.totals(trait_name, is_member).await?)))
        };
        let everybody = count(None, false).await?;
        let founders = if are_all_founders { everybody.clone() } else { count(None, true).await? };
        let needs_males = (has_x || has_y) && has_sex(Sex::Male);
        let male_founders = if needs_males { count(Some(Sex::Male), true).await? } else { None };
        let males = if are_all_founders {
            male_founders.clone()
        } else if needs_males && has_y {
            count(Some(Sex::Male), false).await?
        } else {
            None
        };
        let founders_of_unknown_sex = if !has_x || !has_sex(Sex::Unknown) {
            None
        } else if has_sex(Sex::Male) || has_sex(Sex::Female) {
            count(Some(Sex::Unknown), true).await?
        } else {
            founders.clone()
        };
        Ok(Self { kinds, groups: Groups { everybody, males, founders, male_founders, founders_of_unknown_sex } })
    }

    /// Whether any of the variants that `is_kept` marks is on a chromosome of that kind.
    pub fn has_kind(&self, kind: ChromosomeKind, is_kept: &[bool]) -> bool {
        self.kinds.iter().zip(is_kept).any(|(&own, &is_kept)| is_kept && own == kind)
    }

    /// A variant's counts among all who were counted.
    pub fn everybody(&self, variant: usize) -> VariantCensus {
        self.select(variant, |totals| totals.everybody.at(variant))
    }

    /// A variant's counts among the cases.
    pub fn cases(&self, variant: usize) -> VariantCensus {
        self.select(variant, |totals| totals.cases.at(variant))
    }

    /// A variant's counts among the controls.
    pub fn controls(&self, variant: usize) -> VariantCensus {
        self.select(variant, |totals| totals.everybody.at(variant).without(totals.cases.at(variant)))
    }

    fn select(&self, variant: usize, pick: impl Fn(&TotalsByTrait) -> Totals) -> VariantCensus {
        let of = |group: &Option<Arc<TotalsByTrait>>| group.as_deref().map(&pick).unwrap_or_default();
        let groups = Groups {
            everybody: of(&self.groups.everybody),
            males: of(&self.groups.males),
            founders: of(&self.groups.founders),
            male_founders: of(&self.groups.male_founders),
            founders_of_unknown_sex: of(&self.groups.founders_of_unknown_sex),
        };
        VariantCensus { kind: self.kinds[variant], groups }
    }
}

/// The founders' alleles of one variant.
#[derive(Clone, Copy)]
pub(super) struct Alleles {
    pub alt: f64,
    pub total: f64,
}

impl Alleles {
    /// The ALT allele's frequency. Where no founder has a call it is one half, which PLINK 2 assumes too.
    pub fn alt_frequency(self) -> f64 {
        if self.total > 0.0 { (self.alt / self.total).clamp(0.0, 1.0) } else { 0.5 }
    }

    /// The number of the rarer allele.
    pub fn minor(self) -> f64 {
        self.alt.min(self.total - self.alt)
    }
}

impl VariantCensus {
    /// The totals over the people who can have a call.
    pub fn callable(&self) -> Totals {
        if self.kind == ChromosomeKind::Y { self.groups.males } else { self.groups.everybody }
    }

    /// The share of those who have none, unless there is nobody.
    pub fn missing_rate(&self) -> Option<f64> {
        let Totals { people, missing, .. } = self.callable();
        if people > 0.0 { Some(missing / people) } else { None }
    }

    pub fn alleles(&self) -> Alleles {
        let Groups { founders, male_founders, .. } = self.groups;
        let nobody = Totals::default();
        let (diploid, haploid) = match self.kind {
            ChromosomeKind::Autosome => (founders, nobody),
            ChromosomeKind::X => (founders.without(male_founders), male_founders),
            ChromosomeKind::Y => (nobody, male_founders),
            ChromosomeKind::Mitochondrial => (nobody, founders),
        };
        Alleles {
            alt: diploid.alt_alleles() + haploid.alt_alleles() / 2.0,
            total: 2.0 * diploid.called() + haploid.called(),
        }
    }

    /// -log10 of the Hardy-Weinberg test's p-value, where there is a test. It needs hard calls.
    pub fn hardy_weinberg(&self) -> Result<Option<f64>> {
        let Groups { founders, male_founders, founders_of_unknown_sex, .. } = self.groups;
        Ok(match self.kind {
            ChromosomeKind::Autosome => hardy_weinberg::minus_log10_p(founders.genotypes()?, None),
            ChromosomeKind::X => {
                let females = founders.without(male_founders).without(founders_of_unknown_sex);
                hardy_weinberg::minus_log10_p(females.genotypes()?, Some(male_founders.genotypes()?))
            }
            ChromosomeKind::Y | ChromosomeKind::Mitochondrial => None,
        })
    }
}
