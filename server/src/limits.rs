//! What one caller may take of a server.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use veil_protocol::Id;

/// The defaults are above real use.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// The bytes that each owner may store.
    pub storage_bytes: u64,
    /// The jobs that run at once. One keeps every core busy, and a second lets short ones pass a long one.
    pub running_jobs: usize,
    /// The jobs that each owner may have running or waiting.
    pub jobs_per_owner: usize,
    /// The memory that a query's values and keys may need. Other jobs stay within about 2 GB by their design.
    pub job_memory_bytes: u64,
    /// The requests that each token may make in a second.
    pub requests_per_second: u32,
    /// The bytes of all request bodies that are in memory at once.
    pub body_bytes: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            storage_bytes: 10_000_000_000_000,
            running_jobs: 2,
            jobs_per_owner: 16,
            job_memory_bytes: 8_000_000_000,
            requests_per_second: 5000,
            body_bytes: 4_000_000_000,
        }
    }
}

/// For each token, and for all callers without one: the requests that it has left, and since when.
#[derive(Default)]
pub(crate) struct Buckets(Mutex<HashMap<Option<Id>, (f64, Instant)>>);

impl Buckets {
    /// Takes one request from a bucket that holds a second's worth.
    pub fn take(&self, caller: Option<Id>, per_second: u32) -> bool {
        let (mut buckets, full) = (self.0.lock().unwrap_or_else(PoisonError::into_inner), f64::from(per_second));
        let (left, since) = buckets.entry(caller).or_insert((full, Instant::now()));
        (*left, *since) = ((*left + since.elapsed().as_secs_f64() * full).min(full), Instant::now());
        let is_allowed = *left >= 1.0;
        *left -= f64::from(is_allowed);
        is_allowed
    }
}
