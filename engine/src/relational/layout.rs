//! How a table is stored: all that the server knows of it.

use serde::{Deserialize, Serialize};

use super::{SET, SLOTS, TOP};
use crate::error::require;
use crate::rlwe::packed_size;
use crate::{Ciphertexts, Result};

const MAX_ROWS: u32 = 1 << 26;
const MAX_COLUMNS: usize = 1000;

/// A returned column is multiplied by the presence column, and then by a pattern.
const RETURNED_LEVEL: u8 = 2;

/// A column's width, and how it is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ColumnShape {
    /// The bits of each value.
    pub bits: u8,
    /// Whether it has a NULL.
    pub nullable: bool,
    /// Whether it is stored 16 bits to a slot, at a low level. Computing on it then takes a refresh.
    pub returned_only: bool,
}

/// What one ciphertext holds of each value of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Plane {
    /// From the first bit on, as many as the second number. They are zeros for a NULL.
    Bits(u8, u8),
    /// 1 for a value, 0 for a NULL.
    Valid,
}

impl ColumnShape {
    /// The most bits in a value.
    pub const MAX_BITS: u8 = 100;

    /// A column with these properties.
    pub fn new(bits: u8, nullable: bool, returned_only: bool) -> Self {
        Self { bits, nullable, returned_only }
    }

    /// Its planes, lowest bits first.
    pub fn planes(self) -> impl Iterator<Item = Plane> {
        let step = if self.returned_only { 16 } else { 1 };
        let bits =
            (0..self.bits).step_by(step.into()).map(move |first| Plane::Bits(first, step.min(self.bits - first)));
        bits.chain(self.nullable.then_some(Plane::Valid))
    }
}

/// A batch of rows. Each part is one ciphertext: one plane of one column, for one block of rows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    rows: u32,
    columns: Vec<ColumnShape>,
}

impl Layout {
    /// The layout of that many rows.
    pub fn new(rows: usize, columns: Vec<ColumnShape>) -> Result<Self> {
        let layout = Self { rows: rows.try_into().unwrap_or(u32::MAX), columns };
        layout.check().map(|()| layout)
    }

    /// Checks a layout from outside.
    pub fn check(&self) -> Result<()> {
        require(self.rows <= MAX_ROWS, "table: a batch has at most 2^26 rows")?;
        require((1..=MAX_COLUMNS).contains(&self.columns.len()), "table: it must have 1 to 1,000 columns")?;
        require(
            self.columns.iter().all(|column| (1..=ColumnShape::MAX_BITS).contains(&column.bits)),
            "table: a column is too wide",
        )
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows as usize
    }

    /// The columns.
    pub fn columns(&self) -> &[ColumnShape] {
        &self.columns
    }

    /// Each block's first row and its period: a block with few rows repeats, padded to a power of two.
    pub fn blocks(&self, slots: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let rows = self.rows();
        (0..rows).step_by(slots).map(move |first| (first, (rows - first).next_power_of_two().min(slots)))
    }

    /// The column and plane of each part of a block, in order.
    pub fn planes(&self) -> impl Iterator<Item = (usize, Plane)> {
        self.columns.iter().enumerate().flat_map(|(index, column)| column.planes().map(move |plane| (index, plane)))
    }

    /// The number of parts.
    pub fn parts(&self) -> u32 {
        (self.rows().div_ceil(SLOTS) * self.planes().count()) as u32
    }

    /// The level at which a part is stored.
    pub fn level(&self, part: u32) -> u8 {
        let plane = self.planes().nth(part as usize % self.planes().count().max(1));
        if plane.is_some_and(|(column, _)| self.columns[column].returned_only) { RETURNED_LEVEL } else { TOP }
    }

    /// The bytes of each polynomial of a part's ciphertext.
    pub fn part_bytes(&self, part: u32) -> Option<usize> {
        (part < self.parts()).then(|| packed_size(SLOTS, &SET.context().basis(self.level(part).into(), 0)))
    }

    /// Checks the format and every residue of a part.
    pub fn check_part(&self, part: u32, ciphertexts: Ciphertexts) -> Result<()> {
        require(part < self.parts() && ciphertexts.count() == 1, "part: wrong number of ciphertexts")?;
        ciphertexts.bgv()?[0].check(SET, self.level(part).into())
    }
}
