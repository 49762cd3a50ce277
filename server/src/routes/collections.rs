//! Key-value collections. They are described and deleted like any data set.
//!
//! A record lies under a *tag*, the keyed hash of its key, which is written as 32 hexadecimal digits.

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use bytes::Bytes;
use serde::Deserialize;
use utoipa::IntoParams;
use veil_protocol::api::{PrivateGetShape, Written};
use veil_protocol::kv::{PrivateGet, Tag, Write};
use veil_protocol::{Fingerprint, Id, Name, Record, decode, encode};

use super::binary::{Records, receive};
use crate::auth::Owner;
use crate::problem::Problem;
use crate::server::Server;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct MasterKey {
    /// The fingerprint of the key that the collection is encrypted under.
    #[param(value_type = String)]
    pub key: Fingerprint,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Half {
    /// Give the record's sealed key, in place of its value.
    #[serde(default)]
    key_only: bool,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Listing {
    /// Give the values too.
    #[serde(default)]
    values: bool,
    /// What the first page named, so that all pages are of one moment.
    #[param(value_type = Option<String>)]
    snapshot: Option<Id>,
}

fn parse_tag(text: &str) -> Result<Tag, Problem> {
    text.parse().map_err(Problem::invalid)
}

/// Make an empty collection, unless there is one of this name.
#[utoipa::path(put, path = "/v1/collections/{name}", operation_id = "create_collection",
    params(("name" = String, Path), MasterKey),
    responses((status = 204, description = "It is there")))]
pub(super) async fn create(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(name): Path<Name>,
    Query(MasterKey { key }): Query<MasterKey>,
) -> Result<StatusCode, Problem> {
    server.blocking(move |store| store.create_collection(&owner, &name, key).map(drop)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Fetch one record. The server sees which.
#[utoipa::path(get, path = "/v1/collections/{name}/records/{tag}", operation_id = "fetch_record",
    params(("name" = String, Path), ("tag" = String, Path), MasterKey, Half),
    responses((status = 200, description = "Its sealed value, or nothing if there is no such record", body = Records,
        content_type = "application/octet-stream")))]
pub(super) async fn record(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path((name, tag)): Path<(Name, String)>,
    Query(MasterKey { key }): Query<MasterKey>,
    Query(Half { key_only }): Query<Half>,
) -> Result<Bytes, Problem> {
    let tag = parse_tag(&tag)?;
    let sealed = server.blocking(move |store| {
        let collection = store.collection(&owner, &name)?;
        if key_only { collection.sealed_key(key, tag) } else { collection.get(key, tag) }
    });
    Ok(sealed.await?.unwrap_or_default())
}

/// Put and remove records, all together and only if the write's conditions hold. A repeat changes nothing.
#[utoipa::path(post, path = "/v1/collections/{name}/writes", operation_id = "write_records", params(("name" = String, Path)),
    request_body(content = Records, description = "A write", content_type = "application/octet-stream"),
    responses((status = 200, description = "If it is applied, it is on disk", body = Written)))]
pub(super) async fn write(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(name): Path<Name>,
    body: Body,
) -> Result<Json<Written>, Problem> {
    let bytes = receive(body, Write::LIMIT).await?;
    let is_applied = server.blocking(move |store| {
        let write = decode(&bytes).map_err(Problem::invalid)?;
        store.collection(&owner, &name)?.write(write).map_err(Problem::from)
    });
    Ok(Json(Written::new(is_applied.await?)))
}

/// Fetch the records from a tag on, about 4 MB of them. The first tag is all zeros.
#[utoipa::path(get, path = "/v1/collections/{name}/pages/{from}", operation_id = "fetch_page",
    params(("name" = String, Path), ("from" = String, Path), Listing),
    responses((status = 200, description = "A page, which names the next", body = Records,
        content_type = "application/octet-stream")))]
pub(super) async fn page(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path((name, from)): Path<(Name, String)>,
    Query(Listing { values, snapshot }): Query<Listing>,
) -> Result<Vec<u8>, Problem> {
    let from = parse_tag(&from)?;
    let page = server.blocking(move |store| {
        let page = store.collection(&owner, &name)?.page(snapshot, from, values)?;
        encode(&page).map_err(Problem::internal)
    });
    page.await
}

/// See how to make a private get.
#[utoipa::path(get, path = "/v1/collections/{name}/private-gets", operation_id = "show_private_get_shape",
    params(("name" = String, Path), MasterKey),
    responses((status = 200, description = "The shape that its query must have", body = PrivateGetShape)))]
pub(super) async fn shape(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(name): Path<Name>,
    Query(MasterKey { key }): Query<MasterKey>,
) -> Result<Json<PrivateGetShape>, Problem> {
    let shared = server.shared.clone();
    let buckets = server.blocking(move |store| shared.private_gets.buckets(store, &owner, &name, key)).await?;
    Ok(Json(PrivateGetShape::new(buckets)))
}

/// Fetch one bucket of records. The server does not see which.
#[utoipa::path(post, path = "/v1/collections/{name}/private-gets", operation_id = "get_privately",
    params(("name" = String, Path)),
    request_body(content = Records, description = "An encrypted query", content_type = "application/octet-stream"),
    responses((status = 200, description = "The encrypted bucket", body = Records,
        content_type = "application/octet-stream")))]
pub(super) async fn private_get(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(name): Path<Name>,
    body: Body,
) -> Result<Vec<u8>, Problem> {
    let bytes = receive(body, PrivateGet::LIMIT).await?;
    let permit = server.shared.private_get_permits.clone().acquire_owned().await;
    let shared = server.shared.clone();
    let reply = server.blocking(move |store| {
        // The work goes on if the caller hangs up, so the permit stays with it.
        let _permit = permit;
        let get = decode(&bytes).map_err(Problem::invalid)?;
        encode(&shared.private_gets.answer(store, &owner, &name, &get)?).map_err(Problem::internal)
    });
    reply.await
}
