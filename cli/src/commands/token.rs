use anyhow::{Result, ensure};
use clap::{Subcommand, ValueEnum};
use veil_server::{Grant, Name, Role, Tokens};

use crate::connection::Settings;
use crate::home::Home;
use crate::output::{print, say};

#[derive(Subcommand)]
pub enum Command {
    /// Make a token for the store in VEIL_HOME, and print it. Only its hash is kept
    Create {
        /// What the token may do
        #[arg(long)]
        role: RoleName,
        /// Whose data it reaches [default: a new owner for every owner token after the first, else "default"]
        #[arg(long, value_name = "NAME")]
        owner: Option<Name>,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum RoleName {
    Owner,
    Contributor,
    Worker,
}

/// The first owner is the embedded store's, so serving a home shows its data. Later ones are kept apart from it.
fn next_owner(tokens: &Tokens) -> Result<Name> {
    let taken: Vec<_> =
        tokens.all()?.into_iter().filter(|grant| grant.role == Role::Owner).map(|grant| grant.owner).collect();
    let numbered = (2..).filter_map(|number| format!("owner-{number}").parse().ok());
    Ok([Name::default_owner()]
        .into_iter()
        .chain(numbered)
        .find(|name| !taken.contains(name))
        .unwrap_or_else(Name::default_owner))
}

impl Command {
    pub fn run(self, settings: &Settings) -> Result<()> {
        let Self::Create { role, owner } = self;
        let store = Home::find()?.store();
        ensure!(
            settings.server().is_none() || store.exists(),
            "tokens are made on the server's machine, in its VEIL_HOME"
        );
        if let Some(server) = settings.server() {
            say(format_args!("note: tokens are made in the store on this machine, not through {server}"));
        }
        let tokens = Tokens::of(&store);
        let role = match role {
            RoleName::Owner => Role::Owner,
            RoleName::Contributor => Role::Contributor,
            RoleName::Worker => Role::Worker,
        };
        let owner = match owner {
            Some(owner) => owner,
            None if role == Role::Owner => next_owner(&tokens)?,
            None => Name::default_owner(),
        };
        print(tokens.create(&Grant::new(owner.clone(), role))?)?;
        say(format_args!("This token belongs to owner \"{owner}\" of {}, and is not shown again.", store.display()));
        Ok(())
    }
}
