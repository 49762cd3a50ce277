//! What is special to data sets of genotypes: columns that come later, and whose batches are whose.
//!
//! A column of a batch of genotypes stays as long as the batch does. A later column is freed, with its sealed facts, by
//! the same change that replaces it or that deletes its people.

use bytes::Bytes;
use veil_protocol::api::{Role, Token};
use veil_protocol::phenotypes::{Contribution, Contributions, names_of};
use veil_protocol::{Anchor, BatchHeader, Contents, Id, LaterColumn, Manifest, Name, Sealed, View, decode, encode};

use crate::entries::{self, BatchEntry, DatasetEntry, OriginEntry};
use crate::ids::random_id;
use crate::segments::Copies;
use crate::transaction::Transaction;
use crate::{Error, Result, Store};

/// The label of an invitation that was given none.
pub const DEFAULT_LABEL: &str = "invited";

/// A party that adds to a data set without owning it.
#[derive(Clone)]
#[non_exhaustive]
pub struct Contributor {
    /// The id of its token.
    pub token: Id,
    /// The label of its token.
    pub label: String,
}

impl Contributor {
    /// The holder of a token with this id and label.
    pub fn new(token: Id, label: String) -> Self {
        Self { token, label }
    }

    /// Whether a batch is theirs: it came with their token, or with one that the owner gave the same label. A label that
    /// one of the `owners_tokens` has too shows nothing, since the batch may be the owner's own.
    fn owns(&self, batch: &BatchEntry, origin: Option<&OriginEntry>, owners_tokens: &[Token]) -> bool {
        let is_owners = owners_tokens.iter().any(|token| token.label == self.label);
        let is_named = !self.label.is_empty() && self.label != DEFAULT_LABEL && !is_owners;
        origin.is_some_and(|origin| origin.token == self.token) || (is_named && batch.source == self.label)
    }
}

/// A committed batch.
pub(crate) struct Member {
    pub id: Id,
    pub entry: BatchEntry,
}

impl BatchEntry {
    pub(crate) fn anchor(&self) -> Anchor {
        Anchor::new(self.header.blake3)
    }
}

impl Member {
    /// Its view with no later column, if it holds genotypes.
    fn bare_view(&self) -> Option<View> {
        let layout = self.entry.manifest.contents.genotypes()?;
        Some(View::new(self.id, self.entry.anchor(), layout.clone()))
    }
}

/// The names of a data set's columns, each once, oldest first.
pub(crate) fn column_names(members: &[Member]) -> Vec<String> {
    let Some((first, later)) = members.split_first() else { return Vec::new() };
    let mut names = first.entry.manifest.columns.clone();
    for member in later.iter().filter(|member| member.entry.manifest.columns != first.entry.manifest.columns) {
        for name in &member.entry.manifest.columns {
            if !names.contains(name) {
                names.push(name.clone());
            }
        }
    }
    names
}

/// Checks that each of `columns` fits a batch of genotypes, and that none of those would have too many columns.
fn check_later_columns(members: &[Member], columns: &[LaterColumn]) -> Result<(), String> {
    let mut anchors = Vec::new();
    for member in members {
        let Some(mut view) = member.bare_view() else { continue };
        anchors.push(member.entry.anchor());
        for earlier in members {
            let mut staying = earlier.entry.manifest.contents.later_columns().to_vec();
            staying
                .retain(|old| old.anchor == member.entry.anchor() && !columns.iter().any(|new| new.has_place_of(old)));
            view.add(earlier.id, &staying)?;
        }
        // Only the view's shape matters here, so any id will do.
        view.add(member.id, columns)?;
        view.layout().map_err(|error| error.to_string())?;
    }
    if columns.iter().any(|column| !anchors.contains(&column.anchor)) {
        return Err("the study has no such batch of people: it may have been deleted meanwhile".to_owned());
    }
    Ok(())
}

/// Checks that a batch can be added to a data set that has these `members`, or that it can start one if there are none.
pub(crate) fn check_fit(members: &[Member], manifest: &Manifest) -> Result<(), String> {
    let Some(first) = members.first().map(|first| &first.entry.manifest) else { return manifest.follows(None) };
    match &manifest.contents {
        Contents::Phenotypes(columns) => {
            manifest.follows(Some(first))?;
            check_later_columns(members, columns)
        }
        Contents::Genotypes(_) => {
            // Further people may lack columns, which can be added later. They bring no new ones.
            let names = column_names(members);
            if manifest.columns.iter().all(|name| names.contains(name)) {
                manifest.follows_with_any_phenotypes(Some(first))
            } else {
                manifest.follows(Some(first))
            }
        }
        _ => manifest.follows(Some(first)),
    }
}

/// The views of all of one owner's studies.
pub struct Views {
    studies: Vec<Vec<Member>>,
}

impl Views {
    /// Finds a view by its id, with the manifest of its genotypes. Columns that came after it was taken are not in it.
    pub fn find(&self, id: Id) -> Option<(View, &Manifest)> {
        for members in &self.studies {
            for genotypes in members {
                let Some(mut view) = genotypes.bare_view() else { continue };
                for later in members {
                    if view.id() == id || view.add(later.id, later.entry.manifest.contents.later_columns()).is_err() {
                        break;
                    }
                }
                if view.id() == id {
                    return Some((view, &genotypes.entry.manifest));
                }
            }
        }
        None
    }
}

impl Store {
    /// A data set's batches, oldest first.
    pub(crate) fn members(&self, owner: &Name, dataset: &DatasetEntry) -> Result<Vec<Member>> {
        dataset.batches.iter().map(|&id| Ok(Member { id, entry: self.batch(owner, id)? })).collect()
    }

