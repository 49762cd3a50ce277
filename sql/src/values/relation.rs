//! A table on wires.
//!
//! A block's rows repeat across the slots of a wire, and its *period* is the number of slots in one repeat.

use std::ops::Range;

use veil_engine::relational::MODULUS;

use super::value::{Flag, Value};
use crate::error::{Result, refuse};

/// A table within the circuit. Its rows lie in blocks, one row to a slot.
#[derive(Clone)]
pub(crate) struct Relation {
    /// The rows of each block, a power of two. A block with fewer than a wire's slots repeats to fill them.
    pub periods: Vec<usize>,
    /// Which rows exist. The others are padding, or were filtered out.
    pub presence: Flag,
    pub columns: Vec<Value>,
    /// Whether its rows are a fixed list of groups, all of which the client is due.
    pub is_summary: bool,
}

impl Relation {
    pub fn new(periods: Vec<usize>, presence: impl Into<Flag>, columns: Vec<Value>) -> Self {
        Self { periods, presence: presence.into(), columns, is_summary: false }
    }

    /// The number of its rows, present or not.
    pub fn capacity(&self) -> usize {
        self.periods.iter().sum()
    }

    pub fn longest_period(&self) -> usize {
        self.periods.iter().copied().max().unwrap_or(1)
    }

    /// Gives its capacity, or fails if a count of that many rows would not fit in one residue.
    pub fn countable_rows(&self) -> Result<u32> {
        match u32::try_from(self.capacity()) {
            Ok(rows) if rows < MODULUS => Ok(rows),
            _ => refuse(format!(
                "Windows, INTERSECT, EXCEPT, most subqueries and grouping by many values work on up to 65,536 rows, and this has {}, \
                 counting padding and those that a filter removes",
                self.capacity()
            )),
        }
    }

    /// Splits the blocks into runs. A run's blocks have one period, and too few rows together for a count to wrap.
    pub fn runs(&self) -> Vec<Range<usize>> {
        let mut runs = Vec::new();
        let mut start = 0;
        for alike in self.periods.chunk_by(|a, b| a == b) {
            for run in alike.chunks((MODULUS as usize - 1) / alike[0]) {
                runs.push(start..start + run.len());
                start += run.len();
            }
        }
        runs
    }
}
