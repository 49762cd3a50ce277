//! `veil list` and `veil delete`.
//!
//! A *batch* is what one upload added to a data set.

use anyhow::Result;
use indicatif::{DecimalBytes, HumanCount};
use veil::{Batch, Dataset, Id, Name};

use crate::output::{print, print_table, say, time};
use crate::progress::Shown;
use crate::settings::Settings;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  veil list\n  veil list study --json")]
pub struct List {
    /// List the batches of this data set
    name: Option<Name>,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
}

/// Writes a number of rows. The server cannot tell deleted rows from the others, so it may know only a bound.
fn row_count(rows: impl std::fmt::Display, may_have_deleted_rows: bool) -> String {
    if may_have_deleted_rows { format!("up to {rows}") } else { rows.to_string() }
}

/// Makes a data set's row of the listing: its name, kind, shape, size, shortened key fingerprint and columns.
fn dataset_row(dataset: &Dataset) -> Vec<String> {
    let rows = row_count(HumanCount(dataset.rows()), dataset.may_have_deleted_rows());
    let shape = match dataset.batches.first() {
        Some(batch) => format!("{rows} x {}", HumanCount(batch.width)),
        None if dataset.rows() == 1 => "1 record".to_owned(),
        None => format!("{rows} records"),
    };
    vec![
        dataset.name.to_string(),
        dataset.kind.to_string(),
        shape,
        DecimalBytes(dataset.bytes()).to_string(),
        dataset.key.to_string()[..8].to_owned(),
        dataset.columns.join(","),
    ]
}

/// Makes a batch's row of the listing. Traits and covariates that were added later show their names in place of rows.
fn batch_row(batch: &Batch) -> Vec<String> {
    vec![
        batch.id.to_string(),
        time(batch.created),
        if batch.phenotypes.is_empty() {
            row_count(batch.rows, batch.may_have_deleted_rows)
        } else {
            batch.phenotypes.join(",")
        },
        DecimalBytes(batch.bytes).to_string(),
        batch.source.clone(),
    ]
}

impl List {
    /// Lists all data sets or, given a name, that data set's batches.
    pub fn run(self, settings: &Settings) -> Result<()> {
        let veil = settings.connect()?;
        let datasets = match &self.name {
            Some(name) => vec![veil.dataset(name.as_str()).shown()?],
            None => veil.datasets().shown()?,
        };
        if self.json {
            print(serde_json::to_string_pretty(&datasets)?)?;
        } else if self.name.is_some() && datasets[0].collection.is_none() {
            print_table(&["BATCH", "ADDED", "ROWS", "STORED", "BY"], datasets[0].batches.iter().map(batch_row))?;
        } else if datasets.is_empty() {
            say("No data sets yet: `veil upload` adds one");
        } else {
            print_table(&["NAME", "KIND", "SHAPE", "STORED", "KEY", "COLUMNS"], datasets.iter().map(dataset_row))?;
        }
        Ok(())
    }
}

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  veil delete study\n  veil delete study --batch 5f1c09a2b7e4d836")]
pub struct Delete {
    /// The data set
    name: Name,
    /// Remove only this batch, as `veil list NAME` shows it
    #[arg(long, value_name = "ID")]
    batch: Option<Id>,
}

impl Delete {
    /// Deletes one batch if one is given, and otherwise the whole data set.
    pub fn run(self, settings: &Settings) -> Result<()> {
        let veil = settings.connect()?;
        let name = self.name.as_str();
        if let Some(batch) = self.batch {
            veil.delete_batch(name, batch).shown()?;
            say(format_args!("Deleted batch {batch} of {name}"));
        } else {
            veil.delete(name).shown()?;
            say(format_args!("Deleted {name}"));
        }
        Ok(())
    }
}
