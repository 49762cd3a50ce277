//! Retrieval at real parameters against looking the bucket up.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::shape::{LEVEL, PAGE_BYTES, Shape};
use super::*;
use crate::rlwe::{EncryptionKey, KeySet, SecretKey};
use crate::{Error, ParameterSet, bgv};

/// A database, its buckets in the clear, and a client's keys.
struct Fixture {
    secret: SecretKey,
    keys: KeySet,
    database: Database,
    buckets: Vec<Vec<u8>>,
}

impl Fixture {
    fn new(buckets: u32) -> Self {
        let secret = SecretKey::derive(&[1; 32], SET);
        let packed: Vec<_> = keys(buckets).unwrap().iter().map(|&spec| secret.evaluation_key(spec).unwrap()).collect();
        let keys = KeySet::new(SET, &packed).unwrap();
        Self { secret, keys, database: Database::new(buckets).unwrap(), buckets: vec![Vec::new(); buckets as usize] }
    }

    fn update(&mut self, changed: &[(u32, Vec<u8>)]) {
        self.database.update(changed).unwrap();
        for (bucket, bytes) in changed {
            self.buckets[*bucket as usize] = bytes.clone();
        }
    }

    fn query(&self, bucket: u32) -> Query {
        Query::new(&self.secret, self.buckets.len() as u32, bucket).unwrap()
    }

    fn reply(&self, bucket: u32) -> Reply {
        let query = self.query(bucket);
        query.check().unwrap();
        self.database.answer(&query, &self.keys).unwrap()
    }

    fn assert_retrieves(&self, bucket: u32) {
        let longest = self.buckets.iter().map(Vec::len).max().unwrap();
        let mut expected = self.buckets[bucket as usize].clone();
        expected.resize(longest.next_multiple_of(PAGE_BYTES), 0);
        let got = self.reply(bucket).decrypt(&self.secret).unwrap();
        assert!(got == expected, "bucket {bucket} of {}", self.buckets.len());
    }

    /// The measured noise of a page before its division, as a fraction of its bound.
    fn noise_used(&self, bucket: u32) -> f64 {
        let selectors = self.query(bucket).expand(&self.keys).unwrap();
        self.database.select_page(&selectors, 0, &self.keys).unwrap().noise_used(&self.secret)
    }
}

fn random_bytes(rng: &mut StdRng, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rng.fill(&mut bytes[..]);
    bytes
}

fn is_malformed<T>(result: crate::Result<T>) -> bool {
    matches!(result, Err(Error::Malformed(_)))
}

#[test]
fn an_empty_database_gives_no_bytes() {
    for buckets in [1, 16] {
        assert_eq!(Fixture::new(buckets).reply(0).decrypt(&SecretKey::derive(&[1; 32], SET)).unwrap(), []);
    }
}

#[test]
fn one_bucket_of_any_length_comes_back() {
    let mut rng = StdRng::seed_from_u64(1);
    let mut fixture = Fixture::new(1);
    for length in [1, 5, PAGE_BYTES - 1, PAGE_BYTES, PAGE_BYTES + 1, MAX_BUCKET_BYTES, 3] {
        fixture.update(&[(0, random_bytes(&mut rng, length))]);
        fixture.assert_retrieves(0);
    }
}

#[test]
fn every_bucket_of_an_uneven_database_comes_back() {
    let mut rng = StdRng::seed_from_u64(2);
    let mut fixture = Fixture::new(64);
    let mut changed = Vec::new();
    for bucket in 0..64 {
        let length = [0, 100, 30_000, 70_000][rng.random_range(0..4usize)] + bucket as usize % 3;
        changed.push((bucket, random_bytes(&mut rng, length)));
    }
    fixture.update(&changed);
    (0..64).for_each(|bucket| fixture.assert_retrieves(bucket));
}

#[test]
fn every_shape_finds_a_bucket_among_its_neighbours() {
    let mut rng = StdRng::seed_from_u64(3);
    for buckets in (0..=MAX_BUCKETS.ilog2()).map(|bits| 1 << bits) {
        let mut fixture = Fixture::new(buckets);
        let wanted = rng.random_range(0..buckets);
        let neighbours = (0..buckets.ilog2()).map(|bit| wanted ^ (1 << bit));
        let changed: Vec<_> =
            neighbours.chain([wanted]).map(|bucket| (bucket, random_bytes(&mut rng, PAGE_BYTES))).collect();
        fixture.update(&changed);
        fixture.assert_retrieves(wanted);
    }
}

#[test]
fn updates_grow_shrink_and_empty_buckets() {
    let mut rng = StdRng::seed_from_u64(4);
    let mut fixture = Fixture::new(16);
    for _ in 0..30 {
        let mut changed = Vec::new();
        for _ in 0..rng.random_range(1..4) {
            // Keeping the old bytes as a prefix leaves some pages as they were.
            let bucket = rng.random_range(0..4u32);
            let mut bytes = fixture.buckets[bucket as usize].clone();
            let length = [0, 9, PAGE_BYTES, PAGE_BYTES + 9, 3 * PAGE_BYTES][rng.random_range(0..5usize)];
            bytes.resize_with(length, || rng.random());
            changed.push((bucket, bytes));
        }
        fixture.update(&changed);
        (0..4).for_each(|bucket| fixture.assert_retrieves(bucket));
    }
    fixture.update(&(0..4).map(|bucket| (bucket, Vec::new())).collect::<Vec<_>>());
    assert_eq!(fixture.database.memory_bytes(), 0);
}

