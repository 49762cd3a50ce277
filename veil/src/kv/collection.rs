//! A collection whose keys and values are bytes.

use std::io::Write;
use std::ops::RangeBounds;
use std::path::PathBuf;

use veil_client::input::{FileSource, Source};
use veil_client::kv::{self, Batch, CompareAndSwapError, Imported, KeyRange};

use crate::handle::{Flow, checked};
use crate::{Call, Result, Veil};

/// One key-value collection. Clones are cheap, and can be used from any thread.
#[derive(Clone, Debug)]
pub struct Collection {
    veil: Veil,
    name: String,
}

/// Some of a collection's keys, which are still to be fetched.
#[must_use]
pub struct Scan {
    collection: Collection,
    range: KeyRange,
}

impl Veil {
    /// Gives a key-value collection, and makes it if there is none of that name.
    pub fn open_collection(&self, name: &str) -> Call<Collection> {
        let collection = self.collection(name);
        let opened = collection.clone();
        collection.brief(async move |records| {
            records.create().await?;
            Ok(opened)
        })
    }

    /// Names a key-value collection, and asks nothing of the store. If there is none, a write makes it, and a read fails
    /// with [`crate::Error::NotFound`].
    pub fn collection(&self, name: &str) -> Collection {
        Collection { veil: self.clone(), name: name.to_owned() }
    }
}

/// The client's form of a collection, for one call.
fn within<'a>(flow: &'a Flow<'_>, name: &str) -> Result<kv::Collection<'a>> {
    Ok(flow.client.collection(flow.key()?, &checked(name)?).watched_by(flow.watch))
}

impl Collection {
    /// A call about one record.
    pub(super) fn brief<T: Send + 'static>(
        &self,
        work: impl AsyncFnOnce(&kv::Collection<'_>) -> Result<T> + Send + 'static,
    ) -> Call<T> {
        let name = self.name.clone();
        self.veil.brief_call(async move |flow| work(&within(flow, &name)?).await)
    }

    /// A call that goes through the whole collection.
    pub(super) fn long<T: Send + 'static>(
        &self,
        work: impl AsyncFnOnce(&kv::Collection<'_>) -> Result<T> + Send + 'static,
    ) -> Call<T> {
        let name = self.name.clone();
        self.veil.long_call(async move |flow| work(&within(flow, &name)?).await)
    }

    /// Sets a key's value. A key may have 4 KiB, and a value 128 MiB.
    pub fn insert(&self, key: impl AsRef<[u8]>, value: impl Into<Vec<u8>>) -> Call<()> {
        let key = key.as_ref().to_vec();
        let value = value.into();
        self.brief(async move |records| Ok(records.insert(&key, &value).await?))
    }

    /// Gives a key's value, if it has one. The host sees which record is read.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Call<Option<Vec<u8>>> {
        let key = key.as_ref().to_vec();
        self.brief(async move |records| Ok(records.get(&key).await?))
    }

    /// Gives a key's value, if it has one. The host learns neither the key nor whether it has a value, since it computes
    /// on the whole collection. It fails for a value above [`super::MAX_PRIVATE_VALUE_BYTES`].
    pub fn get_private(&self, key: impl AsRef<[u8]>) -> Call<Option<Vec<u8>>> {
        let key = key.as_ref().to_vec();
        self.long(async move |records| Ok(records.get_private(&key).await?))
    }

    /// Says whether a key has a value, without fetching that. The host sees which record is asked about.
    pub fn contains_key(&self, key: impl AsRef<[u8]>) -> Call<bool> {
        let key = key.as_ref().to_vec();
        self.brief(async move |records| Ok(records.contains_key(&key).await?))
    }

    /// Removes a key, and says whether it was there just before.
    pub fn remove(&self, key: impl AsRef<[u8]>) -> Call<bool> {
        let key = key.as_ref().to_vec();
        self.brief(async move |records| Ok(records.remove(&key).await?))
    }

    /// Changes a key's value from `old` to `new`. On either side, none stands for no record. If the value is not `old`,
    /// nothing changes, and the inner error holds the value that it has.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let veil = veil::Veil::open(folder.path(), "a long passphrase of your own").wait()?;
    /// let locks = veil.open_collection("locks").wait()?;
    /// assert!(locks.compare_and_swap("plate-7", None::<&[u8]>, Some("robot 1")).wait()?.is_ok());
    /// let refusal = locks.compare_and_swap("plate-7", None::<&[u8]>, Some("robot 2")).wait()?.unwrap_err();
    /// assert_eq!(refusal.current.unwrap(), b"robot 1");
    /// # Ok::<(), veil::Error>(())
    /// ```
    pub fn compare_and_swap(
        &self,
        key: impl AsRef<[u8]>,
        old: Option<impl AsRef<[u8]>>,
        new: Option<impl Into<Vec<u8>>>,
    ) -> Call<Result<(), CompareAndSwapError>> {
        let key = key.as_ref().to_vec();
        let old = old.map(|old| old.as_ref().to_vec());
        let new: Option<Vec<u8>> = new.map(Into::into);
        self.brief(async move |records| Ok(records.compare_and_swap(&key, old.as_deref(), new.as_deref()).await?))
    }

    /// Makes a batch's changes, all together or not at all.
    pub fn apply_batch(&self, batch: Batch) -> Call<()> {
        self.brief(async move |records| Ok(records.apply_batch(&batch).await?))
    }

    /// Every key.
    pub fn iter(&self) -> Scan {
        self.scan_prefix("")
    }

    /// The keys that start with these bytes.
    pub fn scan_prefix(&self, prefix: impl AsRef<[u8]>) -> Scan {
        Scan { collection: self.clone(), range: KeyRange::with_prefix(prefix) }
    }

    /// The keys within these bounds, such as `"a".."m"`.
    pub fn range<K: AsRef<[u8]>>(&self, range: impl RangeBounds<K>) -> Scan {
        Scan { collection: self.clone(), range: KeyRange::new(range) }
    }

    /// The number of its records.
    pub fn len(&self) -> Call<u64> {
        self.brief(async |records| Ok(records.describe().await?.rows()))
    }

    /// Puts the records of a CSV file, which has a header and then a key and a value on each line. A fault in the file
    /// changes nothing. If the call is broken off, the first records are there, and importing again completes it.
    pub fn import(&self, path: impl Into<PathBuf>) -> Call<Imported> {
        self.import_from(FileSource::new(path))
    }

    /// Imports such a file from any source of bytes.
    pub fn import_from(&self, source: impl Source + Send + 'static) -> Call<Imported> {
        self.long(async move |records| Ok(records.import(&source).await?))
    }

    /// Writes every record to `out` as CSV that an import reads back exactly, and gives `out` back.
    pub fn export<W: Write + Send + 'static>(&self, mut out: W) -> Call<W> {
        self.long(async move |records| {
            records.export(&mut |bytes| out.write_all(bytes)).await?;
            Ok(out)
        })
    }
}

impl Scan {
    /// Fetches the keys, in order. The host sends every sealed key and no value, and does not learn the range.
    pub fn keys(self) -> Call<Vec<Vec<u8>>> {
        let Self { collection, range } = self;
        collection.long(async move |records| Ok(records.keys(&range).await?))
    }

    /// Fetches the keys with their values, in order. The host sees which records those are.
    ///
    /// As in sled, a scan is not of one moment, so it may show half of a batch that is applied meanwhile. An export and
    /// [`Self::keys`] never do.
    pub fn records(self) -> Call<Vec<(Vec<u8>, Vec<u8>)>> {
        let Self { collection, range } = self;
        collection.long(async move |records| Ok(records.records(&range).await?))
    }
}
