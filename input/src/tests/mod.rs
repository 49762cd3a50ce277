//! Tests of the readers, on inputs that they build themselves.

mod bcf;
mod bgen;
mod codings;
mod columns;
mod file_lists;
mod held;
mod matrices;
mod pgen;
mod plink;
mod random_tables;
mod table_shapes;
mod table_types;
mod tables;
mod text;
mod vcf;
mod workbooks;

use std::io::Write;
use std::ops::Range;

use flate2::Compression;
use flate2::write::GzEncoder;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use crate::error::InputError;
use crate::genotypes::files::GenotypeFiles;
use crate::source::{MemorySource, Source};

fn source(name: &str, bytes: impl AsRef<[u8]>) -> Box<dyn Source> {
    Box::new(MemorySource::new(name, bytes.as_ref().to_vec()))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

/// Each variant's ALT dosages, read in blocks of three.
fn dosages(files: &GenotypeFiles) -> Vec<Vec<Option<f64>>> {
    let survey = files.survey().unwrap();
    let mut rows = files.rows(&survey).unwrap();
    let mut all = Vec::new();
    loop {
        let block = rows.read_block(3).unwrap();
        if block.variants() == 0 {
            return all;
        }
        for variant in 0..block.variants() {
            let dosage = |person| match block.centred(variant, person) {
                (0.0, 1.0) => None,
                (centred, 0.0) => Some(centred + 1.0),
                other => panic!("{other:?} is neither a dosage nor missing"),
            };
            all.push((0..survey.people.len()).map(dosage).collect());
        }
    }
}

/// Numbers separated by spaces, where anything else is missing.
fn numbers(text: &str) -> Vec<Option<f64>> {
    text.split(' ').map(|word| word.parse().ok()).collect()
}

#[track_caller]
fn assert_refused<T>(result: Result<T, InputError>, expected: &str) {
    let message = result.err().unwrap_or_else(|| panic!("accepted; expected {expected:?}")).to_string();
    assert!(message.contains(expected), "{message:?} lacks {expected:?}");
}

#[track_caller]
fn assert_noticed(notices: &[String], expected: &str) {
    assert!(notices.iter().any(|notice| notice.contains(expected)), "{notices:?} lacks {expected:?}");
}

/// Checks that a binary file is refused when cut short at any of `cuts`. Damaged copies of it must be refused too, or
/// else be read to the end.
fn assert_damage_is_handled(bytes: &[u8], cuts: Range<usize>, open: impl Fn(&[u8]) -> GenotypeFiles) {
    for length in cuts {
        assert!(open(&bytes[..length]).survey().is_err(), "accepted the first {length} bytes");
    }
    let mut rng = StdRng::seed_from_u64(bytes.len() as u64);
    for _ in 0..2000 {
        let mut copy = bytes.to_vec();
        for _ in 0..rng.random_range(1..4) {
            let place = rng.random_range(0..bytes.len());
            let choices = [0, 1, 0xff, rng.random(), bytes[place] ^ (1 << rng.random_range(0..8))];
            copy[place] = choices[rng.random_range(0..choices.len())];
        }
        let files = open(&copy);
        if let Ok(survey) = files.survey() {
            let rows = dosages(&files);
            assert_eq!(rows.len(), survey.variants.len());
            assert!(rows.iter().flatten().flatten().all(|dosage| (0.0..=2.0).contains(dosage)));
        }
    }
}

/// Copies of `bytes` with a few bytes replaced by ones that mean something to a reader, or cut short.
fn damaged(bytes: &[u8], seed: u64) -> impl Iterator<Item = Vec<u8>> {
    const TELLING: &[u8] = b"\t\n\r \"#,;:/|.-0129e\xc3\xa9\xff";
    let mut rng = StdRng::seed_from_u64(seed);
    (0..2000).map(move |_| {
        let mut copy = bytes.to_vec();
        for _ in 0..rng.random_range(1..4) {
            copy[rng.random_range(0..bytes.len())] = TELLING[rng.random_range(0..TELLING.len())];
        }
        copy.truncate(rng.random_range(0..4 * bytes.len()));
        copy
    })
}
