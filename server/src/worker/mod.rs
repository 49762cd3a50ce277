//! A worker: it takes shards from the queue, one at a time. It handles only ciphertexts and evaluation keys.

mod attempt;
mod cache;
mod link;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use async_nats::jetstream::consumer::PullConsumer;
use async_nats::jetstream::{AckKind, Message};
use bytes::Bytes;
pub use cache::Cache;
use futures_util::StreamExt;
pub use link::Link;
use reqwest::Method;
use tokio::runtime::Handle;
use tokio::time::{sleep, timeout};
use veil_protocol::Id;
use veil_protocol::api::{self, ShardReport};

use self::attempt::{Attempt, Warm};
use self::link::{Setback, failure};
use crate::queue::{HEARTBEAT, Nats, Queue, QueueError, failed};

/// How long an idle worker waits on its own lane before it looks at the shared one again.
const PAUSE: Duration = Duration::from_millis(50);

/// An idle worker frees its keys and rotations after this long.
const KEPT_WARM: Duration = Duration::from_secs(60);

/// A worker that has reached its server and the queue.
pub struct Worker {
    queue: Queue,
    link: Link,
    cache: Arc<Cache>,
    /// While it cannot reach its server, it counts as dead.
    is_cut_off: AtomicBool,
}

/// Stops the computing thread when its worker stops waiting for it.
struct Watched(Arc<Attempt>);

impl Drop for Watched {
    fn drop(&mut self) {
        self.0.setback.get_or_init(|| failure("the worker is stopping"));
    }
}

impl Worker {
    /// Asks the server for its queue, and joins it.
    pub async fn join(link: Link, nats: &Nats, cache: Cache) -> Result<Self, QueueError> {
        let answer =
            link.call(Method::GET, "", Bytes::new()).await.map_err(|setback| QueueError(setback.to_string()))?;
        let api::Queue { name, .. } =
            serde_json::from_slice(&answer).map_err(|_| QueueError("the server is not Veil".to_owned()))?;
        let worker = Self {
            queue: Queue::join(nats, name).await?,
            link,
            cache: Arc::new(cache),
            is_cut_off: AtomicBool::new(false),
        };
        worker.queue.announce(worker.id()).await.map(|()| worker)
    }

    /// Its id, which lasts as long as its cache.
    pub fn id(&self) -> Id {
        self.cache.id
    }

