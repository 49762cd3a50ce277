//! Where results and messages go.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::NamedTempFile;
use veil::sync_folder_of;

/// Replaces control characters, so that users' text cannot send escape codes to the terminal.
pub fn printable(text: impl Display) -> String {
    text.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

/// Writes a message on stderr.
pub fn say(message: impl Display) {
    let _ = writeln!(io::stderr(), "{}", printable(message));
}

/// Writes a line of a result on stdout.
pub fn print(line: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{}", printable(line))
}

/// Formats a time that is given in seconds since 1970.
pub fn time(seconds: u64) -> String {
    chrono::DateTime::from_timestamp(seconds as i64, 0)
        .map(|time| time.format("%F %R UTC").to_string())
        .unwrap_or_default()
}

pub fn is_closed_pipe(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::BrokenPipe
}

/// Formats rows as lines of text, with their columns lined up.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<_> = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}")).collect();
        cells.join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// Prints a table under its headings.
pub fn print_table(headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> io::Result<()> {
    let mut lines = vec![headings.iter().map(|&heading| heading.to_owned()).collect()];
    lines.extend(rows);
    print(aligned(&lines))
}

/// A place for a result. It is claimed before the work starts, and a file changes only once the result is whole.
pub enum Destination {
    Stdout,
    /// A device or a pipe, which cannot be replaced.
    Stream(std::fs::File),
    /// The result is written to the draft, which then takes the path.
    File {
        draft: NamedTempFile,
        path: PathBuf,
    },
}

impl Destination {
    /// Claims a file or, with no path or with `-`, stdout.
    pub fn new(path: Option<&Path>) -> Result<Self> {
        Self::with_mode(path, 0o666)
    }

    /// A file that only its owner can read.
    pub fn private(path: &Path) -> Result<Self> {
        Self::with_mode(Some(path), 0o600)
    }

    /// Opens a destination. No path, or "-", is standard output, and a pipe or a device is written directly. A file
    /// starts as a draft in its folder, with the Unix permissions `mode`.
    #[cfg_attr(not(unix), expect(unused_variables))]
    fn with_mode(path: Option<&Path>, mode: u32) -> Result<Self> {
        let Some(path) = path.filter(|path| *path != Path::new("-")) else { return Ok(Self::Stdout) };
        let failed = || format!("cannot write {}", path.display());
        if path.is_dir() {
            bail!("{}: it is a folder", failed());
        }
        if path.exists() && !path.is_file() {
            return Ok(Self::Stream(std::fs::File::create(path).with_context(failed)?));
        }
        let path = path.canonicalize().or_else(|_| std::path::absolute(path)).with_context(failed)?;
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(mode));
        ensure!(path.parent().is_some_and(Path::is_dir), "{}: its folder does not exist", failed());
        let draft = builder.tempfile_in(path.parent().unwrap_or(&path)).map_err(|error| io::Error::from(error.kind()));
        Ok(Self::File { draft: draft.with_context(failed)?, path })
    }

    /// What to write to, unbuffered. A file takes its place at [`Destination::finish`].
    fn writer(&mut self) -> Box<dyn Write + '_> {
        match self {
            Self::Stdout => Box::new(io::stdout().lock()),
            Self::Stream(file) => Box::new(file),
            Self::File { draft, .. } => Box::new(draft),
        }
    }

    /// Gives a file its name, durably.
    pub fn finish(self) -> Result<()> {
        let Self::File { draft, path } = self else { return Ok(()) };
        let publish = || {
            draft.as_file().sync_all()?;
            draft.persist(&path)?;
            sync_folder_of(&path)
        };
        publish().with_context(|| format!("cannot write {}", path.display()))
    }

    /// Writes the whole result with `contents`, and finishes.
    pub fn fill(mut self, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut buffered = BufWriter::with_capacity(1 << 16, self.writer());
        contents(&mut buffered).and_then(|()| buffered.flush())?;
        drop(buffered);
        self.finish()
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush()
    }
}

/// A place for a table of results, which is gzipped if its name ends in `.gz`.
pub struct TableDestination {
    destination: Destination,
    is_gzipped: bool,
}

impl TableDestination {
    /// Claims a file or, with no path or with `-`, stdout.
    pub fn new(path: Option<&Path>) -> Result<Self> {
        Ok(Self { destination: Destination::new(path)?, is_gzipped: path.is_some_and(is_gzip_name) })
    }

    /// Writes the whole table with `contents`, and finishes.
    pub fn fill(self, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        if !self.is_gzipped {
            return self.destination.fill(contents);
        }
        self.destination.fill(|out| {
            // Tables are written a field at a time, which the compressor takes slowly.
            let mut buffered = BufWriter::with_capacity(1 << 16, GzEncoder::new(out, Compression::default()));
            contents(&mut buffered)?;
            buffered.into_inner()?.finish().map(drop)
        })
    }
}

pub fn is_gzip_name(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"))
}

/// Whether a result for this path goes to a file, and not to stdout, a pipe or a device.
pub fn is_file_name(path: &Path) -> bool {
    path != Path::new("-") && (path.is_file() || !path.exists())
}

/// Refuses two outputs of one name, since the second would replace the first.
pub fn ensure_distinct<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let mut seen = HashSet::new();
    for path in paths {
        ensure!(seen.insert(path), "give each output a file of its own: {} would be written twice", path.display());
    }
    Ok(())
}
