//! The functions that make one value of many rows.

/// An aggregate function. EXPLAIN shows the variants' names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Function {
    Count,
    Sum,
    Avg,
    Min,
    Max,
}

impl Function {
    /// Whether it is MIN or MAX.
    pub fn is_extreme(self) -> bool {
        matches!(self, Self::Min | Self::Max)
    }
}
