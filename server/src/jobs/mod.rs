//! The server's jobs. They run on blocking threads and rayon's pool, never on the async ones.
//!
//! A request is first checked against the stored data, which gives a `Plan`. The plan holds a `Task`, of which each
//! workload has its own kind. When the job may run, the task gets a `JobContext`, through which it reads the store,
//! runs shards and delivers results. Callers follow it, and fetch those results, through its `Job`.

mod catalogue;
mod circuit;
mod context;
#[cfg(feature = "workers")]
mod dispatch;
mod genotype_products;
mod gwas;
mod job;
mod plan;
mod read_ahead;
mod scope;
mod spmv;
mod task;
mod verify;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::Semaphore;
use veil_protocol::{Id, JobRequest, Name, api};
use veil_store::{Spool, Store};

pub(crate) use self::context::Backend;
#[cfg(feature = "workers")]
pub(crate) use self::dispatch::Dispatcher;
use self::job::Job;
use self::plan::Plan;
use crate::limits::Limits;
use crate::problem::Problem;

type JobsByOwnerAndId = HashMap<(Name, Id), Arc<Job>>;

/// The jobs that wait, run, or have ended and still hold their results.
pub(crate) struct Jobs {
    jobs: Mutex<JobsByOwnerAndId>,
    limits: Limits,
    /// A job holds one of these while it runs.
    run_permits: Arc<Semaphore>,
    /// Held while a job is added, so that two at once cannot take an owner past the limit.
    starting: Mutex<()>,
}

impl Jobs {
    /// Starts with the jobs that an earlier process left unfinished, each marked as failed.
    pub fn new(limits: Limits, interrupted: Vec<(Name, Spool)>) -> Self {
        let mut jobs = HashMap::new();
        for (owner, spool) in interrupted {
            let job = Job::new(spool, 0);
            job.finish(Err(Problem::conflict("the server was restarted; run it again")));
            jobs.insert((owner, job.spool.id()), Arc::new(job));
        }
        Self {
            jobs: Mutex::new(jobs),
            limits,
            run_permits: Arc::new(Semaphore::new(limits.running_jobs)),
            starting: Mutex::new(()),
        }
    }

    fn locked(&self) -> MutexGuard<'_, JobsByOwnerAndId> {
        self.jobs.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts the jobs that are running or waiting: one owner's or, with none given, everybody's.
    pub fn unfinished(&self, owner: Option<&Name>) -> usize {
        let mut count = 0;
        for ((job_owner, _id), job) in self.locked().iter() {
            if owner.is_none_or(|owner| owner == job_owner) && !job.has_ended() {
                count += 1;
            }
        }
        count
    }

    /// Fails if the owner has as many unfinished jobs as an owner may.
    pub fn check_capacity(&self, owner: &Name) -> Result<(), Problem> {
        let limit = self.limits.jobs_per_owner;
        if self.unfinished(Some(owner)) >= limit {
            return Err(Problem::busy(format!("an owner may have {limit} jobs at once")));
        }
        Ok(())
    }

    /// Checks a request against the owner's data, keys and earlier jobs. Call it off the async threads.
    pub fn plan(&self, store: &Store, owner: Name, request: JobRequest) -> Result<Plan, Problem> {
        Plan::new(store, owner, request, self.limits.job_memory_bytes, |owner, id| self.find(owner, id))
    }

    /// Queues a job, which runs when it gets a permit, and gives its first status.
    pub fn start(&self, backend: Arc<Backend>, plan: Plan) -> Result<api::Job, Problem> {
        let _starting = self.starting.lock();
        self.check_capacity(&plan.owner)?;
        let spool = backend.store.spool(&plan.owner)?;
        let job = Arc::new(Job::new(spool, plan.input_count()));
        let status = job.snapshot();
        self.discard_abandoned();
        self.locked().insert((plan.owner.clone(), status.id), job.clone());

        let run_permits = self.run_permits.clone();
        tokio::spawn(async move {
            let _permit = run_permits.acquire_owned().await;
            let running_job = job.clone();
            let outcome = tokio::task::spawn_blocking(move || plan.run(&backend, running_job)).await;
            job.finish(outcome.map_err(Problem::internal).flatten());
        });
        Ok(status)
    }

    /// Drops the jobs that ended long ago and that nobody deleted.
    fn discard_abandoned(&self) {
        for (_, job) in self.locked().extract_if(|_, job| job.is_abandoned()) {
            job.spool.discard();
        }
    }

    pub fn find(&self, owner: &Name, id: Id) -> Result<Arc<Job>, Problem> {
        self.locked().get(&(owner.clone(), id)).cloned().ok_or_else(|| Problem::not_found(format!("job {id}")))
    }

    /// Cancels a job if it still runs, and drops its results.
    pub fn remove(&self, owner: &Name, id: Id) -> Result<(), Problem> {
        let job = self.find(owner, id)?;
        job.cancel();
        job.spool.discard();
        self.locked().remove(&(owner.clone(), id));
        Ok(())
    }

    pub fn cancel_all(&self) {
        for job in self.locked().values() {
            job.cancel();
        }
    }
}
