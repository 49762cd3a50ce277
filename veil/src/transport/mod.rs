//! How requests reach a store: through HTTP, a running server's local socket, or its routes inside this process.

#[cfg(feature = "embedded")]
pub(crate) mod embedded;
#[cfg(feature = "remote")]
pub(crate) mod http;
#[cfg(all(unix, feature = "embedded"))]
pub(crate) mod local;

use std::pin::Pin;
use std::sync::Arc;

use veil_client::{Reply, Request, Response, Transport};

/// A request on its way. It fails with the reason why no response came.
pub(crate) type Exchange = Pin<Box<dyn Future<Output = Result<Response, String>> + Send>>;

/// The way to one store, which every call of a handle shares.
pub(crate) trait Route: Send + Sync {
    fn exchange(&self, request: Request) -> Exchange;
}

/// When and where an exchange runs.
#[derive(Clone, Copy)]
pub(crate) enum Start {
    /// On the runtime's threads, so that it goes on while the caller encrypts.
    AtOnce,
    /// On the caller's thread.
    WhenAwaited,
}

/// A route as one call's client sees it.
pub(crate) struct Carrier {
    pub route: Arc<dyn Route>,
    pub runtime: tokio::runtime::Handle,
    pub start: Start,
}

impl Transport for Carrier {
    fn send(&self, request: Request) -> Reply {
        let exchange = self.route.exchange(request);
        match self.start {
            Start::AtOnce => {
                let task = self.runtime.spawn(exchange);
                Box::pin(async { task.await.unwrap_or_else(|error| Err(error.to_string())) })
            }
            Start::WhenAwaited => {
                let runtime = self.runtime.clone();
                // The caller may be in a task of its own runtime, whose share of time would never be renewed here.
                let mut exchange = tokio::task::coop::unconstrained(exchange);
                Box::pin(std::future::poll_fn(move |context| {
                    let _within_runtime = runtime.enter();
                    Pin::new(&mut exchange).poll(context)
                }))
            }
        }
    }
}
