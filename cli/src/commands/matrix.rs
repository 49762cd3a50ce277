use std::path::PathBuf;

use anyhow::Result;
use indicatif::{DecimalBytes, HumanCount};
use veil_client::Name;
use veil_client::input::FileSource;
use veil_client::spmv::Matrix;

use crate::connection::Settings;
use crate::home::Home;
use crate::output::{note_all, say};
use crate::progress::Bar;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  veil upload matrix web links.mtx.gz")]
pub struct Arguments {
    /// A name for the data set
    name: Name,
    /// A Matrix Market file, plain or gzipped
    file: PathBuf,
    /// Store it as real numbers, even if the file declares integers
    #[arg(long)]
    real: bool,
}

impl Arguments {
    pub async fn run(self, settings: &Settings) -> Result<()> {
        let (key, client, file) = (Home::find()?.unlock()?, settings.connect()?, FileSource::new(self.file));
        let matrix = if self.real { Matrix::read_as_real(&file) } else { Matrix::read(&file) }?;
        let overview = matrix.overview();
        note_all(matrix.notices());
        let [rows, columns, entries] =
            [overview.rows, overview.columns, overview.entries].map(|n| HumanCount(n as u64));
        let numbers = if overview.integers { "integer" } else { "real" };
        say(format_args!(
            "{rows} x {columns}, {entries} {numbers} entries: {} encrypted",
            DecimalBytes(overview.encrypted_bytes)
        ));
        client.upload_matrix(&key, &self.name, &matrix, &Bar::new()).await?;
        say(format_args!("Stored {}", self.name));
        Ok(())
    }
}
