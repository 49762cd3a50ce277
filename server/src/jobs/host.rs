//! The engine's way to the store and to the job's client.

use veil_engine::{Ciphertexts, Host};
use veil_protocol::{Id, Name, Output, decode_part};
use veil_store::Store;

use super::Job;
use crate::Problem;

pub(super) fn stopped(problem: impl Into<Problem>) -> veil_engine::Error {
    veil_engine::Error::Host(Box::new(problem.into()))
}

/// Each part read is one step of progress.
pub(super) struct StoreHost<'a> {
    pub store: &'a Store,
    pub owner: &'a Name,
    pub job: &'a Job,
}

impl StoreHost<'_> {
    /// Starts counting progress towards this many steps.
    pub fn expect_steps(&self, total: usize) -> veil_engine::Result<()> {
        self.job.update(|status| (status.done, status.total) = (0, total as u64)).map_err(stopped)
    }

    pub fn advance(&self, steps: u64) -> veil_engine::Result<()> {
        self.job.update(|status| status.done = (status.done + steps).min(status.total)).map_err(stopped)
    }

    pub fn emit(&self, output: Output) -> veil_engine::Result<()> {
        self.job.emit(&output).map_err(stopped)
    }

    pub fn input(&self, index: u32) -> veil_engine::Result<Ciphertexts> {
        let invalid = |error| stopped(Problem::invalid(format!("input {index}: {error}")));
        decode_part(&self.job.input(index).map_err(stopped)?).map_err(invalid)
    }
}

impl Host for StoreHost<'_> {
    fn read(&self, batch: u64, part: u32) -> veil_engine::Result<Ciphertexts> {
        self.advance(1)?;
        let bytes = self.store.part(self.owner, Id(batch), part).map_err(stopped)?;
        let damaged = |error| veil_store::Error::Damaged(format!("part {part} of batch {}: {error}", Id(batch)));
        decode_part(&bytes).map_err(damaged).map_err(stopped)
    }
}
