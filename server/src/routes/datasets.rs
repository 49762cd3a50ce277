//! The catalogue.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use bytes::Bytes;
use veil_protocol::api::Dataset;
use veil_protocol::{Id, Name};

use super::binary::Records;
use crate::auth::Owner;
use crate::{Problem, Server};

/// List the data sets.
#[utoipa::path(get, path = "/v1/datasets", operation_id = "list_datasets",
    responses((status = 200, description = "All, by name", body = [Dataset])))]
pub(super) async fn list(State(server): State<Server>, Owner(owner): Owner) -> Result<Json<Vec<Dataset>>, Problem> {
    server.blocking(move |store| store.datasets(&owner)).await.map(Json)
}

/// Describe a data set.
#[utoipa::path(get, path = "/v1/datasets/{name}", operation_id = "show_dataset", params(("name" = String, Path)),
    responses((status = 200, description = "The data set", body = Dataset)))]
pub(super) async fn show(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(name): Path<Name>,
) -> Result<Json<Dataset>, Problem> {
    server.blocking(move |store| store.dataset(&owner, &name)).await.map(Json)
}

/// Delete a data set and free its space.
#[utoipa::path(delete, path = "/v1/datasets/{name}", operation_id = "delete_dataset", params(("name" = String, Path)),
    responses((status = 204, description = "It is gone")))]
pub(super) async fn delete(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(name): Path<Name>,
) -> Result<StatusCode, Problem> {
    server.blocking(move |store| store.delete_dataset(&owner, &name)).await.map(|()| StatusCode::NO_CONTENT)
}

/// Fetch a batch's manifest and sealed description.
#[utoipa::path(get, path = "/v1/batches/{id}/header", operation_id = "fetch_header", params(("id" = String, Path)),
    responses((status = 200, description = "A batch header", body = Records, content_type = "application/octet-stream")))]
pub(super) async fn header(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(id): Path<Id>,
) -> Result<Bytes, Problem> {
    server.blocking(move |store| store.header(&owner, id)).await
}
