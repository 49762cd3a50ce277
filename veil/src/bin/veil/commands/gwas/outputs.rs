//! The tables and plots that `veil gwas` writes.

use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use veil::gwas::{Report, TableFormat, TableLayout};

use crate::output::{Destination, TableDestination, ensure_distinct, is_file_name, is_gzip_name, say};
use crate::plots::{self, svg_path};

#[derive(clap::Args)]
#[command(next_help_heading = "Results")]
pub struct OutputArguments {
    /// Write the table here, gzipped if the name ends in .gz [default: stdout]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Add confidence intervals of this level, such as 0.95, and for a binary trait the odds ratio
    #[arg(long, value_name = "LEVEL")]
    ci: Option<f64>,
    /// The table's columns
    #[arg(long, value_enum, default_value_t = Layout::Plink)]
    format: Layout,
    /// Write a Manhattan plot
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    manhattan: Option<PathBuf>,
    /// Write a QQ plot
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    qq: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Layout {
    /// PLINK 2's names
    Plink,
    /// The GWAS Catalog's, with its metadata in FILE-meta.yaml
    GwasSsf,
}

/// The names of one trait's files.
struct Paths {
    table: Option<PathBuf>,
    metadata: Option<PathBuf>,
    manhattan: Option<PathBuf>,
    qq: Option<PathBuf>,
}

/// The places for one trait's results.
pub struct Outputs {
    format: TableFormat,
    table: TableDestination,
    table_path: Option<PathBuf>,
    metadata: Option<Destination>,
    manhattan: Option<Destination>,
    qq: Option<Destination>,
}

/// Puts a trait's name before a file's extension: `results.tsv.gz` becomes `results.height.tsv.gz`.
fn with_trait(path: &Path, trait_name: &str) -> PathBuf {
    if is_gzip_name(path) {
        return with_trait(&path.with_extension(""), trait_name).with_added_extension("gz");
    }
    // A trait's name comes from a file, so it must not be able to name a folder.
    let label = trait_name.replace(|letter: char| !letter.is_alphanumeric() && !"-.".contains(letter), "_");
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!(".{label}"));
    path.with_file_name(name).with_added_extension(path.extension().unwrap_or_default())
}

/// The name that GWAS-SSF gives the metadata of a table.
fn metadata_path(table: &Path) -> PathBuf {
    let mut name = OsString::from(table);
    name.push("-meta.yaml");
    name.into()
}

impl OutputArguments {
    /// Opens the outputs of each trait, in their order. With one trait or none named, the files are called as given.
    pub fn claim(&self, trait_names: &[String]) -> Result<Vec<Outputs>> {
        let mut format = TableFormat::default();
        format.layout = if self.format == Layout::GwasSsf { TableLayout::GwasSsf } else { TableLayout::Plink };
        format.ci = self.ci;
        format.check()?;

        let of_traits = if trait_names.len() > 1 {
            ensure!(
                self.out.as_deref().is_some_and(is_file_name),
                "each trait gets a table of its own, so name a file: --out results.tsv writes {} and so on",
                with_trait(Path::new("results.tsv"), &trait_names[0]).display()
            );
            trait_names.iter().map(|name| self.paths(|path| with_trait(path, name))).collect()
        } else {
            vec![self.paths(Path::to_owned)]
        };
        let all = of_traits.iter().flat_map(|paths| [&paths.table, &paths.metadata, &paths.manhattan, &paths.qq]);
        ensure_distinct(all.flatten())?;
        of_traits.into_iter().map(|paths| paths.claim(format)).collect()
    }

    /// The names that `rename` makes of the given ones.
    fn paths(&self, rename: impl Fn(&Path) -> PathBuf) -> Paths {
        let table = self.out.as_deref().map(&rename);
        let described = table.as_deref().filter(|table| self.format == Layout::GwasSsf && is_file_name(table));
        Paths {
            metadata: described.map(metadata_path),
            manhattan: self.manhattan.as_deref().map(&rename),
            qq: self.qq.as_deref().map(&rename),
            table,
        }
    }
}

impl Paths {
    fn claim(self, format: TableFormat) -> Result<Outputs> {
        let claim = |path: Option<PathBuf>| path.map(|path| Destination::new(Some(&path))).transpose();
        Ok(Outputs {
            format,
            table: TableDestination::new(self.table.as_deref())?,
            table_path: self.table,
            metadata: claim(self.metadata)?,
            manhattan: claim(self.manhattan)?,
            qq: claim(self.qq)?,
        })
    }
}

impl Outputs {
    /// Writes a report's plots and its table.
    pub fn write(self, report: &Report) -> Result<()> {
        for (destination, draw) in [self.manhattan, self.qq].into_iter().zip([plots::manhattan, plots::quantiles]) {
            if let Some(destination) = destination {
                let picture = draw(report)?;
                destination.fill(|out| out.write_all(picture.as_bytes()))?;
            }
        }
        if let Some(warning) = report.table_warning(&self.format) {
            say(format_args!("warning: {warning}"));
        }
        self.table.fill(|out| report.write_table(&self.format, out))?;

        if let Some((destination, table)) = self.metadata.zip(self.table_path) {
            let name = table.file_name().unwrap_or_default().to_string_lossy();
            let metadata = File::open(&table).and_then(|file| report.ssf_metadata(&name, file));
            let metadata = metadata.with_context(|| format!("cannot read {} back", table.display()))?;
            destination.fill(|out| out.write_all(metadata.as_bytes()))?;
            say(format_args!("Fill in the empty fields of {} before you submit it", metadata_path(&table).display()));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trait_stands_before_the_extension_and_stays_in_the_folder() {
        for (path, trait_name, expected) in [
            ("out/results.tsv", "height", "out/results.height.tsv"),
            ("results.v2.tsv.gz", "f.50", "results.v2.f.50.tsv.gz"),
            ("results.gz", "height", "results.height.gz"),
            ("results", "../mg/dL", "results..._mg_dL"),
        ] {
            assert_eq!(with_trait(Path::new(path), trait_name), Path::new(expected));
        }
    }
}
