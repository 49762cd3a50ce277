//! An upload of genotypes, beside the first release's.

use veil_tests::cohort::Cohort;
use veil_tests::regression::{Model, statistics};
use veil_tests::{Home, Tsv};

use crate::figures::{at_least, at_most, show};
use crate::released;

/// The number of times that each of the two uploads. It is odd, so that one of them is the median.
const TURNS: usize = 3;

/// What one upload to a new server took.
struct Turn {
    upload_seconds: f64,
    /// The first analysis shows whether an upload has only put work off.
    first_gwas_seconds: f64,
    client_megabytes: f64,
    server_megabytes: f64,
}

/// Uploads the cohort, and checks what was stored by a GWAS. Client and server both run the command of `new_home`.
fn take_turn(new_home: impl Fn() -> Home, cohort: &Cohort, check: impl Fn(&Tsv)) -> Turn {
    let (server, home) = released::server_and_owner(new_home);
    let files = cohort.write(&home, "study");
    let upload = home.ok(&format!("upload genotypes study {files}"));
    let server_megabytes = server.peak_megabytes();
    let gwas = home.ok("gwas study --pheno-name disease");
    check(&Tsv::parse(&gwas.stdout));
    Turn {
        upload_seconds: upload.seconds,
        first_gwas_seconds: gwas.seconds,
        client_megabytes: upload.peak_megabytes,
        server_megabytes,
    }
}

fn sorted(turns: &[Turn], figure: impl Fn(&Turn) -> f64) -> Vec<f64> {
    let mut figures: Vec<_> = turns.iter().map(figure).collect();
    figures.sort_by(f64::total_cmp);
    figures
}

/// Prints the times of one command's turns, and returns the median upload's.
fn show_times(name: &str, turns: &[Turn]) -> f64 {
    let uploads = sorted(turns, |turn| turn.upload_seconds);
    show(&format!("{name}: upload, median"), uploads[TURNS / 2], "s");
    show(&format!("{name}: upload, fastest"), uploads[0], "s");
    show(&format!("{name}: upload, slowest"), uploads[TURNS - 1], "s");
    let analyses = sorted(turns, |turn| turn.first_gwas_seconds);
    show(&format!("{name}: first gwas after it, median"), analyses[TURNS / 2], "s");
    uploads[TURNS / 2]
}

/// Times this build and the release in turns, so that a busy moment on the machine counts against neither.
pub fn beside_release() {
    let Some(release) = released::binary() else { return };
    println!("1,000 people x 131,071 variants x 3 covariates, 2% missing calls");
    let cohort = Cohort::simulate(1, 1000, 131_071, 3, 0.02);
    let expected = statistics(&cohort, Model::Logistic);
    let check = |results: &Tsv| {
        results.expect("Z_STAT", &expected, 1e-3);
    };
    let mut of_release = Vec::new();
    let mut of_this_build = Vec::new();
    for _ in 0..TURNS {
        of_release.push(take_turn(|| Home::for_binary(&release), &cohort, check));
        of_this_build.push(take_turn(Home::empty, &cohort, check));
    }
    let release_seconds = show_times("release", &of_release);
    let seconds = show_times("this build", &of_this_build);
    at_least("upload, the release's time over this build's", release_seconds / seconds, "x", 1.5);
    at_most("client's peak memory", sorted(&of_this_build, |turn| turn.client_megabytes)[TURNS - 1], "MB", 2000.0);
    at_most("server's peak memory", sorted(&of_this_build, |turn| turn.server_megabytes)[TURNS - 1], "MB", 2000.0);
}
