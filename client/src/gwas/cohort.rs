//! From a user's files to an upload.

use veil_engine::Ciphertexts;
use veil_engine::gwas::{ColumnUse, Layout, Part, SET};
use veil_engine::rlwe::EncryptionKey;
use veil_protocol::{BatchHeader, Contents, Manifest, encode_part};

use super::description::{ColumnDescription, Description, Overview};
use crate::error::refuse;
use crate::input::{Block, ColumnOptions, GenotypeFiles, Source, Survey, read_columns};
use crate::upload::Target;
use crate::{Client, Dataset, Fingerprint, Key, Name, Observer, Result};

/// The genotypes in memory at once take about 128 MB at most: 2 bits for a call, 16 for a dosage.
const BLOCK_CALLS: usize = 1 << 29;
const BLOCK_DOSAGES: usize = 1 << 26;

/// Files that have been checked from end to end, ready to be encrypted. The genotypes stay in their file.
pub struct Cohort {
    files: GenotypeFiles,
    survey: Survey,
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
        let mut scaled = Vec::new();
        let columns: Vec<_> = read.columns.iter().map(|column| ColumnDescription::new(column, &mut scaled)).collect();
        if let Some(huge) = columns.iter().find(|column| column.stored.iter().any(|one| !one.variance.is_finite())) {
            return refuse(format!("the values of {} are too large to compute with: rescale them", huge.name));
        }
        let usage = |column: &ColumnDescription| if column.as_covariate { ColumnUse::Any } else { ColumnUse::Trait };
        let uses = columns.iter().flat_map(|column| vec![usage(column); column.stored.len()]).collect();
        let block_cells = if survey.dosages { BLOCK_DOSAGES } else { BLOCK_CALLS };
        let layout = Layout::new(survey.people.len(), survey.variants.len(), survey.has_missing, uses, block_cells)?;
        let (variants, people) = (survey.variants.clone(), survey.people.clone());
        let description = Description { layout, variants, people, dosages: survey.dosages, columns };
        let notices = [&survey.notices[..], &read.notices].concat();
        let cohort = Self { files, survey, description, scaled, notices };
        cohort.manifest(Fingerprint([0; 16])).check().or_else(refuse)?;
        Ok(cohort)
    }

    fn manifest(&self, key: Fingerprint) -> Manifest {
        let columns = self.description.columns.iter().map(|column| column.name.clone()).collect();
        Manifest { key, columns, contents: Contents::Genotypes(self.description.layout.clone()) }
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
    /// Encrypts a cohort and stores it as a new data set.
    pub async fn upload_genotypes(
        &self,
        key: &Key,
        name: &Name,
        cohort: &Cohort,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        let header = BatchHeader {
            manifest: cohort.manifest(key.fingerprint()),
            description: key.seal(name, &cohort.description)?,
        };
        let (secret, layout, scaled) = (key.secret(SET), &cohort.description.layout, &cohort.scaled);
        let mut rows = cohort.files.rows(&cohort.survey)?;
        let mut held: Option<(usize, Block)> = None;
        let encrypt = |index| {
            let Some(part) = layout.part(index) else { return refuse("there is no such part") };
            if let Part::Diagonals { block, .. } = part
                && held.as_ref().is_none_or(|held| held.0 != block)
            {
                held = None;
                held = Some((block, rows.read_block(layout.block(block).len())?));
            }
            let block = held.as_ref().map(|held| &held.1);
            let call = |variant, person| block.map_or((0.0, 0.0), |block| block.centred(variant, person));
            let column = |column: usize, person: usize| scaled[column][person];
            Ok(encode_part(&Ciphertexts::Ckks(layout.encrypt_part(
                EncryptionKey::Secret(&secret),
                part,
                column,
                call,
            )?))?)
        };
        self.upload(name, Target::New, header, observer, encrypt).await
    }
}
