//! Progress and cancellation.

use js_sys::{Function, Object};
use veil_client::{Observer, Progress};
use wasm_bindgen::prelude::*;

use crate::convert::{property, to_js};

pub struct Watch(JsValue);

impl From<Option<Object>> for Watch {
    fn from(object: Option<Object>) -> Self {
        Self(object.map(JsValue::from).unwrap_or_default())
    }
}

impl Observer for Watch {
    fn progress(&self, progress: Progress<'_>) {
        if let (Ok(callback), Ok(progress)) = (property(&self.0, "onProgress").dyn_into::<Function>(), to_js(&progress))
        {
            let _ = callback.call1(&self.0, &progress);
        }
    }

    fn cancelled(&self) -> bool {
        property(&property(&self.0, "signal"), "aborted").is_truthy()
    }
}
