//! Who is calling. A handler that takes one of these extractors cannot run for anybody else.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use veil_protocol::api::Role;
use veil_protocol::{Id, Name};
use veil_store::{Contributor, Grant, Tokens};

use crate::gate::{FromOperator, bearer_token};
use crate::problem::Problem;
use crate::server::Server;

/// Gives the rights of the caller's token, which the gate has looked up and attached to the request.
pub(crate) fn grant(request: &Parts) -> Result<Grant, Problem> {
    request.extensions.get::<Grant>().cloned().ok_or_else(|| Problem::internal("the route is outside the gate"))
}

/// A caller with an owner's token.
pub(crate) struct Owner(pub Name);

impl FromRequestParts<Server> for Owner {
    type Rejection = Problem;

    async fn from_request_parts(request: &mut Parts, _: &Server) -> Result<Self, Problem> {
        match grant(request)? {
            Grant { owner, role: Role::Owner, .. } => Ok(Self(owner)),
            _ => Err(Problem::forbidden("this needs an owner's token")),
        }
    }
}

/// The system user who owns the store, with the name under which they own data.
///
/// An owner's token is not enough. If it could make another, revoking a stolen one would not shut the thief out.
pub(crate) struct Operator(pub Name);

impl FromRequestParts<Server> for Operator {
    type Rejection = Problem;

    async fn from_request_parts(request: &mut Parts, _: &Server) -> Result<Self, Problem> {
        if request.extensions.get::<FromOperator>().is_none() {
            return Err(Problem::forbidden(
                "tokens are made on the server's machine: run `veil token create` or `veil serve --open` there",
            ));
        }
        Ok(Self(grant(request)?.owner))
    }
}

/// A caller who may upload: an owner, or a contributor, who may only append.
#[derive(Clone)]
pub(crate) struct Uploader {
    grant: Grant,
    /// The id of their token. A caller inside the server's own process has none.
    token: Option<Id>,
}

impl Uploader {
    /// The owner whose data set the upload is for.
    pub fn owner(&self) -> &Name {
        &self.grant.owner
    }

    /// The token's label, which is recorded as the source of the batch.
    pub fn label(&self) -> String {
        self.grant.label.clone()
    }

    pub fn is_owner(&self) -> bool {
        self.grant.role == Role::Owner
    }

    /// Who they are, unless they are the owner.
    pub fn contributor(&self) -> Option<Contributor> {
        self.token.filter(|_| !self.is_owner()).map(|token| Contributor::new(token, self.label()))
    }

    /// Refuses a data set of another name before it is looked up, so that a contributor cannot learn which exist.
    pub fn may_name(&self, name: &Name) -> Result<(), Problem> {
        match &self.grant.dataset {
            Some((allowed, _id)) if allowed != name => {
                Err(Problem::forbidden(format!("this token can only add to {allowed}")))
            }
            _ => Ok(()),
        }
    }

    /// Checks an upload that appends to the data set with this id or, with none, starts a new one.
    pub fn may_upload(&self, appended_to: Option<Id>) -> Result<(), Problem> {
        match (appended_to, &self.grant.dataset) {
            (None, _) if !self.is_owner() => Err(Problem::forbidden("a contributor's token can only append")),
            (Some(id), Some((_name, allowed))) if id != *allowed => {
                Err(Problem::forbidden("this token was made for another data set"))
            }
            _ => Ok(()),
        }
    }
}

impl FromRequestParts<Server> for Uploader {
    type Rejection = Problem;

    async fn from_request_parts(request: &mut Parts, _: &Server) -> Result<Self, Problem> {
        let token = bearer_token(&request.headers).map(|token| Tokens::id(&token));
        match grant(request)? {
            grant @ Grant { role: Role::Owner | Role::Contributor, .. } => Ok(Self { grant, token }),
            _ => Err(Problem::forbidden("this needs an owner's or a contributor's token")),
        }
    }
}
