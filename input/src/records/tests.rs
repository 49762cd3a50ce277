use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::{InputError, MemorySource};

type Pairs = Vec<(Vec<u8>, Vec<u8>)>;

fn read(file: &[u8]) -> Result<(Pairs, Vec<String>), InputError> {
    let source = MemorySource::new("r.csv", file.to_vec());
    let mut reader = RecordReader::open(&source)?;
    let mut pairs = Vec::new();
    while let Some(record) = reader.read()? {
        pairs.push((record.key, record.value));
    }
    Ok((pairs, reader.notices()))
}

#[test]
fn any_bytes_come_back_from_a_file_that_holds_no_formula_or_control_code() {
    let pieces: [&[u8]; 16] = [
        b"a",
        b" ",
        b",",
        b"\"",
        b"\r",
        b"\n",
        b"\t",
        b"%",
        b"%41",
        b"=",
        b"-1",
        b"\xff",
        b"\0",
        b"\xc2\x9b",
        b"\xc3\xa9",
        b"veil-bytes:",
    ];
    let mut rng = StdRng::seed_from_u64(1);
    let mut field = || (0..rng.random_range(0..5)).flat_map(|_| pieces.choose(&mut rng).unwrap().to_vec()).collect();
    let pairs: Pairs = (0..3000).map(|_| (field(), field())).collect();
    let mut file = RECORDS_HEADER.as_bytes().to_vec();
    for (key, value) in &pairs {
        write_record(key, value, &mut file);
    }
    assert_eq!(read(&file).unwrap(), (pairs, Vec::new()));

    let text = String::from_utf8(file).unwrap();
    assert_eq!(text.lines().count(), 3001);
    assert!(!text.contains(|character: char| character.is_control() && character != '\n'));
    assert!(!text.lines().any(|line| line.trim_start_matches(['"', ' ']).starts_with("=a")));
}

#[test]
fn every_dialect_gives_the_same_records() {
    let expected = [("a", " 007"), ("b,;", "x\r\n\"y\""), ("c", "")].map(|(key, value)| (key.into(), value.into()));
    for (mark, delimiter, end) in
        [("", ",", "\n"), ("\u{feff}", ";", "\r\n"), ("", "\t", "\r"), ("\n", ",", ",,\n \n,\n")]
    {
        let rows =
            ["\"Key\"|value", "a|\" 007\"", "\"b,;\"|\"x\r\n\"\"y\"\"\"", "c|"].join(end).replace('|', delimiter);
        assert_eq!(read(format!("{mark}{rows}").as_bytes()).unwrap(), (expected.to_vec(), Vec::new()));
    }
}

#[test]
fn what_may_not_be_meant_is_told() {
    let (pairs, notices) = read(b"rs1,0.3\nrs2 ,caf\xe9\n").unwrap();
    assert_eq!(pairs, [(b"rs2 ".to_vec(), b"caf\xe9".to_vec())]);
    assert_eq!(notices.len(), 3);
    for (notice, words) in notices.iter().zip(["column \"rs1\" has the keys", "not UTF-8", "white space"]) {
        assert!(notice.contains(words), "{notice}");
    }
}

#[test]
fn faults_are_named_with_their_lines() {
    let long_key = format!("k,v\n{},1", "k".repeat(MAX_KEY_BYTES + 1));
    let cases: [(&[u8], &str); 13] = [
        (b"", "the file is empty"),
        (b"a,b,c\n1,2,3", "line 1: the row has more than two"),
        (b"k,v\n\"a\nb\",1\nc,2,3", "line 4: the row has more than two"),
        (b"k,v\na", "line 2: the row has one field"),
        (b"value,key\n1,a", "the values first"),
        (b"sep=;\nk;v", "sep="),
        (b"Title,\nk,v", "the header has one field"),
        (b"k,v\n,1", "line 2: the row has no key"),
        (b"k,v\na,\"1\nb,2", "line 2: a quote (\") opens here"),
        (b"k,v\na,\"1\nb,\"2", "line 2: text follows a closing quote"),
        (b"k,v\na,veil-bytes:5%", "line 2: after veil-bytes:"),
        (b"\xff\xfek\0,\0v\0", "UTF-16"),
        (long_key.as_bytes(), "line 2: the key has 4097 bytes"),
    ];
    for (file, words) in cases {
        let error = read(file).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
