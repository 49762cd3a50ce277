//! Changes of a table, compiled.
//!
//! A stored batch never changes. INSERT adds batches, and UPDATE and DELETE replace every batch of their table with a
//! new one, which has new versions of the planes that the statement could change. All rows get those, chosen or not, so
//! the server learns nothing of which they are.
//!
//! | module | its job |
//! |---|---|
//! | `literal_rows` | INSERT with VALUES, which needs no circuit |
//! | `computation` | Every other change: its circuit, and the batches that follow from that circuit's counts |
//! | `new_column` | The gates that give a column's new planes |
//! | `width` | How wide a column is stored, and so what the server sees of a value that outgrows it |

mod computation;
mod explanation;
mod literal_rows;
mod new_column;
mod width;

pub use computation::{Computation, Outcome, PlannedBatch};
pub use literal_rows::LiteralRows;
use veil_engine::relational::MODULUS;
use veil_protocol::Name;
use veil_protocol::tables::TableVersion;

use crate::bind::{Action, BoundChange, bind_change};
use crate::error::Result;
use crate::explain::Explanation;
use crate::rows::Rows;
use crate::schema::{Batch, Catalogue, StoredTable};
use crate::types::Type;

/// From this many small batches on, a change suggests VACUUM. Each costs a query as much as a full block of rows.
const MANY_SMALL_BATCHES: usize = 8;

/// How a change is carried out.
pub enum Method {
    /// The client encrypts the rows of the statement, as a new batch.
    Upload(LiteralRows),
    /// The server computes the planes of the new batches.
    Compute(Computation),
    /// The client reads the table, and stores the rows that count as one batch.
    Compact,
    /// The table has no stored row, so there is none to change.
    Nothing,
}

/// An INSERT, UPDATE, DELETE or VACUUM that has been checked and planned. Nothing of it has been sent.
pub struct Change {
    /// The table that it changes.
    pub table: Name,
    /// How it is carried out.
    pub method: Method,
    /// The tables as it was planned for them. It must not be committed if one has changed since.
    pub read: Vec<TableVersion>,
    /// Its plan and its estimated cost.
    pub explanation: Explanation,
    /// Whether it starts with EXPLAIN.
    pub is_explain: bool,
    /// What the user should know of it.
    pub notices: Vec<String>,
    /// The name of its answer's one column.
    heading: &'static str,
}

/// Lists the columns with a dictionary that is too large to be brought together with another.
fn widest_dictionaries(table: &StoredTable) -> Vec<&str> {
    let is_widest = |index: usize| {
        let fills_a_residue = |batch: &Batch| batch.description.columns[index].dictionary.len() > MODULUS as usize / 2;
        table.batches.iter().any(fills_a_residue)
    };
    table.column_names().enumerate().filter(|&(index, _)| is_widest(index)).map(|(_, name)| name).collect()
}

impl Change {
    /// Compiles a change for wires of this many slots.
    pub fn compile(sql: &str, catalogue: &Catalogue, slots: usize) -> Result<Self> {
        let bound = bind_change(sql, catalogue)?;
        let BoundChange { target, action, tables, .. } = &bound;
        let has_rows = target.filled_batches().next().is_some();
        let method = match action {
            Action::InsertValues(rows) => Method::Upload(LiteralRows::new(target, rows)?),
            Action::InsertSelect { source, assignments } => {
                Method::Compute(Computation::insert(&bound, source, assignments, slots)?)
            }
            Action::Update { .. } | Action::Delete(_) if !has_rows => Method::Nothing,
            Action::Update { rows, assignments, old_values } => {
                Method::Compute(Computation::update(&bound, rows, assignments, old_values, slots)?)
            }
            Action::Delete(rows) => Method::Compute(Computation::delete(&bound, rows, slots)?),
            Action::Vacuum => Method::Compact,
        };
        let heading = match action {
            Action::InsertValues(_) | Action::InsertSelect { .. } => "inserted",
            Action::Update { .. } => "updated",
            Action::Delete(_) => "deleted",
            Action::Vacuum => "dropped",
        };

        // New rows go with any version of their table, unless they give an empty column its type.
        let gives_a_type = method.gives_a_type(&target.column_types()?);
        let mut read = Vec::new();
        if gives_a_type || matches!(action, Action::Vacuum) {
            read.push(target.version());
        }
        for version in tables.iter().map(|scanned| scanned.table.version()) {
            if !read.contains(&version) {
                read.push(version);
            }
        }

        let explanation = explanation::explain(&bound, &method)?;
        let mut notices = bound.notices.clone();
        let small_batches = target.batches.iter().filter(|batch| batch.description.layout.rows() < slots).count();
        if small_batches >= MANY_SMALL_BATCHES && !matches!(method, Method::Compact) {
            let name = &target.name;
            notices
                .push(format!("{name} has {small_batches} small batches, which slow its queries: VACUUM merges them"));
        }
        if matches!(action, Action::InsertValues(_) | Action::InsertSelect { .. }) {
            for column in widest_dictionaries(target) {
                notices.push(format!(
                    "{column} has so many different values that queries can read it again only after VACUUM"
                ));
            }
        }
        Ok(Self { table: target.name.clone(), method, read, explanation, is_explain: bound.explain, notices, heading })
    }

    /// Its answer: one row, with the number of rows that it changed.
    pub fn answer(&self, count: u64) -> Rows {
        let rows = vec![vec![Some(count.to_string())]];
        Rows { columns: vec![self.heading.to_owned()], types: vec![Type::Integer], rows }
    }

    /// The answer to EXPLAIN, which has a row for each line of the explanation.
    pub fn explanation_rows(&self) -> Rows {
        let rows = self.explanation.to_string().lines().map(|line| vec![Some(line.to_owned())]).collect();
        Rows { columns: vec!["plan".to_owned()], types: vec![Type::Text], rows }
    }
}

impl Method {
    /// Whether it stores a value in a column that has held nothing but NULL. `held` are the columns' types so far.
    fn gives_a_type(&self, held: &[Type]) -> bool {
        let is_first = |column: usize, kind: Type| held[column] == Type::Null && kind != Type::Null;
        match self {
            Self::Upload(rows) => {
                rows.description.columns.iter().enumerate().any(|(index, new)| is_first(index, new.kind))
            }
            Self::Compute(computation) => computation.columns.iter().any(|new| is_first(new.index, new.kind)),
            Self::Compact | Self::Nothing => false,
        }
    }
}
