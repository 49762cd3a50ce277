//! What every request to the API passes: its token, its rate, its body's share of memory, and the audit log.

use axum::body::HttpBody;
use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use serde_json::json;
use veil_protocol::Id;
use veil_store::{Grant, Tokens};

use crate::{Problem, Server};

/// All callers without a valid token share this rate, which bounds what they add to the audit log.
const STRANGERS_PER_SECOND: u32 = 100;

/// What a body of unknown length counts as.
const LARGEST_BODY: u64 = 1 << 30;

async fn authenticate(server: &Server, headers: &HeaderMap) -> Result<(Id, Grant), Problem> {
    let refusal = |cause| Problem::new(StatusCode::UNAUTHORIZED, cause);
    let token = match headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' ')) {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => token.trim().to_owned(),
        _ => return Err(refusal("this needs an access token, which `veil token create` makes on the server")),
    };
    let (id, found) = (Tokens::id(&token), server.blocking(move |store| store.tokens().find(&token)).await?);
    found
        .map(|grant| (id, grant))
        .ok_or_else(|| refusal("the server does not know this access token, or it was revoked"))
}

/// Changes and exports are audited, but not each of their parts.
fn is_audited(method: &Method, route: &str, path: &str) -> bool {
    match *method {
        Method::GET => route.contains("/parts/") && path.ends_with("/0"),
        _ => !route.ends_with("{index}") && !route.ends_with("{key}") && !route.starts_with("/v1/shards"),
    }
}

async fn admit(server: &Server, token: Option<Id>, request: Request, next: Next) -> Result<Response, Problem> {
    let limits = server.0.limits;
    if token.is_some() && !server.0.buckets.take(token, limits.requests_per_second) {
        return Err(Problem::busy(format!("a token may make {} requests a second", limits.requests_per_second)));
    }
    let kilobytes = request.body().size_hint().upper().unwrap_or(LARGEST_BODY).min(LARGEST_BODY) / 1000;
    let _share = server
        .0
        .bodies
        .try_acquire_many(kilobytes as u32)
        .map_err(|_| Problem::busy("the server is receiving all that its memory holds"))?;
    Ok(next.run(request).await)
}

pub(crate) async fn guard(State(server): State<Server>, mut request: Request, next: Next) -> Response {
    let route = request.extensions().get::<MatchedPath>().map_or("", MatchedPath::as_str).to_owned();
    let (method, path) = (request.method().clone(), request.uri().path().to_owned());
    let caller = match request.extensions().get::<Grant>().cloned() {
        Some(embedded) => Ok((None, embedded)),
        None => authenticate(&server, request.headers()).await.map(|(id, grant)| (Some(id), grant)),
    };
    let mut event = json!({"method": method.as_str(), "route": route});
    let response = match caller {
        Ok((token, grant)) => {
            (event["owner"], event["role"], event["token"]) = (json!(grant.owner), json!(grant.role), json!(token));
            request.extensions_mut().insert(grant);
            admit(&server, token, request, next).await.into_response()
        }
        Err(problem) if server.0.buckets.take(None, STRANGERS_PER_SECOND) => problem.into_response(),
        Err(problem) => return problem.into_response(),
    };
    let status = response.status();
    if matches!(status.as_u16(), 401 | 403) || status.is_success() && is_audited(&method, &route, &path) {
        // A path that was refused could hold anything.
        (event["status"], event["path"]) = (json!(status.as_u16()), json!(status.is_success().then_some(path)));
        let audit = server.0.audit.clone();
        let _ = tokio::task::spawn_blocking(move || audit.write(event)).await;
    }
    response
}
