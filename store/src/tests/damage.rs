//! What the store recovers when its files are damaged, lost or out of date.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::script::{self, Operations, View, view};
use super::simulated_disk::{Image, image_of, write_image};
use super::{changes, collections, name, released_store, reopen, scratch_folder};
use crate::{Error, Store};

/// The store's files after each operation of the script, and what its owner sees at the end.
struct Life {
    images: Vec<Image>,
    end: View,
}

impl Life {
    fn new() -> Self {
        Self::of(script::run)
    }

    fn of(operations: Operations) -> Self {
        let root = scratch_folder();
        let store = collections::open_small(root.path());
        let mut images = Vec::new();
        operations(&store, &name("ann"), &mut || images.push(image_of(root.path())));
        Self { images, end: view(&store, &name("ann")).unwrap() }
    }

    fn last(&self) -> Image {
        self.images.last().unwrap().clone()
    }

    /// The last image with one folder as it was after an earlier operation.
    fn with_older(&self, folder: &str, operation: usize) -> Image {
        let mut image = self.last();
        image.retain(|path, _| !path.starts_with(folder));
        image.extend(self.images[operation].clone().into_iter().filter(|(path, _)| path.starts_with(folder)));
        image
    }
}

/// What the owner sees of a store with these files, at once or after the repair that the refusal names.
struct Outcome {
    view: crate::Result<View>,
    /// What the repair said may be lost, if one was needed.
    losses: Option<Vec<String>>,
    set_aside_files: u64,
}

fn recover(image: &Image) -> Outcome {
    let root = scratch_folder();
    write_image(image, root.path());
    let mut losses = None;
    let store = Store::open(root.path()).unwrap_or_else(|refusal| {
        assert!(refusal.to_string().contains("`veil repair`"), "{refusal}");
        losses = Some(reopen(|| Store::repair(root.path())).unwrap().losses);
        reopen(|| Store::open(root.path())).unwrap()
    });
    Outcome { view: view(&store, &name("ann")), losses, set_aside_files: store.health().unwrap().set_aside_files }
}

fn journal_files(image: &Image) -> Vec<PathBuf> {
    image.keys().filter(|path| path.starts_with("segments/journal")).cloned().collect()
}

/// The bytes with one bit flipped, and cut short, at places where sled's mostly empty files have data.
fn harmed(bytes: &[u8], times: usize, rng: &mut StdRng) -> Vec<Vec<u8>> {
    let Some(last_used) = bytes.iter().rposition(|&byte| byte != 0) else { return Vec::new() };
    let mut versions = Vec::new();
    for _ in 0..times {
        let mut flipped = bytes.to_vec();
        flipped[rng.random_range(0..=last_used)] ^= 1 << rng.random_range(0..8);
        versions.push(flipped);
        versions.push(bytes[..rng.random_range(0..=last_used)].to_vec());
    }
    versions
}

#[test]
fn no_harm_to_one_file_that_is_not_bulk_loses_anything() {
    let trials = harm_each_file(&Life::new());
    assert!(trials > 600, "{trials}");
}

#[test]
fn no_harm_to_one_file_of_a_collection_but_its_values_loses_anything() {
    let life = Life::of(collections::script);
    let trials = harm_each_file(&life);
    assert!(trials > 400, "{trials}");
    for operation in 0..life.images.len() - 1 {
        for folder in ["catalogue", "segments/journal"] {
            assert_eq!(recover(&life.with_older(folder, operation)).view.unwrap(), life.end, "{folder}, {operation}");
        }
    }
}

#[test]
fn no_harm_to_one_file_of_a_changed_table_but_its_bulk_loses_anything() {
    let life = Life::of(changes::script);
    let trials = harm_each_file(&life);
    assert!(trials > 300, "{trials}");
    for operation in 0..life.images.len() - 1 {
        for folder in ["catalogue", "segments/journal"] {
            assert_eq!(recover(&life.with_older(folder, operation)).view.unwrap(), life.end, "{folder}, {operation}");
        }
    }
}

/// Flips, cuts, deletes and rolls back each file that is not bulk, one at a time. Gives the number of trials.
fn harm_each_file(life: &Life) -> usize {
    let mut rng = StdRng::seed_from_u64(3);
    let mut every_file: Vec<_> = life.images.iter().flat_map(Image::keys).collect();
    every_file.sort();
    every_file.dedup();

    let mut trials = 0;
    for path in every_file {
        let mut earlier: Vec<_> = life.images.iter().filter_map(|image| image.get(path).cloned()).collect();
        earlier.dedup();
        if earlier[0].starts_with(b"bulk") {
            continue;
        }
        // `None` deletes the file. An earlier version rolls it back, or brings it back.
        let mut versions: Vec<_> = earlier.into_iter().map(Some).chain([None]).collect();
        if let Some(bytes) = life.last().get(path) {
            let times = if path.starts_with("catalogue") { 60 } else { 2 };
            versions.extend(harmed(bytes, times, &mut rng).into_iter().map(|bytes| Some(Rc::new(bytes))));
        }
        for version in versions {
            let mut image = life.last();
            image.remove(path);
            image.extend(version.map(|bytes| (path.clone(), bytes)));
            assert_eq!(recover(&image).view.unwrap(), life.end, "after harm to {path:?}");
            trials += 1;
        }
    }
    trials
}

