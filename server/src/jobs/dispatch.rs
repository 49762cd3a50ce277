//! The server's side of the queue: which shards are out, where their segments are cached, and what comes back.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::runtime::Handle;
use veil_protocol::api::ShardReport;
use veil_protocol::{Assignment, Id, KeySpec, Shard, Source, Yields, encode};
use veil_store::{Store, random_id};

use super::host::Scope;
use crate::Problem;
use crate::queue::{HEARTBEAT, Lane, Queue, QueueError};

/// A job fails when workers have given up on one shard this often.
const MAX_FAILURES: u32 = 3;

/// The same for how often they have started it, which also counts those that died of it.
const MAX_STARTS: u32 = 8;

/// A job fails when NATS has been away for this long.
const LONGEST_OUTAGE: Duration = Duration::from_secs(10 * 60);

/// Beyond this many, the places of cached shards are forgotten.
const MAX_HOLDERS: usize = 1 << 20;

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Default)]
struct Tally {
    steps: u64,
    starts: u32,
    failures: u32,
}

/// A shard that is out.
pub(crate) struct Pending {
    id: Id,
    scope: Arc<Scope>,
    assignment: Assignment,
    /// The work in it, as progress counts.
    steps: u64,
    tally: Mutex<Tally>,
    ended: Sender<Result<Id, Problem>>,
}

impl Pending {
    pub fn assignment(&self) -> Result<Vec<u8>, Problem> {
        encode(&self.assignment).map_err(Problem::internal)
    }

    /// A worker can read only what its shard lists.
    pub fn source(&self, store: &Store, index: usize) -> Result<Bytes, Problem> {
        let listed = self.assignment.sources.get(index).ok_or_else(|| Problem::not_found(format!("source {index}")))?;
        // Another attempt would do no better, and a worker takes a missing source for the end of the job.
        self.scope.bytes(store, listed.0).inspect_err(|problem| _ = self.ended.send(Err(Problem::internal(problem))))
    }

    /// The hash of its first part, which stands for all that it reads from the store.
    fn data(&self) -> [u8; 32] {
        self.assignment.sources.first().map(|source| source.1).unwrap_or_default()
    }

    fn reach(&self, steps: u64) -> Result<(), Problem> {
        let counted = &mut locked(&self.tally).steps;
        let further = steps.min(self.steps).saturating_sub(*counted);
        *counted += further;
        self.scope.job.advance(further)
    }

    pub fn hear(&self, report: ShardReport) -> Result<(), Problem> {
        self.reach(report.done)?;
        let mut tally = locked(&self.tally);
        tally.starts += u32::from(report.is_start);
        tally.failures += u32::from(report.error.is_some());
        let cause = match report.error {
            Some(cause) if tally.failures >= MAX_FAILURES => format!("a shard failed {MAX_FAILURES} times: {cause}"),
            _ if tally.starts > MAX_STARTS => {
                format!("workers started a shard {MAX_STARTS} times, and none finished it: they may lack memory")
            }
            _ => return Ok(()),
        };
        let _ = self.ended.send(Err(Problem::internal(&cause)));
        Err(Problem::conflict(cause))
    }
}

pub(crate) struct Dispatcher {
    pub queue: Queue,
    runtime: Handle,
    pending: Mutex<HashMap<Id, Arc<Pending>>>,
    /// The worker that last computed on some data.
    holders: Mutex<HashMap<[u8; 32], Id>>,
}

/// One job's shards. They are withdrawn when it ends, however it does.
struct Round<'a> {
    dispatcher: &'a Dispatcher,
    /// The steps of all its shards.
    size: u64,
    unsent: Vec<Arc<Pending>>,
    sent: HashMap<Id, (Arc<Pending>, Lane)>,
    /// The steps that each worker has been sent.
    shares: HashMap<Id, u64>,
    workers: HashSet<Id>,

    surveyed: Option<Instant>,
}

impl Round<'_> {
    /// Takes back what waits for a dead worker, or what is no longer in its lane at all.
    async fn survey(&mut self) -> Result<(), QueueError> {
        let survey = self.dispatcher.queue.survey().await?;
        let is_dead = |worker: &Id| !survey.workers.contains(worker);
        for &worker in self.workers.iter().filter(|worker| is_dead(worker)) {
            self.dispatcher.queue.close(worker).await?;
        }
        let stranded =
            self.sent.extract_if(|_, (_, lane)| !survey.lanes.contains(lane) || lane.as_ref().is_some_and(is_dead));
        self.unsent.extend(stranded.map(|(_, (shard, _))| shard));
        (self.workers, self.surveyed) = (survey.workers, Some(Instant::now()));
        Ok(())
    }

    /// A shard goes to the living worker that has its data, unless that one has its share of the job already.
    async fn send(&mut self) -> Result<(), QueueError> {
        if self.surveyed.is_none_or(|time| time.elapsed() >= HEARTBEAT) {
            self.survey().await?;
        }
        let share = self.size.div_ceil(self.workers.len().max(1) as u64);
        while let Some(shard) = self.unsent.first().cloned() {
            let holder = locked(&self.dispatcher.holders).get(&shard.data()).copied();
            let steps = shard.steps;
            let lane = holder.filter(|worker| {
                self.workers.contains(worker) && self.shares.get(worker).is_none_or(|&sent| sent + steps / 2 <= share)
            });
            self.dispatcher.queue.publish(lane, shard.id).await?;
            lane.into_iter().for_each(|worker| *self.shares.entry(worker).or_default() += steps);
            self.sent.insert(shard.id, (self.unsent.remove(0), lane));
        }
        Ok(())
    }
}

