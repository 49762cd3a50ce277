//! EXPLAIN.

use std::fmt;

use serde::Serialize;
use veil_engine::relational::{Circuit, Cost};

use super::compaction::PADDED_COUNTS;
use super::plan::{Operation, Plan, SetOperator, Statement};
use super::schema::StoredTable;
use crate::input::counted;

/// A query's plan, what runs where, and what that costs and reveals.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The server's operators, each indented under the one that takes its rows.
    pub server: Vec<String>,
    /// The client's steps.
    pub client: Vec<String>,
    /// What the server learns.
    pub server_learns: Vec<String>,
    /// The estimated cost, if every row is returned.
    pub cost: Cost,
    /// The size of its evaluation keys. Each is sent only once, for all queries.
    pub key_bytes: u64,
}

fn describe(plan: &Plan, tables: &[(&StoredTable, Vec<bool>)], depth: usize, lines: &mut Vec<String>) {
    let (line, inputs) = match plan {
        Plan::Scan(index) => {
            let (table, used) = &tables[*index];
            let columns = table.batches[0]
                .1
                .columns
                .iter()
                .zip(used)
                .filter(|column| *column.1)
                .map(|column| column.0.name.as_str());
            let rows = table.batches.iter().map(|batch| batch.1.layout.rows()).sum();
            (
                format!("Scan {}, {} ({})", table.name, counted(rows, "row"), columns.collect::<Vec<_>>().join(", ")),
                vec![],
            )
        }
        Plan::Filter(input, conditions) => (
            format!(
                "{} on {}",
                if matches!(**input, Plan::Cross(..)) { "Join" } else { "Filter" },
                counted(conditions.len(), "condition")
            ),
            vec![input],
        ),
        Plan::Project(input, columns) => (format!("Project {}", counted(columns.len(), "column")), vec![input]),
        Plan::Cross(left, right, _) => ("Pair every row with every row".to_owned(), vec![left, right]),
        Plan::Aggregate(input, keys, aggregates) => {
            let names = aggregates.iter().filter_map(|one| {
                if let Operation::Aggregate(function, _) = one.operation { Some(format!("{function:?}")) } else { None }
            });
            let names = names.collect::<Vec<_>>().join(", ").to_uppercase();
            let line = match (keys.len(), aggregates.len()) {
                (0, _) => format!("Aggregate {names}"),
                (keys, 0) => format!("Distinct on {}", counted(keys, "column")),
                (keys, _) => format!("Group by {}: {names}", counted(keys, "column")),
            };
            (line, vec![input])
        }
        Plan::Limit { input, order, .. } => {
            (format!("Sort by {}, and limit", counted(order.len(), "key")), vec![input])
        }
        Plan::Set { operator, all, left, right } => {
            let name = match operator {
                SetOperator::Union => "Union",
                SetOperator::Intersect => "Intersect",
                SetOperator::Except => "Except",
            };
            (format!("{name}{}", if *all { " all" } else { "" }), vec![left, right])
        }
    };
    lines.push(format!("{}{line}", "  ".repeat(depth)));
    inputs.into_iter().for_each(|input| describe(input, tables, depth + 1, lines));
}

impl Explanation {
    /// `fetching` is the cost of the second step, if the rows come in two.
    pub(super) fn new(
        statement: &Statement,
        tables: &[(&StoredTable, Vec<bool>)],
        circuit: &Circuit,
        fetching: Option<Cost>,
    ) -> Self {
        let (mut server, cost) = (Vec::new(), circuit.cost() + fetching.unwrap_or_default());
        describe(&statement.plan, tables, 0, &mut server);
        let [few, more] = PADDED_COUNTS;
        let steps = [
            (cost.literals > 0, format!("Encrypt the literals, as {}", counted(cost.literals as usize, "ciphertext"))),
            (
                cost.refreshes > 0,
                format!(
                    "Encrypt {} anew, without seeing what they hide",
                    counted(cost.refreshes as usize, "masked ciphertext")
                ),
            ),
            (
                fetching.is_some(),
                "Decrypt the count of rows, ask for a padded number of them, and check them against it".to_owned(),
            ),
            (fetching.is_none(), "Decrypt each group's totals, and add their weights".to_owned()),
            (
                statement.columns.iter().any(|column| column.1.is_ratio || column.1.divides()),
                "Divide and round".to_owned(),
            ),
            (!statement.order.is_empty(), "Put the returned rows in order".to_owned()),
            (
                statement.window.is_some_and(|window| window != (0, u64::MAX)),
                "Limit the groups, since their order needs a division".to_owned(),
            ),
        ];
        let learns = [
            (true, "The tables and columns that are read, and the operations on them".to_owned()),
            (cost.literals > 0, "Where literals stand, but none of their values".to_owned()),
            (
                fetching.is_some(),
                format!("Whether at most {few} rows come back, at most {more}, or more (of each 65,536)"),
            ),
        ];
        let taken = |lines: &[(bool, String)]| lines.iter().filter(|line| line.0).map(|line| line.1.clone()).collect();
        Self {
            server,
            client: taken(&steps),
            server_learns: taken(&learns),
            cost,
            key_bytes: circuit.keys().iter().map(|key| key.size_limit() as u64).sum(),
        }
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (cost, megabytes) = (self.cost, |bytes: u64| bytes as f64 / 1e6);
        let estimates = [
            format!("Time: about {:.0} s on two cores", cost.seconds.ceil()),
            format!("Levels: {} of 14; refreshes: {}", cost.levels, cost.refreshes),
            format!("Multiplications: {}; rotations: {}", cost.multiplications, cost.rotations),
            format!(
                "Traffic: {:.1} MB up, at most {:.1} MB down",
                megabytes(cost.bytes_up),
                megabytes(cost.bytes_down)
            ),
            format!("Evaluation keys: {:.1} MB, unless the server has them", megabytes(self.key_bytes)),
            format!("Server memory: {:.0} MB", megabytes(cost.memory_bytes)),
        ];
        let sections = [
            ("On the server", &self.server[..]),
            ("On the client", &self.client),
            ("Estimates", &estimates),
            ("The server learns", &self.server_learns),
        ];
        let lines = sections.iter().flat_map(|(title, lines)| {
            [format!("{title}:")].into_iter().chain(lines.iter().map(|line| format!("  {line}")))
        });
        f.write_str(&lines.collect::<Vec<_>>().join("\n"))
    }
}
