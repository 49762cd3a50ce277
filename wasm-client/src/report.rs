//! A GWAS's results, as tables and plots.

use js_sys::{Array, Float64Array, Object, Uint32Array};
use veil_client::gwas::{self, Point};
use wasm_bindgen::prelude::*;

use crate::convert::{self, Result, Thrown, merged, object, to_js};

/// The results of a GWAS. They stay in wasm memory, and come out a page or a plot at a time.
#[wasm_bindgen]
pub struct Report(pub(crate) gwas::Report);

/// Makes a `Points`, which has a typed array for each coordinate and one for the variants' indices.
fn points_to_js(points: &[Point]) -> JsValue {
    let x: Vec<f64> = points.iter().map(|point| point.x).collect();
    let y: Vec<f64> = points.iter().map(|point| point.y).collect();
    let variants: Vec<u32> = points.iter().map(|point| point.variant as u32).collect();
    object([
        ("x", Float64Array::from(&x[..]).into()),
        ("y", Float64Array::from(&y[..]).into()),
        ("variants", Uint32Array::from(&variants[..]).into()),
    ])
}

fn chromosome_to_js(chromosome: gwas::Chromosome) -> JsValue {
    object([
        ("name", chromosome.name.into()),
        ("middle", chromosome.middle.into()),
        ("points", points_to_js(&chromosome.points)),
    ])
}

#[wasm_bindgen]
impl Report {
    /// All but the variants' own results.
    #[wasm_bindgen(unchecked_return_type = "GwasSummary")]
    pub fn summary(&self) -> Result<JsValue> {
        let variants = self.0.associations.len();
        let tested = self.0.associations.iter().filter(|row| row.test.is_some()).count();
        let extra = object([("variants", variants.into()), ("tested", tested.into()), ("peak", self.0.peak().into())]);
        Ok(merged(to_js(&self.0)?, extra))
    }

    /// One page of the table.
    #[wasm_bindgen(unchecked_return_type = "{ matches: number; rows: Association[] }")]
    pub fn rows(
        &self,
        #[wasm_bindgen(unchecked_optional_param_type = "RowQuery")] query: Option<Object>,
    ) -> Result<JsValue> {
        let (matches, rows) = self.0.rows(&convert::options(query)?);
        Ok(object([("matches", matches.into()), ("rows", to_js(&rows)?)]))
    }

    /// The result of the variant that a point stands for.
    #[wasm_bindgen(unchecked_return_type = "Association | null")]
    pub fn association(&self, variant: usize) -> Result<JsValue> {
        to_js(&self.0.associations.get(variant))
    }

    /// The Manhattan plot between two places on the genome, which runs from 0 to 1. Hidden points are left out.
    #[wasm_bindgen(unchecked_return_type = "Chromosome[]")]
    pub fn manhattan(&self, from: f64, to: f64) -> JsValue {
        self.0.manhattan_within(from..=to).into_iter().map(chromosome_to_js).collect::<Array>().into()
    }

    /// The QQ plot. Hidden points are left out.
    #[wasm_bindgen(unchecked_return_type = "Points")]
    pub fn quantiles(&self) -> JsValue {
        points_to_js(&self.0.quantiles())
    }

    /// The whole table, as the command line writes it.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn tsv(
        &self,
        #[wasm_bindgen(unchecked_optional_param_type = "TableFormat")] format: Option<Object>,
    ) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.0.write_table(&convert::exact_options(format)?, &mut bytes).map_err(Thrown::invalid)?;
        Ok(bytes)
    }

    /// Says which variants a table in that format leaves out, if it leaves out any.
    #[wasm_bindgen(js_name = tableWarning)]
    pub fn table_warning(
        &self,
        #[wasm_bindgen(unchecked_optional_param_type = "TableFormat")] format: Option<Object>,
    ) -> Result<Option<String>> {
        Ok(self.0.table_warning(&convert::exact_options(format)?))
    }

    /// The YAML that goes beside a GWAS-SSF table, in a file with `-meta.yaml` added to the table's name. `table` is
    /// that file's bytes, gzipped if the file is.
    #[wasm_bindgen(js_name = ssfMetadata)]
    pub fn ssf_metadata(&self, file_name: &str, table: &[u8]) -> Result<String> {
        self.0.ssf_metadata(file_name, table).map_err(Thrown::invalid)
    }
}
