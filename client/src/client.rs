//! The connection to a server, and the catalogue.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use veil_protocol::api::NewToken;
use veil_protocol::{BatchHeader, decode};

use crate::connection::{Call, Connection};
use crate::error::refuse;
use crate::key::random;
use crate::{Dataset, DatasetKind, Error, Id, Key, Name, Result, Role, Token, Transport, Wait};

/// A name's ASCII characters are all safe in a path, so only the others are encoded.
const ENCODED: &AsciiSet = CONTROLS;

/// A connection to one server. It holds no secret: flows that need the [`Key`] take it.
///
/// When the server is busy or away, each request is tried again, with growing pauses, for up to two minutes.
pub struct Client {
    connection: Connection,
    /// An upload that has succeeded, and whose confirmation did not get through.
    pub(crate) unconfirmed: Cell<Option<Id>>,
    /// The same for changes of tables.
    pub(crate) unclaimed_changes: RefCell<Vec<Id>>,
}

/// A name as it stands in a URL.
pub(crate) fn encoded(name: &Name) -> String {
    utf8_percent_encode(name.as_str(), ENCODED).to_string()
}

pub(crate) fn dataset_path(name: &Name) -> String {
    format!("/v1/datasets/{}", encoded(name))
}

/// An id to send with every attempt of one request, so that the server acts on it once.
pub(crate) fn request_id() -> Result<Id> {
    Ok(Id(u64::from_le_bytes(random()?)))
}

impl Client {
    /// A client that sends its requests through `transport`.
    pub fn new(transport: impl Transport + 'static) -> Self {
        Self {
            connection: Connection::new(Box::new(transport)),
            unconfirmed: Cell::default(),
            unclaimed_changes: RefCell::default(),
        }
    }

    /// Sets how long a request is tried again after its first failure. If nothing answers at all, a quarter of that
    /// applies. With zero, a request is sent only once.
    pub fn with_patience(mut self, patience: Duration) -> Self {
        self.connection.patience = patience;
        self
    }

    /// Has `listener` told of each pause before a request is sent again.
    pub fn on_wait(mut self, listener: impl Fn(&Wait) + 'static) -> Self {
        self.connection.on_wait = Box::new(listener);
        self
    }

    /// Sends a request at once. It must be safe to repeat.
    pub(crate) fn send(&self, method: &'static str, path: String, body: Vec<u8>) -> Call<'_> {
        self.connection.send(method, path, body)
    }

    /// Sends a GET request at once.
    pub(crate) fn get(&self, path: String) -> Call<'_> {
        self.send("GET", path, Vec::new())
    }

    /// The stored data sets, by name.
    pub async fn datasets(&self) -> Result<Vec<Dataset>> {
        self.get("/v1/datasets?collections=true".to_owned()).json().await
    }

    /// One stored data set.
    pub async fn dataset(&self, name: &Name) -> Result<Dataset> {
        self.get(dataset_path(name)).json().await
    }

    /// Deletes a data set for good.
    pub async fn delete(&self, name: &Name) -> Result<()> {
        // With its id, a repeat of the request cannot hit a new data set of the same name.
        let condition = self.dataset(name).await?.id.map(|id| format!("?id={id}")).unwrap_or_default();
        self.send("DELETE", format!("{}{condition}", dataset_path(name)), Vec::new()).removal().await
    }

    /// Removes one batch of a data set for good.
    pub async fn delete_batch(&self, name: &Name, batch: Id) -> Result<()> {
        if self.dataset(name).await?.batches.iter().all(|own| own.id != batch) {
            return refuse(format!("{name} has no batch {batch}"));
        }
        self.send("DELETE", format!("/v1/batches/{batch}"), Vec::new()).removal().await
    }

    /// The tokens that belong to this owner, invitations' included.
    pub async fn tokens(&self) -> Result<Vec<Token>> {
        self.get("/v1/tokens".to_owned()).json().await
    }

    /// Makes a token for this owner, and gives it this once. A server does that only for the token of a visit, which
    /// comes from the link that `veil serve --open` prints.
    pub async fn create_token(&self, role: Role, label: Option<&Name>) -> Result<String> {
        let role = match role {
            Role::Owner => "owner",
            Role::Contributor => "contributor",
            _ => return refuse("a worker's token is made on the server's machine"),
        };
        let label = label.map(|label| format!("&label={}", encoded(label))).unwrap_or_default();
        let path = format!("/v1/tokens?role={role}&request={}{label}", request_id()?);
        let NewToken { token, .. } = self.send("POST", path, Vec::new()).json().await?;
        Ok(token)
    }

    /// Revokes one of them.
    pub async fn revoke(&self, token: Id) -> Result<()> {
        // Otherwise a mistyped id could pass for a token that a lost attempt has revoked.
        if self.tokens().await?.iter().all(|own| own.id != token) {
            return Err(Error::Server { status: 404, message: format!("there is no token {token}") });
        }
        self.send("DELETE", format!("/v1/tokens/{token}"), Vec::new()).removal().await
    }

    /// A data set of that kind, which must be encrypted under `key`.
    pub(crate) async fn own_dataset(&self, key: &Key, name: &Name, kind: DatasetKind) -> Result<Dataset> {
        let dataset = self.dataset(name).await?;
        let held = key.fingerprint();
        if dataset.key != held {
            return Err(Error::WrongKey { dataset: name.clone(), needed: dataset.key, held });
        }
        if dataset.kind != kind {
            return refuse(format!("{name} is a data set of kind {}, and this needs kind {kind}", dataset.kind));
        }
        Ok(dataset)
    }

    /// Asks for a batch's header, as it was uploaded.
    pub(crate) fn encoded_header(&self, batch: Id) -> Call<'_> {
        self.get(format!("/v1/batches/{batch}/header?phenotypes=true&packed=true"))
    }

    /// Fetches a batch's manifest and its sealed description.
    pub(crate) async fn header(&self, batch: Id) -> Result<BatchHeader> {
        Ok(decode(&self.encoded_header(batch).bytes().await?)?)
    }

    /// The id and the header of each batch of a data set, which must be of that kind and encrypted under `key`.
    pub(crate) async fn headers(&self, key: &Key, name: &Name, kind: DatasetKind) -> Result<Vec<(Id, BatchHeader)>> {
        let mut headers = Vec::new();
        for batch in self.own_dataset(key, name, kind).await?.batches {
            headers.push((batch.id, self.header(batch.id).await?));
        }
        Ok(headers)
    }
}
