//! Opening a store: the catalogue is compared with the journal, and both with the segments.
//!
//! While the journal is whole it is the truth, and whatever disagrees with it is mended at once. If changes may be
//! missing from it, the store opens only for a repair, which says what may be lost.
//!
//! A *segment* is an immutable, checksummed file that holds something a client sent.

use std::fs::File;
use std::path::Path;
use std::sync::Mutex;

use veil_protocol::Name;

use crate::catalogue::{Catalogue, Contents};
use crate::collections::OpenCollections;
use crate::health::{Mended, SetAside};
use crate::holds::Holds;
use crate::ids::{now, random_id};
use crate::journal::{Change, Entries, History, Journal};
use crate::salvage::{self, Salvage};
use crate::segments::Segments;
use crate::store::Writer;
use crate::sweep::Sweep;
use crate::transaction::changes_between_snapshots;
use crate::{Error, Result, Store, disk, migrate};

/// What to do if changes may be missing from the journal.
pub(crate) enum OnLoss<'a> {
    Refuse,
    /// Go on with what is left, and add a sentence here for each thing that may be lost.
    Salvage(&'a mut Vec<String>),
}

/// What was found in the catalogue's folder.
enum Found {
    Readable(Catalogue, Contents),
    /// There was no catalogue, or one that was never filled to the end.
    Empty,
    /// This is why it cannot be read.
    Unreadable(String),
}

impl Found {
    fn read(folder: &Path) -> Result<Self> {
        match Catalogue::open_and_read(folder) {
            Ok((catalogue, Some(contents))) => Ok(Self::Readable(catalogue, contents)),
            Ok((_, None)) => Ok(Self::Empty),
            Err(Error::Damaged(cause)) => Ok(Self::Unreadable(cause)),
            Err(error) => Err(error),
        }
    }

    /// The catalogue, if it holds exactly this.
    fn into_catalogue_of(self, last_change: u64, entries: &Entries) -> Option<Catalogue> {
        match self {
            Self::Readable(catalogue, own) if own.last_change == last_change && own.entries == *entries => {
                Some(catalogue)
            }
            _ => None,
        }
    }

    fn contents(&self) -> Option<&Contents> {
        match self {
            Self::Readable(_, contents) => Some(contents),
            Self::Empty | Self::Unreadable(_) => None,
        }
    }
}

/// A store that is being opened.
struct Opening<'a> {
    root: &'a Path,
    segments: Segments,
    journal: Journal,
    set_aside: SetAside,
    mended: Mended,
}

/// A folder's name in the set-aside folder, which no earlier one has.
fn dated(name: &str) -> Result<String> {
    Ok(format!("{name}-{}-{}", now(), random_id()?))
}

impl Opening<'_> {
    /// Makes a new catalogue. The old one's files are set aside if they may hold what the journal does not.
    fn replace_catalogue(&self, last_change: u64, entries: &Entries, keeps_old: bool) -> Result<Catalogue> {
        let folder = self.root.join("catalogue");
        let name = dated("catalogue")?;
        for file in disk::files_under(&folder)? {
            if keeps_old {
                self.set_aside.take(&folder.join(&file), Path::new(&name).join(&file))?;
            } else {
                disk::remove(&folder.join(file))?;
            }
        }
        let catalogue = Catalogue::open(&folder)?;
        catalogue.fill(last_change, entries)?;
        Ok(catalogue)
    }

    /// Gives the catalogue that was found if it holds exactly what the journal says, and otherwise a new one that does.
    fn catalogue_of(&self, found: Found, last_change: u64, entries: &Entries) -> Result<Catalogue> {
        let is_new = last_change == 1 && matches!(found, Found::Empty);
        let (fault, keeps_old) = match &found {
            Found::Readable(_, own) if own.last_change < last_change => {
                (format!("lacked the last {} change(s)", last_change - own.last_change), false)
            }
            Found::Readable(..) => ("disagreed with the journal".to_owned(), true),
            Found::Empty => ("was missing or empty".to_owned(), false),
            Found::Unreadable(cause) => (format!("could not be read ({cause})"), true),
        };
        // This also closes a tree that is about to be replaced.
        if let Some(catalogue) = found.into_catalogue_of(last_change, entries) {
            return Ok(catalogue);
        }
        let catalogue = self.replace_catalogue(last_change, entries, keeps_old)?;
        if !is_new {
            self.mended.note(format!("the catalogue {fault}, and was rebuilt from the journal"));
        }
        Ok(catalogue)
    }

    /// Starts the journal afresh from what could be salvaged, and sets the old journal and catalogue aside.
    fn adopt(&self, found: Found, history: &History, salvage: &Salvage) -> Result<Catalogue> {
        let number = history.last.max(found.contents().map_or(0, |contents| contents.last_change)) + 1;
        drop(found);
        // A lost record may have named a staged segment, so none of them counts as garbage.
        for file in self.segments.files()?.into_iter().filter(|file| file.is_staged) {
            self.set_aside.take(&self.segments.path(file), file.to_string())?;
        }
        // The snapshot makes the store look whole, so the evidence must be safe before that is written.
        let folder = self.set_aside.path(dated("repair")?);
        for (from, name) in [(self.journal.folder(), "journal"), (&self.root.join("catalogue"), "catalogue")] {
            for file in disk::files_under(from)? {
                disk::copy(&from.join(&file), &folder.join(name).join(&file))?;
            }
        }
        let report: String = salvage.fault.iter().chain(&salvage.losses).map(|line| format!("{line}\n")).collect();
        disk::create_private_folder(&folder)?;
        disk::publish(&folder, &["losses.txt".to_owned()], report.as_bytes())?;

        let snapshot = Change::snapshot(number, &salvage.entries, history.freed().collect());
        self.journal.prepare(&snapshot)?.commit()?;
        let catalogue = self.replace_catalogue(number, &salvage.entries, false)?;
        self.mended
            .note("the journal and the catalogue were rebuilt from what was left of both, and the old ones set aside");
        Ok(catalogue)
    }
}

