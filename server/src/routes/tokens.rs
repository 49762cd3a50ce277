//! Tokens that owners give out.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use veil_protocol::Name;
use veil_protocol::api::{NewToken, Role};
use veil_store::Grant;

use crate::auth::Owner;
use crate::{Problem, Server};

/// Make a contributor's token, which can only append to this data set.
#[utoipa::path(post, path = "/v1/datasets/{name}/tokens", operation_id = "invite", params(("name" = String, Path)),
    responses((status = 201, description = "The token", body = NewToken)))]
pub(super) async fn invite(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(name): Path<Name>,
) -> Result<(StatusCode, Json<NewToken>), Problem> {
    let token = server.blocking(move |store| {
        let (id, mut grant) = (store.dataset_id(&owner, &name)?, Grant::new(owner, Role::Contributor));
        grant.dataset = Some((name, id));
        store.tokens().create(&grant)
    });
    Ok((StatusCode::CREATED, Json(NewToken::new(token.await?))))
}
