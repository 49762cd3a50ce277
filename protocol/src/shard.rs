//! What passes between a server and its workers.
//!
//! A *shard* is a piece of a job that depends only on what it reads, so it can run anywhere and more than once.

use serde::{Deserialize, Serialize};
use veil_engine::{ParameterSet, bgv, gwas, relational, spmv};

use crate::{Id, KeySpec, Kind, Output, Record};

/// A piece of a job that depends on its sources alone, so it can run anywhere, and more than once.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Shard {
    /// A block of variants, for a chunk of people.
    Gwas(gwas::Shard),
    /// A block of a matrix.
    Spmv(MatrixShard),
    /// Some blocks of a table's rows.
    Scan(relational::Slice),
    /// A block of variants, for a chunk of people, in several analyses at once.
    JointGwas(gwas::JointShard),
    /// A chunk of people, for a run of blocks of variants.
    Transposed(gwas::TransposedShard),
}

/// A block of a stored matrix, times each vector.
#[derive(Clone, Serialize, Deserialize)]
pub struct MatrixShard {
    /// The matrix's batch.
    pub matrix: Id,
    /// Its layout.
    pub layout: spmv::Layout,
    /// The block.
    pub block: u32,
    /// The number of vectors.
    pub vectors: u32,
    /// The vectors' batch. With none, they are the job's inputs.
    pub submission: Option<Id>,
}

/// Something that a shard reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Source {
    /// A batch's part with this number.
    Part(Id, u32),
    /// The job's input with this number.
    Input(u32),
    /// An evaluation key.
    Key(KeySpec),
}

/// Something that a shard gives.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Yield {
    /// A result for the client.
    Output(Output),
    /// A value that a later job reads, under this number.
    Kept(u32, bgv::Packed),
    /// This gate's value, which the rest of the circuit reads.
    Passed(relational::Wire, bgv::Packed),
}

/// What a worker is told of a shard.
#[derive(Clone, Serialize, Deserialize)]
pub struct Assignment {
    /// The shard.
    pub shard: Shard,
    /// All that it reads, each with the BLAKE3 hash of its bytes.
    pub sources: Vec<(Source, [u8; 32])>,
}

/// All that one shard gave.
#[derive(Clone, Serialize, Deserialize)]
pub struct Yields(pub Vec<Yield>);

impl MatrixShard {
    /// Says where a part of a vector is read from: the stored submission, or else the job's inputs.
    ///
    /// The vectors' parts are interleaved, so `index` stands for part `index / vectors` of vector `index % vectors`.
    pub fn vector_part(&self, index: u32) -> Source {
        match self.submission {
            Some(batch) => Source::Part(batch, index),
            None => Source::Input(index),
        }
    }
}

impl Shard {
    /// The parameter set of all that it reads.
    pub fn set(&self) -> ParameterSet {
        match self {
            Self::Gwas(_) | Self::JointGwas(_) | Self::Transposed(_) => gwas::SET,
            Self::Spmv(shard) => shard.layout.set(),
            Self::Scan(_) => relational::SET,
        }
    }

    /// Lists the stored parts that it reads, and then the inputs. Evaluation keys are not listed.
    pub fn sources(&self) -> Vec<Source> {
        let stored = |(batch, part)| Source::Part(Id(batch), part);
        match self {
            Self::Gwas(shard) => shard.parts().map(stored).collect(),
            Self::JointGwas(shard) => shard.parts().into_iter().map(stored).collect(),
            Self::Transposed(shard) => {
                shard.parts().into_iter().map(stored).chain(shard.inputs().map(Source::Input)).collect()
            }
            Self::Spmv(shard) => {
                let parts = shard.layout.parts_of(shard.block);
                let vector_indices = parts.start * shard.vectors..parts.end * shard.vectors;
                let matrix_sources = parts.map(|part| Source::Part(shard.matrix, part));
                let vector_sources = vector_indices.map(|index| shard.vector_part(index));
                matrix_sources.chain(vector_sources).collect()
            }
            Self::Scan(slice) => slice.parts().map(stored).chain(slice.literals().map(Source::Input)).collect(),
        }
    }

    /// The steps that it adds to its job's progress: a scan's estimated work, or else one for each source.
    pub fn steps(&self) -> u64 {
        match self {
            Self::Scan(slice) => slice.work(),
            _ => self.sources().len() as u64,
        }
    }

    /// The number of [`Yield`]s that it gives.
    pub fn yields(&self) -> usize {
        match self {
            Self::Gwas(shard) => shard.outputs(),
            Self::JointGwas(shard) => shard.outputs(),
            Self::Transposed(_) => 1,
            Self::Spmv(shard) => shard.vectors as usize,
            Self::Scan(slice) => slice.outputs(),
        }
    }
}

impl Record for Assignment {
    const KIND: Kind = Kind::Assignment;
    const LIMIT: usize = 1 << 30;

    fn set(&self) -> Option<ParameterSet> {
        Some(self.shard.set())
    }

    fn check(&self) -> Result<(), String> {
        let checked = match &self.shard {
            Shard::Gwas(shard) => shard.check(),
            Shard::JointGwas(shard) => shard.check(),
            Shard::Transposed(shard) => shard.check(),
            Shard::Spmv(shard) if shard.vectors > spmv::MAX_VECTORS => return Err("too many vectors".to_owned()),
            Shard::Spmv(shard) => shard.layout.check(),
            Shard::Scan(slice) => slice.check(),
        };
        checked.map_err(|error| error.to_string())
    }
}

impl Record for Yields {
    const KIND: Kind = Kind::Yields;
    const LIMIT: usize = 1 << 30;
}

impl std::fmt::Display for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Part(batch, part) => write!(f, "part {part} of batch {batch}"),
            Self::Input(index) => write!(f, "input {index}"),
            Self::Key(spec) => write!(f, "evaluation key {spec}"),
        }
    }
}
