//! The server's side of the queue: which shards are out, where their segments are cached, and what comes back.
//!
//! A *shard* is a piece of a job that any worker can run. Its *sources* are what it reads: stored parts, the job's
//! inputs and evaluation keys. Its *yields* are the values that it gives back.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::runtime::Handle;
use veil_protocol::api::ShardReport;
use veil_protocol::{Assignment, Id, KeySpec, Location, Shard, Source, Yields, encode};
use veil_store::{Store, random_id};

use super::scope::Scope;
use crate::problem::Problem;
use crate::queue::{HEARTBEAT, Queue, QueueError, Recipient, Upkeep, WORKER_TIMEOUT};

/// A job fails when workers have given up on one shard this often.
const MAX_FAILURES: u32 = 3;

/// A job fails when workers have started one shard more often than this. It catches a shard that kills its workers.
const MAX_STARTS: u32 = 8;

/// A job fails when NATS has been away for this long.
const LONGEST_OUTAGE: Duration = Duration::from_secs(10 * 60);

/// The server remembers which worker has cached the data of this many shards. Beyond that, it starts afresh.
const MAX_HOLDERS: usize = 1 << 20;

/// Takes the lock, even if a thread panicked while holding it.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The BLAKE3 hash of what a shard reads from one source.
type Hash = [u8; 32];

/// What workers have reported of one shard, over all their attempts.
#[derive(Default)]
struct Tally {
    steps_done: u64,
    starts: u32,
    failures: u32,
}

/// A shard that a job is waiting for.
pub(crate) struct Pending {
    id: Id,
    scope: Arc<Scope>,
    assignment: Assignment,
    /// The work in it, in the units of the job's progress.
    steps: u64,
    tally: Mutex<Tally>,
    /// Gives the job this shard's id when it is finished, or the problem that ends the job.
    outcomes: Sender<Result<Id, Problem>>,
}

impl Pending {
    /// Encodes what a worker is told of the shard.
    pub fn assignment(&self) -> Result<Vec<u8>, Problem> {
        encode(&self.assignment).map_err(Problem::internal)
    }

    /// Reads one of the shard's sources. A worker can read only what its shard lists.
    pub fn source(&self, store: &Store, index: usize) -> Result<Bytes, Problem> {
        let Some(&(source, _hash)) = self.assignment.sources.get(index) else {
            return Err(Problem::not_found(format!("source {index}")));
        };
        let bytes = self.scope.read(store, source);
        if let Err(problem) = &bytes {
            // Another attempt would do no better, and a worker takes a missing source for the end of the job.
            let _ = self.outcomes.send(Err(Problem::internal(problem)));
        }
        bytes
    }

    /// The hash of its first source, which stands for all that it reads from the store.
    fn data_hash(&self) -> Hash {
        self.assignment.sources.first().map(|&(_source, hash)| hash).unwrap_or_default()
    }

    /// Advances the job's progress. Steps that an earlier attempt has reported do not count again.
    fn advance_to(&self, steps_done: u64) -> Result<(), Problem> {
        let mut tally = locked(&self.tally);
        let new_steps = steps_done.min(self.steps).saturating_sub(tally.steps_done);
        tally.steps_done += new_steps;
        self.scope.job.advance(new_steps)
    }

    /// Takes a worker's report. It fails, and ends the job, once the shard has been tried too often.
    pub fn record_report(&self, report: ShardReport) -> Result<(), Problem> {
        self.advance_to(report.done)?;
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
        let _ = self.outcomes.send(Err(Problem::internal(&cause)));
        Err(Problem::conflict(cause))
    }
}

/// Hands the shards of all jobs to workers through the queue, and takes back what they compute.
pub(crate) struct Dispatcher {
    pub queue: Queue,
    _upkeep: Upkeep,
    runtime: Handle,
    pending: Mutex<HashMap<Id, Arc<Pending>>>,
    /// For each shard's data, the worker that last computed on it and so has it cached.
    holders: Mutex<HashMap<Hash, Id>>,
}

/// A shard whose id is in the queue.
struct Sent {
    shard: Arc<Pending>,
    recipient: Recipient,
}

/// The shards that one job is waiting for, and who has them. They are withdrawn when this is dropped.
struct Schedule<'a> {
    dispatcher: &'a Dispatcher,
    total_steps: u64,
    unsent: Vec<Arc<Pending>>,
    sent: HashMap<Id, Sent>,
    /// The steps that have been sent to each worker by name.
    steps_sent: HashMap<Id, u64>,
    living_workers: HashSet<Id>,
    last_survey: Option<Instant>,
    /// When a request to the queue last failed.
    last_outage: Option<Instant>,
}

