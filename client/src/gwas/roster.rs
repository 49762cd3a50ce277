//! The people to whom traits and covariates can be added: a whole study's, or those of a contributor's own batches.
//!
//! A *batch* is what one upload added to a data set.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use veil_engine::gwas::Layout;
use veil_protocol::phenotypes::{Contribution, Contributions, SealedPiece};
use veil_protocol::{Anchor, Kind, Record, decode, encode};

use super::template::Role;
use crate::client::dataset_path;
use crate::error::refuse;
use crate::input::{Person, PersonList, Sex};
use crate::{Client, Id, Invitation, Key, Name, Result};

/// The people of a contributed batch, in their order. The server keeps this for the contributor, who has no key.
#[derive(Serialize, Deserialize)]
struct ContributedPeople(Vec<Person>);

impl Record for ContributedPeople {
    const KIND: Kind = Kind::ContributedPeople;
    const LIMIT: usize = 1 << 28;
    const COMPRESSED: bool = true;
}

/// Seals a batch's people so that only this invitation opens them. A list that is too long to be kept gives no bytes.
pub(super) fn seal_people(invitation: &Invitation, people: &[Person]) -> Result<Vec<u8>> {
    let sealed = encode(&SealedPiece(invitation.seal_for_itself(&ContributedPeople(people.to_vec()))?))?;
    Ok(if sealed.len() <= Contribution::MAX_PEOPLE_BYTES { sealed } else { Vec::new() })
}

/// Undoes [`seal_people`]. It gives none if the batch has no list, or came with another invitation.
fn unseal_people(invitation: &Invitation, batch: &Contribution) -> Option<Vec<Person>> {
    let SealedPiece(sealed) = decode(batch.people.as_ref()?).ok()?;
    let ContributedPeople(people) = invitation.unseal_own(&sealed).ok()?;
    Some(people).filter(|people| people.len() == batch.layout.people())
}

/// One batch of genotypes in a [`Roster`].
pub(super) struct RosterBatch {
    pub id: Id,
    pub anchor: Anchor,
    pub layout: Layout,
    /// Its people, in their order. There are none if a contributor's list of them was not kept.
    pub people: Vec<Person>,
    /// Each person's sex, which only the owner knows.
    pub sexes: Vec<Sex>,
    /// The columns in which somebody has a value, which only the owner knows.
    pub columns: Vec<Role>,
}

/// The stored people whom [`Phenotypes`](super::Phenotypes) are matched with, and the columns that they have so far.
pub struct Roster {
    pub(super) batches: Vec<RosterBatch>,
    /// The names of all of the study's columns.
    pub(super) names: Vec<String>,
    /// The columns of people who are not in `batches`. New values under those names must be of the same kind.
    pub(super) columns_of_others: Vec<Role>,
    /// Whether it is a contributor's, who cannot see which batches have which columns.
    pub(super) is_invited: bool,
}

impl Roster {
    /// Leaves only the people of one batch of genotypes. That settles who is meant where two batches use the same ids.
    pub fn only_batch(mut self, id: Id) -> Result<Self> {
        let Some(place) = self.batches.iter().position(|batch| batch.id == id) else {
            return refuse(format!("{id} is not among the batches of genotypes, which are: {}", self.listing()));
        };
        let chosen = self.batches.remove(place);
        let others = std::mem::replace(&mut self.batches, vec![chosen]);
        self.columns_of_others.extend(others.into_iter().flat_map(|batch| batch.columns));
        Ok(self)
    }

    /// Names the people of a contributor's batch that the server keeps no list of for this invitation. They must be in
    /// the order of the genotypes. Only the owner's client can check that, and it refuses columns made with another list.
    pub fn with_people(mut self, list: &PersonList) -> Result<Self> {
        let people = list.people();
        let mut seen = HashSet::new();
        if let Some(repeated) = people.iter().find(|&person| !seen.insert(person)) {
            return refuse(format!("the list of people has {repeated} twice"));
        }
        if self.batches.iter().all(|batch| !batch.people.is_empty()) {
            return refuse("the stored people are known, so no list of them (--people) is needed");
        }
        let listing = self.listing();
        let fits = |batch: &&mut RosterBatch| batch.people.is_empty() && batch.layout.people() == people.len();
        let mut fitting: Vec<_> = self.batches.iter_mut().filter(fits).collect();
        match &mut fitting[..] {
            [only] => only.people = people,
            [] => return refuse(format!("the list has {} people, and must be of one of {listing}", people.len())),
            _ => return refuse(format!("the list fits several batches: choose one (--batch) of {listing}")),
        }
        Ok(self)
    }

    /// Each batch's id and size, for a message.
    pub(super) fn listing(&self) -> String {
        let describe = |batch: &RosterBatch| format!("{} ({} people)", batch.id, batch.layout.people());
        self.batches.iter().map(describe).collect::<Vec<_>>().join(", ")
    }
}

impl Client {
    /// The people of a stored study.
    pub async fn roster(&self, key: &Key, name: &Name) -> Result<Roster> {
        let stored = self.genotype_batches(key, name).await?;
        let names = stored[0].description.columns.iter().map(|column| column.name.clone()).collect();
        let mut batches = Vec::new();
        for batch in stored {
            let description = batch.description;
            batches.push(RosterBatch {
                id: batch.view.batch(),
                anchor: batch.view.anchor(),
                layout: description.layout,
                people: description.people,
                sexes: description.sexes,
                columns: description.columns.iter().filter(|column| column.count() > 0).map(Role::of).collect(),
            });
        }
        Ok(Roster { batches, names, columns_of_others: Vec::new(), is_invited: false })
    }

    /// The people whom this invitation has added to its study, or another invitation with the same label.
    pub async fn invited_roster(&self, invitation: &Invitation) -> Result<Roster> {
        let columns_of_others = invitation.template()?.columns.clone();
        let name = invitation.dataset();
        let listed: Contributions = decode(&self.get(format!("{}/contributions", dataset_path(name))).bytes().await?)?;
        let mut batches = Vec::new();
        for batch in listed.batches {
            batches.push(RosterBatch {
                id: batch.id,
                anchor: batch.anchor,
                people: unseal_people(invitation, &batch).unwrap_or_default(),
                layout: batch.layout,
                sexes: Vec::new(),
                columns: Vec::new(),
            });
        }
        Ok(Roster { batches, names: listed.columns, columns_of_others, is_invited: true })
    }
}
