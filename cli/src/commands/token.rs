use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use clap::{Subcommand, ValueEnum};
use serde_json::json;
use veil_client::Token;
use veil_server::{Audit, Grant, Name, Role, Tokens};

use crate::connection::Settings;
use crate::home::Home;
use crate::output::{aligned, print, say, time};

#[derive(Subcommand)]
#[command(after_help = "Examples:\n  veil token create --role owner --label laptop\n  veil token list")]
pub enum Command {
    /// Make a token for the store in VEIL_HOME, and print it. Only its hash is kept
    Create {
        /// What the token may do
        #[arg(long)]
        role: RoleName,
        /// Whom it belongs to. Only a worker's token reaches other owners' data too [default: a new owner for every
        /// owner token after the first, else "default"]
        #[arg(long, value_name = "NAME")]
        owner: Option<Name>,
        /// Whom it is for
        #[arg(long, value_name = "NAME")]
        label: Option<Name>,
    },
    /// List the tokens of the store in VEIL_HOME or, with --server, those that belong to you
    List,
    /// Revoke one of them, at once
    Revoke {
        /// Its id from the list, or the token itself
        token: String,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum RoleName {
    /// Everything, with one owner's data
    Owner,
    /// Only add batches. `veil invite` makes one for a single data set
    Contributor,
    /// Fetch the ciphertexts of every owner's jobs and compute on them, for `veil worker`
    Worker,
}

/// The first owner is the embedded store's, so serving a home shows its data. Later ones are kept apart from it.
fn next_owner(tokens: &Tokens) -> Name {
    let numbered = (2..).filter_map(|number| format!("owner-{number}").parse().ok());
    [Name::default_owner()]
        .into_iter()
        .chain(numbered)
        .find(|name| !tokens.knows(name))
        .unwrap_or_else(Name::default_owner)
}

fn create(settings: &Settings, store: PathBuf, role: RoleName, owner: Option<Name>, label: Option<Name>) -> Result<()> {
    ensure!(settings.server().is_none() || store.exists(), "tokens are made on the server's machine, in its VEIL_HOME");
    if let Some(server) = settings.server() {
        say(format_args!("note: tokens are made in the store on this machine, not through {server}"));
    }
    let tokens = Tokens::of(&store);
    let mut grant = match role {
        RoleName::Owner => Grant::new(owner.unwrap_or_else(|| next_owner(&tokens)), Role::Owner),
        RoleName::Contributor => Grant::new(owner.unwrap_or_else(Name::default_owner), Role::Contributor),
        RoleName::Worker => Grant::new(owner.unwrap_or_else(Name::default_owner), Role::Worker),
    };
    grant.label = label.map(String::from).unwrap_or_default();
    let token = tokens.create(&grant)?;
    Audit::of(&store).write(json!({"created": Tokens::id(&token), "owner": grant.owner, "role": grant.role}));
    print(token)?;
    say(format_args!(
        "This token belongs to owner \"{}\" of {}, and is not shown again.",
        grant.owner,
        store.display()
    ));
    Ok(())
}

fn row(token: Token) -> Vec<String> {
    let dataset = token.dataset.map(String::from).unwrap_or_default();
    vec![
        token.id.to_string(),
        token.owner.to_string(),
        format!("{:?}", token.role).to_lowercase(),
        time(token.created),
        dataset,
        token.label,
    ]
}

impl Command {
    pub async fn run(self, settings: &Settings) -> Result<()> {
        let (store, is_remote) = (Home::find()?.store(), settings.server().is_some());
        match self {
            Self::Create { role, owner, label } => create(settings, store, role, owner, label),
            Self::List => {
                let tokens = if is_remote { settings.connect()?.tokens().await? } else { Tokens::of(&store).all()? };
                let header = ["ID", "OWNER", "ROLE", "MADE", "DATA SET", "LABEL"].map(String::from).to_vec();
                Ok(print(aligned(&[header].into_iter().chain(tokens.into_iter().map(row)).collect::<Vec<_>>()))?)
            }
            Self::Revoke { token } => {
                let id = if token.starts_with("veil_") {
                    Tokens::id(&token)
                } else {
                    token.parse().map_err(|cause: String| anyhow!(cause))?
                };
                if is_remote {
                    settings.connect()?.revoke(id).await?;
                } else {
                    ensure!(Tokens::of(&store).revoke(|token| token.id == id)? > 0, "there is no token {id}");
                    Audit::of(&store).write(json!({"revoked": id}));
                }
                say(format_args!("Revoked {id}"));
                Ok(())
            }
        }
    }
}
