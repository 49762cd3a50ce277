//! From a user's files or values to an upload of genotypes.

use veil_engine::Ciphertexts;
use veil_engine::gwas::{ColumnUse, Layout, Part, SET};
use veil_engine::rlwe::EncryptionKey;
use veil_protocol::{Contents, Manifest, encode_part};

use super::description::{ColumnDescription, Description};
use super::roster::seal_people;
use super::tails::Tails;
use super::{Overview, Template};
use crate::error::refuse;
use crate::input::{
    Block, CheckedCohort, CohortValues, ColumnOptions, Columns, GenotypeFiles, Ones, Picker, Place, Source, Survey,
    Variant, align, read_columns, read_further_columns, with_learned_alleles,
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
    /// Where each stored variant is in the files.
    places: Vec<Option<Place>>,
    description: Description,
    /// Each person's value in each stored column, scaled as it is encrypted.
    scaled: Vec<Vec<f64>>,
    notices: Vec<String>,
}

/// Says how ones that could be controls were read.
pub(super) fn doubt_notice(column: &ColumnDescription) -> Option<String> {
    let Ones::Doubtful { zeros } = &column.ones else { return None };
    let name = &column.name;
    Some(if zeros.is_empty() {
        format!("every value of {name} is 1: these are controls if the study's other batches code it 1/2, else cases")
    } else {
        format!(
            "the .fam file's {name} has only 0 and 1: read 1 as a case, unless the study's other batches code it 1/2 \
             (PLINK would read 1 as a control and 0 as missing)"
        )
    })
}

/// Refuses a column whose variance overflows.
pub(super) fn check_magnitudes(columns: &[ColumnDescription]) -> Result<()> {
    for column in columns {
        if column.stored.iter().any(|stored| !stored.variance.is_finite()) {
            return refuse(format!("the values of {} are too large to compute with: rescale them", column.name));
        }
    }
    Ok(())
}

/// Says what each stored column may be used as. A categorical column is stored as one column for each level.
fn stored_uses(columns: &[ColumnDescription]) -> Vec<ColumnUse> {
    let mut uses = Vec::new();
    for column in columns {
        uses.extend(std::iter::repeat_n(column.usage(), column.stored.len()));
    }
    uses
}

/// Gives the tails of each stored column. Only those of numeric covariates are measured; the others are empty.
pub(super) fn stored_tails(columns: &[ColumnDescription], scaled: &[Vec<f64>]) -> Vec<Tails> {
    let mut tails: Vec<_> = scaled.iter().map(|_| Tails::default()).collect();
    for column in columns.iter().filter(|column| column.as_covariate && !column.is_categorical()) {
        let index = column.stored[0].index as usize;
        tails[index] = Tails::new(&scaled[index], &column.present);
    }
    tails
}

impl Cohort {
    /// Reads and checks the files. With no phenotype file, the trait is the .fam file's, if that has one.
    pub fn read(
        files: GenotypeFiles,
        phenotypes: Option<&dyn Source>,
        covariates: Option<&dyn Source>,
        options: &ColumnOptions,
    ) -> Result<Self> {
        let survey = files.survey()?;
        let read = read_columns(&survey, phenotypes, covariates, options)?;
        Self::first_batch(files, survey, read)
    }

    /// Reads the files as a further batch. Variants are matched by id or else by position, and swapped alleles are
    /// corrected. One that does not match is refused or, with `skip_mismatches`, stored as missing. The data set fixes
    /// the columns, so `options` gives only sheets, missing codes and the decimal mark.
    pub fn read_for(
        template: &Template,
        files: GenotypeFiles,
        phenotypes: Option<&dyn Source>,
        covariates: Option<&dyn Source>,
        options: &ColumnOptions,
        skip_mismatches: bool,
    ) -> Result<Self> {
        let survey = files.survey()?;
        let mut read = read_further_columns(&survey, phenotypes, covariates, &template.options(options))?;
        let is_given = phenotypes.is_some() || covariates.is_some();
        read.columns = template.arrange(read.columns, is_given, &mut read.notices)?;
        Self::further_batch(template, files, survey, read, skip_mismatches)
    }

    /// Checks calls, traits and covariates that the program holds. No value is taken for a code, so -9 is a number.
    ///
    /// With a `template` they are a further batch, as in [`Self::read_for`].
    pub fn from_values(values: CohortValues, template: Option<&Template>, skip_mismatches: bool) -> Result<Self> {
        let stored_types = template.map(|template| template.options(&ColumnOptions::default()));
        let CheckedCohort { genotypes, mut columns } = values.check(stored_types.as_ref())?;
        let survey = genotypes.survey()?;
        match template {
            Some(template) => {
                let is_given = !columns.columns.is_empty();
                columns.columns = template.arrange(columns.columns, is_given, &mut columns.notices)?;
                Self::further_batch(template, genotypes, survey, columns, skip_mismatches)
            }
            None => Self::first_batch(genotypes, survey, columns),
        }
    }

    /// Stores the variants and the columns as they were read.
    fn first_batch(files: GenotypeFiles, survey: Survey, read: Columns) -> Result<Self> {
        let places = (0..survey.variants.len()).map(|index| Some(Place { index, is_swapped: false })).collect();
        Self::new(files, survey.variants.clone(), survey, places, read)
    }

    /// Brings the variants into the data set's order, which the columns that were `read` must have already.
    fn further_batch(
        template: &Template,
        files: GenotypeFiles,
        survey: Survey,
        mut read: Columns,
        skip_mismatches: bool,
    ) -> Result<Self> {
        let places = align(&template.variants, &survey.variants, skip_mismatches, &mut read.notices)?;
        let variants = with_learned_alleles(&template.variants, &survey.variants, &places);
        let mut cohort = Self::new(files, variants, survey, places, read)?;
        cohort.notices.extend(template.clashes(&cohort.description.columns));
        Ok(cohort)
    }

