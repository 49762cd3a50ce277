//! A whole statement: the plan that the server runs, and what the client does with its rows.

use super::{Expr, Plan, SortKey};

/// One item of a select list.
#[derive(Clone)]
pub(crate) struct OutputColumn {
    pub name: String,
    pub expression: Expr,
}

/// A query's OFFSET and LIMIT, where it has them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limit {
    pub offset: Option<u64>,
    pub count: Option<u64>,
}

impl Limit {
    pub fn is_absent(self) -> bool {
        self.offset.is_none() && self.count.is_none()
    }

    pub fn rows_skipped(self) -> u64 {
        self.offset.unwrap_or(0)
    }

    pub fn rows_taken(self) -> u64 {
        self.count.unwrap_or(u64::MAX)
    }
}

/// A whole query: the server's plan, and the last steps that the client takes on the rows that it gets.
pub(crate) struct Statement {
    pub plan: Plan,
    /// The answer's columns, as expressions over those of the plan.
    pub columns: Vec<OutputColumn>,
    pub order: Vec<SortKey>,
    /// The limit that is left to the client, because it applies to groups whose order needs a division.
    pub client_limit: Limit,
    pub explain: bool,
    pub notices: Vec<String>,
}
