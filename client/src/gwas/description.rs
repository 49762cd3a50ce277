//! What the owner knows of a batch and the server does not. It is sealed, and stored beside the ciphertexts.

use serde::{Deserialize, Serialize};
use veil_engine::gwas::Layout;
use veil_protocol::{Contents, Kind, Record};

use crate::error::expect_answer;
use crate::input::{Column, Person, TraitCoding, Values, Variant};
use crate::upload::encrypted_size;
use crate::{Client, DatasetKind, Id, Key, Name, Result};

#[derive(Serialize, Deserialize)]
pub(super) struct Description {
    /// The server's copy is not authenticated; this one is.
    pub layout: Layout,
    pub variants: Vec<Variant>,
    pub people: Vec<Person>,
    /// Whether some genotypes are not whole numbers.
    pub dosages: bool,
    pub columns: Vec<ColumnDescription>,
}

impl Record for Description {
    const KIND: Kind = Kind::Description;
    const LIMIT: usize = 1 << 30;
    const COMPRESSED: bool = true;

    fn check(&self) -> Result<(), String> {
        let Self { layout, variants, people, columns, .. } = self;
        layout.check().map_err(|error| error.to_string())?;
        let is_sound = |one: &StoredColumn| {
            (one.index as usize) < layout.columns().len()
                && [one.offset, one.spread, one.mean, one.variance].iter().all(|number| number.is_finite())
        };
        let fits = (variants.len(), people.len()) == (layout.variants(), layout.people())
            && columns.iter().all(|column| {
                column.present.len() == people.len() && !column.stored.is_empty() && column.stored.iter().all(is_sound)
            });
        if fits { Ok(()) } else { Err("its people, variants or columns do not fit its layout".to_owned()) }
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
}

/// A column of ciphertexts, which holds (value - offset) / spread, or 0 where there is no value.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredColumn {
    pub index: u32,
    /// The level that it is the 0/1 indicator of.
    pub level: Option<String>,
    pub offset: f64,
    pub spread: f64,
    /// Of the values, over those who have one.
    pub mean: f64,
    pub variance: f64,
}

impl StoredColumn {
    /// Fits the values into [-1, 1]. Two values become 0 and 1, so that sums over them are counts.
    fn new(index: usize, level: Option<&String>, values: &[Option<f64>], is_flag: bool) -> Self {
        let known = || values.iter().flatten().copied();
        let (low, high) = (known().fold(f64::INFINITY, f64::min), known().fold(f64::NEG_INFINITY, f64::max));
        let (offset, spread) = match () {
            () if is_flag || low > high => (0.0, 1.0),
            () if low == high => (low, 1.0),
            () if known().all(|value| value == low || value == high) => (low, high - low),
            () => (low / 2.0 + high / 2.0, high / 2.0 - low / 2.0),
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
        let (present, series): (_, Vec<_>) = match &column.values {
            Values::Numbers(values) => (values.iter().map(Option::is_some).collect(), vec![(None, values.clone())]),
            Values::Categories { levels, of_person } => {
                let indicator = |level| of_person.iter().map(|own| own.map(|own| f64::from(own == level))).collect();
                let series = (0..).zip(levels).map(|(level, name)| (Some(name), indicator(level)));
                (of_person.iter().map(Option::is_some).collect(), series.collect())
            }
        };
        let store = |(level, values): (Option<&String>, Vec<Option<f64>>)| {
            let stored = StoredColumn::new(scaled.len(), level, &values, is_binary || level.is_some());
            let scale = |value: f64| ((value - stored.offset) / stored.spread).clamp(-1.0, 1.0);
            scaled.push(values.iter().map(|value| value.map_or(0.0, scale)).collect());
            stored
        };
        let &Column { as_trait, as_covariate, default_covariate, .. } = column;
        let stored = series.into_iter().map(store).collect();
        Self { name: column.name.clone(), as_trait, as_covariate, default_covariate, present, stored }
    }

    pub fn count(&self) -> usize {
        self.present.iter().filter(|&&present| present).count()
    }
}

/// A stored batch, unsealed.
pub(super) struct Batch {
    pub id: Id,
    pub layout: Layout,
    pub description: Description,
}

impl Client {
    /// A data set's batches. There is at least one, and all have the same variants.
    pub(super) async fn genotype_batches(&self, key: &Key, name: &Name) -> Result<Vec<Batch>> {
        let mut batches: Vec<Batch> = Vec::new();
        for (id, header) in self.headers(key, name, DatasetKind::Genotypes).await? {
            let description: Description = key.unseal_any(name, &header.description)?;
            expect_answer(header.manifest.contents.genotypes() == Some(&description.layout), "a manifest was changed")?;
            let layout = description.layout.clone();
            let kinds = |own: &Description| {
                own.columns
                    .iter()
                    .map(|column| (column.name.clone(), column.stored[0].level.is_some()))
                    .collect::<Vec<_>>()
            };
            let same = batches.first().is_none_or(|first| {
                first.description.variants == description.variants && kinds(&first.description) == kinds(&description)
            });
            expect_answer(
                same,
                &format!(
                    "batch {id} has other variants or columns than the first; `veil delete {name} --batch {id}` removes it"
                ),
            )?;
            batches.push(Batch { id, layout, description });
        }
        expect_answer(!batches.is_empty(), "the data set has no batch")?;
        Ok(batches)
    }

    /// What a stored data set of genotypes holds.
    pub async fn genotypes(&self, key: &Key, name: &Name) -> Result<Overview> {
        let batches = self.genotype_batches(key, name).await?;
        Ok(Overview::new(&batches.iter().map(|batch| &batch.description).collect::<Vec<_>>()))
    }
}

/// A data set of genotypes, in brief.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Overview {
    /// The number of people.
    pub people: usize,
    /// The number of variants.
    pub variants: usize,
    /// Whether any call is missing.
    pub missing_calls: bool,
    /// Its traits and covariates.
    pub columns: Vec<ColumnSummary>,
    /// The size of its ciphertexts.
    pub encrypted_bytes: u64,
}

/// A trait or covariate, in brief.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ColumnSummary {
    /// Its name.
    pub name: String,
    /// How it was read as a trait, if it can be one.
    pub as_trait: Option<TraitCoding>,
    /// Whether it can be a covariate.
    pub as_covariate: bool,
    /// Whether it is one unless others are chosen.
    pub default_covariate: bool,
    /// Its levels, if it is categorical.
    pub levels: Vec<String>,
    /// The number of people who have a value.
    pub present: usize,
}

impl Overview {
    pub(super) fn new(batches: &[&Description]) -> Self {
        let summarise = |column: &ColumnDescription| {
            let all = || batches.iter().flat_map(|batch| &batch.columns).filter(|other| other.name == column.name);
            let mut levels: Vec<_> =
                all().flat_map(|column| &column.stored).filter_map(|one| one.level.clone()).collect();
            levels.sort();
            levels.dedup();
            let &ColumnDescription { as_trait, as_covariate, default_covariate, .. } = column;
            let present = all().map(ColumnDescription::count).sum();
            ColumnSummary { name: column.name.clone(), as_trait, as_covariate, default_covariate, levels, present }
        };

        Self {
            people: batches.iter().map(|batch| batch.people.len()).sum(),
            variants: batches[0].variants.len(),
            missing_calls: batches.iter().any(|batch| batch.layout.planes().len() > 2),
            columns: batches[0].columns.iter().map(summarise).collect(),
            encrypted_bytes: batches
                .iter()
                .map(|batch| encrypted_size(&Contents::Genotypes(batch.layout.clone()), true))
                .sum(),
        }
    }
}
