//! Applying the filters to a data set.

use rayon::prelude::*;

use super::{Filter, Filters, Removal};
use crate::error::refuse;
use crate::gwas::census::{Census, Population, VariantCensus};
use crate::gwas::counts::Counter;
use crate::gwas::description::Batch;
use crate::gwas::members::members;
use crate::gwas::missing_calls::MissingCalls;
use crate::input::{ListMatch, PersonList, chromosome_kinds, counted, on_chromosomes};
use crate::{Client, Key, Observer, Result};

/// A value that equals its threshold passes. This relative margin keeps rounding from deciding otherwise.
const ROUNDING: f64 = 1e-12;

/// The same margin for -log10 p, which comes of differences between the logarithms of large factorials.
const LOG_ROUNDING: f64 = 1e-10;

/// The same margin for a sum of dosages, in alleles. Such a sum is not whole, so it keeps the encryption's error.
const DOSAGE_ERROR: f64 = 1e-3;

/// PLINK 2 refuses to estimate allele frequencies from fewer founders than this.
const ENOUGH_FOUNDERS: usize = 50;

/// The people and the variants that the filters keep.
pub(in crate::gwas) struct Kept {
    /// For each batch, whether each of its people is kept.
    pub people: Vec<Vec<bool>>,
    /// Whether each variant is kept.
    pub variants: Vec<bool>,
    /// What each filter did, in the order in which they were applied.
    pub removals: Vec<Removal>,
    pub warnings: Vec<String>,
}

fn has_dosages(batches: &[Batch]) -> bool {
    batches.iter().any(|batch| batch.description.dosages)
}

impl Kept {
    /// Applies the filters that come before any variant's counts, which settles who is kept.
    pub async fn before_census(counter: Counter<'_>, filters: &Filters) -> Result<Self> {
        let mut kept = Self::by_lists(counter.batches, filters)?;
        if let Some(most) = filters.mind {
            kept.apply_mind(counter, most).await?;
        }
        Ok(kept)
    }

    /// Applies every filter, and also gives the counts of the people who are kept, for an analysis that needs the
    /// founders' allele frequencies. It refuses to go on with no founder.
    pub async fn with_census(counter: Counter<'_>, filters: &Filters) -> Result<(Self, Census)> {
        let mut kept = Self::before_census(counter, filters).await?;
        let founders = kept.population(filters).tally(counter.batches).founders;
        if founders == 0 {
            return refuse(
                "allele frequencies take founders alone, and everybody who is kept has a parent named; the option \
                 nonfounders takes everybody",
            );
        }
        if founders < ENOUGH_FOUNDERS {
            let founders = counted(founders, "founder");
            kept.warnings
                .push(format!("allele frequencies from only {founders} are unreliable, as is what rests on them"));
        }
        let census = Census::take(counter, kept.population(filters), None).await?;
        kept.warn_of_population(counter.batches, filters, &census);
        kept.apply_thresholds(counter.batches, filters, &census)?;
        Ok((kept, census))
    }

    /// Applies the filters that need no job, and refuses any filter that cannot be applied.
    fn by_lists(batches: &[Batch], filters: &Filters) -> Result<Self> {
        filters.check()?;
        if filters.hwe.is_some() && has_dosages(batches) {
            return refuse("the hwe filter needs hard calls, and this data set holds dosages");
        }
        let variants = &batches[0].description.variants;
        let mut kept = Self {
            people: batches.iter().map(|batch| vec![true; batch.layout.people()]).collect(),
            variants: vec![true; variants.len()],
            removals: Vec::new(),
            warnings: Vec::new(),
        };
        if let Some(list) = &filters.chr {
            kept.narrow(Filter::Chr, on_chromosomes(variants, list)?)?;
        }
        for (filter, list) in [(Filter::Extract, &filters.extract), (Filter::Exclude, &filters.exclude)] {
            if let Some(list) = list {
                kept.apply_list(filter, list.find(variants), &format!("{:?}", variants[0].id))?;
            }
        }
        for (filter, list) in [(Filter::Keep, &filters.keep), (Filter::Remove, &filters.remove)] {
            if let Some(list) = list {
                kept.apply_person_list(filter, list, batches)?;
            }
        }
        if filters.counts_alleles() && kept.population(filters).tally(batches).founders == 0 {
            return refuse(
                "the hwe, maf and mac filters take founders alone, and everybody who is kept has a parent named; the \
                 option nonfounders takes everybody",
            );
        }
        Ok(kept)
    }

    /// Removes the people who lack more than this share of their calls.
    async fn apply_mind(&mut self, counter: Counter<'_>, most: f64) -> Result<()> {
        if has_dosages(counter.batches) {
            self.warnings.push("the mind filter takes a dosage for a call, however uncertain it is".to_owned());
        }
        let kinds = chromosome_kinds(&counter.batches[0].description.variants);
        let missing_calls = MissingCalls::new(&kinds, &self.variants);
        let totals = counter.person_sums(&missing_calls.vectors(), "Counting each person's calls").await?;
        let mut passes = vec![false; self.people.iter().map(Vec::len).sum()];
        for member in members(counter.batches, &self.people) {
            let calls = missing_calls.of(member, &totals)?;
            passes[member.index] = f64::from(calls.missing) <= most * f64::from(calls.possible) * (1.0 + ROUNDING);
        }
        self.narrow(Filter::Mind, passes)
    }

