//! A query, compiled.

use veil_engine::relational::{Circuit, SLOTS};

use super::bind::{Binder, Catalogue, words};
use super::compaction::Counting;
use super::plan::Statement;
use super::readout::{Readout, Summary};
use super::words::{Literal, Machine};
use super::{Explanation, Rows};
use crate::{Client, DatasetKind, Error, Key, Result};

/// A query that is estimated to take longer than this is refused, unless the user insists.
pub const COST_LIMIT_SECONDS: f64 = 600.0;

/// How the rows come back.
pub(super) enum Return {
    Summary(Summary),
    Counted(Counting),
}

/// A query that has been checked and planned. Nothing of it has been sent.
pub struct Query {
    statement: Statement,
    readout: Readout,
    pub(super) circuit: Circuit,
    pub(super) literals: Vec<Literal>,
    pub(super) returns: Return,
    explanation: Explanation,
}

fn too_large(error: veil_engine::Error) -> Error {
    match error {
        veil_engine::Error::TooLarge => Error::Refused(
            "the query needs more than a million encrypted operations, which is about an hour and more than one job can hold".to_owned(),
        ),
        other => other.into(),
    }
}

impl Query {
    pub(super) fn new(sql: &str, catalogue: &Catalogue, slots: usize) -> Result<Self> {
        let (mut binder, mut machine) = (Binder::new(catalogue), Machine::new(slots));
        let statement = binder.statement(sql)?;
        let relation = machine.relation(&statement.plan, &binder.tables)?;
        let readout = Readout::new(&mut machine, &relation);
        let returns = match relation.is_summary {
            true => Return::Summary(Summary::output(&mut machine, &readout.cells, relation.periods[0])),
            false => Return::Counted(Counting::new(&mut machine, &relation, &readout.cells)),
        };
        let circuit = machine.builder.finish().map_err(too_large)?;
        let fetching =
            if let Return::Counted(counting) = &returns { Some(counting.largest(slots)?.circuit.cost()) } else { None };
        let explanation = Explanation::new(&statement, &binder.tables, &circuit, fetching);
        Ok(Self { statement, readout, circuit, literals: machine.literals, returns, explanation })
    }

    /// Its plan and its estimated cost.
    pub fn explanation(&self) -> &Explanation {
        &self.explanation
    }

    /// Whether it starts with EXPLAIN.
    pub fn is_explain(&self) -> bool {
        self.statement.explain
    }

    /// What the user should know of how it was read.
    pub fn notices(&self) -> &[String] {
        &self.statement.notices
    }

    pub(super) fn rows(&self, cells: Vec<Vec<u32>>) -> Result<Rows> {
        let rows = cells.iter().filter_map(|cells| self.readout.row(cells).transpose()).collect::<Result<_>>()?;
        Ok(self.statement.present(rows))
    }
}

impl Client {
    /// Checks and plans a query. The server sees only which tables' descriptions are fetched.
    pub async fn prepare(&self, key: &Key, sql: &str) -> Result<Query> {
        let (words, mut catalogue) = (words(sql)?, Catalogue::new());
        for dataset in
            self.datasets().await?.into_iter().filter(|dataset| words.contains(&dataset.name.as_str().to_lowercase()))
        {
            let table = match self.stored_table(key, &dataset.name).await {
                // The word may be a column's name.
                Err(error) if dataset.kind != DatasetKind::Table || dataset.key != key.fingerprint() => {
                    Err(error.to_string())
                }
                table => Ok(table?),
            };
            catalogue.insert(dataset.name, table);
        }
        Query::new(sql, &catalogue, SLOTS)
    }
}
