//! How a batch wrote a column, and whether the batches of a study wrote it alike.

use std::collections::BTreeSet;

use super::description::ColumnDescription;
use crate::Result;
use crate::error::refuse;
use crate::input::{TraitCoding, is_sex_column, look_alikes};

/// The values that one batch wrote in a column, as far as they are codes.
#[derive(Clone, PartialEq)]
pub(super) enum Coding {
    /// A binary trait, with the number that stands for a control. The next stands for a case.
    Status(i64),
    /// One or two whole numbers.
    Codes(BTreeSet<i64>),
    Levels(Vec<String>),
    /// Measurements, words whose meaning is plain, or no value at all.
    Other,
}

impl Coding {
    /// Works out a column's coding from its description alone.
    pub fn of(column: &ColumnDescription) -> Self {
        if column.count() == 0 {
            return Self::Other;
        }
        if column.is_categorical() {
            return Self::Levels(column.stored.iter().filter_map(|one| one.level.clone()).collect());
        }
        match column.as_trait {
            _ if column.is_worded() => return Self::Other,
            Some(TraitCoding::ZeroOne) => return Self::Status(0),
            Some(TraitCoding::OneTwo) => return Self::Status(1),
            _ => {}
        }
        // A column of two values is stored as 0 and 1, and only such a column has this variance.
        let stored = &column.stored[0];
        let low = stored.offset;
        let high = if stored.variance == 0.0 { low } else { low + stored.spread };
        let expected = (stored.mean - low) * (high - stored.mean);
        let has_two_values = (stored.variance - expected).abs() <= 1e-9 * stored.variance;
        if has_two_values && low.fract() == 0.0 && high.fract() == 0.0 {
            Self::Codes(BTreeSet::from([low as i64, high as i64]))
        } else {
            Self::Other
        }
    }

    /// The values, as in `1/2`.
    fn spelled(&self) -> String {
        match self {
            Self::Status(control) => format!("{control}/{}", control + 1),
            Self::Codes(codes) => codes.iter().map(i64::to_string).collect::<Vec<_>>().join("/"),
            Self::Levels(levels) => levels.iter().map(|level| format!("{level:?}")).collect::<Vec<_>>().join("/"),
            Self::Other => String::new(),
        }
    }

    /// A warning, if this batch and another seem to mean the same things by different values.
    fn clash(&self, other: &Self, name: &str) -> Option<String> {
        let consequence = match (self, other) {
            (Self::Status(a), Self::Status(b)) if a != b => {
                "each was read in its own way, with the larger number as the case; check that this is right"
            }
            (Self::Codes(a), Self::Codes(b)) if a.union(b).count() > 2 => {
                "they are pooled as one number; if they stand for the same groups, upload them coded alike"
            }
            (Self::Levels(a), Self::Levels(b)) => {
                let pooled: BTreeSet<&str> = a.iter().chain(b).map(String::as_str).collect();
                if let Some([first, second]) = look_alikes(pooled.iter().copied()) {
                    return Some(format!(
                        "the categories {first:?} and {second:?} of {name} differ only in spelling, and count as two"
                    ));
                }
                if !is_sex_column(name) || pooled.len() == a.len().max(b.len()) || pooled.len() <= 2 {
                    return None;
                }
                "each counts as a category of its own; if they stand for the same groups, upload them coded alike"
            }
            _ => return None,
        };
        Some(format!(
            "{name} is coded {} in one batch and {} in another: {consequence}",
            self.spelled(),
            other.spelled()
        ))
    }
}

/// Refuses to pool the batches' `columns` of one name if they hold different kinds of values. Contributors who add a
/// column cannot see what the others made of it.
pub(super) fn check_same_kind(columns: &[&ColumnDescription]) -> Result<()> {
    let first = columns[0];
    let Some(other) = columns.iter().find(|column| column.kind() != first.kind()) else { return Ok(()) };
    refuse(format!(
        "{} holds {} in one batch and {} in another: upload it again with `veil upload phenotypes`, and if need be with \
         --quantitative or --categorical",
        first.name,
        first.kind(),
        other.kind()
    ))
}

/// One warning, if any two of the batches' codings of the column `name` clash.
pub(super) fn clash(name: &str, codings: &[Coding]) -> Option<String> {
    for (index, first) in codings.iter().enumerate() {
        // A batch is also paired with itself, for the spellings of its own levels.
        if let Some(warning) = codings[index..].iter().find_map(|second| first.clash(second, name)) {
            return Some(warning);
        }
    }
    None
}
