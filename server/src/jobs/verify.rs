//! Checking all that an owner has stored. It reads every byte, which can take hours, so it is a job.

use std::collections::BTreeSet;

use veil_engine::Result;
use veil_protocol::api::Dataset;
use veil_protocol::{Findings, Name, Output, Yield};
use veil_store::Store;

use super::context::{JobContext, RequiredKeys};
use super::job::Job;
use super::task::Task;
use crate::problem::Problem;
use crate::shard::engine_error;

/// The task that checks an owner's stored data for damage.
pub(super) struct Verify;

/// Checks what lies outside batches, then each of the owner's batches, and then each collection. The job's progress
/// counts bytes.
fn check_everything(store: &Store, owner: &Name, job: &Job) -> Result<Findings, Problem> {
    let datasets = store.datasets(owner)?;
    let collections = store.collections(owner)?;
    job.update(|status| status.total = datasets.iter().chain(&collections).map(Dataset::bytes).sum())?;

    let outside_batches = store.verify_rest(owner)?;
    let mut findings = Findings::default();
    findings.checked = outside_batches.checked;
    findings.damaged = outside_batches.damaged;
    for dataset in &datasets {
        for batch in &dataset.batches {
            let of_batch = match store.verify_batch_with(owner, batch.id, |bytes| job.advance(bytes)) {
                Ok(verification) => verification,
                // It was deleted meanwhile.
                Err(problem) if problem.is_not_found() => continue,
                Err(problem) => return Err(problem),
            };
            findings.checked += of_batch.checked;
            let place = format!("{}, batch {}", dataset.name, batch.id);
            findings.damaged.extend(of_batch.damaged.iter().map(|fault| format!("{place}, {fault}")));
        }
    }
    for Dataset { name, .. } in &collections {
        let collection = store.collection(owner, name).map_err(Problem::from);
        let of_collection = match collection.and_then(|collection| collection.verify(|bytes| job.advance(bytes))) {
            Ok(verification) => verification,
            Err(problem) if problem.is_not_found() => continue,
            Err(problem) => return Err(problem),
        };
        findings.checked += of_collection.checked;
        findings.damaged.extend(of_collection.damaged.iter().map(|fault| format!("{name}, {fault}")));
    }
    findings.notes = store.health()?.warnings();
    Ok(findings)
}

impl Task for Verify {
    /// It needs no key, so any parameter set will do.
    fn required_keys(&self) -> RequiredKeys {
        RequiredKeys { set: veil_engine::gwas::SET, specs: BTreeSet::new() }
    }

    fn run(&self, context: &JobContext<'_>) -> Result<()> {
        let job = &context.scope.job;
        let findings = check_everything(&context.backend.store, &context.scope.owner, job).map_err(engine_error)?;
        job.accept(Yield::Output(Output::Findings(findings))).map_err(engine_error)
    }
}
