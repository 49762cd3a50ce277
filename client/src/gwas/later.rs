//! Traits and covariates that were added after the genotypes: what is sealed of them, and how they join their batches.
//!
//! A *batch* is what one upload added to a data set. Analyses see only batches of genotypes, each with all of the
//! study's columns. The server resolves a [view](veil_protocol::View) of the batch to wherever a column is stored.

use serde::{Deserialize, Serialize};
use veil_protocol::phenotypes::SealedPiece;
use veil_protocol::{Anchor, BatchHeader, Kind, LaterColumn, Record, Sealed, decode};

use super::description::{Batch, ColumnDescription};
use super::tails::Tails;
use crate::error::expect_answer;
use crate::input::{Ones, Person, Sex};
use crate::{Error, Id, Key, Name, Result};

/// Stands for a batch's people in their order, so that values which were lined up with another list are never used.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct PeopleDigest {
    ids: [u8; 32],
    /// There is none unless everybody has an FID.
    families: Option<[u8; 32]>,
}

fn digest_of<'a>(texts: impl IntoIterator<Item = &'a str>) -> [u8; 32] {
    let mut hasher = blake3::Hasher::new();
    for text in texts {
        hasher.update(&(text.len() as u64).to_le_bytes());
        hasher.update(text.as_bytes());
    }
    hasher.finalize().into()
}

impl PeopleDigest {
    pub fn new(people: &[Person]) -> Self {
        let families: Option<Vec<&str>> = people.iter().map(|person| person.family.as_deref()).collect();
        Self { ids: digest_of(people.iter().map(|person| person.id.as_str())), families: families.map(digest_of) }
    }

    /// Whether the two lists name the same people. FIDs count only where both have them.
    fn agrees_with(&self, other: &Self) -> bool {
        self.ids == other.ids && self.families.zip(other.families).is_none_or(|(own, others)| own == others)
    }
}

/// All that the ciphertexts of one later column do not say.
#[derive(Serialize, Deserialize)]
pub(super) struct LaterDescription {
    /// The batch of genotypes. The server's copy is not authenticated; this one is.
    pub anchor: Anchor,
    pub people: PeopleDigest,
    /// Its stored columns are numbered from 0.
    pub column: ColumnDescription,
    /// One for each stored column.
    pub tails: Vec<Tails>,
    /// One for each person if the column gives their sex, and otherwise none.
    pub sexes: Vec<Sex>,
}

impl Record for LaterDescription {
    const KIND: Kind = Kind::ColumnDescription;
    const LIMIT: usize = 1 << 27;
    const COMPRESSED: bool = true;

    fn check(&self) -> Result<(), String> {
        let Self { column, tails, sexes, .. } = self;
        let people = column.present.len();
        let fits = column.fits(people, column.stored.len())
            && tails.len() == column.stored.len()
            && tails.iter().all(|tails| tails.is_sound(people))
            && (sexes.is_empty() || sexes.len() == people);
        if fits { Ok(()) } else { Err("its parts do not fit each other".to_owned()) }
    }
}

impl LaterDescription {
    /// What the server is told of the column, in a batch with this many chunks of people.
    pub fn public_part(&self, chunks: usize) -> LaterColumn {
        LaterColumn {
            anchor: self.anchor,
            name: self.column.name.clone(),
            usage: self.column.usage(),
            stored: self.column.stored.len() as u16,
            chunks: chunks as u16,
        }
    }
}

impl Batch {
    /// Takes a later column, in place of any of its name. Its stored columns follow those that have tails so far.
    fn adopt(&mut self, later: LaterDescription) {
        let LaterDescription { mut column, tails, sexes, .. } = later;
        let description = &mut self.description;
        for stored in &mut column.stored {
            stored.index += description.tails.len() as u32;
        }
        description.tails.extend(tails);
        // As in one upload, the sex that came with the genotypes counts first.
        for (known, given) in description.sexes.iter_mut().zip(sexes) {
            if *known == Sex::Unknown {
                *known = given;
            }
        }
        match description.columns.iter_mut().find(|old| old.name == column.name) {
            Some(old) => *old = column,
            None => description.columns.push(column),
        }
    }

    /// Has jobs name the batch's view from now on, which also has the blank column and the later ones.
    fn use_view(&mut self) -> Result<()> {
        self.id = self.view.id();
        self.layout = self.view.layout()?;
        self.description.tails.resize_with(self.view.column_count(), Tails::default);
        Ok(())
    }

    /// Takes this batch's columns from the batch of phenotypes `id` of the data set `name`.
    pub fn add_later_columns(&mut self, key: &Key, name: &Name, id: Id, header: &BatchHeader) -> Result<()> {
        let columns = header.manifest.contents.later_columns();
        let anchor = self.view.anchor();
        let Sealed::Several(pieces) = &header.description else { return Ok(()) };
        if columns.iter().all(|column| column.anchor != anchor) {
            return Ok(());
        }

        self.use_view()?;
        let people = PeopleDigest::new(&self.description.people);
        let misfit = |cause: &str| format!("batch {id} {cause}; `veil delete {name} --batch {id}` removes it");
        for (column, piece) in columns.iter().zip(pieces).filter(|(column, _)| column.anchor == anchor) {
            let SealedPiece(sealed) = decode(piece)?;
            let later: LaterDescription = key.unseal_any(name, &sealed)?;
            expect_answer(later.public_part(self.layout.chunks()) == *column, &misfit("does not fit its manifest"))?;
            if !later.people.agrees_with(&people) || later.column.present.len() != self.layout.people() {
                let cause = format!("was made for other people than batch {} has, or another order", self.view.batch());
                return Err(Error::Refused(misfit(&cause)));
            }
            self.adopt(later);
        }
        self.view.add(id, columns).map_err(Error::BadAnswer)?;
        self.use_view()
    }
}

/// The column called `name` that best shows what it holds: one with values, and with no doubt about their coding.
fn best_example<'a>(batches: &'a [Batch], name: &str) -> Option<&'a ColumnDescription> {
    let columns = batches.iter().flat_map(|batch| &batch.description.columns);
    let drawbacks = |column: &&ColumnDescription| (column.count() == 0, matches!(column.ones, Ones::Doubtful { .. }));
    columns.filter(|column| column.name == name).min_by_key(drawbacks)
}

/// Gives every batch all of the study's columns, in one order. Where it lacks one, none of its people has a value.
pub(super) fn align_columns(batches: &mut [Batch]) -> Result<()> {
    let mut examples: Vec<ColumnDescription> = Vec::new();
    for column in batches.iter().flat_map(|batch| &batch.description.columns) {
        let place = examples.iter().position(|known| known.name == column.name).unwrap_or_else(|| {
            examples.push(best_example(batches, &column.name).unwrap_or(column).vacant(0, 0));
            examples.len() - 1
        });
        examples[place].default_covariate |= column.default_covariate;
    }

    for batch in batches {
        let mut own = std::mem::take(&mut batch.description.columns);
        for example in &examples {
            let mut column = match own.iter().position(|column| column.name == example.name) {
                Some(place) => own.remove(place),
                None => {
                    batch.use_view()?;
                    example.vacant(batch.layout.people(), batch.view.blank_column())
                }
            };
            column.default_covariate = example.default_covariate;
            if column.count() == 0 && !column.is_categorical() {
                // A mean of 0 could lie far from the study's, and a model would magnify its noise by that distance.
                column.stored[0].mean = example.stored[0].mean;
            }
            batch.description.columns.push(column);
        }
    }
    Ok(())
}
