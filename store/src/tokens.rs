//! Bearer tokens. Each is one small file, named by its hash, outside sled: so one can be made beside a running server.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use veil_protocol::api::Role;
use veil_protocol::{Id, Kind, Name, Record, decode, encode};

use crate::segments::{create_private_folder, sync_folder};
use crate::{Result, now, random};

/// What a token stands for.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Grant {
    /// Whose data it reaches.
    pub owner: Name,
    /// What it may do.
    pub role: Role,
    /// When it was made, in seconds since 1970.
    pub created: u64,
    /// The name and id of the only data set that a contributor may add to, if there is only one.
    pub dataset: Option<(Name, Id)>,
}

impl Grant {
    /// A grant made now.
    pub fn new(owner: Name, role: Role) -> Self {
        Self { owner, role, created: now(), dataset: None }
    }
}

impl Record for Grant {
    const KIND: Kind = Kind::Token;
    const LIMIT: usize = 4096;
}

/// The tokens of one store.
pub struct Tokens {
    folder: PathBuf,
}

impl Tokens {
    /// The tokens of the store in `root`, which need not be open.
    pub fn of(root: &Path) -> Self {
        Self { folder: root.join("tokens") }
    }

    /// A token has 256 random bits, so a fast hash hides it.
    fn path(&self, token: &str) -> PathBuf {
        self.folder.join(hex::encode(blake3::derive_key("veil 2026 bearer token", token.as_bytes())))
    }

    /// Makes a token. Only its hash is kept.
    pub fn create(&self, grant: &Grant) -> Result<String> {
        let token = format!("veil_{}", hex::encode(random::<32>()?));
        create_private_folder(&self.folder)?;
        let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
        file.write_all(&encode(grant)?)?;
        file.as_file().sync_all()?;
        file.persist(self.path(&token)).map_err(|error| error.error)?;
        sync_folder(&self.folder)?;
        Ok(token)
    }

    /// What a token stands for, if anything.
    pub fn find(&self, token: &str) -> Result<Option<Grant>> {
        read(&self.path(token))
    }

    /// Every token's grant.
    pub fn all(&self) -> Result<Vec<Grant>> {
        create_private_folder(&self.folder)?;
        let mut grants = Vec::new();
        for entry in fs::read_dir(&self.folder)? {
            let entry = entry?;
            // A name with a dot is a file still being written.
            if !entry.file_name().to_string_lossy().starts_with('.') {
                grants.extend(read(&entry.path())?);
            }
        }
        Ok(grants)
    }
}

fn read(path: &Path) -> Result<Option<Grant>> {
    match fs::read(path) {
        Ok(bytes) => Ok(Some(decode(&bytes)?)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error.into()),
    }
}
