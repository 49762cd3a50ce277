//! The catalogue.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::IntoParams;
use veil_protocol::api::Dataset;
use veil_protocol::{Id, Name};

use crate::auth::Owner;
use crate::problem::Problem;
use crate::server::Server;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Kinds {
    /// List the key-value collections too. A client that does not know that kind would refuse the whole list.
    #[serde(default)]
    collections: bool,
}

/// List the data sets.
#[utoipa::path(get, path = "/v1/datasets", operation_id = "list_datasets", params(Kinds),
    responses((status = 200, description = "All, by name", body = [Dataset])))]
pub(super) async fn list(
    State(server): State<Server>,
    Owner(owner): Owner,
    Query(kinds): Query<Kinds>,
) -> Result<Json<Vec<Dataset>>, Problem> {
    let listed = server.blocking(move |store| {
        let mut datasets = store.datasets(&owner)?;
        if kinds.collections {
            datasets.extend(store.collections(&owner)?);
            datasets.sort_by(|a, b| a.name.as_str().cmp(b.name.as_str()));
        }
        Ok::<_, Problem>(datasets)
    });
    listed.await.map(Json)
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

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Condition {
    /// Delete it only if it has this id, so that a repeat spares a new data set of the same name.
    #[param(value_type = Option<String>)]
    id: Option<Id>,
}

/// Delete a data set, free its space, and revoke its invitations.
#[utoipa::path(delete, path = "/v1/datasets/{name}", operation_id = "delete_dataset", params(("name" = String, Path), Condition),
    responses((status = 204, description = "It is gone")))]
pub(super) async fn delete(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(name): Path<Name>,
    Query(condition): Query<Condition>,
) -> Result<StatusCode, Problem> {
    let shared = server.shared.clone();
    let deleted = server.blocking(move |store| {
        match condition.id {
            Some(id) => store.delete_dataset_with_id(&owner, &name, id)?,
            None => store.delete_dataset(&owner, &name)?,
        }
        shared.private_gets.forget(&owner, &name);
        store.tokens().revoke(|token| token.owner == owner && token.dataset.as_ref() == Some(&name))
    });
    deleted.await?;
    Ok(StatusCode::NO_CONTENT)
}
