//! The relational operators, each of which makes a table of tables.

use super::{Expr, Operation};

#[derive(Clone)]
pub(crate) struct SortKey {
    pub expression: Expr,
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SetOperator {
    Union,
    Intersect,
    Except,
}

/// What the server computes, as a tree of relational operators.
pub(crate) enum Plan {
    /// Reads the query's table with this index.
    Scan(usize),
    /// Keeps the rows that meet all conditions.
    Filter {
        input: Box<Plan>,
        conditions: Vec<Expr>,
    },
    Project {
        input: Box<Plan>,
        columns: Vec<Expr>,
    },
    /// Pairs every row with every row. The first `left_width` columns are the left side's.
    Cross {
        left: Box<Plan>,
        right: Box<Plan>,
        left_width: usize,
    },
    /// Its columns are the keys, then the aggregates. With no aggregates it is DISTINCT.
    Aggregate {
        input: Box<Plan>,
        keys: Vec<Expr>,
        aggregates: Vec<Expr>,
    },
    Limit {
        input: Box<Plan>,
        order: Vec<SortKey>,
        offset: Option<u64>,
        count: Option<u64>,
    },
    Set {
        operator: SetOperator,
        all: bool,
        left: Box<Plan>,
        right: Box<Plan>,
    },
}

impl Plan {
    /// Adds a filter. Each part of the condition is applied as early as it can be: before a join, it meets far fewer rows.
    pub fn filtered(self, mut condition: Expr) -> Self {
        if condition.operation == Operation::And {
            return condition.operands.into_iter().fold(self, Self::filtered);
        }
        match self {
            Self::Cross { left, right, left_width } if !condition.reads_column(|index| index >= left_width) => {
                Self::Cross { left: left.filtered(condition).into(), right, left_width }
            }
            Self::Cross { left, right, left_width } if !condition.reads_column(|index| index < left_width) => {
                condition.skip_columns(left_width);
                Self::Cross { left, right: right.filtered(condition).into(), left_width }
            }
            Self::Filter { input, mut conditions } => match input.filtered(condition) {
                Self::Filter { input, conditions: more } => {
                    conditions.extend(more);
                    Self::Filter { input, conditions }
                }
                input => Self::Filter { input: input.into(), conditions },
            },
            plan => Self::Filter { input: plan.into(), conditions: vec![condition] },
        }
    }
}
