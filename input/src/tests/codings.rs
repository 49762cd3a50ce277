//! Codes for missing values, cases and sex, and the matching of variants between batches.

use super::columns::survey;
use super::{assert_noticed, assert_refused, numbers, source};
use crate::error::InputError;
use crate::genotypes::alignment::{Place, align, with_learned_alleles};
use crate::genotypes::calls::VcfField;
use crate::genotypes::files::GenotypeFiles;
use crate::genotypes::variant::Variant;
use crate::people::sex::Sex;
use crate::phenotypes::codes::{rare_third_status, sentinels};
use crate::phenotypes::column::{Columns, Ones, TraitCoding, Values};
use crate::phenotypes::options::ColumnOptions;
use crate::phenotypes::roles::read_columns;

/// Reads a phenotype file whose one column has these values for the three people.
fn read(name: &str, values: &str, codes: &[&str]) -> Result<Columns, InputError> {
    let rows: String = ["a", "b", "07"].iter().zip(values.split(',')).map(|(id, v)| format!("{id}\t{v}\n")).collect();
    let missing_codes = codes.iter().map(|&code| code.to_owned()).collect();
    let options = ColumnOptions { missing_codes, ..ColumnOptions::default() };
    let file = source("p.txt", format!("IID\t{name}\n{rows}"));
    read_columns(&survey(["-9"; 3]), Some(file.as_ref()), None, &options)
}

#[test]
fn words_and_missing_codes_give_binary_traits() {
    for (values, codes) in [
        ("TRUE,FALSE,NA", &[][..]),
        ("Yes,no,", &[]),
        ("case,Control,-9", &[]),
        ("Y,N,unknown", &["Unknown"]),
        ("1,0,-999.0", &["-999"]),
        ("2,1,9", &["8", "9"]),
        ("1,0,?", &["?"]),
    ] {
        let column = &read("y", values, codes).unwrap().columns[0];
        assert!(column.as_trait.is_some_and(|coding| coding != TraitCoding::Quantitative), "{values}");
        assert_eq!(column.values, Values::Numbers(numbers("1 0 NA")), "{values}");
    }
    assert!(read("sex", "F,F,F", &[]).unwrap().columns.is_empty());
}

#[test]
fn a_likely_missing_code_stops_a_binary_trait_and_is_noticed_in_a_measurement() {
    for values in ["0,1,-999", "1,2,9", "0,1,-1", "1,1,99"] {
        assert_refused(read("y", values, &[]), "line 4, column y: it would be binary but for");
    }
    assert_noticed(&read("y", "170,181.5,-99", &[]).unwrap().notices, "--missing-code -99");
    assert!(read("y", "70,99,85", &[]).unwrap().notices.is_empty());
}

#[test]
fn codes_other_than_nines_are_found_among_measurements() {
    for (values, codes) in [
        ("170 180 165 -1 175 -3 160 NA", &[-3.0, -1.0][..]),
        ("170 -888 165.5", &[-888.0]),
        ("170 9999 8888 165", &[8888.0, 9999.0]),
        ("23.1 999.9 31.4 -99", &[-99.0, 999.9]),
        ("0 12 997 998 999", &[997.0, 998.0, 999.0]),
        ("-2.5 1.5 -999", &[-999.0]),
        ("-2 -1 0 1 2 3 4", &[]),
        ("70 77 88 99", &[]),
        ("-0.5 0.1 0.2 0.3 0.4 0.9", &[]),
    ] {
        assert_eq!(sentinels(&numbers(values)), codes, "{values}");
    }
    assert_noticed(&read("y", "170,8888,9999", &[]).unwrap().notices, "--missing-code 8888,9999");
    assert_eq!(rare_third_status(&numbers("1 2 1 2 3 1 NA")), Some(3.0));
    assert_eq!(rare_third_status(&numbers("0 1 0 1 0 5")), Some(5.0));
    assert_eq!(rare_third_status(&numbers("1 2 3 1 2 3")), None);
}

#[test]
fn ones_are_controls_in_a_fam_file_and_doubtful_elsewhere() {
    let fam = |traits| read_columns(&survey(traits), None, None, &ColumnOptions::default()).unwrap().columns.remove(0);
    assert_eq!(fam(["1", "1", "-9"]).values, Values::Numbers(numbers("0 0 NA")));
    let mut doubtful = fam(["1", "0", "1"]);
    assert_eq!(doubtful.ones, Ones::Doubtful { zeros: vec![1] });
    doubtful.settle_as_controls();
    assert_eq!(doubtful.values, Values::Numbers(numbers("0 NA 0")));
    assert_eq!(read("y", "1,1,1", &[]).unwrap().columns[0].ones, Ones::Doubtful { zeros: Vec::new() });
}

