//! `veil upload phenotypes`.

use std::path::PathBuf;

use anyhow::Result;
use veil::input::{FileSource, PersonList};
use veil::{Id, Name, Phenotypes};

use super::columns::ColumnFlags;
use crate::output::say;
use crate::progress::Shown;
use crate::settings::Settings;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("files").required(true).multiple(true).args(["pheno", "covar"]))]
#[command(after_help = "Examples:
  veil upload phenotypes study --pheno traits.txt
  veil upload phenotypes study --covar components.eigenvec --covar-name PC1,PC2")]
pub struct Arguments {
    /// The stored study
    name: Name,
    /// Traits, one person a row
    #[arg(long, value_name = "FILE")]
    pheno: Option<PathBuf>,
    /// Covariates, one person a row
    #[arg(long, value_name = "FILE")]
    covar: Option<PathBuf>,
    #[command(flatten)]
    columns: ColumnFlags,
    /// Look for the people only in this batch, as `veil list NAME` shows it
    #[arg(long, value_name = "ID")]
    batch: Option<Id>,
    /// Add to your own people with the file from `veil invite`, in place of a key
    #[arg(long, value_name = "FILE")]
    invitation: Option<PathBuf>,
    /// Your people in the order of their genotypes, as in a .fam file, if the invitation cannot see them
    #[arg(long, value_name = "FILE", requires = "invitation")]
    people: Option<PathBuf>,
}

impl Arguments {
    /// Adds the files' columns to the study, in place of any of the same names.
    pub fn run(self, settings: &Settings) -> Result<()> {
        let veil = settings.uploader(self.invitation.as_deref(), &self.name)?;
        let mut phenotypes = self.pheno.map(Phenotypes::from_file).unwrap_or_default();
        if let Some(path) = self.covar {
            phenotypes = phenotypes.with_covariate_file(path);
        }
        if let Some(batch) = self.batch {
            phenotypes = phenotypes.only_batch(batch);
        }
        if let Some(path) = self.people {
            phenotypes = phenotypes.with_stored_people(PersonList::read(&FileSource::new(path))?);
        }
        veil.upload_phenotypes(self.name.as_str(), phenotypes.options(self.columns.into_options())).shown()?;
        say(format_args!("Stored in {}", self.name));
        Ok(())
    }
}
