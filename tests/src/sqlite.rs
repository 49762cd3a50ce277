//! SQLite as the oracle for encrypted queries.

use rusqlite::Connection;
use rusqlite::types::Value;

use crate::home::{Home, Run};

pub struct Sqlite(Connection);

impl Default for Sqlite {
    fn default() -> Self {
        Self(Connection::open_in_memory().unwrap())
    }
}

/// Splits CSV into rows of trimmed cells. The header is the first row.
fn records(text: &str) -> Vec<Vec<String>> {
    let reader = csv::ReaderBuilder::new().has_headers(false).trim(csv::Trim::All).from_reader(text.as_bytes());
    reader.into_records().map(|record| record.unwrap().iter().map(str::to_owned).collect()).collect()
}

/// Reads a cell as the narrowest SQLite value that fits it. Booleans become 0 and 1.
fn parse(cell: &str) -> Value {
    match cell {
        "" | "NA" => Value::Null,
        "TRUE" | "true" | "FALSE" | "false" => Value::Integer(cell.starts_with(['T', 't']).into()),
        _ => cell.parse().map(Value::Integer).or(cell.parse().map(Value::Real)).unwrap_or(Value::Text(cell.to_owned())),
    }
}

/// Writes a value as text to compare. Integers keep every digit, and other numbers keep the 11 that SQLite's floating
/// point can be trusted with.
fn comparable(value: Value) -> String {
    match value {
        Value::Integer(whole) => whole.to_string(),
        Value::Real(real) => format!("{real:.10e}").parse::<f64>().unwrap().to_string(),
        other => format!("{other:?}"),
    }
}

/// Whether a query has an ORDER BY of its own. One in brackets belongs to a window or a subquery.
fn orders_its_rows(sql: &str) -> bool {
    let is_outermost = |before: &str| before.matches('(').count() == before.matches(')').count();
    sql.match_indices("ORDER BY").any(|(place, _)| is_outermost(&sql[..place]))
}

impl Sqlite {
    /// Makes the table, or appends to it.
    pub fn load(&self, name: &str, text: &str) {
        let rows = records(text);
        let columns: Vec<_> =
            rows[0].iter().map(|name| format!("\"{}\"", if name.is_empty() { "row_name" } else { name })).collect();
        self.0.execute(&format!("CREATE TABLE IF NOT EXISTS {name} ({})", columns.join(",")), []).unwrap();
        let mut insert =
            self.0.prepare(&format!("INSERT INTO {name} VALUES ({})", vec!["?"; columns.len()].join(","))).unwrap();
        for row in &rows[1..] {
            let values = row.iter().map(|cell| parse(cell));
            insert.execute(rusqlite::params_from_iter(values)).unwrap();
        }
    }

    /// Runs a query in SQLite, and returns its rows as comparable text.
    fn answer(&self, sql: &str) -> Vec<Vec<String>> {
        let mut statement = self.0.prepare(sql).unwrap();
        let width = statement.column_count();
        let rows =
            statement.query_map([], |row| Ok((0..width).map(|index| comparable(row.get_unwrap(index))).collect()));
        rows.unwrap().map(Result::unwrap).collect()
    }

    /// Loads a table here and in Veil.
    pub fn upload(&self, home: &Home, name: &str, text: &str, options: &str) -> Run {
        self.load(name, text);
        home.write("table.csv", text);
        home.ok(&format!("upload table {name} table.csv {options}"))
    }

    /// Checks that Veil's answer to `sql` is SQLite's to `model`.
    #[track_caller]
    pub fn check_as(&self, home: &Home, sql: &str, model: &str) -> Run {
        let run = home.sql(sql).ok();
        let mut veil_rows: Vec<Vec<String>> = Vec::new();
        for row in records(&run.stdout).iter().skip(1) {
            veil_rows.push(row.iter().map(|cell| comparable(parse(cell))).collect());
        }
        let mut answers = [veil_rows, self.answer(model)];
        if !orders_its_rows(sql) {
            answers.iter_mut().for_each(|rows| rows.sort());
        }
        assert_eq!(answers[0], answers[1], "{sql}");
        run
    }

    /// Makes a change here alone, and gives the number of rows that it changed.
    pub fn execute(&self, sql: &str) -> usize {
        self.0.execute(sql, []).unwrap()
    }

    /// Makes a change here and in Veil, and checks that both change as many rows.
    #[track_caller]
    pub fn change(&self, home: &Home, sql: &str) -> Run {
        let run = home.sql(sql).ok();
        assert_eq!(run.stdout.lines().last(), Some(self.execute(sql).to_string().as_str()), "{sql}");
        run
    }

    /// Checks that Veil and SQLite give the same answer to `sql`. The order of rows counts only under ORDER BY.
    #[track_caller]
    pub fn check(&self, home: &Home, sql: &str) -> Run {
        self.check_as(home, sql, sql)
    }
}

impl Home {
    /// Runs a query for its CSV.
    pub fn sql(&self, sql: &str) -> Run {
        Run::of(self.command("sql --format csv").arg(sql))
    }

    /// The number of refreshes that EXPLAIN gives.
    pub fn refreshes(&self, sql: &str) -> usize {
        let plan = self.sql(&format!("EXPLAIN {sql}")).ok().stdout;
        let (_, rest) = plan.split_once("refreshes: ").unwrap();
        let digits = rest.split(|c: char| !c.is_ascii_digit()).next().unwrap();
        digits.parse().unwrap()
    }
}
