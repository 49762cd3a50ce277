//! Bearer tokens. Each is one small file, named by its hash, outside sled: so one can be made beside a running server.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use veil_protocol::api::{Role, Token};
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
    /// Whom it was made for, which may be empty.
    pub label: String,
}

impl Grant {
    /// A grant made now.
    pub fn new(owner: Name, role: Role) -> Self {
        Self { owner, role, created: now(), dataset: None, label: String::new() }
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

/// A token has 256 random bits, so a fast hash hides it.
fn hash(token: &str) -> String {
    hex::encode(blake3::derive_key("veil 2026 bearer token", token.as_bytes()))
}

impl Tokens {
    /// The tokens of the store in `root`, which need not be open.
    pub fn of(root: &Path) -> Self {
        Self { folder: root.join("tokens") }
    }

    fn path(&self, token: &str) -> PathBuf {
        self.folder.join(hash(token))
    }

    /// What names a token in lists and logs: the start of its hash.
    pub fn id(token: &str) -> Id {
        hash(token)[..16].parse().unwrap_or(Id(0))
    }

    /// Makes a token. Only its hash is kept.
    pub fn create(&self, grant: &Grant) -> Result<String> {
        let token = format!("veil_{}", hex::encode(random::<32>()?));
        create_private_folder(&self.folder)?;
        if grant.role == Role::Owner {
            fs::write(self.folder.join(format!("owner.{}", grant.owner)), "")?;
        }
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

    fn files(&self) -> Result<Vec<(Token, PathBuf)>> {
        create_private_folder(&self.folder)?;
        let mut tokens = Vec::new();
        for entry in fs::read_dir(&self.folder)? {
            let entry = entry?;
            // A file that is still being written has another kind of name.
            let Some(id) = entry.file_name().to_str().and_then(|name| name.get(..16)?.parse().ok()) else { continue };
            let describe = |grant: Grant| {
                Token::new(id, grant.owner, grant.role, grant.created, grant.label, grant.dataset.map(|own| own.0))
            };
            tokens.extend(read(&entry.path())?.map(|grant| (describe(grant), entry.path())));
        }
        tokens.sort_by_key(|(token, _)| (token.created, token.id));
        Ok(tokens)
    }

    /// Every token, oldest first.
    pub fn all(&self) -> Result<Vec<Token>> {
        Ok(self.files()?.into_iter().map(|file| file.0).collect())
    }

    /// Revokes the tokens that are `chosen`, durably. Returns their number.
    pub fn revoke(&self, chosen: impl Fn(&Token) -> bool) -> Result<usize> {
        let files: Vec<_> = self.files()?.into_iter().filter(|file| chosen(&file.0)).collect();
        files.iter().try_for_each(|file| fs::remove_file(&file.1))?;
        Ok(sync_folder(&self.folder).map(|()| files.len())?)
    }

    /// Whether an owner of that name has ever had a token. Such a name is never given to somebody else.
    pub fn knows(&self, owner: &Name) -> bool {
        self.folder.join(format!("owner.{owner}")).exists()
    }
}

fn read(path: &Path) -> Result<Option<Grant>> {
    match fs::read(path) {
        Ok(bytes) => Ok(Some(decode(&bytes)?)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error.into()),
    }
}
