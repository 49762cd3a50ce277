use js_sys::{Array, Float64Array, Object, Uint32Array};
use veil_client::gwas::{self, Point};
use wasm_bindgen::prelude::*;

use crate::convert::{self, Result, Thrown, object, to_js};

/// The results of a GWAS. They stay in wasm memory, and come out a page or a plot at a time.
#[wasm_bindgen]
pub struct Report(pub(crate) gwas::Report);

fn points(points: &[Point]) -> JsValue {
    let column =
        |value: fn(&Point) -> f64| Float64Array::from(&points.iter().map(value).collect::<Vec<_>>()[..]).into();
    let variants = Uint32Array::from(&points.iter().map(|point| point.variant as u32).collect::<Vec<_>>()[..]);
    object([("x", column(|point| point.x)), ("y", column(|point| point.y)), ("variants", variants.into())])
}

#[wasm_bindgen]
impl Report {
    /// All but the variants' own results.
    #[wasm_bindgen(unchecked_return_type = "GwasSummary")]
    pub fn summary(&self) -> Result<JsValue> {
        let (tested, variants) =
            (self.0.associations.iter().filter(|row| row.test.is_some()), self.0.associations.len());
        let more =
            object([("variants", variants.into()), ("tested", tested.count().into()), ("peak", self.0.peak().into())]);
        Ok(Object::assign(&Object::from(to_js(&self.0)?), &Object::from(more)).into())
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
        let chromosome = |one: gwas::Chromosome| {
            object([("name", one.name.into()), ("middle", one.middle.into()), ("points", points(&one.points))])
        };
        self.0.manhattan_within(from..=to).into_iter().map(chromosome).collect::<Array>().into()
    }

    /// The QQ plot. Hidden points are left out.
    #[wasm_bindgen(unchecked_return_type = "Points")]
    pub fn quantiles(&self) -> JsValue {
        points(&self.0.quantiles())
    }

    /// The whole table, as the command line writes it.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub fn tsv(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.0.write_tsv(&mut bytes).map(|()| bytes).map_err(Thrown::invalid)
    }
}
