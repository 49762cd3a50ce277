//! Changes of tables.

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, State};
use veil_protocol::api::Written;
use veil_protocol::tables::TableChange;
use veil_protocol::{Id, Name, Record, decode, encode};

use super::binary::{Records, receive};
use crate::auth::Owner;
use crate::problem::Problem;
use crate::server::Server;

/// Replace some of a table's batches with open uploads, unless what the change read has changed. A repeat does nothing.
#[utoipa::path(post, path = "/v1/datasets/{name}/changes", operation_id = "commit_change", params(("name" = String, Path)),
    request_body(content = Records, description = "A change of a table", content_type = "application/octet-stream"),
    responses((status = 200, description = "Whether the change is made", body = Written)))]
pub(super) async fn commit(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(name): Path<Name>,
    body: Body,
) -> Result<Json<Written>, Problem> {
    let bytes = receive(body, TableChange::LIMIT).await?;
    let is_applied = server.blocking(move |store| {
        let change: TableChange = decode(&bytes).map_err(Problem::invalid)?;
        store.commit_change(&owner, &name, &change).map_err(Problem::from)
    });
    Ok(Json(Written::new(is_applied.await?)))
}

/// List the last day's changes of a table that nobody has claimed.
#[utoipa::path(get, path = "/v1/datasets/{name}/changes", operation_id = "list_changes", params(("name" = String, Path)),
    responses((status = 200, description = "Their ids and sealed outcomes", body = Records, content_type = "application/octet-stream")))]
pub(super) async fn receipts(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(name): Path<Name>,
) -> Result<Vec<u8>, Problem> {
    let receipts = server.blocking(move |store| store.change_receipts(&owner, &name)).await?;
    encode(&receipts).map_err(Problem::internal)
}

/// Confirm having heard of a change. `claimant` is any 16 hexadecimal digits, and only the first claimant succeeds.
#[utoipa::path(put, path = "/v1/datasets/{name}/changes/{id}/claims/{claimant}", operation_id = "claim_change",
    params(("name" = String, Path), ("id" = String, Path), ("claimant" = String, Path)),
    responses((status = 200, description = "Whether the change is this claimant's", body = Written)))]
pub(super) async fn claim(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path((name, id, claimant)): Path<(Name, Id, Id)>,
) -> Result<Json<Written>, Problem> {
    let is_applied = server.blocking(move |store| store.claim_change(&owner, &name, id, claimant)).await?;
    Ok(Json(Written::new(is_applied)))
}
