//! Collections, with sizes so small that a few writes fill logs and merge runs.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use veil_protocol::kv::{
    Bucketed, Buckets, Change, Condition, ListedValue, Revision, SealedRecord, Tag, Write, WriteId,
};
use veil_protocol::{Fingerprint, Id, Name};

use super::simulated_disk::image_of;
use super::{begin, name, reopen, scratch_folder};
use crate::collections::Sizes;
use crate::{Collection, Error, Result, Store, random_id};

const MASTER: Fingerprint = Fingerprint([1; 16]);

pub fn open_small(root: &Path) -> Store {
    let mut store = reopen(|| Store::open(root)).unwrap();
    store.collections.sizes = Sizes { log_bytes: 1000, run_bytes: 400, runs_per_node: 3 };
    store
}

/// Spreads small numbers over all tags, as a hash does.
fn tag(number: u32) -> Tag {
    Tag(u128::from(number).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835))
}

/// A value starts with "bulk", by which the tests of damage know the files that are kept only once.
fn value(text: &str) -> Bytes {
    format!("bulk {text:<24}").into()
}

fn put(number: u32, text: &str) -> Change {
    Change { tag: tag(number), record: Some(SealedRecord { key: format!("key {number}").into(), value: value(text) }) }
}

fn removal(number: u32) -> Change {
    Change { tag: tag(number), record: None }
}

fn write(changes: impl IntoIterator<Item = Change>) -> Write {
    let id = WriteId(random_id().unwrap().0.into());
    Write { id, key: MASTER, conditions: Vec::new(), changes: changes.into_iter().collect() }
}

/// All of a small collection's records.
pub fn records(collection: &Collection<'_>) -> Result<BTreeMap<Tag, SealedRecord>> {
    let mut records = BTreeMap::new();
    for record in collection.page(None, Tag::FIRST, true)?.records {
        let ListedValue::Sealed(value) = record.value else { return Err(Error::Damaged("a value".to_owned())) };
        records.insert(record.tag, SealedRecord { key: record.key, value });
    }
    Ok(records)
}

/// Writes, merges, restores and deletes collections, and calls `after_each` whenever the store has acknowledged something.
pub fn script(store: &Store, owner: &Name, after_each: &mut dyn FnMut()) {
    let mut done = |outcome: Result<bool>| {
        assert!(outcome.unwrap());
        after_each();
    };
    let [notes, doomed, copy] = ["notes", "doomed", "copy"].map(name);
    for name in [&notes, &doomed] {
        done(store.create_collection(owner, name, MASTER).map(|_| true));
    }
    let send = |name: &Name, write: Write| store.collection(owner, name)?.write(write);
    done(send(&doomed, write((0..9).map(|number| put(number, "doomed")))));
    for round in 0..15 {
        let text = format!("round {round}");
        done(send(&notes, write([put(2 * round, &text), put(round, &text), removal(round / 2)])));
    }
    done(store.delete_dataset(owner, &doomed).map(|()| true));

    done(store.begin_restoration(owner, Id(7), MASTER).map(|_| true));
    for numbers in [0..8, 8..9] {
        done(store.restoration(owner, Id(7)).unwrap().write(write(numbers.map(|number| put(number, "restored")))));
    }
    done(store.end_restoration(owner, Id(7), &copy, 0).map(|()| true));
    done(send(&copy, write([removal(3)])));
    done(send(&notes, write([put(100, "last")])));
}

fn segment_bytes(root: &Path) -> usize {
    let segments = image_of(&root.join("segments"));
    segments.iter().filter(|(path, _)| !path.starts_with("journal")).map(|(_, bytes)| bytes.len()).sum()
}

/// The files whose first record is of this kind, or that start with these bytes.
fn files_starting_with(root: &Path, start: &[u8]) -> Vec<PathBuf> {
    let segments = root.join("segments");
    image_of(&segments)
        .into_iter()
        .filter(|(_, bytes)| bytes.starts_with(start))
        .map(|(path, _)| segments.join(path))
        .collect()
}

