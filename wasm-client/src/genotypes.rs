//! Cohorts of genotypes.

use js_sys::{Array, Object};
use veil_client::gwas::{self, Simulation, Template};
use veil_client::input::{GenotypeFiles, Source};
use wasm_bindgen::prelude::*;

use crate::client::Client;
use crate::convert::{self, Result, object, to_js};
use crate::files::{in_memory, optional};
use crate::genotype_files::genotype_files;
use crate::invitation::Invitation;
use crate::key::Key;
use crate::watch::Watch;

/// The files of one cohort, ready to be read.
struct CohortSources {
    genotypes: GenotypeFiles,
    phenotypes: Option<Box<dyn Source>>,
    covariates: Option<Box<dyn Source>>,
}

/// Takes the files from a `CohortFiles`.
fn cohort_sources(files: &JsValue) -> Result<CohortSources> {
    Ok(CohortSources {
        genotypes: genotype_files(files)?,
        phenotypes: optional(files, "phenotypes")?,
        covariates: optional(files, "covariates")?,
    })
}

/// Reads a `CohortFiles` as a further batch of the study that `template` describes.
fn read_for(
    template: &Template,
    files: &JsValue,
    options: Option<Object>,
    skip_mismatches: Option<bool>,
) -> Result<Cohort> {
    let CohortSources { genotypes, phenotypes, covariates } = cohort_sources(files)?;
    Ok(Cohort(gwas::Cohort::read_for(
        template,
        genotypes,
        phenotypes.as_deref(),
        covariates.as_deref(),
        &convert::options(options)?,
        skip_mismatches == Some(true),
    )?))
}

/// Genotype files that have been checked from end to end, ready to be encrypted.
#[wasm_bindgen]
pub struct Cohort(gwas::Cohort);

#[wasm_bindgen]
impl Cohort {
    /// Reads and checks the files. Nothing is sent.
    pub fn read(
        #[wasm_bindgen(unchecked_param_type = "CohortFiles")] files: &JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "ColumnOptions")] options: Option<Object>,
    ) -> Result<Cohort> {
        let CohortSources { genotypes, phenotypes, covariates } = cohort_sources(files)?;
        Ok(Self(gwas::Cohort::read(
            genotypes,
            phenotypes.as_deref(),
            covariates.as_deref(),
            &convert::options(options)?,
        )?))
    }

    /// Reads the files as a contribution. Variants that do not match are refused or, if skipped, stored as missing.
    #[wasm_bindgen(js_name = readInvited)]
    pub fn read_invited(
        invitation: &Invitation,
        #[wasm_bindgen(unchecked_param_type = "CohortFiles")] files: &JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "ColumnOptions")] options: Option<Object>,
        #[wasm_bindgen(unchecked_optional_param_type = "boolean")] skip_mismatches: Option<bool>,
    ) -> Result<Cohort> {
        read_for(invitation.0.template()?, files, options, skip_mismatches)
    }

    /// What was understood.
    #[wasm_bindgen(unchecked_return_type = "CohortOverview")]
    pub fn overview(&self) -> Result<JsValue> {
        to_js(&self.0.overview())
    }

    /// What was left out or reinterpreted. Show it before uploading.
    pub fn notices(&self) -> Vec<String> {
        self.0.notices().to_vec()
    }
}

/// The files of a freshly simulated study, and the variants planted in it. A `raw` one has the flaws that quality
/// control looks for.
#[wasm_bindgen(js_name = sampleStudy, unchecked_return_type = "{ files: MemoryFile[]; planted: string[] }")]
pub fn sample_study(#[wasm_bindgen(unchecked_optional_param_type = "boolean")] raw: Option<bool>) -> Result<JsValue> {
    let simulation = if raw == Some(true) { Simulation::raw()? } else { Simulation::new()? };
    let files: Array = simulation.files.iter().map(|(name, bytes)| in_memory(name, bytes)).collect();
    Ok(object([("files", files.into()), ("planted", to_js(&simulation.planted)?)]))
}

#[wasm_bindgen]
impl Client {
    /// Encrypts a cohort and stores it as a new data set.
    #[wasm_bindgen(js_name = uploadGenotypes, unchecked_return_type = "Dataset")]
    pub async fn upload_genotypes(
        &self,
        key: &Key,
        name: &str,
        cohort: &Cohort,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        to_js(&self.0.upload_genotypes(&key.0, &convert::name(name)?, &cohort.0, &Watch::from(watch)).await?)
    }

    /// Reads files as more people of a stored study. Variants that do not match are refused or, if skipped, stored as
    /// missing.
    #[wasm_bindgen(js_name = readCohortFor)]
    pub async fn read_cohort_for(
        &self,
        key: &Key,
        name: &str,
        #[wasm_bindgen(unchecked_param_type = "CohortFiles")] files: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "ColumnOptions")] options: Option<Object>,
        #[wasm_bindgen(unchecked_optional_param_type = "boolean")] skip_mismatches: Option<bool>,
    ) -> Result<Cohort> {
        let template = self.0.template(&key.0, &convert::name(name)?).await?;
        read_for(&template, &files, options, skip_mismatches)
    }

    /// Adds a cohort from `readCohortFor` to a stored study.
    #[wasm_bindgen(js_name = appendGenotypes, unchecked_return_type = "Dataset")]
    pub async fn append_genotypes(
        &self,
        key: &Key,
        name: &str,
        cohort: &Cohort,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        to_js(&self.0.append_genotypes(&key.0, &convert::name(name)?, &cohort.0, &Watch::from(watch)).await?)
    }

    /// Adds a cohort from `Cohort.readInvited`. This client must have the invitation's token.
    #[wasm_bindgen(js_name = contributeGenotypes)]
    pub async fn contribute_genotypes(
        &self,
        invitation: &Invitation,
        cohort: &Cohort,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<()> {
        self.0.contribute_genotypes(&invitation.0, &cohort.0, &Watch::from(watch)).await?;
        Ok(())
    }

    /// What a stored data set of genotypes holds.
    #[wasm_bindgen(unchecked_return_type = "CohortOverview")]
    pub async fn genotypes(&self, key: &Key, name: &str) -> Result<JsValue> {
        to_js(&self.0.genotypes(&key.0, &convert::name(name)?).await?)
    }
}
