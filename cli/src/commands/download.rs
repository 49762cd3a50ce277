use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::Result;
use veil_client::Name;

use crate::connection::Settings;
use crate::home::Home;
use crate::output::{Destination, say};
use crate::progress::Bar;

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  veil download study --out copy    (copy.bed, .bim, .fam, .pheno, .covar)\n  veil download sales --out sales.csv"
)]
pub struct Arguments {
    /// The data set
    name: Name,
    /// The file of a table or a matrix, or the prefix of genotype files
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
}

impl Arguments {
    pub async fn run(self, settings: &Settings) -> Result<()> {
        let (key, client, mut files) = (Home::find()?.unlock()?, settings.connect()?, BTreeMap::new());
        let mut write = |extension, bytes: &[u8]| {
            let path = || {
                if ["csv", "mtx"].contains(&extension) {
                    self.out.clone()
                } else {
                    self.out.with_added_extension(extension)
                }
            };
            let (_, file) = match files.entry(extension) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => entry.insert((
                    path(),
                    BufWriter::new(
                        Destination::new(Some(&path())).map_err(|error| io::Error::other(format!("{error:#}")))?,
                    ),
                )),
            };
            file.write_all(bytes)
        };
        client.download(&key, &self.name, &mut write, &Bar::new()).await?;
        for (path, file) in files.into_values() {
            file.into_inner().map_err(io::IntoInnerError::into_error)?.finish()?;
            say(format_args!("Wrote {}", path.display()));
        }
        Ok(())
    }
}
