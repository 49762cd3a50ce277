//! Stored batches.
//!
//! A *batch* is what one upload added to a data set, and it travels and is stored in pieces called *parts*.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use bytes::Bytes;
use serde::Deserialize;
use utoipa::IntoParams;
use veil_protocol::api::Verification;
use veil_protocol::{Contents, Id};

use super::binary::Records;
use crate::auth::Owner;
use crate::problem::Problem;
use crate::server::Server;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Reader {
    /// The client can read a batch of phenotypes. Without this, the header of one is refused.
    #[serde(default)]
    phenotypes: bool,
    /// The client can read a table's batch that is packed, or has deleted rows. Without this, its header is refused.
    #[serde(default)]
    packed: bool,
}

/// Fetch a batch's manifest and sealed description.
#[utoipa::path(get, path = "/v1/batches/{id}/header", operation_id = "fetch_header", params(("id" = String, Path), Reader),
    responses((status = 200, description = "A batch header", body = Records, content_type = "application/octet-stream")))]
pub(super) async fn header(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(id): Path<Id>,
    Query(reader): Query<Reader>,
) -> Result<Bytes, Problem> {
    let header = server.blocking(move |store| {
        // An earlier client would call such a header malformed, which does not tell its user what to do.
        match store.manifest(&owner, id)?.contents {
            Contents::Phenotypes(_) if !reader.phenotypes => {
                Err(Problem::conflict("phenotypes were added to this study later, and reading it needs a newer Veil"))
            }
            Contents::PackedTable(_) if !reader.packed => {
                Err(Problem::conflict("this table is packed or has been changed, and reading it needs a newer Veil"))
            }
            _ => Ok(store.header(&owner, id)?),
        }
    });
    header.await
}

/// Fetch one part of a batch.
#[utoipa::path(get, path = "/v1/batches/{id}/parts/{index}", operation_id = "fetch_part",
    params(("id" = String, Path), ("index" = u32, Path)),
    responses((status = 200, description = "Its ciphertexts", body = Records, content_type = "application/octet-stream")))]
pub(super) async fn part(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path((id, index)): Path<(Id, u32)>,
) -> Result<Bytes, Problem> {
    server.blocking(move |store| store.part(&owner, id, index)).await
}

/// Remove one batch from its data set.
#[utoipa::path(delete, path = "/v1/batches/{id}", operation_id = "delete_batch", params(("id" = String, Path)),
    responses((status = 204, description = "It is gone")))]
pub(super) async fn delete(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(id): Path<Id>,
) -> Result<StatusCode, Problem> {
    server.blocking(move |store| store.delete_batch(&owner, id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Check every checksum of a batch, in one request. For a large batch, a job that verifies suits better.
#[utoipa::path(post, path = "/v1/batches/{id}/verify", operation_id = "verify_batch", params(("id" = String, Path)),
    responses((status = 200, description = "What was found", body = Verification)))]
pub(super) async fn verify(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(id): Path<Id>,
) -> Result<Json<Verification>, Problem> {
    server.blocking(move |store| store.verify_batch(&owner, id)).await.map(Json)
}

/// Check what lies outside batches: the journal, tokens, ledgers, and evaluation keys, of which damaged ones are dropped.
#[utoipa::path(post, path = "/v1/verify", responses((status = 200, description = "What was found", body = Verification)))]
pub(super) async fn verify_rest(
    State(server): State<Server>,
    Owner(owner): Owner,
) -> Result<Json<Verification>, Problem> {
    let mut found = server.blocking(move |store| store.verify_rest(&owner)).await?;
    found.notes = server.blocking(|store| store.health()).await?.warnings();
    Ok(Json(found))
}
