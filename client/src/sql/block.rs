//! Reading one block of a stored batch back into rows, as a download and a compaction do.

use std::ops::Range;

use veil_engine::Ciphertexts;
use veil_engine::relational::{self, Plane, SLOTS};
use veil_engine::rlwe::SecretKey;
use veil_sql::internal::Description;

use crate::Result;
use crate::error::undecryptable;

/// For each column, the integer that is stored, or `None` for NULL.
pub(super) type StoredRow = Vec<Option<u128>>;

/// The rows of one block, while they are put together from its planes.
pub(super) struct Block<'a> {
    description: &'a Description,
    /// The numbers of its parts.
    pub parts: Range<u32>,
    rows: Vec<StoredRow>,
    is_present: Vec<bool>,
}

impl<'a> Block<'a> {
    /// Lists a batch's blocks, each with none of its planes so far.
    pub fn all(description: &'a Description, slots: usize) -> impl Iterator<Item = Self> {
        let parts_per_block = description.packing().parts_per_block(slots) as u32;
        (0..).zip(description.layout.blocks(slots)).map(move |(block, (first_row, period))| {
            let row_count = period.min(description.layout.rows() - first_row);
            Self {
                description,
                parts: block * parts_per_block..(block + 1) * parts_per_block,
                rows: vec![vec![Some(0); description.columns.len()]; row_count],
                is_present: vec![true; row_count],
            }
        })
    }

    /// Takes the planes of one part, of which the first has the number `first_plane`.
    pub fn add_planes(&mut self, first_plane: usize, planes: &[Vec<u32>]) {
        let mut column_planes = self.description.layout.planes().skip(first_plane);
        for slots in planes {
            let Some((column, plane)) = column_planes.next() else {
                self.is_present = slots.iter().map(|&slot| slot == 1).collect();
                continue;
            };
            for (row, &slot) in self.rows.iter_mut().zip(slots) {
                row[column] = match plane {
                    Plane::Bits(shift, _) => row[column].map(|value| value | u128::from(slot) << shift),
                    // The other kind of plane is 1 where the value is not NULL.
                    _ => row[column].filter(|_| slot == 1),
                };
            }
        }
    }

    /// Checks and decrypts one part, and takes its planes.
    pub fn decrypt_part(&mut self, secret: &SecretKey, part: u32, ciphertexts: Ciphertexts) -> Result<()> {
        let packing = self.description.packing();
        packing.check_part(part, ciphertexts.clone())?;
        let held = packing.contents(SLOTS, part).planes;
        let planes = relational::decrypt_planes(secret, &ciphertexts.bgv()?[0], held.len(), self.rows.len());
        self.add_planes(held.start, &planes.map_err(undecryptable)?);
        Ok(())
    }

    /// Gives the rows that are not deleted.
    pub fn present_rows(self) -> impl Iterator<Item = StoredRow> {
        self.rows.into_iter().zip(self.is_present).filter(|(_, is_present)| *is_present).map(|(row, _)| row)
    }
}
