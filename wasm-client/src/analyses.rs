//! The analyses of a stored study, and the lists that their filters take.

use js_sys::Object;
use veil_client::Error;
use veil_client::gwas::Filters;
use veil_client::input::{PersonList, VariantList};
use wasm_bindgen::prelude::*;

use crate::client::Client;
use crate::convert::{self, Result, property, to_js};
use crate::files::source;
use crate::key::Key;
use crate::quality::Quality;
use crate::report::Report;
use crate::watch::Watch;

/// Reads a file of people for the filters `keep` and `remove`. A line has FID and IID, or an IID alone.
#[wasm_bindgen(js_name = readPeople, unchecked_return_type = "ListedPerson[]")]
pub fn read_people(#[wasm_bindgen(unchecked_param_type = "InputFile")] file: JsValue) -> Result<JsValue> {
    to_js(&PersonList::read(&*source(file)?).map_err(Error::from)?)
}

/// Reads a file of variants' ids for the filters `extract` and `exclude`.
#[wasm_bindgen(js_name = readVariants, unchecked_return_type = "string[]")]
pub fn read_variants(#[wasm_bindgen(unchecked_param_type = "InputFile")] file: JsValue) -> Result<JsValue> {
    to_js(&VariantList::read(&*source(file)?).map_err(Error::from)?)
}

#[wasm_bindgen]
impl Client {
    /// Tests every variant that the filters keep for association with a trait.
    pub async fn gwas(
        &self,
        key: &Key,
        name: &str,
        #[wasm_bindgen(unchecked_optional_param_type = "GwasOptions")] options: Option<Object>,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<Report> {
        let name = convert::name(name)?;
        // Programs may rely on this call to pass over properties of their own, so only its filters are held to exact names.
        if let Some(options) = &options {
            convert::refuse_unknown_names::<Filters>(&property(options, "filters"))?;
        }
        let options = convert::options(options)?;
        Ok(Report(self.0.gwas(&key.0, &name, &options, &Watch::from(watch)).await?))
    }

    /// As `gwas`, with a report for each of `trait_names`, in their order. With none listed, it gives the one trait's.
    #[wasm_bindgen(js_name = gwasTraits)]
    pub async fn gwas_traits(
        &self,
        key: &Key,
        name: &str,
        #[wasm_bindgen(unchecked_optional_param_type = "GwasTraitsOptions")] options: Option<Object>,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<Vec<Report>> {
        let name = convert::name(name)?;
        let options = convert::exact_options(options)?;
        let reports = self.0.gwas_traits(&key.0, &name, &options, &Watch::from(watch)).await?;
        Ok(reports.into_iter().map(Report).collect())
    }

    /// Counts the genotypes that the filters keep. The counts are exact, so they are not for publication.
    pub async fn stats(
        &self,
        key: &Key,
        name: &str,
        #[wasm_bindgen(unchecked_optional_param_type = "QualityOptions")] options: Option<Object>,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<Quality> {
        let name = convert::name(name)?;
        let options = convert::exact_options(options)?;
        Ok(Quality(self.0.quality_with(&key.0, &name, &options, &Watch::from(watch)).await?))
    }
}
