//! What browsers need: the page, its security headers, and CORS.

use std::collections::HashMap;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Uri, header};
use axum::middleware::map_response;
use axum::response::Response;
use axum::routing::get;
use bytes::Bytes;
use tower_http::cors::CorsLayer;

use crate::page;

/// The content security policy. It ends with `connect-src`, so that further servers can be appended.
const POLICY: &str = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; style-src 'self'; img-src 'self'; \
                      worker-src 'self'; frame-src 'self'; base-uri 'none'; form-action 'none'; \
                      frame-ancestors 'none'; connect-src 'self'";

const SECURITY_HEADERS: [(&str, &str); 3] = [
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "no-referrer"),
    ("cross-origin-opener-policy", "same-origin"),
];

/// A scheme, a host and perhaps a port, as a browser names a site.
#[derive(Clone, Debug)]
pub struct Origin(String);

impl FromStr for Origin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::parse(text).ok_or("an origin is a scheme, a host and perhaps a port, such as https://veil.example.org")
    }
}

impl Origin {
    /// Reads an origin, and writes it as browsers do: in lower case, and without its scheme's default port.
    fn parse(text: &str) -> Option<Self> {
        let uri: Uri = text.to_ascii_lowercase().parse().ok()?;
        let scheme = uri.scheme_str()?;
        let authority = uri.authority()?.as_str();
        let default_port = match scheme {
            "http" => ":80",
            "https" => ":443",
            _ => return None,
        };
        // The origin goes into the content security policy, where any other character could add a rule.
        let is_plain = authority.chars().all(|c| c.is_ascii_alphanumeric() || ".-:[]".contains(c));
        if !is_plain || uri.path() != "/" || uri.query().is_some() {
            return None;
        }
        Some(Self(format!("{scheme}://{}", authority.trim_end_matches(default_port))))
    }
}

/// How a server meets browsers. The default has no page, and lets no other site's page call it.
#[derive(Default)]
#[non_exhaustive]
pub struct Web {
    /// The page's files, by their paths without the first slash. `NAME.br` and `NAME.gz` are served for `NAME` to
    /// browsers that accept brotli or gzip.
    pub page: HashMap<String, Bytes>,
    /// The sites whose pages may call this server.
    pub allowed_origins: Vec<Origin>,
    /// The servers, beside this one, that this server's page may call.
    pub other_servers: Vec<Origin>,
}

/// Adds the headers that every response has. Nothing is cached unless its response says otherwise.
fn add_security_headers(headers: &mut HeaderMap, policy: HeaderValue) {
    for (name, value) in SECURITY_HEADERS {
        headers.insert(HeaderName::from_static(name), HeaderValue::from_static(value));
    }
    headers.insert(header::CONTENT_SECURITY_POLICY, policy);
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
}

impl Web {
    /// Serves the page's files at the paths that no route has.
    pub(crate) fn add_page(&self, router: Router) -> Router {
        let files = Arc::new(self.page.clone());
        let serve = |uri: Uri, headers: HeaderMap| async move { page::respond(&files, &uri, &headers) };
        router.fallback_service(get(serve).fallback(|| async { StatusCode::NOT_FOUND }))
    }

    /// Gives the content security policy, which lets the page call this server and the other servers.
    fn policy(&self) -> HeaderValue {
        let mut policy = POLICY.to_owned();
        for Origin(server) in &self.other_servers {
            policy.push(' ');
            policy.push_str(server);
        }
        HeaderValue::try_from(policy).unwrap_or(HeaderValue::from_static(POLICY))
    }

    /// Gives every response the security headers, and answers CORS requests from the allowed origins.
    pub(crate) fn add_headers(&self, router: Router) -> Router {
        let policy = self.policy();
        let secure = move |mut response: Response| {
            add_security_headers(response.headers_mut(), policy.clone());
            async { response }
        };
        let origins: Vec<HeaderValue> =
            self.allowed_origins.iter().filter_map(|Origin(origin)| origin.parse().ok()).collect();
        let cors = CorsLayer::new()
            .allow_origin(origins)
            .allow_methods([Method::GET, Method::PUT, Method::POST, Method::DELETE])
            .allow_headers([header::AUTHORIZATION, header::CONTENT_TYPE])
            .expose_headers([header::RETRY_AFTER])
            .allow_private_network(true)
            .max_age(Duration::from_secs(600));
        router.layer(map_response(secure)).layer(cors)
    }
}