impl<'a> Schedule<'a> {
    fn new(dispatcher: &'a Dispatcher, total_steps: u64) -> Self {
        Self {
            dispatcher,
            total_steps,
            unsent: Vec::new(),
            sent: HashMap::new(),
            steps_sent: HashMap::new(),
            living_workers: HashSet::new(),
            last_survey: None,
            last_outage: None,
        }
    }

    /// Makes a shard known to workers' requests, and lines it up to be sent.
    fn add(&mut self, shard: Pending) {
        let shard = Arc::new(shard);
        locked(&self.dispatcher.pending).insert(shard.id, shard.clone());
        self.unsent.push(shard);
    }

    fn remove(&mut self, finished: Id) {
        self.sent.remove(&finished);
        self.unsent.retain(|shard| shard.id != finished);
    }

    /// Takes back the shards that wait for a dead worker, and those that the queue has lost.
    async fn reclaim(&mut self) -> Result<(), QueueError> {
        let queue = &self.dispatcher.queue;
        let mut survey = queue.survey().await?;
        if self.last_outage.is_some_and(|time| time.elapsed() < WORKER_TIMEOUT) {
            // Nobody could send a heartbeat during the outage, so workers get their full time again.
            survey.living_workers.extend(&self.living_workers);
        }
        for &dead in self.living_workers.difference(&survey.living_workers) {
            queue.purge(dead).await?;
        }
        let stranded = self.sent.extract_if(|_, sent| {
            let is_lost = !survey.recipients.contains(&sent.recipient);
            let is_for_the_dead = sent.recipient.worker().is_some_and(|id| !survey.living_workers.contains(&id));
            is_lost || is_for_the_dead
        });
        self.unsent.extend(stranded.map(|(_, sent)| sent.shard));
        self.living_workers = survey.living_workers;
        self.last_survey = Some(Instant::now());
        Ok(())
    }

    /// Chooses the living worker that has the shard's data, unless that one has its share of the job already.
    fn recipient_of(&self, shard: &Pending) -> Recipient {
        let Some(holder) = locked(&self.dispatcher.holders).get(&shard.data_hash()).copied() else {
            return Recipient::AnyWorker;
        };
        let even_share = self.total_steps.div_ceil(self.living_workers.len().max(1) as u64);
        let is_within_share = self.steps_sent.get(&holder).is_none_or(|&sent| sent + shard.steps / 2 <= even_share);
        if self.living_workers.contains(&holder) && is_within_share {
            Recipient::Worker(holder)
        } else {
            Recipient::AnyWorker
        }
    }

    /// Puts every shard that is not in the queue there.
    async fn send(&mut self) -> Result<(), QueueError> {
        if self.last_survey.is_none_or(|time| time.elapsed() >= HEARTBEAT) {
            self.reclaim().await?;
        }
        while let Some(shard) = self.unsent.first().cloned() {
            let recipient = self.recipient_of(&shard);
            self.dispatcher.queue.publish(recipient, shard.id).await?;
            if let Recipient::Worker(worker) = recipient {
                *self.steps_sent.entry(worker).or_default() += shard.steps;
            }
            self.unsent.remove(0);
            self.sent.insert(shard.id, Sent { shard, recipient });
        }
        Ok(())
    }
}

impl Drop for Schedule<'_> {
    fn drop(&mut self) {
        let mut pending = locked(&self.dispatcher.pending);
        for id in self.sent.keys() {
            pending.remove(id);
        }
        for shard in &self.unsent {
            pending.remove(&shard.id);
        }
    }
}

/// Gives the hash of a source. The store has those of parts and keys, and any other source is read.
fn hash_of(store: &Store, scope: &Scope, source: Source) -> Result<Hash, Problem> {
    match source {
        Source::Part(batch, part) => match scope.views.locate(batch, part)? {
            Location::Stored { batch, part } => Ok(store.part_hash(&scope.owner, batch, part)?),
            Location::Blank => Ok(blake3::hash(&scope.read(store, source)?).into()),
        },
        Source::Key(spec) => Ok(store.key_hash(&scope.owner, scope.master, spec)?),
        _ => Ok(blake3::hash(&scope.read(store, source)?).into()),
    }
}

