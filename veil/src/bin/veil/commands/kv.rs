//! `veil kv`.

use std::ffi::OsString;
use std::io::{self, IsTerminal, Read};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use indicatif::HumanCount;
use veil::Name;
use veil::kv::{Collection, MAX_VALUE_BYTES, from_text, to_text};

use crate::output::{Destination, say};
use crate::progress::Shown;
use crate::settings::Settings;

/// A record's place.
#[derive(clap::Args)]
pub struct Place {
    /// The collection
    name: Name,
    /// The key. One that is not plain text is written as `veil kv list` shows it
    #[arg(allow_negative_numbers = true)]
    key: OsString,
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// Set a key's value, and make the collection if need be
    #[command(after_help = "Examples:
  veil kv put samples S041 \"freezer 2\"
  veil kv put forms S041 < consent.pdf")]
    Put {
        #[command(flatten)]
        place: Place,
        /// The value [default: all of stdin]. Other users of this machine can see a command's arguments
        #[arg(allow_negative_numbers = true)]
        value: Option<OsString>,
    },
    /// Print a key's value and nothing else. A missing key is an error
    #[command(after_help = "Examples:
  veil kv get samples S041 --private
  veil kv get forms S041 --out consent.pdf")]
    Get {
        #[command(flatten)]
        place: Place,
        /// Hide from the host which record is read, and whether there is one. For values of up to 32 KiB
        #[arg(long)]
        private: bool,
        /// Write the value here [default: stdout]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// Remove a key and its value
    #[command(after_help = "Example:\n  veil kv delete samples S041")]
    Delete(Place),
    /// Print the keys in order, one a line
    #[command(after_help = "Example:\n  veil kv list samples --prefix S04")]
    List {
        /// The collection
        name: Name,
        /// Only the keys that start with this. The host does not learn it
        #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
        prefix: Option<OsString>,
    },
    /// Put a file's records, and make the collection if need be
    #[command(after_help = "Example:\n  veil kv import samples samples.csv")]
    Import {
        /// The collection
        name: Name,
        /// CSV with a header, and then a key and a value on each line
        file: PathBuf,
    },
    /// Write every record as CSV that an import reads back exactly
    #[command(after_help = "Example:\n  veil kv export samples --out samples.csv")]
    Export {
        /// The collection
        name: Name,
        /// Write them here [default: stdout]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
}

fn open(settings: &Settings, name: &Name) -> Result<Collection> {
    Ok(settings.unlock_and_connect()?.collection(name.as_str()))
}

impl Place {
    fn key(&self) -> Result<Vec<u8>> {
        Ok(from_text(self.key.as_encoded_bytes())?)
    }

    fn no_such_key(&self) -> String {
        format!("{} has no key {:?}", self.name, self.key)
    }
}

/// Reads all of stdin, or just enough to show that it is too long for a value.
fn value_from_stdin() -> Result<Vec<u8>> {
    if io::stdin().is_terminal() {
        say("Type the value, and end it with Ctrl-D");
    }
    let mut value = Vec::new();
    io::stdin().take(MAX_VALUE_BYTES as u64 + 1).read_to_end(&mut value).context("cannot read stdin")?;
    Ok(value)
}

/// Writes a value as it is. A terminal gets it as lines of text, so that it can hold no escape code.
fn write_value(value: &[u8], destination: Destination) -> Result<()> {
    if !(matches!(destination, Destination::Stdout) && io::stdout().is_terminal()) {
        return destination.fill(|out| out.write_all(value));
    }
    let is_printable = |text: &&str| !text.contains(|c: char| c.is_control() && !['\n', '\t'].contains(&c));
    let text = str::from_utf8(value).ok().filter(is_printable).map_or_else(|| to_text(value), str::to_owned);
    destination.fill(|out| writeln!(out, "{}", text.strip_suffix('\n').unwrap_or(&text)))
}

impl Command {
    pub fn run(self, settings: &Settings) -> Result<()> {
        match self {
            Self::Put { place, value } => {
                let key = place.key()?;
                // Stdin comes first: the command that writes to it may need the embedded store too.
                let value = match value {
                    Some(value) => value.into_encoded_bytes(),
                    None => value_from_stdin()?,
                };
                Ok(open(settings, &place.name)?.insert(key, value).shown()?)
            }
            Self::Get { place, private, out } => {
                let key = place.key()?;
                let destination = Destination::new(out.as_deref())?;
                let collection = open(settings, &place.name)?;
                let value = if private { collection.get_private(key) } else { collection.get(key) }.shown()?;
                // Whatever reads the value may need the embedded store.
                drop(collection);
                write_value(&value.with_context(|| place.no_such_key())?, destination)
            }
            Self::Delete(place) => {
                let key = place.key()?;
                ensure!(open(settings, &place.name)?.remove(key).shown()?, place.no_such_key());
                Ok(())
            }
            Self::List { name, prefix } => {
                let prefix = from_text(prefix.unwrap_or_default().into_encoded_bytes())?;
                let keys = open(settings, &name)?.scan_prefix(prefix).keys().shown()?;
                Destination::new(None)?.fill(|out| keys.iter().try_for_each(|key| writeln!(out, "{}", to_text(key))))
            }
            Self::Import { name, file } => {
                let imported = open(settings, &name)?.import(file).shown()?;
                for notice in &imported.notices {
                    say(format_args!("note: {notice}"));
                }
                say(format_args!("Put {} record(s) into {name}", HumanCount(imported.records)));
                Ok(())
            }
            Self::Export { name, out } => {
                let destination = Destination::new(out.as_deref())?;
                open(settings, &name)?.export(destination).shown()?.finish()
            }
        }
    }
}
