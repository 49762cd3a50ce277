//! The transport: JavaScript's `fetch`.

use js_sys::{Promise, Uint8Array};
use veil_client::{Reply, Request, Response, Transport};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

use crate::convert::{message, object};

#[wasm_bindgen]
extern "C" {
    fn fetch(url: &str, options: &JsValue) -> Promise;

    // JavaScript's `Response`.
    type Answer;
    #[wasm_bindgen(method, getter)]
    fn status(this: &Answer) -> u16;
    #[wasm_bindgen(method, js_name = arrayBuffer)]
    fn array_buffer(this: &Answer) -> Promise;
    #[wasm_bindgen(method, getter)]
    fn headers(this: &Answer) -> Headers;

    type Headers;
    #[wasm_bindgen(method)]
    fn get(this: &Headers, name: &str) -> Option<String>;

    type Blob;
    #[wasm_bindgen(constructor)]
    fn new(parts: &js_sys::Array) -> Blob;
    #[wasm_bindgen(method, getter)]
    fn size(this: &Blob) -> f64;

    /// An array that holds a view of these bytes, with no copy.
    #[wasm_bindgen(js_namespace = Array, js_name = of)]
    fn array_of_view(bytes: &[u8]) -> js_sys::Array;

    #[wasm_bindgen(js_namespace = AbortSignal)]
    fn timeout(milliseconds: u32) -> JsValue;
}

/// A request is given up after a quarter of an hour.
const TIMEOUT_MILLISECONDS: u32 = 900_000;

/// Sends a client's requests to the server at a URL, with an access token.
#[derive(Clone)]
pub struct Fetch {
    pub server: String,
    pub token: String,
}

/// Copies bytes into a blob. Browsers send a large blob several times as fast as the same bytes.
fn blob(bytes: &[u8]) -> Blob {
    let blob = Blob::new(&array_of_view(bytes));
    // A view is emptied if the module's memory grows, as it may between those two calls.
    if blob.size() == bytes.len() as f64 { blob } else { Blob::new(&js_sys::Array::of1(&Uint8Array::from(bytes))) }
}

impl Transport for Fetch {
    fn send(&self, request: Request) -> Reply {
        let bearer = format!("Bearer {}", self.token);
        let options = object([
            ("method", request.method.into()),
            ("headers", object([("authorization", bearer.into()), ("content-type", request.content_type.into())])),
            ("body", if request.body.is_empty() { JsValue::NULL } else { blob(&request.body).into() }),
            ("credentials", "omit".into()),
            ("redirect", "error".into()),
            ("signal", timeout(TIMEOUT_MILLISECONDS)),
        ]);
        let url = format!("{}{}", self.server, request.path);
        let reply = JsFuture::from(fetch(&url, &options));
        let server = self.server.clone();
        Box::pin(async move {
            let failed = |thrown| format!("{server}: {}", message(&thrown));
            let answer: Answer = reply.await.map_err(failed)?.unchecked_into();
            let body = JsFuture::from(answer.array_buffer()).await.map_err(failed)?;
            let response = Response::new(answer.status(), Uint8Array::new(&body).to_vec());
            Ok(response.with_retry_after(answer.headers().get("retry-after").as_deref()))
        })
    }
}
