//! Fetching the sealed descriptions of a table's batches, and summing them up.
//!
//! A *batch* is what one upload added to a data set. What is *sealed* is encrypted so that the server can store it, but
//! neither read it nor compute on it.

use veil_protocol::{BatchHeader, Contents};
use veil_sql::internal::{Batch, Description, StoredTable};

use crate::error::expect_answer;
use crate::input::{ColumnOverview, Overview, Type};
use crate::upload::encrypted_size;
use crate::{Client, DatasetKind, Error, Id, Key, Name, Result};

/// How often a table's batches are listed, if changes keep replacing them before their headers are fetched.
const MAX_LISTINGS: usize = 20;

/// Sums up a table's batches. Fails if their types do not go together.
pub(super) fn overview_of<'a>(batches: impl IntoIterator<Item = &'a Description>) -> Result<Overview> {
    let mut overview = Overview::without_rows(Vec::new());
    for batch in batches {
        add_batch(&mut overview, batch)?;
    }
    Ok(overview)
}

/// Counts a further batch in. Fails if its types do not go with the others'.
pub(super) fn add_batch(overview: &mut Overview, description: &Description) -> Result<()> {
    let Description { layout, columns, .. } = description;
    overview.rows += description.present_rows();
    overview.encrypted_bytes += encrypted_size(&Contents::table(description.packing()), true);
    for (index, (column, shape)) in columns.iter().zip(layout.columns()).enumerate() {
        if index == overview.columns.len() {
            overview.columns.push(ColumnOverview::empty(column.name.clone(), Type::Null, shape.returned_only));
        }
        let own = &mut overview.columns[index];
        own.kind = column.type_after(&own.name, own.kind)?;
        own.bits = own.bits.max(shape.bits);
        own.nulls += column.nulls as usize;
    }
    Ok(())
}

pub(super) fn stored_overview(table: &StoredTable) -> Result<Overview> {
    overview_of(table.batches.iter().map(|batch| &batch.description))
}

fn have_same_column_names(a: &Description, b: &Description) -> bool {
    a.columns.iter().map(|column| &column.name).eq(b.columns.iter().map(|column| &column.name))
}

impl Client {
    /// Fetches the headers of a table's batches, all as they were at one moment.
    async fn table_headers(&self, key: &Key, name: &Name) -> Result<Vec<(Id, BatchHeader)>> {
        for _ in 1..MAX_LISTINGS {
            match self.headers(key, name, DatasetKind::Table).await {
                // Unless the table itself is gone, a change has replaced a batch since they were listed.
                Err(Error::Server { status: 404, .. }) => self.dataset(name).await?,
                outcome => return outcome,
            };
        }
        self.headers(key, name, DatasetKind::Table).await
    }

    /// Fetches and unseals a table's descriptions, and checks what the server says of the table against them.
    pub(crate) async fn stored_table(&self, key: &Key, name: &Name) -> Result<StoredTable> {
        let mut batches: Vec<Batch> = Vec::new();
        for (id, header) in self.table_headers(key, name).await? {
            let description: Description = key.unseal_any(name, &header.description)?;
            expect_answer(
                header.manifest.contents == Contents::table(description.packing()),
                "a manifest was changed",
            )?;
            expect_answer(
                batches.first().is_none_or(|first| have_same_column_names(&first.description, &description)),
                "its batches have different columns",
            )?;
            batches.push(Batch { id, description });
        }
        expect_answer(!batches.is_empty(), "the data set has no batch")?;
        Ok(StoredTable { name: name.clone(), batches })
    }

    /// What a stored table holds.
    pub async fn table(&self, key: &Key, name: &Name) -> Result<Overview> {
        stored_overview(&self.stored_table(key, name).await?)
    }
}
