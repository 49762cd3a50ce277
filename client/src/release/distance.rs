//! How many rows must change before a table gains or loses a property.
//!
//! A step may add one person to any cell and take one from any cell. That covers every change of one row, even to or
//! from a missing trait, so an exact distance in steps differs by at most 1 between neighbours. It is the true distance
//! unless a cell runs empty on the way, and never more.
//!
//! A *margin* is at least 1 where a property holds: the steps until it fails. Elsewhere it is 1 minus the steps until
//! it holds. It changes by at most 1 in a step, and so do the minimum (AND), the maximum (OR) and 1 minus it (NOT).

use super::measures::{Table, mirrored};

/// A property that stays true when a or d grows, or b or c shrinks.
pub(super) trait Rising: Fn(Table) -> bool {}
impl<F: Fn(Table) -> bool> Rising for F {}

/// Whether some way to share `steps` removals between the cells `from`, and as many additions between the other two,
/// gives a table that is `wanted`. Those moves are the most helpful ones.
///
/// The search is exact, where a greedy one would not be: a box of ways is given up only if even its most hopeful
/// corner in every cell fails.
fn reaches(table: Table, steps: u32, from: [usize; 2], to: [usize; 2], wanted: &impl Fn(Table) -> bool) -> bool {
    let removed = steps.min(table[from[0]] + table[from[1]]);
    let mut boxes = vec![[(removed.saturating_sub(table[from[1]]), removed.min(table[from[0]])), (0, steps)]];
    while let Some(ways @ [taken, added]) = boxes.pop() {
        let mut hopeful = table;
        hopeful[from[0]] -= taken.1;
        hopeful[from[1]] -= removed - taken.0;
        hopeful[to[0]] += added.1;
        hopeful[to[1]] += steps - added.0;
        if !wanted(hopeful) {
            continue;
        }
        let wider = usize::from(added.1 - added.0 > taken.1 - taken.0);
        let (low, high) = ways[wider];
        if low == high {
            return true;
        }
        for half in [(low, low.midpoint(high)), (low.midpoint(high) + 1, high)] {
            boxes.push(if wider == 0 { [half, added] } else { [taken, half] });
        }
    }
    false
}

/// The least number from 1 to `limit` that is `enough`, or else the limit.
fn least(limit: u32, enough: impl Fn(u32) -> bool) -> u32 {
    let (mut low, mut high) = (1, limit);
    while low < high {
        (low, high) =
            if enough(low.midpoint(high)) { (low, low.midpoint(high)) } else { (low.midpoint(high) + 1, high) };
    }
    high
}

/// The margin of having `holds` for the table or for its mirror image. Distances are cut off at `limit`, which must
/// be public. `holds` sees tables of up to twice the limit more people.
pub(super) fn margin(table: Table, limit: u32, holds: &impl Rising) -> i64 {
    let sides = [table, mirrored(table)];
    match sides.into_iter().find(|&side| holds(side)) {
        Some(side) => least(limit, |steps| reaches(side, steps, [0, 3], [1, 2], &|table| !holds(table))).into(),
        None => {
            1 - i64::from(least(limit, |steps| sides.iter().any(|&side| reaches(side, steps, [1, 2], [0, 3], holds))))
        }
    }
}