/// Lists all that a shard reads, with hashes. `known_hashes` keeps those that other shards of the job may need too.
fn assign(
    store: &Store,
    scope: &Scope,
    shard: Shard,
    job_keys: &BTreeSet<KeySpec>,
    known_hashes: &mut HashMap<Source, Hash>,
) -> Result<Assignment, Problem> {
    let keys = match &shard {
        Shard::Gwas(shard) => shard.keys(),
        Shard::JointGwas(shard) => shard.keys(),
        Shard::Transposed(shard) => shard.keys(),
        _ => job_keys.clone(),
    };
    let mut sources = Vec::new();
    for source in shard.sources().into_iter().chain(keys.into_iter().map(Source::Key)) {
        // An input has a hash only once it has come, so no worker ever waits for a client.
        let hash = match known_hashes.get(&source) {
            Some(&hash) => hash,
            None => hash_of(store, scope, source)?,
        };
        if !matches!(source, Source::Part(..)) {
            known_hashes.insert(source, hash);
        }
        sources.push((source, hash));
    }
    Ok(Assignment { shard, sources })
}

fn unknown_shard(id: Id) -> Problem {
    Problem::not_found(format!("unfinished shard {id}"))
}

impl Dispatcher {
    pub fn new(queue: Queue) -> Self {
        Self {
            _upkeep: Upkeep::start(queue.clone()),
            queue,
            runtime: Handle::current(),
            pending: Mutex::default(),
            holders: Mutex::default(),
        }
    }

    /// Finds a shard that is still wanted.
    pub fn find(&self, id: Id) -> Result<Arc<Pending>, Problem> {
        match locked(&self.pending).get(&id) {
            Some(shard) if !shard.scope.job.is_cancelled() => Ok(shard.clone()),
            _ => Err(unknown_shard(id)),
        }
    }

    /// Takes a shard's yields. Only the first to arrive finds the shard, so it counts once.
    pub fn finish(&self, id: Id, worker: Id, Yields(yields): Yields) -> Result<(), Problem> {
        if yields.len() != self.find(id)?.assignment.shard.yields() {
            return Err(Problem::invalid("these are not all of the shard's results"));
        }
        let shard = locked(&self.pending).remove(&id).ok_or_else(|| unknown_shard(id))?;
        self.remember_holder(&shard, worker);
        let accepted = yields.into_iter().try_for_each(|yielded| shard.scope.job.accept(yielded));
        let outcome = accepted.and_then(|()| shard.advance_to(shard.steps));
        let _ = shard.outcomes.send(outcome.and(Ok(id)));
        Ok(())
    }

    /// Notes that this worker has the shard's data cached, so that later shards on that data can go to it.
    fn remember_holder(&self, shard: &Pending, worker: Id) {
        let mut holders = locked(&self.holders);
        if holders.len() >= MAX_HOLDERS {
            holders.clear();
        }
        holders.insert(shard.data_hash(), worker);
    }

    /// Has workers run the shards, and waits for all of them. Call it off the async threads.
    pub(super) fn run(
        &self,
        store: &Store,
        scope: &Arc<Scope>,
        shards: Vec<Shard>,
        keys: &BTreeSet<KeySpec>,
    ) -> Result<(), Problem> {
        let mut schedule = Schedule::new(self, shards.iter().map(Shard::steps).sum());
        let (outcome_sender, outcomes) = mpsc::channel();
        let mut known_hashes = HashMap::new();
        let mut last_queue_contact = Instant::now();
        let mut unfinished = shards.len();
        let mut unassigned = shards.into_iter();
        while unfinished > 0 {
            // Each pass assigns one shard, so that workers start before all the sources have been hashed.
            let mut wait = HEARTBEAT / 4;
            if let Some(shard) = unassigned.next() {
                wait = Duration::ZERO;
                schedule.add(Pending {
                    id: random_id()?,
                    scope: scope.clone(),
                    steps: shard.steps(),
                    assignment: assign(store, scope, shard, keys, &mut known_hashes)?,
                    tally: Mutex::default(),
                    outcomes: outcome_sender.clone(),
                });
            }

            let is_stalled = match self.runtime.block_on(schedule.send()) {
                Ok(()) => {
                    last_queue_contact = Instant::now();
                    schedule.living_workers.is_empty()
                }
                Err(error) if last_queue_contact.elapsed() > LONGEST_OUTAGE => return Err(Problem::internal(error)),
                Err(error) => {
                    tracing::warn!(%error, "the queue is away");
                    schedule.last_outage = Some(Instant::now());
                    true
                }
            };
            scope.job.update(|status| status.waiting_for_worker = is_stalled)?;

            let first_outcome = outcomes.recv_timeout(wait);
            for outcome in first_outcome.into_iter().chain(outcomes.try_iter()) {
                schedule.remove(outcome?);
                unfinished -= 1;
            }
        }
        scope.job.update(|status| status.waiting_for_worker = false)
    }
}