#[test]
fn levels_that_differ_only_in_case_or_spaces_get_a_warning() {
    for levels in [["North", "north"], ["New York", "NewYork"], ["New York", "New  York"]] {
        let file = source("c.txt", format!("IID\tsite\na\t{}\nb\t{}\n07\tRome\n", levels[0], levels[1]));
        let columns = read_columns(&survey(["-9"; 3]), None, Some(file.as_ref()), &ColumnOptions::default()).unwrap();
        assert_noticed(&columns.notices, "differ only in spelling");
    }
}

#[test]
fn sex_is_read_unless_it_is_coded_zero_and_one() {
    for values in ["1,2,0", "M,female,NA"] {
        assert_eq!(read("Sex", values, &[]).unwrap().sexes, [Sex::Male, Sex::Female, Sex::Unknown]);
    }
    assert!(read("sex", "0,1,1", &[]).unwrap().sexes.is_empty());
}

/// The stored dosages of a VCF file with these sites, whose samples are a male, a female and one of unknown sex.
fn dosages_with_sexes(sites: &[(&str, &str)]) -> Vec<Vec<Option<f64>>> {
    let mut text = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c\n".to_owned();
    for (place, calls) in sites {
        text += &format!("{place} . A C . . . {calls}\n");
    }
    let files = GenotypeFiles::Vcf { file: source("x.vcf", text), field: VcfField::Dosage };
    let mut survey = files.survey().unwrap();
    survey.settle_ploidy(&survey.sexes(&[Sex::Male, Sex::Female, Sex::Unknown]));
    let block = files.rows(&survey).unwrap().read_block(sites.len()).unwrap();
    let dosage = |variant, person| {
        let (centred, _missing) = block.centred(variant, person);
        Some(centred + 1.0)
    };
    let row = |variant| (0..3).map(|person| dosage(variant, person)).collect();
    (0..sites.len()).map(row).collect()
}

#[test]
fn only_haploid_dosages_are_doubled() {
    let halves = "DS 0.5 0.5 0.5";
    let found = dosages_with_sexes(&[("1 5000000", halves), ("chrX 1000000", halves), ("chrX 5000000", halves)]);
    assert_eq!(found, ["0.5 0.5 0.5", "0.5 0.5 0.5", "1 0.5 0.5"].map(numbers));
    // The male's other dosage shows that his run from 0 to 2, and the third sample's call that he is haploid.
    assert_eq!(dosages_with_sexes(&[("X 5000000", halves), ("X 5000001", "DS 2 0 0")])[0], numbers("0.5 0.5 0.5"));
    assert_eq!(dosages_with_sexes(&[("23 5000000", halves), ("23 5000001", "GT 0 0/0 1")])[0], numbers("1 0.5 1"));
    let dots = "GT:DS .:0.5 .:0.5 .:0.5";
    assert_eq!(
        dosages_with_sexes(&[("1 5000000", dots), ("X 5000000", dots)]),
        ["0.5 0.5 0.5", "1 0.5 1"].map(numbers)
    );
}

/// Makes a variant from the chromosome, the position, the id, REF and ALT.
fn variant(text: &str) -> Variant {
    let fields: Vec<_> = text.split(' ').collect();
    Variant::new(fields[0], fields[1].parse().unwrap(), fields[2], fields[3], fields[4])
}

#[test]
fn variants_match_by_position_and_unknown_alleles_are_learned() {
    for (stored, own, is_swapped, learned) in [
        ("23 5 . G A", "chrX 5 . A G", true, "G/A"),
        ("1 5 rs1 G A", "01 5 . G A", false, "G/A"),
        ("1 5 rs1 G 0", "1 5 rs1 G A", false, "G/A"),
        ("1 5 rs1 G 0", "1 5 rs1 A G", true, "G/A"),
        ("1 5 rs1 G 0", "1 5 rs1 A 0", true, "G/A"),
        ("1 5 rs1 G 0", "1 5 rs1 G 0", false, "G/0"),
        ("1 5 rs1 G 0", "1 5 rs1 0 G", true, "G/0"),
        ("1 5 rs1 0 0", "1 5 rs1 G A", true, "A/G"),
    ] {
        let stored = [variant(stored)];
        let own = [variant(own)];
        let places = align(&stored, &own, false, &mut Vec::new()).unwrap();
        assert_eq!(places, [Some(Place { index: 0, is_swapped })], "{own:?}");
        let known = &with_learned_alleles(&stored, &own, &places)[0];
        assert_eq!(format!("{}/{}", known.reference, known.alternate), learned);
    }
    for (stored, own) in [("0 0 a G A", "0 0 b G A"), ("1 5 . G A", "2 5 . G A"), ("1 5 . G A", "1 5 . G T")] {
        assert_refused(align(&[variant(stored)], &[variant(own)], false, &mut Vec::new()), "do not match");
    }
}