impl Drop for Round<'_> {
    fn drop(&mut self) {
        let mut pending = locked(&self.dispatcher.pending);
        self.sent.keys().chain(self.unsent.iter().map(|shard| &shard.id)).for_each(|id| drop(pending.remove(id)));
    }
}

impl Dispatcher {
    pub fn new(queue: Queue) -> Self {
        Self { queue, runtime: Handle::current(), pending: Mutex::default(), holders: Mutex::default() }
    }

    pub fn find(&self, id: Id) -> Result<Arc<Pending>, Problem> {
        locked(&self.pending)
            .get(&id)
            .filter(|shard| !shard.scope.job.is_cancelled())
            .cloned()
            .ok_or_else(|| Problem::not_found(format!("unfinished shard {id}")))
    }

    /// Takes a shard's yields. Only the first to arrive finds the shard, so it counts once.
    pub fn finish(&self, id: Id, worker: Id, Yields(yields): Yields) -> Result<(), Problem> {
        if yields.len() != self.find(id)?.assignment.shard.yields() {
            return Err(Problem::invalid("these are not all of the shard's results"));
        }
        let shard =
            locked(&self.pending).remove(&id).ok_or_else(|| Problem::not_found(format!("unfinished shard {id}")))?;
        let mut holders = locked(&self.holders);
        if holders.len() >= MAX_HOLDERS {
            holders.clear();
        }
        holders.insert(shard.data(), worker);
        drop(holders);
        let taken = yields.into_iter().try_for_each(|made| shard.scope.job.take(made));
        let _ = shard.ended.send(taken.and_then(|()| shard.reach(u64::MAX)).map(|()| id));
        Ok(())
    }

    /// Has workers run the shards, and waits for all of them. Call it off the async threads.
    pub fn run(
        &self,
        store: &Store,
        scope: &Arc<Scope>,
        shards: Vec<Shard>,
        keys: &BTreeSet<KeySpec>,
    ) -> Result<(), Problem> {
        let (unsent, sent, shares, workers) = Default::default();
        let mut round = Round {
            dispatcher: self,
            size: shards.iter().map(Shard::steps).sum(),
            unsent,
            sent,
            shares,
            workers,
            surveyed: None,
        };
        let ((ended, endings), mut hashes, mut reached) = (mpsc::channel(), HashMap::new(), Instant::now());
        let (mut left, mut shards) = (shards.len(), shards.into_iter());
        while left > 0 {
            let is_making = shards.len() > 0;
            if let Some(shard) = shards.next() {
                let keys = if let Shard::Gwas(shard) = &shard { shard.keys() } else { keys.clone() };
                let mut sources = Vec::new();
                // An input has a hash only once it has come, so no worker ever waits for a client.
                for source in shard.sources().into_iter().chain(keys.into_iter().map(Source::Key)) {
                    let hash = hashes.get(&source).copied().map_or_else(|| scope.hash(store, source), Ok)?;
                    hashes.extend((!matches!(source, Source::Part(..))).then_some((source, hash)));
                    sources.push((source, hash));
                }
                let (id, assignment) = (random_id()?, Assignment { shard, sources });
                let shard = Arc::new(Pending {
                    id,
                    scope: scope.clone(),
                    steps: assignment.shard.steps(),
                    assignment,
                    tally: Mutex::default(),
                    ended: ended.clone(),
                });
                locked(&self.pending).insert(id, shard.clone());
                round.unsent.push(shard);
            }
            let is_reached = match self.runtime.block_on(round.send()) {
                Err(error) if reached.elapsed() > LONGEST_OUTAGE => return Err(Problem::internal(error)),
                outcome => outcome.inspect_err(|error| tracing::warn!(%error, "the queue is away")).is_ok(),
            };
            reached = if is_reached { Instant::now() } else { reached };
            scope.job.update(|status| status.waiting_for_worker = !is_reached || round.workers.is_empty())?;
            let first = endings.recv_timeout(if is_making { Duration::ZERO } else { HEARTBEAT / 4 });
            for ending in first.into_iter().chain(endings.try_iter()) {
                let id = ending?;
                round.sent.remove(&id);
                round.unsent.retain(|shard| shard.id != id);
                left -= 1;
            }
        }
        scope.job.update(|status| status.waiting_for_worker = false)
    }
}
