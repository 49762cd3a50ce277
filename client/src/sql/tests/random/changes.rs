//! Seeded sequences of random changes and queries, against SQLite.
//!
//! `VEIL_RANDOM_CHANGES` sets the number of changes, and `VEIL_RANDOM_SEED` the seed of the first sequence.

use rand::RngExt;
use rayon::prelude::*;

use super::generator::{FromClause, Generator, Kind, RandomQuery};
use super::tables::{COLUMNS, RandomTables};
use super::{FAMILIES, Family, SIZE_REFUSALS, setting};
use crate::Error;
use crate::sql::schema::stored_overview;
use crate::sql::tests::Database;
use crate::sql::tests::oracle::{Answer, Oracle, agree};

const CHANGES_PER_SEED: usize = 10;

/// A table that stores more rows than this is compacted, which keeps joins small.
const MAX_STORED_ROWS: usize = 48;

/// A sequence ends once a column is wider than this, since SQLite's products of such numbers are not exact.
const MAX_BITS: u8 = 24;

impl Generator {
    /// Draws some different columns, in a random order.
    fn some_columns(&mut self) -> Vec<(&'static str, Kind)> {
        let mut remaining = COLUMNS.to_vec();
        let count = self.pick(&[1, 1, 2, 3]);
        (0..count).map(|_| remaining.swap_remove(self.rng.random_range(0..remaining.len()))).collect()
    }

    fn literal_or_null(&mut self, kind: Kind) -> String {
        if self.chance(0.15) { "NULL".to_owned() } else { self.literal(kind) }
    }

    fn insert(&mut self, table: &str) -> String {
        let columns = if self.chance(0.4) { COLUMNS.to_vec() } else { self.some_columns() };
        let (names, kinds): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        let source = if kinds.len() <= 3 && self.chance(0.6) {
            self.query(&kinds, 0, false).sql
        } else {
            let row_count = self.pick(&[1, 1, 2, 5]);
            let row = |_| kinds.iter().map(|&kind| self.literal_or_null(kind)).collect::<Vec<_>>().join(", ");
            format!("VALUES ({})", (0..row_count).map(row).collect::<Vec<_>>().join("), ("))
        };
        format!("INSERT INTO {table} ({}) {source}", names.join(", "))
    }

    /// Draws a change. `conditions` draws its WHERE, which may have any form that SQLite knows. Its SET has plain forms
    /// only, since SQLite lets a subquery there see the rows that it has changed so far.
    fn change(&mut self, conditions: &mut Self) -> String {
        let FromClause { sql, scope } = self.table("w");
        let table = &sql[..1];
        let filter =
            if self.chance(0.9) { format!(" WHERE {}", conditions.condition(&scope, 1)) } else { String::new() };
        match self.rng.random_range(0..10) {
            0..3 => self.insert(table),
            3..5 => format!("DELETE FROM {table} AS w{filter}"),
            5 => format!("VACUUM {table}"),
            _ => {
                let mut assignments = Vec::new();
                for (name, kind) in self.some_columns() {
                    let value = if self.chance(0.4) { self.literal_or_null(kind) } else { self.value(kind, &scope, 1) };
                    assignments.push(format!("{name} = {value}"));
                }
                format!("UPDATE {table} AS w SET {}{filter}", assignments.join(", "))
            }
        }
    }
}

/// A statement for SQLite, with the answer that Veil gave.
struct Step {
    sql: String,
    answer: Answer,
    is_ordered: bool,
}

/// What has been done to a pair of tables.
struct Sequence {
    database: Database,
    steps: Vec<Step>,
    changes: usize,
}

fn is_size_refusal(error: &Error) -> bool {
    matches!(error, Error::Refused(cause) if SIZE_REFUSALS.iter().any(|words| cause.contains(words)))
}

fn one_row(numbers: impl IntoIterator<Item = usize>) -> Answer {
    vec![numbers.into_iter().map(|number| Some(number.to_string())).collect()]
}

impl Sequence {
    fn record(&mut self, sql: impl Into<String>, answer: Answer) {
        self.steps.push(Step { sql: sql.into(), answer, is_ordered: false });
    }

    /// Makes a change, unless Veil finds it too large, or would round what SQLite keeps.
    fn change(&mut self, sql: &str) -> Result<(), Error> {
        let change = match self.database.prepare_change(sql) {
            Err(error) if is_size_refusal(&error) => return Ok(()),
            prepared => prepared?,
        };
        if change.notices.iter().any(|notice| notice.contains("rounded")) {
            return Ok(());
        }
        let count = self.database.make(&change)?;
        self.changes += 1;
        if !sql.starts_with("VACUUM") {
            self.record(sql, Vec::new());
            self.record("SELECT changes()", one_row([count as usize]));
        }
        self.look_at(change.table.as_str())
    }

