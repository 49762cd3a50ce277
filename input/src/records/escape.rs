//! Writing any bytes as text that is safe in a spreadsheet and a terminal, and reading it back.
//!
//! Ordinary text stands as it is. Anything else is [`MARK`] and then the bytes, with `%XX` for those that are not safe.

use std::borrow::Cow;
use std::fmt::Write;

use crate::output::inert;

/// Starts a field that is escaped.
const MARK: &str = "veil-bytes:";

/// The first line of a file of records.
pub const RECORDS_HEADER: &str = "key,value\n";

/// Gives bytes as one line of text that [`unescape`] turns back into them.
pub fn escape(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes)
        && !text.contains(char::is_control)
        && !text.starts_with(MARK)
        && inert(text) == text
    {
        return text.into();
    }
    let mut escaped = MARK.to_owned();
    let add_codes = |escaped: &mut String, bytes: &[u8]| {
        for byte in bytes {
            let _ = write!(escaped, "%{byte:02X}");
        }
    };
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            if character.is_control() || character == '%' {
                add_codes(&mut escaped, character.encode_utf8(&mut [0; 4]).as_bytes());
            } else {
                escaped.push(character);
            }
        }
        add_codes(&mut escaped, chunk.invalid());
    }
    escaped.into()
}

/// Undoes [`escape`]. Bytes without the mark stay as they are.
pub fn unescape(field: Vec<u8>) -> Result<Vec<u8>, String> {
    let Some(escaped) = field.strip_prefix(MARK.as_bytes()) else { return Ok(field) };
    let mut pieces = escaped.split(|&byte| byte == b'%');
    let mut bytes = pieces.next().unwrap_or_default().to_vec();
    for piece in pieces {
        let digit = |index: usize| char::from(*piece.get(index)?).to_digit(16);
        let (Some(high), Some(low)) = (digit(0), digit(1)) else {
            return Err(format!("after {MARK}, each % needs two hexadecimal digits; write %25 for a percent sign"));
        };
        bytes.push((16 * high + low) as u8);
        bytes.extend(&piece[2..]);
    }
    Ok(bytes)
}

fn write_field(bytes: &[u8], out: &mut Vec<u8>) {
    let text = escape(bytes);
    if text.is_empty() || text.contains([',', '"', ';']) || text.trim() != text {
        out.push(b'"');
        out.extend(text.replace('"', "\"\"").as_bytes());
        out.push(b'"');
    } else {
        out.extend(text.as_bytes());
    }
}

/// Appends a record's line of CSV.
pub fn write_record(key: &[u8], value: &[u8], out: &mut Vec<u8>) {
    write_field(key, out);
    out.push(b',');
    write_field(value, out);
    out.push(b'\n');
}
