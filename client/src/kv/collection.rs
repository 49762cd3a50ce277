//! Getting and writing a collection's records.

use std::fmt;

use bytes::Bytes;
use rayon::prelude::*;
use veil_protocol::api::Written;
use veil_protocol::kv::{Change, Condition, Revision, Tag};

use super::batch::{Batch, Edit};
use super::cipher::Cipher;
use super::requests::{collection_path, encode_write};
use crate::connection::Call;
use crate::{Client, Dataset, DatasetKind, Error, Fingerprint, Key, Name, Observer, Result};

/// One collection on a client's server. A write that has returned is on disk, and makes the collection if need be.
/// One that is cancelled, or gets no answer, has either happened wholly or not at all.
pub struct Collection<'a> {
    pub(super) client: &'a Client,
    pub(super) master: &'a Key,
    pub(super) fingerprint: Fingerprint,
    pub(super) name: Name,
    pub(super) path: String,
    pub(super) cipher: Cipher,
    pub(super) observer: &'a dyn Observer,
}

/// A compare-and-swap found another value than it expected, and changed nothing.
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[error("the key's value is not the one that was expected")]
#[non_exhaustive]
pub struct CompareAndSwapError<V = Vec<u8>> {
    /// The value that the key has, if it has one.
    pub current: Option<V>,
}

impl<V> CompareAndSwapError<V> {
    #[doc(hidden)]
    pub fn new(current: Option<V>) -> Self {
        Self { current }
    }
}

// An `unwrap` would print the value, which is a secret.
impl<V> fmt::Debug for CompareAndSwapError<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CompareAndSwapError").finish_non_exhaustive()
    }
}

fn is_not_found(error: &Error) -> bool {
    matches!(error, Error::Server { status: 404, .. })
}

impl Client {
    /// Names a key-value collection. Nothing is sent yet, so it need not exist.
    pub fn collection<'a>(&'a self, key: &'a Key, name: &Name) -> Collection<'a> {
        Collection {
            client: self,
            master: key,
            fingerprint: key.fingerprint(),
            name: name.clone(),
            path: collection_path(name),
            cipher: Cipher::new(key, name),
            observer: &(),
        }
    }
}

impl<'a> Collection<'a> {
    /// Has `observer` told of progress and notices, and lets it cancel.
    pub fn watched_by(self, observer: &'a dyn Observer) -> Self {
        Self { observer, ..self }
    }

    /// Makes the collection, unless it is there.
    pub async fn create(&self) -> Result<()> {
        let call = self.client.send("PUT", format!("{}?key={}", self.path, self.fingerprint), Vec::new());
        self.explain(call.watched_by(self.observer).bytes().await).await.map(drop)
    }

    /// Gives a key's value, if it has one. The server sees which record is read.
    pub async fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let sealed = self.fetch_value(self.cipher.tag(key)?).await?;
        sealed.map(|sealed| self.cipher.open_value(key, &sealed)).transpose()
    }

    /// Says whether a key has a value, without fetching that.
    pub async fn contains_key(&self, key: &[u8]) -> Result<bool> {
        let tag = self.cipher.tag(key)?;
        let sealed = self.fetch(tag, "&key_only=true").await?;
        Ok(sealed.map(|sealed| self.cipher.open_key(tag, &sealed)).transpose()?.is_some())
    }

    /// Sets a key's value.
    pub async fn insert(&self, key: &[u8], value: &[u8]) -> Result<()> {
        self.write(Vec::new(), vec![self.cipher.change(key, Some(value))?]).await.map(drop)
    }

    /// Removes a key, and says whether it was there just before.
    pub async fn remove(&self, key: &[u8]) -> Result<bool> {
        let was_there = self.contains_key(key).await?;
        // This is written in any case, since a put that failed unclearly might otherwise show after a restart.
        self.write(Vec::new(), vec![self.cipher.change(key, None)?]).await?;
        Ok(was_there)
    }

    /// Makes a batch's changes, all together or not at all.
    pub async fn apply_batch(&self, batch: &Batch) -> Result<()> {
        self.write(Vec::new(), self.seal(&batch.edits)?).await.map(drop)
    }

    /// Changes a key's value from `old` to `new`, unless it is not `old`. On either side, none stands for no record.
    pub async fn compare_and_swap(
        &self,
        key: &[u8],
        old: Option<&[u8]>,
        new: Option<&[u8]>,
    ) -> Result<Result<(), CompareAndSwapError>> {
        // The server cannot compare values. So they are compared here, and the server checks that the record is still the
        // one that was compared. A pass fails only because another write got through.
        let change = self.cipher.change(key, new)?;
        loop {
            let sealed = match self.fetch_value(change.tag).await {
                Err(error) if is_not_found(&error) => None,
                outcome => outcome?,
            };
            let current = sealed.as_ref().map(|sealed| self.cipher.open_value(key, sealed)).transpose()?;
            if current.as_deref() != old {
                return Ok(Err(CompareAndSwapError { current }));
            }
            let condition = Condition { tag: change.tag, revision: sealed.and_then(|sealed| Revision::of(&sealed)) };
            if self.write(vec![condition], vec![change.clone()]).await? {
                return Ok(Ok(()));
            }
            if self.observer.cancelled() {
                return Err(Error::Cancelled);
            }
        }
    }

    /// What the server knows of it. It fails unless it is a collection under this key.
    pub async fn describe(&self) -> Result<Dataset> {
        self.client.own_dataset(self.master, &self.name, DatasetKind::Collection).await
    }

    /// Replaces the server's word for a conflict with the cause, if that is another key or another kind of data set.
    pub(super) async fn explain<T>(&self, outcome: Result<T>) -> Result<T> {
        if matches!(outcome, Err(Error::Server { status: 409, .. }))
            && let Err(cause @ (Error::WrongKey { .. } | Error::Refused(_))) = self.describe().await
        {
            return Err(cause);
        }
        outcome
    }

    pub(super) async fn fetch_value(&self, tag: Tag) -> Result<Option<Bytes>> {
        self.fetch(tag, "").await
    }

    async fn fetch(&self, tag: Tag, parameters: &str) -> Result<Option<Bytes>> {
        let call = self.client.get(format!("{}/records/{tag}?key={}{parameters}", self.path, self.fingerprint));
        let sealed = self.explain(call.watched_by(self.observer).bytes().await).await?;
        Ok(if sealed.is_empty() { None } else { Some(sealed) })
    }

    pub(super) fn seal(&self, edits: &[Edit]) -> Result<Vec<Change>> {
        let cipher = &self.cipher;
        edits.par_iter().map(|edit| cipher.change(&edit.key, edit.value.as_deref())).collect()
    }

    /// Sends a write. Once it is cancelled it is not sent again, since it might then undo the caller's next one.
    pub(super) fn send_write(&self, conditions: Vec<Condition>, changes: Vec<Change>) -> Result<Call<'a>> {
        let body = encode_write(self.fingerprint, conditions, changes)?;
        Ok(self.client.send("POST", format!("{}/writes", self.path), body).watched_by(self.observer))
    }

    /// Makes the changes if the conditions hold, and says whether they did.
    async fn write(&self, conditions: Vec<Condition>, changes: Vec<Change>) -> Result<bool> {
        let mut outcome = self.send_write(conditions.clone(), changes.clone())?.json::<Written>().await;
        if outcome.as_ref().is_err_and(is_not_found) {
            self.create().await?;
            outcome = self.send_write(conditions, changes)?.json().await;
        }
        Ok(self.explain(outcome).await?.is_applied)
    }
}
