//! Segments: the immutable, checksummed files that hold all that clients send.
//!
//! A new segment is *staged*: its name ends in `.new` until the journal names it. So a staged file that the journal does
//! not name was never acknowledged. A segment that is not bulk, such as a header or a ledger, has a second file whose
//! name ends in `.copy`.
//!
//! A collection's log is the one kind of segment that grows.
//!
//! *Bulk* is the large data, such as a batch's ciphertexts, which is kept in one file only.

use std::fmt;
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use veil_protocol::Id;

use crate::disk::Caching;
use crate::ids::random_id;
use crate::{Error, Result, disk};

/// A deletion waits this long for its files to go. The rest go in the background, so no proxy gives up on the request.
const REMOVAL_PATIENCE: Duration = Duration::from_secs(10);

/// The catalogue's reference to one segment.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Segment {
    pub id: Id,
    pub bytes: u64,
    pub blake3: [u8; 32],
}

/// How many files hold a segment.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Copies {
    One,
    Two,
    /// Two that are appended to, as a collection's log is. No hash describes them, so they are mended frame by frame.
    TwoGrowing,
}

/// The name of one of a segment's files.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct FileName {
    pub id: Id,
    pub is_copy: bool,
    pub is_staged: bool,
}

impl FileName {
    /// The name of a segment's first file.
    pub fn original(id: Id) -> Self {
        Self { id, is_copy: false, is_staged: false }
    }

    /// The names under which a segment is kept, the original first.
    pub fn all(id: Id, copies: Copies) -> Vec<Self> {
        let original = Self::original(id);
        match copies {
            Copies::One => vec![original],
            Copies::Two | Copies::TwoGrowing => vec![original, Self { is_copy: true, ..original }],
        }
    }

    pub fn staged(self) -> Self {
        Self { is_staged: true, ..self }
    }

    /// Reads a file's name, which is an id and then perhaps `.copy` and `.new`. Gives none for any other name.
    pub fn parse(name: &str) -> Option<Self> {
        let unstaged = name.strip_suffix(".new");
        let name = unstaged.unwrap_or(name);
        let original = name.strip_suffix(".copy");
        let id = original.unwrap_or(name).parse().ok()?;
        Some(Self { id, is_copy: original.is_some(), is_staged: unstaged.is_some() })
    }
}

impl fmt::Display for FileName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let copy = if self.is_copy { ".copy" } else { "" };
        let staged = if self.is_staged { ".new" } else { "" };
        write!(f, "{}{copy}{staged}", self.id)
    }
}

/// A segment that is on disk, and that nothing names yet. Dropping it removes its files.
pub(crate) struct Staged<'a> {
    pub segment: Segment,
    segments: &'a Segments,
    files: Vec<FileName>,
}

impl Staged<'_> {
    /// Keeps the files, because the journal may name them from now on. Returns the names that they are to get.
    pub fn keep(mut self) -> Vec<FileName> {
        std::mem::take(&mut self.files)
    }
}

impl Drop for Staged<'_> {
    fn drop(&mut self) {
        for file in &self.files {
            // One that resists is removed when the store is next opened.
            let _ = disk::remove(&self.segments.path(file.staged()));
        }
    }
}

/// The folder of segments.
#[derive(Clone)]
pub(crate) struct Segments {
    folder: PathBuf,
}

impl Segments {
    pub fn open(folder: PathBuf) -> Result<Self> {
        disk::create_private_folder(&folder)?;
        Ok(Self { folder })
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn path(&self, file: FileName) -> PathBuf {
        self.folder.join(file.to_string())
    }

    /// Every segment file that is there.
    pub fn files(&self) -> Result<Vec<FileName>> {
        Ok(disk::names_in(&self.folder)?.iter().filter_map(|name| FileName::parse(name)).collect())
    }

    /// Writes a new segment durably.
    pub fn stage(&self, bytes: &[u8], copies: Copies) -> Result<Staged<'_>> {
        self.stage_with(bytes, copies, Caching::Keep)
    }

