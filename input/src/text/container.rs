//! Recognises a file by its first bytes, and undoes gzip, bgzip and zstd.

use std::io::{self, BufReader, Cursor, ErrorKind, Read};

use flate2::read::MultiGzDecoder;

use super::zstd::Unzstd;
use crate::error::InputError;
use crate::source::Source;

const HEAD_BYTES: u64 = 64;

/// The empty block that ends every bgzip file (SAM specification, section 4.1.2).
const BGZIP_END: [u8; 28] =
    [0x1f, 0x8b, 8, 4, 0, 0, 0, 0, 0, 0xff, 6, 0, b'B', b'C', 2, 0, 0x1b, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0];

/// A source's decompressed bytes.
pub(crate) struct Contents<'a> {
    /// A copy of the first few bytes.
    pub(crate) head: Vec<u8>,
    /// All the bytes, the first few included.
    pub(crate) reader: Box<dyn Read + 'a>,
}

impl<'a> Contents<'a> {
    /// Opens `source`, refusing by name the formats that are neither text nor a .bed file.
    pub(crate) fn open(source: &'a dyn Source) -> Result<Self, InputError> {
        let contents = Self::of_any_format(source)?;
        match misplaced_format(&contents.head) {
            Some(problem) => Err(InputError::invalid(source.name(), problem)),
            None => Ok(contents),
        }
    }

    /// Opens `source`, whatever it turns out to hold.
    pub(crate) fn of_any_format(source: &'a dyn Source) -> Result<Self, InputError> {
        let contents = source.open().and_then(Self::peek).and_then(Self::decompress);
        contents.map_err(|cause| InputError::unreadable(source.name(), cause))
    }

    pub(crate) fn is_zip(&self) -> bool {
        self.head.starts_with(b"PK\x03\x04")
    }

    /// Copies the first bytes of `reader`, and leaves them to be read again.
    fn peek(mut reader: Box<dyn Read + 'a>) -> io::Result<Self> {
        let mut head = Vec::new();
        reader.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        Ok(Self { reader: Box::new(Cursor::new(head.clone()).chain(reader)), head })
    }

    /// Gives the contents of a gzip, bgzip or zstd file, and any other file as it is.
    fn decompress(self) -> io::Result<Self> {
        let compressed: Box<dyn Read + 'a> = match self.head.as_slice() {
            // A BGEN file starts with an offset, which can look like any other format's first bytes.
            head if is_bgen(head) => return Ok(self),
            // A bgzip file is gzip with an extra field called BC.
            [0x1f, 0x8b, 8, 4, _, _, _, _, _, _, _, _, b'B', b'C', ..] => {
                Box::new(Bgzip { reader: self.reader, tail: Vec::new() })
            }
            [0x1f, 0x8b, ..] => self.reader,
            [0x28, 0xb5, 0x2f, 0xfd, ..] => return Self::peek(Box::new(Unzstd::new(BufReader::new(self.reader)))),
            _ => return Ok(self),
        };
        Self::peek(Box::new(Gunzip { decoder: MultiGzDecoder::new(compressed) }))
    }
}

/// Whether a file starts as BGEN does. The name alone could be a word in a text, or in the name that gzip records. So
/// the header's length must also be one that a BGEN file could have, which neither text nor a time stamp gives.
pub(crate) fn is_bgen(head: &[u8]) -> bool {
    let Some(&[_, _, _, _, a, b, c, d]) = head.first_chunk() else { return false };
    let header_bytes = u32::from_le_bytes([a, b, c, d]);
    head.get(16..20) == Some(b"bgen") && (20..1 << 24).contains(&header_bytes)
}

/// Recognises by its first bytes a format that was not expected, and says how to give or to convert it.
pub(crate) fn misplaced_format(head: &[u8]) -> Option<&'static str> {
    Some(match head {
        _ if is_bgen(head) => "this is a BGEN file; give it as one (--bgen)",
        [b'B', b'C', b'F', 2 | 4, ..] => "this is a BCF file; give it as one (--bcf)",
        [0x6c, 0x1b, 2..=0x21, ..] => "this is a PLINK 2 .pgen file; give it with its .pvar and .psam files (--pfile)",
        [b'P', b'K', 3, 4, ..] => "this is an Excel workbook or a zip archive; save it as text, or unzip it",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            "this is an old .xls workbook, or one with a password; save it as .xlsx with none, or as CSV"
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] => "this file is compressed with zstd; unpack it with `zstd -d`",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "this file is compressed with xz; unpack it with `xz -d`",
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => "this file is compressed with bzip2; unpack it with `bzip2 -d`",
        _ => return None,
    })
}

/// Decompresses gzip, and puts the decompressor's errors in plain words.
struct Gunzip<R> {
    decoder: MultiGzDecoder<R>,
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => io::Error::other("the gzip data is truncated; copy or download the file again"),
            ErrorKind::InvalidInput | ErrorKind::InvalidData => {
                io::Error::other(format!("the gzip data is damaged ({error}); copy or download the file again"))
            }
            _ => error,
        })
    }
}

/// Passes compressed bytes on, and fails if they lack the end marker. A bgzip file that is cut between two blocks is
/// still valid gzip, so nothing else would notice.
struct Bgzip<R> {
    reader: R,
    /// The latest bytes, as many as the end marker has.
    tail: Vec<u8>,
}

impl<R: Read> Read for Bgzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        if count == 0 && !buffer.is_empty() && self.tail != BGZIP_END {
            return Err(io::Error::other(
                "the bgzip data is truncated (it has no end marker); copy or download the file again, or, if you know \
                 that it is whole, unpack it with `gunzip`",
            ));
        }
        self.tail.extend_from_slice(&buffer[count.saturating_sub(BGZIP_END.len())..count]);
        self.tail.drain(..self.tail.len().saturating_sub(BGZIP_END.len()));
        Ok(count)
    }
}
