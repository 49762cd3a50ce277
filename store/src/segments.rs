//! Immutable, checksummed files.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use veil_protocol::Id;

use crate::{Error, Result, random_id};

/// The catalogue's reference to one file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Segment {
    pub id: Id,
    pub bytes: u64,
    pub blake3: [u8; 32],
}

pub(crate) struct Segments {
    folder: PathBuf,
}

pub(crate) fn create_private_folder(path: &Path) -> io::Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}

/// Makes a folder's entries durable.
pub(crate) fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) }
}

/// Refuses to write so much that the catalogue would have no room: sled does not recover from a full disk, and even
/// deleting writes to it.
#[cfg_attr(not(unix), expect(unused_variables))]
pub(crate) fn require_room(folder: &Path, bytes: usize) -> Result<()> {
    #[cfg(unix)]
    if rustix::fs::statvfs(folder)
        .is_ok_and(|disk| disk.f_blocks > 0 && disk.f_bavail.saturating_mul(disk.f_frsize) < bytes as u64 + (32 << 20))
    {
        return Err(Error::DiskFull);
    }
    Ok(())
}

impl Segments {
    pub fn open(folder: PathBuf) -> Result<Self> {
        fs::create_dir_all(&folder)?;
        folder.parent().map_or(Ok(()), sync_folder)?;
        Ok(Self { folder })
    }

    fn path(&self, id: Id) -> PathBuf {
        self.folder.join(id.to_string())
    }

    /// Writes a new file durably, then calls `record` to name it in the catalogue. If either fails, no file stays.
    pub fn write<T>(&self, bytes: &[u8], record: impl FnOnce(Segment) -> Result<T>) -> Result<T> {
        require_room(&self.folder, bytes.len())?;
        let segment = Segment { id: random_id()?, bytes: bytes.len() as u64, blake3: blake3::hash(bytes).into() };
        let mut file = File::create_new(self.path(segment.id))?;
        let written = file.write_all(bytes).and_then(|()| file.sync_all()).and_then(|()| sync_folder(&self.folder));
        written.inspect_err(|_| self.remove([segment]))?;
        // After a disk error the catalogue's entry may or may not last, so the file is left to the next sweep.
        record(segment).inspect_err(|error| {
            if !matches!(error, Error::Io(_) | Error::DiskFull) {
                self.remove([segment]);
            }
        })
    }

    /// A file's bytes. Each record in them carries a checksum, which decoding checks.
    pub fn read(&self, segment: &Segment) -> Result<Bytes> {
        match fs::read(self.path(segment.id)) {
            Ok(bytes) if bytes.len() as u64 == segment.bytes => Ok(bytes.into()),
            Ok(_) => Err(Error::Damaged(format!("segment {} has the wrong length", segment.id))),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                Err(Error::Damaged(format!("segment {} is missing", segment.id)))
            }
            Err(error) => Err(error.into()),
        }
    }

    /// The same, checked against the hash that was taken when it was written.
    pub fn read_verified(&self, segment: &Segment) -> Result<Bytes> {
        let bytes = self.read(segment)?;
        if blake3::hash(&bytes) == segment.blake3 {
            Ok(bytes)
        } else {
            Err(Error::Damaged(format!("segment {} does not match its checksum", segment.id)))
        }
    }

    /// Removes files that the catalogue no longer names. One that resists is left to the next sweep.
    pub fn remove(&self, segments: impl IntoIterator<Item = Segment>) {
        for segment in segments {
            let _ = fs::remove_file(self.path(segment.id));
        }
    }

    pub fn keep_only(&self, named: &HashSet<Id>) -> Result<()> {
        for entry in fs::read_dir(&self.folder)? {
            let entry = entry?;
            if entry.file_name().to_str().and_then(|name| name.parse().ok()).is_some_and(|id| !named.contains(&id)) {
                fs::remove_file(entry.path())?;
            }
        }
        Ok(())
    }
}
