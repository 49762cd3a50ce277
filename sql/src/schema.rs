//! What the owner knows of a table and the server does not. The client seals it, and stores it beside the ciphertexts.

use std::collections::HashMap;

use num_bigint::BigInt;
use num_rational::BigRational;
use serde::{Deserialize, Serialize};
use veil_engine::relational::{Layout, Packing};
use veil_protocol::tables::TableVersion;
use veil_protocol::{Id, Kind, Name, Record, decode};

use crate::error::{Result, refuse};
use crate::types::{Datum, Type, stored_units};

/// One column of one batch.
#[derive(Clone, Serialize, Deserialize)]
pub struct Column {
    /// Its name.
    pub name: String,
    /// Its type in this batch.
    pub kind: Type,
    /// Whether half of the width's range was added to each value, since some are negative.
    pub signed: bool,
    /// For text and floats, every value in order. A row holds its value's place. A change can leave entries unused.
    pub dictionary: Vec<String>,
    /// The number of its NULLs, those of deleted rows aside.
    pub nulls: u32,
}

impl Column {
    /// Gives the type of the table's column `name` once this is appended to values of type `held`. Fails if there is none.
    pub fn type_after(&self, name: &str, held: Type) -> Result<Type> {
        match held.common(self.kind) {
            Some(common) => Ok(common),
            None => refuse(format!("column {name} holds {held} and cannot take {}", self.kind)),
        }
    }

    /// How many stored units of `kind`, which must hold this column's type, make one of its own.
    pub fn units_in(&self, kind: Type) -> Option<i128> {
        (stored_units(kind) / stored_units(self.kind)).try_into().ok()
    }

    /// Gives the value that a stored integer of this many bits stands for, or none if the dictionary has no such code.
    /// A NULL is passed as none.
    pub fn decode(&self, bits: u8, stored: Option<u128>) -> Option<Datum> {
        let Some(stored) = stored.filter(|_| self.kind != Type::Null) else { return Some(Datum::Null) };
        if self.kind.has_dictionary() {
            let code = usize::try_from(stored).ok()?;
            return self.dictionary.get(code).cloned().map(Datum::Text);
        }
        let offset = BigInt::from(u8::from(self.signed)) << (bits - 1);
        Some(Datum::Number(BigRational::new(BigInt::from(stored) - offset, stored_units(self.kind))))
    }
}

/// The description of one batch of rows.
#[derive(Clone, Serialize, Deserialize)]
pub struct Description {
    /// How its ciphertexts are laid out. The server's copy is not authenticated; this one is.
    pub layout: Layout,
    /// Its columns.
    pub columns: Vec<Column>,
    /// Whether its planes share ciphertexts.
    pub is_packed: bool,
    /// If it has a plane that says which rows count, the number of those that do not.
    pub absent_rows: Option<u32>,
}

impl Description {
    /// Describes a batch that is stored in the smaller way.
    pub fn new(layout: Layout, columns: Vec<Column>, absent_rows: Option<u32>) -> Self {
        let is_packed = Packing::smallest(layout.clone(), absent_rows.is_some()).is_packed();
        Self { layout, columns, is_packed, absent_rows }
    }

    /// All that the server knows of the batch's shape.
    pub fn packing(&self) -> Packing {
        Packing::new(self.layout.clone(), self.is_packed, self.absent_rows.is_some())
    }

    /// The number of rows that count.
    pub fn present_rows(&self) -> usize {
        self.layout.rows().saturating_sub(self.absent_rows.unwrap_or(0) as usize)
    }

    /// Gives it in the form that every release reads, if that form can say it all.
    pub fn first_version(&self) -> Option<DescriptionV1> {
        self.packing().is_plain().then(|| DescriptionV1 { layout: self.layout.clone(), columns: self.columns.clone() })
    }
}

/// The description of a batch that is not packed, and whose rows all count.
#[derive(Serialize, Deserialize)]
pub struct DescriptionV1 {
    layout: Layout,
    columns: Vec<Column>,
}

impl Record for DescriptionV1 {
    const KIND: Kind = Kind::TableDescription;
    const LIMIT: usize = 1 << 29;
    const COMPRESSED: bool = true;
}

impl Record for Description {
    const KIND: Kind = Kind::TableDescription;
    const VERSION: u16 = 2;
    const LIMIT: usize = DescriptionV1::LIMIT;
    const COMPRESSED: bool = true;

    fn upgrade(bytes: &[u8]) -> Option<Result<Self, veil_protocol::Error>> {
        let upgraded =
            |DescriptionV1 { layout, columns }| Self { layout, columns, is_packed: false, absent_rows: None };
        Some(decode(bytes).map(upgraded))
    }

    fn check(&self) -> Result<(), String> {
        self.layout.check().map_err(|error| error.to_string())?;
        let fits = self.columns.len() == self.layout.columns().len()
            && self.columns.iter().all(|column| {
                column.dictionary.is_sorted_by(|a, b| a < b)
                    && !(column.signed && column.kind.has_dictionary())
                    && column.kind.scale() <= 30
            });
        if fits { Ok(()) } else { Err("its columns do not fit its layout".to_owned()) }
    }
}

/// The rows of one upload.
#[derive(Clone)]
pub struct Batch {
    /// Its number on the server.
    pub id: Id,
    /// What it holds.
    pub description: Description,
}

/// A table whose descriptions have been unsealed.
pub struct StoredTable {
    /// Its name.
    pub name: Name,
    /// Its batches. There is at least one, and all have the same column names.
    pub batches: Vec<Batch>,
}

impl StoredTable {
    /// What tells the table as it is here from all that it was or will be.
    pub fn version(&self) -> TableVersion {
        TableVersion { name: self.name.clone(), batches: self.batches.iter().map(|batch| batch.id).collect() }
    }

    /// Lists the batches that store any row, which are those that a scan reads.
    pub(crate) fn filled_batches(&self) -> impl Iterator<Item = &Batch> {
        self.batches.iter().filter(|batch| batch.description.layout.rows() > 0)
    }

    /// The number of rows that count.
    pub fn present_rows(&self) -> usize {
        self.batches.iter().map(|batch| batch.description.present_rows()).sum()
    }

    pub(crate) fn column_names(&self) -> impl Iterator<Item = &str> {
        let columns = self.batches.iter().take(1).flat_map(|batch| &batch.description.columns);
        columns.map(|column| column.name.as_str())
    }

    /// Gives each column's type over all batches. Fails if the batches do not agree.
    pub fn column_types(&self) -> Result<Vec<Type>> {
        let mut types = vec![Type::Null; self.column_names().count()];
        for batch in &self.batches {
            for (kind, column) in types.iter_mut().zip(&batch.description.columns) {
                *kind = column.type_after(&column.name, *kind)?;
            }
        }
        Ok(types)
    }
}

/// The tables that a query may name. One that cannot be opened holds the reason.
pub type Catalogue = HashMap<Name, Result<StoredTable, String>>;

/// A table that a query reads.
pub(crate) struct ScannedTable<'a> {
    pub table: &'a StoredTable,
    /// For each column, whether the query names it.
    pub used: Vec<bool>,
}
