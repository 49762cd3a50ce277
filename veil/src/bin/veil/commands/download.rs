//! `veil download`.

use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use anyhow::Result;
use veil::Name;

use crate::output::{Destination, say};
use crate::progress::Shown;
use crate::settings::Settings;

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  veil download study --out copy    (copy.bed, .bim, .fam, .pheno, .covar)\n  veil download sales --out sales.csv"
)]
pub struct Arguments {
    /// The data set
    name: Name,
    /// The file of a table, a collection or a matrix, or the prefix of genotype files
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
}

/// Where the file with this extension goes. A table or a matrix is one file, and genotypes are several with one prefix.
fn path_of(out: &Path, extension: &str) -> PathBuf {
    if ["csv", "mtx"].contains(&extension) { out.to_owned() } else { out.with_added_extension(extension) }
}

impl Arguments {
    /// Decrypts a data set into one file for each extension that its format needs.
    pub fn run(self, settings: &Settings) -> Result<()> {
        let out = self.out.clone();
        let open = move |extension| match Destination::new(Some(&path_of(&out, extension))) {
            Ok(destination) => Ok(BufWriter::new(destination)),
            Err(error) => Err(io::Error::other(format!("{error:#}"))),
        };
        for (extension, file) in settings.unlock_and_connect()?.download(self.name.as_str(), open).shown()? {
            file.into_inner().map_err(io::IntoInnerError::into_error)?.finish()?;
            say(format_args!("Wrote {}", path_of(&self.out, extension).display()));
        }
        Ok(())
    }
}
