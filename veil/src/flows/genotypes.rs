//! Genotypes, and storing them as a study.

use std::path::{Path, PathBuf};

use veil_client::gwas::{Cohort, Overview, Simulation, Template};
use veil_client::input::{
    CohortValues, ColumnOptions, ColumnValues, FileSource, MemorySource, RefAllele, Source, Variant, VcfField,
};

use super::genotype_files::{Bytes, Origin};
use super::upload::{Appender, Stored};
use crate::event::Watch;
use crate::handle::checked;
use crate::{Call, Error, Event, Result, Understood, Veil};

/// People's genotypes to upload, with their traits and covariates. They are read and checked when their call runs.
///
/// Genotype files take their traits and covariates from files, and calls that the program holds take theirs as values.
#[must_use]
pub struct Genotypes {
    origin: Origin,
    phenotypes: Option<Bytes>,
    covariates: Option<Bytes>,
    options: ColumnOptions,
    skips_mismatches: bool,
    /// Whether values were added to files, which is refused when the call runs.
    has_stray_values: bool,
}

impl Genotypes {
    fn new(origin: Origin) -> Self {
        Self {
            origin,
            phenotypes: None,
            covariates: None,
            options: ColumnOptions::default(),
            skips_mismatches: false,
            has_stray_values: false,
        }
    }

    /// PLINK 1 files: PREFIX.bed, PREFIX.bim and PREFIX.fam. The path of one of the three serves as their prefix too.
    pub fn from_plink(prefix: impl AsRef<Path>) -> Self {
        Self::new(Origin::plink(prefix.as_ref()))
    }

    /// PLINK 2 files: PREFIX.pgen, PREFIX.psam, and PREFIX.pvar or else PREFIX.pvar.zst. The path of one of them serves
    /// as their prefix too. Dosages are read where there are any.
    pub fn from_pgen(prefix: impl AsRef<Path>) -> Self {
        Self::new(Origin::pgen(prefix.as_ref()))
    }

    /// The dosages of a BGEN file, of version 1.2 or 1.3. The format does not say which allele is REF.
    pub fn from_bgen(path: impl Into<PathBuf>, reference: RefAllele) -> Self {
        Self::new(Origin::Bgen { file: Box::new(FileSource::new(path)), sample: None, reference })
    }

    /// The same, with a .sample file. That gives the people's ids, and perhaps their sexes, parents and traits.
    pub fn from_bgen_and_sample(path: impl Into<PathBuf>, sample: impl Into<PathBuf>, reference: RefAllele) -> Self {
        let sample: Bytes = Box::new(FileSource::new(sample));
        Self::new(Origin::Bgen { file: Box::new(FileSource::new(path)), sample: Some(sample), reference })
    }

    /// The hard calls of a VCF file, plain or gzipped.
    pub fn from_vcf(path: impl Into<PathBuf>) -> Self {
        Self::new(Origin::Vcf { file: Box::new(FileSource::new(path)), field: VcfField::Genotype })
    }

    /// The dosages of a VCF file: its DS field, and GT where that is absent.
    pub fn from_vcf_dosages(path: impl Into<PathBuf>) -> Self {
        Self::new(Origin::Vcf { file: Box::new(FileSource::new(path)), field: VcfField::Dosage })
    }

    /// The hard calls of a BCF file.
    pub fn from_bcf(path: impl Into<PathBuf>) -> Self {
        Self::new(Origin::Bcf { file: Box::new(FileSource::new(path)), field: VcfField::Genotype })
    }

    /// The dosages of a BCF file: its DS field, and GT where that is absent.
    pub fn from_bcf_dosages(path: impl Into<PathBuf>) -> Self {
        Self::new(Origin::Bcf { file: Box::new(FileSource::new(path)), field: VcfField::Dosage })
    }

    /// Genotype files whose variants follow one another, such as one for each chromosome. All must have the same
    /// people, in the same order. Traits, covariates and options belong to the list, and are refused on its parts.
    ///
    /// ```
    /// use veil::Genotypes;
    ///
    /// let chromosomes = (1..=22).map(|number| Genotypes::from_pgen(format!("data/chr{number}")));
    /// let genotypes = Genotypes::from_list(chromosomes).with_phenotype_file("traits.tsv");
    /// ```
    pub fn from_list(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut origins = Vec::new();
        for part in parts {
            let has_columns = part.phenotypes.is_some() || part.covariates.is_some() || part.has_stray_values;
            if has_columns || part.skips_mismatches || part.options != ColumnOptions::default() {
                return Self::new(Origin::Refused("give traits, covariates and options to the list, not to its parts"));
            }
            origins.push(part.origin);
        }
        Self::new(Origin::List(origins))
    }

    /// Calls that the program holds: for each variant, each person's number of ALT alleles, or none if it is missing.
    ///
    /// ```
    /// use veil::Genotypes;
    /// use veil::input::{ColumnValues, Variant};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let veil = veil::Veil::open(folder.path(), "a long passphrase of your own").wait()?;
    ///
    /// let variants = [Variant::new("1", 1000, "rs1", "A", "G")];
    /// let calls = [[Some(0), Some(1), Some(2), None]];
    /// let disease = ColumnValues::Binary(vec![Some(false), Some(true), Some(true), Some(false)]);
    /// let genotypes = Genotypes::from_calls(["p1", "p2", "p3", "p4"], variants, calls).with_trait("disease", disease);
    /// veil.upload_genotypes("study", genotypes).wait()?;
    ///
    /// let quality = veil.stats("study", None).wait()?;
    /// assert_eq!(quality.variants()[0].alt_frequency, Some(0.5));
    /// # Ok::<(), veil::Error>(())
    /// ```
    pub fn from_calls(
        people: impl IntoIterator<Item = impl Into<String>>,
        variants: impl IntoIterator<Item = Variant>,
        calls: impl IntoIterator<Item = impl Into<Vec<Option<u8>>>>,
    ) -> Self {
        let people = people.into_iter().map(Into::into).collect();
        let calls = calls.into_iter().map(Into::into).collect();
        Self::new(Origin::Values(CohortValues::new(people, variants.into_iter().collect(), calls)))
    }