    /// Works until `stop` ends, or the server refuses its token. A shard in hand then goes to another worker.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<(), QueueError> {
        let heartbeat = async {
            loop {
                sleep(HEARTBEAT).await;
                if !self.is_cut_off.load(Ordering::Relaxed) {
                    let _ = self.queue.announce(self.id()).await;
                }
            }
        };
        let outcome = tokio::select! {
            refusal = self.work() => Err(refusal),
            () = heartbeat => Ok(()),
            () = stop => Ok(()),
        };
        let _ = timeout(HEARTBEAT, self.queue.withdraw(self.id())).await;
        outcome
    }

    async fn work(&self) -> QueueError {
        let (mut lanes, mut warm, mut busy) = (None, Warm::default(), Instant::now());
        loop {
            match timeout(5 * HEARTBEAT, self.next(&mut lanes)).await.map_err(failed).flatten() {
                Ok(Some(message)) => {
                    if let Err(refusal) = self.handle(&message, &mut warm).await {
                        return refusal;
                    }
                    busy = Instant::now();
                }
                Ok(None) if busy.elapsed() > KEPT_WARM => warm = Warm::default(),
                Ok(None) => {}
                Err(error) => {
                    tracing::warn!(%error, "the queue is away");
                    lanes = None;
                    sleep(HEARTBEAT).await;
                }
            }
        }
    }

    /// Its own lane comes first. It asks for one message at a time, so that none waits behind a busy worker.
    async fn next(&self, lanes: &mut Option<[PullConsumer; 2]>) -> Result<Option<Message>, QueueError> {
        let [own, shared] = match lanes {
            Some(lanes) => lanes,
            None => lanes.insert([self.queue.consumer(Some(self.id())).await?, self.queue.consumer(None).await?]),
        };
        for lane in [&*own, shared] {
            if let Some(message) = lane.fetch().max_messages(1).messages().await.map_err(failed)?.next().await {
                return message.map(Some).map_err(failed);
            }
        }
        own.batch()
            .max_messages(1)
            .expires(PAUSE)
            .messages()
            .await
            .map_err(failed)?
            .next()
            .await
            .transpose()
            .map_err(failed)
    }

    async fn report(&self, shard: Id, report: ShardReport) -> Result<(), Setback> {
        let body = serde_json::to_vec(&report).map_err(failure)?;
        self.link.call(Method::POST, &format!("/{shard}/reports"), body.into()).await.map(drop)
    }

    async fn handle(&self, message: &Message, warm: &mut Warm) -> Result<(), QueueError> {
        let Some(shard) = str::from_utf8(&message.payload).ok().and_then(|id| id.parse().ok()) else {
            return message.ack_with(AckKind::Term).await.or(Ok(()));
        };
        let outcome = self.attempt(shard, message, warm).await;
        let answer = match &outcome {
            Ok(()) | Err(Setback::Unwanted(_)) => AckKind::Ack,
            Err(setback) => {
                tracing::warn!(%shard, cause = %setback, "shard failed");
                let mut report = ShardReport::new(0);
                report.error = Some(setback.to_string());
                let _ = timeout(HEARTBEAT, self.report(shard, report)).await;
                AckKind::Nak(Some(HEARTBEAT))
            }
        };
        // If this is lost, the shard comes again and is found to have ended.
        let _ = message.ack_with(answer).await;
        match outcome {
            Err(Setback::Refused(cause)) => Err(QueueError(cause)),
            Err(Setback::Failed(_)) => self.regain_server().await,
            _ => Ok(()),
        }
    }

    /// Takes no shard until the server answers.
    async fn regain_server(&self) -> Result<(), QueueError> {
        loop {
            match self.link.call(Method::GET, "", Bytes::new()).await {
                Ok(_) => break,
                Err(Setback::Refused(cause)) => return Err(QueueError(cause)),
                Err(_) => self.is_cut_off.store(true, Ordering::Relaxed),
            }
            sleep(HEARTBEAT).await;
        }
        self.is_cut_off.store(false, Ordering::Relaxed);
        Ok(())
    }

    async fn attempt(&self, shard: Id, message: &Message, warm: &mut Warm) -> Result<(), Setback> {
        let mut start = ShardReport::new(0);
        start.is_start = true;
        self.report(shard, start).await?;
        tracing::info!(%shard, "shard started");
        let (link, cache, runtime) = (self.link.clone(), self.cache.clone(), Handle::current());
        let (done, fetched, setback) = Default::default();
        let watched = Watched(Arc::new(Attempt { shard, link, cache, runtime, done, fetched, setback }));
        let (attempt, own, mut lent, started) = (&watched.0, watched.0.clone(), std::mem::take(warm), Instant::now());
        let mut computing = tokio::task::spawn_blocking(move || (own.run(&mut lent), lent));
        loop {
            if let Ok(ended) = timeout(HEARTBEAT, &mut computing).await {
                let outcome;
                (outcome, *warm) = ended.map_err(failure)?;
                let (seconds, fetched_bytes) =
                    (started.elapsed().as_secs_f64(), attempt.fetched.load(Ordering::Relaxed));
                match &outcome {
                    Ok(()) => tracing::info!(%shard, seconds, fetched_bytes, "shard done"),
                    Err(Setback::Unwanted(_)) => tracing::info!(%shard, seconds, "shard no longer wanted"),
                    Err(_) => {}
                }
                return outcome;
            }
            let _ = timeout(HEARTBEAT, message.ack_with(AckKind::Progress)).await;
            let report = ShardReport::new(attempt.done.load(Ordering::Relaxed));
            if let Ok(Err(setback @ (Setback::Unwanted(_) | Setback::Refused(_)))) =
                timeout(HEARTBEAT, self.report(shard, report)).await
            {
                attempt.setback.get_or_init(|| setback);
            }
        }
    }
}