#[test]
fn the_largest_shape_is_right_and_within_its_noise_bound_when_full() {
    let mut rng = StdRng::seed_from_u64(5);
    let mut fixture = Fixture::new(MAX_BUCKETS);
    fixture.update(&(0..MAX_BUCKETS).map(|bucket| (bucket, vec![0xff; PAGE_BYTES])).collect::<Vec<_>>());
    fixture.assert_retrieves(MAX_BUCKETS - 1);
    assert!(fixture.noise_used(0) < 1.0);

    // Equal slots make a constant polynomial, so random ones are the harder case. Equal groups add up their errors.
    let page = random_bytes(&mut rng, PAGE_BYTES);
    fixture.update(&(0..MAX_BUCKETS).map(|bucket| (bucket, page.clone())).collect::<Vec<_>>());
    fixture.assert_retrieves(1234);
    let used = fixture.noise_used(1234);
    assert!((0.001..1.0).contains(&used), "{used}");
}

#[test]
fn the_noise_bound_leaves_room_for_the_largest_coefficients() {
    let mut rng = StdRng::seed_from_u64(6);
    for buckets in [1, 2, 8] {
        let mut fixture = Fixture::new(buckets);
        fixture.update(&(0..buckets).map(|bucket| (bucket, random_bytes(&mut rng, PAGE_BYTES))).collect::<Vec<_>>());
        // Random coefficients are smaller than the largest by the square root of 3.
        let used = fixture.noise_used(0) * 3f64.sqrt();
        assert!((0.03..1.05).contains(&used), "{used}");
    }
}

#[test]
fn sizes_suit_the_database() {
    assert_eq!([0, 1, 20_000, 1 << 20, 340_000_000, 4 << 30].map(buckets_for), [1, 1, 1, 64, 2048, MAX_BUCKETS]);
    assert_eq!(buckets_for(u64::MAX), MAX_BUCKETS);
    assert_eq!(Database::memory_for(0), 0);
    assert_eq!(Database::memory_for(u64::MAX), u64::MAX);
    assert!(keys(MAX_BUCKETS).unwrap().iter().map(|spec| spec.size_limit()).sum::<usize>() < 2_000_000);

    let mut database = Database::new(buckets_for(1 << 20)).unwrap();
    database.update(&(0..64).map(|bucket| (bucket, vec![1; 1 << 14])).collect::<Vec<_>>()).unwrap();
    assert_eq!(database.memory_bytes(), Database::memory_for(1 << 20));

    // Released clients and servers agree on these.
    let group_sizes: Vec<_> = (0..=12).map(|bits| Shape::new(1 << bits).unwrap().group_size).collect();
    assert_eq!(group_sizes, [1, 1, 1, 1, 2, 2, 4, 4, 8, 8, 16, 16, 16]);
}

#[test]
fn impossible_databases_and_updates_are_refused() {
    for buckets in [0, 3, 2 * MAX_BUCKETS, u32::MAX] {
        assert!(is_malformed(Database::new(buckets)) && is_malformed(keys(buckets)));
    }
    let mut fixture = Fixture::new(2);
    fixture.update(&[(0, vec![7; 10])]);
    assert!(is_malformed(fixture.database.update(&[(0, vec![8]), (2, vec![8])])));
    assert!(is_malformed(fixture.database.update(&[(0, vec![8]), (1, vec![8; MAX_BUCKET_BYTES + 1])])));
    fixture.assert_retrieves(0);
}

#[test]
fn malformed_queries_are_refused() {
    let fixture = Fixture::new(4);
    let other_set = SecretKey::derive(&[1; 32], ParameterSet::IntegerProducts);
    assert!(is_malformed(Query::new(&fixture.secret, 4, 4)));
    assert!(is_malformed(Query::new(&fixture.secret, 5, 0)));
    assert!(is_malformed(Query::new(&other_set, 4, 0)));

    let good = fixture.query(0).selection;
    let selections = [
        bgv::encrypt(EncryptionKey::Secret(&other_set), LEVEL, |_| 0).unwrap(),
        bgv::encrypt(EncryptionKey::Secret(&fixture.secret), 0, |_| 0).unwrap(),
        good.clone().map(|bytes| bytes.slice(1..)),
        good.clone().map(|bytes| vec![0xff; bytes.len()].into()),
    ];
    let mut queries = selections.map(|selection| Query { buckets: 4, selection }).to_vec();
    queries.push(Query { buckets: 0, selection: good });
    for query in queries {
        assert!(is_malformed(query.check()) && is_malformed(fixture.database.answer(&query, &fixture.keys)));
    }

    assert!(is_malformed(fixture.database.answer(&Query::new(&fixture.secret, 8, 0).unwrap(), &fixture.keys)));
    let no_keys = KeySet::new(SET, &[]).unwrap();
    assert!(matches!(fixture.database.answer(&fixture.query(0), &no_keys), Err(Error::MissingKey(_))));
}

#[test]
fn malformed_replies_and_wrong_keys_are_refused() {
    let mut fixture = Fixture::new(2);
    fixture.update(&[(1, vec![7; 10])]);
    let reply = fixture.reply(1);
    assert!(matches!(reply.decrypt(&SecretKey::derive(&[2; 32], SET)), Err(Error::OutOfBounds)));
    assert!(is_malformed(reply.decrypt(&SecretKey::derive(&[1; 32], ParameterSet::IntegerProducts))));

    let page = &reply.pages[0];
    let key = EncryptionKey::Secret(&fixture.secret);
    for pages in [
        vec![page.clone(); MAX_BUCKET_BYTES / PAGE_BYTES + 1],
        vec![page.clone().map(|bytes| bytes.slice(1..))],
        vec![page.clone().map(|bytes| vec![0xff; bytes.len()].into())],
        vec![bgv::encrypt(key, LEVEL, |_| 0).unwrap()],
        vec![bgv::encrypt(key, 0, |_| 1 << 32).unwrap()],
    ] {
        assert!(is_malformed(Reply { pages }.decrypt(&fixture.secret)));
    }
}
