//! From a user's files or values to an upload of traits and covariates for people whose genotypes are stored.

use veil_engine::Ciphertexts;
use veil_engine::gwas::{Layout, Part, SET};
use veil_protocol::phenotypes::{SealedPiece, names_of};
use veil_protocol::{Contents, LaterColumn, Manifest, Sealed, encode, encode_part};

use super::cohort::{check_magnitudes, doubt_notice, stored_tails};
use super::description::ColumnDescription;
use super::later::{LaterDescription, PeopleDigest};
use super::matching::{BatchColumn, Matched};
use super::overview::{ColumnSummary, PhenotypeOverview};
use super::roster::Roster;
use crate::error::refuse;
use crate::input::{ColumnOptions, PhenotypeValues, Source, read_columns_of};
use crate::upload::{Reals, Uploader, encrypted_size};
use crate::{Client, Dataset, Fingerprint, Invitation, Key, Name, Observer, Result};

/// One trait or covariate of one batch's people, ready to be encrypted.
struct ScaledColumn {
    description: LaterDescription,
    /// The layout of the batch of genotypes, with one more column at its end that is used as this one is.
    layout: Layout,
    /// Each person's value in each stored column, scaled as it is encrypted.
    scaled: Vec<Vec<f64>>,
}

impl ScaledColumn {
    fn new(BatchColumn { batch, column, sexes }: BatchColumn<'_>) -> Result<Self> {
        let mut scaled = Vec::new();
        let column = ColumnDescription::new(&column, &mut scaled);
        check_magnitudes(std::slice::from_ref(&column))?;
        let tails = stored_tails(std::slice::from_ref(&column), &scaled);
        let layout = batch.layout.with_more_columns([column.usage()])?;
        let people = PeopleDigest::new(&batch.people);
        Ok(Self {
            description: LaterDescription { anchor: batch.anchor, people, column, tails, sexes },
            layout,
            scaled,
        })
    }

    fn public_part(&self) -> LaterColumn {
        self.description.public_part(self.layout.chunks())
    }
}

/// What one part of the upload holds: a stored column's values, of which it takes one chunk of people.
struct PartValues<'a> {
    layout: &'a Layout,
    values: &'a [f64],
    chunk: usize,
}

/// Traits and covariates that have been checked and matched with a stored study's people, ready to be encrypted.
///
/// A column replaces the stored one of its name, in each batch of which somebody has a row. Whoever has none in such a
/// batch then has no value.
pub struct Phenotypes {
    columns: Vec<ScaledColumn>,
    /// The number of people who have a row.
    people: usize,
    notices: Vec<String>,
}

impl Phenotypes {
    /// Reads and checks a phenotype file, a covariate file or both, and finds their people in `roster` by id.
    pub fn read(
        roster: &Roster,
        phenotypes: Option<&dyn Source>,
        covariates: Option<&dyn Source>,
        options: &ColumnOptions,
    ) -> Result<Self> {
        if phenotypes.is_none() && covariates.is_none() {
            return refuse("give a phenotype file, a covariate file or both");
        }
        Self::new(
            roster.match_columns(options, |people, options| {
                Ok(read_columns_of(people, phenotypes, covariates, options)?)
            })?,
        )
    }

    /// Checks values that the program holds, and finds their people in `roster` by id. No value is taken for a code.
    pub fn from_values(roster: &Roster, values: &PhenotypeValues) -> Result<Self> {
        Self::new(roster.match_columns(&ColumnOptions::default(), |people, _| Ok(values.check(people)?))?)
    }

    fn new(Matched { columns, people, mut notices }: Matched<'_>) -> Result<Self> {
        let columns = columns.into_iter().map(ScaledColumn::new).collect::<Result<Vec<_>>>()?;
        let mut doubts: Vec<_> = columns.iter().filter_map(|one| doubt_notice(&one.description.column)).collect();
        doubts.dedup();
        notices.extend(doubts);
        let phenotypes = Self { columns, people, notices };
        // The limits on a manifest do not depend on its key, which is not known yet.
        phenotypes.manifest(Fingerprint([0; 16])).check().or_else(refuse)?;
        Ok(phenotypes)
    }

    /// Gives what the server is told in the clear: each column's name and shape, and the batch that it belongs to.
    fn manifest(&self, key: Fingerprint) -> Manifest {
        let columns: Vec<_> = self.columns.iter().map(ScaledColumn::public_part).collect();
        Manifest { key, columns: names_of(&columns), contents: Contents::Phenotypes(columns) }
    }

    /// What each of the upload's parts holds, in their order.
    fn parts(&self) -> Vec<PartValues<'_>> {
        let mut parts = Vec::new();
        for ScaledColumn { layout, scaled, .. } in &self.columns {
            for values in scaled {
                parts.extend((0..layout.chunks()).map(|chunk| PartValues { layout, values, chunk }));
            }
        }
        parts
    }

    /// What was understood.
    pub fn overview(&self) -> PhenotypeOverview {
        let all: Vec<_> = self.columns.iter().map(|one| &one.description.column).collect();
        PhenotypeOverview {
            people: self.people,
            columns: all.chunk_by(|a, b| a.name == b.name).map(ColumnSummary::new).collect(),
            encrypted_bytes: encrypted_size(&self.manifest(Fingerprint([0; 16])).contents, true),
        }
    }

    /// What was left out, reinterpreted or will be replaced, for the user to see before anything is encrypted.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }
}

impl Client {
    /// Encrypts the columns and uploads them as one batch, so that all of them take effect together.
    async fn store_phenotypes(
        &self,
        uploader: Uploader<'_>,
        phenotypes: &Phenotypes,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        let mut pieces = Vec::new();
        let mut contents = Vec::new();
        for ScaledColumn { description, scaled, .. } in &phenotypes.columns {
            pieces.push(encode(&SealedPiece(uploader.seal(description)?))?.into());
            let values: Vec<_> = scaled.iter().map(|values| Reals(values)).collect();
            contents.push((encode(description)?, values));
        }
        let manifest = phenotypes.manifest(uploader.fingerprint());
        let batch = uploader.sealed_batch(manifest, Sealed::Several(pieces), contents)?;

        let encryptor = uploader.encryptor(SET)?;
        let parts = phenotypes.parts();
        let encrypt = |index: u32| {
            let PartValues { layout, values, chunk } = parts[index as usize];
            let part = Part::Column { chunk, column: layout.columns().len() - 1 };
            let ciphertexts =
                layout.encrypt_part(encryptor.key(), part, |_, person| values[person], |_, _| (0.0, 0.0))?;
            Ok(encode_part(&Ciphertexts::Ckks(ciphertexts))?)
        };
        self.upload(batch, observer, encrypt).await
    }

    /// Adds or replaces traits and covariates in a stored study. Its genotypes and its privacy ledger stay as they are.
    pub async fn add_phenotypes(
        &self,
        key: &Key,
        name: &Name,
        phenotypes: &Phenotypes,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        self.store_phenotypes(Uploader::Append(key, name), phenotypes, observer).await
    }

    /// Does the same for a contributor's own people, from [`Client::invited_roster`], with an invitation for a key.
    pub async fn contribute_phenotypes(
        &self,
        invitation: &Invitation,
        phenotypes: &Phenotypes,
        observer: &dyn Observer,
    ) -> Result<Dataset> {
        self.store_phenotypes(Uploader::Invited(invitation), phenotypes, observer).await
    }
}
