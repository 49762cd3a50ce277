//! The connection to a server, and the calls that suit every kind of data set. Other modules add their own calls.

use std::rc::Rc;
use std::time::Duration;

use js_sys::Object;
use veil_client::Transport;
use wasm_bindgen::prelude::*;

use crate::convert::{self, Result, Thrown, call_back, object, property, to_js};
use crate::fetch::Fetch;

/// A connection to one server. It holds no key: the calls that need one take it.
#[wasm_bindgen]
pub struct Client(pub(crate) Rc<veil_client::Client>, pub(crate) Settings);

/// What a client was made with.
pub(crate) struct Settings {
    pub fetch: Fetch,
    /// The caller's `Retrying`, or `undefined`.
    retrying: JsValue,
}

impl Settings {
    /// A client that sends through `transport`, and tries again as the caller chose.
    pub fn client(&self, transport: impl Transport + 'static) -> veil_client::Client {
        let mut client = veil_client::Client::new(transport);
        if let Some(seconds) = property(&self.retrying, "seconds").as_f64()
            && let Ok(patience) = Duration::try_from_secs_f64(seconds)
        {
            client = client.with_patience(patience);
        }
        let retrying = self.retrying.clone();
        client.on_wait(move |wait| {
            let details = object([("notice", wait.to_string().into()), ("seconds", wait.pause.as_secs_f64().into())]);
            call_back(&retrying, "onWait", &details);
        })
    }
}

#[wasm_bindgen]
impl Client {
    /// Takes the server's URL and an access token.
    #[wasm_bindgen(constructor)]
    pub fn new(
        server: &str,
        token: &str,
        #[wasm_bindgen(unchecked_optional_param_type = "Retrying")] retrying: Option<Object>,
    ) -> Self {
        let fetch = Fetch { server: server.trim().trim_end_matches('/').to_owned(), token: token.trim().to_owned() };
        let settings = Settings { fetch, retrying: retrying.map(JsValue::from).unwrap_or_default() };
        Self(Rc::new(settings.client(settings.fetch.clone())), settings)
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

    /// Makes a token for this owner, and gives it this once. A server does that only for the token of a visit, which
    /// comes from the link that `veil serve --open` prints.
    #[wasm_bindgen(js_name = createToken)]
    pub async fn create_token(
        &self,
        #[wasm_bindgen(unchecked_param_type = "TokenRole")] role: JsValue,
        label: Option<String>,
    ) -> Result<String> {
        let role = serde_wasm_bindgen::from_value(role).map_err(Thrown::invalid)?;
        let label = label.as_deref().map(convert::name).transpose()?;
        Ok(self.0.create_token(role, label.as_ref()).await?)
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
