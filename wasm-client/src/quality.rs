//! The results of quality control, as a table and as histograms.

use veil_client::gwas::{self, NOT_FOR_PUBLICATION};
use wasm_bindgen::prelude::*;

use crate::convert::{Result, Thrown, object, to_js};

/// Each variant's exact counts, allele frequency, missing calls and Hardy-Weinberg test.
#[wasm_bindgen]
pub struct Quality(pub(crate) gwas::Quality);

#[wasm_bindgen]
impl Quality {
    /// All but the variants' own results.
    #[wasm_bindgen(unchecked_return_type = "QualitySummary")]
    pub fn summary(&self) -> Result<JsValue> {
        Ok(object([
            ("variants", self.0.rows().len().into()),
            ("filtered", to_js(&self.0.filtered())?),
            ("warnings", to_js(&self.0.warnings())?),
            ("caution", NOT_FOR_PUBLICATION.into()),
        ]))
    }

    /// The variants by missing calls, by minor allele frequency and by Hardy-Weinberg p-value.
    #[wasm_bindgen(unchecked_return_type = "Histograms")]
    pub fn histograms(&self) -> Result<JsValue> {
        to_js(&self.0.histograms())
    }

    /// The whole table, as the command line writes it.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn tsv(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.0.write_tsv(&mut bytes).map_err(Thrown::invalid)?;
        Ok(bytes)
    }
}
