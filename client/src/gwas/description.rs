//! What the owner knows of a batch and the server does not. It is sealed, and stored beside the ciphertexts.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};
use veil_engine::gwas::{ColumnUse, Layout};
use veil_protocol::{Kind, Record, View, decode};

use super::tails::Tails;
use crate::Id;
use crate::input::{Column, Ones, Person, Sex, TraitCoding, Values, Variant};

/// All that a batch's ciphertexts do not say: who and what they stand for, and how they were scaled.
#[derive(Serialize, Deserialize)]
pub(super) struct Description {
    /// The server's copy is not authenticated; this one is.
    pub layout: Layout,
    pub variants: Vec<Variant>,
    pub people: Vec<Person>,
    /// Whether some genotypes are not whole numbers.
    pub dosages: bool,
    pub columns: Vec<ColumnDescription>,
    /// One for each person.
    pub sexes: Vec<Sex>,
    /// One for each stored column.
    pub tails: Vec<Tails>,
    /// For each person, whether no parent of theirs is named.
    pub founders: Vec<bool>,
}

impl Record for Description {
    const KIND: Kind = Kind::Description;
    const VERSION: u16 = 3;
    const LIMIT: usize = 1 << 30;
    const COMPRESSED: bool = true;

    fn check(&self) -> Result<(), String> {
        let Self { layout, variants, people, columns, sexes, tails, founders, .. } = self;
        layout.check().map_err(|error| error.to_string())?;
        let fits = variants.len() == layout.variants()
            && people.len() == layout.people()
            && sexes.len() == layout.people()
            && founders.len() == layout.people()
            && columns.iter().all(|column| column.fits(layout.people(), layout.columns().len()))
            && tails.len() == layout.columns().len()
            && tails.iter().all(|tails| tails.is_sound(layout.people()));
        if fits { Ok(()) } else { Err("its people, variants or columns do not fit its layout".to_owned()) }
    }

    fn upgrade(bytes: &[u8]) -> Option<Result<Self, veil_protocol::Error>> {
        Some(decode::<DescriptionV2>(bytes).map(Self::from))
    }
}

/// Version 2 did not say who is a founder, so everybody counts as one.
#[derive(Serialize, Deserialize)]
struct DescriptionV2 {
    layout: Layout,
    variants: Vec<Variant>,
    people: Vec<Person>,
    dosages: bool,
    columns: Vec<ColumnDescription>,
    sexes: Vec<Sex>,
    tails: Vec<Tails>,
}

impl Record for DescriptionV2 {
    const KIND: Kind = Kind::Description;
    const VERSION: u16 = 2;
    const LIMIT: usize = Description::LIMIT;
    const COMPRESSED: bool = true;

    fn upgrade(bytes: &[u8]) -> Option<Result<Self, veil_protocol::Error>> {
        Some(decode::<DescriptionV1>(bytes).map(Self::from))
    }
}

impl From<DescriptionV2> for Description {
    fn from(old: DescriptionV2) -> Self {
        let DescriptionV2 { layout, variants, people, dosages, columns, sexes, tails } = old;
        let founders = vec![true; people.len()];
        Self { layout, variants, people, dosages, columns, sexes, tails, founders }
    }
}

/// Version 1 kept no sexes, no tails, and no doubts about a trait's coding.
#[derive(Serialize, Deserialize)]
struct DescriptionV1 {
    layout: Layout,
    variants: Vec<Variant>,
    people: Vec<Person>,
    dosages: bool,
    columns: Vec<ColumnDescriptionV1>,
}

/// A column's description in version 1 of the format.
#[derive(Serialize, Deserialize)]
struct ColumnDescriptionV1 {
    name: String,
    as_trait: Option<TraitCoding>,
    as_covariate: bool,
    default_covariate: bool,
    present: Vec<bool>,
    stored: Vec<StoredColumn>,
}

impl Record for DescriptionV1 {
    const KIND: Kind = Kind::Description;
    const LIMIT: usize = Description::LIMIT;
    const COMPRESSED: bool = true;
}

