//! One job's progress and results, shared between the thread that computes and the callers who watch.

use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::sync::watch;
use veil_protocol::api::{self, JobState};
use veil_protocol::{Output, Yield, encode};
use veil_store::Spool;

use crate::Problem;

const LONGEST_WAIT: Duration = Duration::from_millis(500);

/// How long the results of an ended job stay, if nobody deletes it.
const KEPT_FOR: Duration = Duration::from_secs(60 * 60);

/// How long a running job waits for an input before it gives up its turn.
const INPUT_PATIENCE: Duration = Duration::from_secs(5 * 60);

pub(crate) struct Job {
    /// The number of inputs that it takes, and those that have come.
    inputs: u32,
    arrived: Mutex<HashSet<u32>>,
    arrival: Condvar,
    status: watch::Sender<api::Job>,
    pub(super) spool: Spool,
    /// Results are numbered in the order in which they are written.
    emitting: Mutex<()>,
    cancelled: AtomicBool,
    ended: OnceLock<Instant>,
}

impl Job {
    pub(super) fn new(spool: Spool, inputs: u32) -> Self {
        let status = watch::Sender::new(api::Job::new(spool.id(), JobState::Queued));
        let (arrived, arrival, emitting) = Default::default();
        Self {
            inputs,
            arrived,
            arrival,
            emitting,
            status,
            spool,
            cancelled: AtomicBool::new(false),
            ended: OnceLock::new(),
        }
    }

    pub(super) fn snapshot(&self) -> api::Job {
        self.status.borrow().clone()
    }

    /// The status, once the job has ended or has more than `seen` results, or soon in any case.
    pub async fn status(&self, seen: Option<u32>) -> api::Job {
        if let Some(seen) = seen {
            let is_news = |job: &api::Job| job.results > seen || matches!(job.state, JobState::Done | JobState::Failed);
            let _ = tokio::time::timeout(LONGEST_WAIT, self.status.subscribe().wait_for(is_news)).await;
        }
        self.snapshot()
    }

    pub fn result(&self, index: u32) -> Result<Bytes, Problem> {
        if index >= self.snapshot().results {
            return Err(Problem::not_found(format!("result {index}, so far")));
        }
        Ok(self.spool.get(index)?)
    }

    pub fn supply(&self, index: u32, bytes: &[u8]) -> Result<(), Problem> {
        if let Some(cause) = self.snapshot().error {
            return Err(Problem::conflict(format!("the job failed: {cause}")));
        }
        if index >= self.inputs {
            return Err(Problem::not_found(format!("input {index}")));
        }
        self.spool.put_input(index, bytes)?;
        self.arrived.lock().unwrap_or_else(PoisonError::into_inner).insert(index);
        self.arrival.notify_all();
        Ok(())
    }

    /// Waits for an input. Never call this on rayon's pool, which an embedded client needs to make the input.
    pub(super) fn input(&self, index: u32) -> Result<Bytes, Problem> {
        let arrived = self.arrived.lock().unwrap_or_else(PoisonError::into_inner);
        let is_awaited = |arrived: &mut HashSet<u32>| !arrived.contains(&index) && !self.is_cancelled();
        let waited = self.arrival.wait_timeout_while(arrived, INPUT_PATIENCE, is_awaited);
        if waited.unwrap_or_else(PoisonError::into_inner).1.timed_out() {
            return Err(Problem::conflict("the client stopped sending the job's inputs"));
        }
        self.update(|_| ())?;
        Ok(self.spool.input(index)?)
    }

    pub(super) fn cancel(&self) {
        let _arrived = self.arrived.lock();
        self.cancelled.store(true, Ordering::Relaxed);
        self.arrival.notify_all();
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    pub(super) fn has_ended(&self) -> bool {
        self.ended.get().is_some()
    }

    pub(super) fn is_abandoned(&self) -> bool {
        self.ended.get().is_some_and(|ended| ended.elapsed() > KEPT_FOR)
    }

    /// Records progress, and fails once the job is cancelled.
    pub(super) fn update(&self, change: impl FnOnce(&mut api::Job)) -> Result<(), Problem> {
        if self.is_cancelled() {
            return Err(Problem::conflict("the job was cancelled"));
        }
        self.status.send_modify(change);
        Ok(())
    }

    pub(super) fn advance(&self, steps: u64) -> Result<(), Problem> {
        self.update(|status| status.done = (status.done + steps).min(status.total))
    }

    /// Puts what a shard made where it is due.
    pub(super) fn take(&self, made: Yield) -> Result<(), Problem> {
        match made {
            Yield::Output(output) => self.emit(&output),
            Yield::Kept(number, value) => Ok(self.spool.keep(number, &encode(&value).map_err(Problem::internal)?)?),
            Yield::Passed(gate, value) => Ok(self.spool.pass(gate, &encode(&value).map_err(Problem::internal)?)?),
            _ => Err(Problem::invalid("a shard gave something unknown")),
        }
    }

    fn emit(&self, output: &Output) -> Result<(), Problem> {
        let (bytes, _alone) = (encode(output).map_err(Problem::internal)?, self.emitting.lock());
        self.spool.put(self.snapshot().results, &bytes)?;
        self.update(|job| job.results += 1)
    }

    pub(super) fn finish(&self, outcome: Result<(), Problem>) {
        let error = outcome.err().map(|problem| problem.to_string());
        tracing::info!(job = %self.spool.id(), error, "job ended");
        self.ended.get_or_init(Instant::now);
        self.status.send_modify(|job| {
            job.state = if error.is_some() { JobState::Failed } else { JobState::Done };
            (job.error, job.waiting_for_worker) = (error, false);
        });
    }
}
