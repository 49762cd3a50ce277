//! Veil's REST server. It keeps ciphertexts and computes on them, and never holds a key that decrypts.
//!
//! Open a [`Server`] on a folder, and serve its [`router`](Server::router). The feature `workers`, which is on by
//! default, lets other processes share the server's jobs through NATS.

mod auth;
mod gate;
mod jobs;
mod limits;
mod observe;
mod page;
mod private_gets;
mod problem;
#[cfg(feature = "workers")]
mod queue;
mod repeats;
mod routes;
mod sample;
mod server;
mod shard;
mod visits;
mod web;
#[cfg(feature = "workers")]
mod worker;

pub use veil_protocol::Name;
pub use veil_protocol::api::Role;
pub use veil_store::{Error as StoreError, Grant, Health, Repair, Tokens};

pub use crate::limits::Limits;
pub use crate::observe::Audit;
#[cfg(feature = "workers")]
pub use crate::queue::{Nats, QueueError};
pub use crate::server::Server;
pub use crate::web::{Origin, Web};
#[cfg(feature = "workers")]
pub use crate::worker::{Cache, Link, Worker};
