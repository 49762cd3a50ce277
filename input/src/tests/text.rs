use std::io::{self, Read, Write};

use flate2::{Compression, GzBuilder};

use super::{assert_refused, gzip, source};
use crate::error::InputError;
use crate::notation::content::{Content, parse_whole};
use crate::source::{FileSource, Source};
use crate::text::delimited::DelimitedTable;
use crate::text::fields::Record;
use crate::text::lines::Lines;

/// Gives one byte at a time, so that every line ending and character straddles two reads.
struct Trickle<T> {
    bytes: T,
}

impl Source for Trickle<Vec<u8>> {
    fn name(&self) -> &str {
        "trickle"
    }

    fn open(&self) -> io::Result<Box<dyn Read + '_>> {
        Ok(Box::new(Trickle { bytes: self.bytes.as_slice() }))
    }
}

impl Read for Trickle<&[u8]> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.by_ref().take(1).read(buffer)
    }
}

fn lines(bytes: &[u8]) -> Result<Vec<String>, InputError> {
    let source = Trickle { bytes: bytes.to_vec() };
    let mut lines = Lines::open(&source)?;
    let mut all = Vec::new();
    while lines.advance()? {
        all.push(lines.line().to_owned());
    }
    Ok(all)
}

/// Each row of a table, with bars between its fields.
fn rows(text: &str) -> Result<Vec<String>, InputError> {
    let source = source("t", text);
    let mut table = DelimitedTable::open(source.as_ref(), |record| record.filled() > 1)?.unwrap();
    let mut record = table.first.clone();
    let join = |record: &Record, width| record.fields().take(width).collect::<Vec<_>>().join("|");
    let mut all = vec![join(&record, table.width)];
    while table.read(&mut record)? {
        all.push(join(&record, table.width));
    }
    Ok(all)
}

#[test]
fn encodings_and_line_endings_give_the_same_lines() {
    let padding = "x".repeat(70);
    let expected = [padding.as_str(), "Zoë €", "", "end"];
    for ending in ["\n", "\r\n", "\r"] {
        let text = expected.join(ending);
        let mut forms = vec![encoding_rs::WINDOWS_1252.encode(&text).0.into_owned()];
        for text in [format!("\u{feff}{text}{ending}"), text] {
            forms.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            forms.push(text.into_bytes());
        }
        for bytes in forms {
            assert_eq!(lines(&bytes).unwrap(), expected);
            assert_eq!(lines(&[gzip(&bytes[..9]), gzip(&bytes[9..])].concat()).unwrap(), expected);
        }
    }
}

#[test]
fn gzip_cut_anywhere_is_refused() {
    let bytes = gzip(b"one\ntwo\n");
    for length in 2..bytes.len() {
        assert_refused(lines(&bytes[..length]), "truncated");
    }
}

