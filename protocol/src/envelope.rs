//! The envelope around every binary object: a header of 20 bytes, and then the payload.
//!
//! The header says what the payload is, in which version, and how long. It ends with a CRC-32 of the rest of the
//! header and of the payload. Its numbers are little-endian. docs/formats.md describes it too.

use std::io::{self, Read};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use veil_engine::ParameterSet;

use crate::codec;

const MAGIC: [u8; 4] = *b"VEIL";

// Where each field of the header starts. The first four have two bytes, and the last two have four.
const KIND_OFFSET: usize = 4;
const VERSION_OFFSET: usize = 6;
const SET_OFFSET: usize = 8;
const CODEC_OFFSET: usize = 10;
const LENGTH_OFFSET: usize = 12;
const CHECKSUM_OFFSET: usize = 16;
pub(crate) const HEADER_BYTES: usize = CHECKSUM_OFFSET + 4;

/// What an envelope holds. The numbers are stored, so they never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs)]
pub enum Kind {
    CkksCiphertext = 1,
    EvaluationKey = 2,
    BatchHeader = 3,
    JobRequest = 4,
    JobOutput = 5,
    /// Only ever inside a [`crate::Sealed`].
    Description = 6,
    CatalogueEntry = 7,
    Token = 8,
    /// Kept by a client, and never sent.
    LocalSecret = 9,
    BgvCiphertext = 10,
    Invitation = 11,
    /// Only ever sealed, as are the next three.
    MatrixDescription = 12,
    VectorsDescription = 13,
    TableDescription = 14,
    Ledger = 15,
    LedgerRevision = 16,
    BackupItem = 17,
    Restoration = 18,
    Assignment = 19,
    Yields = 20,
    JournalPiece = 21,
    CollectionWrite = 22,
    CollectionPage = 23,
    PrivateGet = 24,
    PrivateReply = 25,
    LogFrame = 26,
    RunBlock = 27,
    RunIndex = 28,
    SealedPiece = 30,
    /// Only ever sealed, as is the next.
    ColumnDescription = 31,
    ContributedPeople = 32,
    Contributions = 33,
    TableChange = 34,
    ChangeReceipts = 35,
    /// Only ever sealed.
    ChangeOutcome = 36,
}

/// Why bytes are not the record that was expected.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs)]
pub enum Error {
    #[error("this is not a Veil record")]
    NotVeil,
    #[error("a record is cut short")]
    Truncated,
    #[error("a record is damaged: its checksum does not match")]
    Checksum,
    #[error("expected a record of type {expected:?}, but found type {found}")]
    WrongKind { expected: Kind, found: u16 },
    #[error("a record of type {kind:?} has format version {found}, which needs a newer Veil")]
    Version { kind: Kind, found: u16 },
    #[error("a record of type {kind:?} is malformed: {cause}")]
    Malformed { kind: Kind, cause: String },
}

/// A type with a stored form.
pub trait Record: Serialize {
    /// Its type tag.
    const KIND: Kind;
    /// Its format version. A change to the type's fields needs a new version, and an upgrade from the old one.
    const VERSION: u16 = 1;
    /// The most bytes that it may take, uncompressed.
    const LIMIT: usize;
    /// Whether zstd shrinks it. Ciphertexts are already as small as they get.
    const COMPRESSED: bool = false;

    /// The parameter set that it belongs to, if any.
    fn set(&self) -> Option<ParameterSet> {
        None
    }

    /// Checks the conditions that its fields' types do not express. Every record that is decoded must pass.
    fn check(&self) -> Result<(), String> {
        Ok(())
    }

    /// Makes it from a record of an earlier version.
    ///
    /// Each version [decodes](decode) `bytes` as the type of the version just before it, and converts that. So the
    /// oldest record is upgraded step by step. `None` means that there is no earlier version.
    fn upgrade(_bytes: &[u8]) -> Option<Result<Self, Error>>
    where
        Self: Sized,
    {
        None
    }
}

fn malformed<T: Record>(cause: impl ToString) -> Error {
    Error::Malformed { kind: T::KIND, cause: cause.to_string() }
}

