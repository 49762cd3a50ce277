//! The random tables t and u. Decimals are multiples of a quarter, so an oracle's floating point is exact too.

use rand::RngExt;

use super::generator::{Generator, Kind};
use crate::input::TableOptions;
use crate::sql::tests::Database;
use crate::sql::tests::oracle::Oracle;

pub const WORDS: [&str; 7] = ["Ant", "ant", "bee", "cat", "cats", "dog", "élan"];

/// Both tables have these. Column a holds 0 to 3, b wider integers, c decimals, and n only NULLs.
pub const COLUMNS: [(&str, Kind); 7] = [
    ("a", Kind::Number),
    ("b", Kind::Number),
    ("c", Kind::Number),
    ("n", Kind::Number),
    ("s", Kind::Text),
    ("d", Kind::Date),
    ("f", Kind::Truth),
];

/// Tables in the clear back end, and the statements that make the same in an oracle.
pub struct RandomTables {
    pub database: Database,
    pub setup: Vec<String>,
}

impl Generator {
    /// Draws the cells of one upload.
    fn batch(&mut self, rows: usize) -> Vec<[String; 7]> {
        let nulls = self.pick(&[0.0, 0.15, 0.4]);
        let low = self.pick(&[0, -4, -300]);
        let words = self.rng.random_range(1..=WORDS.len());
        let row = |_| {
            let cells = [
                self.rng.random_range(0..4).to_string(),
                (self.rng.random_range(low..8) * self.pick(&[1, 1, 1, 700])).to_string(),
                (f64::from(self.rng.random_range(low.max(-9)..12)) / 4.0).to_string(),
                String::new(),
                self.pick(&WORDS[WORDS.len() - words..]).to_owned(),
                self.pick(&["1969-12-30", "1970-01-02", "1970-01-03", "1970-01-05"]).to_owned(),
                self.pick(&["true", "false"]).to_owned(),
            ];
            cells.map(|cell| if cell.is_empty() || self.chance(nulls) { "NULL".to_owned() } else { cell })
        };
        (0..rows).map(row).collect()
    }

    /// Draws the tables t and u, each from one or two uploads.
    pub fn tables(&mut self) -> RandomTables {
        let mut database = Database::new(self.pick(&[16, 32, 64, 512]));
        let mut setup = Vec::new();
        let columns = match self.oracle {
            Oracle::Sqlite => "a, b, c, n, s, d, f",
            Oracle::DuckDb => "a BIGINT, b BIGINT, c DECIMAL(20, 2), n BIGINT, s TEXT, d DATE, f BOOLEAN",
        };
        for (name, sizes) in [("t", &[0, 1, 5, 9, 16, 23][..]), ("u", &[0, 2, 3, 4, 6])] {
            setup.push(format!("CREATE TABLE {name} ({columns})"));
            for _ in 0..self.pick(&[1, 1, 2]) {
                let size = self.pick(sizes);
                let options = upload_options(self.pick(&["n", "n", "b", "s"]));
                let rows = self.batch(size);
                let csv = rows.iter().fold("a,b,c,n,s,d,f\n".to_owned(), |text, row| text + &row.join(",") + "\n");
                database.load(name, &csv, options);
                if !rows.is_empty() {
                    let values: Vec<_> = rows.into_iter().map(as_values).collect();
                    setup.push(format!("INSERT INTO {name} VALUES {}", values.join(", ")));
                }
            }
        }
        RandomTables { database, setup }
    }
}

fn upload_options(returned_only: &str) -> TableOptions {
    let types = [("a", "integer"), ("b", "integer"), ("c", "decimal"), ("s", "text"), ("d", "date"), ("f", "boolean")];
    let mut options = TableOptions::default();
    options.returned_only = vec![returned_only.to_owned()];
    options.types = types.map(|(name, kind)| (name.to_owned(), kind.parse().unwrap())).into();
    options
}

/// Writes a row as VALUES takes it, with its text and its date in quotes.
fn as_values(mut row: [String; 7]) -> String {
    for cell in row[4..6].iter_mut().filter(|cell| *cell != "NULL") {
        *cell = format!("'{cell}'");
    }
    format!("({})", row.join(", "))
}
