//! The server that has a home's store open, reached through its [local socket](crate::local).

use std::path::{Path, PathBuf};
use std::time::Duration;

use axum::BoxError;
use axum::body::{Body, to_bytes};
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE, HOST, RETRY_AFTER};
use hyper_util::rt::TokioIo;
use veil_client::{Request, Response};

use super::{Exchange, Route};
use crate::local::Contact;

/// No request waits long for its answer, so a server that takes this long has hung.
const TIMEOUT: Duration = Duration::from_secs(900);

/// The route to whichever server has this store open.
pub(crate) struct Local {
    store: PathBuf,
}

/// Runs a little async work on a call's own thread, before there is a handle with a runtime.
fn run_alone<T>(work: impl Future<Output = Result<T, BoxError>>) -> Result<T, BoxError> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(work)
}

impl Local {
    /// Gives the route, if a server is listening for this store's owner now.
    pub fn find(store: &Path) -> Option<Self> {
        let contact = Contact::read(store).ok()?;
        run_alone(async { Ok(contact.connect().await.map(drop)?) }).ok()?;
        Some(Self { store: std::path::absolute(store).ok()? })
    }

    /// Sends one request with no body, and waits for its response.
    pub fn post(&self, path: &str) -> Result<Response, BoxError> {
        run_alone(ask(&self.store, axum::http::Request::post(path), Body::empty()))
    }
}

/// Sends a request on a connection of its own. The contact is read each time, so a handle outlives a restart.
async fn ask(store: &Path, head: axum::http::request::Builder, body: Body) -> Result<Response, BoxError> {
    let contact = Contact::read(store).map_err(|_| "it has stopped")?;
    let head = head.header(HOST, "localhost").header(AUTHORIZATION, format!("Bearer {}", contact.secret));
    let exchange = async {
        let (mut sender, connection) =
            hyper::client::conn::http1::handshake(TokioIo::new(contact.connect().await?)).await?;
        tokio::spawn(connection);
        let (head, body) = sender.send_request(head.body(body)?).await?.into_parts();
        let retry_after = head.headers.get(RETRY_AFTER).and_then(|value| value.to_str().ok());
        let body = to_bytes(Body::new(body), usize::MAX).await?;
        Ok::<_, BoxError>(Response::new(head.status.as_u16(), body).with_retry_after(retry_after))
    };
    tokio::time::timeout(TIMEOUT, exchange).await?
}

impl Route for Local {
    fn exchange(&self, request: Request) -> Exchange {
        let store = self.store.clone();
        let head = axum::http::Request::builder().method(request.method).uri(request.path);
        let head = head.header(CONTENT_TYPE, request.content_type);
        Box::pin(async move {
            let outcome = ask(&store, head, Body::from(request.body)).await;
            outcome.map_err(|error| format!("`veil serve` on {}: {error}", store.display()))
        })
    }
}
