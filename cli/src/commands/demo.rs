use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use veil_client::gwas::{GENOME_WIDE, Options, Simulation};
use veil_client::{Key, Name};

use super::{genotypes, gwas};
use crate::connection::{Settings, embedded};
use crate::output::{print, say};
use crate::progress::Bar;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  veil demo\n  veil demo --write tutorial")]
pub struct Arguments {
    /// Only write the simulated study's files to this folder, to try the other commands on
    #[arg(long, value_name = "DIR")]
    write: Option<PathBuf>,
}

impl Arguments {
    pub async fn run(self, settings: &Settings) -> Result<()> {
        match self.write {
            Some(folder) => write(&folder).with_context(|| format!("cannot write to {}", folder.display())),
            None => analyse(settings).await,
        }
    }
}

fn write(folder: &Path) -> Result<()> {
    let Simulation { files, planted, .. } = Simulation::new()?;
    for (name, _) in &files {
        ensure!(!folder.join(name).exists(), "it already has a {name}");
    }
    fs::create_dir_all(folder)?;
    files.iter().try_for_each(|(name, bytes)| fs::write(folder.join(name), bytes))?;
    let names = files.map(|file| file.0).join(", ");
    say(format_args!("Wrote {names}. These variants raise the risk of the disease: {}.", planted.join(", ")));
    Ok(())
}

/// Uses a key and a store of its own, and leaves nothing behind.
async fn analyse(settings: &Settings) -> Result<()> {
    let (started, scratch, key) = (Instant::now(), tempfile::tempdir()?, Key::generate()?);
    let client = if settings.server().is_some() { settings.connect()? } else { embedded(scratch.path())? };
    let name: Name = format!("demo-{}", &key.fingerprint().to_string()[..8]).parse().map_err(anyhow::Error::msg)?;
    let simulation = Simulation::new()?;
    say(format_args!("Simulated a study in which {} raise the risk of a disease.\n", simulation.planted.join(", ")));

    let cohort = simulation.cohort()?;
    genotypes::introduce(&cohort, |bytes| bytes);
    client.upload_genotypes(&key, &name, &cohort, &Bar::new()).await?;
    say("\nThe server now has only ciphertexts, and runs the analysis on them.");
    let mut options = Options::default();
    options.trait_name = Some("disease".to_owned());
    let report = client.gwas(&key, &name, &options, &Bar::new()).await;
    let (deleted, report) = (client.delete(&name).await, report?);
    deleted?;
    gwas::summarise(&report);

    let hits = report.top_hits(simulation.planted.len());
    let significant = hits.iter().filter(|hit| hit.1.minus_log10_p > -GENOME_WIDE.log10());
    let found = significant.filter(|hit| simulation.planted.contains(&hit.0.id)).count();
    let (planted, seconds) = (simulation.planted.len(), started.elapsed().as_secs_f64());
    print(format_args!("\nFound {found} of {planted} planted variants at p < {GENOME_WIDE:e}, in {seconds:.1} s."))?;
    ensure!(found == planted, "the demo missed a planted variant");
    Ok(())
}
