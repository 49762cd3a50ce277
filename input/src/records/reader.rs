//! Reading records from CSV as RFC 4180 has it, with commas, tabs or semicolons.

use std::io::{BufRead, BufReader, Read};

use super::escape::unescape;
use super::{MAX_KEY_BYTES, MAX_VALUE_BYTES};
use crate::error::{InputError, counted, quote};
use crate::source::Source;
use crate::text::container::Contents;

/// In the order in which the header is tried with them.
const DELIMITERS: [u8; 3] = [b',', b'\t', b';'];

/// The longest field, which is the largest value with every byte escaped.
const MAX_FIELD_BYTES: usize = 3 * MAX_VALUE_BYTES + 64;

/// A row is given up when it has this many fields.
const MAX_FIELDS: usize = 1 << 10;

const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// One record of a file.
pub struct KeyValue {
    /// Its key.
    pub key: Vec<u8>,
    /// Its value.
    pub value: Vec<u8>,
    /// The line on which it starts.
    pub line: u64,
}

/// Reads a file's records in order.
pub struct RecordReader<'a> {
    file: &'a str,
    bytes: BufReader<Box<dyn Read + 'a>>,
    delimiter: u8,
    /// The line that the next byte is on.
    line: u64,
    /// The line on which the latest row starts.
    row_line: u64,
    header: Vec<Vec<u8>>,
    /// How many records had a field that is neither UTF-8 nor escaped.
    records_not_utf8: usize,
    /// How many records had a key that starts or ends with a space, outside quotes.
    padded_keys: usize,
}

/// One field of a row.
struct Field {
    bytes: Vec<u8>,
    is_quoted: bool,
}

impl<'a> RecordReader<'a> {
    /// Opens a file and reads its header, which must have two fields.
    pub fn open(source: &'a dyn Source) -> Result<Self, InputError> {
        let mut first_failure = None;
        for delimiter in DELIMITERS {
            let mut reader = Self::at_start(source, delimiter)?;
            match reader.read_row() {
                Ok(None) => return Err(InputError::invalid(source.name(), "the file is empty")),
                Ok(Some(header)) if header.len() == 2 => {
                    reader.header = header.into_iter().map(|field| field.bytes).collect();
                    return Ok(reader);
                }
                Ok(Some(header)) => {
                    let fields = counted(header.len(), "field");
                    let problem = format!("the header has {fields}; it must have two, such as key,value");
                    first_failure.get_or_insert(reader.error(problem));
                }
                Err(error) => _ = first_failure.get_or_insert(error),
            }
        }
        Err(first_failure.unwrap_or_else(|| InputError::invalid(source.name(), "the file has no header")))
    }

    fn at_start(source: &'a dyn Source, delimiter: u8) -> Result<Self, InputError> {
        let file = source.name();
        let Contents { head, reader } = Contents::open(source)?;
        let looks_like_utf16 = matches!(head[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, ..] | [_, 0, ..]);
        if looks_like_utf16 {
            return Err(InputError::invalid(file, "this is UTF-16, or not text; save it as CSV in UTF-8"));
        }
        let mut bytes = BufReader::with_capacity(1 << 16, reader);
        if head.starts_with(UTF8_MARK) {
            bytes.read_exact(&mut [0; UTF8_MARK.len()]).map_err(|cause| InputError::unreadable(file, cause))?;
        }
        let header = Vec::new();
        Ok(Self { file, bytes, delimiter, line: 1, row_line: 1, header, records_not_utf8: 0, padded_keys: 0 })
    }

    /// Reads the next record, or gives none at the end of the file.
    pub fn read(&mut self) -> Result<Option<KeyValue>, InputError> {
        let Some(row) = self.read_row()? else { return Ok(None) };
        let [key, value] = <[Field; 2]>::try_from(row).map_err(|row| {
            self.error(format!(
                "the row has {}, and must have a key and a value; put quotes round one that holds the separator",
                counted(row.len(), "field")
            ))
        })?;
        if key.bytes.is_empty() && !key.is_quoted {
            return Err(self.error("the row has no key; write \"\" if you mean the empty key"));
        }
        self.records_not_utf8 += usize::from([&key, &value].iter().any(|field| str::from_utf8(&field.bytes).is_err()));
        self.padded_keys += usize::from(!key.is_quoted && key.bytes.trim_ascii() != key.bytes);

        let key = self.contents_of(key, "key", MAX_KEY_BYTES)?;
        let value = self.contents_of(value, "value", MAX_VALUE_BYTES)?;
        Ok(Some(KeyValue { key, value, line: self.row_line }))
    }

