//! The connection to a server, and the catalogue.

use bytes::Bytes;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde::de::DeserializeOwned;
use veil_protocol::api::Problem;
use veil_protocol::{BatchHeader, decode};

use crate::error::refuse;
use crate::{Dataset, DatasetKind, Error, Id, Key, Name, Request, Result, Token, Transport};

/// A name's ASCII characters are all safe in a path, so only the others are encoded.
const ENCODED: &AsciiSet = CONTROLS;

/// A connection to one server. It holds no secret: flows that need the [`Key`] take it.
pub struct Client {
    transport: Box<dyn Transport>,
}

pub(crate) fn encoded(name: &Name) -> String {
    utf8_percent_encode(name.as_str(), ENCODED).to_string()
}

pub(crate) fn dataset_path(name: &Name) -> String {
    format!("/v1/datasets/{}", encoded(name))
}

impl Client {
    /// A client that sends its requests through `transport`.
    pub fn new(transport: impl Transport + 'static) -> Self {
        Self { transport: Box::new(transport) }
    }

    /// Sends a request at once. The future gives the body of a success.
    pub(crate) fn send(
        &self,
        method: &'static str,
        path: String,
        body: Vec<u8>,
    ) -> impl Future<Output = Result<Bytes>> + use<> {
        let reply =
            self.transport.send(Request { method, path, content_type: "application/octet-stream", body: body.into() });
        async move {
            let response = reply.await.map_err(Error::Unreachable)?;
            let status = response.status;
            if (200..300).contains(&status) {
                return Ok(response.body);
            }
            let problem = serde_json::from_slice(&response.body).map(|problem: Problem| problem.error);
            let message = problem.unwrap_or_else(|_| format!("the answer was HTTP {status}: is this a Veil server?"));
            Err(Error::Server { status, message })
        }
    }

    pub(crate) async fn json<T: DeserializeOwned>(
        &self,
        method: &'static str,
        path: String,
        body: Vec<u8>,
    ) -> Result<T> {
        let body = self.send(method, path, body).await?;
        serde_json::from_slice(&body).map_err(|error| Error::BadAnswer(format!("it is not Veil's JSON ({error})")))
    }

    /// The stored data sets, by name.
    pub async fn datasets(&self) -> Result<Vec<Dataset>> {
        self.json("GET", "/v1/datasets".to_owned(), Vec::new()).await
    }

    /// One stored data set.
    pub async fn dataset(&self, name: &Name) -> Result<Dataset> {
        self.json("GET", dataset_path(name), Vec::new()).await
    }

    /// Deletes a data set for good.
    pub async fn delete(&self, name: &Name) -> Result<()> {
        self.send("DELETE", dataset_path(name), Vec::new()).await.map(drop)
    }

    /// Removes one batch of a data set for good.
    pub async fn delete_batch(&self, name: &Name, batch: Id) -> Result<()> {
        if self.dataset(name).await?.batches.iter().all(|own| own.id != batch) {
            return refuse(format!("{name} has no batch {batch}"));
        }
        self.send("DELETE", format!("/v1/batches/{batch}"), Vec::new()).await.map(drop)
    }

    /// The tokens that belong to this owner, invitations' included.
    pub async fn tokens(&self) -> Result<Vec<Token>> {
        self.json("GET", "/v1/tokens".to_owned(), Vec::new()).await
    }

    /// Revokes one of them.
    pub async fn revoke(&self, token: Id) -> Result<()> {
        self.send("DELETE", format!("/v1/tokens/{token}"), Vec::new()).await.map(drop)
    }

    /// A data set of that kind, which must be encrypted under `key`.
    pub(crate) async fn own_dataset(&self, key: &Key, name: &Name, kind: DatasetKind) -> Result<Dataset> {
        let (dataset, held) = (self.dataset(name).await?, key.fingerprint());
        if dataset.key != held {
            return Err(Error::WrongKey { dataset: name.clone(), needed: dataset.key, held });
        }
        if dataset.kind != kind {
            return refuse(format!("{name} is a data set of kind {}, and this needs kind {kind}", dataset.kind));
        }
        Ok(dataset)
    }

    pub(crate) async fn header(&self, batch: Id) -> Result<BatchHeader> {
        Ok(decode(&self.send("GET", format!("/v1/batches/{batch}/header"), Vec::new()).await?)?)
    }

    /// The headers of all of such a data set's batches.
    pub(crate) async fn headers(&self, key: &Key, name: &Name, kind: DatasetKind) -> Result<Vec<(Id, BatchHeader)>> {
        let mut headers = Vec::new();
        for batch in self.own_dataset(key, name, kind).await?.batches {
            headers.push((batch.id, self.header(batch.id).await?));
        }
        Ok(headers)
    }
}
