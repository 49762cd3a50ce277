//! The work queue on NATS JetStream. A message holds a shard's id and nothing else.
//!
//! Each worker has a lane of its own, and all share one more. JetStream redelivers what is not acknowledged, and a
//! second stream, whose messages expire, says which workers are alive.

use std::collections::HashSet;
use std::fmt::Display;
use std::path::PathBuf;
use std::time::Duration;

use async_nats::jetstream;
use async_nats::jetstream::consumer::{PullConsumer, pull};
use async_nats::jetstream::stream::{self, RetentionPolicy};
use async_nats::{ConnectOptions, ServerAddr};
use futures_util::TryStreamExt;
use veil_protocol::Id;

/// How often a worker says that it is alive, and that it still has its shard.
pub(crate) const HEARTBEAT: Duration = Duration::from_secs(1);

/// After this long without that, it counts as dead.
const SILENCE: Duration = Duration::from_secs(10);

/// How to reach NATS.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Nats {
    /// One URL, or several with commas between. A URL may hold `user:password@` or `token@`.
    pub url: String,
    /// A credentials file, as `nsc` writes it.
    pub credentials: Option<PathBuf>,
    /// PEM certificates to trust in place of the system's. With them, TLS is required.
    pub authority: Option<PathBuf>,
    /// A PEM certificate to show, and its key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

/// Why a server or a worker cannot use the queue.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct QueueError(pub(crate) String);

pub(crate) fn failed(cause: impl Display) -> QueueError {
    QueueError(format!("NATS: {cause}"))
}

impl Nats {
    async fn connect(&self) -> Result<async_nats::Client, QueueError> {
        let addresses: Vec<ServerAddr> =
            self.url.split(',').map(|url| url.trim().parse()).collect::<Result<_, _>>().map_err(failed)?;
        let mut options = match addresses.iter().find_map(|address| Some((address.username()?, address.password()))) {
            Some((user, Some(password))) => ConnectOptions::with_user_and_password(decoded(user), decoded(password)),
            Some((token, None)) => ConnectOptions::with_token(decoded(token)),
            None => ConnectOptions::new(),
        };
        if let Some(path) = &self.credentials {
            let unusable = |error| failed(format_args!("cannot use {}: {error}", path.display()));
            options = options.credentials_file(path).await.map_err(unusable)?;
        }
        if let Some(path) = &self.authority {
            options = options.add_root_certificates(path.clone()).require_tls(true);
        }
        if let Some((certificate, key)) = &self.identity {
            options = options.add_client_certificate(certificate.clone(), key.clone()).require_tls(true);
        }
        let places: Vec<_> = addresses.iter().map(|address| format!("{}:{}", address.host(), address.port())).collect();
        let unreachable = |error| failed(format_args!("cannot connect to {}: {error}", places.join(" or ")));
        options.name("veil").connect(addresses).await.map_err(unreachable)
    }
}

fn decoded(text: &str) -> String {
    percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned()
}

/// A worker's own lane or, with none, the shared one.
pub(crate) type Lane = Option<Id>;

fn lane_name(lane: Lane) -> String {
    lane.map_or_else(|| "any".to_owned(), |worker| worker.to_string())
}

/// What the subjects of a stream's messages end in.
async fn endings(stream: stream::Stream) -> Result<HashSet<Lane>, QueueError> {
    let subjects = stream.info_with_subjects(">").await.map_err(failed)?;
    subjects.map_ok(|(subject, _)| subject.rsplit('.').next()?.parse().ok()).try_collect().await.map_err(failed)
}

pub(crate) struct Queue {
    pub name: String,
    jetstream: jetstream::Context,
}

/// What the queue looks like now.
pub(crate) struct Survey {
    /// The lanes that hold a message, whether it waits or is in a worker's hands.
    pub lanes: HashSet<Lane>,
    pub workers: HashSet<Id>,
}

