//! Key-value collections through the library, against plain models.

#![expect(clippy::unwrap_used, reason = "a panic is how a test fails")]

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use rand::rngs::StdRng;
use rand::{Rng, RngExt, SeedableRng};
use tempfile::TempDir;
use veil::kv::{Batch, Collection, MAX_KEY_BYTES, MAX_PRIVATE_VALUE_BYTES, MAX_VALUE_BYTES};
use veil::{Error, Home, Key, Veil};

const PASSPHRASE: &str = "correct horse battery staple";

type Model = BTreeMap<Vec<u8>, Vec<u8>>;

/// A folder in memory where there is one, since real syncs would add minutes and show nothing here.
fn scratch_folder() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

fn open(folder: &Path) -> Collection {
    Veil::open(folder, PASSPHRASE).wait().unwrap().open_collection("records").wait().unwrap()
}

fn noise(rng: &mut StdRng, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rng.fill_bytes(&mut bytes);
    bytes
}

/// One of about 1,500 keys, of which many are prefixes of others.
fn any_key(rng: &mut StdRng) -> Vec<u8> {
    let length = [0, 1, 2, 3, 3, 4, 4, 4, 4, 4][rng.random_range(0..10)];
    (0..length).map(|_| [0, 1, b'a', 0x80, 0xfe, 0xff][rng.random_range(0..6)]).collect()
}

fn any_value(rng: &mut StdRng) -> Vec<u8> {
    let longest = if rng.random_bool(0.02) { 20_000 } else { 300 };
    let length = rng.random_range(0..longest);
    if rng.random_bool(0.2) { noise(rng, 5).repeat(length) } else { noise(rng, length) }
}

/// Sets or removes a key in the model.
fn set(model: &mut Model, key: Vec<u8>, value: Option<Vec<u8>>) {
    model.remove(&key);
    model.extend(value.map(|value| (key, value)));
}

/// Makes one random operation on both, and compares what they answer.
fn operate(records: &Collection, model: &mut Model, rng: &mut StdRng) {
    let key = any_key(rng);
    let held = model.get(&key).cloned();
    match rng.random_range(0..1000) {
        0..250 => {
            let value = any_value(rng);
            records.insert(&key, value.clone()).wait().unwrap();
            model.insert(key, value);
        }
        250..330 => assert_eq!(records.remove(&key).wait().unwrap(), model.remove(&key).is_some()),
        330..400 => {
            let old = if rng.random_bool(0.7) { held.clone() } else { rng.random_bool(0.5).then(|| any_value(rng)) };
            let new = rng.random_bool(0.8).then(|| any_value(rng));
            let outcome = records.compare_and_swap(&key, old.as_ref(), new.clone()).wait().unwrap();
            assert_eq!(
                outcome.map_err(|refusal| refusal.current),
                if old == held { Ok(()) } else { Err(held.clone()) }
            );
            set(model, key, if old == held { new } else { held });
        }
        400..430 => {
            let mut batch = Batch::default();
            for _ in 0..rng.random_range(0..12) {
                let key = any_key(rng);
                let value = rng.random_bool(0.7).then(|| any_value(rng));
                match &value {
                    Some(value) => batch.insert(&key, value.clone()),
                    None => batch.remove(&key),
                }
                set(model, key, value);
            }
            records.apply_batch(batch).wait().unwrap();
        }
        430..433 => assert_eq!(records.get_private(&key).wait().unwrap(), held),
        433 => {
            let prefix = &key[..key.len() / 2];
            let expected: Vec<_> = model.keys().filter(|key| key.starts_with(prefix)).cloned().collect();
            assert_eq!(records.scan_prefix(prefix).keys().wait().unwrap(), expected);
        }
        434 => {
            let end = [&key[..key.len().min(2)], &[0xff; 5]].concat();
            let expected: Vec<_> =
                model.clone().into_iter().filter(|(other, _)| (&key..&end).contains(&other)).collect();
            assert_eq!(records.range(key..end).records().wait().unwrap(), expected);
        }
        435..440 => assert_eq!(records.len().wait().unwrap(), model.len() as u64),
        440..500 => assert_eq!(records.contains_key(&key).wait().unwrap(), held.is_some()),
        _ => assert_eq!(records.get(&key).wait().unwrap(), held),
    }
}

#[test]
fn a_hundred_thousand_operations_agree_with_a_map_across_restarts_and_a_repair() {
    let folder = scratch_folder();
    let mut rng = StdRng::seed_from_u64(16);
    let mut model = Model::new();
    for life in 0..10 {
        if life == 5 {
            let home = Home::new(folder.path());
            std::fs::remove_dir_all(home.store().join("catalogue")).unwrap();
            assert_eq!(veil::server::repair(&home).wait().unwrap().losses, [""; 0]);
        }
        let records = open(folder.path());
        for _ in 0..10_000 {
            operate(&records, &mut model, &mut rng);
        }
    }
    assert!(model.len() > 1000);
    assert_eq!(open(folder.path()).iter().records().wait().unwrap(), Vec::from_iter(model));
}

