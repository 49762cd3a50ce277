//! What describes one upload.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use veil_engine::{ParameterSet, gwas, relational, spmv};

use crate::api::DatasetKind;
use crate::{Fingerprint, Kind, LaterColumn, Record, phenotypes};

/// The most bytes in a column's name.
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
    /// A sparse matrix.
    Matrix(spmv::Layout),
    /// This many vectors, reorganised for the matrix that is their data set's first batch.
    Vectors(spmv::Layout, u32),
    /// Rows of a table.
    Table(relational::Layout),
    /// Traits and covariates for the people of earlier batches of genotypes.
    Phenotypes(Vec<LaterColumn>),
    /// Rows of a table whose planes share ciphertexts, or of which some may be deleted.
    PackedTable(relational::Packing),
}

impl Contents {
    /// Describes rows of a table, in the form that every release reads if that will do.
    pub fn table(packing: relational::Packing) -> Self {
        if packing.is_plain() { Self::Table(packing.layout().clone()) } else { Self::PackedTable(packing) }
    }

    /// How its planes are stored, if these are rows of a table.
    pub fn packing(&self) -> Option<relational::Packing> {
        match self {
            Self::Table(layout) => Some(relational::Packing::new(layout.clone(), false, false)),
            Self::PackedTable(packing) => Some(packing.clone()),
            _ => None,
        }
    }

    /// The kind of data set that such a batch belongs to.
    pub fn kind(&self) -> DatasetKind {
        match self {
            Self::Genotypes(_) | Self::Phenotypes(_) => DatasetKind::Genotypes,
            Self::Matrix(_) | Self::Vectors(..) => DatasetKind::Matrix,
            Self::Table(_) | Self::PackedTable(_) => DatasetKind::Table,
        }
    }

    /// The number of parts to upload.
    pub fn parts(&self) -> u32 {
        match self {
            Self::Genotypes(layout) => layout.parts(),
            Self::Matrix(layout) => layout.parts(),
            Self::Vectors(layout, count) => layout.parts() * count,
            Self::Table(layout) => layout.parts(),
            Self::PackedTable(packing) => packing.parts(),
            Self::Phenotypes(columns) => columns.iter().map(LaterColumn::parts).sum(),
        }
    }

    /// The numbers of rows and columns, such as people and variants. Vectors and phenotypes add no rows.
    pub fn shape(&self) -> (u64, u64) {
        match self {
            Self::Genotypes(layout) => (layout.people() as u64, layout.variants() as u64),
            Self::Matrix(layout) => {
                let (rows, columns) = layout.shape();
                (rows.into(), columns.into())
            }
            Self::Vectors(_, count) => (0, (*count).into()),
            Self::Table(layout) => (layout.rows() as u64, layout.columns().len() as u64),
            Self::PackedTable(packing) => (packing.layout().rows() as u64, packing.layout().columns().len() as u64),
            Self::Phenotypes(columns) => (0, phenotypes::names_of(columns).len() as u64),
        }
    }

    /// The layout, if these are genotypes.
    pub fn genotypes(&self) -> Option<&gwas::Layout> {
        match self {
            Self::Genotypes(layout) => Some(layout),
            _ => None,
        }
    }

    /// The columns, if these are phenotypes. Any other batch gives none.
    pub fn later_columns(&self) -> &[LaterColumn] {
        match self {
            Self::Phenotypes(columns) => columns,
            _ => &[],
        }
    }

    /// The parameter set of its ciphertexts.
    pub fn set(&self) -> ParameterSet {
        match self {
            Self::Genotypes(_) | Self::Phenotypes(_) => gwas::SET,
            Self::Matrix(layout) | Self::Vectors(layout, _) => layout.set(),
            Self::Table(_) | Self::PackedTable(_) => relational::SET,
        }
    }
}

impl Manifest {
    /// Checks a manifest that came from outside: that its names suit its contents, and that its layout is valid.
    pub fn check(&self) -> Result<(), String> {
        if let Some(long) = self.columns.iter().find(|name| name.len() > MAX_COLUMN_NAME) {
            return Err(format!("a column's name has {} bytes, and may have {MAX_COLUMN_NAME}", long.len()));
        }
        let name_count = self.columns.len();
        let layout_checked = match &self.contents {
            Contents::Genotypes(layout) => {
                if name_count > layout.columns().len() {
                    return Err("too many names".to_owned());
                }
                layout.check()
            }
            Contents::Table(_) | Contents::PackedTable(_) if name_count as u64 != self.contents.shape().1 => {
                return Err("each column needs a name".to_owned());
            }
            Contents::Table(layout) => layout.check(),
            Contents::PackedTable(packing) => packing.layout().check(),
            Contents::Phenotypes(columns) => return phenotypes::check(columns, &self.columns),
            Contents::Matrix(_) | Contents::Vectors(..) if name_count > 0 => return Err("too many names".to_owned()),
            Contents::Vectors(_, count) if !(1..=spmv::MAX_VECTORS).contains(count) => {
                return Err("too many vectors, or none".to_owned());
            }
            Contents::Matrix(layout) | Contents::Vectors(layout, _) => layout.check(),
        };
        layout_checked.map_err(|error| error.to_string())
    }

    /// Checks that this batch can follow `first` in a data set or, with none, start one.
    pub fn follows(&self, first: Option<&Self>) -> Result<(), String> {
        let Some(first) = first else {
            return match self.contents {
                Contents::Vectors(..) => Err("vectors can only be added to their matrix".to_owned()),
                Contents::Phenotypes(_) => Err("phenotypes can only be added to their genotypes".to_owned()),
                _ => Ok(()),
            };
        };
        if first.key != self.key {
            return Err(format!("the data set is encrypted under key {}, not {}", first.key, self.key));
        }
        match (&first.contents, &self.contents) {
            (Contents::Matrix(matrix), Contents::Vectors(vectors, _)) if matrix == vectors => Ok(()),
            (Contents::Genotypes(_), Contents::Phenotypes(_)) => Ok(()),
            _ if first.columns != self.columns => Err("the batch does not have the data set's columns".to_owned()),
            (Contents::Table(_) | Contents::PackedTable(_), Contents::Table(_) | Contents::PackedTable(_)) => Ok(()),
            (Contents::Genotypes(stored), Contents::Genotypes(added)) if stored.variants() == added.variants() => {
                Ok(())
            }
            _ => Err(format!("the batch does not fit the data set's {}", first.contents.kind())),
        }
    }

    /// As [`Self::follows`], except that genotypes may come with other traits and covariates than the first batch has.
    pub fn follows_with_any_phenotypes(&self, first: Option<&Self>) -> Result<(), String> {
        match (first, &self.contents) {
            (Some(first), Contents::Genotypes(_)) => {
                Self { columns: first.columns.clone(), ..self.clone() }.follows(Some(first))
            }
            _ => self.follows(first),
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
    /// The same, under a key that X-Wing encapsulates to the key holder. Anyone with an invitation can make one.
    ToOwner {
        /// X-Wing's ciphertext.
        encapsulation: Bytes,
        /// With its tag. The key is used once, so the nonce is zero.
        ciphertext: Bytes,
    },
    /// An encoded [`phenotypes::SealedPiece`] for each column of a batch of phenotypes, so that the server can drop one.
    Several(Vec<Bytes>),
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
        Some(self.manifest.contents.set())
    }

    fn check(&self) -> Result<(), String> {
        let piece_count = if let Sealed::Several(pieces) = &self.description { pieces.len() } else { 0 };
        if piece_count != self.manifest.contents.later_columns().len() {
            return Err("its description does not fit its contents".to_owned());
        }
        self.manifest.check()
    }
}
