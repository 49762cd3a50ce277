//! The time, storage and memory that a GWAS takes.

use veil_tests::cohort::Cohort;
use veil_tests::regression::{Model, statistics};
use veil_tests::{Home, Run, Server, Tsv};

use crate::figures::{at_most, show};
use crate::optional::installed;
use crate::threads;

/// Returns the target for the stored bytes of one genotype, which is higher if any call is missing.
fn bytes_allowed(missing: f64) -> f64 {
    if missing > 0.0 { 42.0 } else { 30.0 }
}

/// Measures a study of the usual size, with and without missing calls, beside PLINK on the plaintext.
pub fn usual() {
    for missing in [0.02, 0.0] {
        println!("1,000 people x 131,071 variants x 3 covariates, {}% missing calls", 100.0 * missing);
        let server = Server::start();
        let cohort = Cohort::simulate(1, 1000, 131_071, 3, missing);
        let home = server.owner();
        let files = cohort.write(&home, "study");
        let expected = statistics(&cohort, Model::Logistic);
        let upload = home.ok(&format!("upload genotypes study {files}"));
        at_most("upload", upload.seconds, "s", 60.0);
        at_most("stored for each genotype", server.stored_bytes() as f64 / 131_071e3, "B", bytes_allowed(missing));
        let first = home.ok("gwas study --pheno-name disease");
        let again = home.ok("gwas study --pheno-name disease");
        at_most("gwas, making its keys", first.seconds, "s", 60.0);
        at_most("gwas, with its keys on the server", again.seconds, "s", 60.0);
        show("largest error in z", 1e6 * Tsv::parse(&again.stdout).expect("Z_STAT", &expected, 1e-3), "/1e6");
        at_most("client's peak memory", upload.peak_megabytes.max(first.peak_megabytes), "MB", 2000.0);
        at_most("server's peak memory", server.peak_megabytes(), "MB", 2000.0);
        home.write("later.pheno", cohort.sheet(&[("weight".to_owned(), &cohort.height)]));
        at_most("adding a trait", home.ok("upload phenotypes study --pheno later.pheno").seconds, "s", 3.0);
        if missing > 0.0 {
            beside_plink(server, home, &files, |run| Tsv::parse(&run.stdout).expect("Z_STAT", &expected, 1e-3));
        } else {
            let job = |home: &Home| home.ok("gwas study --pheno-name disease").seconds;
            let home = threads::compare(server, home, "gwas", job);
            if installed("plink2", &["--version"]) {
                let plink = plink_seconds(&home, &files);
                show("plink2 --glm on the plaintext", plink, "s");
                at_most("gwas over plink2", again.seconds / plink, "x", 2.0);
            }
        }
    }
}

fn plink_seconds(home: &Home, files: &str) -> f64 {
    let options = "--1 --pheno-name disease --glm hide-covar --covar-variance-standardize";
    Run::of(&mut home.tool("plink2", &format!("{files} {options}"))).ok().seconds
}

/// Times the GWAS with each set of vector instructions that this processor has, in turns with PLINK, and takes the
/// best run of each. `largest_error` checks a run's results.
fn beside_plink(mut server: Server, mut home: Home, files: &str, largest_error: impl Fn(&Run) -> f64) {
    const RUNS: usize = 3;
    let has_plink = installed("plink2", &["--version"]);
    for instructions in ["avx2", "ifma"] {
        home.set("VEIL_INSTRUCTIONS", instructions);
        let probe = home.run("list");
        if probe.stderr.contains("VEIL_INSTRUCTIONS") {
            print!("{instructions} is not measured. {}", probe.stderr);
            continue;
        }
        server.home.set("VEIL_INSTRUCTIONS", instructions);
        server = server.restart();
        home.set("VEIL_SERVER", &server.url);

        let mut gwas = f64::INFINITY;
        let mut plink = f64::INFINITY;
        let mut error = 0f64;
        for _ in 0..RUNS {
            let run = home.ok("gwas study --pheno-name disease");
            gwas = gwas.min(run.seconds);
            error = error.max(largest_error(&run));
            if has_plink {
                plink = plink.min(plink_seconds(&home, files));
            }
        }
        show(&format!("{instructions}: gwas, with its keys on the server"), gwas, "s");
        show(&format!("{instructions}: largest error in z"), 1e6 * error, "/1e6");
        at_most(&format!("{instructions}: server's peak memory"), server.peak_megabytes(), "MB", 2000.0);
        if has_plink {
            show(&format!("{instructions}: plink2 --glm on the plaintext"), plink, "s");
            at_most(&format!("{instructions}: gwas over plink2"), gwas / plink, "x", 2.0);
        }
    }
}

/// Measures how the time grows with ten times the variants.
pub fn scaling() {
    let [usual, large] = [131_071, 1_310_710].map(|variants| {
        let server = Server::start();
        let cohort = Cohort::simulate(1, 1000, variants, 3, 0.0);
        let home = server.owner();
        let files = cohort.write(&home, "study");
        let expected = statistics(&cohort, Model::Logistic);
        // Leaves its memory to the page cache.
        drop(cohort);
        let upload = home.ok(&format!("upload genotypes study {files}"));
        let run = home.ok("gwas study --pheno-name disease");
        Tsv::parse(&run.stdout).expect("Z_STAT", &expected, 1e-3);
        show(&format!("1,000 x {variants}: upload"), upload.seconds, "s");
        show("gwas, making its keys", run.seconds, "s");
        at_most("client's peak memory", upload.peak_megabytes.max(run.peak_megabytes), "MB", 2000.0);
        at_most("server's peak memory", server.peak_megabytes(), "MB", 2000.0);
        run.seconds
    });
    at_most("gwas, over its time at a tenth of the size", large / usual, "x", 12.0);
}

/// Measures the storage of very small, wide and tall cohorts.
pub fn shapes() {
    let shapes = [(10, 100, 0.1), (245, 10_643, 0.0), (1025, 33_000, 0.0), (17_000, 50, 0.02), (100_000, 100, 0.0)];
    for (people, variants, missing) in shapes {
        let server = Server::start();
        let cohort = Cohort::simulate(2, people, variants, 3, missing);
        let home = server.owner();
        home.ok(&format!("upload genotypes study {}", cohort.write(&home, "study")));
        let allowed = 2.5 * bytes_allowed(missing) * (people * variants) as f64 / 1e6 + 60.0;
        at_most(&format!("{people} x {variants}, stored"), server.stored_bytes() as f64 / 1e6, "MB", allowed);
        let run = home.ok("gwas study --pheno-name height");
        Tsv::parse(&run.stdout).expect("Z_STAT", &statistics(&cohort, Model::Linear), 1e-3);
    }
}
