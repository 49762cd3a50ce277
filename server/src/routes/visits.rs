//! Following a link that `veil serve --open` made, and the sample store that a visit may use.

use std::path::PathBuf;
use std::time::Instant;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json, Router};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::sync::OnceCell;
use tower::ServiceExt;
use utoipa::ToSchema;
use veil_protocol::Name;
use veil_protocol::api::Role;
use veil_store::{Grant, Tokens};

use crate::gate::{audit_stranger, bearer_token};
use crate::problem::Problem;
use crate::server::{Sample, SampleServer, Server};

/// The sample store's routes stand under this path.
pub(super) const SAMPLE_PATH: &str = "/sample";

/// What each visit may keep in its sample store.
const SAMPLE_QUOTA_BYTES: u64 = 4_000_000_000;

/// The bytes of the requests to one sample store that may be in memory at once.
const SAMPLE_BODY_BYTES: u64 = 1_100_000_000;

/// The longest body that can hold a link's code.
pub(super) const MAX_BODY_BYTES: usize = 1024;

#[derive(Deserialize, ToSchema)]
pub(super) struct Link {
    /// What follows `#connect=` in the link.
    code: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Visit {
    /// An owner's token that can also make tokens. It lasts a day, or until the server stops.
    token: String,
    /// Whose data it reaches.
    #[schema(value_type = String)]
    owner: Name,
    /// The key file of the server's home, still locked, if it has one.
    key_file: Option<String>,
    /// The way to this visit's sample store.
    sample: SampleAccess,
}

#[derive(Serialize, ToSchema)]
pub(super) struct SampleAccess {
    /// The whole API stands under this path too, on a store that is erased when the visit has ended.
    path: &'static str,
    /// An owner's token for that store.
    token: String,
}

/// Trade the code of a link from `veil serve --open` for a token. A code works once, within ten minutes.
#[utoipa::path(post, path = "/v1/visits", operation_id = "begin_visit", security(()), request_body = Link,
    responses((status = 201, description = "The visit", body = Visit)))]
pub(super) async fn begin(
    State(server): State<Server>,
    Json(link): Json<Link>,
) -> Result<(StatusCode, Json<Visit>), Problem> {
    let Some(offer) = server.shared.visits.follow(&link.code, Instant::now()) else {
        audit_stranger(&server, json!({"method": "POST", "route": "/v1/visits", "status": 401})).await;
        let cause = "this link has been used, or has expired: `veil serve --open` makes a new one";
        return Err(Problem::new(StatusCode::UNAUTHORIZED, cause));
    };
    let token = server.shared.visits.begin().map_err(Problem::internal)?;
    let owner = Name::default_owner();
    server.audit(json!({"visit": Tokens::id(&token), "owner": owner})).await;

    let folder = server.shared.sample_folder.inner(&Tokens::id(&token).to_string());
    let sample_token = server.shared.visits.add_sample(Sample { opened: OnceCell::new(), folder });
    let sample = SampleAccess { path: SAMPLE_PATH, token: sample_token.map_err(Problem::internal)? };
    Ok((StatusCode::CREATED, Json(Visit { token, owner, key_file: offer.key_file, sample })))
}

/// Opens a server on a sample store. Its work comes on top of the real store's, so its limits are low.
async fn open_sample(server: &Server, folder: PathBuf) -> Result<SampleServer, Problem> {
    let mut limits = server.shared.limits;
    limits.storage_bytes = limits.storage_bytes.min(SAMPLE_QUOTA_BYTES);
    limits.body_bytes = limits.body_bytes.min(SAMPLE_BODY_BYTES);
    limits.running_jobs = 1;
    let server = server.blocking(move |_| Server::open(&folder, limits)).await?;
    // Only a request with the sample's token gets this far, and the store has no other owner.
    let owner = Extension(Grant::new(Name::default_owner(), Role::Owner));
    let router = Router::from(server.guarded_routes()).layer(owner).with_state(server.clone());
    Ok(SampleServer { server, router })
}

/// Passes a request on to the sample store whose token it shows.
pub(super) async fn to_sample(State(server): State<Server>, request: Request) -> Result<Response, Problem> {
    let token = bearer_token(request.headers()).unwrap_or_default();
    let Some(sample) = server.shared.visits.sample(&token, Instant::now()) else {
        let cause = "these samples have ended with their visit: `veil serve --open` starts afresh";
        return Err(Problem::new(StatusCode::UNAUTHORIZED, cause));
    };
    let opened = sample.opened.get_or_try_init(|| open_sample(&server, sample.folder.path().to_owned())).await?;
    Ok(opened.router.clone().oneshot(request).await.into_response())
}
