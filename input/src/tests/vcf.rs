use super::{assert_noticed, assert_refused, damaged, dosages, numbers, source};
use crate::genotypes::calls::VcfField;
use crate::genotypes::files::GenotypeFiles;

const HEADER: &str = "##fileformat=VCFv4.3\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c\n";

fn open(bytes: impl AsRef<[u8]>, field: VcfField) -> GenotypeFiles {
    GenotypeFiles::Vcf { file: source("x.vcf", bytes), field }
}

/// A file with one site for each ALT, FORMAT and samples.
fn text(sites: &[(&str, &str)]) -> String {
    let mut text = HEADER.to_owned();
    for (position, (alternates, calls)) in (1..).zip(sites) {
        text += &format!("1 {position} . A {alternates} . PASS . {calls}\n");
    }
    text.replace(' ', "\t")
}

fn calls(sites: &[(&str, &str)]) -> GenotypeFiles {
    open(text(sites), VcfField::Genotype)
}

fn imputed(sites: &[(&str, &str)]) -> GenotypeFiles {
    open(text(sites), VcfField::Dosage)
}

#[test]
fn every_kind_of_call_is_counted() {
    let files = calls(&[
        ("C", "GT 0/0 0|1 1/1"),
        ("C,G", "GT:DP 1/2:5 2|2 ./.:3"),
        ("C", "DP:GT 1:1 1:0 1"),
        ("C", "GT 1/. . |0|1"),
        (".", "GT 0/0 0 ./."),
        ("C", "DP 1 2 3"),
    ]);
    let expected = ["0 1 2", "1 0 NA", "1 2 NA", "2 0 NA", "NA NA 1", "0 0 NA", "NA NA NA"];
    assert_eq!(dosages(&files), expected.map(numbers));
    let survey = files.survey().unwrap();
    assert_eq!([&survey.variants[1].id, &survey.variants[2].id], ["1:2:A:C", "1:2:A:G"]);
    assert!(survey.has_missing && !survey.dosages);
    for notice in ["1 site with several", "3 haploid calls", "1 half-missing call", "1 site with no GT"] {
        assert_noticed(&survey.notices, notice);
    }
}

#[test]
fn alleles_above_nine_are_read() {
    let rows = dosages(&calls(&[("a,b,c,d,e,f,g,h,i,j", "GT 1/10 10/10 1/1")]));
    assert_eq!([&rows[0], &rows[9]], [&numbers("1 0 2"), &numbers("1 2 0")]);
}

#[test]
fn dosages_are_read() {
    let files = imputed(&[("C", "GT:DS 0/0:0.25 1:0.75 0/1"), ("C,G", "DS 0.5,1.5 2.001,. .")]);
    assert_eq!(dosages(&files), ["0.25 1.5 1", "0.5 2 NA", "1.5 NA NA"].map(numbers));
    let survey = files.survey().unwrap();
    assert!(survey.has_missing && survey.dosages);
    assert_noticed(&survey.notices, "1 call with GT but no DS");
    let whole = imputed(&[("C", "DS 0 1.0 2")]).survey().unwrap();
    assert!(!whole.has_missing && !whole.dosages);
}

#[test]
fn bad_sites_are_refused_with_their_place() {
    for (files, expected) in [
        (calls(&[("C", "GT 0/0 0/1/1 0/0")]), "x.vcf, line 3, column \"b\": the genotype \"0/1/1\" is polyploid"),
        (calls(&[("C", "GT 0/0 0/0 0/2")]), "names allele 2"),
        (calls(&[(".", "GT 0/1 0/0 0/0")]), "0 ALT alleles"),
        (calls(&[("C", "GT 0/0 0/0 1-Jan")]), "not a genotype"),
        (calls(&[("C", "GT 0/0 0/0 0/")]), "not a genotype"),
        (calls(&[("C", "GT 0/0 0/0")]), "11 columns but the header has 12"),
        (calls(&[("C", "DS 0 0 0")]), "no site has a GT"),
        (calls(&[]), "no variants"),
        (imputed(&[("C", "GT 0/0 0/0 0/0")]), "no site has a DS"),
        (imputed(&[("C", "DS 0 0 2.5")]), "from 0 to 2"),
        (imputed(&[("C", "GT:DS . . 1:2")]), "haploid dosage"),
        (imputed(&[("C", "DS 0 0 0,1")]), "2 values but the site has 1 ALT allele"),
    ] {
        assert_refused(files.survey(), expected);
    }
}

#[test]
fn bad_headers_are_refused() {
    let survey = |text: &str| open(text, VcfField::Genotype).survey();
    assert_refused(survey(&HEADER.replace(" c\n", " a\n")), "duplicate sample \"a\"");
    assert_refused(survey(&HEADER.replace(" FORMAT a b c", "")), "no samples");
    assert_refused(survey(&HEADER.replace("REF ALT", "ALT REF")), "expected REF");
    assert_refused(survey(&HEADER.repeat(2)), "bcftools concat");
    assert_refused(survey(""), "ends before");
}

#[test]
fn repeated_ids_failed_filters_and_an_open_last_line_are_reported() {
    let text = format!("{HEADER}1 1 rs1 A C . q10 . GT 0/0 0/0 0/0\n1 2 rs1 A C . . . GT 0/0 0/0 0");
    let survey = open(text, VcfField::Genotype).survey().unwrap();
    assert_eq!(survey.variants.len(), 2);
    for notice in ["1 variant with the id of an earlier one", "1 site that failed", "no line ending"] {
        assert_noticed(&survey.notices, notice);
    }
}

#[test]
fn whatever_passes_the_survey_can_be_read() {
    let text = text(&[("C,G", "GT:DS 0/1:1,0 2:0,1 ./.:."), ("C", "GT:DS 0|0:0.1 1/1:2 0/.")]);
    for bytes in damaged(text.as_bytes(), 2) {
        for field in [VcfField::Genotype, VcfField::Dosage] {
            let files = open(&bytes, field);
            if let Ok(survey) = files.survey() {
                let rows = dosages(&files);
                assert_eq!(rows.len(), survey.variants.len());
                assert!(rows.iter().flatten().flatten().all(|dosage| (0.0..=2.0).contains(dosage)));
            }
        }
    }
}
