//! Following a link that `veil serve --open` made, and the sample store that a visit may use.

use std::time::Instant;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tower::ServiceExt;
use utoipa::ToSchema;
use veil_protocol::Name;
use veil_protocol::api::Role;
use veil_store::{Grant, Tokens};

use crate::gate::audit_stranger;
use crate::problem::Problem;
use crate::server::{SampleStore, Server};

/// The sample store's routes stand under this path.
pub(super) const SAMPLE_PATH: &str = "/sample";

/// What each visit may keep in the sample store.
const SAMPLE_QUOTA_BYTES: u64 = 4_000_000_000;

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
    /// The way to the sample store, unless that cannot be opened.
    sample: Option<SampleAccess>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct SampleAccess {
    /// The whole API stands under this path too, on a store that is erased when the server stops.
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

    // On a full disk there is no room for samples, and the visit is needed all the more, to delete something.
    let sample = admit_to_samples(&server, &token).await;
    let sample = sample.inspect_err(|cause| tracing::warn!(%cause, "the sample store cannot be used")).ok();
    Ok((StatusCode::CREATED, Json(Visit { token, owner, key_file: offer.key_file, sample })))
}

/// Opens a server on the sample store's folder.
async fn open_samples(server: &Server) -> Result<SampleStore, Problem> {
    let folder = server.shared.sample_folder.path().to_owned();
    let mut limits = server.shared.limits;
    limits.storage_bytes = limits.storage_bytes.min(SAMPLE_QUOTA_BYTES);
    let server = server.blocking(move |_| Server::open(&folder, limits)).await?;
    let router = Router::from(server.guarded_routes()).with_state(server.clone());
    Ok(SampleStore { server, router })
}

/// Makes a visit an owner of its own in the sample store, so that it never meets data under another throwaway key.
async fn admit_to_samples(server: &Server, visit_token: &str) -> Result<SampleAccess, Problem> {
    let samples = server.shared.sample_store.get_or_try_init(|| open_samples(server)).await?;
    let owner = format!("visit-{}", Tokens::id(visit_token)).parse().map_err(Problem::internal)?;
    let token = samples.server.blocking(move |store| store.tokens().create(&Grant::new(owner, Role::Owner))).await?;
    Ok(SampleAccess { path: SAMPLE_PATH, token })
}

/// Passes a request on to the sample store, which checks its token.
pub(super) async fn to_samples(State(server): State<Server>, request: Request) -> Response {
    match server.shared.sample_store.get() {
        Some(samples) => samples.router.clone().oneshot(request).await.into_response(),
        None => {
            let cause = "the samples ended when the server stopped: `veil serve --open` starts afresh";
            Problem::new(StatusCode::UNAUTHORIZED, cause).into_response()
        }
    }
}
