//! PLINK 2 file sets that are written by hand. The end-to-end tests read every kind of record that PLINK 2 writes.

use super::{assert_damage_is_handled, assert_noticed, assert_refused, dosages, numbers, source, zstd};
use crate::genotypes::files::GenotypeFiles;
use crate::genotypes::variant::Variant;
use crate::people::sex::Sex;
use crate::phenotypes::roles::read_columns;

const PSAM: &str = "#IID\tSEX\na\t1\nb\t2\nc\tNA\nd\t2\n";
/// Two REF, one ALT, two ALT, and missing.
const EACH_CALL: u8 = 0b11_10_01_00;

/// A .pgen file of four people, from each record's type and bytes.
fn pgen(records: &[(u8, &[u8])]) -> Vec<u8> {
    let mut bytes = vec![0x6c, 0x1b, 0x10];
    bytes.extend((records.len() as u32).to_le_bytes());
    bytes.extend(4u32.to_le_bytes());
    // A byte for each type, and one for each length.
    bytes.push(0b100);
    bytes.extend((20 + 2 * records.len() as u64).to_le_bytes());
    bytes.extend(records.iter().map(|&(record_type, _)| record_type));
    bytes.extend(records.iter().map(|(_, record)| record.len() as u8));
    bytes.extend(records.iter().flat_map(|&(_, record)| record));
    bytes
}

/// A .pvar file with a site for each of the ALT columns, which spaces separate.
fn pvar(alternates: &str) -> String {
    let sites = (1..).zip(alternates.split(' ')).map(|(at, alternates)| format!("1\t{at}\trs{at}\tA\t{alternates}\n"));
    format!("##source=test\n#CHROM\tPOS\tID\tREF\tALT\n{}", sites.collect::<String>())
}

fn files(pgen: &[u8], pvar: impl AsRef<[u8]>, psam: &str) -> GenotypeFiles {
    GenotypeFiles::Pgen { pgen: source("x.pgen", pgen), pvar: source("x.pvar", pvar), psam: source("x.psam", psam) }
}

fn one_site() -> Vec<u8> {
    pgen(&[(0, &[EACH_CALL])])
}

#[test]
fn each_track_is_read_and_damage_is_handled() {
    let bytes = pgen(&[
        (0, &[EACH_CALL]),
        // As the first, but that person 3 has one ALT allele. Then the same with the alleles exchanged.
        (2, &[1, 3, 1]),
        (3, &[1, 3, 1]),
        // A bit chooses between none and one, and then person 0 is missing.
        (1, &[0b00_01, 0b0110, 1, 0, 3]),
        // Everybody has two, but that person 1 has a dosage of a half.
        (0x26, &[0, 1, 1, 0x00, 0x20]),
        // Person 1 is 0/2 and person 2 is 1/2, and both are phased.
        (0x18, &[EACH_CALL, 0x00, 1, 1, 0, 0b010]),
    ]);
    let open = |bytes: &[u8]| files(bytes, pvar("C C C C C C,G"), PSAM);
    let expected = ["0 1 2 NA", "0 1 2 1", "2 1 0 1", "NA 1 1 0", "2 0.5 2 2", "0 0 1 NA", "0 1 1 NA"];
    assert_eq!(dosages(&open(&bytes)), expected.map(numbers));
    assert_damage_is_handled(&bytes, 0..bytes.len(), open);
}

#[test]
fn what_is_not_taken_is_refused_with_its_cause() {
    let with_mode = |mode| [&[0x6c, 0x1b, mode], &one_site()[3..]].concat();
    for (bytes, alternates, expected) in [
        (with_mode(0x01), "C", "a PLINK 1 .bed file"),
        (with_mode(0x20), "C", "storage mode 0x20; rewrite it"),
        (b"#CHROM".to_vec(), "C", "not a .pgen file"),
        (pgen(&[]), "C", "no variants"),
        (one_site(), "C C", "it has 1 variant but x.pvar has 2"),
        ([one_site(), vec![0]].concat(), "C", "too long"),
        (pgen(&[(2, &[0])]), "C", "variant 1, on line 3 of x.pvar: the record is damaged"),
        (pgen(&[(4, &[1, 4, 1])]), "C", "past the last"),
        (pgen(&[(0x24, &[0, 1, 1, 0x01, 0x80])]), "C", "a dosage above 2"),
        (pgen(&[(0x24, &[0, 1, 1, 0x00, 0x20])]), "C,G", "dosages and several ALT alleles"),
        (pgen(&[(0x08, &[EACH_CALL, 0xf0, 1])]), "C", "a second ALT allele"),
    ] {
        assert_refused(files(&bytes, pvar(alternates), PSAM).survey(), expected);
    }
    assert_refused(files(&one_site(), pvar("C"), "#IID\na\n").survey(), "it has 4 samples but x.psam has 1");
    assert_refused(files(&one_site(), pvar("C").replace("POS", "BP"), PSAM).survey(), "no column POS");
    assert_refused(files(&one_site(), pvar("C").replace("rs1", "rs\t1"), PSAM).survey(), "more columns");
    assert_refused(files(&one_site(), pvar("C"), &PSAM.replace("#IID\tSEX", "#SEX\tIID")).survey(), "must start with");
}

#[test]
fn a_pvar_file_may_be_compressed_or_be_a_bim_file() {
    let text = pvar("C");
    let (start, end) = text.as_bytes().split_at(20);
    for bytes in [[zstd(start), zstd(end)].concat(), b"1 rs1 0 1 C A\n".to_vec(), b"1 rs1 1 C A\n".to_vec()] {
        assert_eq!(files(&one_site(), bytes, PSAM).survey().unwrap().variants, [Variant::new("1", 1, "rs1", "A", "C")]);
    }
    let mut compressed = zstd(text.as_bytes());
    assert_refused(files(&one_site(), &compressed[..compressed.len() - 6], PSAM).survey(), "truncated or damaged");
    *compressed.last_mut().unwrap() ^= 1;
    assert_refused(files(&one_site(), compressed, PSAM).survey(), "checksum is wrong");
}

#[test]
fn a_psam_file_gives_sexes_founders_and_traits() {
    let psam = "#FID IID PAT MAT SEX ill site\nf a 0 0 1 2 u\nf b 0 0 2 1 v\nf c a b NA NA u\nf d 0 b 2 1 v\n";
    let survey = files(&one_site(), pvar("C"), psam).survey().unwrap();
    assert_eq!(survey.sexes(&[]), [Sex::Male, Sex::Female, Sex::Unknown, Sex::Female]);
    assert_eq!(survey.founders, [true, true, false, false]);
    let read = read_columns(&survey, None, None, &Default::default()).unwrap();
    assert_eq!(read.columns.iter().map(|column| &column.name).collect::<Vec<_>>(), ["ill"]);
    assert_noticed(&read.notices, "categories cannot be a trait");

    let respelled = psam.replace("#FID IID PAT MAT SEX", "fid iid sex mat pat");
    let respelled = files(&one_site(), pvar("C"), &respelled).survey().unwrap();
    assert_eq!(respelled.sexes(&[]), [Sex::Unknown; 4], "columns are found by name, not by a .fam file's places");

    let fam = "f a 0 0 1 2\nf b 0 0 2 1\nf c a b 0 -9\nf d 0 b 2 1\n";
    let without_header = files(&one_site(), pvar("C"), fam).survey().unwrap();
    assert_eq!((without_header.people, without_header.founders), (survey.people, survey.founders));
}
