//! One column of the model, and how to get it from each batch's stored columns.
//!
//! Batches scale their columns differently. The model uses each covariate standardised over all batches, which in
//! one batch is gain * stored + shift. Sums are linear, so the client maps them and the server need not.

use super::description::{ColumnDescription, StoredColumn};

/// Stands for a level that nobody in a batch has, and for which it therefore stores no column.
static ABSENT_LEVEL: StoredColumn =
    StoredColumn { index: 0, level: None, offset: 0.0, spread: 0.0, mean: 0.0, variance: 0.0 };

/// The map from a stored value to `gain` times it, plus `shift`.
#[derive(Clone, Copy)]
pub(super) struct Affine {
    pub gain: f64,
    pub shift: f64,
}

/// Where a model column comes from in one batch.
#[derive(Clone, Copy)]
pub(super) struct Mapping {
    /// The index of the stored column.
    pub stored: usize,
    pub affine: Affine,
}

/// The trait, a numeric covariate, or one level of a categorical one.
#[derive(Clone)]
pub(super) struct Term {
    pub name: String,
    pub level: Option<String>,
    /// The value is mean + deviation * the model column.
    pub mean: f64,
    pub deviation: f64,
    /// One for each batch.
    pub mappings: Vec<Mapping>,
}

/// The stored column of a category's `level`, or with no level that of a number.
fn stored_column<'a>(column: &'a ColumnDescription, level: Option<&String>) -> Option<&'a StoredColumn> {
    column.stored.iter().find(|stored| stored.level.as_ref() == level)
}

impl Term {
    /// Makes a term from each batch's description of a column.
    ///
    /// With `standardise`, it has mean 0 and variance 1 over all batches. Without, it is the value itself.
    pub fn new(columns: &[&ColumnDescription], level: Option<&String>, standardise: bool) -> Self {
        let stored: Vec<&StoredColumn> =
            columns.iter().map(|column| stored_column(column, level).unwrap_or(&ABSENT_LEVEL)).collect();
        let counts: Vec<f64> = columns.iter().map(|column| column.count() as f64).collect();
        let people = counts.iter().sum::<f64>().max(1.0);
        let pooled = |value: &dyn Fn(&StoredColumn) -> f64| {
            stored.iter().zip(&counts).map(|(own, count)| count * value(own)).sum::<f64>() / people
        };
        // Averaging differences from the first batch's mean keeps a constant column exactly constant.
        let mean = if standardise { stored[0].mean + pooled(&|own| own.mean - stored[0].mean) } else { 0.0 };
        let variance = pooled(&|own| own.variance + (own.mean - mean).powi(2));
        let deviation = if standardise && variance > 0.0 { variance.sqrt() } else { 1.0 };

        let mut mappings = Vec::new();
        for (column, own) in columns.iter().zip(&stored) {
            // An absent level has a gain of 0, so any stored column can stand in for it.
            let index = stored_column(column, level).unwrap_or(&column.stored[0]).index as usize;
            let affine = if standardise && own.variance == 0.0 {
                Affine { gain: 0.0, shift: (own.mean - mean) / deviation }
            } else {
                Affine { gain: own.spread / deviation, shift: (own.offset - mean) / deviation }
            };
            mappings.push(Mapping { stored: index, affine });
        }
        Self { name: columns[0].name.clone(), level: level.cloned(), mean, deviation, mappings }
    }

    /// Makes the term of a covariate that is not stored. In each batch it has the number that `columns` gives.
    pub fn supplied(name: &str, columns: impl Iterator<Item = usize>) -> Self {
        let mappings = columns.map(|stored| Mapping { stored, affine: Affine { gain: 1.0, shift: 0.0 } }).collect();
        Self { name: name.to_owned(), level: None, mean: 0.0, deviation: 1.0, mappings }
    }

    /// How much the model column magnifies the error of a sum over a stored one.
    pub fn magnification(&self) -> f64 {
        self.mappings.iter().map(|Mapping { affine, .. }| affine.gain.abs() + affine.shift.abs()).fold(0.0, f64::max)
    }

    /// Its name in a message, such as `age` or `site = Oslo`.
    pub fn label(&self) -> String {
        match &self.level {
            Some(level) => format!("{} = {level}", self.name),
            None => self.name.clone(),
        }
    }
}
