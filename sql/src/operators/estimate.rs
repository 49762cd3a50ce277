//! Rough times of the operators' steps on one core, by which a method is chosen before its gates are made. They depend
//! only on shapes. EXPLAIN's estimate does not use them: it counts the finished circuit.

use super::packing::Packing;
use super::relation::Relation;

pub(super) type Milliseconds = f64;

/// One total, with the product that masks its rows.
pub(super) const TOTAL: Milliseconds = 3.2;
/// A product or a rotation at a low level.
pub(super) const PRODUCT: Milliseconds = 4.0;
/// Finding a residue's sign, or testing it for zero.
pub(super) const SIGN: Milliseconds = 450.0;
/// Finding a residue's bits.
pub(super) const DECOMPOSITION: Milliseconds = 1300.0;

/// The number of wires that all pairs of a table's rows fill.
pub(super) fn blocks_of_pairs(input: &Relation, slots: usize) -> usize {
    let rows = input.capacity().next_power_of_two();
    if rows > slots { usize::MAX } else { (rows * rows).div_ceil(slots) }
}

/// Whether comparing all pairs of rows beats a sorting network, as it does up to 512 rows.
pub(super) fn suits_pairs(input: &Relation, slots: usize) -> bool {
    blocks_of_pairs(input, slots) <= (slots / 2048).max(2)
}

/// Comparing all pairs of rows on a word, or adding up that many vectors over them.
pub(super) fn pairs_time(input: &Relation, slots: usize, vectors: usize) -> Milliseconds {
    let blocks = blocks_of_pairs(input, slots) as f64;
    vectors as f64 * (25.0 + 5.0 * blocks) * 1.5 * PRODUCT + SIGN
}

/// Sorting a table by a word of this width.
pub(super) fn sorting_time(input: &Relation, slots: usize, width: usize) -> Milliseconds {
    if suits_pairs(input, slots) {
        return pairs_time(input, slots, width) + blocks_of_pairs(input, slots) as f64 * SIGN + 2.0 * DECOMPOSITION;
    }
    let packing = Packing::new(&input.periods, slots);
    let rounds = f64::from((packing.period * packing.blocks()).ilog2());
    let stages = rounds * (rounds + 1.0) / 2.0;
    (stages * 1.3 * SIGN * width.div_ceil(30) as f64 + 4.0 * DECOMPOSITION) * packing.blocks() as f64
}
