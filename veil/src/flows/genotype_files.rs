//! Where a study's calls come from, and how the files of a set are found from their prefix.

use std::path::{Path, PathBuf};

use veil_client::input::{CohortValues, FileSource, GenotypeFiles, RefAllele, Source, VcfField};

use crate::{Error, Result};

pub(super) type Bytes = Box<dyn Source + Send>;

/// Where the calls come from. Unlike [`GenotypeFiles`], it can be sent to the thread that runs its call.
pub(super) enum Origin {
    Plink {
        bed: Bytes,
        bim: Bytes,
        fam: Bytes,
    },
    Pgen {
        pgen: Bytes,
        pvar: Bytes,
        psam: Bytes,
    },
    Bgen {
        file: Bytes,
        sample: Option<Bytes>,
        reference: RefAllele,
    },
    Vcf {
        file: Bytes,
        field: VcfField,
    },
    Bcf {
        file: Bytes,
        field: VcfField,
    },
    List(Vec<Origin>),
    Values(CohortValues),
    /// A misuse, which is reported when the call runs.
    Refused(&'static str),
}

impl Origin {
    /// The PLINK 1 files with this prefix, or the set that this file belongs to.
    pub(super) fn plink(path: &Path) -> Self {
        let prefix = prefix_of(path, &["bed", "bim", "fam"]);
        let file = |extension| Box::new(FileSource::new(prefix.with_added_extension(extension)));
        Self::Plink { bed: file("bed"), bim: file("bim"), fam: file("fam") }
    }

    /// The same for PLINK 2 files. A compressed .pvar file is taken if there is no plain one.
    pub(super) fn pgen(path: &Path) -> Self {
        let prefix = prefix_of(path, &["pgen", "pvar", "pvar.zst", "psam"]);
        let exists = |extension| prefix.with_added_extension(extension).exists();
        let file = |extension| Box::new(FileSource::new(prefix.with_added_extension(extension)));
        let pvar = if !exists("pvar") && exists("pvar.zst") { "pvar.zst" } else { "pvar" };
        Self::Pgen { pgen: file("pgen"), pvar: file(pvar), psam: file("psam") }
    }

    /// Gives the files to read. Values that the program holds are no files, and are refused.
    pub(super) fn into_files(self) -> Result<GenotypeFiles> {
        Ok(match self {
            Self::Plink { bed, bim, fam } => GenotypeFiles::Plink { bed, bim, fam },
            Self::Pgen { pgen, pvar, psam } => GenotypeFiles::Pgen { pgen, pvar, psam },
            Self::Bgen { file, sample, reference } => {
                GenotypeFiles::Bgen { file, sample: sample.map(|sample| sample as Box<dyn Source>), reference }
            }
            Self::Vcf { file, field } => GenotypeFiles::Vcf { file, field },
            Self::Bcf { file, field } => GenotypeFiles::Bcf { file, field },
            Self::List(parts) => GenotypeFiles::List(parts.into_iter().map(Self::into_files).collect::<Result<_>>()?),
            Self::Values(_) => return Err(Error::Refused("a list takes only files, not calls in memory".to_owned())),
            Self::Refused(cause) => return Err(Error::Refused(cause.to_owned())),
        })
    }
}

/// Takes one of the `extensions` off the path of a file. Any other path is a prefix already.
fn prefix_of(path: &Path, extensions: &[&str]) -> PathBuf {
    let once = path.with_extension("");
    let twice = once.with_extension("");
    let is_prefix =
        |prefix: &PathBuf| extensions.iter().any(|extension| prefix.with_added_extension(extension) == path);
    match [once, twice].into_iter().find(is_prefix) {
        Some(prefix) if path.is_file() => prefix,
        _ => path.to_owned(),
    }
}
