//! Two of SQLite's own suites of queries, from the shared folder.

use std::path::{Path, PathBuf};
use std::{env, fs};

use rayon::prelude::*;

use super::Database;
use super::oracle::{Oracle, agree};
use crate::input::TableOptions;

/// A suite's statements, which make its table t1, and its queries.
struct Suite {
    setup: Vec<String>,
    queries: Vec<String>,
}

/// Reads a suite. Each record is a heading, its SQL, and for a query `----` and a digest of the answer.
fn read_suite(name: &str) -> Suite {
    let beside_project = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared");
    let shared = env::var_os("VEIL_SHARED").map_or_else(beside_project, PathBuf::from);
    let text = fs::read_to_string(shared.join("data/sqllogictest").join(name)).unwrap();
    let mut suite = Suite { setup: Vec::new(), queries: Vec::new() };
    for (heading, body) in text.split("\n\n").filter_map(|record| record.split_once('\n')) {
        if heading.starts_with("statement") {
            suite.setup.push(body.to_owned());
        } else {
            suite.queries.push(body.split("\n----").next().unwrap().to_owned());
        }
    }
    suite
}

#[test]
#[ignore = "needs ../shared"]
fn every_query_agrees_with_sqlite() {
    for name in ["select1.test", "select2.test"] {
        let Suite { setup, queries } = read_suite(name);
        assert_eq!(queries.len(), 1000);
        let mut csv = "a,b,c,d,e\n".to_owned();
        for row in Oracle::Sqlite.answers(&setup, &["SELECT * FROM t1".to_owned()]).remove(0).unwrap() {
            let cells: Vec<_> = row.into_iter().map(Option::unwrap_or_default).collect();
            csv += &(cells.join(",") + "\n");
        }
        let mut database = Database::new(256);
        database.load("t1", &csv, TableOptions::default());
        let answers = Oracle::Sqlite.answers(&setup, &queries);
        let failure = |(sql, expected): (&String, Result<_, _>)| match database.run(sql) {
            Ok(got) if agree(&got.rows, &expected.unwrap(), sql.contains("ORDER BY")) => None,
            Ok(_) => Some(format!("{sql}\ndiffers")),
            Err(error) => Some(format!("{sql}\n{error}")),
        };
        let failures: Vec<_> = queries.par_iter().zip(answers).filter_map(failure).collect();
        assert!(failures.is_empty(), "{} of {name} fail, such as:\n{}", failures.len(), failures[0]);
    }
}
