//! What a job takes and gives.

use serde::{Deserialize, Serialize};
use veil_engine::{ParameterSet, gwas};

use crate::{Fingerprint, Kind, Record};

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
}

/// One of a job's encrypted results. Each says what it is, so their order does not matter.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Output {
    /// The covariate model's sums.
    GwasSummary(gwas::Summary),
    /// The sums of a block of variants.
    GwasBlock(gwas::BlockSums),
}

impl Record for JobRequest {
    const KIND: Kind = Kind::JobRequest;
    const LIMIT: usize = 1 << 30;

    fn set(&self) -> Option<ParameterSet> {
        match self.work {
            Work::Gwas(_) => Some(gwas::SET),
        }
    }
}

impl Record for Output {
    const KIND: Kind = Kind::JobOutput;
    const LIMIT: usize = 1 << 28;

    fn set(&self) -> Option<ParameterSet> {
        match self {
            Self::GwasSummary(_) | Self::GwasBlock(_) => Some(gwas::SET),
        }
    }
}
