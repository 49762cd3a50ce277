//! Tells what a file is for. Veil's own files are recognised here, and all others by the readers.

use std::io::Read;

use veil_protocol::Kind;

use crate::input::{FileKind, Recognised, Source};
use crate::key_file::is_key_file;

/// A key file is far smaller than this.
const HEAD_BYTES: u64 = 4096;

/// Tells what a file of `size` bytes is, from its start and its name. A file that cannot be read is of unknown kind.
pub fn recognise(source: &dyn Source, size: u64) -> Recognised {
    let mut head = Vec::new();
    if source.open().and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head)).is_err() {
        return FileKind::Unknown.into();
    }
    let record_kind = head.strip_prefix(b"VEIL").and_then(<[u8]>::first_chunk).copied().map(u16::from_le_bytes);
    match record_kind {
        Some(kind) if kind == Kind::BackupItem as u16 => FileKind::Backup.into(),
        Some(kind) if kind == Kind::Invitation as u16 => FileKind::Invitation.into(),
        _ if is_key_file(&head) => FileKind::Key.into(),
        _ => veil_input::internal::recognise(source, size),
    }
}