#[test]
fn bgzip_cut_between_blocks_is_refused() {
    let mut encoder = GzBuilder::new().extra(*b"BC\x02\0\0\0").write(Vec::new(), Compression::fast());
    encoder.write_all(b"one\n").unwrap();
    let mut bytes = encoder.finish().unwrap();
    assert_refused(lines(&bytes), "no end marker");
    bytes.extend(b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0\x1b\0\x03\0\0\0\0\0\0\0\0\0");
    assert_eq!(lines(&bytes).unwrap(), ["one"]);
}

#[test]
fn other_formats_are_refused_by_name() {
    assert_refused(lines(&gzip(b"BCF\x02\x02")), "a BCF file");
    assert_refused(lines(b"\x6c\x1b\x10"), ".pgen");
    assert_refused(lines(b"\x14\0\0\0\x14\0\0\0\x01\0\0\0\x01\0\0\0bgen"), "BGEN");
    assert_refused(lines(b"PK\x03\x04"), "Excel");
    assert_refused(lines(b"one\ntwo\0"), "line 2: the file holds zero bytes");
    assert_refused(lines(b"\xff\xfea\0b"), "UTF-16 text is damaged");
}

#[test]
fn delimiters_are_recognised() {
    for text in [
        "a\tb c\n1\t2,5\n",
        "title\na;b c;;\n;;;\n1 ; 2,5;;\n",
        "a, \"b c\"\n\n\"1\",\"2,5\"\n",
        "  a   \"b c\"\n1\t2,5\u{a0} \n",
    ] {
        assert_eq!(rows(text).unwrap(), ["a|b c", "1|2,5"], "{text:?}");
    }
    assert_eq!(rows("a,b\n\"x\"\"y\nz\",\n").unwrap(), ["a|b", "x\"y\nz|"]);
}

#[test]
fn pipes_separate_fields_unless_spaces_do() {
    assert_eq!(rows("a|b c\n1|2,5x\n").unwrap()[1], "1|2,5x");
    assert_eq!(rows("a | b\n1 | 2\n").unwrap(), ["a|b", "1|2"]);
    assert_eq!(rows("f|1 i|1 3\nf|2 i|2 4\n").unwrap()[1], "f|2|i|2|4");
}

#[test]
fn row_names_below_a_header_are_left_out() {
    let second_row = |text: &str| {
        let source = source("t", text);
        let mut table = DelimitedTable::open_at_header(source.as_ref(), |record| record.get(0) == "IID")?.unwrap();
        let mut record = Record::default();
        table.read(&mut record)?;
        Ok(record.fields().collect::<Vec<_>>().join("|"))
    };
    for text in ["\"IID\" \"y\"\n\"x\" \"a\" 2\n", "IID\ty\n7\ta\t2\n9\tb\t3\n", "IID y\na a 2\n", "IID,y\n1,a,2\n"] {
        assert_eq!(second_row(text).unwrap(), "a|2", "{text:?}");
    }
    assert_refused(second_row("IID,y\na,1,5\nb,2,5\n"), "the row has 3 fields");
}

#[test]
fn lines_are_counted_whatever_ends_them() {
    for ending in ["\n", "\r\n", "\r"] {
        let source = source("t", format!("a{ending}").repeat(100_000));
        assert!(Lines::open(source.as_ref()).unwrap().exceeds(99_999).unwrap());
        assert!(!Lines::open(source.as_ref()).unwrap().exceeds(100_000).unwrap());
    }
}

#[test]
fn ragged_rows_and_open_quotes_are_refused() {
    assert_refused(rows("a,b\r\n\r\n1\r\n"), "line 3: the row has 1 field but line 1 has 2");
    assert_refused(rows("a b\n1 2 3\n"), "3 fields");
    assert_refused(rows("a,b\n1,\"2\n3,4\n"), "line 2, column 2: a quote");
}

#[test]
fn numbers_are_parsed() {
    assert_eq!(Content::parse("\u{2212}1.5E+2"), Content::Number(-150.0));
    assert_eq!(Content::parse("1,5"), Content::Number(1.5));
    for text in ["1,234.5", "1.234,5", "1 234,5", "1\u{a0}234.5", "1'234.5", "+1,2345e3"] {
        assert_eq!(Content::parse(text), Content::Number(1234.5), "{text}");
    }
    for text in ["1,23.4", "1,2,3", "--1", "1,5.", "e5", "-", "12 34"] {
        assert_eq!(Content::parse(text), Content::Text, "{text}");
    }
    assert_eq!(Content::parse("1e999"), Content::Infinite);
    assert_eq!(["7", "1e+05", "1.5", "-1", "1.000"].map(parse_whole), [Some(7), Some(100_000), None, None, None]);
}

#[test]
fn files_are_reopened_and_folders_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.txt");
    assert_refused(Lines::open(&FileSource::new(&path)), "a.txt");
    assert_refused(Lines::open(&FileSource::new(folder.path())), "folder");
    std::fs::write(&path, "text").unwrap();
    let file = FileSource::new(path);
    for _ in 0..2 {
        assert_eq!(io::read_to_string(file.open().unwrap()).unwrap(), "text");
    }
}
