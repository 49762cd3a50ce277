//! How wide a changed column is stored.
//!
//! The server sees widths, so a change keeps its column's width, sign and NULL flag wherever its values fit them. A
//! column that is outgrown gets the next multiple of [`GROWTH_STEP`] bits, which shows the size of the largest value
//! only within a factor of 16. Widths follow from values, never from a bound on a formula, so repeating
//! `SET n = n + 1` widens nothing until n really needs it.

use num_bigint::BigInt;
use num_traits::{One, Signed};
use veil_engine::relational::ColumnShape;
use veil_input::internal::MAX_DIGITS;

use crate::error::{Result, refuse};
use crate::schema::StoredTable;
use crate::types::{Type, stored_units};

pub(super) const GROWTH_STEP: u64 = 4;

pub(super) const MAX_BITS: u64 = ColumnShape::MAX_BITS as u64;

/// The room that some integers need.
#[derive(Clone, Copy, Default)]
pub(super) struct Extent {
    /// The bits that hold each of them, or the complement of a negative one.
    pub magnitude_bits: u64,
    pub is_signed: bool,
}

impl Extent {
    pub fn of(value: &BigInt) -> Self {
        let is_signed = value.is_negative();
        Self { magnitude_bits: if is_signed { (!value).bits() } else { value.bits() }, is_signed }
    }

    /// The room that the codes of this many texts need.
    pub fn of_codes(count: usize) -> Self {
        Self { magnitude_bits: count.next_power_of_two().ilog2().into(), is_signed: false }
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            magnitude_bits: self.magnitude_bits.max(other.magnitude_bits),
            is_signed: self.is_signed || other.is_signed,
        }
    }

    /// The bits that are stored.
    pub fn bits(self) -> u64 {
        (self.magnitude_bits + u64::from(self.is_signed)).max(1)
    }

    /// Gives the room that a column which has `self` gets for numbers that need `needed`.
    pub fn grown_for(self, needed: Self) -> Self {
        let mut grown = self.union(needed);
        if (self.bits() + 1..MAX_BITS).contains(&grown.bits()) {
            grown.magnitude_bits = grown.bits().next_multiple_of(GROWTH_STEP) - u64::from(grown.is_signed);
        }
        grown
    }
}

/// What a column has room for, over all batches of its table.
#[derive(Clone)]
pub(super) struct Room {
    pub name: String,
    pub extent: Extent,
    pub is_nullable: bool,
    /// As the table's first batch has it.
    pub is_returned_only: bool,
}

impl Room {
    /// Finds the room of a column, with its numbers counted in the stored units of `kind`.
    pub fn of(table: &StoredTable, index: usize, kind: Type) -> Self {
        let first = &table.batches[0].description;
        let mut room = Self {
            name: first.columns[index].name.clone(),
            extent: Extent::default(),
            is_nullable: false,
            is_returned_only: first.layout.columns()[index].returned_only,
        };
        for batch in table.filled_batches() {
            let shape = batch.description.layout.columns()[index];
            let column = &batch.description.columns[index];
            room.is_nullable |= shape.nullable;
            if column.kind != Type::Null {
                let bound = (BigInt::one() << (shape.bits - u8::from(column.signed))) * stored_units(kind);
                let largest = bound / stored_units(column.kind) - 1;
                room.extent = room.extent.union(Extent { is_signed: column.signed, ..Extent::of(&largest) });
            }
        }
        room
    }

    /// Gives the shape in which the column holds values of this extent. Fails if no column is that wide.
    pub fn shape(&self, extent: Extent, has_null: bool) -> Result<ColumnShape> {
        if extent.bits() > MAX_BITS {
            return self.refuse_too_wide();
        }
        Ok(ColumnShape::new(extent.bits() as u8, self.is_nullable || has_null, self.is_returned_only))
    }

    pub fn refuse_too_wide<T>(&self) -> Result<T> {
        refuse(format!("column {} would need more than {MAX_DIGITS} digits, decimal places included", self.name))
    }
}
