//! Which ciphertext of a batch holds which plane.
//!
//! A large batch has one ciphertext for each plane of each block. A small one would leave most of such a ciphertext to
//! repeats of its few rows, so its planes are *packed*, many to a ciphertext, as [`crate::bgv::planes`] explains. A
//! batch that rows may have been deleted from has one more plane after those of its columns: its *presence*, which is
//! 1 for each row that still counts.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::gate::Op;
use super::{Builder, Layout, SET, SLOTS, TOP_LEVEL, Wire};
use crate::error::require;
use crate::rlwe::packed_size;
use crate::{Ciphertexts, Result};

/// The most planes in one ciphertext. Each doubling of this would take one more evaluation key.
pub(super) const MAX_PLANES_PER_PART: usize = 256;

/// A batch's layout, and how its planes lie in its parts.
///
/// Methods that take `slots` also serve circuits that run in the clear, on wires of fewer than [`SLOTS`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Packing {
    layout: Layout,
    is_packed: bool,
    has_presence: bool,
}

/// What one part holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PartContents {
    /// The block of rows.
    pub block: usize,
    /// The planes, numbered as [`Layout::planes`] lists them. The presence has the number after those.
    pub planes: Range<usize>,
    /// The level at which it is stored.
    pub level: u8,
}

impl Packing {
    /// Says how a batch is stored.
    pub fn new(layout: Layout, is_packed: bool, has_presence: bool) -> Self {
        Self { layout, is_packed, has_presence }
    }

    /// Chooses the smaller way to store a batch.
    pub fn smallest(layout: Layout, has_presence: bool) -> Self {
        let unpacked = Self::new(layout.clone(), false, has_presence);
        let packed = Self::new(layout, true, has_presence);
        if packed.planes_per_part(SLOTS) == 1 || packed.parts() == 0 {
            return unpacked;
        }
        // Sizes are counted in limbs. A column that is only returned has few, unless it shares a pack.
        let top_limbs = usize::from(TOP_LEVEL) + 1;
        let mut unpacked_limbs = usize::from(has_presence) * top_limbs;
        for column in packed.layout.columns() {
            unpacked_limbs += column.planes().count() * (usize::from(column.level()) + 1);
        }
        if packed.parts() as usize * top_limbs < unpacked_limbs { packed } else { unpacked }
    }

    /// The batch's rows and columns.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Whether a part holds as many planes as fit in it.
    pub fn is_packed(&self) -> bool {
        self.is_packed
    }

    /// Whether each block ends with a plane that says which rows count.
    pub fn has_presence(&self) -> bool {
        self.has_presence
    }

    /// Whether its layout alone describes it, so that every release can read it.
    pub fn is_plain(&self) -> bool {
        !self.is_packed && !self.has_presence
    }

    /// The number of planes in each block, the presence included.
    pub fn planes_per_block(&self) -> usize {
        self.layout.planes().count() + usize::from(self.has_presence)
    }

    /// The most planes in one part. Rows that repeat with the period p use one in `slots` / 2p of the coefficients.
    fn planes_per_part(&self, slots: usize) -> usize {
        if !self.is_packed {
            return 1;
        }
        let period = self.layout.rows().next_power_of_two();
        (slots / 2 / period).clamp(1, MAX_PLANES_PER_PART)
    }

    /// The number of parts for each block.
    pub fn parts_per_block(&self, slots: usize) -> usize {
        self.planes_per_block().div_ceil(self.planes_per_part(slots)).max(1)
    }

    /// The number of parts.
    pub fn parts(&self) -> u32 {
        (self.layout.rows().div_ceil(SLOTS) * self.parts_per_block(SLOTS)) as u32
    }

    /// Finds the part that holds a plane of a block.
    pub(super) fn part_of(&self, slots: usize, block: usize, plane: usize) -> u32 {
        (block * self.parts_per_block(slots) + plane / self.planes_per_part(slots)) as u32
    }

    /// Says what a part holds.
    pub fn contents(&self, slots: usize, part: u32) -> PartContents {
        let planes_per_part = self.planes_per_part(slots);
        let parts_per_block = self.parts_per_block(slots);
        let first = part as usize % parts_per_block * planes_per_part;
        let end = (first + planes_per_part).min(self.planes_per_block());
        let is_presence = first == self.layout.planes().count();
        let level = if planes_per_part > 1 || is_presence { TOP_LEVEL } else { self.layout.level(first as u32) };
        PartContents { block: part as usize / parts_per_block, planes: first..end, level }
    }

    /// The number of bytes in each polynomial of a part's ciphertext, or `None` if there is no such part.
    pub fn part_bytes(&self, part: u32) -> Option<usize> {
        if part >= self.parts() {
            return None;
        }
        Some(packed_size(SLOTS, &SET.context().basis(self.contents(SLOTS, part).level.into(), 0)))
    }

    /// Checks the format and every residue of a part.
    pub fn check_part(&self, part: u32, ciphertexts: Ciphertexts) -> Result<()> {
        require(part < self.parts() && ciphertexts.count() == 1, "part: wrong number of ciphertexts")?;
        ciphertexts.bgv()?[0].check(SET, self.contents(SLOTS, part).level.into())
    }
}

/// Where a pack of `count` planes holds plane `index`. The order is bit-reversed, so that neighbouring planes, such as
/// those of one column, share most of the splits that part them from the rest.
pub(super) fn place_in_pack(index: usize, count: usize) -> usize {
    Builder::place_of_total(index, count)
}

impl Builder {
    /// Reads one plane of one block of a stored table. Taking it out of a pack costs about one key switch, and a level.
    pub fn stored_plane(&mut self, batch: u64, packing: &Packing, block: usize, plane: usize) -> Wire {
        let slots = self.slots();
        let part = packing.part_of(slots, block, plane);
        let PartContents { planes, level, .. } = packing.contents(slots, part);
        let rows = packing.layout.blocks(slots).nth(block).map_or(0, |(_, period)| period) as u32;
        let mut pack = self.add(Op::Stored { batch, part, level, block: block as u32, rows });

        let place = place_in_pack(plane - planes.start, planes.len());
        let splits = planes.len().next_power_of_two().ilog2() as u8;
        for depth in 0..splits {
            let mirrored = self.add(Op::Mirror { pack, depth });
            let is_odd = (place >> depth) & 1 == 1;
            pack = self.add(Op::Half { pack, mirrored, depth, is_odd, is_plane: depth + 1 == splits });
        }
        pack
    }
}
