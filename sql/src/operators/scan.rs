//! From a stored table to wires.
//!
//! A batch is stored as planes, for each block of its rows. A plane holds one bit of a column, or several bits of a
//! column that is only returned, or the flags that mark a column's values as not NULL. Once rows may have been deleted,
//! a last plane marks those that still count.
//!
//! A *batch* is what one upload added to a data set.

use std::rc::Rc;

use num_bigint::BigInt;
use num_rational::BigRational;
use veil_engine::relational::Plane;

use super::relation::Relation;
use crate::error::Result;
use crate::schema::{Batch, Description, ScannedTable, StoredTable};
use crate::types::{Type, stored_units};
use crate::values::{BatchValue, Compiler, Dictionary, Linear, Number, Term, Value, Vector};

/// No dictionary needs wider codes, since it has no more entries than a batch has rows.
const MAX_CODE_BITS: u8 = 26;

impl Compiler {
    /// Reads one plane of a batch that has this many blocks.
    fn scan_plane(&mut self, batch: &Batch, blocks: usize, plane: usize) -> Vector {
        let packing = batch.description.packing();
        (0..blocks).map(|block| self.builder.stored_plane(batch.id.0, &packing, block, plane)).collect()
    }

    /// Reads one column of a batch that has this many blocks, as the weighted sum of its planes.
    fn scan_column(&mut self, batch: &Batch, blocks: usize, index: usize) -> Value {
        let Description { layout, columns, .. } = &batch.description;
        let column = &columns[index];
        let mut terms = Vec::new();
        let mut valid = Vector::one();
        for (place, (owner, plane)) in layout.planes().enumerate() {
            if owner != index {
                continue;
            }
            let vector = self.scan_plane(batch, blocks, place);
            match plane {
                Plane::Bits(first, count) => {
                    terms.push(Term { weight: BigInt::from(1) << first, vector, max: (1 << count) - 1 });
                }
                _ => valid = vector,
            }
        }
        let width = layout.columns()[index].bits;
        if column.signed {
            // Half of the range was added to each value when it was stored.
            terms.push(Term { weight: BigInt::from(-1) << (width - 1), vector: Vector::one(), max: 1 });
        }
        let unit = BigRational::new(1.into(), stored_units(column.kind));
        let mut value = Value::new(valid, Number::public(unit, Linear::new(terms)));
        if column.kind.has_dictionary() {
            // A change may leave codes wider than their dictionary needs, and then only their width may show.
            let mut dictionary = Dictionary::stored(column.dictionary.clone());
            dictionary.capacity = dictionary.capacity.max(1 << width.min(MAX_CODE_BITS));
            value.dictionary = Some(Rc::new(dictionary));
        }
        value
    }

    /// Makes a relation of one stored batch. Unused columns are NULL and are never read, and padding rows are absent.
    fn scan_batch(&mut self, batch: &Batch, used: &[bool]) -> Relation {
        let Description { layout, columns, .. } = &batch.description;
        let blocks: Vec<_> = layout.blocks(self.slots()).collect();
        let mut values = vec![Value::null(); columns.len()];
        for (index, column) in columns.iter().enumerate() {
            if used[index] && column.kind != Type::Null {
                values[index] = self.scan_column(batch, blocks.len(), index);
            }
        }
        let mut periods = Vec::new();
        let mut presence = Vec::new();
        for (first_row, period) in blocks {
            periods.push(period);
            presence.push(self.range(period, 0, period.min(layout.rows() - first_row)));
        }
        let presence = match batch.description.absent_rows {
            Some(_) => self.scan_plane(batch, periods.len(), layout.planes().count()),
            None => Vector::from_iter(presence),
        };
        Relation::new(periods, presence, values)
    }

    /// Reads only whether a column has a value, for the blocks that [`Self::scan`] gives.
    pub fn scan_validity(&mut self, table: &StoredTable, column: usize) -> Vector {
        let mut pieces = Vec::new();
        for batch in table.filled_batches() {
            let layout = &batch.description.layout;
            let blocks = layout.blocks(self.slots()).count();
            let valid = match layout.planes().position(|plane| plane == (column, Plane::Valid)) {
                Some(plane) => self.scan_plane(batch, blocks, plane),
                None => Vector::one(),
            };
            pieces.push((valid, blocks));
        }
        Vector::concatenate(pieces.iter().map(|(valid, blocks)| (valid, *blocks)))
    }

    /// Reads the table's batches, one after another. Columns that the query never names are left NULL.
    pub(super) fn scan(&mut self, ScannedTable { table, used }: &ScannedTable<'_>) -> Result<Relation> {
        let batches: Vec<_> = table.filled_batches().map(|batch| self.scan_batch(batch, used)).collect();
        if batches.is_empty() {
            return Ok(Relation::new(vec![1], Vector::zero(), vec![Value::null(); used.len()]));
        }
        let mut all = self.concatenate(batches.clone())?;
        for (index, column) in all.columns.iter_mut().enumerate() {
            let was_translated = column.dictionary.is_some()
                && batches.iter().any(|batch| batch.columns[index].dictionary != column.dictionary);
            if was_translated {
                let share =
                    |batch: &Relation| BatchValue { value: batch.columns[index].clone(), blocks: batch.periods.len() };
                column.batches = batches.iter().map(share).collect();
            }
        }
        Ok(all)
    }
}
