//! How a running job reaches the store, its client and the workers.
//!
//! A *shard* is a piece of a job that depends only on what it reads, so it can run anywhere and more than once.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use rayon::prelude::*;
use veil_engine::gwas::{self, Rotations};
use veil_engine::rlwe::{KeySet, PackedKey};
use veil_engine::{Ciphertexts, ParameterSet, Result};
use veil_protocol::{KeySpec, Shard, Source, Yield, decode, decode_part};
use veil_store::{PartBuffer, Store};

use super::read_ahead::ReadAhead;
use super::scope::Scope;
use crate::problem::Problem;
use crate::shard::{EngineHost, Site, engine_error};

/// What all of a server's jobs run on.
pub(crate) struct Backend {
    pub store: Store,
    /// Hands shards to workers. Until it is set, they run in this process.
    #[cfg(feature = "workers")]
    pub dispatcher: OnceLock<super::dispatch::Dispatcher>,
}

impl Backend {
    pub fn new(store: Store) -> Self {
        Self {
            store,
            #[cfg(feature = "workers")]
            dispatcher: OnceLock::new(),
        }
    }
}

/// The evaluation keys that a task needs, and their parameter set.
pub(super) struct RequiredKeys {
    pub set: ParameterSet,
    pub specs: BTreeSet<KeySpec>,
}

/// All that a task is given while it runs.
pub(super) struct JobContext<'a> {
    pub backend: &'a Backend,
    pub scope: Arc<Scope>,
    required_keys: RequiredKeys,
    /// Stays empty if workers do all the work.
    loaded_keys: OnceLock<KeySet>,
}

impl<'a> JobContext<'a> {
    pub fn new(backend: &'a Backend, scope: Scope, required_keys: RequiredKeys) -> Self {
        Self { backend, scope: Arc::new(scope), required_keys, loaded_keys: OnceLock::new() }
    }

    /// Gives this context in the form that the engine's functions take.
    pub fn host(&self) -> EngineHost<'_> {
        EngineHost::new(self)
    }

    /// Gives the job's evaluation keys. The first call loads them from the store.
    pub fn keys(&self) -> Result<&KeySet> {
        if let Some(keys) = self.loaded_keys.get() {
            return Ok(keys);
        }
        let RequiredKeys { set, specs } = &self.required_keys;
        let packed = specs.par_iter().map(|&spec| self.read_key(spec)).collect::<Result<Vec<_>>>()?;
        let keys = KeySet::new(*set, &packed)?;
        Ok(self.loaded_keys.get_or_init(|| keys))
    }

    fn read_key(&self, spec: KeySpec) -> Result<PackedKey> {
        let bytes = self.scope.read(&self.backend.store, Source::Key(spec)).map_err(engine_error)?;
        decode(&bytes).map_err(|error| engine_error(veil_store::Error::from(error)))
    }

    /// Starts counting the job's progress afresh, towards `total` steps.
    pub fn expect_steps(&self, total: u64) -> Result<()> {
        let updated = self.scope.job.update(|status| {
            status.done = 0;
            status.total = total;
        });
        updated.map_err(engine_error)
    }

    /// Runs shards, on workers if the server has them and otherwise here.
    ///
    /// `later_steps` is the work that the job has left after them, which counts towards its total.
    pub fn run_shards(&self, shards: Vec<Shard>, later_steps: u64) -> Result<()> {
        let shard_steps: u64 = shards.iter().map(Shard::steps).sum();
        self.expect_steps(shard_steps + later_steps)?;

        #[cfg(feature = "workers")]
        if let Some(dispatcher) = self.backend.dispatcher.get() {
            let outcome = dispatcher.run(&self.backend.store, &self.scope, shards, &self.required_keys.specs);
            return outcome.map_err(engine_error);
        }

        if shards.iter().all(|shard| shard.set() == gwas::SET) {
            self.scan_genotypes(&shards)
        } else {
            self.run_each(&shards, self)
        }
    }

    fn run_each(&self, shards: &[Shard], site: &dyn Site) -> Result<()> {
        let mut rotations = Rotations::default();
        for shard in shards {
            EngineHost::new(site).run_shard(shard, self.keys()?, &mut rotations)?;
        }
        Ok(())
    }

    /// Runs shards on genotypes. They do so little with each byte that their parts are worth reading ahead.
    fn scan_genotypes(&self, shards: &[Shard]) -> Result<()> {
        let store = &self.backend.store;
        let sources = shards.iter().flat_map(Shard::sources);
        let expected: Vec<_> = sources.filter(|source| matches!(source, Source::Part(..))).collect();
        let scan_bytes = self.scope.stored_bytes(store, &expected).map_err(engine_error)?;
        let read = |source, buffer: &mut PartBuffer| self.scope.scan(store, source, scan_bytes, buffer);
        ReadAhead::during(expected, &read, |parts| self.run_each(shards, &GenotypeScan { context: self, parts }))
    }
}

fn decode_source(source: Source, bytes: &Bytes) -> Result<Ciphertexts> {
    decode_part(bytes).map_err(|error| match source {
        // A part was checked when it was uploaded, so the fault is the store's. An input's is the client's.
        Source::Part(..) => engine_error(veil_store::Error::Damaged(format!("{source}: {error}"))),
        _ => engine_error(Problem::invalid(format!("{source}: {error}"))),
    })
}

impl Site for JobContext<'_> {
    fn fetch(&self, source: Source) -> Result<Ciphertexts> {
        decode_source(source, &self.scope.read(&self.backend.store, source).map_err(engine_error)?)
    }

    fn deliver(&self, yielded: Yield) -> Result<()> {
        self.scope.job.accept(yielded).map_err(engine_error)
    }

    fn advance(&self, steps: u64) -> Result<()> {
        self.scope.job.advance(steps).map_err(engine_error)
    }
}

/// A job's context, with its stored parts read ahead.
struct GenotypeScan<'a> {
    context: &'a JobContext<'a>,
    parts: &'a ReadAhead<'a>,
}

impl Site for GenotypeScan<'_> {
    fn fetch(&self, source: Source) -> Result<Ciphertexts> {
        match source {
            Source::Part(..) => decode_source(source, &self.parts.take(source).map_err(engine_error)?),
            _ => self.context.fetch(source),
        }
    }

    fn deliver(&self, yielded: Yield) -> Result<()> {
        self.context.deliver(yielded)
    }

    fn advance(&self, steps: u64) -> Result<()> {
        self.context.advance(steps)
    }
}
