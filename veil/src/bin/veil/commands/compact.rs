//! `veil compact`.

use anyhow::Result;
use indicatif::DecimalBytes;
use veil::Name;

use crate::output::say;
use crate::progress::Shown;
use crate::settings::Settings;

#[derive(clap::Args)]
#[command(after_help = "The host learns how many rows remain, but not which. `VACUUM NAME` in SQL does the same.

Example:
  veil compact sales")]
pub struct Arguments {
    /// The table
    name: Name,
}

impl Arguments {
    pub fn run(self, settings: &Settings) -> Result<()> {
        let veil = settings.unlock_and_connect()?;
        let name = self.name.as_str();
        let dropped = veil.compact(name).shown()?;
        let size = DecimalBytes(veil.dataset(name).shown()?.bytes());
        let rows = if dropped == 1 { "row" } else { "rows" };
        say(format_args!("Compacted {name} to {size}, and dropped {dropped} deleted {rows}"));
        Ok(())
    }
}
