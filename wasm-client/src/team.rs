//! The page's several workers, which share one upload. `web/src/worker/team.ts` has the other end.

use std::pin::Pin;

use js_sys::Promise;
use veil_client::internal::{Assignment, SharedUpload, Team};
use veil_client::{Error, Result};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

use crate::convert::message;

#[wasm_bindgen]
extern "C" {
    /// The `veilTeam` of a `Watch`. It is no part of the package's interface.
    pub type Membership;
    #[wasm_bindgen(method, getter, js_name = joined)]
    fn joined_upload(this: &Membership) -> JsValue;
    #[wasm_bindgen(method, catch, js_name = offer)]
    fn offer_upload(this: &Membership, upload: &JsValue) -> std::result::Result<(), JsValue>;
    #[wasm_bindgen(method, catch, js_name = next)]
    fn next_part(this: &Membership, stored: Vec<u32>) -> std::result::Result<Promise, JsValue>;
}

fn failure(thrown: impl Into<JsValue>) -> Error {
    Error::Refused(format!("the upload could not be shared between workers: {}", message(&thrown.into())))
}

impl Team for Membership {
    fn joined(&self) -> Option<SharedUpload> {
        serde_wasm_bindgen::from_value(self.joined_upload()).ok()
    }

    fn offer(&self, upload: &SharedUpload) -> Result<()> {
        self.offer_upload(&serde_wasm_bindgen::to_value(upload).map_err(failure)?).map_err(failure)
    }

    fn next(&self, stored: Vec<u32>) -> Pin<Box<dyn Future<Output = Result<Assignment>>>> {
        let asked = self.next_part(stored);
        Box::pin(async move {
            let answer = JsFuture::from(asked.map_err(failure)?).await.map_err(failure)?;
            serde_wasm_bindgen::from_value(answer).map_err(failure)
        })
    }
}
