//! The sled tree: small, versioned entries under readable keys.

use std::collections::HashSet;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use veil_protocol::{Fingerprint, Id, KeySpec, Kind, Manifest, Name, Record, decode, encode};

use crate::segments::Segment;
use crate::{Error, Result};

const CACHE_BYTES: u64 = 64 << 20;

/// Marks a catalogue as made. Its absence beside segments means that the catalogue was lost.
const MARKER: &str = "format";

/// A data set's batches, oldest first.
#[derive(Serialize, Deserialize)]
pub(crate) struct DatasetEntry {
    /// That of the upload that started it. A later data set of the same name has another.
    pub id: Id,
    pub batches: Vec<Id>,
}

/// A batch, complete or still being uploaded.
#[derive(Serialize, Deserialize)]
pub(crate) struct BatchEntry {
    pub dataset: Name,
    pub dataset_id: Id,
    /// The label of the token that uploaded it.
    pub source: String,
    /// By this its uploader can find it again while it is open.
    pub resume: Option<Id>,
    pub manifest: Manifest,
    pub header: Segment,
    /// When it was completed, or last added to.
    pub time: u64,
    /// Of the header and the parts so far.
    pub bytes: u64,
}

/// The key of an entry of type `T`.
pub(crate) struct Key<T>(String, std::marker::PhantomData<T>);

fn key<T>(text: String) -> Key<T> {
    Key(text, std::marker::PhantomData)
}

/// With `None` for its last part, each of these is the prefix of all such keys.
fn last(part: Option<impl ToString>) -> String {
    part.map(|part| part.to_string()).unwrap_or_default()
}

pub(crate) fn dataset(owner: &Name, name: Option<&Name>) -> Key<DatasetEntry> {
    key(format!("dataset/{owner}/{}", last(name)))
}

pub(crate) fn ledger(owner: &Name, dataset: &Name) -> Key<Segment> {
    key(format!("ledger/{owner}/{dataset}"))
}

pub(crate) fn batch(owner: &Name, id: Id) -> Key<BatchEntry> {
    key(format!("batch/{owner}/{id}"))
}

pub(crate) fn upload(owner: &Name, id: Id) -> Key<BatchEntry> {
    key(format!("upload/{owner}/{id}"))
}

pub(crate) fn owned(owner: &Name, is_open: bool) -> Key<BatchEntry> {
    key(format!("{}/{owner}/", if is_open { "upload" } else { "batch" }))
}

pub(crate) fn evaluation_keys(owner: &Name) -> Key<Segment> {
    key(format!("key/{owner}/"))
}

pub(crate) fn uploads() -> Key<BatchEntry> {
    key("upload/".to_owned())
}

pub(crate) fn part(owner: &Name, batch: Id, index: Option<u32>) -> Key<Segment> {
    key(format!("part/{owner}/{batch}/{}", last(index.map(|index| format!("{index:010}")))))
}

pub(crate) fn evaluation_key(owner: &Name, master: Fingerprint, spec: Option<KeySpec>) -> Key<Segment> {
    key(format!("key/{owner}/{master}/{}", last(spec)))
}

impl<T> Key<T> {
    /// The key that [`Catalogue::list`] found under this prefix.
    pub fn join(&self, rest: &str) -> Self {
        key(format!("{}{rest}", self.0))
    }
}

#[derive(Serialize, Deserialize)]
struct Stored<T>(T);

impl<T: Serialize> Record for Stored<T> {
    const KIND: Kind = Kind::CatalogueEntry;
    const LIMIT: usize = 1 << 22;
}

/// Changes that take effect together, or not at all.
#[derive(Default)]
pub(crate) struct Changes(sled::Batch);

impl Changes {
    pub fn put<T: Serialize>(&mut self, key: &Key<T>, entry: &T) -> Result<()> {
        self.0.insert(key.0.as_bytes(), encode(&Stored(entry))?);
        Ok(())
    }

    pub fn remove<T>(&mut self, key: &Key<T>) {
        self.0.remove(key.0.as_bytes());
    }

    /// Removes the entries under a prefix, and returns them.
    pub fn remove_all<T: Serialize + DeserializeOwned>(
        &mut self,
        catalogue: &Catalogue,
        prefix: &Key<T>,
    ) -> Result<Vec<T>> {
        let (rests, entries): (Vec<_>, _) = catalogue.list(prefix)?.into_iter().unzip();
        rests.iter().for_each(|rest| self.0.remove(format!("{}{rest}", prefix.0).as_bytes()));
        Ok(entries)
    }
}

pub(crate) struct Catalogue {
    tree: sled::Db,
    writer: Mutex<()>,
}

impl Catalogue {
    pub fn open(path: &Path) -> Result<Self> {
        // Every change is flushed as it is made, so no thread need do it.
        let tree = sled::Config::new().path(path).cache_capacity(CACHE_BYTES).flush_every_ms(None).open()?;
        let (catalogue, marker) = (Self { tree, writer: Mutex::new(()) }, key::<()>(MARKER.to_owned()));
        if catalogue.get(&marker)?.is_none() {
            // Sweeping by an empty catalogue would destroy every segment.
            if path.with_file_name("segments").read_dir().is_ok_and(|mut files| files.next().is_some()) {
                return Err(Error::Damaged("it has segments, but its catalogue is missing or empty".to_owned()));
            }
            catalogue.change(|changes| changes.put(&marker, &()))?;
        }
        Ok(catalogue)
    }

    pub fn get<T: Serialize + DeserializeOwned>(&self, key: &Key<T>) -> Result<Option<T>> {
        self.tree.get(&key.0)?.map(|bytes| Ok(decode::<Stored<T>>(&bytes)?.0)).transpose()
    }

    /// The entries under a prefix, each with the rest of its key, in order.
    pub fn list<T: Serialize + DeserializeOwned>(&self, prefix: &Key<T>) -> Result<Vec<(String, T)>> {
        let entry = |found: sled::Result<(sled::IVec, sled::IVec)>| {
            let (key, bytes) = found?;
            Ok((String::from_utf8_lossy(&key[prefix.0.len()..]).into_owned(), decode::<Stored<T>>(&bytes)?.0))
        };
        self.tree.scan_prefix(&prefix.0).map(entry).collect()
    }

    /// One transaction: no other runs while `decide` reads, and its changes are atomic and durable on return.
    pub fn change<R>(&self, decide: impl FnOnce(&mut Changes) -> Result<R>) -> Result<R> {
        let _alone = self.writer.lock().unwrap_or_else(PoisonError::into_inner);
        let mut changes = Changes::default();
        let outcome = decide(&mut changes)?;
        self.tree.apply_batch(changes.0)?;
        self.tree.flush()?;
        Ok(outcome)
    }

    /// Every segment that some entry names.
    pub fn segments(&self) -> Result<HashSet<Id>> {
        let mut named = HashSet::new();
        for prefix in ["part/", "key/", "ledger/"] {
            named.extend(self.list::<Segment>(&key(prefix.to_owned()))?.iter().map(|entry| entry.1.id));
        }
        for prefix in ["batch/", "upload/"] {
            named.extend(self.list::<BatchEntry>(&key(prefix.to_owned()))?.iter().map(|entry| entry.1.header.id));
        }
        Ok(named)
    }
}

/// Parses the rest of a key that [`Catalogue::list`] gave.
pub(crate) fn parse<T: std::str::FromStr>(text: &str) -> Result<T> {
    text.parse().map_err(|_| Error::Damaged("a catalogue key is malformed".to_owned()))
}
