use std::path::{Path, PathBuf};

use anyhow::Result;
use veil_client::input::{FileSource, VectorOptions, Vectors};
use veil_client::{Id, Name};

use super::marks::Mark;
use crate::connection::Settings;
use crate::home::Home;
use crate::output::{Destination, note_all, print, say};
use crate::progress::Bar;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("vectors").required(true).args(["vector", "submission"]))]
#[command(after_help = "Examples:
  veil spmv web --vector ranks.txt --out next.txt
  veil spmv web --vector ranks.txt --invitation web.invitation    (the vector's owner, with no key)
  veil spmv web --submission                                      (the key holder)")]
pub struct Arguments {
    /// The matrix
    name: Name,
    /// One number a line, a CSV file with one vector in each column, or a Matrix Market file
    #[arg(long, value_name = "FILE")]
    vector: Option<PathBuf>,
    /// Take the vector for real numbers, even if all are whole
    #[arg(long, conflicts_with = "submission")]
    real: bool,
    #[command(flatten)]
    mark: Mark,
    /// The sheet of an .xlsx workbook [default: the first]
    #[arg(long, value_name = "NAME", requires = "vector")]
    sheet: Option<String>,
    /// Only submit the vector, with the file from `veil invite`, and print the submission's id
    #[arg(long, value_name = "FILE", conflicts_with_all = ["submission", "out"])]
    invitation: Option<PathBuf>,
    /// Multiply by what another party has submitted [default: the latest]
    #[arg(long, value_name = "ID")]
    submission: Option<Option<Id>>,
    /// Write the product here [default: stdout]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Arguments {
    fn read(&self, path: &Path, length: usize) -> Result<Vectors> {
        let mut options = VectorOptions::default();
        (options.decimal_mark, options.sheet) = (self.mark.decimal_mark, self.sheet.clone());
        let vectors = Vectors::read(&FileSource::new(path), length, &options)?;
        note_all(vectors.notices());
        Ok(vectors)
    }

    pub async fn run(self, settings: &Settings) -> Result<()> {
        let name = &self.name;
        if let (Some(invitation), Some(vector)) = (&self.invitation, &self.vector) {
            let (invitation, client) = settings.accept(invitation, name)?;
            let vectors = self.read(vector, invitation.vector_length()?)?;
            let id = client.submit_vectors(&invitation, &vectors, self.real, &Bar::new()).await?;
            say(format_args!("Submitted. The key holder gets the product with: veil spmv {name} --submission {id}"));
            return Ok(print(id)?);
        }
        let destination = Destination::new(self.out.as_deref())?;
        let (key, client) = (Home::find()?.unlock()?, settings.connect()?);
        let products = match &self.vector {
            Some(vector) => {
                let vectors = self.read(vector, client.vector_length(&key, name).await?)?;
                client.spmv(&key, name, &vectors, self.real, &Bar::new()).await?
            }
            None => client.spmv_submitted(&key, name, self.submission.flatten(), &Bar::new()).await?,
        };
        destination.fill(|out| products.write(out))
    }
}
