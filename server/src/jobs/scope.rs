//! The data that one job may read, whether on the server or through a worker.

use std::collections::HashSet;
use std::sync::Arc;

use bytes::Bytes;
use veil_engine::Ciphertexts;
use veil_engine::gwas::ColumnUse;
use veil_protocol::{Fingerprint, Id, Location, Name, Source, encode_part};
use veil_store::{PartBuffer, Store};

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

    /// Finds the batch and the part under which a source is stored. It fails for any other source.
    fn stored_as(&self, source: Source) -> Result<(Id, u32), Problem> {
        if let Source::Part(batch, part) = source
            && let Location::Stored { batch, part } = self.views.locate(batch, part)?
        {
            return Ok((batch, part));
        }
        Err(Problem::not_found("such part"))
    }

    /// Adds up the lengths of stored parts. One that is listed twice counts once.
    pub fn stored_bytes(&self, store: &Store, parts: &[Source]) -> Result<u64, Problem> {
        let different = parts.iter().map(|&source| self.stored_as(source)).collect::<Result<HashSet<_>, _>>()?;
        different.into_iter().map(|(batch, part)| Ok(store.part_bytes(&self.owner, batch, part)?)).sum()
    }

    /// Reads a stored part into `buffer`, for a scan that reads `scan_bytes` in all.
    pub fn scan(&self, store: &Store, source: Source, scan_bytes: u64, buffer: &mut PartBuffer) -> Result<(), Problem> {
        let (batch, part) = self.stored_as(source)?;
        Ok(store.scan_part(&self.owner, batch, part, scan_bytes, buffer)?)
    }
}