impl From<DescriptionV1> for DescriptionV2 {
    fn from(old: DescriptionV1) -> Self {
        let DescriptionV1 { layout, variants, people, dosages, columns } = old;
        let upgrade = |old: ColumnDescriptionV1| {
            let ColumnDescriptionV1 { name, as_trait, as_covariate, default_covariate, present, stored } = old;
            let is_all_ones = as_trait == Some(TraitCoding::ZeroOne) && stored.iter().all(|one| one.mean == 1.0);
            let ones = if is_all_ones { Ones::Doubtful { zeros: Vec::new() } } else { Ones::Settled };
            ColumnDescription { name, as_trait, as_covariate, default_covariate, present, stored, ones }
        };
        Self {
            sexes: vec![Sex::Unknown; people.len()],
            tails: layout.columns().iter().map(|_| Tails::default()).collect(),
            columns: columns.into_iter().map(upgrade).collect(),
            layout,
            variants,
            people,
            dosages,
        }
    }
}

/// What a column's values are. Batches can be pooled only where they agree on that.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ColumnKind {
    Binary,
    Numbers,
    Categories,
}

impl ColumnKind {
    pub fn new(as_trait: Option<TraitCoding>, is_categorical: bool) -> Self {
        match as_trait {
            _ if is_categorical => Self::Categories,
            None | Some(TraitCoding::Quantitative) => Self::Numbers,
            Some(_) => Self::Binary,
        }
    }
}

impl fmt::Display for ColumnKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Binary => "cases and controls",
            Self::Numbers => "numbers",
            Self::Categories => "categories",
        })
    }
}

/// A trait or covariate.
#[derive(Serialize, Deserialize)]
pub(super) struct ColumnDescription {
    pub name: String,
    pub as_trait: Option<TraitCoding>,
    pub as_covariate: bool,
    pub default_covariate: bool,
    /// Who has a value.
    pub present: Vec<bool>,
    /// One stored column for a number, or one for each level of a category.
    pub stored: Vec<StoredColumn>,
    pub ones: Ones,
}

/// A column of ciphertexts, which holds (value - offset) / spread, or 0 where there is no value.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredColumn {
    pub index: u32,
    /// The level that it is the 0/1 indicator of.
    pub level: Option<String>,
    pub offset: f64,
    pub spread: f64,
    /// The values' mean and variance, over those who have one.
    pub mean: f64,
    pub variance: f64,
}

impl StoredColumn {
    /// Fits the values into [-1, 1]. Two values become 0 and 1, so that sums over them are counts.
    fn new(index: usize, level: Option<&String>, values: &[Option<f64>], is_flag: bool) -> Self {
        let known = || values.iter().flatten().copied();
        let low = known().fold(f64::INFINITY, f64::min);
        let high = known().fold(f64::NEG_INFINITY, f64::max);
        let has_no_value = low > high;
        let (offset, spread) = if is_flag || has_no_value {
            (0.0, 1.0)
        } else if low == high {
            (low, 1.0)
        } else if known().all(|value| value == low || value == high) {
            (low, high - low)
        } else {
            // Halving first keeps the largest numbers from overflowing.
            (low / 2.0 + high / 2.0, high / 2.0 - low / 2.0)
        };
        let count = known().count().max(1) as f64;
        let mean = offset + known().map(|value| value - offset).sum::<f64>() / count;
        let variance = known().map(|value| (value - mean).powi(2)).sum::<f64>() / count;
        Self { index: index as u32, level: level.cloned(), offset, spread, mean, variance }
    }
}

impl ColumnDescription {
    /// Describes `column`, and appends the values to encrypt for it to `scaled`.
    pub fn new(column: &Column, scaled: &mut Vec<Vec<f64>>) -> Self {
        let is_binary = column.as_trait.is_some_and(|coding| coding != TraitCoding::Quantitative);
        let mut stored = Vec::new();
        let mut store = |level: Option<&String>, values: &[Option<f64>]| {
            let own = StoredColumn::new(scaled.len(), level, values, is_binary || level.is_some());
            let scale = |value: f64| ((value - own.offset) / own.spread).clamp(-1.0, 1.0);
            scaled.push(values.iter().map(|value| value.map_or(0.0, scale)).collect());
            stored.push(own);
        };
        let present = match &column.values {
            Values::Numbers(values) => {
                store(None, values);
                values.iter().map(Option::is_some).collect()
            }
            Values::Categories { levels, of_person } => {
                for (level, name) in (0..).zip(levels) {
                    let indicator: Vec<_> =
                        of_person.iter().map(|own| own.map(|own| f64::from(own == level))).collect();
                    store(Some(name), &indicator);
                }
                of_person.iter().map(Option::is_some).collect()
            }
        };
        let &Column { as_trait, as_covariate, default_covariate, .. } = column;
        let ones = column.ones.clone();
        Self { name: column.name.clone(), as_trait, as_covariate, default_covariate, present, stored, ones }
    }

