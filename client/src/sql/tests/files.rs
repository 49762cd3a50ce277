//! Compares a file of queries with DuckDB, on CSV files at their full size. CONTRIBUTING.md has the command.

use std::path::Path;
use std::{env, fs};

use veil_engine::relational::SLOTS;

use super::Database;
use super::oracle::{Answer, Oracle, agree};
use crate::input::TableOptions;
use crate::sql::COST_LIMIT_SECONDS;

/// Splits a script at the semicolons that end a line, and drops the lines that are comments.
fn queries_of(script: &str) -> Vec<String> {
    let lines: Vec<_> = script.lines().map(str::trim).filter(|line| !line.starts_with("--")).collect();
    let text = lines.join("\n") + "\n";
    text.split(";\n").map(str::trim).filter(|query| !query.is_empty()).map(str::to_owned).collect()
}

/// Loads each CSV file of a folder as the table of its name, and gives the statements that do the same in DuckDB.
fn load_folder(database: &mut Database, folder: &Path) -> Vec<String> {
    let mut setup = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "csv") {
            let name = path.file_stem().unwrap().to_str().unwrap();
            database.load(name, &fs::read_to_string(&path).unwrap(), TableOptions::default());
            setup.push(format!("CREATE TABLE {name} AS FROM read_csv('{}', nullstr = ['NA', ''])", path.display()));
        }
    }
    setup
}

/// Runs a query, and says how its answer differs from the expected one, if it does.
fn difference(database: &Database, sql: &str, expected: Result<Answer, String>) -> Option<String> {
    match (database.run(sql), expected) {
        (Err(error), _) => Some(format!("FAILED: {error}")),
        (_, Err(cause)) => Some(format!("DUCKDB REFUSED: {cause}")),
        (Ok(got), Ok(expected)) if agree(&got.rows, &expected, false) => None,
        (Ok(got), Ok(expected)) => {
            let summary = |rows: &Answer| format!("{} rows, {:?}", rows.len(), &rows[..rows.len().min(5)]);
            Some(format!("DIFFERS\n      Veil: {}\n    DuckDB: {}", summary(&got.rows), summary(&expected)))
        }
    }
}

/// Prints each query's verdict and estimated time. The order of rows is not compared, since ties leave it open.
#[test]
#[ignore = "needs VEIL_QUERIES and VEIL_TABLES"]
fn a_file_of_queries() {
    let variable = |name| env::var(name).unwrap_or_else(|_| panic!("set {name}"));
    let queries = queries_of(&fs::read_to_string(variable("VEIL_QUERIES")).unwrap());
    let mut database = Database::new(SLOTS);
    let setup = load_folder(&mut database, Path::new(&variable("VEIL_TABLES")));
    let is_estimate_only = env::var_os("VEIL_ESTIMATE_ONLY").is_some();
    let mut passed = 0;
    for (index, (sql, expected)) in queries.iter().zip(Oracle::DuckDb.answers(&setup, &queries)).enumerate() {
        let mut seconds = 0.0;
        let problem = match database.prepare(sql) {
            Err(error) => Some(format!("REFUSED: {error}")),
            Ok(query) => {
                seconds = query.explanation().cost.seconds;
                if seconds > COST_LIMIT_SECONDS {
                    Some("OVER THE LIMIT".to_owned())
                } else if is_estimate_only {
                    None
                } else {
                    difference(&database, sql, expected)
                }
            }
        };
        passed += usize::from(problem.is_none());
        let verdict = problem.unwrap_or_else(|| if is_estimate_only { "compiles" } else { "agrees" }.to_owned());
        println!("{:3} {seconds:7.1} s  {:<70.70}  {verdict}", index + 1, sql.replace('\n', " "));
    }
    assert_eq!(passed, queries.len(), "some queries did not pass");
}
