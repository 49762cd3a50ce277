//! SHOW TABLES and DESCRIBE, which are answered from the list of data sets and the tables' descriptions.

use veil_sql::internal::{ListedTable, Listing, Subject, find_table};

use crate::{Client, Dataset, DatasetKind, Key, Result};

impl Client {
    /// Answers a listing. `datasets` are the owner's.
    pub(super) async fn list(&self, key: &Key, subject: &Subject, datasets: &[Dataset]) -> Result<Listing> {
        match subject {
            Subject::Tables => {
                let is_own_table =
                    |dataset: &&Dataset| dataset.kind == DatasetKind::Table && dataset.key == key.fingerprint();
                let mut tables = Vec::new();
                for dataset in datasets.iter().filter(is_own_table) {
                    let rows = self.present_rows(key, dataset).await?;
                    tables.push(ListedTable { name: dataset.name.clone(), rows, columns: dataset.columns.len() });
                }
                Ok(Listing::of_tables(&tables))
            }
            Subject::ColumnsOf(name) => {
                let stored: Vec<_> = datasets.iter().map(|dataset| &dataset.name).collect();
                Ok(Listing::of_columns(&self.table(key, find_table(name, &stored)?).await?))
            }
        }
    }

    /// Counts a table's rows. The server's own count includes those that were deleted.
    async fn present_rows(&self, key: &Key, table: &Dataset) -> Result<u64> {
        if table.batches.iter().any(|batch| batch.may_have_deleted_rows) {
            return Ok(self.table(key, &table.name).await?.rows as u64);
        }
        Ok(table.rows())
    }
}
