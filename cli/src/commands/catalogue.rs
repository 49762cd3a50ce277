use anyhow::Result;
use indicatif::{DecimalBytes, HumanCount};
use veil_client::{Dataset, Name};

use crate::connection::Settings;
use crate::output::{aligned, print, say};

#[derive(clap::Args)]
pub struct List {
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
        let datasets = settings.connect()?.datasets().await?;
        if self.json {
            print(serde_json::to_string_pretty(&datasets)?)?;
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
pub struct Delete {
    /// The data set
    name: Name,
}

impl Delete {
    pub async fn run(self, settings: &Settings) -> Result<()> {
        settings.connect()?.delete(&self.name).await?;
        say(format_args!("Deleted {}", self.name));
        Ok(())
    }
}