impl Store {
    /// Opens the store in `root`, or makes one there. It mends what a crash or damage has left, as far as that loses
    /// nothing, and [`Store::health`] says what it did. Otherwise it fails, and the store needs [`Store::repair`].
    pub fn open(root: &Path) -> Result<Self> {
        Self::open_with(root, OnLoss::Refuse)
    }

    /// Locks the store, brings the catalogue into line with the journal, and sweeps the segments. If records are lost,
    /// `on_loss` says whether to refuse or to salvage what is left.
    pub(crate) fn open_with(root: &Path, on_loss: OnLoss<'_>) -> Result<Self> {
        disk::create_private_folder(root)?;
        let lock = File::options().create(true).append(true).open(root.join("lock"))?;
        disk::lock(&lock)?;
        let segments = Segments::open(root.join("segments"))?;
        let journal = Journal::open(segments.folder())?;
        let opening = Opening { root, segments, journal, set_aside: SetAside::of(root), mended: Mended::default() };

        // A process that was killed may have left a record that is not yet durable, and all that follows relies on it.
        disk::sync_folder(opening.journal.folder())?;
        let mut history = opening.journal.read()?;
        if history.last == 0 {
            migrate::start_journal(root, &opening.segments, &opening.journal)?;
            history = opening.journal.read()?;
        }

        let found = Found::read(&root.join("catalogue"))?;
        let salvage = salvage::assess(&history, found.contents(), &opening.segments, &opening.set_aside)?;
        let catalogue = match (&salvage.fault, on_loss) {
            (None, _) => opening.catalogue_of(found, history.last, &salvage.entries)?,
            (Some(fault), OnLoss::Refuse) => return Err(Error::Damaged(fault.clone())),
            (Some(_), OnLoss::Salvage(losses)) => {
                let catalogue = opening.adopt(found, &history, &salvage)?;
                history = opening.journal.read()?;
                losses.extend(salvage.losses);
                catalogue
            }
        };

        let Opening { segments, journal, set_aside, mended, .. } = opening;
        let sweep = Sweep { segments: &segments, set_aside: &set_aside, mended: &mended };
        sweep.run(&journal, &history, &salvage.entries)?;

        let snapshot = history.changes.first().map_or(0, |change| change.number);
        let snapshot_due = snapshot + changes_between_snapshots(salvage.entries.len());
        let writer = Mutex::new(Writer { last_change: history.last, snapshot_due, is_in_doubt: false });
        let root = root.to_owned();
        let collections = OpenCollections::default();
        let quota = u64::MAX;
        let holds = Holds::default();
        let store = Self { root, catalogue, segments, journal, writer, collections, holds, mended, quota, _lock: lock };
        store.tidy(&history)?;
        migrate::finish(&store.root, &set_aside)?;
        Ok(store)
    }

    /// Does the upkeep that can wait. A full disk only puts it off, so that the store opens and something can be deleted.
    fn tidy(&self, history: &History) -> Result<()> {
        let tidy = || {
            if !history.bad_files.is_empty() {
                self.mend_journal()?;
            }
            self.mend_tokens()?;
            self.revoke_idle_invitations();
            self.expire_restorations()?;
            self.expire_uploads()
        };
        match tidy() {
            Err(Error::DiskFull) => Ok(()),
            outcome => outcome,
        }
    }

    /// Revokes the invitations to data sets that are gone, which an interrupted deletion leaves. They allow nothing.
    fn revoke_idle_invitations(&self) {
        let is_gone = |owner: &Name, name: &Name| matches!(self.dataset_id(owner, name), Err(Error::NotFound(_)));
        // Whatever keeps that from working is in the notes on the tokens already.
        let _ = self.tokens().revoke(|token| token.dataset.as_ref().is_some_and(|name| is_gone(&token.owner, name)));
    }
}
