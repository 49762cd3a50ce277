//! The tables and pictures of `veil gwas` and `veil stats`, as the next tool reads them.

use veil_tests::cohort::Cohort;
use veil_tests::regression::{Model, statistics};
use veil_tests::{Home, Run, Tsv};

/// The normal distribution's quantiles for intervals of 95% and of 99%.
const REACH_95: f64 = 1.959_964;
const REACH_99: f64 = 2.575_829;

fn home_of(cohort: &Cohort) -> Home {
    let home = Home::with_key();
    home.ok(&format!("upload genotypes study {}", cohort.write(&home, "study")));
    home
}

fn gunzip(home: &Home, file: &str) -> String {
    Run::of(&mut home.tool("gzip", &format!("-dc {file}"))).ok().stdout
}

/// For each row, what `finish` makes of the effect plus `reach` standard errors.
fn bounds(results: &Tsv, reach: f64, finish: fn(f64) -> f64) -> Vec<Option<f64>> {
    let rows = results.numbers("BETA").into_iter().zip(results.numbers("SE"));
    rows.map(|(beta, error)| Some(finish(beta? + reach * error?))).collect()
}

#[test]
fn several_traits_get_a_gzipped_table_each_with_intervals() {
    let mut cohort = Cohort::simulate(31, 600, 30, 1, 0.0);
    cohort.calls[5] = vec![0; 600];
    // The third variant all but decides the height, so its p-value is far below the smallest float.
    for (height, &call) in cohort.height.iter_mut().zip(&cohort.calls[2]) {
        *height += 150.0 * f64::from(call);
    }
    let home = home_of(&cohort);
    home.run("gwas study --pheno-name disease,height").fails(&["--out results.tsv writes results.disease.tsv"]);
    home.run("gwas study --pheno-name height --ci 95").fails(&["such as 0.95"]);
    home.ok("gwas study --pheno-name disease,height --ci 0.95 --out all.tsv.gz --qq qq.svg");
    assert!(home.read("qq.disease.svg").contains("disease, ") && home.read("qq.height.svg").contains("height, "));

    let disease = Tsv::parse(&gunzip(&home, "all.disease.tsv.gz"));
    disease.expect("Z_STAT", &statistics(&cohort, Model::Logistic), 1e-3);
    for (column, reach) in [("OR", 0.0), ("L95", -REACH_95), ("U95", REACH_95)] {
        disease.expect(column, &bounds(&disease, reach, f64::exp), 2e-4);
    }
    let logarithms: Vec<_> = disease.numbers("P").into_iter().map(|p| Some(-p?.log10())).collect();
    disease.expect("LOG10P", &logarithms, 1e-4);

    let height = Tsv::parse(&gunzip(&home, "all.height.tsv.gz"));
    assert_eq!(height.header[11..], ["P", "LOG10P", "L95", "U95"]);
    height.expect("U95", &bounds(&height, REACH_95, |bound| bound), 2e-3);
    // Far out, Student's tail is close to (1 + t^2 / n)^(-n / 2) over the root of pi n / 2, for n degrees of freedom.
    let t = statistics(&cohort, Model::Linear)[2].unwrap();
    let expected = 298.5 * (1.0 + t * t / 597.0).log10() + (std::f64::consts::PI * 298.5).log10() / 2.0;
    let found = height.numbers("LOG10P")[2].unwrap();
    assert!(expected > 400.0 && (found - expected).abs() < 0.05, "{found} is not {expected}");
    assert!(height.texts("P")[2].ends_with(&format!("e-{}", found.ceil())));
}

#[test]
fn a_comma_in_a_traits_name_makes_no_list() {
    let home = Home::with_key();
    let cohort = Cohort::simulate(32, 50, 5, 0, 0.0);
    let files = cohort.write(&home, "study");
    home.write("study.pheno", home.read("study.pheno").replace("height", "height,cm"));
    home.ok(&format!("upload genotypes study {files}"));
    let results = Tsv::parse(&home.ok("gwas study --pheno-name height,cm").stdout);
    results.expect("Z_STAT", &statistics(&cohort, Model::Linear), 1e-3);
}

