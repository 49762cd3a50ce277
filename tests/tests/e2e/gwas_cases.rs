//! Small inputs of the kinds that people really bring, from `tests/cases/genotypes`.

use std::path::Path;

use veil_tests::{Home, Run, Tsv, files_in};

/// An owner with an embedded store, whose folder holds one case's files.
fn case(name: &str) -> Home {
    let home = Home::with_key();
    for file in files_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("cases/genotypes").join(name)) {
        home.fetch(file);
    }
    home
}

/// Uploads `g` with whichever of `p.tsv` and `c.tsv` the case has, and analyses it.
fn analyse(name: &str) -> Run {
    let home = case(name);
    let mut upload = "upload genotypes study --bfile g".to_owned();
    for (option, file) in [("--pheno", "p.tsv"), ("--covar", "c.tsv")] {
        if home.path(file).exists() {
            upload += &format!(" {option} {file}");
        }
    }
    home.ok(&upload);
    home.ok("gwas study")
}

fn column(run: &Run, name: &str) -> Vec<f64> {
    Tsv::parse(&run.stdout).numbers(name).into_iter().map(Option::unwrap).collect()
}

/// Checks the first values against the expected ones.
#[track_caller]
fn assert_starts_with(found: &[f64], expected: &[f64]) {
    let is_near = |(found, expected): (&f64, &f64)| (found - expected).abs() < 1e-3;
    assert!(found.len() >= expected.len() && found.iter().zip(expected).all(is_near), "{found:?} is not {expected:?}");
}

#[track_caller]
fn assert_says(run: &Run, words: &str) {
    assert!(run.stderr.contains(words), "expected {words:?}: {}", run.stderr);
}

/// The stored dosages of a data set's last variant.
fn stored_dosages(home: &Home, name: &str) -> Vec<f64> {
    home.ok(&format!("download {name} --out {name}-copy"));
    let vcf = home.read(&format!("{name}-copy.vcf"));
    vcf.lines().last().unwrap().split('\t').skip(9).map(|dosage| dosage.parse().unwrap()).collect()
}

#[test]
fn variants_untyped_in_most_controls_are_no_discoveries() {
    let run = analyse("missing-in-one-cohort");
    assert!(column(&run, "P").iter().all(|&p| p > 0.005), "{}", run.stdout);
    assert_says(&run, "missing calls that follow the trait");
}

#[test]
fn a_one_in_a_fam_file_is_a_control_in_either_order() {
    let home = case("controls-first-fam");
    for (first, second) in [("controls", "mixed"), ("mixed", "controls")] {
        home.ok(&format!("upload genotypes {first} --bfile {first}"));
        home.ok(&format!("upload genotypes {first} --bfile {second} --append"));
        assert_says(&home.ok(&format!("gwas {first}")), "40 people (10 cases)");
    }
}

#[test]
fn a_later_batch_settles_what_the_first_one_s_ones_mean() {
    let home = case("controls-first-fam");
    // The same controls from a phenotype file, and from a .fam file in which one of them is missing.
    for name in ["controls", "mixed"] {
        let fam = home.read(&format!("{name}.fam"));
        let rows: String = fam.lines().map(|line| line.replace(" 0 0 0 ", " ") + "\n").collect();
        home.write(&format!("{name}.pheno"), format!("FID IID y\n{rows}"));
    }
    home.ok("upload genotypes plain --bfile controls");
    home.ok("upload genotypes plain --bfile mixed --append");
    assert_says(&home.ok("upload genotypes late --bfile controls --pheno controls.pheno"), "every value of y is 1");
    home.ok("upload genotypes late --bfile mixed --pheno mixed.pheno --append");
    let late = home.ok("gwas late");
    assert_says(&late, "40 people (10 cases)");
    assert_starts_with(&column(&late, "Z_STAT"), &column(&home.ok("gwas plain"), "Z_STAT"));
    assert_eq!(home.ok("stats late --pheno-name y").stdout, home.ok("stats plain --pheno-name PHENO1").stdout);

    home.write("controls.fam", home.read("controls.fam").replacen("0 0 0 1", "0 0 0 0", 1));
    home.ok("upload genotypes gap --bfile controls");
    home.ok("upload genotypes gap --bfile mixed --append");
    assert_says(&home.ok("gwas gap"), "39 people (10 cases)");
}

