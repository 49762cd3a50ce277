//! The jobs in hand. They run on blocking threads and rayon's pool, never on the async ones.

mod circuit;
mod gwas;
mod host;
mod job;
mod plan;
mod spmv;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub(crate) use job::Job;
pub(crate) use plan::Plan;
use tokio::sync::Semaphore;
use veil_protocol::{Id, Name, api};
use veil_store::{Spool, Store};

use crate::Problem;

/// One job keeps every core busy. A second lets short ones pass a long one.
const RUNNING_AT_ONCE: usize = 2;

pub(crate) struct Jobs {
    jobs: Mutex<HashMap<(Name, Id), Arc<Job>>>,
    turns: Arc<Semaphore>,
}

impl Default for Jobs {
    fn default() -> Self {
        Self { jobs: Mutex::default(), turns: Arc::new(Semaphore::new(RUNNING_AT_ONCE)) }
    }
}

impl Jobs {
    fn all(&self) -> MutexGuard<'_, HashMap<(Name, Id), Arc<Job>>> {
        self.jobs.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn start(&self, store: Arc<Store>, plan: Plan, spool: Spool) -> api::Job {
        let (job, turns) = (Arc::new(Job::new(spool, plan.inputs())), self.turns.clone());
        let status = job.snapshot();
        self.all().retain(|_, job| !job.is_abandoned());
        self.all().insert((plan.owner.clone(), status.id), job.clone());
        tokio::spawn(async move {
            let (_turn, running) = (turns.acquire_owned().await, job.clone());
            let outcome = tokio::task::spawn_blocking(move || plan.run(&store, &running)).await;
            job.finish(outcome.map_err(Problem::internal).flatten());
        });
        status
    }

    pub fn find(&self, owner: &Name, id: Id) -> Result<Arc<Job>, Problem> {
        self.all().get(&(owner.clone(), id)).cloned().ok_or_else(|| Problem::not_found(format!("job {id}")))
    }

    pub fn remove(&self, owner: &Name, id: Id) -> Result<(), Problem> {
        self.find(owner, id)?.cancel();
        self.all().remove(&(owner.clone(), id));
        Ok(())
    }

    pub fn cancel_all(&self) {
        self.all().values().for_each(|job| job.cancel());
    }
}