#[test]
fn the_catalogs_layout_has_its_columns_and_its_metadata() {
    let home = Home::with_key();
    let mut cohort = Cohort::simulate(33, 200, 7, 1, 0.0);
    cohort.calls[1] = vec![0; 200];
    let files = cohort.write(&home, "study");
    let variants = [
        "2 rs1 0 10 a gt",
        "2 rs2 0 20 A G",
        "2 rs3 0 30 I D",
        "0 rs4 0 0 A G",
        "X 5 0 50 A G",
        "XY rs6 0 60 A G",
        "MT rs7 0 7 C T",
    ];
    home.write("study.bim", variants.join("\n") + "\n");
    home.ok(&format!("upload genotypes study {files}"));
    let plain = Tsv::parse(&home.ok("gwas study --pheno-name disease").stdout);
    let run = home.ok("gwas study --pheno-name disease --format gwas-ssf --ci 0.99 --out ssf.tsv.gz");
    assert!(run.stderr.contains("leaves out 3 variants of 7"), "{}", run.stderr);

    let table = Tsv::parse(&gunzip(&home, "ssf.tsv.gz"));
    assert_eq!(
        table.header.join(" "),
        "chromosome base_pair_location effect_allele other_allele odds_ratio standard_error effect_allele_frequency \
         p_value rsid n ci_upper ci_lower"
    );
    assert_eq!(table.rows[0][..4], ["2", "10", "A", "GT"]);
    assert_eq!(table.texts("chromosome"), ["2", "23", "23", "25"]);
    assert_eq!(table.texts("rsid"), ["rs1", "#NA", "rs6", "rs7"]);
    let of_written = |values: Vec<Option<f64>>| [0, 4, 5, 6].map(|row| values[row]);
    for (column, reach) in [("odds_ratio", 0.0), ("ci_lower", -REACH_99), ("ci_upper", REACH_99)] {
        table.expect(column, &of_written(bounds(&plain, reach, f64::exp)), 1e-3);
    }
    for (column, same) in [("standard_error", "SE"), ("effect_allele_frequency", "A1_FREQ"), ("p_value", "P")] {
        table.expect(column, &of_written(plain.numbers(same)), 1e-4);
    }

    let metadata = home.read("ssf.tsv.gz-meta.yaml");
    let digest = Run::of(&mut home.tool("md5sum", "ssf.tsv.gz")).ok().stdout;
    let cases = cohort.disease.iter().sum::<f64>();
    for line in [format!("data_file_md5sum: \"{}\"\n", &digest[..32]), format!("case_count: {cases}\n")] {
        assert!(metadata.contains(&line), "{metadata}");
    }
}

#[test]
fn stats_draws_a_bar_for_each_bin_that_holds_a_variant() {
    let mut cohort = Cohort::simulate(34, 100, 4, 0, 0.0);
    // Three are in perfect equilibrium, and the last far from it. They have two minor allele frequencies between them.
    for (calls, counts) in cohort.calls.iter_mut().zip([[81, 18, 1], [1, 18, 81], [25, 50, 25], [50, 0, 50]]) {
        *calls = (0..).zip(counts).flat_map(|(call, count)| vec![call; count]).collect();
    }
    let home = home_of(&cohort);
    home.ok("stats study --histograms quality.svg --out quality.tsv.gz");
    assert_eq!(Tsv::parse(&gunzip(&home, "quality.tsv.gz")).texts("ALT_FREQ"), ["0.1", "0.9", "0.5", "0.5"]);
    let picture = home.read("quality.svg");
    // These are the background, then the bars of missing calls, of frequencies, of p-values and of their tail.
    assert_eq!(picture.matches("<rect").count(), 1 + 1 + 2 + 2 + 1);
    assert!(picture.contains("Minor allele frequency"));
}
