//! The rows of an INSERT with VALUES, as a batch that is shaped like its table.

use std::collections::BTreeSet;

use num_bigint::BigInt;
use num_traits::ToPrimitive;
use veil_engine::relational::{ColumnShape, Layout};

use super::width::{Extent, Room};
use crate::bind::Assignment;
use crate::error::{Result, refuse};
use crate::plan::Operation;
use crate::schema::{Column, Description, StoredTable};
use crate::types::{Datum, Type, stored_units};

/// The most bytes of its table's dictionaries that a new batch repeats. A sealed description is padded to 4,096 bytes,
/// so its size does not show whether it repeats them.
const SHARED_DICTIONARY_BYTES: usize = 2048;

/// A batch that is still to be encrypted.
pub struct LiteralRows {
    /// What it holds.
    pub description: Description,
    /// For each column, each row's number in stored units or place in the dictionary. `None` is NULL.
    pub values: Vec<Vec<Option<i128>>>,
}

/// One column of the new batch.
struct NewColumn {
    column: Column,
    shape: ColumnShape,
    values: Vec<Option<i128>>,
}

/// A dictionary of the table that the new batch could share.
struct Shared<'a> {
    entries: &'a [String],
    extent: Extent,
}

/// Finds a column's dictionary in the first batch that has one, and takes its size from `budget` if that is enough.
fn shared_dictionary<'a>(table: &'a StoredTable, index: usize, budget: &mut usize) -> Option<Shared<'a>> {
    let mut descriptions = table.batches.iter().map(|batch| &batch.description);
    let first = descriptions.find(|description| !description.columns[index].dictionary.is_empty())?;
    let entries = &first.columns[index].dictionary;
    *budget = budget.checked_sub(entries.iter().map(|entry| entry.len() + 1).sum())?;
    let extent = Extent { magnitude_bits: first.layout.columns()[index].bits.into(), is_signed: false };
    Some(Shared { entries, extent })
}

impl NewColumn {
    fn new(
        room: &Room,
        kind: Type,
        extent: Extent,
        dictionary: Vec<String>,
        values: Vec<Option<i128>>,
    ) -> Result<Self> {
        let nulls = values.iter().filter(|value| value.is_none()).count() as u32;
        let column = Column { name: room.name.clone(), kind, signed: extent.is_signed, dictionary, nulls };
        Ok(Self { column, shape: room.shape(extent, nulls > 0)?, values })
    }

    fn of_numbers(room: &Room, kind: Type, data: &[&Datum]) -> Result<Self> {
        let mut needed = Extent::default();
        let mut values = Vec::new();
        for datum in data {
            let Datum::Number(number) = datum else {
                values.push(None);
                continue;
            };
            let units: BigInt = (number * stored_units(kind)).round().to_integer();
            needed = needed.union(Extent::of(&units));
            let Some(units) = units.to_i128() else { return room.refuse_too_wide() };
            values.push(Some(units));
        }
        Self::new(room, kind, room.extent.grown_for(needed), Vec::new(), values)
    }

    /// If the table's dictionary has all the texts, the batch shares it, and queries need not translate its codes. It
    /// has that dictionary's width if its texts fit that, and otherwise room for a different text in each row.
    fn of_texts(room: &Room, kind: Type, data: &[&Datum], shared: Option<Shared<'_>>) -> Result<Self> {
        let texts: Vec<_> =
            data.iter().map(|datum| if let Datum::Text(text) = datum { Some(text) } else { None }).collect();
        let different: BTreeSet<&String> = texts.iter().copied().flatten().collect();
        let mut dictionary: Vec<String> = different.iter().copied().cloned().collect();
        let mut extent = Extent::of_codes(data.len());
        if let Some(shared) = shared
            && Extent::of_codes(different.len()).bits() <= shared.extent.bits()
        {
            extent = shared.extent;
            if different.iter().all(|&text| shared.entries.binary_search(text).is_ok()) {
                dictionary = shared.entries.to_vec();
            }
        }
        let code = |text: &String| dictionary.partition_point(|entry| entry < text) as i128;
        let values = texts.into_iter().map(|text| text.map(code)).collect();
        Self::new(room, kind, extent, dictionary, values)
    }
}

impl LiteralRows {
    /// Lays out rows for `table`. Fails if a value is no literal, or if the values of a column have no common type.
    pub(super) fn new(table: &StoredTable, rows: &[Vec<Assignment>]) -> Result<Self> {
        let mut dictionary_budget = SHARED_DICTIONARY_BYTES;
        let mut columns = Vec::new();
        let mut shapes = Vec::new();
        let mut values = Vec::new();
        for (index, name) in table.column_names().enumerate() {
            let mut kind = Type::Null;
            let mut data = Vec::new();
            for assignment in rows.iter().map(|row| &row[index]) {
                let Operation::Literal(datum) = &assignment.value.operation else {
                    return refuse(format!("the value for {name} is no constant: write INSERT with SELECT"));
                };
                let Some(common) = kind.common(assignment.kind) else {
                    return refuse(format!("column {name} cannot take both {kind} and {}", assignment.kind));
                };
                kind = common;
                data.push(datum);
            }
            let room = Room::of(table, index, kind);
            let new = if kind.has_dictionary() {
                NewColumn::of_texts(&room, kind, &data, shared_dictionary(table, index, &mut dictionary_budget))?
            } else {
                NewColumn::of_numbers(&room, kind, &data)?
            };
            columns.push(new.column);
            shapes.push(new.shape);
            values.push(new.values);
        }
        Ok(Self { description: Description::new(Layout::new(rows.len(), shapes)?, columns, None), values })
    }
}
