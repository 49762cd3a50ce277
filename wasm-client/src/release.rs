use js_sys::{Array, Object};
use veil_client::release::{Entry, Epsilon, Ledger};
use wasm_bindgen::prelude::*;

use crate::client::Client;
use crate::convert::{self, Result, Thrown, object, to_js};
use crate::key::Key;
use crate::watch::Watch;

fn epsilon(text: &str) -> Result<Epsilon> {
    text.parse().map_err(Thrown::invalid)
}

fn ledger(ledger: &Ledger) -> JsValue {
    let entry = |entry: &Entry| {
        let answer = entry.answer.as_deref().map_or(JsValue::NULL, JsValue::from);
        object([
            ("time", (entry.time as f64).into()),
            ("what", entry.what.as_str().into()),
            ("epsilon", entry.epsilon.value().into()),
            ("answer", answer),
        ])
    };
    object([
        ("budget", ledger.budget().value().into()),
        ("spent", ledger.spent().value().into()),
        ("remaining", ledger.remaining().value().into()),
        ("entries", ledger.entries.iter().map(entry).collect::<Array>().into()),
    ])
}

#[wasm_bindgen]
impl Client {
    /// A data set's privacy budget, and what was spent of it.
    #[wasm_bindgen(unchecked_return_type = "Ledger")]
    pub async fn ledger(&self, key: &Key, name: &str) -> Result<JsValue> {
        Ok(ledger(&self.0.ledger(&key.0, &convert::name(name)?).await?))
    }

    /// Sets the total that may ever be spent. An epsilon is text, so that it is exact.
    #[wasm_bindgen(js_name = setBudget, unchecked_return_type = "Ledger")]
    pub async fn set_budget(&self, key: &Key, name: &str, total: &str) -> Result<JsValue> {
        Ok(ledger(&self.0.set_budget(&key.0, &convert::name(name)?, epsilon(total)?).await?))
    }

    /// Answers a question with differential privacy, and charges the budget.
    #[wasm_bindgen(unchecked_return_type = "Released")]
    pub async fn release(
        &self,
        key: &Key,
        name: &str,
        #[wasm_bindgen(unchecked_param_type = "Question")] question: Object,
        cost: &str,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<JsValue> {
        let (name, question) = (convert::name(name)?, convert::options(Some(question))?);
        let answer = self.0.release(&key.0, &name, &question, epsilon(cost)?, &Watch::from(watch)).await?;
        let text = object([("text", answer.finding.to_string().into())]);
        Ok(Object::assign(&Object::from(to_js(&answer)?), &Object::from(text)).into())
    }

    /// A TSV of exact allele frequencies, missingness and Hardy-Weinberg tests. It is not for publication.
    #[wasm_bindgen(unchecked_return_type = "Uint8Array<ArrayBuffer>")]
    pub async fn quality(
        &self,
        key: &Key,
        name: &str,
        #[wasm_bindgen(unchecked_optional_param_type = "Watch")] watch: Option<Object>,
    ) -> Result<Vec<u8>> {
        let (quality, mut bytes) =
            (self.0.quality(&key.0, &convert::name(name)?, None, &Watch::from(watch)).await?, Vec::new());
        quality.write_tsv(&mut bytes).map(|()| bytes).map_err(Thrown::invalid)
    }
}
