//! `veil gwas`.

mod outputs;

use anyhow::Result;
use indicatif::HumanCount;
use veil::gwas::{Method, Options, Report};
use veil::{Name, Veil};

use self::outputs::OutputArguments;
use crate::filters::{FilterArguments, say_removals};
use crate::output::{aligned, say};
use crate::progress::Shown;
use crate::settings::Settings;

/// The number of the strongest associations that the summary lists.
const TOP_HITS: usize = 5;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  veil gwas study --pheno-name disease --out disease.tsv
  veil gwas study --pheno-name height --covar-name age,sex --manhattan height.svg --out height.tsv
  veil gwas study --pheno-name disease --geno 0.02 --maf 0.01 --hwe 1e-6 --ci 0.95 --out disease.tsv.gz
  veil gwas study --pheno-name disease,height --out results.tsv    (results.disease.tsv, results.height.tsv)")]
pub struct Arguments {
    /// The data set
    name: Name,
    /// The trait, or several [default: the only one]
    #[arg(long, value_name = "A,B")]
    pheno_name: Option<String>,
    /// The covariates [default: all from the covariate file]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    covar_name: Option<Vec<String>>,
    /// Use no covariates
    #[arg(long, conflicts_with = "covar_name")]
    no_covar: bool,
    /// Add these variants to the covariates
    #[arg(long, value_name = "ID,ID", value_delimiter = ',')]
    condition: Vec<String>,
    /// Give a binary trait saddle-point p-values, which hold for rare variants in a study with few cases
    #[arg(long)]
    spa: bool,
    /// Fit a binary trait in one non-interactive step: approximate, and sometimes far off
    #[arg(long)]
    one_shot: bool,
    #[command(flatten)]
    outputs: OutputArguments,
    #[command(flatten)]
    filters: FilterArguments,
}

impl Arguments {
    /// Runs the analysis, and writes its tables and plots. The outputs are opened first, so a bad path wastes no work.
    pub fn run(self, settings: &Settings) -> Result<()> {
        let mut options = Options::default();
        options.covariates = if self.no_covar { Some(Vec::new()) } else { self.covar_name };
        options.condition = self.condition;
        options.spa = self.spa;
        options.one_shot = self.one_shot;
        options.filters = self.filters.read()?;

        let mut connected = None;
        match self.pheno_name {
            Some(list) if list.contains(',') => {
                let veil = connected.insert(settings.unlock_and_connect()?);
                options.trait_names = listed_traits(veil, &self.name, &list)?;
            }
            one => options.trait_name = one,
        }
        let outputs = self.outputs.claim(&options.trait_names)?;

        let veil = connected.map_or_else(|| settings.unlock_and_connect(), Ok)?;
        let reports = veil.gwas_traits(self.name.as_str(), options).shown()?;
        for (index, (report, outputs)) in reports.iter().zip(outputs).enumerate() {
            if index == 0 {
                say_removals(&report.filtered);
            } else {
                say("");
            }
            summarise(report);
            outputs.write(report)?;
        }
        Ok(())
    }
}

/// Splits a list of traits at its commas, unless the whole of it is the name of one.
fn listed_traits(veil: &Veil, study: &Name, list: &str) -> Result<Vec<String>> {
    let columns = veil.study(study.as_str()).shown()?.columns;
    if columns.iter().any(|column| column.name.to_lowercase() == list.to_lowercase()) {
        return Ok(vec![list.to_owned()]);
    }
    Ok(list.split(',').map(str::trim).filter(|name| !name.is_empty()).map(str::to_owned).collect())
}

/// Says on stderr what was fitted, to whom, and what stands out.
pub fn summarise(report: &Report) {
    let count = |count: usize| HumanCount(count as u64);
    let method = match report.method {
        Method::Linear => "linear regression".to_owned(),
        Method::OneShot => "logistic, one-shot".to_owned(),
        _ if report.saddle_point => format!("logistic with saddle-point tests, {} encrypted rounds", report.rounds),
        _ => format!("logistic, {} encrypted rounds", report.rounds),
    };
    let covariates = if report.covariates.is_empty() { "none".to_owned() } else { report.covariates.join(", ") };
    say(format_args!("{}: {method}; covariates: {covariates}", report.trait_name));
    let cases = report.cases.map(|cases| format!(" ({} cases)", count(cases))).unwrap_or_default();
    say(format_args!(
        "{} people{cases}; {} left out for a missing value",
        count(report.people),
        count(report.left_out)
    ));
    let tested = report.associations.iter().filter(|row| row.test.is_some()).count();
    let inflation = report.inflation.map_or("NA".to_owned(), |lambda| format!("{lambda:.3}"));
    let all = count(report.associations.len());
    say(format_args!("{} of {all} variants tested; genomic inflation factor (lambda) {inflation}", count(tested)));
    if let Some(gradient) = &report.remaining_gradient {
        let entries: Vec<_> = gradient.iter().map(|entry| format!("{entry:.4}")).collect();
        say(format_args!("Remaining gradient for each person, intercept first: {}", entries.join(", ")));
    }
    let hits = report.top_hits(TOP_HITS).into_iter().map(|(variant, test)| {
        let place = format!("{}:{}", variant.chromosome, variant.position);
        vec![format!("  {}", variant.id), place, format!("beta {:+.4}", test.beta), format!("p {}", test.p_value())]
    });
    if tested > 0 {
        say(format_args!("Top hits:\n{}", aligned(&hits.collect::<Vec<_>>())));
    }
    for warning in &report.warnings {
        say(format_args!("warning: {warning}"));
    }
}
