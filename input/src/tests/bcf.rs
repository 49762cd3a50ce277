//! BCF files that are written by hand. The end-to-end tests read those that bcftools and PLINK 2 write.

use super::{assert_damage_is_handled, assert_noticed, assert_refused, dosages, numbers, source};
use crate::genotypes::calls::VcfField;
use crate::genotypes::files::GenotypeFiles;
use crate::genotypes::variant::Variant;
use crate::people::sex::Sex;

/// By their order, GT is key 1 and q10 is key 2. DS and X give their own numbers.
const HEADER: &str = "##fileformat=VCFv4.2\n\
    ##FORMAT=<ID=GT,Description=\"a, IDX=9\">\n##FILTER=<ID=q10>\n##FORMAT=<ID=DS,IDX=7>\n##contig=<ID=X,IDX=3>\n\
    #CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\tc\n\0";
/// Pads a list of one-byte integers.
const END: u8 = 0x81;
/// The calls 0|1, 1 and ./., at two bytes each.
const CALLS: &[u8] = &[0x11, 1, 0x21, 2, 5, 4, END, 0, 0];

fn dosage_field(values: [f32; 3]) -> Vec<u8> {
    [&[0x11, 7, 0x15], values.map(f32::to_le_bytes).as_flattened()].concat()
}

/// A record at X:5000000 with a letter for each allele, and the key of its filter.
fn record(alleles: &str, filter: u8, fields: &[&[u8]]) -> Vec<u8> {
    let mut fixed = [3u32, 4_999_999, 1, 0].map(u32::to_le_bytes).concat();
    fixed.extend([0, 0, alleles.len() as u8, 0, 3, 0, 0, fields.len() as u8]);
    fixed.extend(b"\x37rs1");
    fixed.extend(alleles.bytes().flat_map(|allele| [0x17, allele]));
    fixed.extend([0x11, filter]);
    let samples = fields.concat();
    let lengths = [fixed.len() as u32, samples.len() as u32].map(u32::to_le_bytes).concat();
    [lengths, fixed, samples].concat()
}

fn bcf(records: &[Vec<u8>]) -> Vec<u8> {
    [b"BCF\x02\x02".as_slice(), &(HEADER.len() as u32).to_le_bytes(), HEADER.as_bytes(), &records.concat()].concat()
}

fn open(bytes: &[u8], field: VcfField) -> GenotypeFiles {
    GenotypeFiles::Bcf { file: source("x.bcf", bytes), field }
}

#[test]
fn calls_and_dosages_are_read_and_damage_is_handled() {
    let bytes = bcf(&[record("AC", 2, &[CALLS, &dosage_field([0.75, 0.25, f32::NAN])])]);
    for (field, expected) in [(VcfField::Genotype, "1 2 NA"), (VcfField::Dosage, "0.75 0.5 NA")] {
        let files = open(&bytes, field);
        assert_eq!(dosages(&files), [numbers(expected)]);
        let survey = files.survey().unwrap();
        assert_eq!(survey.variants, [Variant::new("X", 5_000_000, "rs1", "A", "C")]);
        assert_eq!(survey.sexes(&[]), [Sex::Female, Sex::Male, Sex::Unknown]);
        assert_noticed(&survey.notices, "1 site that failed a FILTER");
        assert_damage_is_handled(&bytes, 0..bytes.len(), |bytes| open(bytes, field));
    }
}

#[test]
fn a_few_diploid_calls_do_not_hide_a_male() {
    let haploid = record("AC", 0, &[CALLS]);
    let heterozygous = record("AC", 0, &[&[0x11, 1, 0x21, 2, 4, 2, 4, 2, 4]]);
    let homozygous = record("AC", 0, &[&[0x11, 1, 0x21, 2, 2, 2, 2, 2, 2]]);
    let bytes = bcf(&[haploid.clone(), heterozygous.clone(), homozygous, heterozygous, haploid]);
    let survey = open(&bytes, VcfField::Genotype).survey().unwrap();
    assert_eq!(survey.sexes(&[]), [Sex::Female, Sex::Male, Sex::Female]);
}

#[test]
fn what_is_not_taken_is_refused_with_its_cause() {
    let triploid = [0x11, 1, 0x31, 2, 2, END, 2, 2, 2, 2, 2, END];
    for (bytes, expected) in [
        (bcf(&[record("AC", 0, &[&triploid])]), "column \"b\": record 1, at X:5000000: the genotype is polyploid"),
        (bcf(&[record("A", 0, &[CALLS])]), "names allele 1 but the site has 0 ALT alleles"),
        (bcf(&[record("AC", 0, &[&dosage_field([0.0; 3])])]), "no site has a GT"),
        (bcf(&[record("AC", 0, &[&[0x11, 9, 0]])]), "a field that the header lacks"),
        (bcf(&[vec![0xff; 8]]), "the limit is 256 MiB"),
        (bcf(&[]), "no variants"),
        (b"BCF\x02\x01".to_vec(), "not of BCF version 2.2"),
        (HEADER.into(), "this is a VCF file"),
    ] {
        assert_refused(open(&bytes, VcfField::Genotype).survey(), expected);
    }
}
