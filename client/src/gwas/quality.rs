//! Exact allele frequencies, missingness and Hardy-Weinberg tests, for the owner's eyes only.

use std::io::{self, Write};

use rayon::prelude::*;
use serde::Deserialize;

use super::census::Census;
use super::counts::{Calls, GenotypeCounts};
use super::filters::Kept;
use super::{Filters, Removal};
use crate::input::Variant;
use crate::text::{Figure, Probability, inert};
use crate::{Client, Key, Name, Observer, Result};

/// What marks exact statistics, wherever they appear.
pub const NOT_FOR_PUBLICATION: &str = "NOT FOR PUBLICATION: these exact statistics can identify participants";

/// Whose genotypes to count, and of which variants. The default is everybody's, of all.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct QualityOptions {
    /// A binary trait. Only those who have it are counted, with its cases apart.
    pub trait_name: Option<String>,
    /// The people and the variants to count.
    pub filters: Filters,
}

/// The exact genotype counts of every variant that the filters keep. They have no differential privacy.
pub struct Quality {
    rows: Vec<VariantQuality>,
    /// Whether a trait was chosen.
    shows_cases: bool,
    /// Whether a trait was chosen, or the data set has just one binary trait.
    shows_controls: bool,
    filtered: Vec<Removal>,
    warnings: Vec<String>,
}

/// One variant's exact counts, and what follows from them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VariantQuality {
    /// The variant.
    pub variant: Variant,
    /// Its genotypes among everybody or, if a trait was chosen, among those who have that trait. A haploid call is
    /// counted as homozygous, and on Y only males are counted.
    pub counts: GenotypeCounts,
    /// Its genotypes among the cases, if a trait was chosen.
    pub case_counts: Option<GenotypeCounts>,
    /// The ALT allele's frequency among founders, unless none has a call. A haploid call is one allele.
    pub alt_frequency: Option<f64>,
    /// The share of the people who have no call, unless nobody was counted.
    pub missing_rate: Option<f64>,
    /// -log10 of the exact Hardy-Weinberg test's p-value among founders, unless none has a call. On X it is the test
    /// of Graffelman and Weir (2016), and Y and MT have none.
    pub hardy_weinberg_minus_log10_p: Option<f64>,
    /// -log10 of that test's p-value among controls, if a trait was chosen or the data set has just one binary trait.
    pub controls_hardy_weinberg_minus_log10_p: Option<f64>,
}

fn write_counts(out: &mut impl Write, counts: GenotypeCounts) -> io::Result<()> {
    let GenotypeCounts { hom_ref, het, hom_alt, missing } = counts;
    write!(out, "\t{hom_ref}\t{het}\t{hom_alt}\t{missing}")
}

impl Quality {
    /// Every variant's counts and tests, in the file's order.
    pub fn variants(&self) -> Vec<VariantQuality> {
        self.rows.clone()
    }

    /// The same, with no copy.
    pub fn rows(&self) -> &[VariantQuality] {
        &self.rows
    }

    /// What each filter removed, in the order in which they were applied.
    pub fn filtered(&self) -> &[Removal] {
        &self.filtered
    }

