//! A model of what a disk may hold after a power cut, fed by the steps that the store really takes.
//!
//! Whatever was not synced may be lost, in any combination: a file's new bytes may be whole, cut short or zeros, and each
//! change to a folder's names may have happened or not, whatever came before it. sled's files are never synced, so they
//! may be those of any earlier moment, block by block.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use rand::RngExt;
use rand::rngs::StdRng;

use crate::disk::{self, Step};

/// The bytes of files, by their paths from the store's root.
pub type Image = BTreeMap<PathBuf, Rc<Vec<u8>>>;

pub fn image_of(root: &Path) -> Image {
    let read = |file: PathBuf| Some((file.clone(), Rc::new(fs::read(root.join(file)).ok()?)));
    disk::files_under(root).unwrap().into_iter().filter_map(read).collect()
}

pub fn write_image(image: &Image, root: &Path) {
    for (file, bytes) in image {
        fs::create_dir_all(root.join(file).parent().unwrap()).unwrap();
        fs::write(root.join(file), &bytes[..]).unwrap();
    }
}

fn is_sleds(path: &Path) -> bool {
    path.to_string_lossy().starts_with("catalogue")
}

#[derive(Clone)]
struct Inode {
    bytes: Rc<Vec<u8>>,
    /// So many of them have been synced.
    synced_bytes: usize,
}

/// A change to the names in a folder.
#[derive(Clone)]
enum NameChange {
    MakeFolder(PathBuf),
    Link { path: PathBuf, inode: usize },
    Rename { from: PathBuf, to: PathBuf, inode: usize },
    Unlink(PathBuf),
}

impl NameChange {
    fn folder(&self) -> &Path {
        let (Self::MakeFolder(path) | Self::Link { path, .. } | Self::Rename { to: path, .. } | Self::Unlink(path)) =
            self;
        path.parent().unwrap()
    }

    fn apply_to(&self, names: &mut BTreeMap<PathBuf, usize>) {
        match self {
            Self::MakeFolder(_) => {}
            Self::Link { path, inode } => _ = names.insert(path.clone(), *inode),
            Self::Unlink(path) => _ = names.remove(path),
            Self::Rename { from, to, inode } => {
                names.remove(from);
                names.insert(to.clone(), *inode);
            }
        }
    }
}

/// The disk at one moment.
#[derive(Clone, Default)]
pub struct Moment {
    inodes: Vec<Inode>,
    /// The names that the running process sees.
    visible: BTreeMap<PathBuf, usize>,
    durable: BTreeMap<PathBuf, usize>,
    unsynced: Vec<NameChange>,
    /// What sled's files have held, oldest first.
    catalogues: Vec<Rc<Image>>,
    /// The number of operations that had been acknowledged.
    pub acknowledged: usize,
}

impl Moment {
    fn change_names(&mut self, change: NameChange) {
        change.apply_to(&mut self.visible);
        self.unsynced.push(change);
    }

    fn take(&mut self, step: Step<'_>, root: &Path) {
        let own = |path: &Path| path.strip_prefix(root).unwrap().to_owned();
        match step {
            Step::MadeFolder(path) => self.change_names(NameChange::MakeFolder(own(path))),
            Step::Wrote { file, bytes } => {
                self.inodes.push(Inode { bytes: Rc::new(bytes.to_vec()), synced_bytes: 0 });
                self.change_names(NameChange::Link { path: own(file), inode: self.inodes.len() - 1 });
            }
            Step::Appended { file, bytes } => {
                Rc::make_mut(&mut self.inodes[self.visible[&own(file)]].bytes).extend(bytes)
            }
            Step::SyncedFile(file) => {
                let inode = &mut self.inodes[self.visible[&own(file)]];
                inode.synced_bytes = inode.bytes.len();
            }
            Step::Renamed { from, to } if !is_sleds(&own(from)) => {
                self.change_names(NameChange::Rename { from: own(from), to: own(to), inode: self.visible[&own(from)] });
            }
            Step::Removed(file) if !is_sleds(&own(file)) => self.change_names(NameChange::Unlink(own(file))),
            Step::Renamed { .. } | Step::Removed(_) => {}
            Step::SyncedFolder(folder) => {
                for change in self.unsynced.extract_if(.., |change| change.folder() == own(folder)) {
                    change.apply_to(&mut self.durable);
                }
            }
        }
    }

