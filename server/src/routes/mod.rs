//! The REST API. Each handler's annotation is its entry in /openapi.json.

mod binary;
mod datasets;
mod jobs;
mod keys;
mod ledgers;
mod openapi;
mod tokens;
mod uploads;

use std::time::Instant;

use axum::extract::{MatchedPath, Request};
use axum::middleware::{Next, from_fn, map_response};
use axum::response::Response;
use axum::routing::get;
use axum::{Json, Router};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::{Server, Web, problem};

pub(crate) fn router(server: Server, web: Web) -> Router {
    let (router, routes) = OpenApiRouter::new()
        .routes(routes!(health))
        .routes(routes!(datasets::list))
        .routes(routes!(datasets::show, datasets::delete))
        .routes(routes!(datasets::header))
        .routes(routes!(ledgers::fetch, ledgers::replace))
        .routes(routes!(uploads::begin))
        .routes(routes!(uploads::put_part))
        .routes(routes!(uploads::commit))
        .routes(routes!(uploads::abort))
        .routes(routes!(keys::list))
        .routes(routes!(keys::put))
        .routes(routes!(jobs::submit))
        .routes(routes!(jobs::status, jobs::cancel))
        .routes(routes!(jobs::input))
        .routes(routes!(jobs::result))
        .routes(routes!(tokens::invite))
        .split_for_parts();
    let document = openapi::document(routes);
    let router = web.add_page(router.route("/openapi.json", get(|| async { Json(document) })).with_state(server));
    web.add_headers(router.layer(map_response(problem::as_json))).layer(from_fn(log))
}

/// Check that the server is up.
#[utoipa::path(get, path = "/healthz", security(()), responses((status = 200, description = "It is", body = String)))]
async fn health() -> &'static str {
    "ok\n"
}

/// Logs the route's pattern, never the path, a header or a body.
async fn log(request: Request, next: Next) -> Response {
    let (started, method) = (Instant::now(), request.method().clone());
    let route = request.extensions().get::<MatchedPath>().cloned();
    let response = next.run(request).await;
    let (route, status) = (route.as_ref().map(MatchedPath::as_str), response.status().as_u16());
    tracing::info!(%method, route, status, ms = started.elapsed().as_millis() as u64, "request");
    response
}
