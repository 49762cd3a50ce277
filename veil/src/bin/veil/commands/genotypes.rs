//! `veil upload genotypes`.

use std::path::PathBuf;

use anyhow::Result;
use veil::{Genotypes, Name};

use super::columns::ColumnFlags;
use super::genotype_files::GenotypeFiles;
use crate::output::say;
use crate::progress::Shown;
use crate::settings::Settings;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  veil upload genotypes study --bfile data/study --pheno traits.txt --covar covariates.txt
  veil upload genotypes imputed --vcf chr1.vcf.gz --dosage --pheno traits.txt
  veil upload genotypes biobank --bgen chr*.bgen --sample all.sample --ref-first --pheno traits.txt")]
pub struct Arguments {
    /// A name for the data set
    name: Name,
    #[command(flatten)]
    files: GenotypeFiles,
    /// Traits, one person a row [default: the .fam, .psam or .sample file's]
    #[arg(long, value_name = "FILE")]
    pheno: Option<PathBuf>,
    /// Covariates, one person a row
    #[arg(long, value_name = "FILE")]
    covar: Option<PathBuf>,
    #[command(flatten)]
    columns: ColumnFlags,
    /// Add the people to the stored data set, with its variants and columns
    #[arg(long, conflicts_with_all = COLUMN_OPTIONS)]
    append: bool,
    /// Add them with the file from `veil invite`, in place of a key
    #[arg(long, value_name = "FILE", conflicts_with_all = COLUMN_OPTIONS)]
    invitation: Option<PathBuf>,
    /// When adding, store the variants that these files lack, or have other alleles of, as missing
    #[arg(long)]
    skip_mismatches: bool,
}

/// The options that choose columns, which a stored data set has fixed.
const COLUMN_OPTIONS: [&str; 4] = ["pheno_name", "covar_name", "categorical", "quantitative"];

impl Arguments {
    /// Turns the command's flags into the library's description of the files, and of how to read them.
    fn into_genotypes(self) -> Genotypes {
        let mut genotypes = self.files.into_genotypes();
        if let Some(path) = self.pheno {
            genotypes = genotypes.with_phenotype_file(path);
        }
        if let Some(path) = self.covar {
            genotypes = genotypes.with_covariate_file(path);
        }
        if self.skip_mismatches {
            genotypes = genotypes.skip_mismatches();
        }
        genotypes.options(self.columns.into_options())
    }

    /// Uploads the genotypes as a new data set, or appends them if asked to or if there is an invitation.
    pub fn run(self, settings: &Settings) -> Result<()> {
        let veil = settings.uploader(self.invitation.as_deref(), &self.name)?;
        let name = self.name.to_string();
        if self.append || self.invitation.is_some() {
            veil.append_genotypes(&name, self.into_genotypes()).shown()?;
        } else {
            veil.upload_genotypes(&name, self.into_genotypes()).shown()?;
        }
        say(format_args!("Stored in {name}"));
        Ok(())
    }
}
