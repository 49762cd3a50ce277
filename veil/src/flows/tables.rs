//! Tables and SQL.

use std::path::PathBuf;

use veil_client::input::{FileSource, Source, TableOptions, Value};
use veil_client::sql::{self, Explanation, Overview, Rows, Type};

use super::upload::{Appender, Stored};
use crate::event::Watch;
use crate::handle::checked;
use crate::{Call, Event, Result, Understood, Veil};

/// Where a table's rows come from.
enum Origin {
    Source(Box<dyn Source + Send>),
    Rows { columns: Vec<String>, rows: Vec<Vec<Value>> },
}

/// Rows to upload. They are read and checked when their call runs.
#[must_use]
pub struct Table {
    origin: Origin,
    options: TableOptions,
}

impl Table {
    /// A CSV or .xlsx file or the like, with a header row. Each column's type is inferred.
    pub fn from_file(path: impl Into<PathBuf>) -> Self {
        Self::from_source(FileSource::new(path))
    }

    /// A table's file from any source of bytes, such as a [`crate::input::MemorySource`].
    pub fn from_source(source: impl Source + Send + 'static) -> Self {
        Self { origin: Origin::Source(Box::new(source)), options: TableOptions::default() }
    }

    /// Rows that the program holds. Each column has the type of its values, so nothing is guessed: `"007"` stays text.
    pub fn from_rows(
        columns: impl IntoIterator<Item = impl Into<String>>,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = impl Into<Value>>>,
    ) -> Self {
        let columns = columns.into_iter().map(Into::into).collect();
        let rows = rows.into_iter().map(|row| row.into_iter().map(Into::into).collect()).collect();
        Self { origin: Origin::Rows { columns, rows }, options: TableOptions::default() }
    }

    /// Chooses columns and their types, and settles what a file leaves open.
    pub fn options(self, options: TableOptions) -> Self {
        Self { options, ..self }
    }

    /// Has the rows read as more of a stored table. A type that the user chose still stands.
    fn for_stored(mut self, stored: &Overview) -> Self {
        let chosen_types = std::mem::take(&mut self.options.types);
        self.options.append_to(stored);
        self.options.types.extend(chosen_types);
        self
    }

    /// Reads the rows, and tells what was understood. `size` gives their encrypted size from that under a secret key.
    fn read(self, watch: &Watch, size: impl Fn(u64) -> u64) -> Result<sql::Table> {
        let table = match self.origin {
            Origin::Source(source) => sql::Table::read(&*source, &self.options)?,
            Origin::Rows { columns, rows } => sql::Table::from_rows(&columns, &rows, &self.options)?,
        };
        let mut overview = table.overview()?;
        overview.encrypted_bytes = size(overview.encrypted_bytes);
        watch.tell_notices(table.notices());
        watch.tell(Event::Understood(Understood::Table(&overview)));
        Ok(table)
    }
}

/// The text of a query or a change. A `&str` or a `String` converts to one.
#[derive(Clone, Debug)]
#[must_use]
pub struct Query {
    text: String,
    is_forced: bool,
}

impl Query {
    /// One SELECT, INSERT, UPDATE, DELETE or VACUUM, or EXPLAIN before one. Also SHOW TABLES, or DESCRIBE.
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), is_forced: false }
    }

    /// Runs it even if it is estimated to take longer than [`crate::sql::COST_LIMIT_SECONDS`].
    pub fn force(self) -> Self {
        Self { is_forced: true, ..self }
    }
}

impl<T: Into<String>> From<T> for Query {
    fn from(text: T) -> Self {
        Self::new(text)
    }
}

/// A query's answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The columns' names.
    pub columns: Vec<String>,
    /// Their types.
    pub types: Vec<Type>,
    /// The rows.
    pub rows: Vec<Vec<Value>>,
    /// The same rows as text, which can be written as CSV or JSON.
    pub text: Rows,
    /// The plan and its estimated cost, if the query starts with EXPLAIN.
    pub explanation: Option<Explanation>,
    /// For INSERT, UPDATE, DELETE and VACUUM, the number of rows changed. `rows` then holds just that number.
    pub changed: Option<u64>,
    /// What you should know of how the query was read.
    pub notices: Vec<String>,
}

