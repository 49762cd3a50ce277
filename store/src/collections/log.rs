//! A collection's log: its newest writes, as a run of checksummed frames in two equal files.
//!
//! A frame is synced in both files before its writes are acknowledged, and before the next frame is written. So only the
//! last frame can be torn, and whatever one file loses, the other has.

use std::io::Read;

use serde::{Deserialize, Serialize};
use veil_protocol::kv::{Change, WriteId};
use veil_protocol::{Kind, Record, decode, encode, read_record};

use crate::entries::{LogEntry, Totals};
use crate::ids::{now, random_id};
use crate::segments::{Copies, FileName, Segments, Staged};
use crate::{Error, Result, disk};

/// The bytes of an envelope's header, after which a frame's marker stands.
const MARKER_OFFSET: usize = 20;

/// One group of writes.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Group {
    /// In a log's first frame, these are the latest writes before the log, and there are no changes.
    pub writes: Vec<WriteId>,
    pub changes: Vec<Change>,
    /// The collection's totals after them.
    pub totals: Totals,
}

/// A group with its place in a log.
#[derive(Serialize, Deserialize)]
struct Frame<G> {
    marker: u64,
    /// Where in the file it starts.
    offset: u64,
    group: G,
}

impl<G: Serialize> Record for Frame<G> {
    const KIND: Kind = Kind::LogFrame;
    const LIMIT: usize = 1 << 26;
}

/// A log that is open for more frames.
pub(super) struct Log {
    pub entry: LogEntry,
    pub bytes: u64,
    /// Set when the ends of its files are not known. No frame may follow, so the next write begins a new log.
    pub is_closed: bool,
}

/// What a log's two files hold between them.
pub(super) struct Replay {
    pub groups: Vec<Group>,
    /// The frames of those groups.
    whole: Vec<u8>,
    /// The files that hold anything else.
    stale_files: Vec<FileName>,
    /// Whether one file is wrong before its last frame, which no crash explains.
    pub is_one_file_damaged: bool,
    /// Whether a frame that was acknowledged is in neither file. The groups are then those before it.
    pub has_lost_a_frame: bool,
}

/// Reads the frame that starts at `offset` of a file, and gives it with its bytes. Gives none if it is damaged.
fn frame_at(file: &[u8], offset: usize, marker: u64) -> Result<Option<(Group, Vec<u8>)>> {
    let Some(bytes) = read_record(&mut file.get(offset..).unwrap_or_default())? else { return Ok(None) };
    match decode::<Frame<Group>>(&bytes) {
        Ok(frame) if frame.marker == marker && frame.offset == offset as u64 => Ok(Some((frame.group, bytes))),
        Err(error @ veil_protocol::Error::Version { .. }) => Err(error.into()),
        _ => Ok(None),
    }
}

