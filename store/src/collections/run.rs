//! Runs: immutable pieces of a collection, sorted by tag.
//!
//! A run is two segments. One holds its sealed values, end to end, and is bulk. The other holds its *heads*, in blocks,
//! and then an index of their tags. A head is a record's sealed key, with the place and the checksum of its value. The
//! heads are kept twice, so damage to one file costs no more than the values that it hits.

use std::fs::File;
use std::io::{BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::ops::{Range, RangeInclusive};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use veil_protocol::kv::Tag;
use veil_protocol::{Id, Kind, Name, Record, decode, encode};

use crate::entries::{self, RunEntry};
use crate::segments::{Copies, FileName, Segments, Staged};
use crate::tag_prefix::TagPrefix;
use crate::transaction::Transaction;
use crate::{Error, Result};

/// The heads in every block but the last.
const BLOCK_HEADS: usize = 32;

/// What a run knows of a record without reading its value.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Head {
    pub key: Bytes,
    value_offset: u64,
    pub value_bytes: u32,
    /// The CRC-32 of the value.
    pub checksum: u32,
}

/// The heads of consecutive tags. A *tombstone*, which says that a record was removed, has none.
#[derive(Serialize, Deserialize)]
struct Block(Vec<Option<Head>>);

impl Record for Block {
    const KIND: Kind = Kind::RunBlock;
    const LIMIT: usize = 1 << 20;
}

#[derive(Default, Serialize, Deserialize)]
struct Index {
    tags: Vec<Tag>,
    /// Where each block starts, and last where the index does.
    block_offsets: Vec<u64>,
}

impl Record for Index {
    const KIND: Kind = Kind::RunIndex;
    const LIMIT: usize = 1 << 30;

    fn check(&self) -> Result<(), String> {
        let has_every_block = self.block_offsets.len() == self.tags.len().div_ceil(BLOCK_HEADS) + 1;
        if has_every_block && self.block_offsets.is_sorted() && self.tags.is_sorted() {
            return Ok(());
        }
        Err("its tags and its blocks do not agree".to_owned())
    }
}

/// Makes a run in memory, from records in the order of their tags.
#[derive(Default)]
pub(super) struct RunBuilder {
    tags: Vec<Tag>,
    heads: Vec<Option<Head>>,
    values: Vec<u8>,
}

/// A run whose files are written, and that nothing names yet.
pub(super) struct StagedRun<'a> {
    pub entry: RunEntry,
    segments: [Staged<'a>; 2],
}

impl<'a> StagedRun<'a> {
    /// Has a transaction take it into a collection.
    pub fn add_to(self, transaction: &mut Transaction<'a>, owner: &Name, collection: Id) -> Result<()> {
        for segment in self.segments {
            transaction.add(segment);
        }
        transaction.put(&entries::run(owner, collection, Some(self.entry.id())), &self.entry)
    }
}

impl RunBuilder {
    /// Adds a record. A value that is copied from another run keeps its old `checksum`, so any damage stays in sight.
    pub fn add_record(&mut self, tag: Tag, key: Bytes, value: &[u8], checksum: u32) {
        self.tags.push(tag);
        let value_offset = self.values.len() as u64;
        self.heads.push(Some(Head { key, value_offset, value_bytes: value.len() as u32, checksum }));
        self.values.extend(value);
    }

    pub fn add_tombstone(&mut self, tag: Tag) {
        self.tags.push(tag);
        self.heads.push(None);
    }

    /// Writes the run's files, unless it is empty.
    pub fn stage(self, segments: &Segments, prefix: TagPrefix, number: u64) -> Result<Option<StagedRun<'_>>> {
        if self.tags.is_empty() {
            return Ok(None);
        }
        let key_bytes: usize = self.heads.iter().flatten().map(|head| head.key.len()).sum();
        let bytes = (self.tags.len() * Tag::BYTES + key_bytes + self.values.len()) as u64;
        let tombstones = self.heads.iter().filter(|head| head.is_none()).count() as u64;

        let mut file = Vec::new();
        let mut block_offsets = vec![0];
        for heads in self.heads.chunks(BLOCK_HEADS) {
            file.extend(encode(&Block(heads.to_vec()))?);
            block_offsets.push(file.len() as u64);
        }
        let index_offset = file.len() as u64;
        file.extend(encode(&Index { tags: self.tags, block_offsets })?);

        let heads = segments.stage(&file, Copies::Two)?;
        let values = segments.stage(&self.values, Copies::One)?;
        let entry =
            RunEntry { prefix, number, heads: heads.segment, index_offset, values: values.segment, bytes, tombstones };
        Ok(Some(StagedRun { entry, segments: [heads, values] }))
    }
}

