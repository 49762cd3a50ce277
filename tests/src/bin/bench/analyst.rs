//! The queries that an analyst types, on two public tables, checked against DuckDB.

// The compiler's own tests compare answers in the same way.
#[expect(dead_code, reason = "only DuckDB is asked here")]
#[path = "../../../../client/src/sql/tests/oracle.rs"]
mod oracle;

use std::{env, fs};

use oracle::{Answer, Oracle, agree};
use veil_tests::{Home, Run, Server};

use crate::figures::{at_least, at_most, show};
use crate::optional::{installed, shared};

/// The environment variable that names another file of queries on the same two tables.
const QUERIES_VARIABLE: &str = "VEIL_QUERIES";

const TOP_TEN: &str = "SELECT subject_id, rec_ver_tat FROM covid ORDER BY rec_ver_tat DESC, subject_id LIMIT 10";

/// One query of a file in which each has a comment above it, and a blank line below.
struct Question {
    comment: String,
    sql: String,
}

fn questions(script: &str) -> Vec<Question> {
    let question = |paragraph: &str| {
        let (comment, sql) = paragraph.split_once('\n').unwrap();
        Question { comment: comment.trim_start_matches("-- ").to_owned(), sql: sql.trim_end_matches(';').to_owned() }
    };
    script.trim().split("\n\n").map(question).collect()
}

fn rows_of(run: &Run) -> Answer {
    let cell = |text: &str| (!text.is_empty()).then(|| text.to_owned());
    let records = csv::Reader::from_reader(run.stdout.as_bytes()).into_records();
    records.map(|record| record.unwrap().iter().map(cell).collect()).collect()
}

/// Uploads both tables, and gives the statements that load them in DuckDB.
fn load_tables(server: &Server, home: &Home) -> Option<Vec<String>> {
    let mut setup = Vec::new();
    for (name, file) in [("penguins", "penguins.csv"), ("covid", "covid_testing_deid.csv")] {
        let path = shared(&format!("data/tables/{file}"))?;
        home.fetch(&path);
        let stored_before = server.stored_bytes();
        home.ok(&format!("upload table {name} {file}"));
        let megabytes = (server.stored_bytes() - stored_before) as f64 / 1e6;
        match name {
            "penguins" => at_most(&format!("{file}, stored"), megabytes, "MB", 15.0),
            _ => show(&format!("{file}, stored"), megabytes, "MB"),
        }
        setup.push(format!("CREATE TABLE {name} AS FROM read_csv('{}', nullstr = 'NA')", path.display()));
    }
    Some(setup)
}

/// Runs each query once. A refusal counts against the target, and a wrong answer fails the benchmark.
pub fn typed_queries() {
    let script = match env::var_os(QUERIES_VARIABLE) {
        Some(path) => fs::read_to_string(path).unwrap(),
        None => include_str!("../../../analyst/queries.sql").to_owned(),
    };
    let server = Server::start();
    let home = server.owner();
    if !installed("python3", &["-c", "import duckdb"]) {
        return;
    }
    let Some(setup) = load_tables(&server, &home) else { return };

    let top_ten = home.sql(TOP_TEN).ok();
    let expected = Oracle::DuckDb.answers(&setup, &[TOP_TEN.to_owned()]).remove(0).unwrap();
    assert!(agree(&rows_of(&top_ten), &expected, true));
    at_most("the ten highest of 15,524 rows, making its keys", top_ten.seconds, "s", 20.0);

    let questions = questions(&script);
    let statements: Vec<_> = questions.iter().map(|question| question.sql.clone()).collect();
    let mut times = Vec::new();
    let mut wrong = Vec::new();
    let mut client_megabytes = 0f64;
    for (Question { comment, sql }, expected) in questions.iter().zip(Oracle::DuckDb.answers(&setup, &statements)) {
        let run = home.sql(sql);
        client_megabytes = client_megabytes.max(run.peak_megabytes);
        if !run.succeeded {
            println!("{comment}\n    REFUSED: {}", run.stderr.trim());
            continue;
        }
        let expected = expected.unwrap();
        let rows = rows_of(&run);
        if !agree(&rows, &expected, false) {
            println!("{comment}\n    WRONG");
            wrong.push(comment);
            continue;
        }
        // Ties may leave the order open, so another order is reported and is not counted as wrong.
        let is_reordered = sql.contains("ORDER BY") && !agree(&rows, &expected, true);
        show(&format!("{comment:.58}"), run.seconds, if is_reordered { "s, in another order" } else { "s" });
        times.push(run.seconds);
    }

    times.sort_by(f64::total_cmp);
    at_least("queries that agree with DuckDB", times.len() as f64, "", 0.95 * questions.len() as f64);
    at_most("their median time", times[times.len() / 2], "s", 5.0);
    at_most("their longest time", times[times.len() - 1], "s", 120.0);
    at_most("client's peak memory", client_megabytes, "MB", 4000.0);
    at_most("server's peak memory", server.peak_megabytes(), "MB", 4000.0);
    assert!(wrong.is_empty(), "wrong answers: {wrong:?}");
}
