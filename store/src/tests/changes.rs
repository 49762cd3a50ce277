//! Changes of a table: versions, repeats, holds, and the files that they share and free.

use veil_engine::relational::{ColumnShape, KeptColumn, Layout, OldBatch, Packing, Rewrite};
use veil_protocol::tables::{Addition, TableChange, TableVersion};
use veil_protocol::{Contents, Fingerprint, Id, Manifest, Name, Sealed};

use super::{files, name, scratch_folder};
use crate::{Destination, Error, NewUpload, Store, random_id};

/// A batch of two columns of one bit, each plane in a part of its own.
fn packing(has_presence: bool) -> Packing {
    Packing::new(Layout::new(9, vec![ColumnShape::new(1, false, false); 2]).unwrap(), false, has_presence)
}

/// An owner's work on the table `t`.
struct Table<'a> {
    store: &'a Store,
    owner: &'a Name,
    name: Name,
    /// Called whenever the store has acknowledged something.
    after_each: &'a mut dyn FnMut(),
}

impl<'a> Table<'a> {
    /// Makes the table, with one batch.
    fn new(store: &'a Store, owner: &'a Name, after_each: &'a mut dyn FnMut()) -> Self {
        let mut table = Self { store, owner, name: name("t"), after_each };
        let first = table.send(Destination::New, false, &[0, 1], "the upload");
        store.commit_upload(owner, first).unwrap();
        (table.after_each)();
        table
    }

    fn new_upload<'b>(&'b self, destination: Destination, has_presence: bool, header: &'b str) -> NewUpload<'b> {
        let contents = Contents::table(packing(has_presence));
        let manifest = Manifest { key: Fingerprint([1; 16]), columns: vec!["a".into(), "b".into()], contents };
        let resume = Some(Id(header.len() as u64)).filter(|_| destination != Destination::Restore);
        NewUpload { name: &self.name, destination, manifest, header: header.as_bytes(), source: String::new(), resume }
    }

    fn send(&mut self, destination: Destination, has_presence: bool, parts: &[u32], label: &str) -> Id {
        let id = self.store.begin_upload(self.owner, self.new_upload(destination, has_presence, label)).unwrap().id;
        (self.after_each)();
        for &part in parts {
            self.store.put_part(self.owner, id, part, format!("bulk {part} of {label}").as_bytes()).unwrap();
            (self.after_each)();
        }
        id
    }

    fn batches(&self) -> Vec<Id> {
        self.store.dataset(self.owner, &self.name).unwrap().batches.iter().map(|batch| batch.id).collect()
    }

    fn change(&self, removed: Vec<Id>, added: Vec<Addition>) -> TableChange {
        TableChange {
            id: random_id().unwrap(),
            dataset: self.store.dataset_id(self.owner, &self.name).unwrap(),
            read: vec![TableVersion { name: self.name.clone(), batches: self.batches() }],
            removed,
            added,
            outcome: Sealed::ByOwner { nonce: [0; 24], ciphertext: "outcome".into() },
        }
    }

    /// Stages a change of every batch: a deletion, which gives it a new presence, or else an update of its first column.
    fn rewrite(&mut self, is_deletion: bool, label: &str) -> TableChange {
        let mut added = Vec::new();
        for id in self.batches() {
            let old = self.store.manifest(self.owner, id).unwrap().contents.packing().unwrap();
            let has_presence = is_deletion || old.has_presence();
            let upload = self.send(Destination::Restore, has_presence, &[if is_deletion { 2 } else { 0 }], label);
            added.push(Addition::Rewritten(Rewrite {
                upload: upload.0,
                packing: packing(has_presence),
                old: Some(OldBatch { id: id.0, packing: old }),
                first_kept: vec![0],
                columns: vec![(!is_deletion).then_some(KeptColumn { lowest_bit: 0, highest_bit: 0, valid: 1 }), None],
                presence: is_deletion.then_some(0),
            }));
        }
        self.change(Vec::new(), added)
    }

    /// Stages a whole batch, in place of those that are `removed`.
    fn add(&mut self, removed: Vec<Id>, label: &str) -> TableChange {
        let upload = self.send(Destination::Restore, false, &[0, 1], label);
        self.change(removed, vec![Addition::Whole(upload)])
    }

    fn commit(&mut self, change: &TableChange) -> bool {
        let is_made = self.store.commit_change(self.owner, &self.name, change).unwrap();
        (self.after_each)();
        is_made
    }

    fn parts(&self, batch: Id) -> Vec<String> {
        let read = |index| self.store.part(self.owner, batch, index).ok();
        (0..).map_while(read).map(|bytes| String::from_utf8(bytes.to_vec()).unwrap()).collect()
    }
}