    /// The same column for a batch of this many people, of whom none has a value. `index` is its one stored column.
    pub fn vacant(&self, people: usize, index: usize) -> Self {
        let example = &self.stored[0];
        let mean = if self.is_categorical() { 0.0 } else { example.mean };
        let level = example.level.clone();
        let ones = match &self.ones {
            Ones::Doubtful { .. } => Ones::Doubtful { zeros: Vec::new() },
            other => other.clone(),
        };
        Self {
            name: self.name.clone(),
            present: vec![false; people],
            stored: vec![StoredColumn { index: index as u32, level, offset: 0.0, spread: 1.0, mean, variance: 0.0 }],
            ones,
            ..*self
        }
    }

    /// What each of its stored columns may be used as.
    pub fn usage(&self) -> ColumnUse {
        if self.as_covariate { ColumnUse::Any } else { ColumnUse::Trait }
    }

    pub fn kind(&self) -> ColumnKind {
        ColumnKind::new(self.as_trait, self.is_categorical())
    }

    /// Whether it fits a batch with so many people and stored columns. A contributor's description is outside input.
    pub fn fits(&self, people: usize, stored_columns: usize) -> bool {
        let is_sound = |one: &StoredColumn| {
            (one.index as usize) < stored_columns
                && [one.offset, one.spread, one.mean, one.variance].iter().all(|number| number.is_finite())
        };
        let doubts_fit = match &self.ones {
            Ones::Settled | Ones::Worded => true,
            Ones::Doubtful { zeros } => zeros.iter().all(|&person| (person as usize) < people),
        };
        self.present.len() == people && !self.stored.is_empty() && self.stored.iter().all(is_sound) && doubts_fit
    }

    pub fn is_categorical(&self) -> bool {
        self.stored[0].level.is_some()
    }

    /// Whether it is a binary trait that its file wrote in words.
    pub fn is_worded(&self) -> bool {
        self.ones == Ones::Worded
    }

    /// Reads doubtful ones as 1/2 coding does. The ciphertexts stay as they are: the value becomes 1 minus what they
    /// hold, and the client allows for that, so the server cannot tell.
    pub fn settle_as_controls(&mut self) {
        let Ones::Doubtful { zeros } = &self.ones else { return };
        for &person in zeros {
            self.present[person as usize] = false;
        }
        let index = self.stored[0].index;
        self.stored = vec![StoredColumn { index, level: None, offset: 1.0, spread: -1.0, mean: 0.0, variance: 0.0 }];
        self.as_trait = Some(TraitCoding::OneTwo);
        self.ones = Ones::Settled;
    }

    /// Whether its ciphertexts hold 1 for a control. See [`Self::settle_as_controls`].
    pub fn is_reversed(&self) -> bool {
        self.stored[0].spread < 0.0
    }

    /// The number of people who have a value.
    pub fn count(&self) -> usize {
        self.present.iter().filter(|&&present| present).count()
    }
}

/// A stored batch of genotypes, unsealed, with any columns that were added to it later.
pub(super) struct Batch {
    /// What a job names it by: its own id, or its view's if it has later columns or lacks one of the study's.
    pub id: Id,
    /// The shape that goes with `id`.
    pub layout: Layout,
    /// Its columns and tails are those of `layout`. Its own layout is that of the genotypes' upload.
    pub description: Description,
    pub view: View,
    /// In a data set's first batch: the variants of which two batches name different alleles.
    pub disputed_variants: BTreeSet<usize>,
}
