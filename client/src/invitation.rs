//! What an owner gives another party, so that they can add to one data set and read nothing.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use veil_engine::rlwe::PackedPublicKey;
use veil_engine::{ParameterSet, gwas, relational};
use veil_protocol::api::NewToken;
use veil_protocol::{Kind, Record, Sealed, decode, encode};
use zeroize::Zeroizing;

use crate::client::{dataset_path, encoded, request_id};
use crate::error::refuse;
use crate::gwas::Template;
use crate::key::random;
use crate::seal::{SealingKey, seal_under, unseal_under};
use crate::spmv::ColumnIndex;
use crate::sql::{ColumnOverview, Overview, Type};
use crate::{Client, DatasetKind, Error, Fingerprint, Key, Name, Result};

/// What a contribution must fit. New kinds go at the end, since the position is stored.
#[derive(Serialize, Deserialize)]
pub(crate) enum Terms {
    Vectors(ColumnIndex),
    Genotypes(Template),
    Rows(Vec<ColumnTerms>),
}

/// What one column of contributed rows must fit.
#[derive(Serialize, Deserialize)]
pub(crate) struct ColumnTerms {
    name: String,
    kind: Type,
    returned_only: bool,
}

/// Public keys, a token that can only add to one data set, and what additions must fit. It decrypts no value.
#[derive(Serialize, Deserialize)]
pub struct Invitation {
    server: Option<String>,
    token: String,
    dataset: Name,
    pub(crate) key: Fingerprint,
    /// Encrypts the contributed values.
    pub(crate) public: PackedPublicKey,
    /// Seals their description.
    sealing: SealingKey,
    /// The secret behind the marks by which uploads resume, and behind the holder's own sealed records. Unlike the
    /// token, it is never sent.
    pub(crate) marking: [u8; 32],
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
            Terms::Vectors(index) => index.check(),
            Terms::Genotypes(_) | Terms::Rows(_) => Ok(()),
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
            Terms::Vectors(_) => DatasetKind::Matrix,
            Terms::Genotypes(_) => DatasetKind::Genotypes,
            Terms::Rows(_) => DatasetKind::Table,
        }
    }

    /// Refuses what was `offered`, because the data set is of another kind.
    pub(crate) fn refuse_kind<T>(&self, offered: &str) -> Result<T> {
        refuse(format!("{} is a data set of kind {}, and takes no {offered}", self.dataset, self.kind()))
    }

    /// What contributed genotypes must fit.
    pub fn template(&self) -> Result<&Template> {
        if let Terms::Genotypes(template) = &self.terms { Ok(template) } else { self.refuse_kind("genotypes") }
    }

    /// What contributed rows must fit: the table's columns, with nothing of its rows.
    pub fn schema(&self) -> Result<Overview> {
        let Terms::Rows(columns) = &self.terms else { return self.refuse_kind("table's rows") };
        let columns = columns.iter().map(|ColumnTerms { name, kind, returned_only }| {
            ColumnOverview::empty(name.clone(), *kind, *returned_only)
        });
        Ok(Overview::without_rows(columns.collect()))
    }

    /// Seals a record so that only the data set's owner can open it.
    pub(crate) fn seal<T: Record>(&self, record: &T) -> Result<Sealed> {
        self.sealing.seal(&self.dataset, record)
    }

    fn own_sealing_key(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(blake3::derive_key("veil 2026 sealing for a contributor", &self.marking))
    }

    /// Seals a record that the server is to keep for this invitation's holder.
    pub(crate) fn seal_for_itself<T: Record>(&self, record: &T) -> Result<Sealed> {
        seal_under(&self.own_sealing_key(), &self.dataset, record)
    }

    /// Undoes [`Self::seal_for_itself`].
    pub(crate) fn unseal_own<T: Record + DeserializeOwned>(&self, sealed: &Sealed) -> Result<T> {
        unseal_under(&self.own_sealing_key(), &self.dataset, sealed)
    }
}

impl Client {
    /// Makes an invitation to add to a data set. `server` is the URL at which the other party reaches this server.
    /// `label` names its token and the batches that it adds.
    pub async fn invite(
        &self,
        key: &Key,
        name: &Name,
        server: Option<&str>,
        label: Option<&Name>,
    ) -> Result<Invitation> {
        let (set, terms) = match self.dataset(name).await?.kind {
            DatasetKind::Matrix => self.vector_terms(key, name).await?,
            DatasetKind::Table => {
                let mut columns = Vec::new();
                for column in self.table(key, name).await?.columns {
                    columns.push(ColumnTerms {
                        name: column.name,
                        kind: column.kind,
                        returned_only: column.returned_only,
                    });
                }
                (relational::SET, Terms::Rows(columns))
            }
            DatasetKind::Collection => {
                return Err(Error::Refused(format!(
                    "{name} is a key-value collection, to which only its owner can write"
                )));
            }
            _ => (gwas::SET, Terms::Genotypes(self.template(key, name).await?)),
        };
        let public = key.secret(set).public_key()?;
        let label = label.map(|label| format!("&label={}", encoded(label))).unwrap_or_default();
        let path = format!("{}/tokens?request={}{label}", dataset_path(name), request_id()?);
        let NewToken { token, .. } = self.send("POST", path, Vec::new()).json().await?;
        Ok(Invitation {
            server: server.map(str::to_owned),
            token,
            dataset: name.clone(),
            key: key.fingerprint(),
            public,
            sealing: key.sealing_key(),
            marking: random()?,
            terms,
        })
    }
}
