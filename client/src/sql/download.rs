//! Downloading a table as a CSV file.

use veil_engine::relational::{SET, SLOTS};
use veil_sql::internal::{Batch, Description, csv_line};

use super::block::{Block, StoredRow};
use crate::download::Download;
use crate::error::refuse;
use crate::{Error, Key, Name, Result};

/// Writes a row of stored integers as a line of CSV. Fails if one stands for no value.
fn row_line(description: &Description, row: StoredRow) -> Result<String> {
    let mut cells = Vec::new();
    for ((column, shape), stored) in description.columns.iter().zip(description.layout.columns()).zip(row) {
        let Some(datum) = column.decode(shape.bits, stored) else {
            return Err(Error::BadAnswer("a value is impossible".to_owned()));
        };
        cells.push(datum.show(column.kind));
    }
    Ok(csv_line(cells.iter().map(Option::as_deref)))
}

impl Download<'_> {
    /// Decrypts a table block by block, and writes the rows that are not deleted.
    pub(crate) async fn table(&mut self, key: &Key, name: &Name) -> Result<()> {
        let table = self.client.stored_table(key, name).await?;
        let secret = key.secret(SET);
        let names = table.batches[0].description.columns.iter().map(|column| Some(column.name.as_str()));
        self.write("csv", csv_line(names))?;
        for Batch { id, description } in &table.batches {
            for mut block in Block::all(description, SLOTS) {
                for part in block.parts.clone() {
                    let ciphertexts = match self.part(*id, part).await {
                        Err(Error::Server { status: 404, .. }) => {
                            return refuse(format!("{name} was changed during the download: download it again"));
                        }
                        fetched => fetched?,
                    };
                    block.decrypt_part(&secret, part, ciphertexts)?;
                }
                for row in block.present_rows() {
                    self.write("csv", row_line(description, row)?)?;
                }
            }
        }
        Ok(())
    }
}