/// A run that can be read. Its files stay for as long as it does, so that a reader never loses them to a merge.
pub(super) struct Run {
    pub entry: RunEntry,
    segments: Segments,
    /// It is read when it is first needed.
    index: OnceLock<Index>,
    is_released: AtomicBool,
}

impl Drop for Run {
    fn drop(&mut self) {
        if *self.is_released.get_mut() {
            self.segments.remove(vec![self.entry.heads.id, self.entry.values.id]);
        }
    }
}

/// Fills `bytes` from a segment's file. A file that ends too soon counts as damage.
fn fill(reader: &mut impl Read, bytes: &mut [u8], file: FileName) -> Result<()> {
    reader.read_exact(bytes).map_err(|error| match error.kind() {
        ErrorKind::UnexpectedEof => Error::Damaged(format!("segment {file} is cut short")),
        _ => error.into(),
    })
}

impl Run {
    pub fn new(entry: RunEntry, segments: &Segments) -> Self {
        Self { entry, segments: segments.clone(), index: OnceLock::new(), is_released: AtomicBool::new(false) }
    }

    /// Has its files removed once nobody reads it. The journal must have released them.
    pub fn remove_when_unused(&self) {
        self.is_released.store(true, Ordering::Relaxed);
    }

    /// Reads and parses a range of the heads' segment, from its second file if the first will not do.
    fn read_heads<T>(&self, range: Range<u64>, parse: impl Fn(&[u8]) -> Result<T>) -> Result<T> {
        let read = |name: FileName| {
            let mut file = self.segments.open_file(name)?;
            let mut bytes = vec![0; range.end.min(self.entry.heads.bytes).saturating_sub(range.start) as usize];
            file.seek(SeekFrom::Start(range.start))?;
            fill(&mut file, &mut bytes, name)?;
            parse(&bytes)
        };
        let original = FileName::original(self.entry.heads.id);
        read(original).or_else(|error| read(FileName { is_copy: true, ..original }).map_err(|_| error))
    }

    fn index(&self) -> Result<&Index> {
        if let Some(index) = self.index.get() {
            return Ok(index);
        }
        let index = self.read_heads(self.entry.index_offset..self.entry.heads.bytes, |bytes| Ok(decode(bytes)?))?;
        Ok(self.index.get_or_init(|| index))
    }

    /// All of its tags, in order.
    pub fn tags(&self) -> Result<&[Tag]> {
        Ok(&self.index()?.tags)
    }

    /// The heads of the tags in a range, in order. A tombstone has none.
    pub fn heads(&self, range: &RangeInclusive<Tag>) -> Result<Vec<(Tag, Option<Head>)>> {
        let Index { tags, block_offsets } = self.index()?;
        let start = tags.partition_point(|tag| tag < range.start());
        let end = tags.partition_point(|tag| tag <= range.end());
        if start >= end {
            return Ok(Vec::new());
        }

        let offsets = &block_offsets[start / BLOCK_HEADS..=end.div_ceil(BLOCK_HEADS)];
        let first_offset = offsets[0];
        let heads = self.read_heads(first_offset..offsets[offsets.len() - 1], |bytes| {
            let mut heads = Vec::new();
            for bounds in offsets.windows(2) {
                let place = (bounds[0] - first_offset) as usize..(bounds[1] - first_offset) as usize;
                heads.extend(decode::<Block>(bytes.get(place).unwrap_or_default())?.0);
            }
            Ok(heads)
        })?;
        let wanted: Vec<_> =
            tags[start..end].iter().copied().zip(heads.into_iter().skip(start % BLOCK_HEADS)).collect();
        if wanted.len() != end - start {
            return Err(Error::Damaged(format!("segment {} lacks some heads", self.entry.heads.id)));
        }
        Ok(wanted)
    }

    /// Opens its values, to read them with a buffer of this size.
    pub fn values(&self, buffer_bytes: usize) -> Result<Values> {
        let name = FileName::original(self.entry.values.id);
        Ok(Values { file: BufReader::with_capacity(buffer_bytes, self.segments.open_file(name)?), name, offset: None })
    }
}

/// A run's values, which are quickest to read in order.
pub(super) struct Values {
    file: BufReader<File>,
    name: FileName,
    /// Where the next read starts, if that is known.
    offset: Option<u64>,
}

impl Values {
    /// Reads the bytes that a head points at, without checking them.
    pub fn read(&mut self, head: &Head) -> Result<Bytes> {
        match self.offset.take() {
            Some(offset) => self.file.seek_relative(head.value_offset as i64 - offset as i64)?,
            None => _ = self.file.seek(SeekFrom::Start(head.value_offset))?,
        }
        let mut value = vec![0; head.value_bytes as usize];
        fill(&mut self.file, &mut value, self.name)?;
        self.offset = Some(head.value_offset + value.len() as u64);
        Ok(value.into())
    }
}
