//! `veil sql`: one statement, a script, or a prompt.

mod completion;
mod history;
mod prompt;
mod script;
mod statement;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use self::statement::Options;
use crate::settings::Settings;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  veil sql
  veil sql --file report.sql
  veil sql \"SELECT region, sum(amount) FROM sales WHERE day >= DATE '2024-01-01' GROUP BY region\"
  veil sql \"EXPLAIN SELECT * FROM sales ORDER BY amount DESC LIMIT 10\"")]
pub struct Arguments {
    /// A statement, or several with semicolons between them. With -, they are read from stdin [default: a prompt at a
    /// terminal, and otherwise stdin]
    #[arg(allow_hyphen_values = true)]
    query: Option<String>,
    /// Run the statements in this file, and stop at the first that fails
    #[arg(long, short, value_name = "FILE", conflicts_with = "query")]
    file: Option<PathBuf>,
    /// Write the rows here [default: stdout]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

/// Whether what stands in a query's place is a script's name. No statement is a single word that ends so.
fn is_script_name(query: &str) -> bool {
    query.ends_with(".sql") && (!query.contains(char::is_whitespace) || Path::new(query).is_file())
}

impl Arguments {
    pub fn run(self, settings: &Settings) -> Result<()> {
        let text = match (self.query, self.file) {
            (_, Some(path)) => script::read(&path)?,
            (Some(query), None) if query == "-" || is_script_name(&query) => script::read(Path::new(&query))?,
            (Some(query), None) => query,
            (None, None) if io::stdin().is_terminal() => {
                ensure!(self.out.is_none(), "--out needs a query or a script: the prompt writes to the terminal");
                return prompt::run(settings, self.options);
            }
            (None, None) => script::read(Path::new("-"))?,
        };
        script::run(settings, &text, self.options, self.out.as_deref())
    }
}