    /// One of the things that the disk may hold if the power fails now. Each unsynced change lasts with this chance.
    pub fn after_power_cut(&self, chance: f64, rng: &mut StdRng) -> Image {
        let mut names = self.durable.clone();
        let mut lost_folders = Vec::new();
        for change in &self.unsynced {
            match change {
                _ if rng.random_bool(chance) => change.apply_to(&mut names),
                NameChange::MakeFolder(folder) => lost_folders.push(folder),
                _ => {}
            }
        }
        names.retain(|path, _| !lost_folders.iter().any(|folder| path.starts_with(folder)));

        let mut image = self.sleds_files(chance, rng);
        for (path, inode) in names {
            let Inode { bytes, synced_bytes } = &self.inodes[inode];
            let (synced, unsynced) = bytes.split_at(*synced_bytes);
            let left = match rng.random_bool(0.5) {
                _ if unsynced.is_empty() || rng.random_bool(chance) => bytes.clone(),
                true => Rc::new(bytes[..rng.random_range(synced.len()..=bytes.len())].to_vec()),
                false => Rc::new([synced, &vec![0; unsynced.len()]].concat()),
            };
            image.insert(path, left);
        }
        image
    }

    /// sled's newest files, with blocks and whole files of an earlier moment among them.
    fn sleds_files(&self, chance: f64, rng: &mut StdRng) -> Image {
        let newest = self.catalogues.last().unwrap();
        let earlier = &self.catalogues[rng.random_range(0..self.catalogues.len())];
        let mut image = Image::new();
        for (path, bytes) in newest.iter() {
            // A catalogue of format version 1 is only ever moved, and that is synced.
            if earlier.get(path) == Some(bytes) || !path.starts_with("catalogue") {
                image.insert(path.clone(), bytes.clone());
                continue;
            }
            let mut old = earlier.get(path).map_or(Vec::new(), |old| old.to_vec());
            old.resize(bytes.len(), 0);
            let mut mixed = bytes.to_vec();
            for (block, old_block) in mixed.chunks_mut(512).zip(old.chunks(512)) {
                if !rng.random_bool(chance) {
                    block.copy_from_slice(old_block);
                }
            }
            if earlier.contains_key(path) || rng.random_bool(chance) {
                image.insert(path.clone(), Rc::new(mixed));
            }
        }
        image
    }
}

struct Recording {
    root: PathBuf,
    now: Moment,
    moments: Vec<Moment>,
}

impl Recording {
    fn remember(&mut self) {
        let mut catalogue = Image::new();
        for folder in ["catalogue", "catalogue.v1"] {
            let files = image_of(&self.root.join(folder));
            catalogue.extend(files.into_iter().map(|(file, bytes)| (Path::new(folder).join(file), bytes)));
        }
        if self.now.catalogues.last().is_none_or(|last| **last != catalogue) {
            self.now.catalogues.push(Rc::new(catalogue));
        }
        self.moments.push(self.now.clone());
    }
}

thread_local! {
    static RECORDING: RefCell<Option<Recording>> = const { RefCell::new(None) };
}

pub fn observe(step: Step<'_>) {
    RECORDING.with_borrow_mut(|recording| {
        if let Some(recording) = recording {
            recording.now.take(step, &recording.root);
            recording.remember();
        }
    });
}

/// Tells the recording that one more operation has been acknowledged.
pub fn acknowledge() {
    RECORDING.with_borrow_mut(|recording| {
        let recording = recording.as_mut().unwrap();
        recording.now.acknowledged += 1;
        recording.remember();
    });
}

/// Runs `work` on the store in `root`, whose present files count as durable, and gives the disk after each step.
pub fn record(root: &Path, work: impl FnOnce()) -> Vec<Moment> {
    let mut now = Moment::default();
    for (path, bytes) in image_of(root).into_iter().filter(|(path, _)| !is_sleds(path)) {
        now.durable.insert(path, now.inodes.len());
        now.inodes.push(Inode { synced_bytes: bytes.len(), bytes });
    }
    now.visible = now.durable.clone();
    RECORDING.set(Some(Recording { root: root.to_owned(), now, moments: Vec::new() }));
    work();
    RECORDING.take().unwrap().moments
}
