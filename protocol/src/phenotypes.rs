//! Traits and covariates that were added to a study after its genotypes.
//!
//! One upload of them is one batch, so it takes effect at once, however many batches of genotypes it covers. Each of
//! its [`LaterColumn`]s holds one trait or covariate for the people of one batch of genotypes.

use std::collections::HashSet;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use veil_engine::gwas::{ColumnUse, Layout, MAX_DESIGN_COLUMNS};

use crate::{Id, Kind, Record, Sealed};

/// The most columns in one upload, where each counts once for every batch of genotypes that it covers.
const MAX_LATER_COLUMNS: usize = 8192;
const MAX_PARTS: u64 = 1 << 22;

/// Names a batch of genotypes by the hash of its header. Unlike its id, that stays the same when a backup is restored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Anchor([u8; 16]);

impl Anchor {
    /// Takes the BLAKE3 hash of the batch's encoded header.
    pub fn new(header_hash: [u8; 32]) -> Self {
        Self(std::array::from_fn(|index| header_hash[index]))
    }
}

/// One trait or covariate of the people in one batch of genotypes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LaterColumn {
    /// The batch of genotypes.
    pub anchor: Anchor,
    /// Its name. It replaces any column that the batch has of that name.
    pub name: String,
    /// What it can be chosen as.
    pub usage: ColumnUse,
    /// The number of its stored columns: one for a number, or one for each level of a category.
    pub stored: u16,
    /// The number of the batch's chunks of people. Each stored column has a part for each, in that order.
    pub chunks: u16,
}

impl LaterColumn {
    /// The number of its parts.
    pub fn parts(&self) -> u32 {
        u32::from(self.stored) * u32::from(self.chunks)
    }

    /// Whether the two are the same column of the same people.
    pub fn has_place_of(&self, other: &Self) -> bool {
        self.anchor == other.anchor && self.name == other.name
    }
}

/// Finds the column that part `index` of a batch of phenotypes belongs to.
pub(crate) fn column_of_part(columns: &[LaterColumn], index: u32) -> Option<&LaterColumn> {
    let mut end = 0;
    columns.iter().find(|column| {
        end += column.parts();
        index < end
    })
}

/// The columns' names, each once, as a manifest lists them.
pub fn names_of(columns: &[LaterColumn]) -> Vec<String> {
    let mut seen = HashSet::new();
    columns.iter().filter(|column| seen.insert(&column.name)).map(|column| column.name.clone()).collect()
}

/// Checks the columns of a manifest from outside, against the `names` that it lists.
pub(crate) fn check(columns: &[LaterColumn], names: &[String]) -> Result<(), String> {
    if !(1..=MAX_LATER_COLUMNS).contains(&columns.len()) {
        return Err(format!(
            "an upload of phenotypes holds 1 to {MAX_LATER_COLUMNS} columns, each counted once for every batch of \
             people that it covers"
        ));
    }
    let mut places = HashSet::new();
    for column in columns {
        let has_shape = (1..=MAX_DESIGN_COLUMNS).contains(&column.stored.into()) && column.chunks > 0;
        if !has_shape || !places.insert((column.anchor, &column.name)) {
            return Err("a column is empty, has too many levels, or comes twice".to_owned());
        }
    }
    if columns.iter().map(|column| u64::from(column.parts())).sum::<u64>() > MAX_PARTS {
        return Err("the columns are too large for one upload".to_owned());
    }
    if names != names_of(columns) {
        return Err("its names are not those of its columns".to_owned());
    }
    Ok(())
}

/// One of the records in a [`Sealed::Several`], or a contributor's list of people.
#[derive(Serialize, Deserialize)]
pub struct SealedPiece(pub Sealed);

impl Record for SealedPiece {
    const KIND: Kind = Kind::SealedPiece;
    const LIMIT: usize = 1 << 29;
}

/// A batch of genotypes that a contributor has added.
#[derive(Clone, Serialize, Deserialize)]
pub struct Contribution {
    /// Its id.
    pub id: Id,
    /// What later columns name it by.
    pub anchor: Anchor,
    /// Its shape.
    pub layout: Layout,
    /// The [`SealedPiece`] that came with its commit, if one did. It lists the people, under the invitation's key.
    pub people: Option<Bytes>,
}

impl Contribution {
    /// The most bytes in its sealed list of people.
    pub const MAX_PEOPLE_BYTES: usize = 1 << 21;
}

/// What a contributor needs in order to add columns to their own batches.
#[derive(Serialize, Deserialize)]
pub struct Contributions {
    /// The names of the study's columns.
    pub columns: Vec<String>,
    /// The contributor's batches of genotypes, oldest first.
    pub batches: Vec<Contribution>,
}

impl Record for Contributions {
    const KIND: Kind = Kind::Contributions;
    const LIMIT: usize = 1 << 30;

    fn check(&self) -> Result<(), String> {
        self.batches.iter().try_for_each(|batch| batch.layout.check()).map_err(|error| error.to_string())
    }
}