    /// The views of an owner's studies, as they are now.
    pub fn views(&self, owner: &Name) -> Result<Views> {
        // No batch may go between the reading of its data set's entry and that of its own.
        let _writer = self.lock_writer();
        let mut studies = Vec::new();
        for dataset in self.catalogue.list(&entries::dataset(owner, None))? {
            studies.push(self.members(owner, &dataset.entry)?);
        }
        Ok(Views { studies })
    }

    /// The batches of genotypes that a contributor has added to a data set.
    pub fn contributions(&self, owner: &Name, name: &Name, contributor: &Contributor) -> Result<Contributions> {
        let mut owners_tokens = self.tokens().all()?;
        owners_tokens.retain(|token| token.owner == *owner && token.role == Role::Owner);
        let _writer = self.lock_writer();
        let members = self.members(owner, &self.dataset_entry(owner, name)?)?;
        let mut batches = Vec::new();
        for Member { id, entry } in &members {
            let origin = self.catalogue.get(&entries::origin(owner, *id))?;
            if let Some(layout) = entry.manifest.contents.genotypes()
                && contributor.owns(entry, origin.as_ref(), &owners_tokens)
            {
                let people = origin.and_then(|origin| origin.people);
                batches.push(Contribution { id: *id, anchor: entry.anchor(), layout: layout.clone(), people });
            }
        }
        Ok(Contributions { columns: column_names(&members), batches })
    }

    /// Commits a contributor's upload and, if it holds genotypes, records whose they are. `people` is its sealed list of
    /// them. With `receipt`, this is [`Store::commit_upload_once`], and otherwise [`Store::commit_upload`].
    pub fn commit_contribution(
        &self,
        owner: &Name,
        id: Id,
        contributor: &Contributor,
        people: Option<Bytes>,
        receipt: bool,
    ) -> Result<Name> {
        self.transact(|transaction| {
            let open = self.catalogue.get(&entries::upload(owner, Some(id)))?;
            if open.is_some_and(|upload| upload.manifest.contents.genotypes().is_some()) {
                transaction.put(&entries::origin(owner, id), &OriginEntry { token: contributor.token, people })?;
            }
            let committed = self.commit_in(transaction, owner, id)?;
            if receipt && !committed.is_repeat {
                transaction.put(&entries::unconfirmed(owner, id), &())?;
            }
            Ok(committed.dataset)
        })
    }

    /// Frees the later columns that are `dropped` from the batches in `dataset`, and updates its list of them.
    pub(crate) fn drop_later_columns<'a>(
        &'a self,
        transaction: &mut Transaction<'a>,
        owner: &Name,
        dataset: &mut DatasetEntry,
        dropped: impl Fn(&LaterColumn) -> bool,
    ) -> Result<()> {
        let mut remaining = Vec::new();
        for member in self.members(owner, dataset)? {
            let is_dropped: Vec<bool> = member.entry.manifest.contents.later_columns().iter().map(&dropped).collect();
            if !is_dropped.contains(&true) {
                remaining.push(member.id);
            } else if is_dropped.contains(&false) {
                remaining.push(self.thin(transaction, owner, member, &is_dropped)?);
            } else {
                self.remove_batch(transaction, owner, member.id)?;
            }
        }
        dataset.batches = remaining;
        Ok(())
    }

    /// Replaces a batch of phenotypes with one that lacks some of its columns, and gives the new one's id.
    ///
    /// The parts that stay keep their files, but get other numbers. So the id must change, or a reader who has the old
    /// header would take one column for another.
    fn thin<'a>(
        &'a self,
        transaction: &mut Transaction<'a>,
        owner: &Name,
        old: Member,
        is_dropped: &[bool],
    ) -> Result<Id> {
        let old_header: BatchHeader = decode(&self.header(owner, old.id)?)?;
        let Sealed::Several(old_facts) = old_header.description else {
            return Err(Error::Damaged(format!("batch {} does not describe its columns", old.id)));
        };

        let id = random_id()?;
        let mut columns = Vec::new();
        let mut facts = Vec::new();
        let mut part_bytes = 0;
        let mut old_indices = 0..;
        let mut new_index = 0;
        let old_columns = old.entry.manifest.contents.later_columns().iter().zip(old_facts);
        for ((column, its_facts), &is_dropped) in old_columns.zip(is_dropped) {
            for old_index in old_indices.by_ref().take(column.parts() as usize) {
                let segment = self.part_segment(owner, old.id, old_index)?;
                transaction.remove(&entries::part(owner, old.id, Some(old_index)));
                if is_dropped {
                    transaction.free(segment);
                } else {
                    transaction.put(&entries::part(owner, id, Some(new_index)), &segment)?;
                    new_index += 1;
                    part_bytes += segment.bytes;
                }
            }
            if !is_dropped {
                columns.push(column.clone());
                facts.push(its_facts);
            }
        }
        transaction.free(old.entry.header);
        transaction.remove(&entries::batch(owner, Some(old.id)));
        transaction.remove(&entries::unconfirmed(owner, old.id));

        let key = old.entry.manifest.key;
        let manifest = Manifest { key, columns: names_of(&columns), contents: Contents::Phenotypes(columns) };
        let header = encode(&BatchHeader { manifest: manifest.clone(), description: Sealed::Several(facts) })?;
        let header = transaction.add(self.segments.stage(&header, Copies::Two)?);
        let entry = BatchEntry { manifest, header, bytes: header.bytes + part_bytes, resume_mark: None, ..old.entry };
        transaction.put(&entries::batch(owner, Some(id)), &entry)?;
        Ok(id)
    }
}
