//! From a request to the engine's calls: checked when it is submitted, run when its turn comes.

use std::collections::BTreeSet;

use rayon::prelude::*;
use veil_engine::gwas::{self, Layout, Shard};
use veil_engine::rlwe::{KeySet, PackedKey};
use veil_engine::{Host, ParameterSet, ckks};
use veil_protocol::api::JobState;
use veil_protocol::{Contents, Fingerprint, Id, JobRequest, KeySpec, Name, Output, Work, decode, decode_part};
use veil_store::Store;

use super::Job;
use crate::Problem;

/// A request that fits the stored data, and whose evaluation keys are all there.
pub(crate) struct Plan {
    pub(super) owner: Name,
    master: Fingerprint,
    keys: BTreeSet<KeySpec>,
    task: Task,
}

enum Task {
    Gwas(gwas::Request, Vec<Layout>),
}

fn contents(store: &Store, owner: &Name, master: Fingerprint, batch: u64) -> Result<Contents, Problem> {
    let manifest = store.manifest(owner, Id(batch))?;
    if manifest.key != master {
        return Err(Problem::conflict(format!("the data is encrypted under key {}, not {master}", manifest.key)));
    }
    Ok(manifest.contents)
}

impl Plan {
    pub fn new(store: &Store, owner: Name, JobRequest { key: master, work }: JobRequest) -> Result<Self, Problem> {
        let (keys, task) = match work {
            Work::Gwas(request) => {
                let layout = |batch| {
                    let layout = contents(store, &owner, master, batch)?.genotypes().cloned();
                    layout.ok_or_else(|| Problem::invalid("the data set holds no genotypes"))
                };
                let layouts = request.batches().map(layout).collect::<Result<Vec<_>, _>>()?;
                let borrowed: Vec<_> = layouts.iter().collect();
                request.check(&borrowed).map_err(Problem::invalid)?;
                (request.keys(&borrowed), Task::Gwas(request, layouts))
            }
            _ => return Err(Problem::invalid("this server cannot run such a job")),
        };
        let stored = store.keys(&owner, master)?;
        let missing: Vec<_> = keys.iter().filter(|key| !stored.contains(key)).map(KeySpec::to_string).collect();
        if !missing.is_empty() {
            return Err(Problem::conflict(format!("the job needs these evaluation keys: {}", missing.join(", "))));
        }
        Ok(Self { owner, master, keys, task })
    }

    fn key_set(&self, store: &Store, set: ParameterSet) -> Result<KeySet, Problem> {
        let load = |&spec: &KeySpec| Ok(decode::<PackedKey>(&store.key(&self.owner, self.master, spec)?)?);
        let keys = self.keys.par_iter().map(load).collect::<veil_store::Result<Vec<_>>>()?;
        KeySet::new(set, &keys).map_err(Problem::internal)
    }

    pub(super) fn run(&self, store: &Store, job: &Job) -> Result<(), Problem> {
        job.update(|status| status.state = JobState::Running)?;
        let host = StoreHost { store, owner: &self.owner, job };
        let emit = |output| job.emit(&output).map_err(stopped);
        match &self.task {
            Task::Gwas(request, layouts) => {
                let (keys, layouts) = (self.key_set(store, gwas::SET)?, layouts.iter().collect::<Vec<_>>());
                let fitted = request.fit(&layouts, &host, &keys, &|summary| emit(Output::GwasSummary(summary)));
                let shards = fitted.map_err(Problem::internal)?;
                job.update(|status| {
                    (status.done, status.total) = (0, shards.iter().map(Shard::reads).sum::<usize>() as u64)
                })?;
                let run = |shard: Shard| shard.run(&host, &keys, &|sums| emit(Output::GwasBlock(sums)));
                shards.into_iter().try_for_each(run).map_err(Problem::internal)
            }
        }
    }
}

fn stopped(problem: impl Into<Problem>) -> veil_engine::Error {
    veil_engine::Error::Host(Box::new(problem.into()))
}

/// Feeds the engine from the store. Each part read is one step of progress.
struct StoreHost<'a> {
    store: &'a Store,
    owner: &'a Name,
    job: &'a Job,
}

impl Host for StoreHost<'_> {
    fn read(&self, batch: u64, part: u32) -> veil_engine::Result<Vec<ckks::Packed>> {
        self.job.update(|status| status.done = (status.done + 1).min(status.total)).map_err(stopped)?;
        let bytes = self.store.part(self.owner, Id(batch), part).map_err(stopped)?;
        let damaged = |error| veil_store::Error::Damaged(format!("part {part} of batch {}: {error}", Id(batch)));
        decode_part(&bytes).map_err(damaged).map_err(stopped)
    }
}
