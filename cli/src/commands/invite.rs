use std::path::PathBuf;

use anyhow::Result;
use veil_client::Name;

use crate::connection::Settings;
use crate::home::Home;
use crate::output::{Destination, say};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  veil invite web --out web.invitation")]
pub struct Arguments {
    /// The data set
    name: Name,
    /// Write the invitation here
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Whom it is for. This names its token, and the batches that it adds
    #[arg(long, value_name = "NAME")]
    label: Option<Name>,
}

impl Arguments {
    pub async fn run(self, settings: &Settings) -> Result<()> {
        let (destination, key) = (Destination::private(&self.out)?, Home::find()?.unlock()?);
        let bytes =
            settings.connect()?.invite(&key, &self.name, settings.server(), self.label.as_ref()).await?.to_bytes()?;
        destination.fill(|out| out.write_all(&bytes))?;
        say(format_args!(
            "Wrote {}. Send it privately: whoever has it can add to {}. It decrypts nothing.",
            self.out.display(),
            self.name
        ));
        if settings.server().is_none() {
            say("note: it names no server, so run `veil serve`, and tell the other party its URL for --server");
        }
        Ok(())
    }
}
