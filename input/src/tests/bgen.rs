//! BGEN files that are written by hand, in forms that PLINK 2 does not write too.

use std::io::Write;

use flate2::write::ZlibEncoder;

use super::{assert_damage_is_handled, assert_noticed, assert_refused, dosages, numbers, source, zstd};
use crate::genotypes::bgen::RefAllele;
use crate::genotypes::files::GenotypeFiles;
use crate::genotypes::variant::Variant;
use crate::people::sex::Sex;
use crate::phenotypes::column::Values;
use crate::phenotypes::roles::read_columns;

const PLAIN: u32 = 0;
const ZLIB: u32 = 1;
const ZSTD: u32 = 2;
const LAYOUT_2: u32 = 2 << 2;
const WITH_IDS: u32 = 1 << 31;
/// The ploidy byte of a diploid person with no genotype.
const MISSING: u8 = 0x82;
const SAMPLE: &str = "ID_1 ID_2 missing\n0 0 0\nf a 0\nf b 0\nf c 0\n";

/// A site of three people.
#[derive(Clone)]
struct Site {
    chromosome: &'static str,
    /// A letter for each.
    alleles: &'static str,
    ploidies: [u8; 3],
    is_phased: bool,
    bits: usize,
    values: Vec<u64>,
}

/// Gives the three people two, one and none of the first allele.
fn calls(bits: usize) -> Site {
    let one = (1 << bits) - 1;
    Site {
        chromosome: "1",
        alleles: "AC",
        ploidies: [2; 3],
        is_phased: false,
        bits,
        values: vec![one, 0, 0, one, 0, 0],
    }
}

/// Appends `contents` after its length, which takes `width` bytes.
fn push_sized(bytes: &mut Vec<u8>, width: usize, contents: &[u8]) {
    bytes.extend(&contents.len().to_le_bytes()[..width]);
    bytes.extend(contents);
}

fn probabilities(site: &Site, compression: u32) -> Vec<u8> {
    let mut block = vec![3, 0, 0, 0, site.alleles.len() as u8, 0, 1, 2];
    block.extend(site.ploidies);
    block.extend([u8::from(site.is_phased), site.bits as u8]);
    let bits: Vec<u8> =
        site.values.iter().flat_map(|value| (0..site.bits).map(move |bit| (value >> bit) as u8 & 1)).collect();
    block.extend(bits.chunks(8).map(|eight| eight.iter().rev().fold(0, |byte, bit| (byte << 1) | bit)));
    let length = (block.len() as u32).to_le_bytes().to_vec();
    match compression {
        ZLIB => {
            let mut encoder = ZlibEncoder::new(length, Default::default());
            encoder.write_all(&block).unwrap();
            encoder.finish().unwrap()
        }
        ZSTD => [length, zstd(&block)].concat(),
        _ => block,
    }
}

/// A file with these flags, whose header has `free_bytes` of free text.
fn bgen_with(flags: u32, free_bytes: usize, sites: &[Site]) -> Vec<u8> {
    let mut header = [20 + free_bytes as u32, sites.len() as u32, 3].map(u32::to_le_bytes).concat();
    header.extend(b"bgen");
    header.resize(header.len() + free_bytes, b' ');
    header.extend(flags.to_le_bytes());
    if flags & WITH_IDS != 0 {
        header.extend(b"\x11\0\0\0\x03\0\0\0\x01\0a\x01\0b\x01\0c");
    }
    let mut bytes = Vec::new();
    push_sized(&mut bytes, 4, &header);
    for (number, site) in (1..).zip(sites) {
        for name in ["", &format!("rs{number}"), site.chromosome] {
            push_sized(&mut bytes, 2, name.as_bytes());
        }
        bytes.extend(5_000_000u32.to_le_bytes());
        bytes.extend([site.alleles.len() as u8, 0]);
        for allele in site.alleles.bytes() {
            push_sized(&mut bytes, 4, &[allele]);
        }
        push_sized(&mut bytes, 4, &probabilities(site, flags & 0b11));
    }
    bytes
}

fn bgen(sites: &[Site]) -> Vec<u8> {
    bgen_with(LAYOUT_2 | WITH_IDS, 0, sites)
}

fn open(bytes: &[u8], sample: Option<&str>, reference: RefAllele) -> GenotypeFiles {
    GenotypeFiles::Bgen {
        file: source("x.bgen", bytes),
        sample: sample.map(|text| source("x.sample", text)),
        reference,
    }
}

fn alone(bytes: &[u8]) -> GenotypeFiles {
    open(bytes, None, RefAllele::First)
}

#[test]
fn calls_are_exact_at_every_width() {
    let files = alone(&bgen(&(1..=32).map(calls).collect::<Vec<_>>()));
    assert_eq!(dosages(&files), vec![numbers("0 1 2"); 32]);
    assert!(!files.survey().unwrap().dosages);
}

