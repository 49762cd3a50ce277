//! From the command line and the environment to a handle on a store.

use std::fs;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use veil::server::Link;
use veil::{Builder, Invitation, Name, Veil};

use crate::home::{self, setting};
use crate::progress::Shown;

#[derive(clap::Args)]
pub struct Settings {
    /// The server's URL. Without one, the store in VEIL_HOME is used directly
    #[arg(long, global = true, env = "VEIL_SERVER", value_name = "URL", hide_env_values = true)]
    server: Option<String>,
}

/// Obeys VEIL_INSTRUCTIONS. It must come before any arithmetic.
pub fn choose_instructions() -> Result<()> {
    let Some(keyword) = setting("VEIL_INSTRUCTIONS") else { return Ok(()) };
    veil_engine::use_backend(keyword.trim()).map_err(|cause| anyhow!("VEIL_INSTRUCTIONS: {cause}"))
}

/// A builder with the settings that the environment gives.
pub fn builder() -> Result<Builder> {
    let builder = Veil::builder();
    let Some(text) = setting("VEIL_RETRY_SECONDS") else { return Ok(builder) };
    let seconds: u32 = text.trim().parse().ok().context("VEIL_RETRY_SECONDS must be a whole number of seconds")?;
    Ok(builder.patience(Duration::from_secs(seconds.into())))
}

fn with_certificates(builder: Builder) -> Result<Builder> {
    let Some(path) = setting("VEIL_CA_CERT") else { return Ok(builder) };
    let pem = fs::read(&path).with_context(|| format!("cannot read VEIL_CA_CERT, {path}"))?;
    Ok(builder.certificates(pem))
}

/// Runs `connect` with VEIL_TOKEN. Without one it still runs, so that a wrong URL is named before the missing token.
fn with_token<T>(connect: impl FnOnce(&str) -> veil::Result<T>) -> Result<T> {
    let token = setting("VEIL_TOKEN");
    let connected = connect(token.as_deref().unwrap_or_default())?;
    ensure!(token.is_some(), "set VEIL_TOKEN to a token from `veil token create` on the server");
    Ok(connected)
}

impl Settings {
    pub fn server(&self) -> Option<&str> {
        self.server.as_deref().filter(|url| !url.is_empty())
    }

    /// Finishes a handle on the server or, with none, on the embedded store in `folder`.
    pub fn reach(&self, builder: Builder, folder: impl FnOnce() -> Result<veil::Home>) -> Result<Veil> {
        match self.server() {
            Some(url) => {
                let builder = with_certificates(builder)?;
                with_token(|token| builder.connect(url, token).shown())
            }
            None => Ok(builder.open(folder()?.folder()).shown()?),
        }
    }

    /// A handle with no key, for what works on ciphertexts.
    pub fn connect(&self) -> Result<Veil> {
        self.reach(builder()?, home::find)
    }

    /// A handle with the key in VEIL_HOME.
    pub fn unlock_and_connect(&self) -> Result<Veil> {
        let key = home::unlock(&home::find()?)?;
        self.reach(builder()?.key(key), home::find)
    }

    /// A handle with the invitation in this file, which must be to `name`.
    pub fn accept(&self, path: &Path, name: &Name) -> Result<Veil> {
        let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        let invitation = Invitation::from_bytes(&bytes).with_context(|| path.display().to_string())?;
        let dataset = invitation.dataset();
        ensure!(dataset == name, "{} is an invitation to {dataset}, not {name}", path.display());

        let url = self.server().or(invitation.server());
        let url = url.context("the invitation names no server: give one with --server")?.to_owned();
        let token = invitation.token().to_owned();
        Ok(with_certificates(builder()?.invitation(invitation))?.connect(&url, &token).shown()?)
    }

    /// A handle for an upload: with the invitation if there is one, and otherwise with the key.
    pub fn uploader(&self, invitation: Option<&Path>, name: &Name) -> Result<Veil> {
        match invitation {
            Some(path) => self.accept(path, name),
            None => self.unlock_and_connect(),
        }
    }

    /// A worker's way to its server.
    pub fn link(&self) -> Result<Link> {
        let url = self.server().context("a worker needs VEIL_SERVER or --server")?;
        let builder = with_certificates(Veil::builder())?;
        with_token(|token| builder.link(url, token).shown())
    }
}
