use veil_engine::gwas::Layout;
use veil_protocol::api::Role;
use veil_protocol::{Contents, Fingerprint, Manifest, Name};

use super::*;

fn name(text: &str) -> Name {
    text.parse().unwrap()
}

fn begin(store: &Store, owner: &Name) -> Id {
    let contents = Contents::Genotypes(Layout::new(10, 10, false, Vec::new(), 1 << 20).unwrap());
    assert_eq!(contents.parts(), 2);
    let manifest = Manifest { key: Fingerprint([1; 16]), columns: Vec::new(), contents };
    let (name, destination, source) = (&name("cohort"), crate::Destination::New, String::new());
    store
        .begin_upload(owner, crate::NewUpload { name, destination, manifest, header: b"header", source, resume: None })
        .unwrap()
        .id
}

fn files(root: &Path) -> usize {
    root.join("segments").read_dir().unwrap().count()
}

#[test]
fn an_upload_appears_whole_or_not_at_all_and_only_to_its_owner() {
    let (root, ann, bob) = (tempfile::tempdir().unwrap(), name("ann"), name("bob"));
    let store = Store::open(root.path()).unwrap();
    let (id, rival) = (begin(&store, &ann), begin(&store, &ann));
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
fn opening_sweeps_strays_but_never_by_a_lost_catalogue() {
    let (root, ann) = (tempfile::tempdir().unwrap(), name("ann"));
    let store = Store::open(root.path()).unwrap();
    begin(&store, &ann);
    assert!(matches!(Store::open(root.path()), Err(Error::Locked)));
    drop(store);

    // sled's own threads let go of its lock a moment after the drop.
    let reopen =
        || std::iter::repeat_with(|| Store::open(root.path())).find(|store| !matches!(store, Err(Error::Locked)));
    std::fs::write(root.path().join("segments/00000000000000aa"), "stray").unwrap();
    drop(reopen().unwrap().unwrap());
    assert_eq!(files(root.path()), 1);

    std::fs::remove_dir_all(root.path().join("catalogue")).unwrap();
    assert!(matches!(reopen(), Some(Err(Error::Damaged(_)))));
    assert_eq!(files(root.path()), 1);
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
