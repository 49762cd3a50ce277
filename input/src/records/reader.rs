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

const TWO_FIELDS: &str = "it must have a key and a value, with quotes round one that holds the separator";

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
    /// How many records had a field that starts or ends with white space, outside quotes.
    padded_records: usize,
}

/// One field of a row.
struct Field {
    bytes: Vec<u8>,
    is_quoted: bool,
}

impl Field {
    /// Whether it holds nothing, as the cells do with which a spreadsheet fills out its rows.
    fn is_blank(&self) -> bool {
        !self.is_quoted && self.bytes.trim_ascii().is_empty()
    }

    fn is_padded(&self) -> bool {
        !self.is_quoted && self.bytes.trim_ascii() != self.bytes
    }
}

/// Whether a header's field is this word.
fn is_named(field: &[u8], name: &str) -> bool {
    field.trim_ascii().eq_ignore_ascii_case(name.as_bytes())
}

impl<'a> RecordReader<'a> {
    /// Opens a file and reads its header, which must have two fields.
    pub fn open(source: &'a dyn Source) -> Result<Self, InputError> {
        let mut first_failure = None;
        for delimiter in DELIMITERS {
            let mut reader = Self::at_start(source, delimiter)?;
            match reader.read_row() {
                Ok(None) => return Err(InputError::invalid(source.name(), "the file is empty")),
                Ok(Some(header)) if header.len() == 2 && !header[1].is_blank() => {
                    reader.header = header.into_iter().map(|field| field.bytes).collect();
                    if is_named(&reader.header[0], "value") || is_named(&reader.header[1], "key") {
                        return Err(reader.error("the header has the values first; swap the two columns"));
                    }
                    return Ok(reader);
                }
                Ok(Some(_)) => {
                    first_failure
                        .get_or_insert(reader.error("the header has one field; it must have two, such as key,value"));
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
        if head.strip_prefix(UTF8_MARK).unwrap_or(&head).starts_with(b"sep=") {
            return Err(InputError::invalid(file, "the first line must be the header; remove the one with sep="));
        }
        if head.starts_with(UTF8_MARK) {
            bytes.read_exact(&mut [0; UTF8_MARK.len()]).map_err(|cause| InputError::unreadable(file, cause))?;
        }
        let header = Vec::new();
        Ok(Self { file, bytes, delimiter, line: 1, row_line: 1, header, records_not_utf8: 0, padded_records: 0 })
    }

    /// Reads the next record, or gives none at the end of the file.
    pub fn read(&mut self) -> Result<Option<KeyValue>, InputError> {
        let Some(row) = self.read_row()? else { return Ok(None) };
        let Ok([key, value]) = <[Field; 2]>::try_from(row) else {
            return Err(self.error(format!("the row has one field; {TWO_FIELDS}")));
        };
        if key.bytes.is_empty() && !key.is_quoted {
            return Err(self.error("the row has no key; write \"\" if you mean the empty key"));
        }
        self.records_not_utf8 += usize::from([&key, &value].iter().any(|field| str::from_utf8(&field.bytes).is_err()));
        self.padded_records += usize::from(key.is_padded() || value.is_padded());

        let key = self.contents_of(key, "key", MAX_KEY_BYTES)?;
        let value = self.contents_of(value, "value", MAX_VALUE_BYTES)?;
        Ok(Some(KeyValue { key, value, line: self.row_line }))
    }

    /// What the user should know of the rows so far.
    pub fn notices(&self) -> Vec<String> {
        let file = self.file;
        let mut notices = Vec::new();
        if !(is_named(&self.header[0], "key") && is_named(&self.header[1], "value")) {
            let [key, value] = [0, 1].map(|column| String::from_utf8_lossy(&self.header[column]));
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
        if self.padded_records > 0 {
            let records = counted(self.padded_records, "record");
            notices.push(format!("{file}: white space before or after a key or a value is kept, in {records}"));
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

    /// Reads the next row that is not blank. Blank fields after its second are left out.
    fn read_row(&mut self) -> Result<Option<Vec<Field>>, InputError> {
        while self.peek()?.is_some() {
            self.row_line = self.line;
            let mut row = vec![self.read_field()?];
            while self.skip(self.delimiter)? {
                let field = self.read_field()?;
                if row.len() < 2 || !field.is_blank() {
                    row.push(field);
                }
                if row.len() > 2 {
                    return Err(self.error(format!("the row has more than two fields; {TWO_FIELDS}")));
                }
            }
            if !self.skip_line_end()? && self.peek()?.is_some() {
                return Err(self.error("text follows a closing quote; within quotes, write a quote twice (\"\")"));
            }
            if !row.iter().all(Field::is_blank) {
                return Ok(Some(row));
            }
        }
        Ok(None)
    }
}