    /// Scales the columns and lays the batch out. `places` says where each of the stored `variants` is in the files.
    fn new(
        files: GenotypeFiles,
        variants: Vec<Variant>,
        mut survey: Survey,
        places: Vec<Option<Place>>,
        read: Columns,
    ) -> Result<Self> {
        let sexes = survey.sexes(&read.sexes);
        survey.settle_ploidy(&sexes);

        let mut scaled = Vec::new();
        let columns: Vec<_> = read.columns.iter().map(|column| ColumnDescription::new(column, &mut scaled)).collect();
        check_magnitudes(&columns)?;

        let has_missing = survey.has_missing || places.contains(&None);
        let block_cells = if survey.dosages { BLOCK_DOSAGES } else { BLOCK_CALLS };
        let layout = Layout::new(survey.people.len(), variants.len(), has_missing, stored_uses(&columns), block_cells)?;

        let mut notices = [&survey.notices[..], &read.notices].concat();
        notices.extend(columns.iter().filter_map(doubt_notice));
        let people = survey.people.clone();
        let tails = stored_tails(&columns, &scaled);
        let dosages = survey.dosages;
        let founders = survey.founders.clone();
        let description = Description { layout, variants, people, dosages, columns, sexes, tails, founders };
        let cohort = Self { files, survey, places, description, scaled, notices };
        // The limits on a manifest do not depend on its key, which is not known yet.
        cohort.manifest(Fingerprint([0; 16])).check().or_else(refuse)?;
        Ok(cohort)
    }

    /// Gives what the server is told of this batch in the clear: the key's fingerprint, column names and layout.
    fn manifest(&self, key: Fingerprint) -> Manifest {
        let columns = self.description.columns.iter().map(|column| column.name.clone()).collect();
        Manifest { key, columns, contents: Contents::Genotypes(self.description.layout.clone()) }
    }

    /// Refuses a cohort whose variants are not the data set's, in its order.
    fn check_read_for(&self, template: &Template) -> Result<()> {
        let own = &self.description.variants;
        let agrees =
            |(own, stored): (&Variant, &Variant)| own.is_listed_as(stored) && own.clone().learn_alleles(stored);
        if own.len() == template.variants.len() && own.iter().zip(&template.variants).all(agrees) {
            Ok(())
        } else {
            refuse("the files were not read for this data set")
        }
    }

    /// Encrypts one part, and encodes it for the upload. Diagonals are taken from `block`.
    ///
    /// An async function is compiled with its caller, which in the wasm is for size alone. So this loop over every
    /// genotype stands outside it.
    fn encrypt(&self, key: EncryptionKey<'_>, part: Part, block: Option<&Block>) -> Result<Vec<u8>> {
        let column = |column: usize, person: usize| self.scaled[column][person];
        let ciphertexts = self.description.layout.encrypt_part(
            key,
            part,
            column,
            #[inline(always)]
            |variant, person| match block {
                Some(block) => block.centred(variant, person),
                None => (0.0, 0.0),
            },
        )?;
        Ok(encode_part(&Ciphertexts::Ckks(ciphertexts))?)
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

/// The one block of genotypes that is in memory while its parts are encrypted.
struct LoadedBlock {
    index: usize,
    genotypes: Block,
}

impl Client {
    /// Encrypts a cohort part by part and uploads it as one batch, with only one block of genotypes in memory at a
    /// time.
    async fn store_genotypes(
        &self,
        uploader: Uploader<'_>,
        cohort: &Cohort,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        let Cohort { description, scaled, survey, places, .. } = cohort;
        let columns: Vec<_> = scaled.iter().map(|column| Reals(column)).collect();
        let contents = (&survey.checksums, &survey.haploid, places, columns);
        let mut batch = uploader.batch(cohort.manifest(uploader.fingerprint()), description, contents)?;
        match uploader {
            Uploader::New(..) => {}
            Uploader::Append(key, name) => batch.warning = self.repeated_people(key, name, &description.people).await?,
            Uploader::Invited(invitation) => batch.with_commit = seal_people(invitation, &description.people)?,
        }
        let encryptor = uploader.encryptor(SET)?;
        let layout = &description.layout;
        let mut picker = Picker::new(&cohort.files, survey);
        let mut loaded: Option<LoadedBlock> = None;
        let encrypt = |index| {
            let Some(part) = layout.part(index) else { return refuse("there is no such part") };
            if let Part::Diagonals { block, .. } = part
                && loaded.as_ref().is_none_or(|loaded| loaded.index != block)
            {
                // The old block is freed first, so that two are never in memory.
                loaded = None;
                let genotypes = picker.read(&places[layout.block(block)])?;
                loaded = Some(LoadedBlock { index: block, genotypes });
            }
            cohort.encrypt(encryptor.key(), part, loaded.as_ref().map(|loaded| &loaded.genotypes))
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
        cohort.check_read_for(&self.template(key, name).await?)?;
        self.store_genotypes(Uploader::Append(key, name), cohort, observer).await
    }

    /// Adds a cohort from [`Cohort::read_for`] to a stored data set, with an invitation in place of the key.
    pub async fn contribute_genotypes(
        &self,
        invitation: &Invitation,
        cohort: &Cohort,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        cohort.check_read_for(invitation.template()?)?;
        self.store_genotypes(Uploader::Invited(invitation), cohort, observer).await
    }
}
