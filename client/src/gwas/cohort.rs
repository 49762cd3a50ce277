//! From a user's files to an upload.

use veil_engine::Ciphertexts;
use veil_engine::gwas::{ColumnUse, Layout, Part, SET};

use veil_protocol::{Contents, Manifest, encode_part};

use super::Template;
use super::description::{ColumnDescription, Description, Overview};
use crate::error::refuse;
use crate::input::{
    Block, Column, ColumnOptions, GenotypeFiles, Picker, Place, Source, Survey, Variant, align, read_columns,
};
use crate::upload::{Reals, Uploader};
use crate::{Client, Dataset, Fingerprint, Invitation, Key, Name, Observer, Result};

/// The genotypes in memory at once take about 128 MB at most: 2 bits for a call, 16 for a dosage.
const BLOCK_CALLS: usize = 1 << 29;
const BLOCK_DOSAGES: usize = 1 << 26;

/// Files that have been checked from end to end, ready to be encrypted. The genotypes stay in their file.
pub struct Cohort {
    files: GenotypeFiles,
    survey: Survey,
    /// For each stored variant.
    places: Vec<Place>,
    description: Description,
    /// What each stored column holds.
    scaled: Vec<Vec<f64>>,
    notices: Vec<String>,
}

impl Cohort {
    /// Reads and checks the files. With no phenotype file, the trait is the .fam file's.
    pub fn read(
        files: GenotypeFiles,
        phenotypes: Option<&dyn Source>,
        covariates: Option<&dyn Source>,
        options: &ColumnOptions,
    ) -> Result<Self> {
        let survey = files.survey()?;
        let read = read_columns(&survey, phenotypes, covariates, options)?;
        let places = (0..survey.variants.len()).map(|index| Some((index, false))).collect();
        Self::new(files, survey.variants.clone(), survey, places, &read.columns, read.notices)
    }

    /// Reads the files as a further batch. Variants are matched by id, and swapped alleles are corrected. One that does
    /// not match is refused or, with `skip_mismatches`, stored as missing. The data set fixes the columns, so `options`
    /// gives only sheets and the decimal mark.
    pub fn read_for(
        template: &Template,
        files: GenotypeFiles,
        phenotypes: Option<&dyn Source>,
        covariates: Option<&dyn Source>,
        options: &ColumnOptions,
        skip_mismatches: bool,
    ) -> Result<Self> {
        let survey = files.survey()?;
        let mut read = read_columns(&survey, phenotypes, covariates, &template.options(options))?;
        let places = align(&template.variants, &survey.variants, skip_mismatches, &mut read.notices)?;
        let columns = template.arrange(read.columns, &mut read.notices)?;
        Self::new(files, template.variants.clone(), survey, places, &columns, read.notices)
    }

    fn new(
        files: GenotypeFiles,
        variants: Vec<Variant>,
        survey: Survey,
        places: Vec<Place>,
        columns: &[Column],
        notices: Vec<String>,
    ) -> Result<Self> {
        let mut scaled = Vec::new();
        let columns: Vec<_> = columns.iter().map(|column| ColumnDescription::new(column, &mut scaled)).collect();
        if let Some(huge) = columns.iter().find(|column| column.stored.iter().any(|one| !one.variance.is_finite())) {
            return refuse(format!("the values of {} are too large to compute with: rescale them", huge.name));
        }
        let usage = |column: &ColumnDescription| if column.as_covariate { ColumnUse::Any } else { ColumnUse::Trait };
        let uses = columns.iter().flat_map(|column| vec![usage(column); column.stored.len()]).collect();
        let block_cells = if survey.dosages { BLOCK_DOSAGES } else { BLOCK_CALLS };
        let layout = Layout::new(
            survey.people.len(),
            variants.len(),
            survey.has_missing || places.contains(&None),
            uses,
            block_cells,
        )?;
        let people = survey.people.clone();
        let description = Description { layout, variants, people, dosages: survey.dosages, columns };
        let notices = [&survey.notices[..], &notices].concat();
        let cohort = Self { files, survey, places, description, scaled, notices };
        cohort.manifest(Fingerprint([0; 16])).check().or_else(refuse)?;
        Ok(cohort)
    }

    fn manifest(&self, key: Fingerprint) -> Manifest {
        let columns = self.description.columns.iter().map(|column| column.name.clone()).collect();
        Manifest { key, columns, contents: Contents::Genotypes(self.description.layout.clone()) }
    }

    fn require(&self, template: &Template) -> Result<()> {
        if self.description.variants == template.variants {
            Ok(())
        } else {
            refuse("the files were not read for this data set")
        }
    }

    /// What was understood.
    pub fn overview(&self) -> Overview {
        Overview::new(&[&self.description])
    }

    /// What was left out or reinterpreted, for the user to see before anything is encrypted.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }
}

impl Client {
    async fn store_genotypes(
        &self,
        uploader: Uploader<'_>,
        cohort: &Cohort,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        let Cohort { description, scaled, survey, places, .. } = cohort;
        let contents = (&survey.checksums, places, scaled.iter().map(|column| Reals(column)).collect::<Vec<_>>());
        let batch = uploader.batch(cohort.manifest(uploader.fingerprint()), description, contents)?;
        let (encryptor, layout, mut picker) =
            (uploader.encryptor(SET)?, &description.layout, Picker::new(&cohort.files, survey));
        let mut held: Option<(usize, Block)> = None;
        let encrypt = |index| {
            let Some(part) = layout.part(index) else { return refuse("there is no such part") };
            if let Part::Diagonals { block, .. } = part
                && held.as_ref().is_none_or(|held| held.0 != block)
            {
                held = None;
                held = Some((block, picker.read(&places[layout.block(block)])?));
            }
            let block = held.as_ref().map(|held| &held.1);
            let call = |variant, person| block.map_or((0.0, 0.0), |block| block.centred(variant, person));
            let column = |column: usize, person: usize| scaled[column][person];
            Ok(encode_part(&Ciphertexts::Ckks(layout.encrypt_part(encryptor.key(), part, column, call)?))?)
        };
        self.upload(batch, observer, encrypt).await
    }

    /// Encrypts a cohort and stores it as a new data set.
    pub async fn upload_genotypes(
        &self,
        key: &Key,
        name: &Name,
        cohort: &Cohort,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        self.store_genotypes(Uploader::New(key, name), cohort, observer).await
    }

    /// Adds a cohort from [`Cohort::read_for`] to a stored data set.
    pub async fn append_genotypes(
        &self,
        key: &Key,
        name: &Name,
        cohort: &Cohort,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        cohort.require(&self.template(key, name).await?)?;
        self.store_genotypes(Uploader::Append(key, name), cohort, observer).await
    }

    /// The same with an invitation in place of the key.
    pub async fn contribute_genotypes(
        &self,
        invitation: &Invitation,
        cohort: &Cohort,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        cohort.require(invitation.template()?)?;
        self.store_genotypes(Uploader::Invited(invitation), cohort, observer).await
    }
}
