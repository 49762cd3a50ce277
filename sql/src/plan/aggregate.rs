//! The functions that make one value of many rows.

use std::rc::Rc;

/// An aggregate function. The binder writes the others, such as the variance, in terms of these.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Function {
    Count,
    Sum,
    Avg,
    Min,
    Max,
    /// The first operand, in the row where the second is smallest. Of tied rows, the smallest first operand wins.
    ArgMin,
    /// The first operand, in the row where the second is largest. Of tied rows, the largest first operand wins.
    ArgMax,
    /// The most frequent value. Of tied values, the largest wins.
    Mode,
    Median,
    /// The quantile that interpolates between two values. Its second operand is the fraction, a literal.
    QuantileCont,
    /// The quantile that is one of the values. Its second operand is the fraction, a literal.
    QuantileDisc,
}

/// Tells the copies of one aggregate, such as an alias makes, from aggregates that are only written alike. Copies are
/// computed once. The others are not, or the circuit would show whether their literals are equal.
///
/// It plays no part in whether two expressions are equal.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin(Rc<()>);

impl Origin {
    pub fn is_same(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl PartialEq for Origin {
    fn eq(&self, _other: &Self) -> bool {
        true
    }
}

/// The largest denominator of a quantile's fraction, in lowest terms.
pub(crate) const MAX_FRACTION_DENOMINATOR: u32 = 1000;

impl Function {
    /// Whether it follows from the sum and the count of its values.
    pub fn is_additive(self) -> bool {
        matches!(self, Self::Count | Self::Sum | Self::Avg)
    }

    /// Whether it picks the row that is smallest or largest.
    pub fn is_extreme(self) -> bool {
        matches!(self, Self::Min | Self::Max | Self::ArgMin | Self::ArgMax)
    }

    pub fn is_quantile(self) -> bool {
        matches!(self, Self::Median | Self::QuantileCont | Self::QuantileDisc)
    }

    /// Its name in SQL.
    pub fn name(self) -> &'static str {
        match self {
            Self::Count => "COUNT",
            Self::Sum => "SUM",
            Self::Avg => "AVG",
            Self::Min => "MIN",
            Self::Max => "MAX",
            Self::ArgMin => "ARG_MIN",
            Self::ArgMax => "ARG_MAX",
            Self::Mode => "MODE",
            Self::Median => "MEDIAN",
            Self::QuantileCont => "QUANTILE_CONT",
            Self::QuantileDisc => "QUANTILE_DISC",
        }
    }
}