    /// What the user must know before trusting the tests.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Writes a line that marks it as private and gives any warning, then a tab-separated table.
    pub fn write_tsv(&self, mut out: impl Write) -> io::Result<()> {
        write!(out, "## {NOT_FOR_PUBLICATION}")?;
        for warning in &self.warnings {
            write!(out, ". Warning: {warning}")?;
        }
        write!(
            out,
            "\n#CHROM\tPOS\tID\tREF\tALT\tALT_FREQ\tF_MISS\tHWE_P\tHOM_REF_CT\tHET_CT\tHOM_ALT_CT\tMISSING_CT"
        )?;
        if self.shows_cases {
            write!(out, "\tCASE_HOM_REF_CT\tCASE_HET_CT\tCASE_HOM_ALT_CT\tCASE_MISSING_CT")?;
        }
        if self.shows_controls {
            write!(out, "\tCONTROL_HWE_P")?;
        }
        writeln!(out)?;

        for row in &self.rows {
            let Variant { chromosome, position, id, reference, alternate } = &row.variant;
            write!(out, "{}\t{position}\t{}", inert(chromosome), inert(id))?;
            write!(out, "\t{}\t{}", inert(reference), inert(alternate))?;
            write!(out, "\t{}\t{}", Figure(row.alt_frequency), Figure(row.missing_rate))?;
            write!(out, "\t{}", Probability(row.hardy_weinberg_minus_log10_p))?;
            write_counts(&mut out, row.counts)?;
            if let Some(case_counts) = row.case_counts {
                write_counts(&mut out, case_counts)?;
            }
            if self.shows_controls {
                write!(out, "\t{}", Probability(row.controls_hardy_weinberg_minus_log10_p))?;
            }
            writeln!(out)?;
        }
        out.flush()
    }
}

impl Client {
    /// Counts every variant's genotypes: among everybody or, with a binary trait, among those who have it and among its
    /// cases. Hardy-Weinberg is also tested among the controls of that trait, or of the data set's only binary one.
    pub async fn quality(
        &self,
        key: &Key,
        name: &Name,
        trait_name: Option<&str>,
        observer: &dyn Observer,
    ) -> Result<Quality> {
        let options = QualityOptions { trait_name: trait_name.map(str::to_owned), filters: Filters::default() };
        self.quality_with(key, name, &options, observer).await
    }

    /// As [`Self::quality`], for the people and the variants that filters keep.
    pub async fn quality_with(
        &self,
        key: &Key,
        name: &Name,
        options: &QualityOptions,
        observer: &dyn Observer,
    ) -> Result<Quality> {
        let QualityOptions { trait_name, filters } = options;
        let calls = Calls::open(self, key, name).await?;
        let counter = calls.counter(observer);
        let shows_cases = trait_name.is_some();
        let binary_trait = match trait_name {
            Some(name) => Some(calls.binary_trait(Some(name))?),
            None => calls.only_binary_trait(),
        };
        let mut kept = Kept::before_census(counter, filters).await?;

        let with_trait = Census::take(counter, kept.population(filters), binary_trait.as_deref()).await?;
        // Those who lack the trait still count for the filters and, unless it was chosen, in the table.
        let some_lack_trait = match &binary_trait {
            Some(name) => !calls.is_complete(name)?,
            None => false,
        };
        let of_everybody = if some_lack_trait && (!shows_cases || filters.needs_counts()) {
            &Census::take(counter, kept.population(filters), None).await?
        } else {
            &with_trait
        };
        kept.warn_of_population(counter.batches, filters, of_everybody);
        kept.apply_thresholds(counter.batches, filters, of_everybody)?;

        let shown = if shows_cases { &with_trait } else { of_everybody };
        let shows_controls = binary_trait.is_some();
        let row = |(index, variant): (usize, &Variant)| {
            let census = shown.everybody(index);
            let alleles = census.alleles();
            let among_controls = if shows_controls { with_trait.controls(index).hardy_weinberg()? } else { None };
            Ok(VariantQuality {
                variant: variant.clone(),
                counts: census.callable().genotypes()?,
                case_counts: if shows_cases { Some(with_trait.cases(index).callable().genotypes()?) } else { None },
                alt_frequency: if alleles.total > 0.0 { Some(alleles.alt / alleles.total) } else { None },
                missing_rate: census.missing_rate(),
                hardy_weinberg_minus_log10_p: census.hardy_weinberg()?,
                controls_hardy_weinberg_minus_log10_p: among_controls,
            })
        };
        let variants = calls.variants().par_iter().enumerate().filter(|&(index, _)| kept.variants[index]);
        let rows = variants.map(row).collect::<Result<_>>()?;
        Ok(Quality { rows, shows_cases, shows_controls, filtered: kept.removals, warnings: kept.warnings })
    }
}
