//! Reading parts for a scan, which reads so many that fresh memory and the page cache are a large share of its cost.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::ops::Range;

use veil_protocol::{Id, Name};

use crate::disk::{Caching, PART_ALIGNMENT};
use crate::segments::FileName;
use crate::{Error, Result, Store};

/// Memory that holds one part at a time. Using it again saves the kernel from clearing new pages for each part.
#[derive(Default)]
pub struct PartBuffer {
    memory: Vec<u8>,
    /// Where in `memory` the part is.
    part: Range<usize>,
}

impl AsRef<[u8]> for PartBuffer {
    fn as_ref(&self) -> &[u8] {
        &self.memory[self.part.clone()]
    }
}

impl PartBuffer {
    /// Reads a file that should have `expected` bytes. It reads past that length, so a longer file shows as such.
    fn fill(&mut self, mut file: File, expected: usize, caching: Caching) -> io::Result<()> {
        let whole_pages = (expected + 1).next_multiple_of(PART_ALIGNMENT);
        if self.memory.len() < whole_pages + PART_ALIGNMENT {
            self.memory = vec![0; whole_pages + PART_ALIGNMENT];
        }
        let start = self.memory.as_ptr().addr().wrapping_neg() % PART_ALIGNMENT;
        let room = &mut self.memory[start..start + whole_pages];
        let mut filled = if caching == Caching::Bypass { read_past_cache(&mut file, room)? } else { 0 };
        loop {
            match file.read(&mut room[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        self.part = start..start + filled;
        Ok(())
    }
}

/// Reads as much as the file system puts straight into `pages`, and returns how many bytes that was. It may be none.
#[cfg(target_os = "linux")]
fn read_past_cache(file: &mut File, pages: &mut [u8]) -> io::Result<usize> {
    crate::disk::past_cache(file, |file| file.read(pages))
}

#[cfg(not(target_os = "linux"))]
fn read_past_cache(_file: &mut File, _pages: &mut [u8]) -> io::Result<usize> {
    Ok(0)
}

/// Chooses how a scan of this many bytes is read.
///
/// The cache drops its oldest pages first, so a scan that does not fit finds nothing there the next time either. It
/// would pay to fill the cache, and push out everything else.
fn caching_for(scan_bytes: u64) -> Caching {
    if scan_bytes > machine_memory() / 4 * 3 { Caching::Bypass } else { Caching::Keep }
}

#[cfg(target_os = "linux")]
fn machine_memory() -> u64 {
    let system = rustix::system::sysinfo();
    (system.totalram as u64).saturating_mul(system.mem_unit.into())
}

#[cfg(not(target_os = "linux"))]
fn machine_memory() -> u64 {
    u64::MAX
}

impl Store {
    /// The length of one encoded part of a batch.
    #[doc(hidden)]
    pub fn part_bytes(&self, owner: &Name, batch: Id, index: u32) -> Result<u64> {
        Ok(self.part_segment(owner, batch, index)?.bytes)
    }

    /// Reads what [`Self::part`] gives into `buffer`, for a scan that reads `scan_bytes` in all.
    #[doc(hidden)]
    pub fn scan_part(
        &self,
        owner: &Name,
        batch: Id,
        index: u32,
        scan_bytes: u64,
        buffer: &mut PartBuffer,
    ) -> Result<()> {
        let segment = self.part_segment(owner, batch, index)?;
        let name = FileName::original(segment.id);
        buffer.fill(self.segments.open_file(name)?, segment.bytes as usize, caching_for(scan_bytes))?;
        if buffer.part.len() as u64 != segment.bytes {
            return Err(Error::Damaged(format!("segment {name} has the wrong length")));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_buffer_reads_files_of_any_length_with_and_without_the_cache() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("part");
        let mut buffer = PartBuffer::default();
        for caching in [Caching::Keep, Caching::Bypass] {
            for length in [5000, 0, 1, 4095, 4096, 4097, 3 << 20, 8192] {
                let bytes: Vec<u8> = (0..length).map(|index| (index % 251) as u8).collect();
                std::fs::write(&path, &bytes).unwrap();
                buffer.fill(File::open(&path).unwrap(), length, caching).unwrap();
                assert!(buffer.as_ref() == bytes, "{length}");
            }
            // The file is now longer than the first of these lengths and shorter than the second.
            for expected in [4096, 9000] {
                buffer.fill(File::open(&path).unwrap(), expected, caching).unwrap();
                assert_ne!(buffer.as_ref().len(), expected);
            }
        }
    }
}
