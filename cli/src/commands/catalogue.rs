use anyhow::Result;
use indicatif::{DecimalBytes, HumanCount};
use veil_client::{Batch, Dataset, Id, Name};

use crate::connection::Settings;
use crate::output::{aligned, print, say, time};

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  veil list\n  veil list study --json")]
pub struct List {
    /// List the batches of this data set
    name: Option<Name>,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
}

fn row(dataset: &Dataset) -> Vec<String> {
    let width = dataset.batches.first().map_or(0, |batch| batch.width);
    vec![
        dataset.name.to_string(),
        dataset.kind.to_string(),
        format!("{} x {}", HumanCount(dataset.rows()), HumanCount(width)),
        DecimalBytes(dataset.bytes()).to_string(),
        dataset.key.to_string()[..8].to_owned(),
        dataset.columns.join(","),
    ]
}

impl List {
    pub async fn run(self, settings: &Settings) -> Result<()> {
        let client = settings.connect()?;
        let datasets = match &self.name {
            Some(name) => vec![client.dataset(name).await?],
            None => client.datasets().await?,
        };
        if self.json {
            print(serde_json::to_string_pretty(&datasets)?)?;
        } else if self.name.is_some() {
            let batch = |batch: &Batch| {
                vec![
                    batch.id.to_string(),
                    time(batch.created),
                    batch.rows.to_string(),
                    DecimalBytes(batch.bytes).to_string(),
                    batch.source.clone(),
                ]
            };
            let header = ["BATCH", "ADDED", "ROWS", "STORED", "BY"].map(String::from).to_vec();
            print(aligned(&[header].into_iter().chain(datasets[0].batches.iter().map(batch)).collect::<Vec<_>>()))?;
        } else if datasets.is_empty() {
            say("No data sets yet: `veil upload` adds one");
        } else {
            let header = ["NAME", "KIND", "SHAPE", "STORED", "KEY", "COLUMNS"].map(String::from).to_vec();
            print(aligned(&[header].into_iter().chain(datasets.iter().map(row)).collect::<Vec<_>>()))?;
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
    pub async fn run(self, settings: &Settings) -> Result<()> {
        let (client, name) = (settings.connect()?, &self.name);
        match self.batch {
            Some(batch) => client.delete_batch(name, batch).await?,
            None => client.delete(name).await?,
        }
        say(format_args!("Deleted {}{name}", self.batch.map(|batch| format!("batch {batch} of ")).unwrap_or_default()));
        Ok(())
    }
}
