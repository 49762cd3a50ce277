//! Key-value collections.

use std::io;
use std::rc::{Rc, Weak};

use js_sys::{Array, Function, Object, Uint8Array};
use veil_client::Name;
use veil_client::kv::{self, Batch, KeyRange, MAX_VALUE_BYTES};
use wasm_bindgen::prelude::*;

use crate::client::Client;
use crate::convert::{self, Result, Thrown, message, object, property, to_js};
use crate::files::source;
use crate::key::Key;
use crate::watch::Watch;

/// Reads a `Bytes`, which an error calls `what`.
fn bytes(value: &JsValue, what: &str) -> Result<Vec<u8>> {
    if let Some(array) = value.dyn_ref::<Uint8Array>() {
        // An array far over the limit would not even fit in this module's memory.
        if array.length() as usize > MAX_VALUE_BYTES {
            return Err(Thrown::invalid(format!("{what} is larger than {} MiB", MAX_VALUE_BYTES >> 20)));
        }
        return Ok(array.to_vec());
    }
    let Some(text) = value.as_string() else {
        return Err(Thrown::invalid(format!("{what} must be a string or a Uint8Array")));
    };
    // Half of a surrogate pair arrives as the replacement character, which would make two keys one.
    if text.contains(char::REPLACEMENT_CHARACTER) && JsValue::from_str(&text) != *value {
        return Err(Thrown::invalid(format!("{what} has half of a surrogate pair, which UTF-8 cannot hold")));
    }
    Ok(text.into_bytes())
}

/// Reads a `Bytes | null`. It refuses `undefined`, so that a forgotten or misspelt value deletes nothing.
fn bytes_or_null(value: &JsValue, what: &str) -> Result<Option<Vec<u8>>> {
    if value.is_null() { Ok(None) } else { bytes(value, what).map(Some) }
}

fn array_or_null(value: Option<Vec<u8>>) -> JsValue {
    value.map_or(JsValue::NULL, |bytes| Uint8Array::from(bytes.as_slice()).into())
}

/// Gives any bytes as one line of text, as `veil kv list` and exports do. Ordinary text stays as it is.
#[wasm_bindgen(js_name = bytesToText)]
pub fn bytes_to_text(bytes: &[u8]) -> String {
    kv::to_text(bytes)
}

/// Undoes `bytesToText`.
#[wasm_bindgen(js_name = textToBytes, unchecked_return_type = "Uint8Array<ArrayBuffer>")]
pub fn text_to_bytes(#[wasm_bindgen(unchecked_param_type = "string")] text: JsValue) -> Result<Vec<u8>> {
    Ok(kv::from_text(bytes(&text, "the text")?)?)
}

/// A key-value collection. A write that has returned is on disk, and makes the collection if need be.
#[wasm_bindgen]
pub struct Collection {
    client: Rc<veil_client::Client>,
    /// Weak, so that freeing the key wipes it whatever collections are left.
    master: Weak<veil_client::Key>,
    name: Name,
}

#[wasm_bindgen]
impl Client {
    /// Names a key-value collection, which works until `key` is freed. Nothing is sent yet, so it need not exist.
    pub fn collection(&self, key: &Key, name: &str) -> Result<Collection> {
        Ok(Collection { client: Rc::clone(&self.0), master: Rc::downgrade(&key.0), name: convert::name(name)? })
    }
}

impl Collection {
    /// Makes one call of the client's own collection.
    async fn call<T>(
        &self,
        watch: Option<Object>,
        flow: impl AsyncFnOnce(kv::Collection<'_>) -> veil_client::Result<T>,
    ) -> Result<T> {
        let master = self.master.upgrade().ok_or_else(|| Thrown::invalid("the collection's Key has been freed"))?;
        let watch = Watch::from(watch);
        Ok(flow(self.client.collection(&master, &self.name).watched_by(&watch)).await?)
    }
}

#[wasm_bindgen]
impl Collection {
    /// Makes the collection, unless it is there.
    pub async fn create(&self) -> Result<()> {
        self.call(None, async |collection| collection.create().await).await
    }

    /// Sets a key's value.
    pub async fn put(
        &self,
        #[wasm_bindgen(unchecked_param_type = "Bytes")] key: JsValue,
        #[wasm_bindgen(unchecked_param_type = "Bytes")] value: JsValue,
    ) -> Result<()> {
        let key = bytes(&key, "a key")?;
        let value = bytes(&value, "a value")?;
        self.call(None, async |collection| collection.insert(&key, &value).await).await
    }

