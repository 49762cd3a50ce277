//! Uploads: a header, then the parts in any order, then a commit.

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::IntoParams;
use veil_protocol::api::{Dataset, Upload};
use veil_protocol::phenotypes::Contribution;
use veil_protocol::{BatchHeader, Contents, Id, Name, Record, Restoration, decode};
use veil_store::{Destination, NewUpload};

use super::binary::{Records, receive, receive_part};
use super::contributions::check_own_people;
use crate::auth::{Owner, Uploader};
use crate::problem::Problem;
use crate::server::Server;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Target {
    /// Add a batch to the data set, which must exist.
    #[serde(default)]
    append: bool,
    /// Hold the batch for a data set that is being restored.
    #[serde(default)]
    restore: bool,
    /// A mark of 16 hexadecimal digits. An open upload with the same one is resumed.
    #[param(value_type = Option<String>)]
    resume: Option<Id>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Receipt {
    /// The client confirms its commits. Until it has, an upload with the same mark is not stored again.
    #[serde(default)]
    receipt: bool,
}

/// Checks that an upload, which may be committed already, is this caller's to touch.
async fn authorise(server: &Server, uploader: &Uploader, id: Id) -> Result<(), Problem> {
    let owner = uploader.owner().clone();
    let appended_to = server.blocking(move |store| store.appended_to(&owner, id)).await?;
    uploader.may_upload(appended_to)
}

/// Finds what an open upload is to hold. It fails unless the upload is this caller's to touch.
async fn open_upload(server: &Server, uploader: &Uploader, id: Id) -> Result<Contents, Problem> {
    let owner = uploader.owner().clone();
    let (manifest, appended_to) = server.blocking(move |store| store.open_upload(&owner, id)).await?;
    uploader.may_upload(appended_to)?;
    Ok(manifest.contents)
}

/// Start uploading a new data set, or a further batch of one.
#[utoipa::path(post, path = "/v1/datasets/{name}/uploads", operation_id = "begin_upload",
    params(("name" = String, Path), Target, Receipt),
    request_body(content = Records, description = "A batch header", content_type = "application/octet-stream"),
    responses((status = 201, description = "The upload is open", body = Upload)))]
pub(super) async fn begin(
    State(server): State<Server>,
    uploader: Uploader,
    Path(name): Path<Name>,
    Query(Target { append, restore, resume }): Query<Target>,
    Query(Receipt { receipt }): Query<Receipt>,
    body: Body,
) -> Result<(StatusCode, Json<Upload>), Problem> {
    uploader.may_name(&name)?;
    let owner = uploader.owner().clone();
    let dataset = name.clone();
    let appended_to =
        if append { Some(server.blocking(move |store| store.dataset_id(&owner, &dataset)).await?) } else { None };
    uploader.may_upload(appended_to)?;
    let destination = match appended_to {
        Some(dataset_id) => Destination::Append(dataset_id),
        None if restore => Destination::Restore,
        None => Destination::New,
    };

    let bytes = receive(body, BatchHeader::LIMIT).await?;
    let begun = server.blocking(move |store| {
        let manifest = decode::<BatchHeader>(&bytes).map_err(Problem::invalid)?.manifest;
        check_own_people(store, &uploader, &name, &manifest)?;
        let upload = NewUpload { name: &name, destination, manifest, header: &bytes, source: uploader.label(), resume };
        let owner = uploader.owner();
        let begun = if receipt { store.begin_upload_once(owner, upload) } else { store.begin_upload(owner, upload) };
        begun.map_err(Problem::from)
    });
    Ok((StatusCode::CREATED, Json(begun.await?)))
}

/// Upload one part.
#[utoipa::path(put, path = "/v1/uploads/{id}/parts/{index}", params(("id" = String, Path), ("index" = u32, Path)),
    request_body(content = Records, description = "The part's ciphertexts", content_type = "application/octet-stream"),
    responses((status = 204, description = "It is checked and on disk")))]