#[test]
fn a_missing_code_does_not_make_a_binary_trait_quantitative() {
    let home = case("binary-with-missing-code");
    let upload = "upload genotypes study --bfile g --pheno";
    home.run(&format!("{upload} m999.tsv")).fails(&["m999.tsv, line 2, column t", "--missing-code -999"]);
    home.run(&format!("{upload} ukb.tsv")).fails(&["--missing-code -3,-1"]);
    home.ok(&format!("{upload} ukb.tsv --missing-code -3,-1"));
    assert_says(&home.ok("gwas study"), "56 people (24 cases)");
}

#[test]
fn true_and_false_are_a_binary_trait() {
    let home = case("true-false-trait");
    home.ok("upload genotypes study --bfile g --pheno tf.tsv");
    assert_says(&home.ok("gwas study"), "60 people (27 cases)");
}

#[test]
fn r_s_row_names_are_left_out() {
    let home = case("r-write-table");
    home.ok("upload genotypes study --bfile g --pheno rn.txt");
    home.ok("download study --out copy");
    assert!(home.read("copy.pheno").starts_with("FID\tIID\ty\ns1\ts1\t-0.16\ns2\ts2\t-1.23\n"));
}

#[test]
fn a_call_without_a_dosage_takes_its_genotype() {
    let home = case("dosage-gt-fallback");
    home.ok("upload genotypes study --vcf d.vcf --dosage --pheno y.tsv");
    assert_starts_with(&column(&home.ok("gwas study"), "Z_STAT")[2..], &[-1.59965, 0.323848]);
}

#[test]
fn an_uncalled_haploid_dosage_is_doubled() {
    let home = case("x-dosage-uncalled");
    home.ok("upload genotypes study --vcf d.vcf --dosage");
    assert_eq!(stored_dosages(&home, "study"), [1.9, 1.7, 0.8, 0.1, 1.0]);
}

#[test]
fn dosages_alone_on_x_are_doubled_for_known_males() {
    let home = case("x-dosage-ds-only");
    assert_says(&home.ok("upload genotypes unknown --vcf dx.vcf --dosage --pheno y.tsv"), "were not doubled");
    let rows: String = (1..=60).map(|person| format!("s{person} {}\n", 2 - person % 2)).collect();
    home.write("sex.txt", format!("IID SEX\n{rows}"));
    home.ok("upload genotypes known --vcf dx.vcf --dosage --pheno y.tsv --covar sex.txt");
    assert_starts_with(&stored_dosages(&home, "known"), &[0.116, 1.133, 2.0, 0.919]);
}

#[test]
fn two_codings_of_sex_are_both_named() {
    let home = case("append-sex-coding");
    let warning = "sex is coded 1/2 in one batch and 0/1 in another";
    home.ok("upload genotypes study --bfile A --pheno A.p --covar A.s");
    assert_says(&home.ok("upload genotypes study --bfile B --pheno B.p --covar B.s --append"), warning);
    assert_says(&home.ok("gwas study"), warning);
}

#[test]
fn variants_without_ids_match_by_position_and_alleles() {
    let home = case("append-no-ids");
    home.ok("upload genotypes study --bfile Ad --pheno A.p");
    home.ok("upload genotypes study --bfile Bd --pheno B.p --append");
    home.ok("upload genotypes study --bfile Bc --pheno B.p --append");
    home.ok("download study --out copy");
    // Sixty people take 15 bytes. Both later batches hold the same people, so they are stored alike.
    let stored = std::fs::read(home.path("copy.bed")).unwrap();
    let straight = std::fs::read(home.path("Bc.bed")).unwrap();
    assert_eq!(stored.len(), 3 + 4 * 45);
    for (stored, straight) in stored[3..].chunks(45).zip(straight[3..].chunks(15)) {
        assert_eq!([&stored[15..30], &stored[30..]], [straight; 2]);
    }
}