#[test]
fn a_deep_trie_agrees_with_a_map_in_gets_pages_buckets_and_totals() {
    let root = scratch_folder();
    let [ann, notes] = ["ann", "notes"].map(name);
    let mut store = open_small(root.path());
    store.create_collection(&ann, &notes, MASTER).unwrap();
    let mut model = BTreeMap::new();
    let mut rng = StdRng::seed_from_u64(5);
    for round in 0..600 {
        // The collection grows, and is then emptied again.
        let removal_chance = if round < 400 { 0.2 } else { 0.95 };
        let mut changes = Vec::new();
        for _ in 0..rng.random_range(1..9) {
            let number = rng.random_range(0..300);
            changes.push(if rng.random_bool(removal_chance) {
                removal(number)
            } else {
                put(number, &format!("{round}"))
            });
        }
        for Change { tag, record } in changes.clone() {
            model.remove(&tag);
            model.extend(record.map(|record| (tag, record)));
        }
        assert!(store.collection(&ann, &notes).unwrap().write(write(changes)).unwrap());
        if round % 25 != 0 {
            continue;
        }

        drop(store);
        store = open_small(root.path());
        let collection = store.collection(&ann, &notes).unwrap();
        assert_eq!(records(&collection).unwrap(), model);
        let buckets = Buckets::new(8).unwrap();
        let filled = collection.read_buckets(buckets, 0..8).unwrap();
        for tag in (0..300).map(tag) {
            let expected = model.get(&tag).map(|record| record.value.clone());
            assert_eq!(collection.get(MASTER, tag).unwrap(), expected);
            let bucket = &filled[buckets.holding(tag) as usize];
            assert_eq!(Bucketed::find(tag, bucket).unwrap(), expected.as_deref().map(Bucketed::Value));
        }
        assert_eq!(collection.describe().unwrap().rows(), model.len() as u64);
        assert_eq!(collection.bucket_bytes().unwrap(), filled.concat().len() as u64);
    }

    // The space of what was replaced or removed has been freed. The log remembers each write's id, twice.
    let collection = store.collection(&ann, &notes).unwrap();
    let beyond_ids = segment_bytes(root.path()) - 2 * 500 * size_of::<WriteId>();
    assert!(beyond_ids < 25_000, "{beyond_ids} bytes hold {} records", model.len());
    collection.delete(None).unwrap();
    assert_eq!(segment_bytes(root.path()), 0);
}

#[test]
fn a_write_happens_once_and_only_if_its_conditions_hold() {
    let root = scratch_folder();
    let [ann, notes] = ["ann", "notes"].map(name);
    let store = open_small(root.path());
    let collection = store.create_collection(&ann, &notes, MASTER).unwrap();
    let expecting = |old: Option<&str>, new: &str| {
        let condition = Condition { tag: tag(1), revision: old.and_then(|old| Revision::of(&value(old))) };
        Write { conditions: vec![condition], ..write([put(1, new), put(2, new)]) }
    };
    let first = expecting(None, "first");
    assert!(collection.write(first.clone()).unwrap());
    assert!(!collection.write(expecting(None, "rival")).unwrap());
    let too_early = expecting(Some("second"), "rival");
    assert!(!collection.write(too_early.clone()).unwrap());
    assert!(collection.write(expecting(Some("first"), "second")).unwrap());
    assert!(!collection.write(too_early).unwrap());
    assert!(collection.write(write((10..30).map(|number| put(number, "fills the log")))).unwrap());
    let other_key = Write { key: Fingerprint([2; 16]), ..write([put(1, "stranger")]) };
    assert!(matches!(collection.write(other_key), Err(Error::Conflict(_))));
    drop(collection);
    drop(store);

    let store = open_small(root.path());
    let collection = store.collection(&ann, &notes).unwrap();
    assert!(collection.write(first).unwrap());
    assert_eq!([1, 2].map(|number| collection.get(MASTER, tag(number)).unwrap().unwrap()), ["second"; 2].map(value));
}

#[test]
fn a_reading_sees_one_moment_although_its_files_are_merged_away() {
    let root = scratch_folder();
    let store = Store::open(root.path()).unwrap();
    let collection = store.create_collection(&name("ann"), &name("notes"), MASTER).unwrap();
    let large = |letter: &str| letter.repeat(1 << 20);
    collection.write(write((0..6).map(|number| put(number, &large("a"))))).unwrap();
    let first = collection.page(None, Tag::FIRST, true).unwrap();
    for letter in ["b", "c", "d"] {
        collection.write(write((0..6).map(|number| put(number, &large(letter))))).unwrap();
    }
    let second = collection.page(Some(first.snapshot), first.next.unwrap(), true).unwrap();
    assert_eq!((first.records.len(), second.records.len(), second.next), (4, 2, None));
    assert!(second.records.iter().all(|record| record.value == ListedValue::Sealed(value(&large("a")))));
    assert!(matches!(collection.page(Some(Id(1)), Tag::FIRST, true), Err(Error::Conflict(_))));
}

