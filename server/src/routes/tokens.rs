//! Tokens that owners give out.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::json;
use utoipa::IntoParams;
use veil_protocol::api::{NewToken, Role, Token};
use veil_protocol::{Id, Name};
use veil_store::{DEFAULT_LABEL, Grant, Tokens};

use crate::auth::{Operator, Owner};
use crate::problem::Problem;
use crate::repeats::RequestId;
use crate::server::Server;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Label {
    /// Whom it is for. It names the batches that it adds.
    #[param(value_type = Option<String>)]
    label: Option<Name>,
}

/// Make a contributor's token, which can only append to this data set.
#[utoipa::path(post, path = "/v1/datasets/{name}/tokens", operation_id = "invite", params(("name" = String, Path), Label, RequestId),
    responses((status = 201, description = "The token", body = NewToken)))]
pub(super) async fn invite(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(name): Path<Name>,
    Query(Label { label }): Query<Label>,
    Query(request): Query<RequestId>,
) -> Result<(StatusCode, Json<NewToken>), Problem> {
    let work = make_token(server.clone(), owner.clone(), name, label);
    let token = server.shared.new_tokens.once(&owner, request, work).await?;
    Ok((StatusCode::CREATED, Json(NewToken::new(token))))
}

/// Stores a new contributor's token for a data set, and gives its secret text.
async fn make_token(server: Server, owner: Name, dataset: Name, label: Option<Name>) -> Result<String, Problem> {
    let token = server.blocking(move |store| {
        let id = store.dataset_id(&owner, &dataset)?;
        let mut grant = Grant::new(owner, Role::Contributor);
        grant.dataset = Some((dataset, id));
        grant.label = label.map_or_else(|| DEFAULT_LABEL.to_owned(), String::from);
        store.tokens().create(&grant)
    });
    token.await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct ChosenRole {
    /// `owner`, or `contributor` for one who may append to any of the owner's data sets.
    #[param(value_type = String)]
    role: Role,
}

/// Make a token for your own data. Only the token of a visit may, since that comes from the server's own machine.
#[utoipa::path(post, path = "/v1/tokens", operation_id = "create_token", params(ChosenRole, Label, RequestId),
    responses((status = 201, description = "The token", body = NewToken)))]
pub(super) async fn create(
    State(server): State<Server>,
    Operator(owner): Operator,
    Query(ChosenRole { role }): Query<ChosenRole>,
    Query(Label { label }): Query<Label>,
    Query(request): Query<RequestId>,
) -> Result<(StatusCode, Json<NewToken>), Problem> {
    if !matches!(role, Role::Owner | Role::Contributor) {
        return Err(Problem::forbidden("a worker's token reaches every owner's data: `veil token create` makes one"));
    }
    let mut grant = Grant::new(owner.clone(), role);
    grant.label = label.map(String::from).unwrap_or_default();
    let token = server.shared.new_tokens.once(&owner, request, store_token(server.clone(), grant)).await?;
    Ok((StatusCode::CREATED, Json(NewToken::new(token))))
}

/// Stores a new token, audits it as `veil token create` does, and gives its secret text.
async fn store_token(server: Server, grant: Grant) -> Result<String, Problem> {
    let mut event = json!({"owner": grant.owner, "role": grant.role});
    let token = server.blocking(move |store| store.tokens().create(&grant)).await?;
    event["created"] = json!(Tokens::id(&token));
    server.audit(event).await;
    Ok(token)
}

/// List the tokens that belong to this owner.
#[utoipa::path(get, path = "/v1/tokens", operation_id = "list_tokens", responses((status = 200, description = "All, oldest first", body = [Token])))]
pub(super) async fn list(State(server): State<Server>, Owner(owner): Owner) -> Result<Json<Vec<Token>>, Problem> {
    let tokens = server.blocking(|store| store.tokens().all()).await?;
    Ok(Json(tokens.into_iter().filter(|token| token.owner == owner).collect()))
}

/// Revoke one of them.
#[utoipa::path(delete, path = "/v1/tokens/{id}", operation_id = "revoke_token", params(("id" = String, Path)),
    responses((status = 204, description = "It no longer works")))]
pub(super) async fn revoke(
    State(server): State<Server>,
    Owner(owner): Owner,
    Path(id): Path<Id>,
) -> Result<StatusCode, Problem> {
    let revoked_count =
        server.blocking(move |store| store.tokens().revoke(|token| token.id == id && token.owner == owner)).await?;
    if revoked_count == 0 {
        return Err(Problem::not_found(format!("token {id}")));
    }
    Ok(StatusCode::NO_CONTENT)
}
