//! Answering private gets.
//!
//! The first one reads the whole collection and *prepares* it: its buckets are encoded for the engine, and stay in memory.
//! Each later one encodes only the buckets that were written to since. What is read and computed therefore depends on
//! the collection and its writes, and never on the query.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use veil_engine::pir::{self, Database, Reply};
use veil_engine::rlwe::{KeySet, PackedKey};
use veil_protocol::kv::{Buckets, PrivateGet};
use veil_protocol::{Fingerprint, Id, Name, decode};
use veil_store::{Collection, Store};

use crate::problem::Problem;

/// A prepared collection is dropped when it has had no private get for about this long.
const IDLE_TIME: Duration = Duration::from_secs(30 * 60);

/// So many buckets are read from the store and encoded at once.
const BUCKETS_AT_ONCE: usize = 128;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A collection as the engine scans it.
struct Prepared {
    collection: Id,
    buckets: Buckets,
    database: Database,
    keys: KeySet,
}

/// One collection's entry in the cache.
struct Cached {
    /// It is locked for the whole of a private get, which uses every core anyway.
    prepared: Arc<Mutex<Option<Prepared>>>,
    buckets: u32,
    memory_bytes: u64,
    last_used: Instant,
}

impl Cached {
    /// One that is in use must stay, since two copies of a collection would each hear of only some of its writes.
    fn is_in_use(&self) -> bool {
        Arc::strong_count(&self.prepared) > 1
    }
}

/// The prepared collections by their owners and names.
type Cache = HashMap<(Name, Name), Cached>;

/// The collections that are prepared for private gets.
pub(crate) struct PrivateGets {
    cache: Arc<Mutex<Cache>>,
    /// The most memory that they may take together.
    memory_limit: u64,
}

/// Whether a number of buckets is near enough to the best one. Without this slack, a collection whose size hovers at a
/// boundary would be prepared anew again and again.
fn is_suitable(buckets: u32, best: u32) -> bool {
    (best / 2..=best * 2).contains(&buckets)
}

impl Prepared {
    /// Loads the evaluation keys, and leaves every bucket empty.
    fn new(store: &Store, owner: &Name, master: Fingerprint, collection: Id, count: u32) -> Result<Self, Problem> {
        let buckets = Buckets::new(count).ok_or_else(|| Problem::invalid("the buckets are not a power of two"))?;
        let mut packed: Vec<PackedKey> = Vec::new();
        for spec in pir::keys(count).map_err(Problem::invalid)? {
            let bytes = store.key(owner, master, spec).map_err(|error| match error {
                veil_store::Error::NotFound(_) => {
                    Problem::conflict(format!("a private get needs evaluation key {spec}"))
                }
                other => other.into(),
            })?;
            packed.push(decode(&bytes).map_err(Problem::internal)?);
        }
        let keys = KeySet::new(pir::SET, &packed).map_err(Problem::internal)?;
        Ok(Self { collection, buckets, database: Database::new(count).map_err(Problem::invalid)?, keys })
    }

    /// Reads some buckets from the store again, and encodes them. Their numbers are in order.
    fn refresh(&mut self, collection: &Collection<'_>, stale: &[u32], memory_limit: u64) -> Result<(), Problem> {
        for numbers in stale.chunks(BUCKETS_AT_ONCE) {
            let mut fresh = Vec::new();
            for neighbours in numbers.chunk_by(|before, after| before + 1 == *after) {
                let range = neighbours[0]..neighbours[0] + neighbours.len() as u32;
                fresh.extend(range.clone().zip(collection.read_buckets(self.buckets, range)?));
            }
            self.database.update(&fresh).map_err(Problem::invalid)?;
            require_memory(self.database.memory_bytes(), memory_limit)?;
        }
        Ok(())
    }
}

fn require_memory(needed: u64, limit: u64) -> Result<(), Problem> {
    if needed <= limit {
        return Ok(());
    }
    Err(Problem::invalid(format!(
        "a private get of this collection needs at least {:.2} GB of the server's memory, and its limit for a job is \
         {:.2} GB: raise that, or split the collection",
        needed as f64 / 1e9,
        limit as f64 / 1e9
    )))
}

