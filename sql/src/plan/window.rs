//! Window functions, which give each row a value from the other rows of its partition.

use super::{Expr, Function, Operation, SortKey};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum WindowFunction {
    RowNumber,
    Rank,
    DenseRank,
    /// The number of the row's bucket, of this many. The rows that do not divide evenly go to the first, one to each.
    Ntile(u64),
    /// The value this many rows earlier. With no number it is the previous row's, which the server may know.
    Lag(Option<u64>),
    /// The value this many rows later. With no number it is the next row's, which the server may know.
    Lead(Option<u64>),
    FirstValue,
    LastValue,
    Aggregate {
        function: Function,
        distinct: bool,
    },
}

impl WindowFunction {
    /// Its name in SQL.
    pub fn name(self) -> &'static str {
        match self {
            Self::RowNumber => "ROW_NUMBER",
            Self::Rank => "RANK",
            Self::DenseRank => "DENSE_RANK",
            Self::Ntile(_) => "NTILE",
            Self::Lag(_) => "LAG",
            Self::Lead(_) => "LEAD",
            Self::FirstValue => "FIRST_VALUE",
            Self::LastValue => "LAST_VALUE",
            Self::Aggregate { function, .. } => function.name(),
        }
    }
}

/// Where a frame starts or ends, as seen from the current row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Edge {
    /// At the partition's first or last row.
    Partition,
    /// At the first or last of the rows that tie with the current one in the window's order.
    Ties,
    CurrentRow,
    Preceding(u64),
    Following(u64),
}

/// The rows that a window function takes in. One that starts at a following row does not end at or before the current
/// one, and one that ends at a preceding row does not start at or after it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Frame {
    pub start: Edge,
    pub end: Edge,
}

impl Frame {
    pub const WHOLE_PARTITION: Self = Self { start: Edge::Partition, end: Edge::Partition };
    /// All rows up to and including the current one.
    pub const RUNNING: Self = Self { start: Edge::Partition, end: Edge::CurrentRow };
}

/// How one of a window's sort keys orders the rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct KeyOrder {
    pub descending: bool,
    pub nulls_first: bool,
}

/// A call with OVER. Its expression's operands are the function's arguments, the partition's keys, and the sort keys.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Window {
    pub function: WindowFunction,
    pub frame: Frame,
    /// The number of its OVER clause in the query. Windows with the same number have the same keys.
    pub clause: usize,
    pub argument_count: usize,
    /// One for each sort key. An aggregate of the whole partition has none.
    pub order: Vec<KeyOrder>,
}

/// A window's expression, taken apart.
pub(crate) struct WindowCall<'a> {
    pub function: WindowFunction,
    pub frame: Frame,
    pub clause: usize,
    pub arguments: &'a [Expr],
    pub partition: &'a [Expr],
    pub order: Vec<SortKey>,
}

impl Expr {
    /// Takes a window function's call apart. Any other expression gives none.
    pub fn as_window(&self) -> Option<WindowCall<'_>> {
        let Operation::Window(window) = &self.operation else { return None };
        let (arguments, keys) = self.operands.split_at(window.argument_count);
        let (partition, sort_keys) = keys.split_at(keys.len() - window.order.len());
        let mut order = Vec::new();
        for (key, &KeyOrder { descending, nulls_first }) in sort_keys.iter().zip(&window.order) {
            order.push(SortKey { expression: key.clone(), descending, nulls_first });
        }
        let Window { function, frame, clause, .. } = **window;
        Some(WindowCall { function, frame, clause, arguments, partition, order })
    }
}
