//! The requests about a collection that need no key, and so serve backups too.

use veil_protocol::kv::{Change, Condition, ListedRecord, MAX_CHANGES, Page, Tag, Write, WriteId};
use veil_protocol::{Record, decode, encode};

use crate::client::encoded;
use crate::connection::Call;
use crate::error::{expect_answer, refuse};
use crate::key::random;
use crate::{Client, Fingerprint, Name, Observer, Result};

/// What a write's encoding spends on a change beyond its tag, key and value.
const BYTES_PER_CHANGE: usize = 17;

pub(crate) fn collection_path(name: &Name) -> String {
    format!("/v1/collections/{}", encoded(name))
}

/// The body of a request to write. It has an id of its own, so it happens once however often it is sent.
pub(crate) fn encode_write(key: Fingerprint, conditions: Vec<Condition>, changes: Vec<Change>) -> Result<Vec<u8>> {
    let bytes: usize = changes.iter().map(|change| change.bytes() + BYTES_PER_CHANGE).sum();
    if changes.len() > MAX_CHANGES || bytes >= Write::LIMIT {
        return refuse(format!(
            "a batch may have {MAX_CHANGES} changes, and {} MiB once it is sealed; this one has {} and {} MiB",
            Write::LIMIT >> 20,
            changes.len(),
            bytes >> 20
        ));
    }
    Ok(encode(&Write { id: WriteId(u128::from_le_bytes(random()?)), key, conditions, changes })?)
}

/// All of a collection's records as they were at one moment, a page at a time, in the order of their tags.
pub(crate) struct Pages<'a> {
    client: &'a Client,
    observer: &'a dyn Observer,
    path: String,
    with_values: bool,
    /// The request for the next page, which travels while the caller works on the last one.
    next: Option<Call<'a>>,
    /// The tag at which that page starts.
    from: Tag,
}

impl<'a> Pages<'a> {
    pub fn of_keys(client: &'a Client, name: &Name, observer: &'a dyn Observer) -> Self {
        Self::new(client, name, false, observer)
    }

    pub fn with_values(client: &'a Client, name: &Name, observer: &'a dyn Observer) -> Self {
        Self::new(client, name, true, observer)
    }

    fn new(client: &'a Client, name: &Name, with_values: bool, observer: &'a dyn Observer) -> Self {
        let path = format!("{}/pages", collection_path(name));
        let mut pages = Self { client, observer, path, with_values, next: None, from: Tag::FIRST };
        pages.ask("");
        pages
    }

    fn ask(&mut self, parameters: &str) {
        let path = format!("{}/{}?values={}{parameters}", self.path, self.from, self.with_values);
        self.next = Some(self.client.get(path).watched_by(self.observer));
    }

    /// Gives the next page's records, or none after the last page.
    pub async fn next(&mut self) -> Result<Option<Vec<ListedRecord>>> {
        let Some(call) = self.next.take() else { return Ok(None) };
        let Page { snapshot, records, next } = decode(&call.bytes().await?)?;
        let tags = records.iter().map(|record| record.tag).chain(next);
        let is_in_order = tags.clone().is_sorted_by(|a, b| a < b) && tags.clone().all(|tag| tag >= self.from);
        expect_answer(is_in_order && (next.is_none() || !records.is_empty()), "a page's records are out of order")?;
        if let Some(next) = next {
            self.from = next;
            self.ask(&format!("&snapshot={snapshot}"));
        }
        Ok(Some(records))
    }
}
