//! What a contributor may know of their own batches, and do to them.

use axum::extract::{Path, State};
use veil_protocol::{Manifest, Name, encode};
use veil_store::Store;

use super::binary::Records;
use crate::auth::Uploader;
use crate::problem::Problem;
use crate::server::Server;

/// List the batches of genotypes that this contributor has added to a study.
#[utoipa::path(get, path = "/v1/datasets/{name}/contributions", operation_id = "list_contributions", params(("name" = String, Path)),
    responses((status = 200, description = "Their shapes, and their sealed lists of people", body = Records, content_type = "application/octet-stream")))]
pub(super) async fn list(
    State(server): State<Server>,
    uploader: Uploader,
    Path(name): Path<Name>,
) -> Result<Vec<u8>, Problem> {
    uploader.may_name(&name)?;
    let listed = server.blocking(move |store| {
        uploader.may_upload(Some(store.dataset_id(uploader.owner(), &name)?))?;
        let contributor =
            uploader.contributor().ok_or_else(|| Problem::forbidden("this needs a contributor's token"))?;
        let own = store.contributions(uploader.owner(), &name, &contributor)?;
        // The answer names the study's columns, which only somebody who has added to it may learn.
        if own.batches.is_empty() {
            return Err(Problem::forbidden(format!("this token has added no genotypes to {name}: upload those first")));
        }
        Ok(own)
    });
    encode(&listed.await?).map_err(Problem::internal)
}

/// Refuses a contributor's upload of columns for anybody but their own people.
pub(super) fn check_own_people(
    store: &Store,
    uploader: &Uploader,
    name: &Name,
    manifest: &Manifest,
) -> Result<(), Problem> {
    let columns = manifest.contents.later_columns();
    let Some(contributor) = uploader.contributor().filter(|_| !columns.is_empty()) else { return Ok(()) };
    let own = store.contributions(uploader.owner(), name, &contributor)?.batches;
    if columns.iter().all(|column| own.iter().any(|batch| batch.anchor == column.anchor)) {
        Ok(())
    } else {
        Err(Problem::forbidden("a contributor can add phenotypes only to their own batches"))
    }
}
