//! `veil stats`.

use std::path::PathBuf;

use anyhow::Result;
use veil::Name;
use veil::gwas::{NOT_FOR_PUBLICATION, PeopleOptions, QualityOptions, Removal};

use crate::filters::{FilterArguments, say_removals};
use crate::output::{Destination, TableDestination, ensure_distinct, say};
use crate::plots::{self, svg_path};
use crate::progress::Shown;
use crate::settings::Settings;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  veil stats study --out quality.tsv --histograms quality.svg
  veil stats study --remove withdrawn.txt --geno 0.02 --maf 0.01 --hwe 1e-6 --out passed.tsv.gz
  veil stats study --people --out people.tsv")]
pub struct Arguments {
    /// The data set
    name: Name,
    /// Give a row to each person, with their missing calls, their heterozygosity and a check of their sex
    #[arg(long, conflicts_with_all = ["pheno_name", "histograms"])]
    people: bool,
    /// Count only those who have this binary trait, with its cases and controls apart
    #[arg(long, value_name = "COL")]
    pheno_name: Option<String>,
    /// Write the table here, gzipped if the name ends in .gz [default: stdout]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Draw histograms of missing calls, allele frequencies and Hardy-Weinberg p-values
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    histograms: Option<PathBuf>,
    #[command(flatten)]
    filters: FilterArguments,
}

impl Arguments {
    /// Counts the genotypes, and writes the table and the histograms.
    pub fn run(self, settings: &Settings) -> Result<()> {
        if self.people { self.of_people(settings) } else { self.of_variants(settings) }
    }

    fn of_people(self, settings: &Settings) -> Result<()> {
        let table = TableDestination::new(self.out.as_deref())?;
        let mut options = PeopleOptions::default();
        options.filters = self.filters.read()?;

        let quality = settings.unlock_and_connect()?.people_stats(self.name.as_str(), options).shown()?;
        summarise(&quality.filtered, &quality.warnings);
        table.fill(|out| quality.write_tsv(out))
    }

    fn of_variants(self, settings: &Settings) -> Result<()> {
        ensure_distinct(self.out.iter().chain(&self.histograms))?;
        let table = TableDestination::new(self.out.as_deref())?;
        let histograms = self.histograms.map(|path| Destination::new(Some(&path))).transpose()?;
        let mut options = QualityOptions::default();
        options.trait_name = self.pheno_name;
        options.filters = self.filters.read()?;

        let quality = settings.unlock_and_connect()?.stats_with(self.name.as_str(), options).shown()?;
        summarise(quality.filtered(), quality.warnings());
        if let Some(destination) = histograms {
            let picture = plots::histograms(&quality.histograms())?;
            destination.fill(|out| out.write_all(picture.as_bytes()))?;
        }
        table.fill(|out| quality.write_tsv(out))
    }
}

/// Says on stderr what the filters did, and what the user must know of the statistics.
fn summarise(filtered: &[Removal], warnings: &[String]) {
    say_removals(filtered);
    say(NOT_FOR_PUBLICATION);
    for warning in warnings {
        say(format_args!("warning: {warning}"));
    }
}
