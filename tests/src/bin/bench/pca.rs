//! The time that principal components, polygenic scores and each person's figures take.

use std::fmt::Write;

use veil_tests::ancestry::{expect_components, structured_cohort};
use veil_tests::{Run, Server, Tsv};

use crate::figures::{at_least, at_most, show};
use crate::optional::installed;

/// Measures ten components of a study of four populations, and the other analyses that use the transposed product,
/// beside PLINK on the plaintext.
pub fn usual() {
    for missing in [0.02, 0.0] {
        println!("1,000 people x 28,500 variants, {}% missing calls", 100.0 * missing);
        let server = Server::start();
        let cohort = structured_cohort(1, 1000, 28_500, 0.01, missing);
        let home = server.owner();
        home.ok(&format!("upload genotypes study {}", cohort.write(&home, "study")));
        let mut weights = String::new();
        for (index, id) in cohort.variants.iter().enumerate() {
            writeln!(weights, "{id} {} {:.4}", ["A", "G"][index % 2], (index as f64).sin()).unwrap();
        }
        home.write("weights.txt", weights);

        let pca = home.ok("pca study --out veil");
        let (_, passes) = pca.stderr.split_once("converged at pass ").unwrap();
        at_most("ten components, making their keys", pca.seconds, "s", 60.0);
        show("passes", passes.lines().next().unwrap().parse().unwrap(), "");
        let score = home.ok("score study weights.txt");
        show("score", score.seconds, "s");
        let people = home.ok("stats study --people");
        show("stats --people", people.seconds, "s");
        at_most("client's peak memory", pca.peak_megabytes, "MB", 2000.0);
        at_most("server's peak memory", server.peak_megabytes(), "MB", 2000.0);

        if installed("plink2", &["--version"]) {
            let plink = |options| Run::of(&mut home.tool("plink2", &format!("--bfile study {options}"))).ok();
            show("plink2 --pca meanimpute on the plaintext", plink("--pca 11 meanimpute").seconds, "s");
            let agreement = expect_components(&home, "veil", "plink2");
            at_most("largest error in an eigenvalue", 100.0 * agreement.eigenvalue_error, "%", 1.0);
            at_least("lowest correlation of a well-separated component", 100.0 * agreement.correlation, "%", 99.0);
            plink("--score weights.txt cols=scoresums --missing sample-only");
            let sums = Tsv::parse(&home.read("plink2.sscore")).numbers("SCORE1_SUM");
            at_most(
                "largest error in a score",
                1e3 * Tsv::parse(&score.stdout).expect("SCORE1_SUM", &sums, 0.01),
                "/1e3",
                10.0,
            );
            let missing_calls = Tsv::parse(&home.read("plink2.smiss")).numbers("MISSING_CT");
            Tsv::parse(&people.stdout).expect("MISSING_CT", &missing_calls, 0.0);
        }
    }
}