    /// A made-up study, with the trait `disease` and some variants that raise its risk.
    pub fn from_simulation(simulation: &Simulation) -> Self {
        let [bed, bim, fam, phenotypes, covariates] =
            simulation.files.clone().map(|(name, bytes)| Box::new(MemorySource::new(name, bytes)));
        Self {
            phenotypes: Some(phenotypes),
            covariates: Some(covariates),
            ..Self::new(Origin::Plink { bed, bim, fam })
        }
    }

    /// Reads traits from this file, one person a row. Without one, they are the .fam, .psam or .sample file's.
    pub fn with_phenotype_file(self, path: impl Into<PathBuf>) -> Self {
        Self { phenotypes: Some(Box::new(FileSource::new(path))), ..self }
    }

    /// Reads covariates from this file, one person a row.
    pub fn with_covariate_file(self, path: impl Into<PathBuf>) -> Self {
        Self { covariates: Some(Box::new(FileSource::new(path))), ..self }
    }

    /// Adds a trait to [calls that the program holds](Self::from_calls), with one value for each person.
    pub fn with_trait(mut self, name: impl Into<String>, values: ColumnValues) -> Self {
        match &mut self.origin {
            Origin::Values(cohort) => cohort.add_trait(name.into(), values),
            _ => self.has_stray_values = true,
        }
        self
    }

    /// Adds a covariate in the same way. An analysis that names no covariates adjusts for it.
    pub fn with_covariate(mut self, name: impl Into<String>, values: ColumnValues) -> Self {
        match &mut self.origin {
            Origin::Values(cohort) => cohort.add_covariate(name.into(), values),
            _ => self.has_stray_values = true,
        }
        self
    }

    /// Chooses the columns of the phenotype and covariate files, and how they are read.
    pub fn options(self, options: ColumnOptions) -> Self {
        Self { options, ..self }
    }

    /// When appending, stores the variants that these genotypes lack, or have other alleles of, as missing.
    pub fn skip_mismatches(self) -> Self {
        Self { skips_mismatches: true, ..self }
    }

    /// Reads them as a new study or, with its template, as more of a stored one.
    fn into_cohort(self, template: Option<&Template>) -> Result<Cohort> {
        let has_column_files = self.phenotypes.is_some() || self.covariates.is_some();
        if self.has_stray_values || has_column_files && matches!(self.origin, Origin::Values(_)) {
            let cause = "traits and covariates come from files if the genotypes do, and otherwise as values";
            return Err(Error::Refused(cause.to_owned()));
        }
        let files = match self.origin {
            Origin::Values(values) => return Ok(Cohort::from_values(values, template, self.skips_mismatches)?),
            origin => origin.into_files()?,
        };
        let phenotypes = self.phenotypes.as_deref().map(|source| source as &dyn Source);
        let covariates = self.covariates.as_deref().map(|source| source as &dyn Source);
        Ok(match template {
            None => Cohort::read(files, phenotypes, covariates, &self.options)?,
            Some(template) => {
                Cohort::read_for(template, files, phenotypes, covariates, &self.options, self.skips_mismatches)?
            }
        })
    }
}

/// Tells what was understood. `size` gives the cohort's encrypted size from that under a secret key.
fn introduce(cohort: &Cohort, watch: &Watch, size: impl Fn(u64) -> u64) {
    let mut overview = cohort.overview();
    overview.encrypted_bytes = size(overview.encrypted_bytes);
    watch.tell_notices(cohort.notices());
    watch.tell(Event::Understood(Understood::Genotypes(&overview)));
}

impl Veil {
    /// Encrypts genotypes and stores them as a study under a new name.
    pub fn upload_genotypes(&self, name: &str, genotypes: Genotypes) -> Call<Stored> {
        let name = checked(name);
        self.long_call(async move |flow| {
            let name = name?;
            let key = flow.key()?;
            let cohort = genotypes.into_cohort(None)?;
            introduce(&cohort, flow.watch, |bytes| bytes);
            Ok(flow.stored(flow.client.upload_genotypes(key, &name, &cohort, flow.watch).await?))
        })
    }

    /// Adds people to a stored study, with the key or with an invitation. Their variants are matched to the study's.
    pub fn append_genotypes(&self, name: &str, genotypes: Genotypes) -> Call<Stored> {
        let name = checked(name);
        self.long_call(async move |flow| {
            let name = name?;
            let appender = flow.appender(&name)?;
            let cohort = match appender {
                Appender::Owner(key) => genotypes.into_cohort(Some(&flow.client.template(key, &name).await?))?,
                Appender::Invited(invitation) => genotypes.into_cohort(Some(invitation.template()?))?,
            };
            introduce(&cohort, flow.watch, |bytes| appender.encrypted_bytes(bytes));
            let dataset = match appender {
                Appender::Owner(key) => flow.client.append_genotypes(key, &name, &cohort, flow.watch).await?,
                Appender::Invited(invitation) => {
                    flow.client.contribute_genotypes(invitation, &cohort, flow.watch).await?
                }
            };
            Ok(flow.stored(dataset))
        })
    }

    /// A stored study's size, traits and covariates.
    pub fn study(&self, name: &str) -> Call<Overview> {
        let name = checked(name);
        self.short_call(async move |flow| Ok(flow.client.genotypes(flow.key()?, &name?).await?))
    }
}
