//! One try at one shard.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use bytes::Bytes;
use rayon::prelude::*;
use reqwest::Method;
use tokio::runtime::Handle;
use veil_engine::gwas::Rotations;
use veil_engine::rlwe::{KeySet, PackedKey};
use veil_engine::{Ciphertexts, Error};
use veil_protocol::{Assignment, Id, Shard, Source, Yield, Yields, decode, decode_part, encode};

use super::link::{Setback, failure};
use super::{Cache, Link};
use crate::shard::{At, Site};

/// What one shard leaves in memory for the next of its job.
#[derive(Default)]
pub(super) struct Warm {
    keys: Option<(Vec<[u8; 32]>, KeySet)>,
    rotations: Rotations,
}

pub(super) struct Attempt {
    pub shard: Id,
    pub link: Link,
    pub cache: Arc<Cache>,
    pub runtime: Handle,
    pub done: AtomicU64,
    /// The bytes that were not in the cache.
    pub fetched: AtomicU64,
    /// Once this is set, the work stops.
    pub setback: OnceLock<Setback>,
}

struct Remote<'a> {
    attempt: &'a Attempt,
    /// Each source's place in the assignment, and its hash.
    sources: HashMap<Source, (usize, blake3::Hash)>,
    yields: Mutex<Vec<Yield>>,
}

impl Attempt {
    fn call(&self, method: Method, path: &str, body: Bytes) -> Result<Bytes, Setback> {
        self.runtime.block_on(self.link.call(method, &format!("/{}{path}", self.shard), body))
    }

    fn stop(&self, setback: Setback) -> Error {
        Error::Host(Box::new(self.setback.get_or_init(|| setback).clone()))
    }

    /// Computes the shard, and returns its yields to the server.
    pub fn run(&self, warm: &mut Warm) -> Result<(), Setback> {
        let Assignment { shard, sources } = decode(&self.call(Method::GET, "", Bytes::new())?).map_err(failure)?;
        let places = sources.iter().enumerate().map(|(place, &(source, hash))| (source, (place, hash.into())));
        let site = Remote { attempt: self, sources: places.collect(), yields: Mutex::default() };
        let computed = site.compute(&shard, &sources, warm);
        computed.map_err(|error| self.setback.get().cloned().unwrap_or_else(|| failure(error)))?;
        let yields = Yields(site.yields.into_inner().unwrap_or_else(PoisonError::into_inner));
        self.call(Method::PUT, &format!("/results/{}", self.cache.id), encode(&yields).map_err(failure)?.into())
            .map(drop)
    }
}

impl Remote<'_> {
    fn compute(&self, shard: &Shard, sources: &[(Source, [u8; 32])], warm: &mut Warm) -> veil_engine::Result<()> {
        let (keys, hashes): (Vec<_>, Vec<_>) =
            sources.iter().copied().filter(|source| matches!(source.0, Source::Key(_))).unzip();
        let loaded = match warm.keys.take().filter(|loaded| loaded.0 == hashes) {
            Some(loaded) => loaded,
            None => {
                warm.rotations = Rotations::default();
                let keys = keys.par_iter().map(|&key| self.read(key, |bytes| decode::<PackedKey>(bytes)));
                (hashes, KeySet::new(shard.set(), &keys.collect::<Result<Vec<_>, _>>()?)?)
            }
        };
        At(self).run(shard, &warm.keys.insert(loaded).1, &mut warm.rotations)
    }

    /// Reads a source from the cache or, if it is missing or damaged there, from the server.
    fn read<T, E: Display>(&self, source: Source, open: impl Fn(&Bytes) -> Result<T, E>) -> veil_engine::Result<T> {
        let attempt = self.attempt;
        let unusable = |cause: &dyn Display| attempt.stop(failure(format_args!("{source} {cause}")));
        let &(place, hash) = self.sources.get(&source).ok_or_else(|| unusable(&"is not among the shard's sources"))?;
        if let Some(opened) = attempt.cache.get(hash).and_then(|bytes| open(&bytes).ok()) {
            return Ok(opened);
        }
        let bytes = attempt
            .call(Method::GET, &format!("/sources/{place}"), Bytes::new())
            .map_err(|setback| attempt.stop(setback))?;
        attempt.fetched.fetch_add(bytes.len() as u64, Ordering::Relaxed);
        if blake3::hash(&bytes) != hash {
            return Err(unusable(&"is damaged: it does not match its checksum"));
        }
        if let Err(error) = attempt.cache.put(hash, &bytes) {
            tracing::warn!(%error, "cannot write to the cache");
        }
        open(&bytes).map_err(|error| unusable(&format_args!("cannot be read: {error}")))
    }
}

impl Site for Remote<'_> {
    fn fetch(&self, source: Source) -> veil_engine::Result<Ciphertexts> {
        self.read(source, decode_part)
    }

    fn give(&self, made: Yield) -> veil_engine::Result<()> {
        self.yields.lock().unwrap_or_else(PoisonError::into_inner).push(made);
        Ok(())
    }

    fn advance(&self, steps: u64) -> veil_engine::Result<()> {
        self.attempt.done.fetch_add(steps, Ordering::Relaxed);
        self.attempt.setback.get().map_or(Ok(()), |setback| Err(self.attempt.stop(setback.clone())))
    }
}