    /// What the user should know of the rows so far.
    pub fn notices(&self) -> Vec<String> {
        let file = self.file;
        let mut notices = Vec::new();
        let [key, value] = [0, 1].map(|column| String::from_utf8_lossy(&self.header[column]));
        if !(key.trim().eq_ignore_ascii_case("key") && value.trim().eq_ignore_ascii_case("value")) {
            notices.push(format!(
                "{file}: its first row is taken as the header, so column {} has the keys and {} the values",
                quote(&key),
                quote(&value)
            ));
        }
        if self.records_not_utf8 > 0 {
            let records = counted(self.records_not_utf8, "record");
            notices.push(format!("{file}: bytes that are not UTF-8 are stored as they are, in {records}"));
        }
        if self.padded_keys > 0 {
            let keys = counted(self.padded_keys, "key");
            notices.push(format!("{file}: white space at the start or end is kept, in {keys}"));
        }
        notices
    }

    fn error(&self, problem: impl Into<String>) -> InputError {
        InputError::invalid(self.file, problem).at_line(self.row_line)
    }

    /// Undoes a field's escapes, and checks its size.
    fn contents_of(&self, field: Field, what: &str, limit: usize) -> Result<Vec<u8>, InputError> {
        let bytes = unescape(field.bytes).map_err(|problem| self.error(problem))?;
        if bytes.len() > limit {
            return Err(self.error(format!("the {what} has {} bytes, and may have {limit}", bytes.len())));
        }
        Ok(bytes)
    }

    fn peek(&mut self) -> Result<Option<u8>, InputError> {
        let buffer = self.bytes.fill_buf().map_err(|cause| InputError::unreadable(self.file, cause))?;
        Ok(buffer.first().copied())
    }

    /// Passes over the next byte if it is this one, and says whether it was.
    fn skip(&mut self, byte: u8) -> Result<bool, InputError> {
        let is_next = self.peek()? == Some(byte);
        self.bytes.consume(is_next.into());
        Ok(is_next)
    }

    /// Passes over a line's end in any system's style, and says whether there was one.
    fn skip_line_end(&mut self) -> Result<bool, InputError> {
        let has_return = self.skip(b'\r')?;
        let is_line_end = self.skip(b'\n')? || has_return;
        self.line += u64::from(is_line_end);
        Ok(is_line_end)
    }

    /// Appends bytes to `field`, up to the first of `stops` or the end of the file.
    fn read_until(&mut self, stops: [u8; 3], field: &mut Vec<u8>) -> Result<(), InputError> {
        while field.len() <= MAX_FIELD_BYTES {
            let buffer = self.bytes.fill_buf().map_err(|cause| InputError::unreadable(self.file, cause))?;
            let length = memchr::memchr3(stops[0], stops[1], stops[2], buffer).unwrap_or(buffer.len());
            if length == 0 {
                return Ok(());
            }
            field.extend(&buffer[..length]);
            self.bytes.consume(length);
        }
        Err(self
            .error(format!("a field is too long, or a quote never closes; a value may have {MAX_VALUE_BYTES} bytes")))
    }

    fn read_field(&mut self) -> Result<Field, InputError> {
        let mut bytes = Vec::new();
        if !self.skip(b'"')? {
            self.read_until([self.delimiter, b'\r', b'\n'], &mut bytes)?;
            return Ok(Field { bytes, is_quoted: false });
        }
        loop {
            self.read_until([b'"'; 3], &mut bytes)?;
            if !self.skip(b'"')? {
                return Err(self.error("a quote (\") opens here and never closes; close it or remove it"));
            }
            if !self.skip(b'"')? {
                self.line += memchr::memchr_iter(b'\n', &bytes).count() as u64;
                return Ok(Field { bytes, is_quoted: true });
            }
            bytes.push(b'"');
        }
    }

    /// Reads the next row that is not an empty line.
    fn read_row(&mut self) -> Result<Option<Vec<Field>>, InputError> {
        while self.skip_line_end()? {}
        if self.peek()?.is_none() {
            return Ok(None);
        }
        self.row_line = self.line;
        let mut row = vec![self.read_field()?];
        while self.skip(self.delimiter)? {
            // Only two fields are of any use, so the others need not stay in memory.
            let field = self.read_field()?;
            row.push(if row.len() < 2 { field } else { Field { bytes: Vec::new(), ..field } });
            if row.len() == MAX_FIELDS {
                return Ok(Some(row));
            }
        }
        if !self.skip_line_end()? && self.peek()?.is_some() {
            return Err(self.error("text follows a closing quote; within quotes, write a quote twice (\"\")"));
        }
        Ok(Some(row))
    }
}
