use anyhow::{Result, ensure};
use veil_client::{Key, KeyFile};

use crate::home::{Home, new_passphrase};
use crate::output::say;

const SHORT_PASSPHRASE: usize = 12;

pub fn run() -> Result<()> {
    let home = Home::find()?;
    let path = home.key_path().display().to_string();
    ensure!(
        !home.key_path().exists(),
        "there is a key at {path} already, and replacing it would lose its data for good"
    );
    let (key, passphrase) = (Key::generate()?, new_passphrase("VEIL_PASSPHRASE")?);
    home.save_new_key(&KeyFile::lock(&key, &passphrase)?)?;
    say(format_args!("Made key {} in {path}", key.fingerprint()));
    say("Keep a copy of that file, and the passphrase. Without both, nobody can recover your data.");
    if passphrase.chars().count() < SHORT_PASSPHRASE {
        say("warning: so short a passphrase can be guessed by whoever gets the file");
    }
    Ok(())
}
