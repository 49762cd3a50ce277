//! Compaction: a table's rows that count, as one batch that is as narrow as their values allow.
//!
//! Only the key holder can drop a row without the server learning which, or drop a text from a dictionary. So the
//! client decrypts the table a block at a time, and encrypts it anew. Meanwhile the values wait in a
//! [`Spool`](super::spool::Spool), as those of an upload do, so memory does not grow with the rows and the disk sees
//! only ciphertext.

use std::collections::BTreeSet;

use veil_engine::relational::{SET, SLOTS};
use veil_protocol::decode_part;
use veil_sql::internal::{Batch, Description, StoredTable};

use super::block::{Block, StoredRow};
use super::table::{ColumnDraft, Table, TableBuilder};
use crate::error::refuse;
use crate::input::{MAX_DIGITS, Type};
use crate::progress::Stage;
use crate::{Client, Error, Key, Observer, Result, Unit};

/// One column of the whole table.
struct MergedColumn<'a> {
    kind: Type,
    /// The entries of all its batches' dictionaries, in order.
    entries: Vec<&'a String>,
    /// For each of those, whether a row that counts has it.
    is_used: Vec<bool>,
}

/// How the stored integers of one batch's column become those of the whole table's.
enum Conversion {
    /// For each code, the place of its text among the table's entries.
    Codes(Vec<usize>),
    /// The offset is subtracted, and the rest is multiplied by the factor.
    Numbers { offset: i128, factor: Option<i128> },
}

/// Collects the rows of a table's batches.
pub(super) struct Compactor<'a> {
    table: &'a StoredTable,
    columns: Vec<MergedColumn<'a>>,
    builder: TableBuilder,
}

impl<'a> Compactor<'a> {
    pub fn new(table: &'a StoredTable) -> Result<Self> {
        let mut columns = Vec::new();
        for (index, kind) in table.column_types()?.into_iter().enumerate() {
            let dictionaries = table.batches.iter().map(|batch| &batch.description.columns[index].dictionary);
            let entries = Vec::from_iter(dictionaries.flatten().collect::<BTreeSet<_>>());
            columns.push(MergedColumn { kind, is_used: vec![false; entries.len()], entries });
        }
        Ok(Self { table, columns, builder: TableBuilder::default() })
    }

    fn conversions(&self, description: &Description) -> Vec<Conversion> {
        let mut conversions = Vec::new();
        for ((merged, column), shape) in self.columns.iter().zip(&description.columns).zip(description.layout.columns())
        {
            conversions.push(if merged.kind.has_dictionary() {
                let place = |text: &String| merged.entries.partition_point(|&entry| entry < text);
                Conversion::Codes(column.dictionary.iter().map(place).collect())
            } else {
                let offset = i128::from(column.signed) << (shape.bits - 1);
                Conversion::Numbers { offset, factor: column.units_in(merged.kind) }
            });
        }
        conversions
    }

    /// Takes rows of the batch that has this description.
    pub fn add_rows(&mut self, description: &Description, rows: impl Iterator<Item = StoredRow>) -> Result<()> {
        let conversions = self.conversions(description);
        let mut values = Vec::new();
        for row in rows {
            values.clear();
            for (index, stored) in row.into_iter().enumerate() {
                let value = stored.map(|stored| self.converted(index, &conversions[index], stored));
                values.push(value.transpose()?);
            }
            self.builder.push(&values)?;
        }
        Ok(())
    }

    fn converted(&mut self, column: usize, conversion: &Conversion, stored: u128) -> Result<i128> {
        match conversion {
            Conversion::Codes(places) => {
                let place = usize::try_from(stored).ok().and_then(|code| places.get(code));
                let &place = place.ok_or_else(|| Error::BadAnswer("a value is impossible".to_owned()))?;
                self.columns[column].is_used[place] = true;
                Ok(place as i128)
            }
            Conversion::Numbers { offset, factor } => {
                match factor.and_then(|factor| (stored as i128 - offset).checked_mul(factor)) {
                    Some(value) => Ok(value),
                    None => {
                        let name = &self.table.batches[0].description.columns[column].name;
                        refuse(format!("column {name} needs more than {MAX_DIGITS} digits, decimal places included"))
                    }
                }
            }
        }
    }

    /// Gives the one batch, whose dictionaries have only the texts that its rows use.
    pub fn finish(self) -> Result<Table> {
        let first = &self.table.batches[0].description;
        let mut drafts = Vec::new();
        for ((merged, column), shape) in self.columns.into_iter().zip(&first.columns).zip(first.layout.columns()) {
            let mut dictionary = Vec::new();
            let mut places = Vec::new();
            for (entry, is_used) in merged.entries.into_iter().zip(merged.is_used) {
                places.push(dictionary.len() as u32);
                if is_used {
                    dictionary.push(entry.clone());
                }
            }
            let name = column.name.clone();
            drafts.push(ColumnDraft {
                name,
                kind: merged.kind,
                returned_only: shape.returned_only,
                dictionary,
                places,
            });
        }
        self.builder.finish(drafts, Vec::new())
    }
}

impl Client {
    /// Reads a stored table, and gives its rows that count as one batch.
    pub(super) async fn compacted(&self, key: &Key, table: &StoredTable, observer: &dyn Observer) -> Result<Table> {
        let secret = key.secret(SET);
        let stage = Stage { observer, name: "Downloading and decrypting" };
        let total = table.batches.iter().map(|batch| u64::from(batch.description.packing().parts())).sum();
        let mut done = 0;
        let mut compactor = Compactor::new(table)?;
        for Batch { id, description } in &table.batches {
            for mut block in Block::all(description, SLOTS) {
                for part in block.parts.clone() {
                    stage.report(done, total, Unit::Steps)?;
                    let bytes = self.part(*id, part).watched_by(observer).bytes().await?;
                    block.decrypt_part(&secret, part, decode_part(&bytes)?)?;
                    done += 1;
                }
                compactor.add_rows(description, block.present_rows())?;
            }
        }
        let compacted = compactor.finish()?;
        // The old batches go for good, so the rows are first checked against their sealed counts.
        if compacted.description.layout.rows() != table.present_rows() {
            return Err(Error::BadAnswer("the table does not have the rows that its descriptions count".to_owned()));
        }
        Ok(compacted)
    }
}
