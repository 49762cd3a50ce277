//! `veil pca`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use indicatif::HumanCount;
use veil::Name;
use veil::gwas::{Components, PcaOptions};

use crate::filters::{FilterArguments, say_removals};
use crate::output::{Destination, say};
use crate::plots::{self, svg_path};
use crate::progress::Shown;
use crate::settings::Settings;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  veil pca study --maf 0.05 --out pcs --store
  veil pca study --extract pruned.txt --count 20 --out pcs --plot pcs.svg --color-by disease")]
pub struct Arguments {
    /// The data set
    name: Name,
    /// The number of components [default: 10]
    #[arg(long, value_name = "K")]
    count: Option<usize>,
    /// Write PREFIX.eigenvec and PREFIX.eigenval, as PLINK 2 does
    #[arg(long, value_name = "PREFIX")]
    out: PathBuf,
    /// Add the components to the data set, as the covariates PC1, PC2 and so on
    #[arg(long)]
    store: bool,
    /// Draw the eigenvalues, and the people along the first components
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    plot: Option<PathBuf>,
    /// Colour the people by this trait or covariate [default: by batch]
    #[arg(long, value_name = "COL", requires = "plot", alias = "colour-by")]
    color_by: Option<String>,
    /// Stop after this many passes, even if it has not converged [default: 30 plus the count]
    #[arg(long, value_name = "N")]
    max_passes: Option<usize>,
    #[command(flatten)]
    filters: FilterArguments,
}

/// Claims the file PREFIX.`extension`.
fn claim(prefix: &Path, extension: &str) -> Result<Destination> {
    let is_folder = prefix.file_name().is_none() || prefix.to_string_lossy().ends_with(std::path::is_separator);
    ensure!(!is_folder, "--out takes the start of the files' names, such as pcs, and not a folder");
    Destination::new(Some(&prefix.with_added_extension(extension)))
}

impl Arguments {
    /// Finds the components, and writes them. They are stored last, so that the files are there even if that fails.
    pub fn run(self, settings: &Settings) -> Result<()> {
        let eigenvec = claim(&self.out, "eigenvec")?;
        let eigenval = claim(&self.out, "eigenval")?;
        let plot = self.plot.map(|path| Destination::new(Some(&path))).transpose()?;
        let mut options = PcaOptions::default();
        options.count = self.count;
        options.max_passes = self.max_passes;
        options.color_by = self.color_by;
        options.filters = self.filters.read()?;

        let veil = settings.unlock_and_connect()?;
        let components = veil.pca(self.name.as_str(), options).shown()?;
        summarise(&components);
        eigenvec.fill(|out| components.write_eigenvec(out))?;
        eigenval.fill(|out| components.write_eigenval(out))?;
        if let Some(destination) = plot {
            let picture = plots::components(&components)?;
            destination.fill(|out| out.write_all(picture.as_bytes()))?;
        }
        if self.store {
            veil.store_components(self.name.as_str(), &components).shown()?;
            say(format_args!("Stored in {} as covariates", self.name));
        }
        Ok(())
    }
}

/// Says on stderr what the components are of, and whether they have converged.
fn summarise(components: &Components) {
    say_removals(&components.filtered);
    let count = |count: usize| HumanCount(count as u64);
    let state = if components.has_converged() { "converged" } else { "stopped" };
    say(format_args!(
        "{} people x {} variants; {state} at pass {}",
        count(components.people.len()),
        count(components.variants),
        components.passes
    ));
    let eigenvalues: Vec<_> = components.eigenvalues.iter().map(|value| format!("{value:.4}")).collect();
    say(format_args!("Eigenvalues: {}", eigenvalues.join(", ")));
    for warning in &components.warnings {
        say(format_args!("warning: {warning}"));
    }
}