    /// Writes a new segment durably, through the page cache or past it.
    pub fn stage_with(&self, bytes: &[u8], copies: Copies, caching: Caching) -> Result<Staged<'_>> {
        let segment = Segment { id: random_id()?, bytes: bytes.len() as u64, blake3: blake3::hash(bytes).into() };
        let staged = Staged { segment, segments: self, files: FileName::all(segment.id, copies) };
        let paths: Vec<_> = staged.files.iter().map(|file| self.path(file.staged())).collect();
        disk::require_room(&self.folder, bytes.len() * paths.len())?;
        disk::write_new(&paths, bytes, caching)?;
        disk::sync_folder(&self.folder)?;
        Ok(staged)
    }

    /// Gives a staged file its lasting name. That needs no sync: if it is lost, opening the store does it again.
    pub fn unstage(&self, file: FileName) -> Result<()> {
        Ok(disk::rename(&self.path(file.staged()), &self.path(file))?)
    }

    /// Opens one of a segment's files to read it. A missing file counts as damage.
    pub fn open_file(&self, file: FileName) -> Result<File> {
        File::open(self.path(file)).map_err(|error| match error.kind() {
            ErrorKind::NotFound => Error::Damaged(format!("segment {file} is missing")),
            _ => error.into(),
        })
    }

    /// Reads one of a segment's files, and checks only its length.
    fn read_file(&self, segment: &Segment, file: FileName) -> Result<Bytes> {
        let mut bytes = Vec::new();
        self.open_file(file)?.read_to_end(&mut bytes)?;
        if bytes.len() as u64 != segment.bytes {
            return Err(Error::Damaged(format!("segment {file} has the wrong length")));
        }
        Ok(bytes.into())
    }

    fn read_file_verified(&self, segment: &Segment, file: FileName) -> Result<Bytes> {
        let bytes = self.read_file(segment, file)?;
        if blake3::hash(&bytes) != segment.blake3 {
            return Err(Error::Damaged(format!("segment {file} does not match its checksum")));
        }
        Ok(bytes)
    }

    /// Reads bulk without hashing it. Each record in it carries a checksum, which decoding checks.
    pub fn read(&self, segment: &Segment) -> Result<Bytes> {
        self.read_file(segment, FileName::original(segment.id))
    }

    /// Reads the first of a segment's files that still has the hash that was taken when it was written.
    pub fn read_verified(&self, segment: &Segment, copies: Copies) -> Result<Bytes> {
        let original = FileName::original(segment.id);
        match self.read_file_verified(segment, original) {
            Err(error) if copies == Copies::Two => {
                self.read_file_verified(segment, FileName { is_copy: true, ..original }).map_err(|_| error)
            }
            outcome => outcome,
        }
    }

    /// Checks both files of a segment, and writes a bad one again from the other. Says whether it did.
    pub fn mend(&self, segment: &Segment) -> Result<bool> {
        let mut bad_files = Vec::new();
        for file in FileName::all(segment.id, Copies::Two) {
            if self.read_file_verified(segment, file).is_err() {
                bad_files.push(file.to_string());
            }
        }
        if bad_files.is_empty() {
            return Ok(false);
        }
        let bytes = self.read_verified(segment, Copies::Two)?;
        disk::require_room(&self.folder, bytes.len())?;
        disk::publish(&self.folder, &bad_files, &bytes)?;
        Ok(true)
    }

    /// Whether any file of this segment is there.
    pub fn exists(&self, id: Id) -> bool {
        FileName::all(id, Copies::Two).into_iter().any(|file| self.path(file).exists())
    }

    /// Removes segments that the journal has freed. Any that remain are removed when the store is next opened.
    pub fn remove(&self, mut ids: Vec<Id>) {
        let started = Instant::now();
        while started.elapsed() < REMOVAL_PATIENCE {
            let Some(id) = ids.pop() else { return };
            self.remove_files(id);
        }
        let segments = self.clone();
        let _ = std::thread::Builder::new().spawn(move || ids.into_iter().for_each(|id| segments.remove_files(id)));
    }

    fn remove_files(&self, id: Id) {
        for file in FileName::all(id, Copies::Two) {
            let _ = disk::remove(&self.path(file));
        }
    }
}