impl Queue {
    /// The server's queue, which it makes if need be.
    pub async fn open(nats: &Nats, name: String) -> Result<Self, QueueError> {
        let queue = Self { name, jetstream: jetstream::new(nats.connect().await?) };
        queue.establish().await.map_err(|error| QueueError(format!("{error} (JetStream needs `nats-server -js`)")))?;
        Ok(queue)
    }

    /// A queue that its server has made.
    pub async fn join(nats: &Nats, name: String) -> Result<Self, QueueError> {
        let jetstream = jetstream::new(nats.connect().await?);
        let absent = |error| {
            failed(format_args!("the server's queue is not here; give the --nats that the server has ({error})"))
        };
        jetstream.get_stream(&name).await.map_err(absent)?;
        Ok(Self { name, jetstream })
    }

    pub async fn establish(&self) -> Result<(), QueueError> {
        self.stream().await.map(drop)
    }

    /// A key-value bucket would do, but `async-nats` cannot make one on NATS 2.9.
    async fn roster(&self) -> Result<stream::Stream, QueueError> {
        let config = stream::Config {
            name: format!("{}-workers", self.name),
            subjects: vec![self.sign_of("*")],
            max_age: SILENCE,
            max_messages_per_subject: 1,
            ..Default::default()
        };
        self.jetstream.get_or_create_stream(config).await.map_err(failed)
    }

    fn sign_of(&self, worker: impl Display) -> String {
        format!("{}.alive.{worker}", self.name)
    }

    async fn put(&self, subject: String, text: String) -> Result<(), QueueError> {
        self.jetstream.publish(subject, text.into()).await.map_err(failed)?.await.map(drop).map_err(failed)
    }

    async fn stream(&self) -> Result<stream::Stream, QueueError> {
        let (name, subjects) = (self.name.clone(), vec![format!("{}.*", self.name)]);
        let config = stream::Config { name, subjects, retention: RetentionPolicy::WorkQueue, ..Default::default() };
        self.jetstream.get_or_create_stream(config).await.map_err(failed)
    }

    fn subject(&self, lane: Lane) -> String {
        format!("{}.{}", self.name, lane_name(lane))
    }

    pub async fn survey(&self) -> Result<Survey, QueueError> {
        let lanes = endings(self.stream().await?).await?;
        Ok(Survey { lanes, workers: endings(self.roster().await?).await?.into_iter().flatten().collect() })
    }

    pub async fn publish(&self, lane: Lane, shard: Id) -> Result<(), QueueError> {
        self.put(self.subject(lane), shard.to_string()).await
    }

    /// Drops a dead worker's lane, and what waits in it.
    pub async fn close(&self, worker: Id) -> Result<(), QueueError> {
        let stream = self.stream().await?;
        stream.purge().filter(self.subject(Some(worker))).await.map_err(failed)?;
        // Another job may have removed it already.
        let _ = stream.delete_consumer(&lane_name(Some(worker))).await;
        Ok(())
    }

    pub async fn consumer(&self, lane: Lane) -> Result<PullConsumer, QueueError> {
        let config = pull::Config {
            durable_name: Some(lane_name(lane)),
            filter_subject: self.subject(lane),
            ack_wait: SILENCE,
            max_ack_pending: -1,
            max_waiting: 1 << 16,
            ..pull::Config::default()
        };
        self.stream().await?.get_or_create_consumer(&lane_name(lane), config).await.map_err(failed)
    }

    pub async fn announce(&self, worker: Id) -> Result<(), QueueError> {
        if self.put(self.sign_of(worker), String::new()).await.is_ok() {
            return Ok(());
        }
        self.roster().await?;
        self.put(self.sign_of(worker), String::new()).await
    }

    pub async fn withdraw(&self, worker: Id) -> Result<(), QueueError> {
        self.roster().await?.purge().filter(self.sign_of(worker)).await.map(drop).map_err(failed)
    }
}
