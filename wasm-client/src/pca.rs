//! Principal components of a study.

use js_sys::Object;
use veil_client::gwas;
use wasm_bindgen::prelude::*;

use crate::client::Client;
use crate::convert::{self, Result, to_js};
use crate::key::Key;
use crate::per_person::written;
use crate::watch::Watch;

/// The leading principal components of a study.
#[wasm_bindgen]
pub struct Components(gwas::Components);

#[wasm_bindgen]
impl Components {
    /// The eigenvalues, and everybody's values and group.
    #[wasm_bindgen(unchecked_return_type = "PcaResults")]
    pub fn results(&self) -> Result<JsValue> {
        to_js(&self.0)
    }

    /// PLINK 2's .eigenvec file.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn eigenvec(&self) -> Result<Vec<u8>> {
        written(|out| self.0.write_eigenvec(out))
    }

    /// PLINK 2's .eigenval file.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn eigenval(&self) -> Result<Vec<u8>> {
        written(|out| self.0.write_eigenval(out))
    }
}

#[wasm_bindgen]
impl Client {
    /// Finds the leading principal components.
    pub async fn pca(
        &self,
        key: &Key,
        name: &str,
        #[wasm_bindgen(unchecked_optional_param_type = "PcaOptions")] options: Option<Object>,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<Components> {
        let name = convert::name(name)?;
        let options = convert::exact_options(options)?;
        Ok(Components(self.0.pca(&key.0, &name, &options, &Watch::from(watch)).await?))
    }

    /// Adds components to a study as the covariates PC1, PC2 and so on. It refuses those that have not converged.
    #[wasm_bindgen(js_name = storeComponents, unchecked_return_type = "Dataset")]
    pub async fn store_components(
        &self,
        key: &Key,
        name: &str,
        components: &Components,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        to_js(&self.0.store_components(&key.0, &convert::name(name)?, &components.0, &Watch::from(watch)).await?)
    }
}
