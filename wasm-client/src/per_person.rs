//! Polygenic scores, and each person's quality figures.

use js_sys::Object;
use veil_client::gwas;
use veil_client::input;
use wasm_bindgen::prelude::*;

use crate::client::Client;
use crate::convert::{self, Result, Thrown, merged, object, to_js};
use crate::files::source;
use crate::key::Key;
use crate::watch::Watch;

/// Gives the bytes that `write` writes.
pub fn written(write: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    write(&mut bytes).map_err(Thrown::invalid)?;
    Ok(bytes)
}

/// The weights of a polygenic score.
#[wasm_bindgen]
pub struct ScoreWeights(input::ScoreWeights);

#[wasm_bindgen]
impl ScoreWeights {
    /// Reads a file of ids, alleles and weights, or a scoring file of the PGS Catalog. `columns` can choose those three
    /// by name, or by number from 1. Nothing is sent.
    pub fn read(
        #[wasm_bindgen(unchecked_param_type = "InputFile")] file: JsValue,
        #[wasm_bindgen(unchecked_optional_param_type = "[string, string, string]")] columns: Option<Object>,
    ) -> Result<ScoreWeights> {
        let file = source(file)?;
        let weights = match convert::options::<Option<[String; 3]>>(columns)? {
            Some([id, allele, weight]) => input::ScoreWeights::read_columns(&*file, &id, &allele, &weight),
            None => input::ScoreWeights::read(&*file),
        };
        Ok(Self(weights.map_err(veil_client::Error::from)?))
    }

    /// What was passed over or assumed. Show it before scoring.
    pub fn notices(&self) -> Vec<String> {
        self.0.notices().to_vec()
    }
}

/// Each person's polygenic score.
#[wasm_bindgen]
pub struct Scores(gwas::Scores);

#[wasm_bindgen]
impl Scores {
    /// The scores, and how many weights were used and left out.
    #[wasm_bindgen(unchecked_return_type = "ScoreResults")]
    pub fn results(&self) -> Result<JsValue> {
        Ok(merged(to_js(&self.0)?, object([("unmatched", self.0.unmatched.len().into())])))
    }

    /// The table, as the command line writes it.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn tsv(&self) -> Result<Vec<u8>> {
        written(|out| self.0.write_tsv(out))
    }

    /// The table of the weights that were left out, each with the reason.
    #[wasm_bindgen(js_name = unmatchedTsv, unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn unmatched_tsv(&self) -> Result<Vec<u8>> {
        written(|out| self.0.write_unmatched(out))
    }
}

/// Each person's missing calls, heterozygosity and sex check. They are not for publication.
#[wasm_bindgen]
pub struct PeopleQuality(gwas::PeopleQuality);

#[wasm_bindgen]
impl PeopleQuality {
    /// Everybody's figures.
    #[wasm_bindgen(unchecked_return_type = "PeopleResults")]
    pub fn results(&self) -> Result<JsValue> {
        to_js(&self.0)
    }

    /// The table, as the command line writes it.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn tsv(&self) -> Result<Vec<u8>> {
        written(|out| self.0.write_tsv(out))
    }
}

#[wasm_bindgen]
impl Client {
    /// Computes each person's polygenic score. The host learns neither the weights nor which variants have one.
    pub async fn score(
        &self,
        key: &Key,
        name: &str,
        weights: &ScoreWeights,
        #[wasm_bindgen(unchecked_optional_param_type = "{ filters?: Filters }")] options: Option<Object>,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<Scores> {
        let name = convert::name(name)?;
        let options = convert::exact_options(options)?;
        Ok(Scores(self.0.score(&key.0, &name, &weights.0, &options, &Watch::from(watch)).await?))
    }

    /// Counts each person's missing and heterozygous calls, and checks their sex.
    #[wasm_bindgen(js_name = peopleQuality)]
    pub async fn people_quality(
        &self,
        key: &Key,
        name: &str,
        #[wasm_bindgen(unchecked_optional_param_type = "{ filters?: Filters }")] options: Option<Object>,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<PeopleQuality> {
        let name = convert::name(name)?;
        let options = convert::exact_options(options)?;
        Ok(PeopleQuality(self.0.people_quality(&key.0, &name, &options, &Watch::from(watch)).await?))
    }
}
