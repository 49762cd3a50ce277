//! Uploads: a header, then the parts in any order, then a commit.

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use veil_protocol::api::{Dataset, Upload};
use veil_protocol::{BatchHeader, Id, Name, Record, decode};

use super::binary::{Records, receive};
use crate::auth::Owner;
use crate::{Problem, Server};

/// Start uploading a new data set.
#[utoipa::path(post, path = "/v1/datasets/{name}/uploads", operation_id = "begin_upload", params(("name" = String, Path)),
    request_body(content = Records, description = "A batch header", content_type = "application/octet-stream"),
    responses((status = 201, description = "The upload is open", body = Upload)))]
pub(super) async fn begin(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(name): Path<Name>,
    body: Body,
) -> Result<(StatusCode, Json<Upload>), Problem> {
    let bytes = receive(body, BatchHeader::LIMIT).await?;
    let begun = server.blocking(move |store| {
        let manifest = decode::<BatchHeader>(&bytes).map_err(Problem::invalid)?.manifest;
        let parts = manifest.contents.parts();
        Ok::<_, Problem>(Upload::new(store.begin_upload(&owner, &name, manifest, &bytes)?, parts))
    });
    Ok((StatusCode::CREATED, Json(begun.await?)))
}

/// Upload one part.
#[utoipa::path(put, path = "/v1/uploads/{id}/parts/{index}", params(("id" = String, Path), ("index" = u32, Path)),
    request_body(content = Records, description = "The part's ciphertexts", content_type = "application/octet-stream"),
    responses((status = 204, description = "It is checked and on disk")))]
pub(super) async fn put_part(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path((id, index)): Path<(Id, u32)>,
    body: Body,
) -> Result<StatusCode, Problem> {
    let uploader = owner.clone();
    let contents = server.blocking(move |store| store.upload_manifest(&uploader, id)).await?.contents;
    let limit = contents.part_size(index, false).ok_or_else(|| Problem::not_found(format!("part {index}")))?;
    let bytes = receive(body, limit).await?;
    let stored = server.blocking(move |store| {
        contents.check_part(index, &bytes).map_err(|cause| Problem::invalid(format!("part {index}: {cause}")))?;
        Ok::<_, Problem>(store.put_part(&owner, id, index, &bytes)?)
    });
    stored.await.map(|()| StatusCode::NO_CONTENT)
}

/// Make a complete upload visible.
#[utoipa::path(post, path = "/v1/uploads/{id}/commit", operation_id = "commit_upload", params(("id" = String, Path)),
    responses((status = 200, description = "The data set", body = Dataset)))]
pub(super) async fn commit(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(id): Path<Id>,
) -> Result<Json<Dataset>, Problem> {
    server.blocking(move |store| store.dataset(&owner, &store.commit_upload(&owner, id)?)).await.map(Json)
}

/// Give an upload up.
#[utoipa::path(delete, path = "/v1/uploads/{id}", operation_id = "abort_upload", params(("id" = String, Path)),
    responses((status = 204, description = "Its parts are gone")))]
pub(super) async fn abort(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(id): Path<Id>,
) -> Result<StatusCode, Problem> {
    server.blocking(move |store| store.abort_upload(&owner, id)).await.map(|()| StatusCode::NO_CONTENT)
}
