//! What several traits, saddle-point tests and a condition add to a GWAS's time, and how well rare variants are tested.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use veil_tests::cohort::Cohort;
use veil_tests::regression::{Model, statistics};
use veil_tests::{Home, Server, Tsv};

use crate::figures::{at_most, show};

const PEOPLE: usize = 1000;
const TRAITS: usize = 10;

/// The time of a GWAS whose evaluation keys are on the server.
fn later_run(home: &Home, options: &str) -> f64 {
    home.ok(&format!("gwas study {options}"));
    home.ok(&format!("gwas study {options}")).seconds
}

/// Draws quantitative traits named with `prefix` and a number. Each lacks about this share of its values.
fn draw_traits(prefix: &str, lacking: f64, rng: &mut StdRng) -> Vec<(String, Vec<f64>)> {
    let mut value = || if rng.random_bool(lacking) { f64::NAN } else { rng.random() };
    (0..TRAITS).map(|number| (format!("{prefix}{number}"), (0..PEOPLE).map(|_| value()).collect())).collect()
}

/// Times these traits in one run and in a run each, and gives the first time over the second.
fn together_over_apart(home: &Home, cohort: &mut Cohort, traits: &[(String, Vec<f64>)]) -> f64 {
    let names: Vec<&str> = traits.iter().map(|(name, _)| name.as_str()).collect();
    let apart: f64 = names.iter().map(|name| home.ok(&format!("gwas study --pheno-name {name}")).seconds).sum();
    let together = home.ok(&format!("gwas study --pheno-name {} --out r.tsv", names.join(","))).seconds;
    for (name, values) in traits {
        cohort.height.clone_from(values);
        Tsv::parse(&home.read(&format!("r.{name}.tsv"))).expect("Z_STAT", &statistics(cohort, Model::Linear), 1e-3);
    }
    show("ten quantitative traits, in a run each", apart, "s");
    show("the same in one run", together, "s");
    together / apart
}

/// Measures the options on a study of the usual size.
pub fn speed() {
    println!("Options, at 1,000 people x 131,071 variants x 3 covariates, 2% missing calls");
    let server = Server::start();
    let mut cohort = Cohort::simulate(1, PEOPLE, 131_071, 3, 0.02);
    let home = server.owner();
    let files = cohort.write(&home, "study");
    let rng = &mut StdRng::seed_from_u64(1);
    let complete = draw_traits("complete", 0.0, rng);
    let gapped = draw_traits("gapped", 0.05, rng);
    let mut columns = vec![("disease".to_owned(), &cohort.disease[..])];
    columns.extend(complete.iter().chain(&gapped).map(|(name, values)| (name.clone(), &values[..])));
    home.write("study.pheno", cohort.sheet(&columns));
    home.ok(&format!("upload genotypes study {files}"));

    let plain = later_run(&home, "--pheno-name disease");
    show("a binary trait", plain, "s");
    at_most("with --spa, over that", later_run(&home, "--pheno-name disease --spa") / plain, "x", 2.0);
    let conditional = later_run(&home, "--pheno-name disease --condition marker0rs");
    show("with --condition, over that", conditional / plain, "x");

    home.ok("gwas study --pheno-name complete0");
    at_most("one run over ten", together_over_apart(&home, &mut cohort, &complete), "x", 0.5);
    show("one run over ten, if each lacks other people", together_over_apart(&home, &mut cohort, &gapped), "x");
    at_most("server's peak memory", server.peak_megabytes(), "MB", 2000.0);
}

/// Counts the false hits of a study with few cases, in which no variant has an effect.
pub fn null_study() {
    const CASES: usize = 38;
    let case_count = |cohort: &Cohort| cohort.disease.iter().sum::<f64>() as usize;
    let draw = |seed, variants| Cohort::unbalanced(seed, 5000, variants, 0, CASES as f64 / 5000.0, 0.0);
    let mut cohort = (1..).map(|seed| draw(seed, 0)).find(|other| case_count(other) == CASES).unwrap();
    let genotyped = draw(0, 60_000);
    cohort.variants = genotyped.variants;
    cohort.calls = genotyped.calls;
    println!("5,000 people with {} cases x 60,000 variants, so 6 should have p < 1e-4", case_count(&cohort));
    let server = Server::start();
    let home = server.owner();
    home.ok(&format!("upload genotypes study {}", cohort.write(&home, "study")));
    let hits = |options: &str| {
        let results = Tsv::parse(&home.ok(&format!("gwas study --pheno-name disease {options}")).stdout);
        results.numbers("P").into_iter().flatten().filter(|&p| p < 1e-4).count() as f64
    };
    show("variants with p < 1e-4", hits(""), "");
    at_most("the same with --spa", hits("--spa"), "", 15.0);
}
