//! Restoring a collection from a backup. It is filled out of sight, under an id that the client draws, and then named.

use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::IntoParams;
use veil_protocol::kv::Write;
use veil_protocol::{Id, Name, Record, decode};

use super::binary::{Records, receive};
use super::collections::MasterKey;
use crate::auth::Owner;
use crate::problem::Problem;
use crate::server::Server;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Age {
    /// When the collection was first made, in seconds since 1970.
    created: u64,
}

/// Start restoring a collection.
#[utoipa::path(put, path = "/v1/collections/{name}/restorations/{id}", operation_id = "begin_restoration",
    params(("name" = String, Path), ("id" = String, Path), MasterKey),
    responses((status = 204, description = "It is open")))]
pub(super) async fn begin(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path((_name, id)): Path<(Name, Id)>,
    Query(MasterKey { key }): Query<MasterKey>,
) -> Result<StatusCode, Problem> {
    server.blocking(move |store| store.begin_restoration(&owner, id, key).map(drop)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Add records to a collection that is being restored.
#[utoipa::path(post, path = "/v1/collections/{name}/restorations/{id}/writes", operation_id = "restore_records",
    params(("name" = String, Path), ("id" = String, Path)),
    request_body(content = Records, description = "A write with no conditions", content_type = "application/octet-stream"),
    responses((status = 204, description = "They are on disk")))]
pub(super) async fn write(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path((_name, id)): Path<(Name, Id)>,
    body: Body,
) -> Result<StatusCode, Problem> {
    let bytes = receive(body, Write::LIMIT).await?;
    let written = server.blocking(move |store| {
        let write: Write = decode(&bytes).map_err(Problem::invalid)?;
        if !write.conditions.is_empty() {
            return Err(Problem::invalid("a restoration's writes have no conditions"));
        }
        Ok(store.restoration(&owner, id)?.write(write)?)
    });
    written.await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Give a restored collection its name. A repeat changes nothing.
#[utoipa::path(post, path = "/v1/collections/{name}/restorations/{id}/commit", operation_id = "commit_restoration",
    params(("name" = String, Path), ("id" = String, Path), Age),
    responses((status = 204, description = "The collection is there")))]
pub(super) async fn commit(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path((name, id)): Path<(Name, Id)>,
    Query(Age { created }): Query<Age>,
) -> Result<StatusCode, Problem> {
    server.blocking(move |store| store.end_restoration(&owner, id, &name, created)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Give a restoration up.
#[utoipa::path(delete, path = "/v1/collections/{name}/restorations/{id}", operation_id = "abort_restoration",
    params(("name" = String, Path), ("id" = String, Path)),
    responses((status = 204, description = "Its records are gone")))]
pub(super) async fn abort(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path((_name, id)): Path<(Name, Id)>,
) -> Result<StatusCode, Problem> {
    server.blocking(move |store| store.restoration(&owner, id)?.delete(None)).await?;
    Ok(StatusCode::NO_CONTENT)
}
