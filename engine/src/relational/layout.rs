//! How a table is stored: all that the server knows of it.
//!
//! Rows are cut into *blocks* of one ciphertext's slots, and each column into *planes*, usually one for each bit. One
//! plane of one block is one ciphertext, with a row in each slot, unless a [`super::Packing`] says otherwise.

use serde::{Deserialize, Serialize};

use super::{SET, SLOTS, TOP_LEVEL};
use crate::error::require;
use crate::rlwe::packed_size;
use crate::{Ciphertexts, Result};

const MAX_ROWS: u32 = 1 << 26;
const MAX_COLUMNS: usize = 1000;

/// The level of a column that queries only return. It allows two products: with the column that says which rows are
/// present, and then with a pattern.
const RETURNED_LEVEL: u8 = 2;

/// A column's width, and how it is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ColumnShape {
    /// The number of bits in each value.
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
    /// `Bits(first, count)`: the `count` bits of the value from bit `first` up, as one number. A NULL has zeros.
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

    /// The level of its planes, where each has a ciphertext of its own.
    pub(super) fn level(self) -> u8 {
        if self.returned_only { RETURNED_LEVEL } else { TOP_LEVEL }
    }

    /// Lists its planes: the bits, lowest first, and then [`Plane::Valid`] if it has a NULL.
    pub fn planes(self) -> impl Iterator<Item = Plane> {
        let bits_per_plane = if self.returned_only { 16 } else { 1 };
        let plane_from = move |first| Plane::Bits(first, bits_per_plane.min(self.bits - first));
        let bit_planes = (0..self.bits).step_by(bits_per_plane.into()).map(plane_from);
        let valid_plane = if self.nullable { Some(Plane::Valid) } else { None };
        bit_planes.chain(valid_plane)
    }
}

/// A batch of rows. Each part is one ciphertext: one plane of one column, for one block of rows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    rows: u32,
    columns: Vec<ColumnShape>,
}

impl Layout {
    /// Makes the layout of a batch with these rows and columns. Fails as [`Self::check`] does.
    pub fn new(rows: usize, columns: Vec<ColumnShape>) -> Result<Self> {
        let layout = Self { rows: rows.try_into().unwrap_or(u32::MAX), columns };
        layout.check()?;
        Ok(layout)
    }

    /// Checks a layout from outside. Fails if it has too many rows or columns, no column, or a column of impossible
    /// width.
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

    /// Lists the blocks of `slots` rows, each as (first row, period). The period is the block's number of rows, padded
    /// to a power of two. A short block is repeated with that period to fill its slots.
    pub fn blocks(&self, slots: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let rows = self.rows();
        (0..rows).step_by(slots).map(move |first| (first, (rows - first).next_power_of_two().min(slots)))
    }

    /// Lists what the parts of any one block hold, in order, each as (column, plane).
    pub fn planes(&self) -> impl Iterator<Item = (usize, Plane)> {
        self.columns.iter().enumerate().flat_map(|(index, column)| column.planes().map(move |plane| (index, plane)))
    }

    /// The number of parts.
    pub fn parts(&self) -> u32 {
        (self.rows().div_ceil(SLOTS) * self.planes().count()) as u32
    }

    /// The level at which a part is stored.
    pub fn level(&self, part: u32) -> u8 {
        let parts_per_block = self.planes().count().max(1);
        self.planes().nth(part as usize % parts_per_block).map_or(TOP_LEVEL, |(column, _)| self.columns[column].level())
    }

    /// The number of bytes in each polynomial of a part's ciphertext, or `None` if there is no such part.
    pub fn part_bytes(&self, part: u32) -> Option<usize> {
        if part >= self.parts() {
            return None;
        }
        Some(packed_size(SLOTS, &SET.context().basis(self.level(part).into(), 0)))
    }

    /// Checks the format and every residue of a part.
    pub fn check_part(&self, part: u32, ciphertexts: Ciphertexts) -> Result<()> {
        require(part < self.parts() && ciphertexts.count() == 1, "part: wrong number of ciphertexts")?;
        ciphertexts.bgv()?[0].check(SET, self.level(part).into())
    }
}
