//! The state that all requests share. `routes` puts the REST API on top of it.

use std::io;
use std::path::Path;
use std::sync::Arc;

use axum::Router;
use serde_json::{Value, json};
use tokio::sync::{OnceCell, Semaphore};
use veil_protocol::api;
use veil_store::{Error as StoreError, Health, Repair, Store};

use crate::jobs::{Backend, Jobs};
use crate::limits::{Limits, RateLimiter};
use crate::observe::{Audit, Metrics};
use crate::private_gets::PrivateGets;
use crate::problem::Problem;
use crate::repeats::Repeats;
use crate::sample::SampleFolder;
use crate::visits::{Offer, Visits};
#[cfg(feature = "workers")]
use crate::{
    jobs::Dispatcher,
    queue::{Nats, Queue, QueueError},
};

/// A server on a sample store, with its routes.
pub(crate) struct SampleServer {
    pub server: Server,
    pub router: Router,
}

/// One visit's sample store.
pub(crate) struct Sample {
    /// It is opened at its first request.
    pub opened: OnceCell<SampleServer>,
    pub folder: SampleFolder,
}

/// The state that all of a server's routes share.
pub(crate) struct Shared {
    pub visits: Visits<Sample>,
    /// Fields are dropped in order: this goes once its stores are closed, and while the real one is still locked.
    pub sample_folder: SampleFolder,
    pub backend: Arc<Backend>,
    pub jobs: Jobs,
    pub private_gets: PrivateGets,
    /// A private get holds one of these while it runs.
    pub private_get_permits: Arc<Semaphore>,
    pub submitted_jobs: Repeats<api::Job>,
    pub new_tokens: Repeats<String>,
    pub limits: Limits,
    pub rate_limiter: RateLimiter,
    /// Has one permit for each kilobyte of request bodies that may be in memory.
    pub body_kilobytes: Semaphore,
    pub metrics: Arc<Metrics>,
    pub audit: Audit,
}

/// An open store, and the jobs that run on it.
#[derive(Clone)]
pub struct Server {
    pub(crate) shared: Arc<Shared>,
}

impl Server {
    /// Opens the store in `root`, or makes one there. Jobs that an earlier process left are marked failed.
    pub fn open(root: &Path, limits: Limits) -> Result<Self, StoreError> {
        let store = Store::open(root)?.with_quota(limits.storage_bytes);
        let jobs = Jobs::new(limits, store.interrupted()?);
        let audit = Audit::of(root);
        for note in store.health()?.notes {
            audit.write(json!({"mended": note}));
        }
        let shared = Shared {
            visits: Visits::new(),
            sample_folder: SampleFolder::take(root),
            backend: Arc::new(Backend::new(store)),
            jobs,
            private_gets: PrivateGets::new(limits.job_memory_bytes),
            private_get_permits: Arc::new(Semaphore::new(limits.running_jobs)),
            submitted_jobs: Repeats::default(),
            new_tokens: Repeats::default(),
            limits,
            rate_limiter: RateLimiter::default(),
            body_kilobytes: Semaphore::new((limits.body_bytes / 1000) as usize),
            metrics: Arc::default(),
            audit,
        };
        Ok(Self { shared: Arc::new(shared) })
    }

    /// Rebuilds the store in `root` from its journal, and says what that did. No server may have it open.
    pub fn repair(root: &Path) -> Result<Repair, StoreError> {
        Store::repair(root)
    }

    /// What the store has mended since it was opened, and what it has set aside.
    pub fn health(&self) -> Result<Health, StoreError> {
        self.shared.backend.store.health()
    }

    /// Stops every job.
    pub fn stop_jobs(&self) {
        self.shared.jobs.cancel_all();
        for opened in self.shared.visits.samples().iter().filter_map(|sample| sample.opened.get()) {
            opened.server.stop_jobs();
        }
    }

    /// Makes the code of a link to the page, which follows `#connect=`. It works once, within ten minutes. Whoever
    /// follows it acts as the default owner, may make that owner's tokens, and is given `key_file`.
    pub fn link_code(&self, key_file: Option<String>) -> io::Result<String> {
        self.shared.visits.new_link(Offer { key_file })
    }

    /// Adds a line to the audit log, off the async threads.
    pub(crate) async fn audit(&self, event: Value) {
        let audit = self.shared.audit.clone();
        let _ = tokio::task::spawn_blocking(move || audit.write(event)).await;
    }

    /// Runs disk or processor work off the async threads, and lends it the store.
    pub(crate) async fn blocking<T: Send + 'static, E: Into<Problem> + Send + 'static>(
        &self,
        work: impl FnOnce(&Store) -> Result<T, E> + Send + 'static,
    ) -> Result<T, Problem> {
        // Outside any task, this is the thread of a program that waits for its embedded store. It may block, and
        // changing threads would take longer than a get does.
        if tokio::task::try_id().is_none() {
            return work(&self.shared.backend.store).map_err(Into::into);
        }
        let shared = self.shared.clone();
        let task = tokio::task::spawn_blocking(move || work(&shared.backend.store));
        let outcome = task.await.map_err(Problem::internal)?;
        outcome.map_err(Into::into)
    }
}

#[cfg(feature = "workers")]
impl Server {
    /// From now on, has workers run the shards of every job.
    pub async fn use_workers(&self, nats: &Nats) -> Result<(), QueueError> {
        let backend = &self.shared.backend;
        let id = backend.store.id().map_err(|error| QueueError(error.to_string()))?;
        let dispatcher = Dispatcher::new(Queue::open(nats, format!("veil-{id}")).await?);
        backend.dispatcher.set(dispatcher).map_err(|_| QueueError("the server has a queue already".to_owned()))
    }

    /// Gives the dispatcher, for a worker's request. It fails if the server does not use workers.
    pub(crate) fn dispatcher(&self) -> Result<&Dispatcher, Problem> {
        let dispatcher = self.shared.backend.dispatcher.get();
        dispatcher.ok_or_else(|| Problem::not_found("queue: the server was started without --nats"))
    }
}
