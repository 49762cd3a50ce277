//! The filters that the analyses of a study share, under PLINK 2's names.

use std::path::PathBuf;

use anyhow::Result;
use veil::gwas::{Filters, Removal};
use veil::input::{FileSource, InputError, PersonList, Source, VariantList};

use crate::output::say;

#[derive(clap::Args)]
#[command(next_help_heading = "Filters, in the order in which they apply")]
pub struct FilterArguments {
    /// Keep only these chromosomes, as in 1-22,X
    #[arg(long, value_name = "LIST")]
    chr: Option<String>,
    /// Keep only the variants whose ids are in this file
    #[arg(long, value_name = "FILE")]
    extract: Vec<PathBuf>,
    /// Remove the variants whose ids are in this file
    #[arg(long, value_name = "FILE")]
    exclude: Vec<PathBuf>,
    /// Keep only the people in this file, which has FID and IID, or an IID alone, on each line
    #[arg(long, value_name = "FILE")]
    keep: Vec<PathBuf>,
    /// Remove the people in this file
    #[arg(long, value_name = "FILE")]
    remove: Vec<PathBuf>,
    /// Remove the people of whom more than this share of the calls is missing [alone: 0.1]
    #[arg(long, value_name = "SHARE", num_args = 0..=1, default_missing_value = "0.1")]
    mind: Option<f64>,
    /// Remove the variants of which more than this share of the calls is missing [alone: 0.1]
    #[arg(long, value_name = "SHARE", num_args = 0..=1, default_missing_value = "0.1")]
    geno: Option<f64>,
    /// Remove the variants whose Hardy-Weinberg p-value is below this
    #[arg(long, value_name = "P")]
    hwe: Option<f64>,
    /// Remove the variants whose minor allele's frequency is below this [alone: 0.01]
    #[arg(long, value_name = "FREQ", num_args = 0..=1, default_missing_value = "0.01")]
    maf: Option<f64>,
    /// Remove the variants whose minor allele's count is below this
    #[arg(long, value_name = "COUNT")]
    mac: Option<f64>,
    /// Count everybody's alleles, and not only those of founders
    #[arg(long)]
    nonfounders: bool,
}

/// Reads the files that a flag was given as one list, or gives none if the flag was not used.
fn read_list<L: Default>(
    paths: Vec<PathBuf>,
    read: fn(&dyn Source) -> Result<L, InputError>,
    append: fn(&mut L, L),
) -> Result<Option<L>> {
    let mut list = None;
    for path in paths {
        append(list.get_or_insert_default(), read(&FileSource::new(path))?);
    }
    Ok(list)
}

impl FilterArguments {
    /// Reads the lists that the flags name.
    pub fn read(self) -> Result<Filters> {
        let mut filters = Filters::default();
        filters.chr = self.chr;
        filters.extract = read_list(self.extract, VariantList::read, VariantList::append)?;
        filters.exclude = read_list(self.exclude, VariantList::read, VariantList::append)?;
        filters.keep = read_list(self.keep, PersonList::read, PersonList::append)?;
        filters.remove = read_list(self.remove, PersonList::read, PersonList::append)?;
        filters.mind = self.mind;
        filters.geno = self.geno;
        filters.hwe = self.hwe;
        filters.maf = self.maf;
        filters.mac = self.mac;
        filters.nonfounders = self.nonfounders;
        Ok(filters)
    }
}

/// Says on stderr what each filter did.
pub fn say_removals(removals: &[Removal]) {
    for removal in removals {
        say(format_args!("--{removal}"));
    }
}
