use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use veil_client::sql::Rows;

use crate::connection::Settings;
use crate::home::Home;
use crate::output::{Destination, aligned, note_all, printable};
use crate::progress::Bar;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Table,
    Csv,
    Json,
}

#[derive(clap::Args)]
#[command(after_help = "Examples:
  veil sql \"SELECT region, sum(amount) FROM sales WHERE day >= DATE '2024-01-01' GROUP BY region\"
  veil sql \"EXPLAIN SELECT * FROM sales ORDER BY amount DESC LIMIT 10\"")]
pub struct Arguments {
    /// One SELECT, or EXPLAIN before one. With -, it is read from stdin
    #[arg(allow_hyphen_values = true)]
    query: String,
    /// How to write the rows
    #[arg(long, default_value = "table")]
    format: Format,
    /// Write them here [default: stdout]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Run it even if it is estimated to take more than 10 minutes
    #[arg(long)]
    force: bool,
}

fn write_table(rows: &Rows, out: &mut dyn Write) -> io::Result<()> {
    let cell = |text: &str| text.replace('\n', " ");
    let body = rows.rows.iter().map(|row| row.iter().map(|value| cell(value.as_deref().unwrap_or("NULL"))).collect());
    let lines: Vec<_> = [rows.columns.iter().map(|name| cell(name)).collect()].into_iter().chain(body).collect();
    writeln!(out, "{}", printable(aligned(&lines)))
}

impl Arguments {
    pub async fn run(self, settings: &Settings) -> Result<()> {
        let sql = if self.query == "-" { io::read_to_string(io::stdin())? } else { self.query };
        let (destination, key, client) =
            (Destination::new(self.out.as_deref())?, Home::find()?.unlock()?, settings.connect()?);
        let query = client.prepare(&key, &sql).await?;
        note_all(query.notices());
        let rows = client.execute(&key, &query, self.force, &Bar::new()).await?;
        destination.fill(|out| match self.format {
            Format::Table if query.is_explain() => writeln!(out, "{}", printable(query.explanation())),
            Format::Table => write_table(&rows, out),
            Format::Csv => rows.write_csv(out),
            Format::Json => rows.write_json(out),
        })
    }
}
