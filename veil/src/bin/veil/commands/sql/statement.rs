//! Running one statement, and writing its answer.

use std::io::{self, Write};

use veil::sql::{Rows, ScriptStatement};
use veil::{Answer, Query, Veil};

use crate::output::{aligned, printable};
use crate::progress::Shown;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Table,
    Csv,
    Json,
}

/// What applies to every statement of one command.
#[derive(Clone, Copy, clap::Args)]
pub struct Options {
    /// How to write the rows
    #[arg(long, default_value = "table")]
    format: Format,
    /// Run a statement even if it is estimated to take more than 10 minutes
    #[arg(long)]
    force: bool,
}

/// Writes the rows with their columns lined up, one row a line.
fn write_table(rows: &Rows, out: &mut dyn Write) -> io::Result<()> {
    let on_one_line = |text: &str| text.replace('\n', " ");
    let mut lines: Vec<Vec<String>> = vec![rows.columns.iter().map(|name| on_one_line(name)).collect()];
    for row in &rows.rows {
        lines.push(row.iter().map(|value| on_one_line(value.as_deref().unwrap_or("NULL"))).collect());
    }
    writeln!(out, "{}", printable(aligned(&lines)))
}

impl Options {
    pub fn run(self, veil: &Veil, statement: &ScriptStatement<'_>) -> veil::Result<Answer> {
        let query = Query::new(statement.in_place());
        veil.sql(if self.force { query.force() } else { query }).shown()
    }

    /// Writes an answer in the chosen format.
    pub fn write(self, answer: &Answer, out: &mut dyn Write) -> io::Result<()> {
        match (self.format, &answer.explanation) {
            (Format::Table, Some(explanation)) => writeln!(out, "{}", printable(explanation)),
            (Format::Table, None) => write_table(&answer.text, out),
            (Format::Csv, _) => answer.text.write_csv(out),
            (Format::Json, _) => answer.text.write_json(out),
        }
    }
}