#[test]
fn concurrent_counters_lose_no_increment() {
    let folder = tempfile::tempdir().unwrap();
    let counters = open(folder.path()).typed::<u32>();
    let increment = |key: &str| {
        let mut seen = None;
        while let Err(refusal) = counters.compare_and_swap(key, seen, Some(seen.unwrap_or(0) + 1)).wait().unwrap() {
            seen = refusal.current;
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| ["odd", "even"].repeat(40).into_iter().for_each(increment));
        }
    });
    assert_eq!(counters.scan_prefix("").wait().unwrap(), [(b"even".to_vec(), 320), (b"odd".to_vec(), 320)]);
}

#[test]
fn the_largest_keys_and_values_work_and_larger_ones_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let records = open(folder.path());
    let mut rng = StdRng::seed_from_u64(1);
    let key = noise(&mut rng, MAX_KEY_BYTES);
    let value = noise(&mut rng, MAX_VALUE_BYTES);
    records.insert(&key, value.clone()).wait().unwrap();
    assert!(records.get(&key).wait().unwrap().unwrap() == value);
    records.insert("small", &value[..MAX_PRIVATE_VALUE_BYTES]).wait().unwrap();
    assert!(records.get_private("small").wait().unwrap().unwrap() == value[..MAX_PRIVATE_VALUE_BYTES]);

    let cause = |error: Error| if let Error::Refused(cause) = error { cause } else { String::new() };
    assert!(cause(records.get_private(&key).wait().unwrap_err()).contains("only those of up to 32 KiB"));
    assert!(cause(records.insert([0; MAX_KEY_BYTES + 1], "").wait().unwrap_err()).contains("4096 bytes"));
    let mut batch = Batch::default();
    batch.remove("small");
    batch.insert("large", vec![0; MAX_VALUE_BYTES + 1]);
    assert!(cause(records.apply_batch(batch).wait().unwrap_err()).contains("128 MiB"));
    assert_eq!(records.len().wait().unwrap(), 2);
}

#[test]
fn private_gets_follow_a_collection_as_it_grows_and_shrinks_and_is_made_anew() {
    let folder = scratch_folder();
    let veil = Veil::builder().key(Key::generate().unwrap()).open(folder.path()).wait().unwrap();
    let records = veil.open_collection("records").wait().unwrap();
    assert_eq!(records.get_private("0").wait().unwrap(), None);
    let mut rng = StdRng::seed_from_u64(2);
    let mut last_count = 0;
    for count in [1, 40, 1500, 1501, 3] {
        let values: Vec<_> = (0..count).map(|_| noise(&mut rng, 2000)).collect();
        let mut batch = Batch::default();
        (0..last_count).for_each(|number: usize| batch.remove(number.to_string()));
        values.iter().enumerate().for_each(|(number, value)| batch.insert(number.to_string(), value.clone()));
        records.apply_batch(batch).wait().unwrap();
        for number in [0, count / 2, count - 1, count] {
            assert_eq!(records.get_private(number.to_string()).wait().unwrap().as_ref(), values.get(number));
        }
        last_count = count;
    }
    veil.delete("records").wait().unwrap();
    assert!(matches!(records.get_private("0").wait(), Err(Error::NotFound(_))));
    records.insert("1", "anew").wait().unwrap();
    assert_eq!(["0", "1"].map(|key| records.get_private(key).wait().unwrap()), [None, Some(b"anew".to_vec())]);
}

#[tokio::test]
async fn typed_values_are_compared_as_values_and_another_type_is_an_error() {
    let folder = scratch_folder();
    let veil = Veil::builder().key(Key::generate().unwrap()).open(folder.path()).await.unwrap();
    let maps = veil.collection("maps").typed::<HashMap<(u8, u8), f64>>();
    let map = || HashMap::from_iter((0..20).map(|number| ((number, 1), f64::from(number) / 0.3 - f64::INFINITY)));
    maps.apply_batch([("a", Some(map())), ("b", None)]).await.unwrap();
    assert!(maps.compare_and_swap("a", Some(map()), Some(HashMap::new())).await.unwrap().is_ok());
    // Waiting inside a task is unwise, but must work.
    let waited = tokio::spawn(async move { (0..200).all(|_| maps.get("a").wait().unwrap() == Some(HashMap::new())) });
    assert!(waited.await.unwrap());

    veil.collection("maps").insert("text", "12 monkeys").await.unwrap();
    let error = veil.collection("maps").typed::<i32>().get("text").await.unwrap_err();
    assert!(error.to_string().contains("not of type i32"), "{error}");
}
