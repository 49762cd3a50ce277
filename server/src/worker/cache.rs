//! Segments and keys on a worker's disk, each in a file named by its hash. The least recently used go first.

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use blake3::Hash;
use bytes::Bytes;
use veil_protocol::Id;

const DRAFT: &str = "draft-";

/// A folder of bounded size. Only one worker can have it open, and it gives that worker its id.
pub struct Cache {
    pub(super) id: Id,
    folder: PathBuf,
    capacity: u64,
    index: Mutex<Index>,
    _lock: File,
}

#[derive(Default)]
struct Index {
    /// Each file's last use, and its size.
    files: HashMap<Hash, (u64, u64)>,
    by_use: BTreeMap<u64, Hash>,
    uses: u64,
    bytes: u64,
}

impl Index {
    fn forget(&mut self, hash: Hash) -> Option<u64> {
        let (used, size) = self.files.remove(&hash)?;
        self.by_use.remove(&used);
        self.bytes -= size;
        Some(size)
    }

    fn note(&mut self, hash: Hash, size: u64) {
        self.forget(hash);
        (self.uses, self.bytes) = (self.uses + 1, self.bytes + size);
        self.files.insert(hash, (self.uses, size));
        self.by_use.insert(self.uses, hash);
    }
}

impl Cache {
    /// Opens the cache in `folder`, or makes one there, and cuts it down to `capacity` bytes.
    pub fn open(folder: &Path, capacity: u64) -> io::Result<Self> {
        let (files, mut found) = (folder.join("by-hash"), Vec::new());
        fs::create_dir_all(&files)?;
        let lock = File::create(folder.join("lock"))?;
        if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(io::Error::other("another worker is using it"));
        }
        for entry in files.read_dir()? {
            let (entry, name) = entry.map(|entry| (entry.path(), entry.file_name().to_string_lossy().into_owned()))?;
            match Hash::from_hex(&name) {
                Ok(hash) => found.push(entry.metadata().and_then(|file| Ok((file.modified()?, hash, file.len())))?),
                Err(_) if name.starts_with(DRAFT) => fs::remove_file(entry)?,
                Err(_) => {}
            }
        }
        found.sort_by_key(|file| file.0);
        let id = veil_store::lasting_id(folder).map_err(io::Error::other)?;
        let cache = Self { id, folder: files, capacity, index: Mutex::default(), _lock: lock };
        found.into_iter().for_each(|(_, hash, size)| cache.admit(hash, size));
        Ok(cache)
    }

    fn index(&self) -> MutexGuard<'_, Index> {
        self.index.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn path(&self, hash: Hash) -> PathBuf {
        self.folder.join(hash.to_string())
    }

    /// Counts a file, and removes others until it fits.
    fn admit(&self, hash: Hash, size: u64) {
        let mut index = self.index();
        index.note(hash, size);
        while let Some(&oldest) = index.by_use.values().next().filter(|_| index.bytes > self.capacity) {
            index.forget(oldest);
            let _ = fs::remove_file(self.path(oldest));
        }
    }

    /// A file of the length that it was written with. Decoding checks its records' checksums.
    pub(super) fn get(&self, hash: Hash) -> Option<Bytes> {
        let mut index = self.index();
        let size = index.forget(hash)?;
        index.note(hash, size);
        drop(index);
        fs::read(self.path(hash)).ok().filter(|bytes| bytes.len() as u64 == size).map(Bytes::from)
    }

    pub(super) fn put(&self, hash: Hash, bytes: &[u8]) -> io::Result<()> {
        if bytes.len() as u64 > self.capacity {
            return Ok(());
        }
        self.admit(hash, bytes.len() as u64);
        let mut draft = tempfile::NamedTempFile::with_prefix_in(DRAFT, &self.folder)?;
        draft.write_all(bytes)?;
        // It may have been evicted while it was written.
        let index = self.index();
        if index.files.contains_key(&hash) {
            draft.persist(self.path(hash))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_what_was_used_last_within_its_size() {
        let folder = tempfile::tempdir().unwrap();
        let (files, cache) = ([[1; 40], [2; 40], [3; 40]], Cache::open(folder.path(), 100).unwrap());
        let held =
            |cache: &Cache| files.map(|file| cache.get(blake3::hash(&file)).is_some_and(|bytes| bytes == file[..]));
        for file in [files[0], files[1]] {
            cache.put(blake3::hash(&file), &file).unwrap();
        }
        assert!(cache.get(blake3::hash(&files[0])).is_some() && Cache::open(folder.path(), 100).is_err());
        cache.put(blake3::hash(&files[2]), &files[2]).unwrap();
        cache.put(blake3::hash(&[0; 101]), &[0; 101]).unwrap();
        assert_eq!((held(&cache), cache.folder.read_dir().unwrap().count()), ([true, false, true], 2));

        let id = cache.id;
        drop(cache);
        let smaller = Cache::open(folder.path(), 50).unwrap();
        assert_eq!((smaller.id, held(&smaller).iter().filter(|&&is| is).count()), (id, 1));
    }
}