#[test]
fn an_allele_that_the_first_batch_lacks_is_learned() {
    let home = case("append-no-ids");
    home.write("Ad.bim", home.read("Ad.bim").replacen("A\tG", "0\tG", 1));
    home.ok("upload genotypes study --bfile Ad --pheno A.p");
    assert_says(
        &home.ok("upload genotypes study --bfile Bd --pheno B.p --append"),
        "4 variants with REF and ALT swapped",
    );
    assert_eq!(Tsv::parse(&home.ok("gwas study").stdout).texts("ALT"), ["A"; 4]);
    home.write("Bc.bim", home.read("Bc.bim").replacen("A\tG", "T\tG", 1));
    home.run("upload genotypes study --bfile Bc --pheno B.p --append").fails(&["is G/T, not G/A"]);
}

#[test]
fn a_constant_covariate_is_dropped() {
    assert_says(&analyse("constant-covariate"), "constant among the people analysed: sex");
}

#[test]
fn a_centre_with_only_controls_is_fitted() {
    let run = analyse("control-only-centre");
    assert_starts_with(&column(&run, "Z_STAT"), &[0.7942, 1.5397, -0.498, 0.2977]);
    assert_says(&run, "warning: separation: centre = c4");
}

#[test]
fn an_outlier_is_no_separation() {
    let run = analyse("outlier-age");
    assert_starts_with(&column(&run, "Z_STAT"), &[1.1612, 1.7007, -0.3346, 0.3135]);
    assert!(!run.stderr.contains("separation"), "{}", run.stderr);
}

#[test]
fn many_covariates_and_many_levels_fit() {
    assert_starts_with(&column(&analyse("covariates-23"), "Z_STAT"), &[0.40841, -0.21301, 1.11677]);
    assert_starts_with(&column(&analyse("levels-42"), "Z_STAT"), &[-1.03118, 0.210083, 2.81836]);
}

#[test]
fn hardy_weinberg_on_x_takes_females_and_the_fam_file_keeps_its_sexes() {
    let home = case("x-hwe");
    home.ok("upload genotypes study --bfile g");
    assert!(column(&home.ok("stats study"), "HWE_P").iter().all(|&p| p > 0.05));
    home.ok("download study --out copy");
    assert!(home.read("copy.fam").starts_with("s1\ts1\t0\t0\t1\t-9\ns2\ts2\t0\t0\t2\t-9\n"));
}

#[test]
fn hardy_weinberg_is_also_tested_among_controls() {
    let home = case("hwe-controls");
    home.ok("upload genotypes study --bfile g");
    for command in ["stats study", "stats study --pheno-name PHENO1"] {
        let run = home.ok(command);
        assert!(column(&run, "HWE_P")[0] < 1e-15);
        assert_starts_with(&column(&run, "CONTROL_HWE_P"), &[0.7875]);
    }
}

#[test]
fn poor_approximations_come_with_a_warning() {
    assert_says(&analyse("rare-unbalanced"), "too rare for the normal approximation");
    assert_says(&analyse("beta-one-step"), "BETA is one Newton step");
}

#[test]
fn saddle_point_tests_mend_those_approximations() {
    let [rare, large] = ["rare-unbalanced", "beta-one-step"].map(|name| {
        let home = case(name);
        home.ok("upload genotypes study --bfile g");
        home.ok("gwas study --spa")
    });
    assert!(!rare.stderr.contains("warning") && !large.stderr.contains("warning"));
    assert!((0.005..0.1).contains(&column(&rare, "P")[0]), "{}", rare.stdout);
    assert!((column(&large, "BETA")[0] / 2.506 - 1.0).abs() < 0.01, "{}", large.stdout);
}

#[test]
fn row_names_from_r_are_left_out() {
    let home = case("r-write-table");
    let named = home.read("rn.txt");
    let (header, rows) = named.split_once('\n').unwrap();
    let rows: Vec<_> = rows.lines().map(|row| row.split_once(' ').unwrap().1).collect();
    home.write("plain.txt", format!("{header}\n{}\n", rows.join("\n")));
    assert_says(&home.ok("upload genotypes named --bfile g --pheno rn.txt"), "R's row names");
    home.ok("upload genotypes plain --bfile g --pheno plain.txt");
    assert_starts_with(&column(&home.ok("gwas named"), "BETA"), &column(&home.ok("gwas plain"), "BETA"));
}
