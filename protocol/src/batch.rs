//! What describes one upload.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use veil_engine::{ParameterSet, gwas};

use crate::api::DatasetKind;
use crate::{Fingerprint, Kind, Record};

const MAX_COLUMN_NAME: usize = 256;

/// All that the server knows of a batch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// The key that it is encrypted under.
    pub key: Fingerprint,
    /// The names of its columns.
    pub columns: Vec<String>,
    /// Its shape.
    pub contents: Contents,
}

/// A batch's shape. New kinds go at the end, since the position is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Contents {
    /// Genotypes, traits and covariates.
    Genotypes(gwas::Layout),
}

impl Contents {
    /// The kind of data set that such a batch belongs to.
    pub fn kind(&self) -> DatasetKind {
        match self {
            Self::Genotypes(_) => DatasetKind::Genotypes,
        }
    }

    /// The number of parts to upload.
    pub fn parts(&self) -> u32 {
        match self {
            Self::Genotypes(layout) => layout.parts(),
        }
    }

    /// The numbers of rows and columns: people and variants.
    pub fn shape(&self) -> (u64, u64) {
        match self {
            Self::Genotypes(layout) => (layout.people() as u64, layout.variants() as u64),
        }
    }

    /// The layout, if these are genotypes.
    pub fn genotypes(&self) -> Option<&gwas::Layout> {
        match self {
            Self::Genotypes(layout) => Some(layout),
        }
    }
}

impl Manifest {
    /// Checks a manifest from outside.
    pub fn check(&self) -> Result<(), String> {
        if let Some(long) = self.columns.iter().find(|name| name.len() > MAX_COLUMN_NAME) {
            return Err(format!("a column's name has {} bytes, and may have {MAX_COLUMN_NAME}", long.len()));
        }
        match &self.contents {
            Contents::Genotypes(layout) if self.columns.len() > layout.columns().len() => {
                Err("too many names".to_owned())
            }
            Contents::Genotypes(layout) => layout.check().map_err(|error| error.to_string()),
        }
    }
}

/// Bytes that only the key holder can read.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Sealed {
    /// XChaCha20-Poly1305, under a key derived from the master key.
    ByOwner {
        /// Random.
        nonce: [u8; 24],
        /// With its tag.
        ciphertext: Bytes,
    },
}

/// The first thing uploaded of a batch, and the first that a client reads back.
#[derive(Clone, Serialize, Deserialize)]
pub struct BatchHeader {
    /// The public part.
    pub manifest: Manifest,
    /// Ids, scalings and all else that the server must not see.
    pub description: Sealed,
}

impl Record for BatchHeader {
    const KIND: Kind = Kind::BatchHeader;
    const LIMIT: usize = 1 << 29;

    fn set(&self) -> Option<ParameterSet> {
        match self.manifest.contents {
            Contents::Genotypes(_) => Some(gwas::SET),
        }
    }

    fn check(&self) -> Result<(), String> {
        self.manifest.check()
    }
}
