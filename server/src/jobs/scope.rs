//! The data that one job may read, whether on the server or through a worker.

use std::sync::Arc;

use bytes::Bytes;
use veil_engine::Ciphertexts;
use veil_engine::gwas::ColumnUse;
use veil_protocol::{Fingerprint, Location, Name, Source, encode_part};
use veil_store::Store;

use super::catalogue::NamedViews;
use super::job::Job;
use crate::problem::Problem;

/// Confines a job to its owner's batches, the evaluation keys of one master key, and its own inputs.
pub(super) struct Scope {
    pub owner: Name,
    pub master: Fingerprint,
    pub views: NamedViews,
    pub job: Arc<Job>,
}

impl Scope {
    /// Reads a source's stored form. For an input, it waits until the client has sent it.
    pub fn read(&self, store: &Store, source: Source) -> Result<Bytes, Problem> {
        match source {
            Source::Part(batch, part) => match self.views.locate(batch, part)? {
                Location::Stored { batch, part } => Ok(store.part(&self.owner, batch, part)?),
                Location::Blank => {
                    let blank = Ciphertexts::Ckks(ColumnUse::Any.blank());
                    Ok(encode_part(&blank).map_err(Problem::internal)?.into())
                }
            },
            Source::Input(index) => self.job.wait_for_input(index),
            Source::Key(spec) => Ok(store.key(&self.owner, self.master, spec)?),
            _ => Err(Problem::not_found("such source")),
        }
    }
}
