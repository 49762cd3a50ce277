//! `veil demo`: a simulated study, to analyse at once or to try the other commands on.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use veil::gwas::{GENOME_WIDE, Options, Simulation};
use veil::{Genotypes, Home, Key};

use super::gwas;
use crate::output::{print, say};
use crate::progress::Shown;
use crate::settings::{Settings, builder};

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  veil demo\n  veil demo --write tutorial")]
pub struct Arguments {
    /// Only write the simulated study's files to this folder, to try the other commands on
    #[arg(long, value_name = "DIR")]
    write: Option<PathBuf>,
    /// Give those files the flaws that quality control looks for
    #[arg(long, requires = "write")]
    raw: bool,
}

impl Arguments {
    pub fn run(self, settings: &Settings) -> Result<()> {
        match self.write {
            Some(folder) => {
                let simulation = if self.raw { Simulation::raw()? } else { Simulation::new()? };
                write(&folder, simulation).with_context(|| format!("cannot write to {}", folder.display()))
            }
            None => analyse(settings),
        }
    }
}

/// Writes a simulated cohort's files into the folder. It writes nothing if any of them is there already.
fn write(folder: &Path, simulation: Simulation) -> Result<()> {
    let Simulation { files, planted, .. } = simulation;
    for (name, _) in &files {
        ensure!(!folder.join(name).exists(), "it already has a {name}");
    }
    fs::create_dir_all(folder)?;
    for (name, bytes) in &files {
        fs::write(folder.join(name), bytes)?;
    }
    let names = files.map(|(name, _bytes)| name).join(", ");
    say(format_args!("Wrote {names}. These variants raise the risk of the disease: {}.", planted.join(", ")));
    Ok(())
}

/// Simulates a study and analyses it. It uses a key and a store of its own, and leaves nothing behind.
fn analyse(settings: &Settings) -> Result<()> {
    let started = Instant::now();
    let scratch = tempfile::tempdir()?;
    let key = Key::generate()?;
    let name = format!("demo-{}", &key.fingerprint().to_string()[..8]);
    let veil = settings.reach(builder()?.key(key), || Ok(Home::new(scratch.path())))?;
    let simulation = Simulation::new()?;
    say(format_args!("Simulated a study in which {} raise the risk of a disease.\n", simulation.planted.join(", ")));

    veil.upload_genotypes(&name, Genotypes::from_simulation(&simulation)).shown()?;
    say("\nThe server now has only ciphertexts, and runs the analysis on them.");
    let mut options = Options::default();
    options.trait_name = Some("disease".to_owned());
    // The study is deleted even if its analysis fails.
    let analysed = veil.gwas(&name, options).shown();
    let deleted = veil.delete(&name).shown();
    let report = analysed?;
    deleted?;
    gwas::summarise(&report);

    let planted = simulation.planted.len();
    let mut hits = report.top_hits(planted);
    hits.retain(|(variant, test)| {
        test.minus_log10_p > -GENOME_WIDE.log10() && simulation.planted.contains(&variant.id)
    });
    let found = hits.len();
    let seconds = started.elapsed().as_secs_f64();
    print(format_args!("\nFound {found} of {planted} planted variants at p < {GENOME_WIDE:e}, in {seconds:.1} s."))?;
    ensure!(found == planted, "the demo missed a planted variant");
    Ok(())
}