/// Inserts, updates, deletes and compacts, and then deletes again.
pub fn script(store: &Store, owner: &Name, after_each: &mut dyn FnMut()) {
    let mut table = Table::new(store, owner, after_each);
    let insertion = table.add(Vec::new(), "an insertion");
    assert!(table.commit(&insertion));
    let update = table.rewrite(false, "an update");
    assert!(table.commit(&update));
    assert!(store.claim_change(owner, &table.name, update.id, Id(1)).unwrap());
    (table.after_each)();
    let compaction = table.add(table.batches(), "a compaction");
    assert!(table.commit(&compaction));
    let deletion = table.rewrite(true, "a deletion");
    assert!(table.commit(&deletion));
}

#[test]
fn a_change_is_made_once_and_only_on_the_version_that_it_read() {
    let root = scratch_folder();
    let store = Store::open(root.path()).unwrap();
    let ann = name("ann");
    let mut do_nothing = || ();
    let mut table = Table::new(&store, &ann, &mut do_nothing);
    let update = table.rewrite(false, "an update");
    let rival = table.rewrite(true, "a rival");
    assert!(table.commit(&update) && !table.commit(&rival));
    store.abort_upload(&ann, rival.added[0].upload()).unwrap();

    let deletion = table.rewrite(true, "a deletion");
    assert!(table.commit(&deletion));
    assert!(table.commit(&update), "a late repeat hears that it was made");
    let [batch] = table.batches()[..] else { panic!("a repeat added a batch") };
    assert_eq!(table.parts(batch), ["bulk 0 of an update", "bulk 1 of the upload", "bulk 2 of a deletion"]);
    let dataset = store.dataset(&ann, &table.name).unwrap();
    assert_eq!((files(root.path()), dataset.bytes(), dataset.may_have_deleted_rows()), (4, 69, true));

    let claim = |claimant| store.claim_change(&ann, &table.name, update.id, Id(claimant)).unwrap();
    assert_eq!([1, 2, 1].map(claim), [true, false, true]);
    let unclaimed: Vec<_> =
        store.change_receipts(&ann, &table.name).unwrap().0.iter().map(|receipt| receipt.id).collect();
    assert_eq!(unclaimed, [deletion.id]);

    store.delete_dataset(&ann, &table.name).unwrap();
    assert_eq!((files(root.path()), store.catalogue.contents().unwrap().unwrap().entries.len()), (0, 0));
}

#[test]
fn a_change_that_lacks_a_part_or_would_leave_no_batch_changes_nothing() {
    let root = scratch_folder();
    let store = Store::open(root.path()).unwrap();
    let ann = name("ann");
    let mut do_nothing = || ();
    let mut table = Table::new(&store, &ann, &mut do_nothing);
    let before = table.batches();
    let incomplete = table.send(Destination::Restore, false, &[0], "half a batch");
    for added in [vec![Addition::Whole(incomplete)], Vec::new()] {
        let change = table.change(before.clone(), added);
        assert!(matches!(store.commit_change(&ann, &table.name, &change), Err(Error::Conflict(_))));
    }
    assert_eq!((table.parts(before[0]).len(), table.batches()), (2, before));
}

#[test]
fn a_held_batch_stays_readable_through_changes_and_goes_with_its_last_hold() {
    let root = scratch_folder();
    let store = Store::open(root.path()).unwrap();
    let ann = name("ann");
    let mut do_nothing = || ();
    let mut table = Table::new(&store, &ann, &mut do_nothing);
    let old = table.batches();
    let [first, second] = [(); 2].map(|()| store.hold(&ann, &old).unwrap());
    let update = table.rewrite(false, "an update");
    assert!(table.commit(&update));
    let compaction = table.add(table.batches(), "a compaction");
    assert!(table.commit(&compaction));
    assert!(matches!(store.hold(&ann, &old), Err(Error::NotFound(_))));

    drop(first);
    assert_eq!(table.parts(old[0]), ["bulk 0 of the upload", "bulk 1 of the upload"]);
    drop(second);
    assert_eq!((table.parts(old[0]).len(), files(root.path())), (0, 3));
}

#[test]
fn an_unconfirmed_append_is_not_stored_again_after_a_change_has_replaced_its_batch() {
    let root = scratch_folder();
    let store = Store::open(root.path()).unwrap();
    let ann = name("ann");
    let mut do_nothing = || ();
    let mut table = Table::new(&store, &ann, &mut do_nothing);
    let destination = Destination::Append(store.dataset_id(&ann, &table.name).unwrap());
    let append = table.send(destination, false, &[0, 1], "an append");
    store.commit_upload_once(&ann, append).unwrap();
    let compaction = table.add(table.batches(), "a compaction");
    assert!(table.commit(&compaction));

    let begin_again = || store.begin_upload_once(&ann, table.new_upload(destination, false, "an append")).unwrap();
    assert!(begin_again().is_committed && store.appended_to(&ann, append).is_ok());
    store.commit_upload_once(&ann, append).unwrap();
    store.confirm_commit(&ann, append).unwrap();
    assert!(table.batches().len() == 1 && !begin_again().is_committed);
}
