//! Repairing a store that will not open, or that may be damaged.

use std::collections::BTreeSet;
use std::path::Path;

use veil_protocol::Name;

use crate::entries::{self, Slot, all};
use crate::open::OnLoss;
use crate::{Health, Result, Store};

/// What a repair did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Repair {
    /// What was mended or set aside.
    pub health: Health,
    /// What is lost or damaged, or may be.
    pub losses: Vec<String>,
    /// The number of data sets that the store now holds.
    pub datasets: usize,
}

impl Store {
    /// Rebuilds the store in `root` from its journal, as far as that reaches, and mends all that is kept twice. It reads
    /// every file but the batches' parts and the collections' values.
    /// It deletes only what is proved to be garbage, and can be run again.
    pub fn repair(root: &Path) -> Result<Repair> {
        let mut losses = Vec::new();
        let store = Self::open_with(root, OnLoss::Salvage(&mut losses))?;

        let datasets = store.catalogue.list(&all::datasets())?;
        let mut owners = BTreeSet::new();
        for dataset in &datasets {
            let (owner, name): (Name, Name) = entries::parse_owned(&dataset.rest)?;
            for &id in &dataset.entry.batches {
                let faults = store.check_batch_briefly(&owner, id)?;
                losses.extend(faults.iter().map(|fault| format!("{owner}'s {name}, batch {id}, {fault}")));
            }
            owners.insert(owner);
        }
        let mut dataset_count = datasets.len();
        for collection in store.catalogue.list(&all::collections())? {
            let (owner, Slot::Named(name)) = entries::parse_owned(&collection.rest)? else { continue };
            let faults = store.collection(&owner, &name)?.repair()?;
            losses.extend(faults.iter().map(|fault| format!("{owner}'s {name}, {fault}")));
            owners.insert(owner);
            dataset_count += 1;
        }
        for owner in owners {
            losses.extend(store.verify_rest(&owner)?.damaged.iter().map(|fault| format!("owner {owner}, {fault}")));
        }
        Ok(Repair { health: store.health()?, losses, datasets: dataset_count })
    }
}