pub(super) async fn put_part(
    State(server): State<Server>,
    uploader: Uploader,
    Path((id, index)): Path<(Id, u32)>,
    body: Body,
) -> Result<StatusCode, Problem> {
    let contents = open_upload(&server, &uploader, id).await?;
    let limit = contents.part_size(index, false).ok_or_else(|| Problem::not_found(format!("part {index}")))?;
    let bytes = receive_part(body, limit).await?;
    let stored = server.blocking(move |store| {
        contents.check_part(index, &bytes).map_err(|cause| Problem::invalid(format!("part {index}: {cause}")))?;
        store.put_part(uploader.owner(), id, index, &bytes).map_err(Problem::from)
    });
    stored.await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Make a complete upload visible. A repeat gives the same answer.
#[utoipa::path(post, path = "/v1/uploads/{id}/commit", operation_id = "commit_upload", params(("id" = String, Path), Receipt),
    request_body(content = Option<Records>, description = "From a contributor of genotypes: their sealed list of the people", content_type = "application/octet-stream"),
    responses((status = 200, description = "The data set; for a contributor, with only the new batch", body = Dataset)))]
pub(super) async fn commit(
    State(server): State<Server>,
    uploader: Uploader,
    Path(id): Path<Id>,
    Query(Receipt { receipt }): Query<Receipt>,
    body: Body,
) -> Result<Json<Dataset>, Problem> {
    authorise(&server, &uploader, id).await?;
    let people = Some(receive(body, Contribution::MAX_PEOPLE_BYTES).await?).filter(|people| !people.is_empty());
    let contributor = uploader.contributor();
    let owner = uploader.owner().clone();
    let committed = server.blocking(move |store| {
        let name = match contributor {
            Some(contributor) => store.commit_contribution(&owner, id, &contributor, people, receipt)?,
            None if receipt => store.commit_upload_once(&owner, id)?,
            None => store.commit_upload(&owner, id)?,
        };
        store.dataset(&owner, &name)
    });
    let mut dataset = committed.await?;
    dataset.batches.retain(|batch| uploader.is_owner() || batch.id == id);
    Ok(Json(dataset))
}

/// Confirm having heard of a commit. From then on, the same data is stored again if it is uploaded again.
#[utoipa::path(delete, path = "/v1/uploads/{id}/receipt", operation_id = "confirm_commit", params(("id" = String, Path)),
    responses((status = 204, description = "It was unconfirmed until now")))]
pub(super) async fn confirm(
    State(server): State<Server>,
    uploader: Uploader,
    Path(id): Path<Id>,
) -> Result<StatusCode, Problem> {
    authorise(&server, &uploader, id).await?;
    server.blocking(move |store| store.confirm_commit(uploader.owner(), id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Give an upload up.
#[utoipa::path(delete, path = "/v1/uploads/{id}", operation_id = "abort_upload", params(("id" = String, Path)),
    responses((status = 204, description = "Its parts are gone")))]
pub(super) async fn abort(
    State(server): State<Server>,
    uploader: Uploader,
    Path(id): Path<Id>,
) -> Result<StatusCode, Problem> {
    open_upload(&server, &uploader, id).await?;
    server.blocking(move |store| store.abort_upload(uploader.owner(), id)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Make a data set of complete uploads, with its ledger, in one step.
#[utoipa::path(post, path = "/v1/datasets/{name}/restore", operation_id = "restore_dataset", params(("name" = String, Path)),
    request_body(content = Records, description = "A restoration", content_type = "application/octet-stream"),
    responses((status = 204, description = "The data set is there")))]
pub(super) async fn restore(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(name): Path<Name>,
    body: Body,
) -> Result<StatusCode, Problem> {
    let restoration = decode(&receive(body, Restoration::LIMIT).await?).map_err(Problem::invalid)?;
    server.blocking(move |store| store.restore(&owner, &name, restoration)).await?;
    Ok(StatusCode::NO_CONTENT)
}