    fn apply_person_list(&mut self, filter: Filter, list: &PersonList, batches: &[Batch]) -> Result<()> {
        let people: Vec<_> = batches.iter().flat_map(|batch| &batch.description.people).collect();
        self.apply_list(filter, list.find(&people)?, &people[0].to_string())
    }

    /// Keeps or removes what a list names. `first_stored` is an id of the data set, to show how those are written.
    fn apply_list(&mut self, filter: Filter, found: ListMatch, first_stored: &str) -> Result<()> {
        if let Some(example) = &found.first_unmatched {
            if !found.is_listed.contains(&true) {
                return refuse(format!(
                    "no id of the {filter} list is in the data set: the list starts with {example}, and the data set \
                     with {first_stored}; use the same ids in both, leading zeros and letter case included"
                ));
            }
            let unmatched = counted(found.unmatched, "id");
            self.warnings.push(format!("the {filter} list has {unmatched} that the data set lacks, such as {example}"));
        }
        if found.ignores_families && found.is_listed.contains(&true) {
            self.warnings.push(format!(
                "only one of the {filter} list and the data set has FIDs, so people were matched by IID alone"
            ));
        }
        let keeps_listed = matches!(filter, Filter::Keep | Filter::Extract);
        self.narrow(filter, found.is_listed.into_iter().map(|is_listed| is_listed == keeps_listed).collect())
    }

    /// Removes the people or the variants that do not pass, and refuses to remove the last.
    fn narrow(&mut self, filter: Filter, passes: Vec<bool>) -> Result<()> {
        let flags: Vec<&mut bool> = if filter.removes_people() {
            self.people.iter_mut().flatten().collect()
        } else {
            self.variants.iter_mut().collect()
        };
        let mut removal = Removal { filter, removed: 0, left: 0 };
        for (is_kept, passes) in flags.into_iter().zip(passes).filter(|(is_kept, _)| **is_kept) {
            *is_kept = passes;
            if passes {
                removal.left += 1;
            } else {
                removal.removed += 1;
            }
        }
        if removal.left == 0 {
            let what = if filter.removes_people() { "person" } else { "variant" };
            return refuse(format!("the {filter} filter leaves no {what}: it removes the last {}", removal.removed));
        }
        self.removals.push(removal);
        Ok(())
    }

    /// Who is counted for frequencies and tests.
    pub fn population(&self, filters: &Filters) -> Population<'_> {
        Population { people: &self.people, nonfounders: filters.nonfounders }
    }

    /// Adds what the user must know of how the people were counted, for the variants that are kept so far.
    pub fn warn_of_population(&mut self, batches: &[Batch], filters: &Filters, census: &Census) {
        let warnings = self.population(filters).warnings(batches, |kind| census.has_kind(kind, &self.variants));
        self.warnings.extend(warnings);
    }

    /// Applies the filters that need a `census` of the people who are kept.
    pub fn apply_thresholds(&mut self, batches: &[Batch], filters: &Filters, census: &Census) -> Result<()> {
        let error = if has_dosages(batches) { DOSAGE_ERROR } else { 0.0 };
        if let Some(most) = filters.geno {
            if has_dosages(batches) {
                self.warnings.push("the geno filter takes a dosage for a call, however uncertain it is".to_owned());
            }
            self.retain(Filter::Geno, census, |variant| {
                Ok(variant.missing_rate().is_none_or(|rate| rate <= most * (1.0 + ROUNDING)))
            })?;
        }
        if let Some(least) = filters.hwe {
            self.retain(Filter::Hwe, census, |variant| {
                Ok(variant.hardy_weinberg()?.is_none_or(|minus_log| minus_log <= LOG_ROUNDING - least.log10()))
            })?;
        }
        if let Some(least) = filters.maf {
            // A variant with no call has no frequency, and passes as it does in PLINK 2.
            self.retain(Filter::Maf, census, |variant| {
                let alleles = variant.alleles();
                Ok(alleles.minor() + error >= least * alleles.total * (1.0 - ROUNDING))
            })?;
        }
        if let Some(least) = filters.mac {
            self.retain(Filter::Mac, census, |variant| Ok(variant.alleles().minor() + error >= least))?;
        }
        Ok(())
    }

    /// Keeps the variants whose counts pass a test.
    fn retain(
        &mut self,
        filter: Filter,
        census: &Census,
        test: impl Fn(VariantCensus) -> Result<bool> + Sync,
    ) -> Result<()> {
        let passes = |(variant, &is_kept): (usize, &bool)| Ok(is_kept && test(census.everybody(variant))?);
        let passes = self.variants.par_iter().enumerate().map(passes).collect::<Result<_>>()?;
        self.narrow(filter, passes)
    }
}

impl Client {
    /// Finds the people and the variants that `filters` keep. The first batch must still have its variants.
    pub(in crate::gwas) async fn apply_filters(
        &self,
        key: &Key,
        batches: &[Batch],
        filters: &Filters,
        observer: &dyn Observer,
    ) -> Result<Kept> {
        let counter = Counter { client: self, key, batches, observer };
        let mut kept = Kept::before_census(counter, filters).await?;
        if filters.needs_counts() {
            // Missing calls are counted among everybody, so alone they need no job for the founders.
            let nonfounders = filters.nonfounders || !filters.counts_alleles();
            let census = Census::take(counter, Population { people: &kept.people, nonfounders }, None).await?;
            if filters.counts_alleles() {
                kept.warn_of_population(batches, filters, &census);
            }
            kept.apply_thresholds(batches, filters, &census)?;
        }
        Ok(kept)
    }
}
