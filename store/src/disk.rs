//! Every step by which the store changes its own files. The power-cut test watches these steps, so nothing that must
//! last is written in any other way.
//!
//! A file's bytes last once the file is synced. Its name, a new name or its removal lasts once its folder is synced.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::ids::random_id;
use crate::{Error, Result};

/// The name of a file that is still being written starts with this.
const DRAFT_PREFIX: &str = "draft.";

/// This much of the disk is kept free, because sled does not recover from a full disk and even deleting writes.
#[cfg(unix)]
const RESERVED_BYTES: u64 = 32 << 20;

/// A part whose address in memory is a multiple of this can go to the disk without being copied.
pub const PART_ALIGNMENT: usize = 4096;

/// Whether the bytes that are written or read also stay in the operating system's page cache.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Caching {
    Keep,
    /// They do not, where the system allows that.
    Bypass,
}

/// A step that has just been taken.
#[cfg_attr(not(test), expect(dead_code, reason = "only the power-cut test reads a step"))]
pub(crate) enum Step<'a> {
    MadeFolder(&'a Path),
    Wrote { file: &'a Path, bytes: &'a [u8] },
    Appended { file: &'a Path, bytes: &'a [u8] },
    SyncedFile(&'a Path),
    Renamed { from: &'a Path, to: &'a Path },
    Removed(&'a Path),
    SyncedFolder(&'a Path),
}

/// Does nothing outside tests, where it lets a test follow each step that is taken on the disk.
#[cfg(not(test))]
fn observe(_: Step<'_>) {}

#[cfg(test)]
use crate::tests::simulated_disk::observe;

/// Makes a folder and its missing parents, durably and for this user alone.
pub(crate) fn create_private_folder(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    create_private_folder(parent)?;

    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    // With `recursive`, it is no error that another process has just made it.
    builder.recursive(true).create(path)?;
    observe(Step::MadeFolder(path));
    sync_folder(parent)
}

/// Makes the names in a folder durable.
pub(crate) fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(unix) {
        File::open(path)?.sync_all()?;
    }
    observe(Step::SyncedFolder(path));
    Ok(())
}

/// Writes the same bytes to new files, and syncs them. All are written before the first is synced, so that the file
/// system can commit them together.
pub(crate) fn write_new(paths: &[PathBuf], bytes: &[u8], caching: Caching) -> io::Result<()> {
    let mut files = Vec::new();
    for path in paths {
        let mut file = File::create_new(path)?;
        let written = if caching == Caching::Bypass { write_past_cache(&mut file, bytes)? } else { 0 };
        file.write_all(&bytes[written..])?;
        observe(Step::Wrote { file: path, bytes });
        files.push(file);
    }
    for (file, path) in files.iter().zip(paths) {
        file.sync_all()?;
        observe(Step::SyncedFile(path));
    }
    Ok(())
}

/// Writes as many whole pages of `bytes` as the file system takes straight from their memory, and returns how many
/// bytes that was. It may be none. The file still needs its sync.
#[cfg(target_os = "linux")]
fn write_past_cache(file: &mut File, bytes: &[u8]) -> io::Result<usize> {
    if !bytes.as_ptr().addr().is_multiple_of(PART_ALIGNMENT) {
        return Ok(0);
    }
    let whole_pages = &bytes[..bytes.len() - bytes.len() % PART_ALIGNMENT];
    past_cache(file, |file| file.write(whole_pages))
}

/// Makes one read or write of whole pages without the page cache, and returns how many bytes it moved. That is none
/// where the file system does not allow it.
#[cfg(target_os = "linux")]
pub(crate) fn past_cache(file: &mut File, transfer: impl FnOnce(&mut File) -> io::Result<usize>) -> io::Result<usize> {
    use rustix::fs::{OFlags, fcntl_getfl, fcntl_setfl};

    let usual_flags = fcntl_getfl(&*file)?;
    if fcntl_setfl(&*file, usual_flags | OFlags::DIRECT).is_err() {
        return Ok(0);
    }
    let moved = match transfer(file) {
        Ok(moved) => moved,
        // A file system that needs a coarser alignment refuses before it begins.
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Interrupted) => 0,
        Err(error) => return Err(error),
    };
    fcntl_setfl(&*file, usual_flags)?;
    Ok(moved)
}

#[cfg(not(target_os = "linux"))]
fn write_past_cache(_file: &mut File, _bytes: &[u8]) -> io::Result<usize> {
    Ok(0)
}

/// Adds the same bytes to the ends of some files, and syncs them. With no bytes, it only makes their contents durable.
pub(crate) fn append(paths: &[PathBuf], bytes: &[u8]) -> io::Result<()> {
    let mut files = Vec::new();
    for path in paths {
        let mut file = File::options().append(true).open(path)?;
        file.write_all(bytes)?;
        observe(Step::Appended { file: path, bytes });
        files.push(file);
    }
    for (file, path) in files.iter().zip(paths) {
        file.sync_data()?;
        observe(Step::SyncedFile(path));
    }
    Ok(())
}

/// Synced files that are waiting for their real names. Those that never get one are removed.
pub(crate) struct Drafts {
    folder: PathBuf,
    paths: Vec<PathBuf>,
}

impl Drafts {
    /// Writes `count` copies of `bytes` in `folder`. A failure here changes nothing that is ever read.
    pub fn write(folder: &Path, count: usize, bytes: &[u8]) -> Result<Self> {
        let mut drafts = Self { folder: folder.to_owned(), paths: Vec::new() };
        for _ in 0..count {
            drafts.paths.push(folder.join(format!("{DRAFT_PREFIX}{}", random_id()?)));
        }
        write_new(&drafts.paths, bytes, Caching::Keep)?;
        Ok(drafts)
    }

    /// Gives each copy its name, durably. Each file appears whole, in place of any older one.
    pub fn publish(mut self, names: &[String]) -> io::Result<()> {
        for (draft, name) in self.paths.iter().zip(names) {
            rename(draft, &self.folder.join(name))?;
        }
        self.paths.clear();
        sync_folder(&self.folder)
    }
}

impl Drop for Drafts {
    fn drop(&mut self) {
        for path in &self.paths {
            let _ = remove(path);
        }
    }
}

/// Writes `bytes` under each of `names` in `folder`, whole and durably.
pub(crate) fn publish(folder: &Path, names: &[String], bytes: &[u8]) -> Result<()> {
    Ok(Drafts::write(folder, names.len(), bytes)?.publish(names)?)
}

/// Whether a file of this name was left by a write that never ended.
pub(crate) fn is_draft(name: &str) -> bool {
    name.starts_with(DRAFT_PREFIX)
}

pub(crate) fn rename(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to)?;
    observe(Step::Renamed { from, to });
    Ok(())
}

/// Removes a file, if it is there.
pub(crate) fn remove(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Ok(()) => observe(Step::Removed(path)),
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        Err(error) => return Err(error),
    }
    Ok(())
}

