//! Veil's REST server. It keeps ciphertexts and computes on them, and never holds a key that decrypts.

mod auth;
mod jobs;
mod problem;
mod routes;
mod web;

use std::path::Path;
use std::sync::Arc;

use axum::{Extension, Router};
pub use veil_protocol::Name;
pub use veil_protocol::api::Role;
use veil_store::Store;
pub use veil_store::{Error as StoreError, Grant, Tokens};

use crate::jobs::Jobs;
use crate::problem::Problem;
pub use crate::web::{Origin, Web};

/// An open store, and the jobs that run on it.
#[derive(Clone)]
pub struct Server {
    store: Arc<Store>,
    jobs: Arc<Jobs>,
}

impl Server {
    /// Opens the store in `root`, or makes one there.
    pub fn open(root: &Path) -> Result<Self, StoreError> {
        Ok(Self { store: Arc::new(Store::open(root)?), jobs: Arc::default() })
    }

    /// The routes for a network, where every caller shows a token.
    pub fn router(&self, web: Web) -> Router {
        routes::router(self.clone(), web)
    }

    /// The same routes for use inside one process, where the caller is the default owner. Never give it a socket.
    pub fn embedded_router(&self) -> Router {
        self.router(Web::default()).layer(Extension(Grant::new(Name::default_owner(), Role::Owner)))
    }

    /// Stops every job.
    pub fn stop_jobs(&self) {
        self.jobs.cancel_all();
    }

    /// Runs disk or processor work off the async threads.
    async fn blocking<T: Send + 'static, E: Into<Problem> + Send + 'static>(
        &self,
        work: impl FnOnce(&Store) -> Result<T, E> + Send + 'static,
    ) -> Result<T, Problem> {
        let store = self.store.clone();
        tokio::task::spawn_blocking(move || work(&store)).await.map_err(Problem::internal)?.map_err(Into::into)
    }
}