#[test]
fn every_form_of_probabilities_is_read_and_damage_is_handled() {
    // At four bits, 3 is a probability of a fifth.
    let sites = [
        Site { ploidies: [2, MISSING, 1], values: vec![3, 9, 0, 0, 6], ..calls(4) },
        Site { is_phased: true, ploidies: [2, 1, 2], values: vec![15, 3, 0, 6, 6], ..calls(4) },
        // The genotypes are AA, AC, CC, AG, CG and GG.
        Site { alleles: "ACG", ploidies: [2, 2, 1], values: vec![0, 0, 0, 0, 15, 0, 3, 0, 6, 0, 3, 12], ..calls(4) },
        Site { alleles: "ACG", is_phased: true, ploidies: [2, 1, 0], values: vec![0, 15, 0, 0, 0, 0], ..calls(4) },
    ];
    let expected = ["1 NA 1.2", "0.8 2 1.2", "1 0.2 1.6", "1 1.2 0", "1 0 NA", "1 2 NA"].map(numbers);
    for compression in [PLAIN, ZLIB, ZSTD] {
        let bytes = bgen_with(compression | LAYOUT_2 | WITH_IDS, 5, &sites);
        let mut found = dosages(&alone(&bytes));
        for dosage in found.iter_mut().flatten().flatten() {
            *dosage = (*dosage * 1e9).round() / 1e9;
        }
        assert_eq!(found, expected);
        assert_damage_is_handled(&bytes, 0..bytes.len(), alone);
    }
}

#[test]
fn the_ref_allele_is_chosen_or_else_warned_of() {
    let bytes = bgen(&[calls(8)]);
    assert_eq!(alone(&bytes).survey().unwrap().variants, [Variant::new("1", 5_000_000, "rs1", "A", "C")]);
    for (reference, warnings) in [(RefAllele::Last, 0), (RefAllele::Unknown, 1)] {
        let files = open(&bytes, None, reference);
        let survey = files.survey().unwrap();
        assert_eq!(survey.variants, [Variant::new("1", 5_000_000, "rs1", "C", "A")]);
        assert_eq!(dosages(&files), [numbers("2 1 0")]);
        assert_eq!(survey.notices.len(), warnings);
    }
}

#[test]
fn an_offset_that_looks_like_gzip_is_not_taken_for_it() {
    let bytes = bgen_with(LAYOUT_2 | WITH_IDS, 0x8b1f - 37, &[calls(8)]);
    assert_eq!(bytes[..2], [0x1f, 0x8b]);
    assert_eq!(dosages(&alone(&bytes)), [numbers("0 1 2")]);
}

#[test]
fn sexes_come_from_the_sample_file_or_else_from_ploidy() {
    let bytes = bgen(&[Site { chromosome: "X", ploidies: [1, 2, MISSING], values: vec![0; 5], ..calls(8) }]);
    assert_eq!(alone(&bytes).survey().unwrap().sexes(&[]), [Sex::Male, Sex::Female, Sex::Unknown]);

    let sample =
        "ID missing father mother sex ill age\n0 0 D D D B C\na 0 0 0 1 1 50\nb 0 0 0 2 1 51\nc 0 a b 2 NA 20\n";
    let survey = open(&bytes, Some(sample), RefAllele::First).survey().unwrap();
    assert_eq!(survey.sexes(&[]), [Sex::Male, Sex::Female, Sex::Female]);
    assert_eq!(survey.founders, [true, true, false]);
    assert_noticed(&survey.notices, "left out 1 covariate, such as \"age\"");
    // In a .fam file these ones would be controls.
    let read = read_columns(&survey, None, None, &Default::default()).unwrap();
    assert_eq!(read.columns[0].values, Values::Numbers(numbers("1 1 NA")));
}

#[test]
fn a_sample_file_must_list_the_same_people_in_order() {
    let survey = |sample: &str| open(&bgen(&[calls(8)]), Some(sample), RefAllele::First).survey();
    assert_eq!(survey(SAMPLE).unwrap().people[2].to_string(), "FID \"f\" IID \"c\"");
    assert_noticed(&survey(&SAMPLE.replace("f c", "f z")).unwrap().notices, "took its ids in place of those");
    assert_refused(survey(&SAMPLE.replace("f a 0\nf b", "f b 0\nf a")), "at another place");
    assert_refused(survey(&SAMPLE.replace("f c 0\n", "")), "it has 3 samples but x.sample has 2");
    assert_refused(survey(&SAMPLE.replace("0 0 0\n", "")), "expected a .sample file");
}

#[test]
fn what_is_not_taken_is_refused_with_its_cause() {
    let mut too_long = bgen(&[]);
    too_long[8] = 1;
    too_long.extend(b"\0\0\0\0\0\0\0\0\0\0\x02\0\xff\xff\xff\xff");
    for (bytes, expected) in [
        (bgen_with(LAYOUT_2, 0, &[calls(8)]), "give its .sample file too"),
        (bgen_with(1 << 2, 0, &[calls(8)]), "layout 1"),
        (bgen(&[]), "no variants"),
        (bgen(&[Site { ploidies: [2, 3, 2], ..calls(8) }]), "variant 1: sample 2 has ploidy 3"),
        (bgen(&[Site { values: vec![200; 6], ..calls(8) }]), "add up to more than 1"),
        (bgen(&[calls(33)]), "unknown form"),
        (bgen(&[calls(8)]).repeat(2), "as a list instead of joining them"),
        (too_long, "the limit is 256 MiB"),
        (b"##fileformat=VCFv4.2\n".to_vec(), "not a BGEN file"),
    ] {
        assert_refused(alone(&bytes).survey(), expected);
    }
}
