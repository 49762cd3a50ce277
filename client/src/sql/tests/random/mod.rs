//! Seeded random queries, against SQLite or DuckDB.
//!
//! `generator` draws the plain forms. Each further family of forms has a file with a [`Family`] and a test that calls
//! [`check`], and is listed in [`FAMILIES`].
//!
//! `VEIL_RANDOM_QUERIES` sets the number of queries in each test, and `VEIL_RANDOM_SEED` the seed of its first tables.
//! A failure names its seed, so those two repeat it alone.

mod aggregates;
mod changes;
mod generator;
mod joins;
mod scalars;
mod subqueries;
mod tables;
mod windows;

use std::collections::BTreeMap;
use std::env;

use rayon::prelude::*;

use self::generator::{FromClause, Generator, Kind, RandomQuery, Scope};
use self::tables::RandomTables;
use super::oracle::{Oracle, agree};
use crate::Error;

/// The families that are mixed with each other. DuckDB must agree with Veil on all their forms.
const FAMILIES: &[&Family] = &[
    // One a line.
    &Family::PLAIN,
    &aggregates::FAMILY,
    &joins::FAMILY,
    &subqueries::FAMILY,
    &windows::FAMILY,
    &scalars::FAMILY,
];

/// The number of queries on each pair of random tables.
const QUERIES_PER_SEED: usize = 20;

/// The share of queries that may go unchecked, because Veil finds them too large or the oracle cannot run them.
const MAX_UNCHECKED: f64 = 0.04;

/// A valid query may be refused only for its size, in one of these words.
const SIZE_REFUSALS: &[&str] = &["too many digits", "million"];

/// Draws an expression of a kind, whose operands have the given depth, or none if the family has no such form.
type DrawValue = fn(&mut Generator, Kind, &Scope, u32) -> Option<String>;

/// Draws an aggregate of a kind, or none if the family has no such form.
type DrawAggregate = fn(&mut Generator, Kind, &Scope) -> Option<String>;

/// Some related forms of SQL.
pub struct Family {
    pub name: &'static str,
    pub oracle: Oracle,
    /// Its expressions. Those of kind `Truth` serve as conditions too.
    pub value: Option<DrawValue>,
    pub aggregate: Option<DrawAggregate>,
    /// Its FROM clauses, whose subqueries have the given depth.
    pub source: Option<fn(&mut Generator, u32) -> FromClause>,
    /// Its whole queries.
    pub query: fn(&mut Generator) -> RandomQuery,
    /// Words of further refusals that its queries may meet. They count as unchecked.
    pub refusals: &'static [&'static str],
}

impl Family {
    pub const PLAIN: Self = Self {
        name: "plain",
        oracle: Oracle::Sqlite,
        value: None,
        aggregate: None,
        source: None,
        query: Generator::whole_query,
        refusals: &[],
    };
}

/// What became of one query.
enum Verdict {
    Agreed,
    /// It has no answer to compare, for this cause.
    Unchecked(String),
    /// Veil's answer is wrong, or its refusal is not an expected one.
    Failed(String),
}

fn setting(name: &str) -> Option<usize> {
    env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")))
}

/// Draws one pair of tables, and checks queries of the families on them.
fn check_seed(seed: usize, oracle: Oracle, families: &[&'static Family]) -> Vec<Verdict> {
    let mut generator = Generator::new(seed as u64, oracle, families);
    let RandomTables { database, setup } = generator.tables();
    let queries: Vec<_> = (0..QUERIES_PER_SEED).map(|_| (generator.pick(families).query)(&mut generator)).collect();
    let texts: Vec<_> = queries.iter().map(|query| query.sql.clone()).collect();
    let expected_refusals = families.iter().flat_map(|family| family.refusals).chain(SIZE_REFUSALS);
    let mut verdicts = Vec::new();
    for (RandomQuery { sql, is_ordered }, expected) in queries.iter().zip(oracle.answers(&setup, &texts)) {
        verdicts.push(match (database.run(sql), expected) {
            (Ok(got), Ok(expected)) if agree(&got.rows, &expected, *is_ordered) => Verdict::Agreed,
            (Ok(got), Ok(expected)) => {
                Verdict::Failed(format!("seed {seed}: {sql}\n  Veil: {:?}\n  {oracle:?}: {expected:?}", got.rows))
            }
            (Ok(_), Err(cause)) => Verdict::Unchecked(format!("{oracle:?}: {:.60}", cause)),
            (Err(error), _) => match expected_refusals.clone().find(|words| error.to_string().contains(**words)) {
                Some(words) if matches!(error, Error::Refused(_)) => Verdict::Unchecked(format!("Veil: {words}")),
                _ => Verdict::Failed(format!("seed {seed}: {sql}\n  Veil: {error}")),
            },
        });
    }
    verdicts
}

/// Checks random queries that mix the families' forms.
fn check_mixture(oracle: Oracle, families: &[&'static Family], queries: usize) {
    let first_seed = setting("VEIL_RANDOM_SEED").unwrap_or(0);
    let seeds = setting("VEIL_RANDOM_QUERIES").unwrap_or(queries).div_ceil(QUERIES_PER_SEED);
    let verdicts: Vec<_> =
        (first_seed..first_seed + seeds).into_par_iter().flat_map(|seed| check_seed(seed, oracle, families)).collect();
    let mut unchecked = BTreeMap::<_, usize>::new();
    let mut failures = Vec::new();
    for verdict in &verdicts {
        match verdict {
            Verdict::Agreed => {}
            Verdict::Unchecked(cause) => *unchecked.entry(cause).or_default() += 1,
            Verdict::Failed(report) => failures.push(report.as_str()),
        }
    }
    let unchecked_count: usize = unchecked.values().sum();
    let agreed = verdicts.len() - unchecked_count - failures.len();
    let names: Vec<_> = families.iter().map(|family| family.name).collect();
    println!("{names:?}: {agreed} of {} agree with {oracle:?}. Unchecked: {unchecked:#?}", verdicts.len());
    failures.sort_by_key(|report| report.len());
    assert!(
        failures.is_empty(),
        "{} failed. The shortest:\n{}",
        failures.len(),
        failures[..failures.len().min(8)].join("\n")
    );
    assert!(unchecked_count as f64 <= MAX_UNCHECKED * verdicts.len() as f64, "{unchecked_count} went unchecked");
}

/// Checks this many random queries of one family.
fn check(family: &'static Family, queries: usize) {
    check_mixture(family.oracle, &[family], queries);
}

#[test]
fn two_thousand_random_queries_agree_with_sqlite() {
    check(&Family::PLAIN, 2200);
}

#[test]
#[ignore = "needs DuckDB"]
fn all_forms_together_agree_with_duckdb() {
    check_mixture(Oracle::DuckDb, FAMILIES, 400);
}
