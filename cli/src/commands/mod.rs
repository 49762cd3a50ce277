//! One module for each command.

mod catalogue;
mod demo;
mod genotypes;
mod gwas;
mod keygen;
mod serve;
mod token;

use anyhow::Result;
use clap::Subcommand;

use crate::connection::Settings;

#[derive(Subcommand)]
pub enum Command {
    /// Simulate a study with planted variants, and find them under encryption
    Demo,
    /// Make your key
    Keygen,
    /// Encrypt data and store it
    #[command(subcommand)]
    Upload(Upload),
    /// Test every variant for association with a trait
    Gwas(gwas::Arguments),
    /// List the stored data sets
    List(catalogue::List),
    /// Delete a data set for good
    Delete(catalogue::Delete),
    /// Manage access tokens
    #[command(subcommand)]
    Token(token::Command),
    /// Run the server on the store in VEIL_HOME
    Serve(serve::Arguments),
}

#[derive(Subcommand)]
pub enum Upload {
    /// Genotypes, with their traits and covariates
    Genotypes(genotypes::Arguments),
}

impl Command {
    pub async fn run(self, settings: &Settings) -> Result<()> {
        match self {
            Self::Demo => demo::run(settings).await,
            Self::Keygen => keygen::run(),
            Self::Upload(Upload::Genotypes(arguments)) => arguments.run(settings).await,
            Self::Gwas(arguments) => arguments.run(settings).await,
            Self::List(arguments) => arguments.run(settings).await,
            Self::Delete(arguments) => arguments.run(settings).await,
            Self::Token(command) => command.run(settings),
            Self::Serve(arguments) => arguments.run().await,
        }
    }
}
