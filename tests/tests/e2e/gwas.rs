//! GWAS on simulated cohorts, against a plaintext model.

use veil_tests::cohort::{Cohort, MISSING};
use veil_tests::regression::{Model, statistics};
use veil_tests::{Home, Server, Tsv};

/// Runs a GWAS on the data set `study`, and checks every variant against the plaintext model.
fn analyse(home: &Home, options: &str, cohort: &Cohort, model: Model) -> Tsv {
    let results = Tsv::parse(&home.ok(&format!("gwas study {options}")).stdout);
    results.expect("Z_STAT", &statistics(cohort, model), 1e-3);
    assert_eq!(results.texts("ID"), cohort.variants);
    results
}

#[test]
fn every_model_matches_with_missing_calls_and_values() {
    let server = Server::start();
    let mut cohort = Cohort::simulate(1, 700, 301, 3, 0.05);
    // One variant is constant, one is never typed, and one has a single carrier.
    cohort.calls[5] = vec![2; 700];
    cohort.calls[6] = vec![MISSING; 700];
    cohort.calls[7] = vec![0; 700];
    cohort.calls[7][699] = 1;
    cohort.disease[3] = f64::NAN;
    cohort.height[4] = f64::NAN;
    cohort.covariates[1][9] = f64::NAN;
    let home = server.owner();
    home.ok(&format!("upload genotypes study {}", cohort.write(&home, "study")));

    analyse(&home, "--pheno-name height", &cohort, Model::Linear);
    let results = analyse(&home, "--pheno-name disease --manhattan m.svg --qq q.svg", &cohort, Model::Logistic);
    assert_eq!(results.header.join(" "), "#CHROM POS ID REF ALT A1 A1_FREQ OBS_CT BETA SE Z_STAT P LOG10P");
    assert_eq!(results.rows[5][3..], ["G", "A", "A", "1", "698", "NA", "NA", "NA", "NA", "NA"]);
    assert_eq!(results.rows[6][6..9], ["NA", "0", "NA"]);
    let known = (0..700).filter(|person| ![3, 9].contains(person)).map(|person| cohort.calls[0][person]);
    let known: Vec<f64> = known.filter(|&call| call != MISSING).map(f64::from).collect();
    assert_eq!(results.numbers("OBS_CT")[0], Some(known.len() as f64));
    assert!(
        (results.numbers("A1_FREQ")[0].unwrap() - known.iter().sum::<f64>() / 2.0 / known.len() as f64).abs() < 1e-6
    );
    assert!(["m.svg", "q.svg"].iter().all(|plot| home.read(plot).matches("<circle").count() > 200));

    cohort.covariates.truncate(1);
    analyse(&home, "--pheno-name disease --covar-name c1", &cohort, Model::Logistic);
}

#[test]
fn one_shot_matches_a_plaintext_model_of_itself() {
    let server = Server::start();
    let cohort = Cohort::simulate(2, 245, 400, 3, 0.02);
    let home = server.owner();
    home.ok(&format!("upload genotypes study {}", cohort.write(&home, "study")));
    analyse(&home, "--pheno-name disease --one-shot", &cohort, Model::OneShot);
}

#[test]
fn twenty_covariates_fit() {
    let server = Server::start();
    let cohort = Cohort::simulate(3, 500, 40, 20, 0.0);
    let home = server.owner();
    home.ok(&format!("upload genotypes study {}", cohort.write(&home, "study")));
    analyse(&home, "--pheno-name disease", &cohort, Model::Logistic);
}

#[test]
fn more_people_than_slots() {
    let server = Server::start();
    let cohort = Cohort::simulate(4, 20_000, 12, 1, 0.01);
    let home = server.owner();
    home.ok(&format!("upload genotypes study {}", cohort.write(&home, "study")));
    analyse(&home, "--pheno-name disease", &cohort, Model::Logistic);
    analyse(&home, "--pheno-name height", &cohort, Model::Linear);
}

#[test]
fn the_embedded_store_takes_vcf_and_the_fam_trait() {
    let home = Home::with_key();
    let cohort = Cohort::simulate(5, 150, 30, 0, 0.03);
    cohort.write(&home, "study");
    home.write("study.vcf", cohort.vcf());
    let vcf = "--vcf study.vcf --pheno study.pheno --pheno-name disease";
    for files in ["--bfile study", vcf, &format!("{vcf} --dosage")] {
        home.ok(&format!("upload genotypes study {files}"));
        assert!(home.ok("list").stdout.contains("150 x 30"));
        analyse(&home, "", &cohort, Model::Logistic);
        home.ok("delete study");
    }
    // The records of the deletions stay, and no segment does.
    let left: Vec<_> =
        home.path("store/segments").read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect();
    assert_eq!(left, ["journal"]);
}

#[test]
fn the_demo_finds_what_it_planted() {
    assert!(Home::empty().ok("demo").stdout.contains("Found 3 of 3"));
}
