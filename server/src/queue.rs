//! The work queue on NATS JetStream. A message holds a shard's id and nothing else.
//!
//! Each worker has a lane of its own, and all share one more. JetStream redelivers what is not acknowledged, and a
//! bucket whose entries expire says which workers are alive.

use std::collections::HashSet;
use std::fmt::Display;
use std::path::PathBuf;
use std::time::Duration;

use async_nats::jetstream::consumer::{PullConsumer, pull};
use async_nats::jetstream::stream::{self, RetentionPolicy};
use async_nats::jetstream::{self, kv};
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
#[derive(Debug)]
pub struct QueueError(pub(crate) String);

impl Display for QueueError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for QueueError {}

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
        options.name("veil").connect(addresses).await.map_err(|error| failed(format_args!("cannot connect: {error}")))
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

pub(crate) struct Queue {
    pub name: String,
    jetstream: jetstream::Context,
    roster: kv::Store,
}

/// What the queue looks like now.
pub(crate) struct Survey {
    /// When its stream was made. If this changes, NATS has lost the messages.
    pub epoch: i128,
    pub workers: HashSet<Id>,
}

impl Queue {
    pub async fn open(nats: &Nats, name: String) -> Result<Self, QueueError> {
        let jetstream = jetstream::new(nats.connect().await?);
        let roster = Self::roster(&jetstream, &name)
            .await
            .map_err(|error| QueueError(format!("{error} (JetStream needs `nats-server -js`)")))?;
        Ok(Self { name, jetstream, roster })
    }

    async fn roster(jetstream: &jetstream::Context, name: &str) -> Result<kv::Store, QueueError> {
        let config = kv::Config { bucket: name.to_owned(), history: 1, max_age: SILENCE, ..kv::Config::default() };
        jetstream.create_key_value(config).await.map_err(failed)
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
        let epoch = self.stream().await?.cached_info().created.unix_timestamp_nanos();
        let keys = match self.roster.keys().await {
            Ok(keys) => keys,
            Err(_) => Self::roster(&self.jetstream, &self.name).await?.keys().await.map_err(failed)?,
        };
        let keys =
            tokio::time::timeout(SILENCE / 2, keys.try_collect::<Vec<_>>()).await.map_err(failed)?.map_err(failed)?;
        Ok(Survey { epoch, workers: keys.iter().filter_map(|key| key.parse().ok()).collect() })
    }

    pub async fn publish(&self, lane: Lane, shard: Id) -> Result<(), QueueError> {
        let sent = self.jetstream.publish(self.subject(lane), shard.to_string().into()).await.map_err(failed)?;
        sent.await.map(drop).map_err(failed)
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
        if self.roster.put(worker.to_string(), "".into()).await.is_err() {
            Self::roster(&self.jetstream, &self.name)
                .await?
                .put(worker.to_string(), "".into())
                .await
                .map_err(failed)?;
        }
        Ok(())
    }

    pub async fn withdraw(&self, worker: Id) -> Result<(), QueueError> {
        self.roster.delete(worker.to_string()).await.map_err(failed)
    }
}
