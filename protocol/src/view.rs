//! A batch of genotypes together with its later columns, in the shape of one batch.
//!
//! A job names a view as it would a batch, so analyses need not know where a column is stored. A view's id follows from
//! the ids of all the batches in it. So if a column is replaced during an analysis, the next round either reads the old
//! values or fails, and never mixes the two.

use veil_engine::Result;
use veil_engine::gwas::{ColumnUse, Layout, Part};

use crate::{Anchor, Id, LaterColumn};

/// Where a part of a view is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    /// In the store.
    Stored {
        /// The batch that holds it.
        batch: Id,
        /// Its number there.
        part: u32,
    },
    /// Nowhere: it belongs to the blank column, and is [`ColumnUse::blank`].
    Blank,
}

/// Where a stored column lies in a batch of phenotypes.
#[derive(Clone)]
struct AddedColumn {
    usage: ColumnUse,
    batch: Id,
    /// The part of its first chunk. The others follow.
    first_part: u32,
}

/// Its stored columns are the batch's own, then a blank one, and then the later ones, oldest first. The blank column
/// stands in for any trait or covariate that none of the batch's people has.
#[derive(Clone)]
pub struct View {
    id: Id,
    batch: Id,
    anchor: Anchor,
    own_layout: Layout,
    added: Vec<AddedColumn>,
}

impl View {
    /// The view of a batch of genotypes with no later column.
    pub fn new(batch: Id, anchor: Anchor, layout: Layout) -> Self {
        Self { id: Id(!batch.0), batch, anchor, own_layout: layout, added: Vec::new() }
    }

    /// Adds those `columns` of a batch of phenotypes that belong to these people. Fails if one does not fit them.
    pub fn add(&mut self, batch: Id, columns: &[LaterColumn]) -> Result<(), String> {
        let earlier_count = self.added.len();
        let mut first_part = 0;
        for column in columns {
            if column.anchor == self.anchor {
                if usize::from(column.chunks) != self.own_layout.chunks() {
                    return Err(format!("the column {} does not fit the people of batch {}", column.name, self.batch));
                }
                for stored in 0..u32::from(column.stored) {
                    let first_part = first_part + stored * u32::from(column.chunks);
                    self.added.push(AddedColumn { usage: column.usage, batch, first_part });
                }
            }
            first_part += column.parts();
        }
        if self.added.len() > earlier_count {
            // Batches' ids are random, so this is as unlikely to repeat as they are.
            self.id = Id(self.id.0.rotate_left(1) ^ batch.0);
        }
        Ok(())
    }

    /// The id by which a job names it.
    pub fn id(&self) -> Id {
        self.id
    }

    /// The id of its batch of genotypes.
    pub fn batch(&self) -> Id {
        self.batch
    }

    /// What later columns name that batch by.
    pub fn anchor(&self) -> Anchor {
        self.anchor
    }

    /// The index of the blank column.
    pub fn blank_column(&self) -> usize {
        self.own_layout.columns().len()
    }

    /// The number of its stored columns.
    pub fn column_count(&self) -> usize {
        self.blank_column() + 1 + self.added.len()
    }

    /// Its shape. Fails if it has more columns than a batch may have.
    pub fn layout(&self) -> Result<Layout> {
        let later = self.added.iter().map(|column| column.usage);
        self.own_layout.with_more_columns(std::iter::once(ColumnUse::Any).chain(later))
    }

    /// Finds a part of its [layout](Self::layout).
    pub fn locate(&self, part: Part) -> Location {
        match part {
            Part::Column { column, .. } if column == self.blank_column() => Location::Blank,
            Part::Column { chunk, column } if column > self.blank_column() => {
                let added = &self.added[column - self.blank_column() - 1];
                Location::Stored { batch: added.batch, part: added.first_part + chunk as u32 }
            }
            own => Location::Stored { batch: self.batch, part: self.own_layout.index_of(own) },
        }
    }
}
