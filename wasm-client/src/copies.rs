//! Downloading, backing up, restoring and verifying.

use js_sys::{Function, Object};
use veil_client::Error;
use veil_client::input::InputError;
use wasm_bindgen::prelude::*;

use crate::client::Client;
use crate::convert::{self, Result, object, to_js};
use crate::files::source;
use crate::key::Key;
use crate::outlet::Outlet;
use crate::watch::Watch;

impl Client {
    /// A client for one flow that writes to `outlet`.
    fn paced_by(&self, outlet: &Outlet) -> veil_client::Client {
        self.1.client(outlet.pace(self.1.fetch.clone()))
    }
}

#[wasm_bindgen]
impl Client {
    /// Decrypts a data set into files, as `veil download` does. Their extensions are `csv` for a table or a collection,
    /// `mtx` for a matrix, and for a study `bed`, `bim` and `fam` or else `vcf`, with any `pheno` and `covar`.
    pub async fn download(
        &self,
        key: &Key,
        name: &str,
        #[wasm_bindgen(unchecked_param_type = "WritePiece")] write: Function,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<()> {
        let mut outlet = Outlet::new(write);
        let client = self.paced_by(&outlet);
        let mut sink = |extension, bytes: &[u8]| outlet.append(extension, bytes);
        client.download(&key.0, &convert::name(name)?, &mut sink, &Watch::from(watch)).await?;
        Ok(outlet.finish().await.map_err(Error::Io)?)
    }

    /// Writes these data sets, still encrypted, as one file. With no names it writes all. Gives their names.
    #[wasm_bindgen(unchecked_return_type = "string[]")]
    pub async fn backup(
        &self,
        names: Vec<String>,
        #[wasm_bindgen(unchecked_param_type = "WritePiece")] write: Function,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        let mut outlet = Outlet::new(write);
        let client = self.paced_by(&outlet);
        let mut datasets = if names.is_empty() { client.datasets().await? } else { Vec::new() };
        for name in &names {
            datasets.push(client.dataset(&convert::name(name)?).await?);
        }
        client.backup(&datasets, &mut outlet, &Watch::from(watch)).await?;
        outlet.finish().await.map_err(Error::Io)?;
        to_js(&datasets.iter().map(|dataset| &dataset.name).collect::<Vec<_>>())
    }

    /// Stores the data sets of a backup. Each appears whole or not at all, and none replaces one of the same name.
    #[wasm_bindgen(unchecked_return_type = "Restored")]
    pub async fn restore(
        &self,
        #[wasm_bindgen(unchecked_param_type = "InputFile")] file: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        let file = source(file)?;
        let mut stream = file.open().map_err(|cause| Error::from(InputError::unreadable(file.name(), cause)))?;
        let outcome = self.0.restore(&mut stream, &Watch::from(watch)).await?;
        Ok(object([("restored", to_js(&outcome.restored)?), ("skipped", to_js(&outcome.skipped)?)]))
    }

    /// Has the server check every checksum of this owner's data. Damage is no error of the call: the result lists it.
    #[wasm_bindgen(unchecked_return_type = "Verification")]
    pub async fn verify(
        &self,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        let found = self.0.verify(&Watch::from(watch)).await?;
        Ok(object([
            ("checked", to_js(&found.checked)?),
            ("damaged", to_js(&found.damaged)?),
            ("notes", to_js(&found.notes)?),
        ]))
    }
}