/// Computes the CRC-32 of the header up to its checksum, followed by the payload.
fn checksum(header: &[u8], payload: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&header[..CHECKSUM_OFFSET]);
    hasher.update(payload);
    hasher.finalize().to_le_bytes()
}

/// Gives the id by which an envelope names a record's parameter set. Zero stands for none.
fn set_id(record: &impl Record) -> u16 {
    record.set().map_or(0, ParameterSet::id)
}

/// Reads the payload's length from the start of an envelope, if enough of the header is there.
fn payload_length(header: &[u8]) -> Option<u32> {
    let field = header.get(LENGTH_OFFSET..)?.first_chunk()?;
    Some(u32::from_le_bytes(*field))
}

/// Fills in the header for a record whose stored form is `payload`.
fn write_header<T: Record>(record: &T, payload: &[u8], header: &mut [u8]) {
    let mut write = |offset: usize, field: &[u8]| header[offset..offset + field.len()].copy_from_slice(field);
    write(0, &MAGIC);
    write(KIND_OFFSET, &(T::KIND as u16).to_le_bytes());
    write(VERSION_OFFSET, &T::VERSION.to_le_bytes());
    write(SET_OFFSET, &set_id(record).to_le_bytes());
    write(CODEC_OFFSET, &u16::from(T::COMPRESSED).to_le_bytes());
    write(LENGTH_OFFSET, &(payload.len() as u32).to_le_bytes());
    let checksum = checksum(header, payload);
    header[CHECKSUM_OFFSET..].copy_from_slice(&checksum);
}

/// Appends a record in its envelope. It fails if the record is larger than its type's limit.
pub(crate) fn append<T: Record>(record: &T, bytes: &mut Vec<u8>) -> Result<(), Error> {
    let start = bytes.len();
    bytes.extend([0; HEADER_BYTES]);
    codec::serialise(record, bytes).map_err(malformed::<T>)?;
    if bytes.len() - start - HEADER_BYTES > T::LIMIT {
        return Err(malformed::<T>(format!("it is larger than {} bytes", T::LIMIT)));
    }
    if T::COMPRESSED {
        let plain = bytes.split_off(start + HEADER_BYTES);
        bytes.extend(codec::compress(&plain));
    }
    let (header, payload) = bytes[start..].split_at_mut(HEADER_BYTES);
    write_header(record, payload, header);
    Ok(())
}

/// Gives the bytes of a record in its envelope.
pub fn encode<T: Record>(record: &T) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    append(record, &mut bytes)?;
    Ok(bytes)
}

/// An envelope whose magic and checksum are right.
pub(crate) struct Envelope<'a> {
    kind: u16,
    version: u16,
    set: u16,
    /// One if the payload is compressed, and otherwise zero.
    codec: u16,
    payload: &'a [u8],
}

impl<'a> Envelope<'a> {
    /// Takes the first envelope off `bytes`.
    pub fn take(bytes: &mut &'a [u8]) -> Result<Self, Error> {
        // Input that ends within the magic is cut short, not foreign, so only the bytes that it has are compared.
        if !bytes.iter().zip(&MAGIC).all(|(found, expected)| found == expected) {
            return Err(Error::NotVeil);
        }
        let (header, rest) = bytes.split_first_chunk::<HEADER_BYTES>().ok_or(Error::Truncated)?;
        let length = payload_length(header).ok_or(Error::Truncated)? as usize;
        let (payload, rest) = rest.split_at_checked(length).ok_or(Error::Truncated)?;
        if checksum(header, payload) != header[CHECKSUM_OFFSET..] {
            return Err(Error::Checksum);
        }
        *bytes = rest;
        let field = |offset: usize| u16::from_le_bytes([header[offset], header[offset + 1]]);
        Ok(Self {
            kind: field(KIND_OFFSET),
            version: field(VERSION_OFFSET),
            set: field(SET_OFFSET),
            codec: field(CODEC_OFFSET),
            payload,
        })
    }

    pub fn holds(&self, kind: Kind) -> bool {
        self.kind == kind as u16
    }