fn typed_rows(text: &Rows) -> Vec<Vec<Value>> {
    let typed_row = |row: &Vec<Option<String>>| {
        row.iter().zip(&text.types).map(|(cell, &kind)| Value::from_result(cell.as_deref(), kind)).collect()
    };
    text.rows.iter().map(typed_row).collect()
}

impl Veil {
    /// Encrypts a table and stores it under a new name.
    pub fn upload_table(&self, name: &str, table: Table) -> Call<Stored> {
        let name = checked(name);
        self.long_call(async move |flow| {
            let name = name?;
            let key = flow.key()?;
            let table = table.read(flow.watch, |bytes| bytes)?;
            Ok(flow.stored(flow.client.upload_table(key, &name, &table, flow.watch).await?))
        })
    }

    /// Adds rows to a stored table, with the key or with an invitation.
    ///
    /// ```
    /// use veil::{Table, Value};
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let veil = veil::Veil::open(folder.path(), "a long passphrase of your own").wait()?;
    ///
    /// veil.upload_table("wards", Table::from_rows(["code"], [["007"]])).wait()?;
    /// let stored = veil.append_table("wards", Table::from_rows(["code"], [[Value::Null]])).wait()?;
    /// assert_eq!(stored.dataset.rows(), 2);
    /// assert_eq!(veil.table("wards").wait()?.columns[0].nulls, 1);
    /// # Ok::<(), veil::Error>(())
    /// ```
    pub fn append_table(&self, name: &str, table: Table) -> Call<Stored> {
        let name = checked(name);
        self.long_call(async move |flow| {
            let name = name?;
            let appender = flow.appender(&name)?;
            let stored = match appender {
                Appender::Owner(key) => flow.client.table(key, &name).await?,
                Appender::Invited(invitation) => invitation.schema()?,
            };
            let table = table.for_stored(&stored).read(flow.watch, |bytes| appender.encrypted_bytes(bytes))?;
            let dataset = match appender {
                Appender::Owner(key) => flow.client.append_table(key, &name, &table, flow.watch).await?,
                Appender::Invited(invitation) => flow.client.contribute_table(invitation, &table, flow.watch).await?,
            };
            Ok(flow.stored(dataset))
        })
    }

    /// A stored table's columns, and its number of rows.
    pub fn table(&self, name: &str) -> Call<Overview> {
        let name = checked(name);
        self.short_call(async move |flow| Ok(flow.client.table(flow.key()?, &name?).await?))
    }

    /// Runs a query on the stored tables. The host sees its shape, and none of its literals or results.
    ///
    /// It also runs a change, which is made wholly or not at all. The host does not learn which rows it changes.
    ///
    /// ```
    /// use veil::Table;
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let veil = veil::Veil::open(folder.path(), "a long passphrase of your own").wait()?;
    ///
    /// veil.upload_table("beds", Table::from_rows(["ward"], [[1], [2], [2]])).wait()?;
    /// assert_eq!(veil.sql("DELETE FROM beds WHERE ward = 2").wait()?.changed, Some(2));
    /// assert_eq!(veil.table("beds").wait()?.rows, 1);
    /// assert_eq!(veil.compact("beds").wait()?, 2);
    /// # Ok::<(), veil::Error>(())
    /// ```
    pub fn sql(&self, query: impl Into<Query>) -> Call<Answer> {
        let Query { text, is_forced } = query.into();
        self.long_call(async move |flow| {
            let key = flow.key()?;
            let query = flow.client.prepare(key, &text).await?;
            flow.watch.tell_notices(query.notices());
            let text = flow.client.execute(key, &query, is_forced, flow.watch).await?;
            Ok(Answer {
                columns: text.columns.clone(),
                types: text.types.clone(),
                rows: typed_rows(&text),
                changed: query.changed_rows(&text),
                text,
                explanation: query.is_explain().then(|| query.explanation().clone()),
                notices: flow.watch.take_notices(),
            })
        })
    }

    /// Merges a table's batches into one, and drops its deleted rows for good, as `VACUUM` does. Gives the number of
    /// rows dropped. The host learns how many remain.
    pub fn compact(&self, name: &str) -> Call<u64> {
        let name = checked(name);
        self.long_call(async move |flow| Ok(flow.client.compact(flow.key()?, &name?, flow.watch).await?))
    }
}