    /// Gives a key's value, or `null`. The server sees which record is read.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer> | null")]
    pub async fn get(
        &self,
        #[wasm_bindgen(unchecked_param_type = "Bytes")] key: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        let key = bytes(&key, "a key")?;
        self.call(watch, async |collection| collection.get(&key).await).await.map(array_or_null)
    }

    /// Gives a key's value, or `null`. The server learns neither which record is read nor whether there is one.
    ///
    /// It fails for a value that is over 32 KiB once compressed, and never makes a plain get instead.
    #[wasm_bindgen(js_name = getPrivate, unchecked_return_type = "Uint8Array<ArrayBuffer> | null")]
    pub async fn get_private(
        &self,
        #[wasm_bindgen(unchecked_param_type = "Bytes")] key: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        let key = bytes(&key, "a key")?;
        self.call(watch, async |collection| collection.get_private(&key).await).await.map(array_or_null)
    }

    /// Removes a key, and says whether it was there.
    pub async fn delete(&self, #[wasm_bindgen(unchecked_param_type = "Bytes")] key: JsValue) -> Result<bool> {
        let key = bytes(&key, "a key")?;
        self.call(None, async |collection| collection.remove(&key).await).await
    }

    /// The keys that start with `prefix`, in the order of their bytes. Every sealed key is fetched, and no value.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>[]")]
    pub async fn keys(
        &self,
        #[wasm_bindgen(unchecked_optional_param_type = "Bytes")] prefix: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<Array> {
        let prefix = if prefix.is_undefined() { Vec::new() } else { bytes(&prefix, "a prefix")? };
        let range = KeyRange::with_prefix(prefix);
        let keys = self.call(watch, async |collection| collection.keys(&range).await).await?;
        Ok(keys.iter().map(|key| JsValue::from(Uint8Array::from(key.as_slice()))).collect())
    }

    /// Sets a key's value only if it is now `expected`. On either side, `null` stands for no record.
    #[wasm_bindgen(js_name = compareAndSwap, unchecked_return_type = "Swap")]
    pub async fn compare_and_swap(
        &self,
        #[wasm_bindgen(unchecked_param_type = "Bytes")] key: JsValue,
        #[wasm_bindgen(unchecked_param_type = "Bytes | null")] expected: JsValue,
        #[wasm_bindgen(unchecked_param_type = "Bytes | null")] value: JsValue,
    ) -> Result<JsValue> {
        let key = bytes(&key, "a key")?;
        let old = bytes_or_null(&expected, "an expected value")?;
        let new = bytes_or_null(&value, "a value")?;
        let outcome =
            self.call(None, async |collection| collection.compare_and_swap(&key, old.as_deref(), new.as_deref()).await);
        Ok(match outcome.await? {
            Ok(()) => object([("swapped", true.into())]),
            Err(conflict) => object([("swapped", false.into()), ("current", array_or_null(conflict.current))]),
        })
    }

    /// Makes the changes all together or not at all. Of two changes to one key, the later one counts.
    pub async fn batch(&self, #[wasm_bindgen(unchecked_param_type = "Change[]")] changes: JsValue) -> Result<()> {
        let changes = changes.dyn_into::<Array>().map_err(|_| Thrown::invalid("a batch must be an array"))?;
        let mut batch = Batch::default();
        for change in changes.iter() {
            let key = bytes(&property(&change, "key"), "a key")?;
            match bytes_or_null(&property(&change, "value"), "a value")? {
                Some(value) => batch.insert(key, value),
                None => batch.remove(key),
            }
        }
        self.call(None, async |collection| collection.apply_batch(&batch).await).await
    }

    /// Puts the records of a CSV file, which has a header and then a key and a value on each line.
    ///
    /// A fault in the file changes nothing. An import that is stopped keeps the records that it has written.
    #[wasm_bindgen(js_name = importCsv, unchecked_return_type = "Imported")]
    pub async fn import_csv(
        &self,
        #[wasm_bindgen(unchecked_param_type = "InputFile")] file: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        let file = source(file)?;
        to_js(&self.call(watch, async |collection| collection.import(&*file).await).await?)
    }

    /// Hands `write` a CSV file of every record, piece by piece. It does not wait for a promise that `write` gives.
    #[wasm_bindgen(js_name = exportCsv)]
    pub async fn export_csv(
        &self,
        #[wasm_bindgen(unchecked_param_type = "(piece: Uint8Array<ArrayBuffer>) => void")] write: Function,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<()> {
        let mut sink = |piece: &[u8]| match write.call1(&JsValue::UNDEFINED, &Uint8Array::from(piece).into()) {
            Ok(_) => Ok(()),
            Err(thrown) => Err(io::Error::other(message(&thrown))),
        };
        self.call(watch, async |collection| collection.export(&mut sink).await).await
    }
}
