//! Who is calling. A handler that takes one of these extractors cannot run for anybody else.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use veil_protocol::Name;
use veil_protocol::api::Role;
use veil_store::Grant;

use crate::{Problem, Server};

async fn grant(request: &Parts, server: &Server) -> Result<Grant, Problem> {
    if let Some(embedded) = request.extensions.get::<Grant>() {
        return Ok(embedded.clone());
    }
    let refusal = |cause| Problem::new(StatusCode::UNAUTHORIZED, cause);
    let credentials = request.headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let token = match credentials {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => token.trim().to_owned(),
        _ => return Err(refusal("this needs an access token, which `veil token create` makes on the server")),
    };
    let found = server.blocking(move |store| store.tokens().find(&token)).await?;
    found.ok_or_else(|| refusal("the server does not know this access token"))
}

/// A caller with an owner's token.
pub(crate) struct Owner(pub Name);

impl FromRequestParts<Server> for Owner {
    type Rejection = Problem;

    async fn from_request_parts(request: &mut Parts, server: &Server) -> Result<Self, Problem> {
        match grant(request, server).await? {
            Grant { owner, role: Role::Owner, .. } => Ok(Self(owner)),
            _ => Err(Problem::new(StatusCode::FORBIDDEN, "this needs an owner's token")),
        }
    }
}
