//! Preparing a statement: fetch the descriptions of its tables, and compile it.

use veil_engine::relational::SLOTS;
use veil_protocol::tables::TableVersion;
use veil_sql::internal::{Catalogue, Change, Listing, StoredTable, Subject, is_change, lowercase_words};
use veil_sql::{Explanation, Rows};

use crate::client::dataset_path;
use crate::error::refuse;
use crate::{Client, Dataset, DatasetKind, Id, Key, Result};

/// A change, with the table that it was planned for.
pub(super) struct PreparedChange {
    pub change: Change,
    pub table: StoredTable,
    /// The id of that table's data set.
    pub dataset: Id,
}

/// What a statement was compiled to.
pub(super) enum Prepared {
    Select {
        query: Box<veil_sql::Query>,
        /// The tables as it was planned for them.
        read: Vec<TableVersion>,
    },
    Change(Box<PreparedChange>),
    /// SHOW TABLES or DESCRIBE, whose answer is known already.
    Listing(Box<Listing>),
}

/// A query or a change that has been checked and planned. Nothing of it has been sent.
pub struct Query {
    /// It is planned again from this, if a table changes before it has run.
    pub(super) text: String,
    pub(super) prepared: Prepared,
}

impl Query {
    /// Its plan and its estimated cost.
    pub fn explanation(&self) -> &Explanation {
        match &self.prepared {
            Prepared::Select { query, .. } => query.explanation(),
            Prepared::Change(prepared) => &prepared.change.explanation,
            Prepared::Listing(listing) => &listing.explanation,
        }
    }

    /// Whether it starts with EXPLAIN.
    pub fn is_explain(&self) -> bool {
        match &self.prepared {
            Prepared::Select { query, .. } => query.is_explain(),
            Prepared::Change(prepared) => prepared.change.is_explain,
            Prepared::Listing(_) => false,
        }
    }

    /// What the user should know of how it was read.
    pub fn notices(&self) -> &[String] {
        match &self.prepared {
            Prepared::Select { query, .. } => query.notices(),
            Prepared::Change(prepared) => &prepared.change.notices,
            Prepared::Listing(_) => &[],
        }
    }

    /// Whether running it changes a table: it is an INSERT, UPDATE, DELETE or VACUUM, with no EXPLAIN before it.
    pub fn changes_data(&self) -> bool {
        matches!(self.prepared, Prepared::Change(_)) && !self.is_explain()
    }

    /// Reads from its `answer` how many rows it has changed, if it changes data.
    pub fn changed_rows(&self, answer: &Rows) -> Option<u64> {
        if !self.changes_data() {
            return None;
        }
        answer.rows.first()?.first()?.as_ref()?.parse().ok()
    }
}

impl Client {
    /// Checks and plans a query, a change, SHOW TABLES or DESCRIBE. The server sees only which tables' descriptions are
    /// fetched.
    pub async fn prepare(&self, key: &Key, sql: &str) -> Result<Query> {
        let words = lowercase_words(sql)?;
        let datasets: Vec<Dataset> = self.get("/v1/datasets".to_owned()).json().await?;
        if let Some(subject) = Subject::of(sql)? {
            let listing = Box::new(self.list(key, &subject, &datasets).await?);
            return Ok(Query { text: sql.to_owned(), prepared: Prepared::Listing(listing) });
        }

        let mut catalogue = Catalogue::new();
        for dataset in &datasets {
            if !words.contains(&dataset.name.as_str().to_lowercase()) {
                if dataset.kind == DatasetKind::Table {
                    // Its name alone is enough to suggest it for a mistyped one.
                    catalogue.insert(dataset.name.clone(), Err("a table's name takes no 'single quotes'".to_owned()));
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
            catalogue.insert(dataset.name.clone(), table);
        }

        let prepared = if is_change(sql)? {
            let change = Change::compile(sql, &catalogue, SLOTS)?;
            let dataset = datasets.iter().find(|dataset| dataset.name == change.table).and_then(|dataset| dataset.id);
            let (Some(Ok(table)), Some(dataset)) = (catalogue.remove(&change.table), dataset) else {
                return refuse("changing a table needs a newer Veil on the server");
            };
            Prepared::Change(Box::new(PreparedChange { change, table, dataset }))
        } else {
            let query = Box::new(veil_sql::Query::compile(sql, &catalogue, SLOTS)?);
            Prepared::Select { query, read: catalogue.values().flatten().map(StoredTable::version).collect() }
        };
        Ok(Query { text: sql.to_owned(), prepared })
    }

    /// Whether a batch of these versions has gone from its table since. That explains a job's failure, which a new plan
    /// then avoids.
    pub(super) async fn has_replaced_batches(&self, versions: &[TableVersion]) -> bool {
        for version in versions {
            let Ok(now) = self.get(dataset_path(&version.name)).briefly().json::<Dataset>().await else { continue };
            if version.batches.iter().any(|&id| now.batches.iter().all(|batch| batch.id != id)) {
                return true;
            }
        }
        false
    }
}