/// Drops the idle collections from time to time, for as long as the cache exists.
fn watch_for_idleness(cache: Weak<Mutex<Cache>>) {
    loop {
        std::thread::sleep(IDLE_TIME / 10);
        let Some(cache) = cache.upgrade() else { return };
        let mut cache = lock(&cache);
        cache.retain(|_, cached| cached.is_in_use() || cached.last_used.elapsed() < IDLE_TIME);
        if cache.is_empty() {
            return;
        }
    }
}

impl PrivateGets {
    pub fn new(memory_limit: u64) -> Self {
        Self { cache: Arc::default(), memory_limit }
    }

    /// The number of buckets that a query should choose from now.
    pub fn buckets(&self, store: &Store, owner: &Name, name: &Name, key: Fingerprint) -> Result<u32, Problem> {
        let collection = store.collection(owner, name)?;
        collection.id_under(key)?;
        let bytes = collection.bucket_bytes()?;
        require_memory(Database::memory_for(bytes), self.memory_limit)?;

        let best = pir::buckets_for(bytes);
        let prepared = lock(&self.cache).get(&(owner.clone(), name.clone())).map(|cached| cached.buckets);
        Ok(prepared.filter(|&buckets| is_suitable(buckets, best)).unwrap_or(best))
    }

    /// Computes the reply to a private get. It takes in every write that was acknowledged before the call.
    pub fn answer(&self, store: &Store, owner: &Name, name: &Name, get: &PrivateGet) -> Result<Reply, Problem> {
        let collection = store.collection(owner, name)?;
        let id = collection.id_under(get.key)?;
        let bytes = collection.bucket_bytes()?;
        let count = get.query.buckets();
        if !is_suitable(count, pir::buckets_for(bytes)) {
            return Err(Problem::conflict(format!("{count} buckets no longer suit the collection's size")));
        }
        let expected_memory = Database::memory_for(bytes);
        require_memory(expected_memory, self.memory_limit)?;

        let slot = self.reserve(owner, name, count, expected_memory);
        let mut slot = lock(&slot);
        // It is taken out, so that a failure cannot leave it behind with a change missing.
        let earlier = slot.take().filter(|prepared| prepared.collection == id && prepared.buckets.count() == count);
        let is_new = earlier.is_none();
        let mut prepared = match earlier {
            Some(prepared) => prepared,
            None => Prepared::new(store, owner, get.key, id, count)?,
        };
        let changed = collection.take_changed_buckets(prepared.buckets);
        let stale: Vec<u32> = if is_new { (0..count).collect() } else { changed.into_iter().collect() };
        prepared.refresh(&collection, &stale, self.memory_limit)?;

        let prepared = slot.insert(prepared);
        // What it really takes now replaces the estimate.
        self.reserve(owner, name, count, prepared.database.memory_bytes());
        prepared.database.answer(&get.query, &prepared.keys).map_err(Problem::invalid)
    }

    /// Gives a collection's slot in the cache, and makes room for it by dropping those that have been idle longest.
    fn reserve(&self, owner: &Name, name: &Name, buckets: u32, memory_bytes: u64) -> Arc<Mutex<Option<Prepared>>> {
        let mut cache = lock(&self.cache);
        if cache.is_empty() {
            let watched = Arc::downgrade(&self.cache);
            // Without this thread, the memory is still freed when another collection needs it.
            let _ = std::thread::Builder::new().spawn(|| watch_for_idleness(watched));
        }
        let names = (owner.clone(), name.clone());
        let prepared = cache.remove(&names).map(|cached| cached.prepared).unwrap_or_default();

        while cache.values().map(|cached| cached.memory_bytes).sum::<u64>() + memory_bytes > self.memory_limit
            && let Some(oldest) =
                cache.values().filter(|cached| !cached.is_in_use()).map(|cached| cached.last_used).min()
        {
            cache.retain(|_, cached| cached.is_in_use() || cached.last_used > oldest);
        }
        cache.insert(names, Cached { prepared: prepared.clone(), buckets, memory_bytes, last_used: Instant::now() });
        prepared
    }

    /// Frees the memory of a collection that has been deleted.
    pub fn forget(&self, owner: &Name, name: &Name) {
        lock(&self.cache)
            .retain(|(its_owner, its_name), cached| (its_owner, its_name) != (owner, name) || cached.is_in_use());
    }
}
