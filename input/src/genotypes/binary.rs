//! What the binary formats share: little-endian numbers and packed bits, read from a file or from one record.
//!
//! No length that a file states is trusted. A buffer grows only as the bytes arrive.

use std::io::{self, BufRead, BufReader, Read};

use crate::error::{InputError, quote};
use crate::source::Source;
use crate::text::container::Contents;

/// The most that a header, or one variant's record, may take once it is decompressed.
pub(crate) const MAX_RECORD_BYTES: u64 = 1 << 28;

/// A binary file, read once from its start to its end.
pub(crate) struct BinaryFile<'a> {
    pub(crate) name: &'a str,
    /// A copy of the first few bytes.
    pub(crate) head: Vec<u8>,
    reader: BufReader<Box<dyn Read + 'a>>,
    position: u64,
}

impl<'a> BinaryFile<'a> {
    pub(crate) fn open(source: &'a dyn Source) -> Result<Self, InputError> {
        let Contents { head, reader } = Contents::of_any_format(source)?;
        Ok(Self { name: source.name(), head, reader: BufReader::with_capacity(1 << 16, reader), position: 0 })
    }

    /// How many bytes have been read.
    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    pub(crate) fn error(&self, problem: impl Into<String>) -> InputError {
        InputError::invalid(self.name, problem)
    }

    /// Replaces `bytes` with the next `length` bytes.
    pub(crate) fn read(&mut self, length: u64, bytes: &mut Vec<u8>) -> Result<(), InputError> {
        if length > MAX_RECORD_BYTES {
            return Err(self.error(format!(
                "the record at byte {} is said to take {length} bytes, and the limit is 256 MiB; the file is probably \
                 damaged, so copy it again",
                self.position
            )));
        }
        bytes.clear();
        let found = self.reader.by_ref().take(length).read_to_end(bytes);
        self.advance(found.map(|count| count as u64), length)
    }

    /// Reads an unsigned number of `width` bytes, at most 8.
    pub(crate) fn number(&mut self, width: usize) -> Result<u64, InputError> {
        let mut bytes = [0; 8];
        let found = io::copy(&mut self.reader.by_ref().take(width as u64), &mut &mut bytes[..]);
        self.advance(found, width as u64)?;
        Ok(u64::from_le_bytes(bytes))
    }

    pub(crate) fn skip(&mut self, length: u64) -> Result<(), InputError> {
        let found = io::copy(&mut self.reader.by_ref().take(length), &mut io::sink());
        self.advance(found, length)
    }

    pub(crate) fn is_at_end(&mut self) -> Result<bool, InputError> {
        let rest = self.reader.fill_buf().map_err(|cause| InputError::unreadable(self.name, cause))?;
        Ok(rest.is_empty())
    }

    /// Refuses a file that goes on after the last of the variants which its header counts.
    pub(crate) fn check_end(&mut self) -> Result<(), InputError> {
        if self.is_at_end()? {
            return Ok(());
        }
        Err(self.error(format!(
            "the file is too long: it goes on after its last variant, which ends at byte {}; copy it again, and give \
             several files as a list instead of joining them",
            self.position
        )))
    }

    /// Counts the bytes that a read `found`, and fails if they are fewer than `wanted`.
    fn advance(&mut self, found: io::Result<u64>, wanted: u64) -> Result<(), InputError> {
        let found = found.map_err(|cause| InputError::unreadable(self.name, cause))?;
        self.position += found;
        if found < wanted {
            return Err(self.error(format!("the file is truncated: it ends at byte {}; copy it again", self.position)));
        }
        Ok(())
    }
}

/// The part of a record that has not been read yet. An error says what is wrong with the record.
pub(crate) struct Unread<'a>(pub(crate) &'a [u8]);

impl<'a> Unread<'a> {
    pub(crate) fn bytes(&mut self, length: usize) -> Result<&'a [u8], String> {
        self.0.split_off(..length).ok_or_else(|| damaged("it ends too early"))
    }

    /// Reads an unsigned number of `width` bytes, at most 4.
    pub(crate) fn number(&mut self, width: usize) -> Result<usize, String> {
        Ok(little_endian(self.bytes(width)?) as usize)
    }

    /// Reads `count` numbers of `width` bits, at most 32, which are padded to a whole byte.
    pub(crate) fn packed(&mut self, count: usize, width: usize) -> Result<Packed<'a>, String> {
        let length = (count as u64 * width as u64).div_ceil(8);
        Ok(Packed { bytes: self.bytes(usize::try_from(length).unwrap_or(usize::MAX))?, count, width })
    }

    pub(crate) fn check_end(&self) -> Result<(), String> {
        if self.0.is_empty() { Ok(()) } else { Err(damaged("it is longer than its contents")) }
    }
}

/// Unsigned numbers of equal width, with the first in the lowest bits of the first byte.
#[derive(Clone, Copy)]
pub(crate) struct Packed<'a> {
    bytes: &'a [u8],
    count: usize,
    width: usize,
}

impl Packed<'_> {
    /// The number at `index`, which the caller keeps below the count.
    #[inline]
    pub(crate) fn get(&self, index: usize) -> u32 {
        // A record has at most 2^31 bits, so this fits where `usize` has 32.
        let bit = index * self.width;
        let rest = &self.bytes[bit / 8..];
        let word = rest.first_chunk().map_or_else(|| little_endian(rest), |&word| u64::from_le_bytes(word));
        ((word >> (bit % 8)) & ((1 << self.width) - 1)) as u32
    }

    /// The indices of the numbers that are not zero.
    pub(crate) fn nonzero(self) -> impl Iterator<Item = usize> {
        (0..self.count).filter(move |&index| self.get(index) != 0)
    }
}

/// The unsigned number that at most 8 bytes hold.
pub(crate) fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |number, &byte| (number << 8) | u64::from(byte))
}

/// Words the problem of a record that breaks its format's rules.
pub(crate) fn damaged(detail: &str) -> String {
    format!("the record is damaged ({detail}); copy or export the file again")
}

/// Checks that an id or an allele is text which could stand in a column of a table.
pub(crate) fn plain_text(bytes: &[u8]) -> Result<&str, String> {
    str::from_utf8(bytes).ok().filter(|text| !text.contains(char::is_control)).ok_or_else(|| {
        let shown = quote(&String::from_utf8_lossy(bytes));
        format!("the name {shown} is not UTF-8, or holds a control character; correct it, or copy the file again")
    })
}
