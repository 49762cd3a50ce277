//! `veil score`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use indicatif::HumanCount;
use veil::Name;
use veil::gwas::ScoreOptions;
use veil::input::{FileSource, ScoreWeights};

use crate::filters::{FilterArguments, say_removals};
use crate::output::{TableDestination, ensure_distinct, say};
use crate::progress::Shown;
use crate::settings::Settings;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  veil score study weights.txt --out scores.tsv
  veil score study PGS000018_hmPOS_GRCh38.txt.gz --unmatched unmatched.tsv --out scores.tsv
  veil score study posterior.txt --columns 2,4,6 --maf 0.01")]
pub struct Arguments {
    /// The data set
    name: Name,
    /// A variant's id, an allele and its weight on each line, or a scoring file of the PGS Catalog
    file: PathBuf,
    /// The columns to read, by name or by number from 1 [default: by their usual names, or the first three]
    #[arg(long, value_name = "ID,ALLELE,WEIGHT", value_delimiter = ',')]
    columns: Vec<String>,
    /// Write the scores here, gzipped if the name ends in .gz [default: stdout]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// List the weights that were left out here, each with the reason
    #[arg(long, value_name = "FILE")]
    unmatched: Option<PathBuf>,
    #[command(flatten)]
    filters: FilterArguments,
}

impl Arguments {
    /// Computes the scores, and writes them. The files are opened first, so a bad one wastes no work.
    pub fn run(self, settings: &Settings) -> Result<()> {
        ensure_distinct(self.out.iter().chain(&self.unmatched))?;
        let table = TableDestination::new(self.out.as_deref())?;
        let unmatched = self.unmatched.map(|path| TableDestination::new(Some(&path))).transpose()?;
        let file = FileSource::new(self.file);
        let weights = match &self.columns[..] {
            [] => ScoreWeights::read(&file)?,
            [id, allele, weight] => ScoreWeights::read_columns(&file, id, allele, weight)?,
            _ => bail!("--columns takes three: the variant's id, the allele and the weight"),
        };
        let mut options = ScoreOptions::default();
        options.filters = self.filters.read()?;

        let scores = settings.unlock_and_connect()?.score(self.name.as_str(), weights, options).shown()?;
        say_removals(&scores.filtered);
        let count = |count: usize| HumanCount(count as u64);
        say(format_args!("People scored: {}; weights used: {}", count(scores.people.len()), count(scores.used)));
        for warning in &scores.warnings {
            say(format_args!("warning: {warning}"));
        }
        if let Some(destination) = unmatched {
            destination.fill(|out| scores.write_unmatched(out))?;
        }
        table.fill(|out| scores.write_tsv(out))
    }
}
