//! Preparing a query: fetch the descriptions of its tables, and compile it.

use veil_engine::relational::SLOTS;
use veil_sql::Query;
use veil_sql::internal::{Catalogue, lowercase_words};

use crate::{Client, DatasetKind, Key, Result};

impl Client {
    /// Checks and plans a query. The server sees only which tables' descriptions are fetched.
    pub async fn prepare(&self, key: &Key, sql: &str) -> Result<Query> {
        let words = lowercase_words(sql)?;
        let mut catalogue = Catalogue::new();
        for dataset in self.datasets().await? {
            if !words.contains(&dataset.name.as_str().to_lowercase()) {
                if dataset.kind == DatasetKind::Table {
                    // Its name alone is enough to suggest it for a mistyped one.
                    catalogue.insert(dataset.name, Err("a table's name takes no 'single quotes'".to_owned()));
                }
                continue;
            }
            let is_own_table = dataset.kind == DatasetKind::Table && dataset.key == key.fingerprint();
            let table = match self.stored_table(key, &dataset.name).await {
                Ok(table) => Ok(table),
                Err(error) if is_own_table => return Err(error),
                // The word may be only a column's name, so the error waits until the query reads such a table.
                Err(error) => Err(error.to_string()),
            };
            catalogue.insert(dataset.name, table);
        }
        Ok(Query::compile(sql, &catalogue, SLOTS)?)
    }
}
