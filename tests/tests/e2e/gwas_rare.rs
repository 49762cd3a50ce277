//! Saddle-point tests, for rare variants in studies with few cases.

use veil_input::{FileSource, GenotypeFiles};
use veil_tests::cohort::{Cohort, MISSING};
use veil_tests::{Home, Run, Server, Tsv, files_in, shared};

/// Checks `veil gwas OPTIONS --spa` against the per-person reference, which gets the arguments `reference`. It compares
/// the variants that the reference lists, from a minor allele count of 20 on.
fn expect_reference(home: &Home, options: &str, reference: &str) {
    let script = shared("reference/saddle_point.py");
    let mut python = home.tool("python3", "-B");
    let expected = Tsv::parse(&Run::of(python.arg(script).args(reference.split(' '))).ok().stdout);
    let results = Tsv::parse(&home.ok(&format!("gwas {options} --spa")).stdout);
    let ids = results.texts("ID");
    let [frequencies, calls, betas, p_values] = ["A1_FREQ", "OBS_CT", "BETA", "P"].map(|name| results.numbers(name));

    let mut compared = 0;
    let mut p_error: f64 = 0.0;
    let mut beta_error: f64 = 0.0;
    for ((id, beta), p) in expected.texts("ID").into_iter().zip(expected.numbers("BETA")).zip(expected.numbers("P")) {
        let row = ids.iter().position(|&own| own == id).unwrap();
        let frequency = frequencies[row].unwrap();
        assert!(betas[row].unwrap().abs() < 20.0, "{:?}", results.rows[row]);
        if 2.0 * calls[row].unwrap() * frequency.min(1.0 - frequency) < 19.99 {
            continue;
        }
        compared += 1;
        p_error = p_error.max((p_values[row].unwrap() / p.unwrap()).log10().abs());
        beta_error = beta_error.max(beta.map_or(0.0, |beta| (betas[row].unwrap() / beta - 1.0).abs()));
        assert!(p_error <= 0.25 && beta_error <= 0.1, "{:?} should have {beta:?} and {p:?}", results.rows[row]);
    }
    assert!(compared >= 10);
    println!("{options}: {compared} variants, log10 p within {p_error:.3}, BETA within {:.1}%", 100.0 * beta_error);
}

#[test]
#[cfg_attr(not(all(has_shared, has_scipy)), ignore = "needs ../shared, scipy and pandas")]
fn one_case_in_a_hundred_matches_the_reference() {
    let server = Server::start();
    let home = server.owner();
    let cohort = Cohort::unbalanced(41, 4000, 500, 5, 0.01, 0.02);
    home.ok(&format!("upload genotypes study {}", cohort.write(&home, "study")));
    expect_reference(&home, "study --pheno-name disease", "study study.pheno disease study.covar c1,c2");
}

#[test]
#[cfg_attr(not(all(has_shared, has_scipy)), ignore = "needs ../shared, scipy and pandas")]
fn the_regenie_set_matches_the_reference() {
    let server = Server::start();
    let home = server.owner();
    for file in files_in(&shared("data/genotypes/regenie")) {
        home.fetch(file);
    }
    home.ok("upload genotypes study --bfile example --pheno phenotype_bin.txt --covar covariates.txt");
    expect_reference(&home, "study --pheno-name Y1", "example phenotype_bin.txt Y1 covariates.txt V1,V2,V3");
}

#[test]
fn null_variants_give_few_hits_whoever_is_untyped() {
    const VARIANTS: usize = 1000;
    let mut cohort = Cohort::unbalanced(42, 2000, 2 * VARIANTS, 0, 0.015, 0.0);
    // The second half of the variants is untyped in most controls.
    for calls in &mut cohort.calls[VARIANTS..] {
        for person in (0..2000).filter(|&person| person % 4 > 0 && cohort.disease[person] == 0.0) {
            calls[person] = MISSING;
        }
    }
    let server = Server::start();
    let home = server.owner();
    home.ok(&format!("upload genotypes study {}", cohort.write(&home, "study")));
    let hits = |run: &Run, threshold: f64| {
        let p_values = Tsv::parse(&run.stdout).numbers("P");
        let count = |half: &[Option<f64>]| half.iter().flatten().filter(|&&p| p < threshold).count();
        [count(&p_values[..VARIANTS]), count(&p_values[VARIANTS..])]
    };

    let plain = home.ok("gwas study --pheno-name disease --no-covar");
    assert!(plain.stderr.contains("--spa") && hits(&plain, 1e-3)[0] > 5, "{}", plain.stderr);
    let run = home.ok("gwas study --pheno-name disease --no-covar --spa");
    assert!(run.stderr.contains("with saddle-point tests") && !run.stderr.contains("--spa"), "{}", run.stderr);
    // Each half should have 1 hit and 50 at these thresholds, or a few less since rare variants have few outcomes.
    assert!(hits(&run, 1e-3).iter().all(|&count| count <= 4), "{:?}", hits(&run, 1e-3));
    assert!(hits(&run, 0.05).iter().all(|count| (25..=75).contains(count)), "{:?}", hits(&run, 0.05));
    home.run("gwas study --pheno-name disease --spa --one-shot").fails(&["need the full fit"]);
}

#[test]
fn the_overview_says_which_traits_need_them() {
    let home = Home::empty();
    let mut cohort = Cohort::simulate(44, 100, 2, 0, 0.0);
    for (cases, needs_spa) in [(19, true), (20, false), (80, false), (81, true)] {
        cohort.disease = (0..100).map(|person| f64::from(person < cases)).collect();
        cohort.write(&home, "study");
        let source = |extension: &str| Box::new(FileSource::new(home.path(&format!("study.{extension}"))));
        let files = GenotypeFiles::Plink { bed: source("bed"), bim: source("bim"), fam: source("fam") };
        let read = veil_client::gwas::Cohort::read(files, Some(&*source("pheno")), None, &Default::default()).unwrap();
        let found: Vec<bool> = read.overview().columns.iter().map(|column| column.needs_spa).collect();
        assert_eq!(found, [needs_spa, false], "{cases} cases");
    }
}

#[test]
fn a_batch_that_stores_its_controls_as_ones_gives_the_same_tests() {
    let mut cohort = Cohort::unbalanced(43, 600, 60, 3, 0.08, 0.02);
    cohort.disease[400..].fill(0.0);
    let server = Server::start();
    let home = server.owner();
    // The disease is coded 1/2, and the last 200 people have no 2.
    for (name, people, append) in [("whole", 0..600, ""), ("parts", 400..600, ""), ("parts", 0..400, "--append")] {
        let batch = cohort.slice(people);
        let files = batch.write(&home, "batch");
        let coded: Vec<f64> = batch.disease.iter().map(|disease| disease + 1.0).collect();
        home.write("batch.pheno", batch.sheet(&[("disease".to_owned(), &coded)]));
        home.ok(&format!("upload genotypes {name} {files} {append}"));
    }
    let [whole, parts] = ["whole", "parts"].map(|name| home.ok(&format!("gwas {name} --covar-name c1 --spa")));
    assert!(parts.stderr.contains("they count as controls"), "{}", parts.stderr);
    // The encryption's error moves the figures of a variant with few carriers by about 1% from run to run.
    for column in ["BETA", "Z_STAT"] {
        Tsv::parse(&parts.stdout).expect(column, &Tsv::parse(&whole.stdout).numbers(column), 0.15);
    }
}