    /// Records a table's rows, and the counts that its descriptions give.
    fn look_at(&mut self, name: &str) -> Result<(), Error> {
        let sql = format!("SELECT * FROM {name}");
        self.record(&sql, self.database.run(&sql)?.rows);
        let overview = stored_overview(self.database.table(name))?;
        let nulls = COLUMNS.map(|(column, _)| format!("count(*) - count({column})")).join(", ");
        let counts = overview.columns.iter().map(|column| column.nulls).chain([overview.rows]);
        self.record(format!("SELECT {nulls}, count(*) FROM {name}"), one_row(counts));
        Ok(())
    }

    fn query(&mut self, RandomQuery { sql, is_ordered }: RandomQuery) -> Result<(), String> {
        match self.database.run(&sql) {
            Ok(rows) => self.steps.push(Step { sql, answer: rows.rows, is_ordered }),
            Err(error) if is_size_refusal(&error) => {}
            Err(error) => return Err(format!("{sql}\n  Veil: {error}")),
        }
        Ok(())
    }

    /// Compacts the tables that have grown large, and says whether their numbers are still small.
    fn tidy(&mut self) -> Result<bool, Error> {
        let mut is_narrow = true;
        for name in ["t", "u"] {
            let layouts = || self.database.table(name).batches.iter().map(|batch| &batch.description.layout);
            is_narrow &= layouts().flat_map(|layout| layout.columns()).all(|column| column.bits <= MAX_BITS);
            if layouts().map(|layout| layout.rows()).sum::<usize>() > MAX_STORED_ROWS {
                self.change(&format!("VACUUM {name}"))?;
            }
            is_narrow &= self.database.table(name).present_rows() <= MAX_STORED_ROWS;
        }
        Ok(is_narrow)
    }
}

/// Runs one sequence in Veil and in SQLite. Gives the number of its changes, or where the two first differ.
fn check_sequence(seed: usize) -> Result<usize, String> {
    let mut generator = Generator::new(seed as u64, Oracle::Sqlite, &[&Family::PLAIN]);
    let subqueries: Vec<_> = FAMILIES.iter().copied().filter(|family| family.name == "subqueries").collect();
    let mut conditions = Generator::new(seed as u64, Oracle::Sqlite, &subqueries);
    let RandomTables { database, setup } = generator.tables();
    let mut sequence = Sequence { database, steps: Vec::new(), changes: 0 };
    for _ in 0..CHANGES_PER_SEED {
        let sql = generator.change(&mut conditions);
        let failed = |error| format!("{sql}\n  Veil: {error}");
        sequence.change(&sql).map_err(failed)?;
        if !sequence.tidy().map_err(failed)? {
            break;
        }
        sequence.query(generator.whole_query())?;
    }

    let statements: Vec<_> = sequence.steps.iter().map(|step| step.sql.clone()).collect();
    for (index, (step, expected)) in sequence.steps.iter().zip(Oracle::Sqlite.answers(&setup, &statements)).enumerate()
    {
        if !expected.as_ref().is_ok_and(|expected| agree(&step.answer, expected, step.is_ordered)) {
            let latest = statements[index.saturating_sub(3)..=index].join("\n");
            return Err(format!("{latest}\n  Veil: {:?}\n  SQLite: {expected:?}", step.answer));
        }
    }
    Ok(sequence.changes)
}

#[test]
fn sequences_of_random_changes_and_queries_agree_with_sqlite() {
    let first_seed = setting("VEIL_RANDOM_SEED").unwrap_or(0);
    let seeds = setting("VEIL_RANDOM_CHANGES").unwrap_or(300).div_ceil(CHANGES_PER_SEED);
    let check = |seed| check_sequence(seed).map_err(|report| format!("seed {seed}: {report}"));
    let outcomes: Vec<_> = (first_seed..first_seed + seeds).into_par_iter().map(check).collect();
    let failures: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).map(String::as_str).collect();
    assert!(failures.is_empty(), "{} failed:\n{}", failures.len(), failures[..failures.len().min(6)].join("\n"));

    let changes: usize = outcomes.iter().flatten().sum();
    println!("{changes} changes in {seeds} sequences agree with SQLite");
    assert!(2 * changes > seeds * CHANGES_PER_SEED, "only {changes} changes were checked");
}