/// Whether a whole frame starts anywhere after `offset`.
fn has_frame_after(file: &[u8], offset: usize, marker: u64) -> Result<bool> {
    for start in offset + 1..file.len().saturating_sub(MARKER_OFFSET) {
        if file[start + MARKER_OFFSET..].starts_with(&marker.to_le_bytes()) && frame_at(file, start, marker)?.is_some()
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Reads as much of each of a log's files as can be read. A missing one counts as empty.
///
/// An error in the middle of one leaves what looks like a log that ends there. So another must be read to its end.
fn read_files(segments: &Segments, names: &[FileName]) -> Result<Vec<Vec<u8>>> {
    let mut copies = Vec::new();
    let mut failure = None;
    let mut is_any_read_to_its_end = false;
    for &name in names {
        let mut bytes = Vec::new();
        match segments.open_file(name).map(|mut file| file.read_to_end(&mut bytes)) {
            Ok(Ok(_)) => is_any_read_to_its_end = true,
            Ok(Err(error)) => failure = Some(error),
            Err(Error::Damaged(_)) => {}
            // A lack of permission or of file handles says nothing of the file.
            Err(error) => return Err(error),
        }
        copies.push(bytes);
    }
    match failure {
        Some(error) if !is_any_read_to_its_end => Err(error.into()),
        _ => Ok(copies),
    }
}

fn files(entry: &LogEntry) -> Vec<FileName> {
    FileName::all(entry.segment.id, Copies::TwoGrowing)
}

impl Replay {
    /// Takes each frame from whichever file has it whole.
    pub fn read(segments: &Segments, entry: &LogEntry) -> Result<Self> {
        let names = files(entry);
        let copies = read_files(segments, &names)?;

        let mut groups = Vec::new();
        let mut whole = Vec::new();
        let mut last_offset = 0;
        'frames: loop {
            for copy in &copies {
                if let Some((group, bytes)) = frame_at(copy, whole.len(), entry.marker)? {
                    groups.push(group);
                    last_offset = whole.len();
                    whole.extend(bytes);
                    continue 'frames;
                }
            }
            break;
        }

        let mut has_lost_a_frame = groups.is_empty();
        let mut is_one_file_damaged = false;
        let mut stale_files = Vec::new();
        for (&name, copy) in names.iter().zip(&copies) {
            has_lost_a_frame |= has_frame_after(copy, whole.len(), entry.marker)?;
            // The first frame was synced before the journal named the log, so no crash tears that one.
            let settled_bytes = if last_offset == 0 { whole.len() } else { last_offset };
            is_one_file_damaged |= !copy.starts_with(&whole[..settled_bytes]);
            if *copy != whole {
                stale_files.push(name);
            }
        }
        Ok(Self { groups, whole, stale_files, is_one_file_damaged, has_lost_a_frame })
    }

    pub fn bytes(&self) -> u64 {
        self.whole.len() as u64
    }

    /// Whether both files hold whole frames of this many bytes, and nothing else.
    pub fn is_exactly(&self, bytes: u64) -> bool {
        self.stale_files.is_empty() && self.bytes() == bytes
    }

    /// Makes both files hold exactly the frames that were read, durably.
    pub fn settle(&self, segments: &Segments, entry: &LogEntry) -> Result<()> {
        // A process that was killed may have left a frame that is not yet durable, and a get is about to show it.
        let mut whole_files = files(entry);
        whole_files.retain(|file| !self.stale_files.contains(file));
        disk::append(&whole_files.iter().map(|&file| segments.path(file)).collect::<Vec<_>>(), &[])?;

        if !self.stale_files.is_empty() {
            let names: Vec<_> = self.stale_files.iter().map(FileName::to_string).collect();
            disk::require_room(segments.folder(), self.whole.len() * names.len())?;
            disk::publish(segments.folder(), &names, &self.whole)?;
        }
        Ok(())
    }
}

impl Log {
    /// Writes the files of a new log with this first group. They are staged until the journal names them.
    pub fn stage<'a>(segments: &'a Segments, first: &Group) -> Result<(Self, Staged<'a>)> {
        let marker = random_id()?.0;
        let staged = segments.stage(&encode(&Frame { marker, offset: 0, group: first })?, Copies::TwoGrowing)?;
        let entry = LogEntry { segment: staged.segment, marker, begun: now() };
        Ok((Self { entry, bytes: staged.segment.bytes, is_closed: false }, staged))
    }

    /// The size of the frames after the first.
    pub fn appended_bytes(&self) -> u64 {
        self.bytes.saturating_sub(self.entry.segment.bytes)
    }

    pub fn files(&self) -> Vec<FileName> {
        files(&self.entry)
    }

    /// Adds a frame, durably.
    pub fn append(&mut self, segments: &Segments, group: &Group) -> Result<()> {
        let bytes = encode(&Frame { marker: self.entry.marker, offset: self.bytes, group })?;
        let paths: Vec<_> = self.files().into_iter().map(|file| segments.path(file)).collect();
        disk::require_room(segments.folder(), bytes.len() * paths.len())?;
        if let Err(error) = disk::append(&paths, &bytes) {
            self.is_closed = true;
            // Even a full disk must not pass for a clear refusal here.
            let cause = format!("{error}. The write may have happened: a restart may show it");
            return Err(Error::Io(std::io::Error::other(cause)));
        }
        self.bytes += bytes.len() as u64;
        Ok(())
    }
}
