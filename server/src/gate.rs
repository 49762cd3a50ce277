//! What every request to the API passes: its token, its rate, its body's share of memory, and the audit log.

use std::time::Instant;

use axum::body::HttpBody;
use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use veil_protocol::api::Role;
use veil_protocol::kv::Tag;
use veil_protocol::{Id, Name};
use veil_store::{Grant, Tokens};

use crate::problem::Problem;
use crate::server::Server;

/// All callers without a valid token share this rate, which bounds what they add to the audit log.
const STRANGERS_PER_SECOND: u32 = 100;

/// A body counts as at most this many bytes, and as exactly this many if its length is unknown.
const LARGEST_BODY: u64 = 1 << 30;

/// Somebody who may use the API.
struct Caller {
    /// The id of their token. A caller inside the server's own process has none.
    token: Option<Id>,
    grant: Grant,
    is_operator: bool,
}

/// Marks a request from the system user who owns the store: through the store's own home, or in a visit.
#[derive(Clone, Copy)]
pub(crate) struct FromOperator;

/// Takes the token from an `Authorization: Bearer` header.
pub(crate) fn bearer_token(headers: &HeaderMap) -> Option<String> {
    let authorization = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
    let (scheme, token) = authorization.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("bearer") { Some(token.trim().to_owned()) } else { None }
}

/// Finds the caller whose token a request shows.
async fn authenticate(server: &Server, headers: &HeaderMap) -> Result<Caller, Problem> {
    let refusal = |cause| Problem::new(StatusCode::UNAUTHORIZED, cause);
    let Some(token) = bearer_token(headers) else {
        return Err(refusal("this needs an access token, which `veil token create` makes on the server"));
    };
    let id = Tokens::id(&token);
    if server.shared.visits.admits(&token, Instant::now()) {
        return Ok(Caller {
            token: Some(id),
            grant: Grant::new(Name::default_owner(), Role::Owner),
            is_operator: true,
        });
    }
    match server.blocking(move |store| store.tokens().find(&token)).await? {
        Some(grant) => Ok(Caller { token: Some(id), grant, is_operator: false }),
        None => Err(refusal("the server does not know this access token, or it was revoked")),
    }
}

/// Whether a request that succeeded belongs in the audit log. Changes and exports do, but not each of their parts.
fn is_audited(method: &Method, route: &str, path: &str) -> bool {
    match *method {
        // Fetching a collection's first page stands for listing or exporting it.
        Method::GET if route.contains("/pages/") => path.ends_with(&Tag::FIRST.to_string()),
        // Fetching a batch's first part stands for exporting the batch.
        Method::GET => route.contains("/parts/") && path.ends_with("/0"),
        _ => !route.ends_with("{index}") && !route.ends_with("{key}") && !route.starts_with("/v1/shards"),
    }
}

/// Runs a request's handler, unless its token is over its rate or its body would not fit in memory.
async fn run_within_limits(
    server: &Server,
    token: Option<Id>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let per_second = server.shared.limits.requests_per_second;
    if token.is_some() && !server.shared.rate_limiter.allow(token, per_second) {
        return Err(Problem::busy(format!("a token may make {per_second} requests a second")));
    }
    let kilobytes = request.body().size_hint().upper().unwrap_or(LARGEST_BODY).min(LARGEST_BODY) / 1000;
    let Ok(_reserved_memory) = server.shared.body_kilobytes.try_acquire_many(kilobytes as u32) else {
        return Err(Problem::busy("the server is receiving all that its memory holds"));
    };
    Ok(next.run(request).await)
}

/// Audits the refusal of a caller without a token, unless such callers are over their rate.
pub(crate) async fn audit_stranger(server: &Server, event: Value) {
    if server.shared.rate_limiter.allow(None, STRANGERS_PER_SECOND) {
        server.audit(event).await;
    }
}

/// The middleware in front of the API. It identifies the caller, applies the limits, and audits the outcome.
pub(crate) async fn guard(State(server): State<Server>, mut request: Request, next: Next) -> Response {
    let route = request.extensions().get::<MatchedPath>().map_or("", MatchedPath::as_str).to_owned();
    let method = request.method().clone();
    let path = request.uri().path().to_owned();
    let caller = match request.extensions().get::<Grant>().cloned() {
        // Only the embedded router attaches a grant before the gate.
        Some(grant) => Ok(Caller { token: None, grant, is_operator: true }),
        None => authenticate(&server, request.headers()).await,
    };

    let mut event = json!({"method": method.as_str(), "route": route});
    let response = match caller {
        Ok(Caller { token, grant, is_operator }) => {
            event["owner"] = json!(grant.owner);
            event["role"] = json!(grant.role);
            event["token"] = json!(token);
            request.extensions_mut().insert(grant);
            if is_operator {
                request.extensions_mut().insert(FromOperator);
            }
            run_within_limits(&server, token, request, next).await.into_response()
        }
        Err(problem) if server.shared.rate_limiter.allow(None, STRANGERS_PER_SECOND) => problem.into_response(),
        // Beyond their rate, strangers are refused without a line in the audit log.
        Err(problem) => return problem.into_response(),
    };

    let status = response.status();
    let is_denied = matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN);
    if is_denied || (status.is_success() && is_audited(&method, &route, &path)) {
        event["status"] = json!(status.as_u16());
        // A path that was refused could hold anything, so it is left out.
        event["path"] = if is_denied { json!(null) } else { json!(path) };
        server.audit(event).await;
    }
    response
}
