//! Tests of uploads, the journal and tokens, and the helpers that the store's tests share.

mod changes;
mod collections;
mod damage;
mod power_cuts;
mod script;
pub(crate) mod simulated_disk;

use std::path::Path;

use tempfile::TempDir;
use veil_engine::gwas::Layout;
use veil_protocol::api::Role;
use veil_protocol::{Contents, Fingerprint, Id, LedgerRevision, Manifest, Name, Sealed};

use super::*;

fn name(text: &str) -> Name {
    text.parse().unwrap()
}

/// A folder in memory where there is one, since these tests open thousands of stores and need no real sync.
fn scratch_folder() -> TempDir {
    let has_room = |folder: &TempDir| disk::require_room(folder.path(), 16 << 20).is_ok();
    tempfile::tempdir_in("/dev/shm").ok().filter(has_room).unwrap_or_else(|| tempfile::tempdir().unwrap())
}

/// sled's own threads let go of its lock a moment after a store is dropped.
fn reopen<T>(open: impl Fn() -> Result<T>) -> Result<T> {
    std::iter::repeat_with(open).find(|outcome| !matches!(outcome, Err(Error::Locked))).unwrap()
}

/// The files of the store of format version 1. Opening a store reads no bulk, so only its start is kept, to save time.
fn released_store() -> simulated_disk::Image {
    let mut image = simulated_disk::image_of(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures/v1/store"));
    let is_bulk = |bytes: &[u8]| [b"VEIL\x01", b"VEIL\x02", b"VEIL\x0a"].iter().any(|start| bytes.starts_with(*start));
    for bytes in image.values_mut().filter(|bytes| is_bulk(bytes)) {
        *bytes = bytes[..6].to_vec().into();
    }
    image
}

/// An upload of two parts.
fn new_upload<'a>(name: &'a Name, destination: Destination, header: &'a str) -> NewUpload<'a> {
    let contents = Contents::Genotypes(Layout::new(10, 10, false, Vec::new(), 1 << 20).unwrap());
    assert_eq!(contents.parts(), 2);
    let manifest = Manifest { key: Fingerprint([1; 16]), columns: Vec::new(), contents };
    NewUpload { name, destination, manifest, header: header.as_bytes(), source: String::new(), resume: None }
}

fn begin(store: &Store, owner: &Name) -> Id {
    store.begin_upload(owner, new_upload(&name("cohort"), Destination::New, "header")).unwrap().id
}

/// The number of segment files, second copies aside.
fn files(root: &Path) -> usize {
    let names = disk::names_in(&root.join("segments")).unwrap();
    names.iter().filter(|name| *name != "journal" && !name.ends_with(".copy")).count()
}

#[test]
fn an_upload_appears_whole_or_not_at_all_and_only_to_its_owner() {
    let root = scratch_folder();
    let [ann, bob] = ["ann", "bob"].map(name);
    let store = Store::open(root.path()).unwrap();
    let id = begin(&store, &ann);
    let rival = begin(&store, &ann);
    for (upload, index, bytes) in [(id, 0, "first try"), (id, 0, "zero"), (rival, 0, "a"), (rival, 1, "b")] {
        store.put_part(&ann, upload, index, bytes.as_bytes()).unwrap();
    }
    assert!(matches!(store.commit_upload(&ann, id), Err(Error::Conflict(_))));
    assert!(store.datasets(&ann).unwrap().is_empty());
    assert!(matches!(store.put_part(&bob, id, 1, b"x"), Err(Error::NotFound(_))));
    assert!(matches!(store.put_part(&ann, id, 2, b"x"), Err(Error::NotFound(_))));

    store.put_part(&ann, id, 1, b"one").unwrap();
    store.commit_upload(&ann, id).unwrap();
    assert!(matches!(store.commit_upload(&ann, rival), Err(Error::Conflict(_))));
    store.abort_upload(&ann, rival).unwrap();
    assert_eq!((store.datasets(&ann).unwrap()[0].bytes(), files(root.path())), (13, 3));
    assert_eq!(store.part(&ann, id, 0).unwrap(), "zero");
    assert!(store.datasets(&bob).unwrap().is_empty() && store.part(&bob, id, 0).is_err());

    store.delete_dataset(&ann, &name("cohort")).unwrap();
    assert_eq!((store.datasets(&ann).unwrap().len(), files(root.path())), (0, 0));
}

#[test]
fn a_segment_written_past_the_page_cache_is_whole_at_any_length_and_address() {
    let memory: Vec<u8> = (0..5 * PART_ALIGNMENT).map(|index| (index % 251) as u8).collect();
    let aligned = &memory[memory.as_ptr().align_offset(PART_ALIGNMENT)..];
    for root in [tempfile::tempdir().unwrap(), scratch_folder()] {
        let segments = segments::Segments::open(root.path().to_owned()).unwrap();
        for start in [0, 1, 512] {
            for length in [0, 1, PART_ALIGNMENT - 1, PART_ALIGNMENT, 3 * PART_ALIGNMENT + 5] {
                let bytes = &aligned[start..start + length];
                let staged = segments.stage_with(bytes, segments::Copies::One, disk::Caching::Bypass).unwrap();
                let file = segments::FileName::original(staged.segment.id).staged();
                assert_eq!(std::fs::read(segments.path(file)).unwrap(), bytes);
            }
        }
    }
}

#[test]
fn opening_sets_strays_aside_but_never_by_a_lost_catalogue_and_journal() {
    let root = scratch_folder();
    let store = Store::open(root.path()).unwrap();
    begin(&store, &name("ann"));
    assert!(matches!(Store::open(root.path()), Err(Error::Locked)));
    drop(store);

    std::fs::write(root.path().join("segments/00000000000000aa"), "stray").unwrap();
    let health = reopen(|| Store::open(root.path())).unwrap().health().unwrap();
    assert_eq!((files(root.path()), health.set_aside_files, health.set_aside_bytes), (1, 1, 5));

    std::fs::remove_dir_all(root.path().join("catalogue")).unwrap();
    std::fs::remove_dir_all(root.path().join("segments/journal")).unwrap();
    assert!(matches!(reopen(|| Store::open(root.path())), Err(Error::BeyondRepair(_))));
    assert!(matches!(reopen(|| Store::repair(root.path())), Err(Error::BeyondRepair(_))));
    assert_eq!(files(root.path()), 1);
}

#[test]
fn an_upload_that_may_have_been_committed_expires_into_the_set_aside_folder() {
    let root = scratch_folder();
    let ann = name("ann");
    let store = Store::open(root.path()).unwrap();
    // The first is plainly abandoned. The last is not, since by then some files are set aside.
    for (parts, set_aside_files) in [(1, 0), (2, 4), (1, 7)] {
        let id = begin(&store, &ann);
        for index in 0..parts {
            store.put_part(&ann, id, index, b"part").unwrap();
        }
        store.expire(&ann, id).unwrap();
        assert_eq!((files(root.path()), store.health().unwrap().set_aside_files), (0, set_aside_files));
    }
}

#[test]
fn a_part_that_is_sent_again_counts_once_against_the_quota() {
    let root = scratch_folder();
    let ann = name("ann");
    let store = Store::open(root.path()).unwrap().with_quota(10);
    let id = begin(&store, &ann);
    store.put_part(&ann, id, 0, b"part").unwrap();
    store.put_part(&ann, id, 0, b"part").unwrap();
    assert!(matches!(store.put_part(&ann, id, 1, b"1"), Err(Error::Quota(10))));
}

#[test]
fn a_long_journal_is_replaced_by_a_snapshot() {
    let root = scratch_folder();
    let ann = name("ann");
    let store = Store::open(root.path()).unwrap();
    let id = begin(&store, &ann);
    for round in 0..450 {
        store.put_part(&ann, id, round % 2, format!("round {round}").as_bytes()).unwrap();
    }
    store.commit_upload(&ann, id).unwrap();
    drop(store);

    assert!(disk::names_in(&root.path().join("segments/journal")).unwrap().len() <= 2 * 201);
    std::fs::remove_dir_all(root.path().join("catalogue")).unwrap();
    let store = reopen(|| Store::open(root.path())).unwrap();
    assert_eq!((store.part(&ann, id, 1).unwrap(), files(root.path())), ("round 449".into(), 3));
}

#[test]
fn a_repeated_request_changes_nothing() {
    let root = scratch_folder();
    let [ann, cohort] = ["ann", "cohort"].map(name);
    let store = Store::open(root.path()).unwrap();
    let upload = || {
        let id = begin(&store, &ann);
        for index in [0, 1, 1] {
            store.put_part(&ann, id, index, b"part").unwrap();
        }
        store.commit_upload(&ann, id).unwrap();
        store.commit_upload(&ann, id).unwrap();
        id
    };
    let first = upload();
    assert_eq!(store.dataset(&ann, &cohort).unwrap().batches.len(), 1);

    let revision = |nonce| {
        let sealed = Some(Sealed::ByOwner { nonce: [nonce; 24], ciphertext: "ledger".into() });
        LedgerRevision { sealed, ..store.ledger(&ann, &cohort).unwrap() }
    };
    let [own, rival] = [1, 2].map(revision);
    store.replace_ledger(&ann, &cohort, &own).unwrap();
    store.replace_ledger(&ann, &cohort, &revision(3)).unwrap();
    let latest = store.ledger(&ann, &cohort).unwrap().id;
    store.replace_ledger(&ann, &cohort, &own).unwrap();
    assert!(matches!(store.replace_ledger(&ann, &cohort, &rival), Err(Error::Conflict(_))));
    assert_eq!(store.ledger(&ann, &cohort).unwrap().id, latest);

    store.delete_dataset_with_id(&ann, &cohort, first).unwrap();
    let second = upload();
    assert!(matches!(store.delete_dataset_with_id(&ann, &cohort, first), Err(Error::NotFound(_))));
    assert_eq!(store.dataset_id(&ann, &cohort).unwrap(), second);
}

#[test]
fn tokens_are_kept_only_as_hashes() {
    let root = tempfile::tempdir().unwrap();
    let tokens = Tokens::of(root.path());
    let token = tokens.create(&Grant::new(name("ann"), Role::Owner)).unwrap();
    assert_eq!(tokens.find(&token).unwrap().unwrap().owner, name("ann"));
    assert!(tokens.find("veil_other").unwrap().is_none());
    let file = root.path().join("tokens").read_dir().unwrap().next().unwrap().unwrap();
    let stored = format!("{:?} {}", file.file_name(), String::from_utf8_lossy(&std::fs::read(file.path()).unwrap()));
    assert!(!stored.contains(&token[5..21]));
}
