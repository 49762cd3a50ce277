//! A collection whose values are of one type. They are stored as CBOR, which keeps every float and any kind of map.

use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;
use veil_client::kv::{Batch, CompareAndSwapError, KeyRange};

use super::Collection;
use crate::{Call, Error, Result};

/// A [`Collection`] whose values are written and read through serde.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let veil = veil::Veil::open(folder.path(), "a long passphrase of your own").wait()?;
/// #[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
/// struct Sample {
///     freezer: u32,
///     microlitres: f64,
/// }
///
/// let samples = veil.open_collection("samples").wait()?.typed::<Sample>();
/// samples.insert("S041", &Sample { freezer: 2, microlitres: 37.5 }).wait()?;
/// assert_eq!(samples.get("S041").wait()?, Some(Sample { freezer: 2, microlitres: 37.5 }));
/// # Ok::<(), veil::Error>(())
/// ```
#[derive(Debug)]
pub struct Typed<V> {
    collection: Collection,
    values: PhantomData<fn(V) -> V>,
}

impl<V> Clone for Typed<V> {
    fn clone(&self) -> Self {
        Self { collection: self.collection.clone(), values: PhantomData }
    }
}

impl Collection {
    /// The same collection, with values of type `V`.
    pub fn typed<V: Serialize + DeserializeOwned + Send + 'static>(&self) -> Typed<V> {
        Typed { collection: self.clone(), values: PhantomData }
    }
}

fn encode<V: Serialize>(value: &V) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes)
        .map_err(|error| Error::Refused(format!("a value cannot be stored: {error}")))?;
    Ok(bytes)
}

fn decode<V: DeserializeOwned>(mut bytes: &[u8]) -> Result<V> {
    let cause = match ciborium::from_reader(&mut bytes) {
        Ok(value) if bytes.is_empty() => return Ok(value),
        // Text that was put as bytes often starts like CBOR.
        Ok(_) => "bytes follow its end".to_owned(),
        Err(error) => error.to_string(),
    };
    Err(Error::Refused(format!("a stored value is not of type {}: {cause}", std::any::type_name::<V>())))
}

fn decode_any<V: DeserializeOwned>(bytes: Option<&[u8]>) -> Result<Option<V>> {
    bytes.map(decode).transpose()
}

impl<V: Serialize + DeserializeOwned + Send + 'static> Typed<V> {
    /// The same collection with values as bytes, which also lists and removes keys.
    pub fn untyped(&self) -> &Collection {
        &self.collection
    }

    /// See [`Collection::insert`].
    pub fn insert(&self, key: impl AsRef<[u8]>, value: &V) -> Call<()> {
        let key = key.as_ref().to_vec();
        let value = encode(value);
        self.collection.brief(async move |records| Ok(records.insert(&key, &value?).await?))
    }

    /// See [`Collection::get`].
    pub fn get(&self, key: impl AsRef<[u8]>) -> Call<Option<V>> {
        let key = key.as_ref().to_vec();
        self.collection.brief(async move |records| decode_any(records.get(&key).await?.as_deref()))
    }

    /// See [`Collection::get_private`].
    pub fn get_private(&self, key: impl AsRef<[u8]>) -> Call<Option<V>> {
        let key = key.as_ref().to_vec();
        self.collection.long(async move |records| decode_any(records.get_private(&key).await?.as_deref()))
    }

    /// See [`Collection::remove`].
    pub fn remove(&self, key: impl AsRef<[u8]>) -> Call<bool> {
        self.collection.remove(key)
    }

    /// The keys that start with these bytes, and their values, in order. The host sees which records those are.
    pub fn scan_prefix(&self, prefix: impl AsRef<[u8]>) -> Call<Vec<(Vec<u8>, V)>> {
        let range = KeyRange::with_prefix(prefix);
        self.collection.long(async move |records| {
            records.records(&range).await?.into_iter().map(|(key, value)| Ok((key, decode(&value)?))).collect()
        })
    }

    /// Makes changes all together or not at all. Each is a key with its new value, or with none to remove it.
    pub fn apply_batch(&self, changes: impl IntoIterator<Item = (impl AsRef<[u8]>, Option<V>)>) -> Call<()> {
        let mut batch = Batch::default();
        for (key, value) in changes {
            match value.as_ref().map(encode) {
                Some(Ok(bytes)) => batch.insert(key, bytes),
                Some(Err(error)) => return Call::new(|_| Err(error)),
                None => batch.remove(key),
            }
        }
        self.collection.apply_batch(batch)
    }

    /// See [`Collection::compare_and_swap`]. The values are compared, and not their bytes, which can differ for equal
    /// hash maps.
    pub fn compare_and_swap(
        &self,
        key: impl AsRef<[u8]>,
        old: Option<V>,
        new: Option<V>,
    ) -> Call<Result<(), CompareAndSwapError<V>>>
    where
        V: PartialEq,
    {
        let key = key.as_ref().to_vec();
        self.collection.brief(async move |records| {
            let new = new.as_ref().map(encode).transpose()?;
            let mut expected = old.as_ref().map(encode).transpose()?;
            loop {
                let Err(mismatch) = records.compare_and_swap(&key, expected.as_deref(), new.as_deref()).await? else {
                    return Ok(Ok(()));
                };
                let current = decode_any(mismatch.current.as_deref())?;
                if current != old {
                    return Ok(Err(CompareAndSwapError::new(current)));
                }
                expected = mismatch.current;
            }
        })
    }
}
