//! What an owner gives another party, so that they can add to one data set and read nothing.

use serde::{Deserialize, Serialize};
use veil_engine::ParameterSet;
use veil_engine::rlwe::PackedPublicKey;
use veil_protocol::api::NewToken;
use veil_protocol::{Kind, Record, Sealed, decode, encode};

use crate::client::dataset_path;
use crate::error::refuse;
use crate::seal::SealingKey;
use crate::spmv::ColumnIndex;
use crate::{Client, DatasetKind, Error, Fingerprint, Id, Key, Name, Result};

/// What a contribution must fit. New kinds go at the end, since the position is stored.
#[derive(Serialize, Deserialize)]
pub(crate) enum Terms {
    /// The batch of a matrix, and its column index.
    Vectors(Id, ColumnIndex),
}

/// Public keys, a token that can only add to one data set, and what additions must fit. It decrypts nothing.
#[derive(Serialize, Deserialize)]
pub struct Invitation {
    server: Option<String>,
    token: String,
    dataset: Name,
    pub(crate) key: Fingerprint,
    pub(crate) public: PackedPublicKey,
    sealing: SealingKey,
    pub(crate) terms: Terms,
}

impl Record for Invitation {
    const KIND: Kind = Kind::Invitation;
    const LIMIT: usize = 1 << 30;

    fn set(&self) -> Option<ParameterSet> {
        Some(self.public.set())
    }

    fn check(&self) -> Result<(), String> {
        match &self.terms {
            Terms::Vectors(_, index) => index.check(),
        }
    }
}

impl Invitation {
    /// Reads an invitation's file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        decode(bytes).map_err(|error| Error::Refused(format!("the invitation cannot be used: {error}")))
    }

    /// Its file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(encode(self)?)
    }

    /// The server's URL, if the owner gave one.
    pub fn server(&self) -> Option<&str> {
        self.server.as_deref()
    }

    /// The access token to connect with.
    pub fn token(&self) -> &str {
        &self.token
    }

    /// The data set that it adds to.
    pub fn dataset(&self) -> &Name {
        &self.dataset
    }

    /// The fingerprint of the key that can decrypt what is added.
    pub fn fingerprint(&self) -> Fingerprint {
        self.key
    }

    /// What that data set holds.
    pub fn kind(&self) -> DatasetKind {
        match self.terms {
            Terms::Vectors(..) => DatasetKind::Matrix,
        }
    }

    pub(crate) fn seal<T: Record>(&self, record: &T) -> Result<Sealed> {
        self.sealing.seal(&self.dataset, record)
    }
}

impl Client {
    /// Makes an invitation to add to a data set. `server` is the URL at which the other party reaches this server.
    pub async fn invite(&self, key: &Key, name: &Name, server: Option<&str>) -> Result<Invitation> {
        let (set, terms) = match self.dataset(name).await?.kind {
            DatasetKind::Matrix => self.vector_terms(key, name).await?,
            kind => return refuse(format!("{name} holds {kind}, which nobody can be invited to add to")),
        };
        let (public, sealing) = (key.secret(set).public_key()?, key.sealing_key());
        let NewToken { token, .. } = self.json("POST", format!("{}/tokens", dataset_path(name)), Vec::new()).await?;
        let (server, dataset) = (server.map(str::to_owned), name.clone());
        Ok(Invitation { server, token, dataset, key: key.fingerprint(), public, sealing, terms })
    }
}
