//! What the store holds after a power cut at each step of its work.

use rand::SeedableRng;
use rand::rngs::StdRng;
use veil_protocol::Name;

use super::script::{self, Operations, view};
use super::simulated_disk::{Moment, acknowledge, image_of, record, write_image};
use super::{changes, collections, name, released_store, scratch_folder};
use crate::Store;

/// Opens what each of three power cuts at this moment leaves: nothing that was not synced, all of it, and a mixture.
fn after_power_cuts(moment: &Moment, rng: &mut StdRng, check: impl Fn(&Store)) {
    for chance in [0.0, 0.5, 1.0] {
        let root = scratch_folder();
        write_image(&moment.after_power_cut(chance, rng), root.path());
        let store = Store::open(root.path()).unwrap();
        check(&store);

        let set_aside = image_of(&root.path().join("set-aside"));
        let has_segment = set_aside.keys().any(|file| !file.to_string_lossy().starts_with("catalogue"));
        assert!(!has_segment, "a power cut leaves only what is proved to be garbage: {:?}", set_aside.keys());
    }
}

#[test]
fn a_power_cut_at_any_step_loses_nothing_acknowledged_and_shows_nothing_half_made() {
    cut_the_power_at_every_step(script::run, 40, 400);
}

#[test]
fn a_power_cut_at_any_step_of_a_collection_loses_no_write_and_halves_none() {
    cut_the_power_at_every_step(collections::script, 18, 300);
}

#[test]
fn a_power_cut_at_any_step_of_a_change_or_a_compaction_leaves_one_version_of_the_table() {
    cut_the_power_at_every_step(changes::script, 20, 200);
}

/// Runs `operations`, which must be more than `fewest_operations` and take more than `fewest_steps`.
fn cut_the_power_at_every_step(operations: Operations, fewest_operations: usize, fewest_steps: usize) {
    let root = scratch_folder();
    let owner = name("ann");
    let mut views = vec![script::View::new()];
    let moments = record(root.path(), || {
        let store = collections::open_small(root.path());
        operations(&store, &owner, &mut || {
            views.push(view(&store, &owner).unwrap());
            acknowledge();
        });
    });
    assert!(
        views.len() > fewest_operations && moments.len() > fewest_steps,
        "{} operations, {} steps",
        views.len(),
        moments.len()
    );

    let mut rng = StdRng::seed_from_u64(1);
    for (step, moment) in moments.iter().enumerate() {
        // The operation that was under way has happened wholly, or not at all.
        let allowed = &views[moment.acknowledged..views.len().min(moment.acknowledged + 2)];
        after_power_cuts(moment, &mut rng, |store| {
            let found = view(store, &owner).unwrap();
            assert!(allowed.contains(&found), "after step {step}: {found:#?}, and not one of {allowed:#?}");
            assert_eq!(store.verify_rest(&owner).unwrap().damaged, [""; 0]);
        });
    }
}

/// Every batch of the default owner, with the hash of its header and its number of parts.
fn batches(store: &Store) -> Vec<String> {
    let owner = Name::default_owner();
    let mut lines = Vec::new();
    for dataset in store.datasets(&owner).unwrap() {
        for batch in dataset.batches {
            let header = blake3::hash(&store.header(&owner, batch.id).unwrap());
            assert_eq!(store.check_batch_briefly(&owner, batch.id).unwrap(), [""; 0]);
            let has_ledger = store.ledger(&owner, &dataset.name).unwrap().sealed.is_some();
            lines.push(format!("{} {} {header} {has_ledger}", dataset.name, batch.id));
        }
    }
    lines
}

#[test]
fn a_power_cut_while_a_released_store_gains_its_journal_loses_nothing() {
    let released = released_store();
    let root = scratch_folder();
    write_image(&released, root.path());
    let mut opened = None;
    let moments = record(root.path(), || opened = Some(Store::open(root.path()).unwrap()));
    let store = opened.unwrap();
    let expected = batches(&store);
    assert_eq!(expected.len(), 5);
    assert_eq!(store.health().unwrap().notes, [""; 0]);

    let mut rng = StdRng::seed_from_u64(2);
    for moment in &moments {
        after_power_cuts(moment, &mut rng, |store| {
            assert_eq!(batches(store), expected);
            assert_eq!(store.tokens().all().unwrap().len(), 2);
        });
    }
}
