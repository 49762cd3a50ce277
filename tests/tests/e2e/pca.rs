//! `veil pca`, against PLINK 2.

use veil_tests::ancestry::{expect_components, structured_cohort};
use veil_tests::cohort::{Cohort, MISSING};
use veil_tests::{Daemon, Home, Nats, Run, Server, Tsv, files_in, shared};

/// Checks `veil pca study` against PLINK on the files PREFIX, and gives the number of well-separated components.
#[track_caller]
fn expect_plink(home: &Home, prefix: &str, count: usize, filters: &str, options: &str) -> usize {
    Run::of(&mut home.tool("plink2", &format!("--bfile {prefix} {filters} --pca {} meanimpute", count + 1))).ok();
    let said = home.ok(&format!("pca study --count {count} --out veil {filters} {options}")).stderr;
    assert!(said.contains("converged at pass"), "{said}");
    let agreement = expect_components(home, "veil", "plink2");
    println!("{prefix} {filters}: {agreement:?}\n{said}");
    agreement.separated
}

/// The genomic inflation factor of `veil gwas study OPTIONS`.
fn inflation(home: &Home, options: &str) -> f64 {
    let said = home.ok(&format!("gwas study {options}")).stderr;
    said.split_once("(lambda) ").unwrap().1.lines().next().unwrap().parse().unwrap()
}

/// The texts of a picture.
fn labels(svg: &str) -> Vec<&str> {
    svg.split("</text>").filter_map(|piece| Some(piece.rsplit_once('>')?.1.trim())).collect()
}

#[test]
#[cfg_attr(not(has_plink2), ignore = "needs plink2")]
fn stored_components_of_several_batches_remove_the_confounding() {
    let server = Server::start();
    let home = server.owner();
    let mut cohort = structured_cohort(1, 380, 4000, 0.03, 0.02);
    // Only the first batch has missing calls, and one variant does not vary.
    for call in cohort.calls.iter_mut().flat_map(|calls| &mut calls[256..]).filter(|call| **call == MISSING) {
        *call = 1;
    }
    cohort.calls[7].fill(2);
    cohort.write(&home, "all");
    home.ok(&format!("upload genotypes study {}", cohort.slice(0..256).write(&home, "first")));
    home.ok(&format!("upload genotypes study {} --append", cohort.slice(256..380).write(&home, "second")));
    let before = inflation(&home, "--pheno-name disease");

    assert_eq!(expect_plink(&home, "all", 10, "", "--store --plot batches.svg"), 3);
    let picture = home.read("batches.svg");
    assert!(["Scree plot", "PC1", "PC4", "batch"].iter().all(|label| labels(&picture).contains(label)));
    assert!(picture.matches("<circle").count() > 700);
    let after = inflation(&home, "--pheno-name disease");
    println!("lambda went from {before} to {after}");
    assert!(before > 2.0 && after < 1.1);

    // A batch that is left out of new components does not keep the old ones.
    let said = home.ok("pca study --count 1 --remove second.fam --out first --store").stderr;
    assert!(said.contains("leaves out 124 samples") && said.contains("older covariates from PC2 on"), "{said}");
    let said = home.ok("gwas study --pheno-name height --covar-name PC1").stderr;
    assert!(said.contains("256 people; 124 left out"), "{said}");
}

#[test]
#[cfg_attr(not(all(has_plink2, has_nats)), ignore = "needs plink2 and nats-server")]
fn filters_and_sex_chromosomes_are_left_out_on_workers_too() {
    let nats = Nats::start();
    let server = Server::start_in(Home::empty(), &nats.option());
    let _worker = Daemon::worker(server.admit(Home::empty(), &server.token("--role worker")), &nats.option());
    let home = server.owner();
    let cohort = structured_cohort(2, 128, 1000, 0.2, 0.03);
    let files = cohort.write(&home, "study");
    home.write("study.bim", home.read("study.bim").replace("\n22\t", "\nX\t"));
    home.write("remove.txt", home.read("study.fam").lines().step_by(9).collect::<Vec<_>>().join("\n"));
    home.ok(&format!("upload genotypes study {files}"));
    let filters = "--remove remove.txt --mind 0.04 --geno 0.05 --maf 0.1";
    assert_eq!(expect_plink(&home, "study", 3, filters, "--store --plot disease.svg --color-by disease"), 3);
    assert!(["disease", "case", "control"].iter().all(|label| labels(&home.read("disease.svg")).contains(label)));

    // Those who were left out have no components, so an analysis that adjusts for them leaves them out too.
    let people = Tsv::parse(&home.read("veil.eigenvec")).rows.len();
    let said = home.ok("gwas study --pheno-name height").stderr;
    assert!(
        said.contains("PC1, PC2, PC3") && said.contains(&format!("{people} people; {} left", 128 - people)),
        "{said}"
    );
    home.ok("pca study --count 2 --out two --plot height.svg --color-by height");
    assert_eq!(labels(&home.read("height.svg")).iter().filter(|label| label.starts_with("up to 1")).count(), 4);
}

#[test]
#[cfg_attr(not(all(has_shared, has_plink2)), ignore = "needs ../shared and plink2")]
fn the_public_sets() {
    for (folder, prefix) in [("saige", "saige"), ("regenie", "example")] {
        let home = Home::with_key();
        for file in files_in(&shared(&format!("data/genotypes/{folder}"))) {
            home.fetch(file);
        }
        home.ok(&format!("upload genotypes study --bfile {prefix}"));
        expect_plink(&home, prefix, 10, "", "");
    }
}

#[test]
fn it_says_when_it_has_not_converged_and_refuses_what_cannot_be() {
    let home = Home::with_key();
    let mut cohort = Cohort::simulate(3, 30, 60, 0, 0.0);
    cohort.calls[1] = cohort.calls[0].clone();
    home.ok(&format!("upload genotypes study {}", cohort.write(&home, "study")));
    home.run("pca study --out rough --max-passes 2 --store").fails(&["have not converged by pass 2", "not stored"]);
    assert_eq!(home.read("rough.eigenval").lines().count(), 10);
    assert!(home.ok("gwas study --pheno-name height").stderr.contains("covariates: none"));

    home.write("twins.txt", "marker0rs marker1rs");
    let said = home.ok("pca study --out twins --count 2 --extract twins.txt").stderr;
    assert!(said.contains("from PC2 on, so those are arbitrary") && said.contains("from only 30 founders"), "{said}");
    for (options, cause) in [
        ("--count 0", "from 1 to 100"),
        ("--count 30", "at most 29 components"),
        ("--count 3 --extract twins.txt", "at most 2 components"),
        ("--max-passes 1", "from 2 to 200"),
        ("--plot a.svg --color-by eyes", "no column named eyes"),
    ] {
        home.run(&format!("pca study --out refused {options}")).fails(&[cause]);
    }
    home.run("pca study --out absent/pcs").fails(&["its folder does not exist"]);
    assert!(!home.path("refused.eigenvec").exists());
}
