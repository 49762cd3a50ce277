//! Reading a script, and running its statements in order.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use veil::sql::{MAX_SCRIPT_BYTES, split_script};

use super::statement::Options;
use crate::output::{Destination, is_closed_pipe};
use crate::settings::Settings;

/// Reads a script from a file or, with `-`, from stdin.
pub fn read(path: &Path) -> Result<String> {
    let is_stdin = path == Path::new("-");
    let name = if is_stdin { "stdin".to_owned() } else { path.display().to_string() };
    let failed = || format!("cannot read {name}");
    let source: Box<dyn Read> =
        if is_stdin { Box::new(io::stdin()) } else { Box::new(File::open(path).with_context(failed)?) };

    let mut bytes = Vec::new();
    source.take(MAX_SCRIPT_BYTES as u64 + 1).read_to_end(&mut bytes).with_context(failed)?;
    ensure!(
        bytes.len() <= MAX_SCRIPT_BYTES,
        "{name} is too long: a script may have {} MB. For many rows, use `veil upload table --append`",
        MAX_SCRIPT_BYTES / 1_000_000
    );
    // UTF-16 without a byte order mark passes for UTF-8, with a zero byte beside each letter.
    let text = String::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
    let text = text.with_context(|| format!("{name} is not text in UTF-8: save it in that encoding"))?;
    let text = text.trim_start_matches('\u{feff}');
    // Old Macs end lines with a carriage return alone, which would not end a comment.
    Ok(if text.contains('\n') { text.to_owned() } else { text.replace('\r', "\n") })
}

/// Runs the statements up to the first that fails. Each answer is written as it comes, after an empty line if it is not
/// the first. A file at `out` appears only if they all succeed.
pub fn run(settings: &Settings, text: &str, options: Options, out: Option<&Path>) -> Result<()> {
    let statements = split_script(text)?;
    ensure!(!statements.is_empty(), "there is no statement to run");
    let mut destination = Destination::new(out)?;
    let veil = settings.unlock_and_connect()?;

    let mut buffered = BufWriter::with_capacity(1 << 16, &mut destination);
    for (index, statement) in statements.iter().enumerate() {
        let answer = match options.run(&veil, statement) {
            Ok(answer) => answer,
            Err(error) if statements.len() == 1 && statement.line == 1 => return Err(error.into()),
            Err(error) => {
                return Err(anyhow!(error).context(format!("the statement at line {} failed", statement.line)));
            }
        };
        let separator = if index > 0 { "\n" } else { "" };
        let written = write!(buffered, "{separator}")
            .and_then(|()| options.write(&answer, &mut buffered))
            .and_then(|()| buffered.flush());
        // A closed pipe otherwise counts as a success, which would hide that changes further on were never made.
        if let (Err(error), Some(next)) = (&written, statements.get(index + 1)) {
            ensure!(
                !is_closed_pipe(error),
                "the output was closed, so the statements from line {} did not run",
                next.line
            );
        }
        written?;
    }
    drop(buffered);
    destination.finish()
}
