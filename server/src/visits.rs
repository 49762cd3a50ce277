//! Links that open the page already connected, and the visits that they begin.
//!
//! Whoever runs the server makes a *link*, whose code works once. The page trades the code for the token of a *visit*.
//! Codes and those tokens live only in this process's memory, and only as hashes.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// A link must be followed within this time, which leaves room to set up a tunnel first.
const LINK_LIFETIME: Duration = Duration::from_secs(10 * 60);

/// A visit's token cannot be listed or revoked, so it must not last as long as a server may run.
const VISIT_LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);

/// Only so many visits keep their samples, which bounds the disk that those take. A further one ends the oldest's.
const MAX_SAMPLES: usize = 4;

/// What a secret stands for, until it expires.
struct Entry<T> {
    meaning: T,
    expires: Instant,
}

/// Random secrets that expire, by their hashes.
struct Secrets<T>(Mutex<HashMap<blake3::Hash, Entry<T>>>);

impl<T> Default for Secrets<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Secrets<T> {
    /// Lends the entries that have not expired by `now`.
    fn with_live<R>(&self, now: Instant, work: impl FnOnce(&mut HashMap<blake3::Hash, Entry<T>>) -> R) -> R {
        let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        entries.retain(|_, entry| entry.expires > now);
        work(&mut entries)
    }

    /// Makes a secret of 256 random bits, written after `prefix`.
    fn issue(&self, prefix: &str, meaning: T, lifetime: Duration) -> io::Result<String> {
        let mut bytes = [0; 32];
        getrandom::fill(&mut bytes).map_err(io::Error::other)?;
        let secret = format!("{prefix}{}", hex::encode(bytes));
        let now = Instant::now();
        let entry = Entry { meaning, expires: now + lifetime };
        self.with_live(now, |entries| entries.insert(blake3::hash(secret.as_bytes()), entry));
        Ok(secret)
    }
}

/// What a link hands to the page.
pub(crate) struct Offer {
    /// The home's key file, still locked, so that the page and the command line can use one key.
    pub key_file: Option<String>,
}

/// The links that wait to be followed, the visits under way, and each one's sample store.
pub(crate) struct Visits<Sample> {
    links: Secrets<Offer>,
    tokens: Secrets<()>,
    samples: Secrets<Arc<Sample>>,
}

impl<Sample> Visits<Sample> {
    pub fn new() -> Self {
        Self { links: Secrets::default(), tokens: Secrets::default(), samples: Secrets::default() }
    }

    /// Makes the code of a new link.
    pub fn new_link(&self, offer: Offer) -> io::Result<String> {
        self.links.issue("", offer, LINK_LIFETIME)
    }

    /// Uses up a link's code. Gives `None` if it is unknown, spent or expired.
    pub fn follow(&self, code: &str, now: Instant) -> Option<Offer> {
        let entry = self.links.with_live(now, |links| links.remove(&blake3::hash(code.as_bytes())))?;
        Some(entry.meaning)
    }

    /// Makes the token of a new visit.
    pub fn begin(&self) -> io::Result<String> {
        self.tokens.issue("veil_", (), VISIT_LIFETIME)
    }

    /// Whether this is the token of a visit that is under way.
    pub fn admits(&self, token: &str, now: Instant) -> bool {
        self.tokens.with_live(now, |tokens| tokens.contains_key(&blake3::hash(token.as_bytes())))
    }

    /// Keeps a sample store for as long as a visit lasts, and makes its token.
    pub fn add_sample(&self, sample: Sample) -> io::Result<String> {
        self.samples.with_live(Instant::now(), |samples| {
            let oldest = samples.iter().min_by_key(|(_, entry)| entry.expires).map(|(hash, _)| *hash);
            if let Some(oldest) = oldest.filter(|_| samples.len() >= MAX_SAMPLES) {
                samples.remove(&oldest);
            }
        });
        self.samples.issue("veil_", Arc::new(sample), VISIT_LIFETIME)
    }

    /// Finds the sample store that has this token.
    pub fn sample(&self, token: &str, now: Instant) -> Option<Arc<Sample>> {
        self.samples.with_live(now, |samples| Some(samples.get(&blake3::hash(token.as_bytes()))?.meaning.clone()))
    }

    /// Gives every sample store that is still kept.
    pub fn samples(&self) -> Vec<Arc<Sample>> {
        self.samples.with_live(Instant::now(), |samples| samples.values().map(|entry| entry.meaning.clone()).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_minutes(minutes: u64) -> Instant {
        Instant::now() + Duration::from_secs(60 * minutes)
    }

    #[test]
    fn a_link_works_once_and_for_ten_minutes() {
        let visits = Visits::<()>::new();
        let prompt = visits.new_link(Offer { key_file: None }).unwrap();
        let late = visits.new_link(Offer { key_file: None }).unwrap();
        assert!(!visits.admits(&prompt, in_minutes(0)));
        assert!(visits.follow(&prompt, in_minutes(9)).is_some());
        assert!(visits.follow(&prompt, in_minutes(9)).is_none());
        assert!(visits.follow(&late, in_minutes(11)).is_none());
    }

    #[test]
    fn a_visit_lasts_a_day() {
        let visits = Visits::new();
        let token = visits.begin().unwrap();
        assert!(visits.follow(&token, in_minutes(0)).is_none());
        assert!(visits.admits(&token, in_minutes(23 * 60)));
        assert!(!visits.admits(&token, in_minutes(25 * 60)));

        let sample = visits.add_sample(()).unwrap();
        assert!(visits.sample(&sample, in_minutes(23 * 60)).is_some());
        assert!(visits.sample(&sample, in_minutes(25 * 60)).is_none());
    }
}
