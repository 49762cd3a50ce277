//! Sorting and searching a report, a page at a time.

use serde::Deserialize;

use super::{Association, Report};

/// What to sort by. Variants without that value come last in either direction.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[expect(missing_docs)]
pub enum Order {
    /// The order of the uploaded file.
    #[default]
    File,
    Id,
    Frequency,
    Calls,
    Beta,
    StandardError,
    Z,
    P,
}

/// Which rows of a report to show. The default is all, in the file's order.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RowQuery {
    /// Part of an id in any letter case, or the start of `chromosome:position`.
    pub search: String,
    /// What to sort by.
    pub order: Order,
    /// Whether the largest come first.
    pub descending: bool,
    /// The rows to pass over.
    pub offset: usize,
    /// The most rows to give.
    pub limit: Option<usize>,
}

impl Order {
    fn key(self, index: usize, row: &Association) -> Option<f64> {
        match self {
            Self::File => Some(index as f64),
            Self::Id => Some(0.0),
            Self::Frequency => row.frequency,
            Self::Calls => Some(row.calls as f64),
            Self::Beta => Some(row.test?.beta),
            Self::StandardError => Some(row.test?.standard_error),
            Self::Z => Some(row.test?.z),
            Self::P => Some(-row.test?.minus_log10_p),
        }
    }
}

impl Report {
    /// The number of rows that match, and the page of them asked for.
    pub fn rows(&self, query: &RowQuery) -> (usize, Vec<&Association>) {
        let search = query.search.trim();
        let place = search.split_once(':');
        let matches = |row: &Association| {
            let (variant, sought) = (&row.variant, search.as_bytes());
            let is_at = |(chromosome, position)| {
                variant.chromosome.eq_ignore_ascii_case(chromosome)
                    && variant.position.to_string().starts_with(position)
            };
            sought.is_empty()
                || variant.id.as_bytes().windows(sought.len()).any(|part| part.eq_ignore_ascii_case(sought))
                || place.is_some_and(is_at)
        };
        let found = self.associations.iter().enumerate().filter(|row| matches(row.1));
        let mut keyed: Vec<_> = found.map(|(index, row)| (query.order.key(index, row), row)).collect();
        keyed.sort_by(|a, b| {
            let (Some(first), Some(second)) = (a.0, b.0) else { return b.0.is_some().cmp(&a.0.is_some()) };
            let by_id = matches!(query.order, Order::Id);
            let order = if by_id { a.1.variant.id.cmp(&b.1.variant.id) } else { first.total_cmp(&second) };
            if query.descending { order.reverse() } else { order }
        });
        (
            keyed.len(),
            keyed.iter().skip(query.offset).take(query.limit.unwrap_or(usize::MAX)).map(|row| row.1).collect(),
        )
    }
}
