//! The connection to a server, and the calls that suit every kind of data set. Other modules add their own calls.

use std::rc::Rc;
use std::time::Duration;

use js_sys::Object;
use wasm_bindgen::prelude::*;

use crate::convert::{self, Result, Thrown, call_back, object, property, to_js};
use crate::fetch::Fetch;

/// A connection to one server. It holds no key: the calls that need one take it.
#[wasm_bindgen]
pub struct Client(pub(crate) Rc<veil_client::Client>);

#[wasm_bindgen]
impl Client {
    /// Takes the server's URL and an access token.
    #[wasm_bindgen(constructor)]
    pub fn new(
        server: &str,
        token: &str,
        #[wasm_bindgen(unchecked_optional_param_type = "Retrying")] retrying: Option<Object>,
    ) -> Self {
        let transport =
            Fetch { server: server.trim().trim_end_matches('/').to_owned(), token: token.trim().to_owned() };
        let mut client = veil_client::Client::new(transport);
        let retrying = retrying.map(JsValue::from).unwrap_or_default();
        if let Some(seconds) = property(&retrying, "seconds").as_f64()
            && let Ok(patience) = Duration::try_from_secs_f64(seconds)
        {
            client = client.with_patience(patience);
        }
        Self(Rc::new(client.on_wait(move |wait| {
            let details = object([("notice", wait.to_string().into()), ("seconds", wait.pause.as_secs_f64().into())]);
            call_back(&retrying, "onWait", &details);
        })))
    }

    /// The stored data sets, by name.
    #[wasm_bindgen(unchecked_return_type = "Dataset[]")]
    pub async fn datasets(&self) -> Result<JsValue> {
        to_js(&self.0.datasets().await?)
    }

    /// Removes one batch of a data set for good.
    #[wasm_bindgen(js_name = deleteBatch)]
    pub async fn delete_batch(&self, name: &str, batch: &str) -> Result<()> {
        Ok(self.0.delete_batch(&convert::name(name)?, batch.parse().map_err(Thrown::invalid)?).await?)
    }

    /// The tokens that belong to this owner, invitations' included.
    #[wasm_bindgen(unchecked_return_type = "Token[]")]
    pub async fn tokens(&self) -> Result<JsValue> {
        to_js(&self.0.tokens().await?)
    }

    /// Revokes one of them.
    pub async fn revoke(&self, id: &str) -> Result<()> {
        Ok(self.0.revoke(id.parse().map_err(Thrown::invalid)?).await?)
    }

    /// Deletes a data set for good.
    pub async fn delete(&self, name: &str) -> Result<()> {
        Ok(self.0.delete(&convert::name(name)?).await?)
    }
}