#[test]
fn an_older_catalogue_or_an_older_journal_loses_nothing() {
    let life = Life::new();
    for operation in 0..life.images.len() - 1 {
        let outcome = recover(&life.with_older("catalogue", operation));
        assert_eq!((outcome.view.unwrap(), outcome.losses, outcome.set_aside_files), (life.end.clone(), None, 0));

        let outcome = recover(&life.with_older("segments/journal", operation));
        assert_eq!((outcome.view.unwrap(), outcome.losses), (life.end.clone(), Some(Vec::new())));

        // An older copy of the whole store is laid over it, as a careless restore does.
        let mut overlaid = life.last();
        overlaid.extend(life.images[operation].clone());
        assert_eq!(recover(&overlaid).view.unwrap(), life.end);
    }
}

#[test]
fn damage_from_before_the_journal_is_never_silent_and_deletes_nothing() {
    let released = released_store();
    let tree = Path::new("catalogue/db");
    let mut refusals = 0;
    for version in harmed(&released[tree], 40, &mut StdRng::seed_from_u64(4)) {
        let root = scratch_folder();
        write_image(&released, root.path());
        std::fs::write(root.path().join(tree), version).unwrap();
        match Store::open(root.path()) {
            Ok(store) => {
                let datasets = store.datasets(&name("default")).unwrap();
                assert_eq!(datasets.iter().map(|dataset| dataset.batches.len()).sum::<usize>(), 5);
            }
            Err(refusal) => {
                assert!(refusal.to_string().contains("`veil repair`"), "{refusal}");
                assert!(reopen(|| Store::repair(root.path())).map_or(true, |repair| !repair.losses.is_empty()));
                refusals += 1;
            }
        }
        let left = image_of(root.path());
        // A repair rightly drops the evaluation keys, since these files are only their starts.
        let is_data = |(path, bytes): &(&PathBuf, &Rc<Vec<u8>>)| path.starts_with("segments") && bytes[4] != 2;
        for (segment, _) in released.iter().filter(is_data) {
            assert!(left.keys().any(|path| path.file_name() == segment.file_name()), "{segment:?}");
        }
    }
    assert!(refusals > 20, "{refusals}");
}

#[test]
fn the_catalogue_stands_in_for_a_lost_journal() {
    let life = Life::new();
    let mut image = life.last();
    for file in journal_files(&image) {
        image.remove(&file);
    }
    let outcome = recover(&image);
    assert_eq!((outcome.view.unwrap(), outcome.losses), (life.end, Some(Vec::new())));
}

#[test]
fn a_change_that_is_lost_everywhere_revives_no_data_set_and_no_budget() {
    let life = Life::new();
    for pair in journal_files(&life.last()).chunks(2) {
        let mut image = life.last();
        image.retain(|path, _| !path.starts_with("catalogue") && !pair.contains(path));
        let outcome = recover(&image);
        assert!(outcome.losses.is_some_and(|losses| !losses.is_empty()), "the loss of {pair:?} is told");
        match outcome.view {
            Ok(view) => {
                assert!(!view.keys().any(|place| place.starts_with("doomed")), "without {pair:?}: {view:?}");
                assert!(view.get("study ledger").is_none_or(|ledger| *ledger == life.end["study ledger"]));
            }
            // The catalogue names the ledger's older revision, which is gone.
            Err(error) => assert!(matches!(error, Error::Damaged(_)), "{error}"),
        }
    }
}

#[test]
fn segments_that_no_record_names_are_set_aside_and_come_back_with_their_records() {
    let life = Life::new();
    let root = scratch_folder();
    let mut image = life.with_older("segments/journal", 4);
    image.retain(|path, _| !path.starts_with("catalogue"));
    write_image(&image, root.path());
    assert!(matches!(Store::open(root.path()), Err(Error::Damaged(_))));
    let repair = reopen(|| Store::repair(root.path())).unwrap();
    assert!(repair.losses.iter().any(|loss| loss.contains("privacy ledger")), "{repair:?}");
    assert!(repair.health.set_aside_warning().is_some());

    let mut journal = life.last();
    journal.retain(|path, _| path.starts_with(Path::new("segments/journal")));
    write_image(&journal, root.path());
    let store = reopen(|| Store::open(root.path())).unwrap();
    assert_eq!(view(&store, &name("ann")).unwrap(), life.end);
    let set_aside = image_of(&root.path().join("set-aside"));
    assert!(set_aside.keys().all(|path| path.to_string_lossy().starts_with("repair")), "{:?}", set_aside.keys());
}

#[test]
fn verifying_mends_what_is_damaged_while_the_store_is_open() {
    let root = scratch_folder();
    let owner = name("ann");
    let store = Store::open(root.path()).unwrap();
    script::run(&store, &owner, &mut || ());
    let whole = image_of(root.path());
    let end = view(&store, &owner).unwrap();
    let is_second_copy = |path: &Path| path.extension().is_some_and(|end| end == "copy" || end == "b");
    for path in whole.keys().filter(|path| is_second_copy(path)) {
        std::fs::write(root.path().join(path), "rot").unwrap();
    }

    assert_eq!(store.verify_rest(&owner).unwrap().damaged, [""; 0]);
    for batch in store.datasets(&owner).unwrap().iter().flat_map(|dataset| &dataset.batches) {
        assert_eq!(store.verify_batch(&owner, batch.id).unwrap().damaged, [""; 0]);
    }
    // That is the journal, four headers and two ledgers.
    assert_eq!(store.health().unwrap().mended, 7);
    let mut mended = image_of(root.path());
    mended.retain(|path, _| !path.starts_with("catalogue") && (is_second_copy(path) || path.extension().is_none()));
    assert_eq!(recover(&mended).view.unwrap(), end);
}
