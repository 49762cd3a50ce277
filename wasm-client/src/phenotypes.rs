//! Traits and covariates that come after their genotypes.

use js_sys::Object;
use veil_client::gwas::{self, Roster};
use veil_client::input::PersonList;
use wasm_bindgen::prelude::*;

use crate::client::Client;
use crate::convert::{self, Result, Thrown, property, to_js};
use crate::files::optional;
use crate::invitation::Invitation;
use crate::key::Key;
use crate::watch::Watch;

/// Traits and covariates that have been checked and matched with a stored study's people, ready to be encrypted.
#[wasm_bindgen]
pub struct Phenotypes(gwas::Phenotypes);

/// Reads a `PhenotypeFiles`, and finds its people in `roster`.
fn read(mut roster: Roster, files: &JsValue, options: Option<Object>) -> Result<Phenotypes> {
    if let Some(batch) = property(files, "batch").as_string() {
        roster = roster.only_batch(batch.parse().map_err(Thrown::invalid)?)?;
    }
    if let Some(file) = optional(files, "people")? {
        roster = roster.with_people(&PersonList::read(&*file).map_err(veil_client::Error::from)?)?;
    }
    let phenotypes = optional(files, "phenotypes")?;
    let covariates = optional(files, "covariates")?;
    let options = convert::options(options)?;
    Ok(Phenotypes(gwas::Phenotypes::read(&roster, phenotypes.as_deref(), covariates.as_deref(), &options)?))
}

#[wasm_bindgen]
impl Phenotypes {
    /// What was understood.
    #[wasm_bindgen(unchecked_return_type = "PhenotypeOverview")]
    pub fn overview(&self) -> Result<JsValue> {
        to_js(&self.0.overview())
    }

    /// What was left out, reinterpreted or will be replaced. Show it before uploading.
    pub fn notices(&self) -> Vec<String> {
        self.0.notices().to_vec()
    }
}

#[wasm_bindgen]
impl Client {
    /// Reads and checks the files, and matches them with a stored study's people by id. Nothing is stored yet.
    #[wasm_bindgen(js_name = readPhenotypes)]
    pub async fn read_phenotypes(
        &self,
        key: &Key,
        name: &str,
        #[wasm_bindgen(unchecked_param_type = "PhenotypeFiles")] files: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "ColumnOptions")] options: Option<Object>,
    ) -> Result<Phenotypes> {
        read(self.0.roster(&key.0, &convert::name(name)?).await?, &files, options)
    }

    /// The same, for the people whom an invitation has added. This client must have the invitation's token.
    #[wasm_bindgen(js_name = readInvitedPhenotypes)]
    pub async fn read_invited_phenotypes(
        &self,
        invitation: &Invitation,
        #[wasm_bindgen(unchecked_param_type = "PhenotypeFiles")] files: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "ColumnOptions")] options: Option<Object>,
    ) -> Result<Phenotypes> {
        read(self.0.invited_roster(&invitation.0).await?, &files, options)
    }

    /// Encrypts what `readPhenotypes` gave and adds it to that study, in place of any columns of the same names.
    #[wasm_bindgen(js_name = uploadPhenotypes, unchecked_return_type = "Dataset")]
    pub async fn upload_phenotypes(
        &self,
        key: &Key,
        name: &str,
        phenotypes: &Phenotypes,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        to_js(&self.0.add_phenotypes(&key.0, &convert::name(name)?, &phenotypes.0, &Watch::from(watch)).await?)
    }

    /// Adds what `readInvitedPhenotypes` gave.
    #[wasm_bindgen(js_name = contributePhenotypes)]
    pub async fn contribute_phenotypes(
        &self,
        invitation: &Invitation,
        phenotypes: &Phenotypes,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<()> {
        self.0.contribute_phenotypes(&invitation.0, &phenotypes.0, &Watch::from(watch)).await?;
        Ok(())
    }
}
