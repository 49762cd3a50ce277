//! Progress and cancellation.

use js_sys::Object;
use veil_client::internal::Team;
use veil_client::{Observer, Progress};
use wasm_bindgen::prelude::*;

use crate::convert::{call_back, property, to_js};
use crate::team::Membership;

/// The caller's `Watch` object, whose `onProgress`, `onNotice` and `signal` may each be missing.
pub struct Watch {
    object: JsValue,
    team: Option<Membership>,
}

impl From<Option<Object>> for Watch {
    fn from(object: Option<Object>) -> Self {
        let object = object.map(JsValue::from).unwrap_or_default();
        let team = Some(property(&object, "veilTeam")).filter(JsValue::is_object).map(JsCast::unchecked_into);
        Self { object, team }
    }
}

impl Observer for Watch {
    fn progress(&self, progress: Progress<'_>) {
        if let Ok(progress) = to_js(&progress) {
            call_back(&self.object, "onProgress", &progress);
        }
    }

    fn notice(&self, notice: &str) {
        call_back(&self.object, "onNotice", &notice.into());
    }

    fn cancelled(&self) -> bool {
        property(&property(&self.object, "signal"), "aborted").is_truthy()
    }

    fn team(&self) -> Option<&dyn Team> {
        self.team.as_ref().map(|team| team as &dyn Team)
    }
}