#[test]
fn collections_share_names_and_the_quota_with_other_data_sets() {
    let root = scratch_folder();
    let [ann, bob, cohort] = ["ann", "bob", "cohort"].map(name);
    let store = Store::open(root.path()).unwrap().with_quota(150);
    let upload = begin(&store, &ann);
    let collection = store.create_collection(&ann, &cohort, MASTER).unwrap();
    for index in 0..2 {
        store.put_part(&ann, upload, index, b"part").unwrap();
    }
    assert!(matches!(store.commit_upload(&ann, upload), Err(Error::Conflict(_))));
    assert!(matches!(store.collection(&bob, &cohort), Err(Error::NotFound(_))));

    collection.write(write([put(1, "one"), put(2, "two")])).unwrap();
    assert!(matches!(collection.write(write([put(3, "three")])), Err(Error::Quota(150))));
    assert!(matches!(store.put_part(&ann, upload, 0, &[0; 60]), Err(Error::Quota(150))));
    collection.write(write([put(2, "as long")])).unwrap();
    collection.write(write([removal(1), put(3, "three")])).unwrap();
}

#[test]
fn a_damaged_value_is_named_costs_no_other_and_can_be_replaced() {
    let root = scratch_folder();
    let store = open_small(root.path());
    let collection = store.create_collection(&name("ann"), &name("notes"), MASTER).unwrap();
    collection.write(write((0..9).map(|number| put(number, "whole")))).unwrap();
    let [file] = &files_starting_with(root.path(), b"bulk")[..] else { panic!() };
    let mut bytes = std::fs::read(file).unwrap();
    bytes[5] ^= 1;
    std::fs::write(file, bytes).unwrap();

    // Merges carry the damage along, and do not hide it.
    for round in 1..5 {
        collection.write(write((0..9).map(|number| put(10 * round + number, "later")))).unwrap();
    }
    let faults = || collection.verify(|_| Ok::<_, Error>(())).unwrap().damaged;
    assert!(faults()[0].starts_with("values: 1 cannot be read"));
    assert!(matches!(collection.get(MASTER, tag(0)), Err(Error::Damaged(_))));
    assert!((1..9).all(|number| collection.get(MASTER, tag(number)).unwrap() == Some(value("whole"))));
    collection.write(write([put(0, "again")])).unwrap();
    assert_eq!(faults(), [""; 0]);
}

#[test]
fn a_missing_file_of_values_holds_up_merges_only_until_its_keys_are_put_again() {
    let root = scratch_folder();
    let [ann, notes] = ["ann", "notes"].map(name);
    let put_nine = |store: &Store, first: u32| {
        let changes = (first..first + 9).map(|number| put(number, "whole"));
        store.create_collection(&ann, &notes, MASTER).unwrap().write(write(changes)).unwrap()
    };
    let store = open_small(root.path());
    put_nine(&store, 0);
    std::fs::remove_file(&files_starting_with(root.path(), b"bulk")[0]).unwrap();
    for round in 1..9 {
        put_nine(&store, 10 * round);
    }
    assert!(store.health().unwrap().notes[0].contains("was put off"));
    drop(store);

    let store = open_small(root.path());
    put_nine(&store, 0);
    assert_eq!(store.health().unwrap().notes, [""; 0]);
    assert_eq!(records(&store.collection(&ann, &notes).unwrap()).unwrap().len(), 81);
}

#[test]
fn a_write_that_both_logs_have_lost_is_never_passed_over_in_silence() {
    let root = scratch_folder();
    let [ann, notes] = ["ann", "notes"].map(name);
    let store = open_small(root.path());
    store.create_collection(&ann, &notes, MASTER).unwrap();
    for (number, text) in [(1, "first"), (2, "second"), (3, "third")] {
        store.collection(&ann, &notes).unwrap().write(write([put(number, text)])).unwrap();
    }
    drop(store);
    let logs = files_starting_with(root.path(), b"VEIL\x1a\0");
    assert_eq!(logs.len(), 2);
    for log in logs {
        let mut bytes = std::fs::read(&log).unwrap();
        let place = bytes.windows(6).position(|word| word == b"second").unwrap();
        bytes[place] ^= 1;
        std::fs::write(log, bytes).unwrap();
    }

    let get = |number| open_small(root.path()).collection(&ann, &notes)?.get(MASTER, tag(number));
    assert!(get(1).unwrap_err().to_string().contains("`veil repair`"));
    let repair = reopen(|| Store::repair(root.path())).unwrap();
    assert!(repair.losses[0].contains("notes, newest writes") && repair.health.set_aside_files == 2, "{repair:?}");
    assert_eq!([1, 2, 3].map(|number| get(number).unwrap()), [Some(value("first")), None, None]);
}
