//! Traits and covariates that come after their genotypes.

use std::path::PathBuf;

use veil_client::gwas::{self, Roster};
use veil_client::input::{ColumnOptions, ColumnValues, FileSource, PersonList, PhenotypeValues, Source};

use super::upload::{Appender, Stored};
use crate::handle::checked;
use crate::{Call, Error, Event, Id, Result, Understood, Veil};

/// Traits and covariates for people whose genotypes are stored. They are read and matched by id when their call runs.
///
/// They come either from files or as values that the program holds.
#[derive(Default)]
#[must_use]
pub struct Phenotypes {
    phenotypes: Option<FileSource>,
    covariates: Option<FileSource>,
    options: ColumnOptions,
    values: Option<PhenotypeValues>,
    /// Whether values were added with no people to go with them, which is refused when the call runs.
    has_stray_values: bool,
    batch: Option<Id>,
    stored_people: Option<PersonList>,
}

impl Phenotypes {
    /// Traits from a file, one person a row.
    pub fn from_file(path: impl Into<PathBuf>) -> Self {
        Self { phenotypes: Some(FileSource::new(path)), ..Self::default() }
    }

    /// Covariates from a file, one person a row.
    pub fn from_covariate_file(path: impl Into<PathBuf>) -> Self {
        Self::default().with_covariate_file(path)
    }

    /// Reads covariates from this file too.
    pub fn with_covariate_file(self, path: impl Into<PathBuf>) -> Self {
        Self { covariates: Some(FileSource::new(path)), ..self }
    }

    /// Starts values that the program holds, for the people with these ids, in any order.
    pub fn for_people(ids: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { values: Some(PhenotypeValues::new(ids.into_iter().map(Into::into).collect())), ..Self::default() }
    }

    /// The same, with each person's FID and IID, for a study in which an IID alone does not tell people apart.
    pub fn for_people_in_families(ids: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>) -> Self {
        let ids = ids.into_iter().map(|(family, id)| (family.into(), id.into())).collect();
        Self { values: Some(PhenotypeValues::in_families(ids)), ..Self::default() }
    }

    /// Adds a trait, with one value for each of [those people](Self::for_people).
    pub fn with_trait(mut self, name: impl Into<String>, values: ColumnValues) -> Self {
        match &mut self.values {
            Some(held) => held.add_trait(name.into(), values),
            None => self.has_stray_values = true,
        }
        self
    }

    /// Adds a covariate in the same way. An analysis that names no covariates adjusts for it.
    pub fn with_covariate(mut self, name: impl Into<String>, values: ColumnValues) -> Self {
        match &mut self.values {
            Some(held) => held.add_covariate(name.into(), values),
            None => self.has_stray_values = true,
        }
        self
    }

    /// Chooses the columns of the files, and how they are read.
    pub fn options(self, options: ColumnOptions) -> Self {
        Self { options, ..self }
    }

    /// Looks for the people in this batch of genotypes alone. That settles who is meant where two use the same ids.
    pub fn only_batch(self, batch: Id) -> Self {
        Self { batch: Some(batch), ..self }
    }

    /// Lists a contributor's stored people in the order of their genotypes, as a .fam file does. It is needed only for a
    /// batch that came with another invitation or from an earlier Veil, or that was restored from a backup.
    pub fn with_stored_people(self, people: PersonList) -> Self {
        Self { stored_people: Some(people), ..self }
    }

    fn matched_with(self, mut roster: Roster) -> Result<gwas::Phenotypes> {
        if self.has_stray_values || self.values.is_some() && self.covariates.is_some() {
            return Err(Error::Refused("traits and covariates come either from files or as values".to_owned()));
        }
        if let Some(batch) = self.batch {
            roster = roster.only_batch(batch)?;
        }
        if let Some(people) = &self.stored_people {
            roster = roster.with_people(people)?;
        }
        if let Some(values) = &self.values {
            return Ok(gwas::Phenotypes::from_values(&roster, values)?);
        }
        let phenotypes = self.phenotypes.as_ref().map(|file| file as &dyn Source);
        let covariates = self.covariates.as_ref().map(|file| file as &dyn Source);
        Ok(gwas::Phenotypes::read(&roster, phenotypes, covariates, &self.options)?)
    }
}

impl Veil {
    /// Adds traits and covariates to a stored study, or replaces those of the same names. The genotypes and the privacy
    /// budget stay as they are. With an invitation, this reaches only the people whom it has added.
    ///
    /// ```
    /// use veil::input::{ColumnValues, Variant};
    /// use veil::{Genotypes, Phenotypes};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let veil = veil::Veil::open(folder.path(), "a long passphrase of your own").wait()?;
    ///
    /// let variants = [Variant::new("1", 1000, "rs1", "A", "G")];
    /// let calls = [[Some(0), Some(1), Some(2)]];
    /// veil.upload_genotypes("study", Genotypes::from_calls(["p1", "p2", "p3"], variants, calls)).wait()?;
    ///
    /// let height = ColumnValues::Numbers(vec![Some(181.0), Some(164.5)]);
    /// veil.upload_phenotypes("study", Phenotypes::for_people(["p3", "p1"]).with_trait("height", height)).wait()?;
    /// assert_eq!(veil.study("study").wait()?.columns[0].present, 2);
    /// # Ok::<(), veil::Error>(())
    /// ```
    pub fn upload_phenotypes(&self, name: &str, phenotypes: Phenotypes) -> Call<Stored> {
        let name = checked(name);
        self.long_call(async move |flow| {
            let name = name?;
            let appender = flow.appender(&name)?;
            let matched = phenotypes.matched_with(match appender {
                Appender::Owner(key) => flow.client.roster(key, &name).await?,
                Appender::Invited(invitation) => flow.client.invited_roster(invitation).await?,
            })?;
            let mut overview = matched.overview();
            overview.encrypted_bytes = appender.encrypted_bytes(overview.encrypted_bytes);
            flow.watch.tell_notices(matched.notices());
            flow.watch.tell(Event::Understood(Understood::Phenotypes(&overview)));
            let dataset = match appender {
                Appender::Owner(key) => flow.client.add_phenotypes(key, &name, &matched, flow.watch).await?,
                Appender::Invited(invitation) => {
                    flow.client.contribute_phenotypes(invitation, &matched, flow.watch).await?
                }
            };
            Ok(flow.stored(dataset))
        })
    }
}
