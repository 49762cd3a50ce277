//! The engines that Veil's answers are compared with.
//!
//! SQLite is linked in. DuckDB runs in Python, so a test that needs it is ignored and has `duckdb` in its name.
//! `make test` runs those where Python has that package.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::{LazyLock, Mutex};

use rusqlite::Connection;
use rusqlite::types::Value;

/// Numbers agree if they differ by less than this share, since the oracles compute quotients in floating point.
const TOLERANCE: f64 = 1e-10;

/// A query's rows, as text. NULL has none.
pub type Answer = Vec<Vec<Option<String>>>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Oracle {
    Sqlite,
    /// DuckDB, set to divide integers and to sort NULL as docs/sql.md says.
    DuckDb,
}

impl Oracle {
    /// Runs `setup` in a new database, and then gives each statement's rows or its error.
    pub fn answers(self, setup: &[String], statements: &[String]) -> Vec<Result<Answer, String>> {
        match self {
            Self::Sqlite => {
                let sqlite = Connection::open_in_memory().unwrap();
                sqlite.execute_batch(&setup.join(";")).unwrap();
                statements.iter().map(|sql| ask_sqlite(&sqlite, sql).map_err(|error| error.to_string())).collect()
            }
            Self::DuckDb => ask_duckdb(setup, statements),
        }
    }
}

fn ask_sqlite(sqlite: &Connection, sql: &str) -> rusqlite::Result<Answer> {
    let mut statement = sqlite.prepare(sql)?;
    let width = statement.column_count();
    let cell = |value| match value {
        Value::Integer(number) => Some(number.to_string()),
        Value::Real(number) => Some(number.to_string()),
        Value::Text(text) => Some(text),
        _ => None,
    };
    statement.query_map([], |row| Ok((0..width).map(|index| cell(row.get_unwrap(index))).collect()))?.collect()
}

/// One Python process serves all tests. It ends with them, when its input closes.
static DUCKDB: LazyLock<Mutex<Child>> = LazyLock::new(|| {
    let mut python = Command::new("python3");
    python.args(["-c", include_str!("duckdb_oracle.py")]).stdin(Stdio::piped()).stdout(Stdio::piped());
    Mutex::new(python.spawn().expect("python3 should be installed"))
});

fn ask_duckdb(setup: &[String], statements: &[String]) -> Vec<Result<Answer, String>> {
    let mut python = DUCKDB.lock().unwrap();
    writeln!(python.stdin.as_mut().unwrap(), "{}", serde_json::json!({ "setup": setup, "statements": statements }))
        .expect("Python should have the package duckdb");
    let mut reply = String::new();
    BufReader::new(python.stdout.as_mut().unwrap()).read_line(&mut reply).unwrap();
    serde_json::from_str(&reply).expect("DuckDB should answer")
}

/// A cell in a form that all engines share. Truths are numbers.
#[derive(PartialEq, PartialOrd)]
enum Cell<'a> {
    Null,
    Number(f64),
    Text(&'a str),
}

impl<'a> Cell<'a> {
    fn of(text: Option<&'a str>) -> Self {
        match text {
            None => Self::Null,
            Some("false") => Self::Number(0.0),
            Some("true") => Self::Number(1.0),
            Some(text) => {
                text.parse().ok().filter(|number: &f64| number.is_finite()).map_or(Self::Text(text), Self::Number)
            }
        }
    }

    fn is_close_to(&self, other: &Self) -> bool {
        match (self, other) {
            // Whole numbers are exact in the oracles too, up to here.
            (Self::Number(a), Self::Number(b)) if a.fract() == 0.0 && b.fract() == 0.0 && a.abs() < 1e15 => a == b,
            (Self::Number(a), Self::Number(b)) => (a - b).abs() <= TOLERANCE * a.abs().max(b.abs()).max(1.0),
            _ => self == other,
        }
    }
}

fn sorted_unless(is_ordered: bool, answer: &Answer) -> Vec<Vec<Cell<'_>>> {
    let mut rows: Vec<Vec<_>> =
        answer.iter().map(|row| row.iter().map(|cell| Cell::of(cell.as_deref())).collect()).collect();
    if !is_ordered {
        rows.sort_by(|a, b| a.partial_cmp(b).unwrap());
    }
    rows
}

/// Whether two answers have the same rows and, if `is_ordered`, in the same order.
pub fn agree(got: &Answer, expected: &Answer, is_ordered: bool) -> bool {
    let is_same = |a: &[Cell<'_>], b: &[Cell<'_>]| a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.is_close_to(b));
    let mut unmatched = sorted_unless(is_ordered, expected);
    // Rounding can sort nearly equal rows differently, so each row is looked for. It is nearly always the last.
    for row in sorted_unless(is_ordered, got).iter().rev() {
        match unmatched.iter().rposition(|other| is_same(row, other)) {
            Some(place) if !is_ordered || place + 1 == unmatched.len() => unmatched.remove(place),
            _ => return false,
        };
    }
    unmatched.is_empty()
}

#[test]
fn answers_agree_only_if_their_rows_do() {
    let answer = |cells: &[&str]| -> Answer { cells.iter().map(|&cell| vec![Some(cell.to_owned())]).collect() };
    assert!(agree(&answer(&["0.3", "true"]), &answer(&["1", "0.30000000000000004"]), false));
    assert!(!agree(&answer(&["1", "2"]), &answer(&["2", "1"]), true));
    assert!(!agree(&answer(&["1", "1", "2"]), &answer(&["1", "2", "2"]), false));
    assert!(!agree(&answer(&["1"]), &answer(&["1", "1"]), false));
    assert!(!agree(&answer(&["100000000000001"]), &answer(&["100000000000000"]), false));
    assert!(!agree(&answer(&[""]), &vec![vec![None]], false));
}
