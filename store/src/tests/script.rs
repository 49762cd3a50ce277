//! A life of a store, operation by operation, and all that an owner can see of it.

use std::collections::BTreeMap;

use bytes::Bytes;
use veil_protocol::api::Role;
use veil_protocol::{Fingerprint, Id, KeySpec, LedgerRevision, Name, Restoration, Sealed};

use super::{collections, name, new_upload};
use crate::{Destination, Grant, Result, Store, entries};

const MASTER: Fingerprint = Fingerprint([1; 16]);

/// Runs operations for an owner, and calls the function whenever the store has acknowledged one.
pub type Operations = fn(&Store, &Name, &mut dyn FnMut());

/// Everything that is stored for an owner, by a description of its place.
pub type View = BTreeMap<String, Bytes>;

pub fn view(store: &Store, owner: &Name) -> Result<View> {
    let mut view = View::new();
    for dataset in store.datasets(owner)? {
        let name = &dataset.name;
        for (position, batch) in dataset.batches.iter().enumerate() {
            view.insert(format!("{name} {position} header"), store.header(owner, batch.id)?);
            for index in 0..store.manifest(owner, batch.id)?.contents.parts() {
                view.insert(format!("{name} {position} part {index}"), store.part(owner, batch.id, index)?);
            }
            if store.catalogue.get(&entries::unconfirmed(owner, batch.id))?.is_some() {
                view.insert(format!("{name} {position} unconfirmed"), Bytes::new());
            }
        }
        for receipt in store.change_receipts(owner, name)?.0 {
            view.insert(format!("{name} unclaimed change {}", receipt.id), Bytes::new());
        }
        if let Some(Sealed::ByOwner { ciphertext, .. }) = store.ledger(owner, name)?.sealed {
            view.insert(format!("{name} ledger"), ciphertext);
        }
    }
    for dataset in store.collections(owner)? {
        let name = &dataset.name;
        view.insert(format!("{name} count"), dataset.rows().to_string().into());
        for (tag, record) in collections::records(&store.collection(owner, name)?)? {
            view.insert(format!("{name} record {tag}"), [record.key, record.value].concat().into());
        }
    }
    for upload in store.catalogue.list(&entries::upload(owner, None))? {
        let id = &upload.rest;
        view.insert(format!("upload {id}"), Bytes::new());
        for part in store.catalogue.list(&entries::part(owner, id.parse().unwrap(), None))? {
            view.insert(format!("upload {id} part {}", part.rest), store.segments.read(&part.entry)?);
        }
    }
    for spec in store.keys(owner, MASTER)? {
        view.insert(format!("key {spec}"), store.key(owner, MASTER, spec)?);
    }
    for token in store.tokens().all()? {
        view.insert(format!("token {}", token.id), Bytes::new());
    }
    Ok(view)
}

fn sealed(text: &str) -> Option<Sealed> {
    Some(Sealed::ByOwner { nonce: [0; 24], ciphertext: Bytes::from(text.to_owned()) })
}

struct Script<'a> {
    store: &'a Store,
    owner: &'a Name,
    after_each: &'a mut dyn FnMut(),
}

impl Script<'_> {
    fn done<T>(&mut self, outcome: Result<T>) -> T {
        let value = outcome.unwrap();
        (self.after_each)();
        value
    }

    /// Sends a header and both parts, which all hold `label`.
    fn send(&mut self, dataset: &str, destination: Destination, label: &str) -> Id {
        let header = format!("header of {label}");
        let id = self.done(self.store.begin_upload(self.owner, new_upload(&name(dataset), destination, &header))).id;
        for index in 0..2 {
            self.done(self.store.put_part(self.owner, id, index, format!("bulk {index} of {label}").as_bytes()));
        }
        id
    }

    fn append(&mut self, dataset: &str, label: &str) -> Id {
        let destination = Destination::Append(self.store.dataset_id(self.owner, &name(dataset)).unwrap());
        let id = self.send(dataset, destination, label);
        self.done(self.store.commit_upload_once(self.owner, id));
        self.done(self.store.confirm_commit(self.owner, id));
        id
    }

    fn spend(&mut self, dataset: &str, text: &str) {
        let revision =
            LedgerRevision { sealed: sealed(text), ..self.store.ledger(self.owner, &name(dataset)).unwrap() };
        self.done(self.store.replace_ledger(self.owner, &name(dataset), &revision));
    }
}

/// Uploads, appends, spends, deletes and restores, and calls `after_each` whenever the store has acknowledged something.
pub fn run(store: &Store, owner: &Name, after_each: &mut dyn FnMut()) {
    let mut script = Script { store, owner, after_each };
    let id = script.send("study", Destination::New, "the first batch");
    script.done(store.put_part(owner, id, 1, b"bulk 1 of the first batch, sent again"));
    script.done(store.commit_upload(owner, id));
    let spec: KeySpec = "2-0-2-2-2".parse().unwrap();
    script.done(store.put_key(owner, MASTER, spec, b"bulk of a key"));
    script.spend("study", "budget 3");

    let id = script.send("doomed", Destination::New, "a data set to delete");
    script.done(store.commit_upload(owner, id));
    script.spend("doomed", "budget 1");
    let withdrawn = script.append("study", "a batch to delete");
    let renewed = store.renew_journal(&mut store.lock_writer());
    script.done(renewed);

    script.append("study", "the second batch");
    script.done(store.delete_batch(owner, withdrawn));
    script.done(store.tokens().create(&Grant::new(owner.clone(), Role::Owner)));
    let revoked = script.done(store.tokens().create(&Grant::new(owner.clone(), Role::Contributor)));
    script.done(store.tokens().revoke(|token| token.id == crate::Tokens::id(&revoked)));

    let restored = ["a restored batch", "another"].map(|label| script.send("copy", Destination::Restore, label));
    let batches = restored.map(|id| (id, 0, String::new())).to_vec();
    script.done(store.restore(owner, &name("copy"), Restoration { batches, ledger: sealed("budget 2, spent 1") }));

    let abandoned = script.send("never", Destination::New, "an upload to give up");
    script.done(store.abort_upload(owner, abandoned));
    script.spend("study", "budget 3, spent 2");
    script.done(store.delete_dataset(owner, &name("doomed")));
}
