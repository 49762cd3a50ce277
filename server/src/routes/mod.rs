//! The REST API. Each handler's annotation is its entry in /openapi.json.

mod batches;
mod binary;
mod changes;
mod collections;
mod contributions;
mod datasets;
mod jobs;
mod keys;
mod ledgers;
mod openapi;
mod restorations;
#[cfg(feature = "workers")]
mod shards;
mod tokens;
mod uploads;
mod visits;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::header;
use axum::middleware::{from_fn_with_state, map_response};
use axum::response::IntoResponse;
use axum::routing::{any, get};
use axum::{Extension, Json, Router};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use veil_protocol::Name;
use veil_protocol::api::Role;
use veil_store::Grant;

use crate::problem::{self, Problem};
use crate::server::Server;
use crate::web::Web;
use crate::{gate, observe};

impl Server {
    /// The routes for a network, where every caller shows a token.
    pub fn router(&self, web: Web) -> Router {
        let open_routes = OpenApiRouter::new()
            .routes(routes!(health))
            .routes(routes!(visits::begin))
            .layer(DefaultBodyLimit::max(visits::MAX_BODY_BYTES));
        let (router, described_routes) = self.guarded_routes().merge(open_routes).split_for_parts();
        let document = openapi::document(described_routes);
        let router = router.route("/openapi.json", get(|| async { Json(document) })).with_state(self.clone());
        let router = router.nest_service(visits::SAMPLE_PATH, any(visits::to_sample).with_state(self.clone()));

        // Each layer wraps those before it, so the log sees every response as it is sent.
        let router = web.add_page(router).layer(map_response(problem::as_json));
        web.add_headers(router).layer(from_fn_with_state(self.shared.metrics.clone(), observe::log))
    }

    /// The same routes for use inside one process, where the caller is the default owner. Never give it a socket.
    pub fn embedded_router(&self) -> Router {
        self.router(Web::default()).layer(Extension(Grant::new(Name::default_owner(), Role::Owner)))
    }

    /// The routes that need a token, behind the gate that checks it.
    fn guarded_routes(&self) -> OpenApiRouter<Self> {
        routes_with_tokens().route_layer(from_fn_with_state(self.clone(), gate::guard))
    }
}

/// Lists the routes that need a token.
fn routes_with_tokens() -> OpenApiRouter<Server> {
    let guarded = OpenApiRouter::new()
        .routes(routes!(datasets::list))
        .routes(routes!(datasets::show, datasets::delete))
        .routes(routes!(batches::delete))
        .routes(routes!(batches::header))
        .routes(routes!(batches::part))
        .routes(routes!(batches::verify))
        .routes(routes!(batches::verify_rest))
        .routes(routes!(ledgers::fetch, ledgers::replace))
        .routes(routes!(contributions::list))
        .routes(routes!(uploads::begin))
        .routes(routes!(uploads::put_part))
        .routes(routes!(uploads::commit))
        .routes(routes!(uploads::confirm))
        .routes(routes!(uploads::abort))
        .routes(routes!(uploads::restore))
        .routes(routes!(changes::commit, changes::receipts))
        .routes(routes!(changes::claim))
        .routes(routes!(collections::create))
        .routes(routes!(collections::record))
        .routes(routes!(collections::write))
        .routes(routes!(collections::page))
        .routes(routes!(collections::shape, collections::private_get))
        .routes(routes!(restorations::begin, restorations::abort))
        .routes(routes!(restorations::write))
        .routes(routes!(restorations::commit))
        .routes(routes!(keys::list))
        .routes(routes!(keys::put))
        .routes(routes!(jobs::submit))
        .routes(routes!(jobs::status, jobs::cancel))
        .routes(routes!(jobs::input))
        .routes(routes!(jobs::result))
        .routes(routes!(tokens::invite))
        .routes(routes!(tokens::list, tokens::create))
        .routes(routes!(tokens::revoke))
        .routes(routes!(metrics));
    #[cfg(feature = "workers")]
    let guarded = guarded.merge(shards::routes());
    guarded
}

/// Check that the server is up.
#[utoipa::path(get, path = "/healthz", security(()), responses((status = 200, description = "It is", body = String)))]
async fn health() -> &'static str {
    "ok\n"
}

/// Fetch metrics for Prometheus. Any role may.
#[utoipa::path(get, path = "/metrics", responses((status = 200, description = "OpenMetrics text", body = String)))]
async fn metrics(State(server): State<Server>) -> Result<impl IntoResponse, Problem> {
    let health = server.blocking(|store| store.health()).await?;
    let text = server.shared.metrics.render(server.shared.jobs.unfinished(None), &health);
    Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
}
