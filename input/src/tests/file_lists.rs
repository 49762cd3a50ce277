//! Lists of genotype files, such as one for each chromosome.

use super::{assert_noticed, assert_refused, dosages, numbers, source};
use crate::genotypes::calls::VcfField;
use crate::genotypes::files::GenotypeFiles;
use crate::people::sex::Sex;

/// A file of two people and one site.
fn vcf(chromosome: &str, people: &str, field: VcfField, calls: &str) -> GenotypeFiles {
    let text =
        format!("#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {people}\n{chromosome} 5000000 . A C . . . {calls}\n");
    GenotypeFiles::Vcf { file: source(&format!("chr{chromosome}.vcf"), text), field }
}

fn called(chromosome: &str, calls: &str) -> GenotypeFiles {
    vcf(chromosome, "a b", VcfField::Genotype, &format!("GT {calls}"))
}

#[test]
fn variants_follow_one_another_and_any_file_can_show_sexes() {
    let imputed = vcf("2", "a b", VcfField::Dosage, "DS 0.5 2");
    let files = GenotypeFiles::List(vec![called("1", "0/1 ./."), imputed, called("X", "1 0/0"), called("Y", "0 .")]);
    assert_eq!(dosages(&files), ["1 NA", "0.5 2", "2 0", "0 NA"].map(numbers));
    let survey = files.survey().unwrap();
    assert_eq!(survey.sexes(&[]), [Sex::Male, Sex::Female]);
    assert_eq!(survey.founders, [true, true]);
}

#[test]
fn other_people_or_another_order_are_refused() {
    let survey = |people, calls| {
        GenotypeFiles::List(vec![called("1", "0/0 0/0"), vcf("2", people, VcfField::Genotype, calls)]).survey()
    };
    assert_refused(survey("b a", "GT 0/0 0/0"), "chr2.vcf: its sample 1 is IID \"b\", against IID \"a\" in chr1.vcf");
    assert_refused(survey("a", "GT 0/0"), "it has 1 sample, against 2");
    assert_refused(GenotypeFiles::List(Vec::new()).survey(), "it is empty");
}

#[test]
fn a_file_that_is_given_twice_is_reported() {
    let survey = GenotypeFiles::List(vec![called("1", "0/0 0/1"), called("1", "0/0 0/1")]).survey().unwrap();
    assert_noticed(&survey.notices, "1 variant with the id of an earlier one");
}

#[test]
fn a_later_file_that_changes_is_named() {
    let list = |calls| GenotypeFiles::List(vec![called("1", "0/0 0/1"), called("2", calls)]);
    let survey = list("0/0 0/1").survey().unwrap();
    assert_refused(list("1/1 0/1").rows(&survey).and_then(|mut rows| rows.read_block(2)), "chr2.vcf changed while");
}
