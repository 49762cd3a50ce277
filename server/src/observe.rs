//! Logs, metrics and the audit log. None of them gets a header, a body or a token.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use axum::extract::{MatchedPath, Request, State};
use axum::middleware::Next;
use axum::response::Response;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use serde_json::{Value, json};

use crate::Server;

type Labels = [(&'static str, String); 2];

pub(crate) struct Metrics {
    registry: Registry,
    requests: Family<Labels, Counter>,
    seconds: Histogram,
    jobs: Gauge,
}

impl Default for Metrics {
    fn default() -> Self {
        let (requests, jobs, mut registry) = (Family::default(), Gauge::default(), Registry::with_prefix("veil"));
        let seconds = Histogram::new(exponential_buckets(0.001, 4.0, 9));
        registry.register("requests", "Requests that were answered", requests.clone());
        registry.register("request_seconds", "The time to answer a request", seconds.clone());
        registry.register("jobs", "Jobs that are running or waiting", jobs.clone());
        Self { registry, requests, seconds, jobs }
    }
}

impl Metrics {
    pub fn text(&self, jobs: usize) -> String {
        let mut text = String::new();
        self.jobs.set(jobs as i64);
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}

/// A file with one line of JSON for each change, refusal and export.
#[derive(Clone)]
pub struct Audit(PathBuf);

impl Audit {
    /// The audit log of the store in `root`.
    pub fn of(root: &Path) -> Self {
        Self(root.join("audit.log"))
    }

    /// Adds a line, with the time. The file is opened each time, so it can be rotated.
    pub fn write(&self, mut event: Value) {
        event["time"] = json!(SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs()));
        let written = OpenOptions::new()
            .create(true)
            .append(true)
            .open(&self.0)
            .and_then(|mut file| file.write_all(format!("{event}\n").as_bytes()));
        if let Err(error) = written {
            tracing::error!(%error, "the audit log cannot be written");
        }
    }
}

/// Logs and counts a request by its route's pattern, never its path.
pub(crate) async fn log(State(server): State<Server>, request: Request, next: Next) -> Response {
    let (started, method) = (Instant::now(), request.method().clone());
    let route = request.extensions().get::<MatchedPath>().map_or("other", MatchedPath::as_str).to_owned();
    let response = next.run(request).await;
    let status = response.status().as_u16();
    tracing::info!(%method, route, status, ms = started.elapsed().as_millis() as u64, "request");
    server.0.metrics.requests.get_or_create(&[("route", route), ("status", status.to_string())]).inc();
    server.0.metrics.seconds.observe(started.elapsed().as_secs_f64());
    response
}