    /// Checks that the header is that of a `T` in its current version.
    fn check_header<T: Record>(&self) -> Result<(), Error> {
        if !self.holds(T::KIND) {
            return Err(Error::WrongKind { expected: T::KIND, found: self.kind });
        }
        if self.version != T::VERSION {
            return Err(Error::Version { kind: T::KIND, found: self.version });
        }
        if self.set != 0 {
            ParameterSet::try_from(self.set).map_err(malformed::<T>)?;
        }
        if self.codec != u16::from(T::COMPRESSED) || self.payload.len() > T::LIMIT {
            return Err(malformed::<T>("wrong codec, or too large"));
        }
        Ok(())
    }

    /// Reads and checks the record in `plain`, which is the payload without any compression.
    fn parse<'b, T: Record + Deserialize<'b>>(&self, plain: &'b [u8]) -> Result<T, Error> {
        let record: T = codec::deserialise(plain).map_err(malformed::<T>)?;
        if set_id(&record) != self.set {
            return Err(malformed::<T>("its envelope names another parameter set"));
        }
        record.check().map_err(malformed::<T>)?;
        Ok(record)
    }

    /// Checks and reads a record of an uncompressed type, which may borrow from the payload.
    pub fn borrow<T: Record + Deserialize<'a>>(&self) -> Result<T, Error> {
        self.check_header::<T>()?;
        self.parse(self.payload)
    }
}

/// Reads the next record's bytes from a stream, or none at its end. Memory grows only as they arrive.
///
/// The bytes are not checked. If they do not start like a record, no more than a header's worth is read.
pub fn read_record(stream: &mut dyn Read) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    stream.take(HEADER_BYTES as u64).read_to_end(&mut bytes)?;
    if bytes.starts_with(&MAGIC)
        && let Some(length) = payload_length(&bytes)
    {
        stream.take(length.into()).read_to_end(&mut bytes)?;
    }
    if bytes.is_empty() { Ok(None) } else { Ok(Some(bytes)) }
}

/// Whether `bytes` are exactly one record, of any type, whose checksum is right.
pub fn is_intact(mut bytes: &[u8]) -> bool {
    Envelope::take(&mut bytes).is_ok() && bytes.is_empty()
}

/// Checks and reads exactly one record, and upgrades it if its version is an earlier one.
pub fn decode<T: Record + DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    let mut rest = bytes;
    let envelope = Envelope::take(&mut rest)?;
    if !rest.is_empty() {
        return Err(malformed::<T>("bytes follow its end"));
    }
    if envelope.version < T::VERSION
        && let Some(upgraded) = T::upgrade(bytes)
    {
        let record = upgraded?;
        record.check().map_err(malformed::<T>)?;
        return Ok(record);
    }
    if !T::COMPRESSED {
        return envelope.borrow();
    }
    envelope.check_header::<T>()?;
    let plain = codec::decompress(envelope.payload, T::LIMIT).map_err(malformed::<T>)?;
    envelope.parse(&plain)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Note<const VERSION: u16, const LIMIT: usize>(String);

    impl<const VERSION: u16, const LIMIT: usize> Record for Note<VERSION, LIMIT> {
        const KIND: Kind = Kind::Description;
        const VERSION: u16 = VERSION;
        const LIMIT: usize = LIMIT;
        const COMPRESSED: bool = true;
    }

    #[test]
    fn a_record_opens_only_whole_and_as_what_it_is() {
        let note = Note::<1, 9000>("ab".repeat(4000));
        let bytes = encode(&note).unwrap();
        assert!(bytes.len() < 200);
        assert_eq!(decode::<Note<1, 9000>>(&bytes).unwrap(), note);
        for at in 0..bytes.len() {
            let mut flipped = bytes.clone();
            flipped[at] ^= 1;
            assert!(decode::<Note<1, 9000>>(&flipped).is_err() && decode::<Note<1, 9000>>(&bytes[..at]).is_err());
        }
        assert!(matches!(decode::<Note<2, 9000>>(&bytes), Err(Error::Version { found: 1, .. })));
        assert!(matches!(decode::<Note<1, 8000>>(&bytes), Err(Error::Malformed { .. })));
        assert!(matches!(decode::<crate::Output>(&bytes), Err(Error::WrongKind { .. })));
    }
}
