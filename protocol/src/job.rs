//! What a job takes and gives.

use serde::{Deserialize, Serialize};
use veil_engine::{ParameterSet, bgv, gwas, relational, spmv};

use crate::{Fingerprint, Id, Kind, Record};

/// A computation for the server to run.
#[derive(Clone, Serialize, Deserialize)]
pub struct JobRequest {
    /// The key that its data, its inputs and its evaluation keys belong to.
    pub key: Fingerprint,
    /// What to compute.
    pub work: Work,
}

/// The workloads. New ones go at the end, since the position is sent.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Work {
    /// One round of an association analysis.
    Gwas(gwas::Request),
    /// A stored matrix times some vectors.
    Spmv {
        /// The matrix's batch.
        matrix: Id,
        /// The vectors.
        vectors: VectorSource,
    },
    /// One step of a query on tables.
    Circuit {
        /// Its gates.
        circuit: relational::Circuit,
        /// The job whose kept values it reads.
        earlier: Option<Id>,
    },
    /// Counts of pairs of variants.
    Pairs {
        /// The batch of genotypes.
        batch: Id,
        /// Which pairs.
        tasks: Vec<gwas::PairTask>,
    },
    /// A check of all that the caller has stored, under any key. Its progress counts bytes.
    Verify,
    /// One round of each of several association analyses.
    JointGwas(gwas::JointRequest),
    /// One variant's genotypes under a mask, for a conditional analysis.
    Extraction(gwas::Extraction),
    /// Each person's weighted sums over the variants.
    Transposed(gwas::TransposedRequest),
    /// Each variant's weighted sums over the people.
    Forward(gwas::ForwardRequest),
    /// The last step of a change of a table: storing the new planes in open uploads.
    Rewrite {
        /// One for each new batch.
        rewrites: Vec<relational::Rewrite>,
        /// The job that computed and kept the planes.
        earlier: Id,
    },
}

/// Where a product's vectors come from.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[non_exhaustive]
pub enum VectorSource {
    /// This many, sent as the job's inputs while it runs.
    Inputs(u32),
    /// A stored submission.
    Batch(Id),
}

/// One of a job's encrypted results. Each says what it is, so their order does not matter.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Output {
    /// The covariate model's sums.
    GwasSummary(gwas::Summary),
    /// The sums of a block of variants.
    GwasBlock(gwas::BlockSums),
    /// A block of a matrix times one vector.
    RowSums(spmv::RowSums),
    /// What a gate of a circuit sends.
    Wire {
        /// The gate.
        gate: relational::Wire,
        /// A result, or masked values to refresh.
        ciphertext: bgv::Packed,
    },
    /// Counts of the pairs of variants at one distance.
    PairSums(gwas::PairSums),
    /// What a check of the store found.
    Findings(Findings),
    /// The covariate model's sums, in one of a job's analyses.
    JointSummary {
        /// The analysis's place in the request.
        analysis: u16,
        /// Its sums.
        summary: gwas::Summary,
    },
    /// The sums of a block of variants, in one of a job's analyses.
    JointBlock {
        /// The analysis's place in the request.
        analysis: u16,
        /// Its sums.
        sums: gwas::BlockSums,
    },
    /// One plane of one variant.
    Extracted(gwas::Extracted),
    /// The sums of a chunk of people, over a run of variants.
    PersonSums(gwas::PersonSums),
}

/// The binary form of an [`crate::api::Verification`].
#[derive(Clone, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Findings {
    /// The number of segments that were checked.
    pub checked: u64,
    /// Each damaged one, and what is wrong with it.
    pub damaged: Vec<String>,
    /// What the store has mended or set aside.
    pub notes: Vec<String>,
}

impl Record for JobRequest {
    const KIND: Kind = Kind::JobRequest;
    const LIMIT: usize = 1 << 30;

    fn set(&self) -> Option<ParameterSet> {
        match self.work {
            Work::Gwas(_) | Work::Pairs { .. } | Work::JointGwas(_) | Work::Extraction(_) => Some(gwas::SET),
            Work::Spmv { .. } | Work::Verify => None,
            Work::Transposed(_) | Work::Forward(_) => Some(gwas::SET),
            Work::Circuit { .. } | Work::Rewrite { .. } => Some(relational::SET),
        }
    }
}

impl Record for Output {
    const KIND: Kind = Kind::JobOutput;
    const LIMIT: usize = 1 << 28;

    fn set(&self) -> Option<ParameterSet> {
        match self {
            Self::GwasSummary(_) | Self::GwasBlock(_) | Self::PairSums(_) => Some(gwas::SET),
            Self::JointSummary { .. } | Self::JointBlock { .. } | Self::Extracted(_) => Some(gwas::SET),
            Self::PersonSums(_) => Some(gwas::SET),
            Self::RowSums(sums) => Some(sums.set()),
            Self::Wire { ciphertext, .. } => Some(ciphertext.set()),
            Self::Findings(_) => None,
        }
    }
}