/// Copies a file durably, into a folder that need not exist.
pub(crate) fn copy(from: &Path, to: &Path) -> io::Result<()> {
    let folder = to.parent().unwrap_or(to);
    create_private_folder(folder)?;
    fs::copy(from, to)?;
    File::options().write(true).open(to)?.sync_all()?;
    sync_folder(folder)
}

/// Moves a file, even to another disk.
pub(crate) fn relocate(from: &Path, to: &Path) -> io::Result<()> {
    let folder = to.parent().unwrap_or(to);
    create_private_folder(folder)?;
    match rename(from, to) {
        Ok(()) => sync_folder(folder),
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {
            copy(from, to)?;
            remove(from)
        }
        Err(error) => Err(error),
    }
}

/// The names in a folder, which need not exist. Veil gives no file a name that is not Unicode, so those are left out.
pub(crate) fn names_in(folder: &Path) -> io::Result<Vec<String>> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries?,
    };
    let mut names = Vec::new();
    for entry in entries {
        names.extend(entry?.file_name().into_string());
    }
    Ok(names)
}

/// Every file in a folder and below it, as a path from that folder.
pub(crate) fn files_under(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for name in names_in(folder)? {
        let path = folder.join(&name);
        if path.is_dir() {
            files.extend(files_under(&path)?.iter().map(|inner| Path::new(&name).join(inner)));
        } else {
            files.push(name.into());
        }
    }
    Ok(files)
}

/// Locks a file against other processes, until it is closed.
pub(crate) fn lock(file: &File) -> Result<()> {
    match file.try_lock() {
        Ok(()) => Ok(()),
        Err(TryLockError::WouldBlock) => Err(Error::Locked),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

/// Refuses a write of this many bytes if it would eat into the reserve.
#[cfg_attr(not(unix), expect(unused_variables))]
pub(crate) fn require_room(folder: &Path, bytes: usize) -> Result<()> {
    #[cfg(unix)]
    if let Ok(disk) = rustix::fs::statvfs(folder) {
        let tells_its_size = disk.f_blocks > 0;
        let free_bytes = disk.f_bavail.saturating_mul(disk.f_frsize);
        if tells_its_size && free_bytes < bytes as u64 + RESERVED_BYTES {
            return Err(Error::DiskFull);
        }
    }
    Ok(())
}
