//! One module for each command.

mod backup;
mod catalogue;
mod columns;
mod compact;
mod demo;
mod download;
mod genotype_files;
mod genotypes;
mod gwas;
mod invite;
mod keygen;
mod kv;
mod marks;
mod matrix;
mod pca;
mod phenotypes;
mod release;
mod repair;
mod score;
mod serve;
mod spmv;
mod sql;
mod stats;
mod table;
mod token;
mod worker;

use anyhow::Result;
use clap::Subcommand;

use crate::output::Destination;
use crate::settings::Settings;

#[derive(Subcommand)]
pub enum Command {
    /// Simulate a study with planted variants, and find them under encryption
    Demo(demo::Arguments),
    /// Make your key
    Keygen,
    /// Change your key file's passphrase, to VEIL_NEW_PASSPHRASE or one that you type
    Passphrase,
    /// Encrypt data and store it
    #[command(subcommand)]
    Upload(Upload),
    /// Test every variant for association with a trait
    Gwas(gwas::Arguments),
    /// Publish findings under differential privacy
    #[command(subcommand)]
    Release(release::Command),
    /// Exact quality statistics of each variant, or of each person: not for publication
    Stats(stats::Arguments),
    /// Find the principal components of a study's genotypes
    Pca(pca::Arguments),
    /// Compute each person's polygenic score
    Score(score::Arguments),
    /// Multiply a stored matrix by vectors
    Spmv(spmv::Arguments),
    /// Query or change stored tables, at a prompt or from a script
    Sql(sql::Arguments),
    /// Merge a table's batches, and drop its deleted rows for good
    Compact(compact::Arguments),
    /// Put and get values by their keys
    #[command(subcommand)]
    Kv(kv::Command),
    /// Write a file that lets another party add to a data set, and read nothing
    Invite(invite::Arguments),
    /// List the stored data sets
    List(catalogue::List),
    /// Delete a data set for good
    Delete(catalogue::Delete),
    /// Decrypt a data set back into files
    Download(download::Arguments),
    /// Check every stored checksum
    Verify,
    /// Rebuild the store in VEIL_HOME from its journal, and say what that did
    Repair,
    /// Write your data sets, still encrypted, to one file
    Backup(backup::Backup),
    /// Store the data sets of a backup
    Restore(backup::Restore),
    /// Manage access tokens
    #[command(subcommand)]
    Token(token::Command),
    /// Run the server on the store in VEIL_HOME
    Serve(serve::Arguments),
    /// Compute for a server that was started with --nats
    Worker(worker::Arguments),
    /// Print a shell's completion script
    #[command(after_help = "Examples:
  veil completions bash > ~/.local/share/bash-completion/completions/veil
  veil completions fish > ~/.config/fish/completions/veil.fish")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Subcommand)]
pub enum Upload {
    /// Genotypes, with any traits and covariates
    Genotypes(genotypes::Arguments),
    /// New or changed traits and covariates for stored genotypes
    Phenotypes(phenotypes::Arguments),
    /// A sparse matrix
    Matrix(matrix::Arguments),
    /// A table for SQL
    Table(table::Arguments),
}

impl Command {
    /// `grammar` describes the whole command line.
    pub fn run(self, settings: &Settings, mut grammar: clap::Command) -> Result<()> {
        match self {
            Self::Demo(arguments) => arguments.run(settings),
            Self::Keygen => keygen::run(),
            Self::Upload(Upload::Genotypes(arguments)) => arguments.run(settings),
            Self::Upload(Upload::Phenotypes(arguments)) => arguments.run(settings),
            Self::Gwas(arguments) => arguments.run(settings),
            Self::Upload(Upload::Matrix(arguments)) => arguments.run(settings),
            Self::Spmv(arguments) => arguments.run(settings),
            Self::Upload(Upload::Table(arguments)) => arguments.run(settings),
            Self::Sql(arguments) => arguments.run(settings),
            Self::Compact(arguments) => arguments.run(settings),
            Self::Kv(command) => command.run(settings),
            Self::Release(command) => command.run(settings),
            Self::Stats(arguments) => arguments.run(settings),
            Self::Pca(arguments) => arguments.run(settings),
            Self::Score(arguments) => arguments.run(settings),
            Self::Invite(arguments) => arguments.run(settings),
            Self::List(arguments) => arguments.run(settings),
            Self::Delete(arguments) => arguments.run(settings),
            Self::Passphrase => keygen::change_passphrase(),
            Self::Download(arguments) => arguments.run(settings),
            Self::Verify => backup::verify(settings),
            Self::Repair => repair::run(settings),
            Self::Backup(arguments) => arguments.run(settings),
            Self::Restore(arguments) => arguments.run(settings),
            Self::Token(command) => command.run(settings),
            Self::Serve(arguments) => arguments.run(),
            Self::Worker(arguments) => arguments.run(settings),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut grammar, "veil", &mut script);
                Destination::new(None)?.fill(|out| out.write_all(&script))
            }
        }
    }
}
