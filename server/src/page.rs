//! Serving the page's files: compressed as the browser accepts, and cached as their names allow.

use std::collections::HashMap;

use axum::http::{HeaderMap, HeaderValue, StatusCode, Uri, header};
use axum::response::{IntoResponse, Redirect, Response};
use bytes::Bytes;

/// A way in which the page's build compresses a file.
struct Coding {
    /// Its name in HTTP.
    name: &'static str,
    /// What the compressed file's name adds to the plain one's.
    suffix: &'static str,
}

/// The codings, with the one that gives the smallest files first.
const CODINGS: [Coding; 2] = [Coding { name: "br", suffix: ".br" }, Coding { name: "gzip", suffix: ".gz" }];

/// Gives the weight that a request's `Accept-Encoding` sets on exactly this name, if it lists the name.
fn weight_of(headers: &HeaderMap, name: &str) -> Option<f32> {
    let lines = headers.get_all(header::ACCEPT_ENCODING).iter().filter_map(|line| line.to_str().ok());
    for item in lines.flat_map(|line| line.split(',')) {
        let (listed, parameter) = item.split_once(';').unwrap_or((item, "q=1"));
        if listed.trim().eq_ignore_ascii_case(name) {
            let weight = parameter.split_once('=').and_then(|(_, weight)| weight.trim().parse().ok());
            return Some(weight.unwrap_or(0.0));
        }
    }
    None
}

fn accepts(headers: &HeaderMap, coding: &Coding) -> bool {
    weight_of(headers, coding.name).or_else(|| weight_of(headers, "*")).is_some_and(|weight| weight > 0.0)
}

/// Answers a request for one of the page's files.
pub(crate) fn respond(files: &HashMap<String, Bytes>, uri: &Uri, request_headers: &HeaderMap) -> Response {
    let path = match uri.path().trim_start_matches('/') {
        "" => "index.html",
        "docs" => "docs.html",
        // The files name each other by relative paths, which would lead astray from there.
        "docs/" => return Redirect::permanent("../docs").into_response(),
        path => path,
    };
    let Some(mut body) = files.get(path) else {
        return StatusCode::NOT_FOUND.into_response();
    };

    let content_type = mime_guess::from_path(path).first_raw().unwrap_or("application/octet-stream");
    // An asset's name holds its hash, so what has that name never changes.
    let caching = if path.starts_with("assets/") { "max-age=31536000, immutable" } else { "no-cache" };
    let mut headers = HeaderMap::new();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static(caching));
    headers.insert(header::VARY, HeaderValue::from_static("accept-encoding"));
    for coding in CODINGS.iter().filter(|coding| accepts(request_headers, coding)) {
        if let Some(compressed) = files.get(&format!("{path}{}", coding.suffix)) {
            headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static(coding.name));
            body = compressed;
            break;
        }
    }
    (headers, body.clone()).into_response()
}
