//! Traits and covariates that are added to a study after its genotypes.

use std::{fs, thread};

use serde_json::Value;
use veil_tests::cohort::Cohort;
use veil_tests::regression::{Model, statistics};
use veil_tests::{Daemon, Home, Nats, Proxy, Run, Server, Tollgate, Tsv, eventually};

use crate::contributors::site;
use crate::fixtures::{copy_of, fixtures};
use crate::secrecy::{holds, host_files};

/// Writes a cohort's files under `prefix`, with no trait in the .fam file. Gives the option that uploads its genotypes.
fn genotypes_alone(cohort: &Cohort, home: &Home, prefix: &str) -> String {
    cohort.write(home, prefix);
    let fam: String = cohort.people.iter().map(|id| format!("{id} {id} 0 0 0 -9\n")).collect();
    home.write(&format!("{prefix}.fam"), fam);
    format!("--bfile {prefix}")
}

/// Runs a GWAS of `study`, checks it against the plaintext model, and gives its messages.
#[track_caller]
fn expect_gwas(home: &Home, options: &str, cohort: &Cohort, model: Model) -> String {
    let run = home.ok(&format!("gwas study {options}"));
    Tsv::parse(&run.stdout).expect("Z_STAT", &statistics(cohort, model), 1e-3);
    run.stderr
}

/// Checks one column of a downloaded file. NaN stands for NA.
#[track_caller]
fn expect_column(home: &Home, file: &str, column: &str, values: &[f64]) {
    let expected: Vec<_> = values.iter().map(|&value| Some(value).filter(|value| !value.is_nan())).collect();
    Tsv::parse(&home.read(file)).expect(column, &expected, 1e-4);
}

fn batch_ids(home: &Home) -> Vec<String> {
    let listed: Value = serde_json::from_str(&home.ok("list study --json").stdout).unwrap();
    listed[0]["batches"].as_array().unwrap().iter().map(|batch| batch["id"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn columns_are_added_and_replaced_across_batches_and_outlive_a_backup() {
    let server = Server::start();
    let mut cohort = Cohort::simulate(21, 150, 40, 1, 0.02);
    let home = server.owner();
    home.ok(&format!("upload genotypes study {}", genotypes_alone(&cohort.slice(0..60), &home, "a")));
    home.ok(&format!("upload genotypes study --append {}", genotypes_alone(&cohort.slice(60..150), &home, "b")));
    let heterozygotes = |calls: &Vec<u8>| Some(calls.iter().filter(|&&call| call == 1).count() as f64);
    let expected: Vec<_> = cohort.calls.iter().map(heterozygotes).collect();
    Tsv::parse(&home.ok("stats study").stdout).expect("HET_CT", &expected, 0.0);
    home.run("gwas study").fails(&["no trait", "veil upload phenotypes"]);
    let genotype_batches = batch_ids(&home);

    cohort.disease[70] = f64::NAN;
    cohort.write(&home, "all");
    home.ok("upload phenotypes study --pheno all.pheno --covar all.covar");
    expect_gwas(&home, "--pheno-name disease", &cohort, Model::Logistic);
    home.ok("release budget study --epsilon 3");
    home.ok("release count study --epsilon 1 --pheno-name disease");

    // A replaced column frees its space, and whoever has no row any more has no value.
    let stored_before = server.stored_bytes();
    cohort.height.reverse();
    home.write("new.pheno", cohort.slice(1..150).sheet(&[("HEIGHT".to_owned(), &cohort.height[1..])]));
    cohort.height[0] = f64::NAN;
    // Given in a phenotype file, a covariate is still adjusted for.
    cohort.covariates[0].reverse();
    home.write("c1.pheno", cohort.sheet(&[("c1".to_owned(), &cohort.covariates[0])]));
    home.ok("upload phenotypes study --pheno c1.pheno");
    let replacing = home.ok("upload phenotypes study --pheno new.pheno").stderr;
    assert!(replacing.contains("height replaces what is stored of it for 150 people"), "{replacing}");
    assert!(server.stored_bytes().abs_diff(stored_before) < 10_000);
    assert_eq!(batch_ids(&home)[..2], genotype_batches);
    assert!(home.ok("list").stdout.contains("150 x 40"));
    expect_gwas(&home, "--pheno-name height", &cohort, Model::Linear);

    // A file about one batch leaves the other's values alone.
    cohort.disease[..60].reverse();
    home.write("a.pheno", cohort.slice(0..60).sheet(&[("disease".to_owned(), &cohort.disease[..60])]));
    assert!(home.ok("upload phenotypes study --pheno a.pheno").stderr.contains("stays as it is for the 90 people"));
    home.ok("verify");
    home.ok("backup copy.veil");
    home.ok("delete study");
    assert_eq!(server.stored_bytes(), 0);

    home.ok("restore copy.veil");
    assert!(home.ok("release budget study").stdout.starts_with("Budget 3, spent 1"));
    home.ok("download study --out copy");
    expect_column(&home, "copy.pheno", "disease", &cohort.disease);
    expect_column(&home, "copy.pheno", "height", &cohort.height);
    expect_column(&home, "copy.covar", "c1", &cohort.covariates[0]);

    // A batch's later columns go with it. The other batch's three take 5.1 MB.
    home.ok(&format!("delete study --batch {}", batch_ids(&home)[0]));
    let listed: Value = serde_json::from_str(&home.ok("list study --json").stdout).unwrap();
    let later = listed[0]["batches"].as_array().unwrap().iter().filter(|batch| batch["rows"] == 0);
    assert!(later.map(|batch| batch["bytes"].as_u64().unwrap()).sum::<u64>() < 5_500_000, "{listed}");
    expect_gwas(&home, "--pheno-name height", &cohort.slice(60..150), Model::Linear);
}

#[test]
fn a_site_adds_columns_to_its_own_people_and_to_nobody_else() {
    let server = Server::start();
    let proxy = Proxy::to(&server.url);
    let mut cohort = Cohort::simulate(22, 140, 30, 1, 0.0);
    // Far from 0, a covariate shows whether a batch that lacks it disturbs the model.
    cohort.covariates[0].iter_mut().for_each(|year| *year += 1970.0);
    let mut owner = server.owner();
    owner.set("VEIL_SERVER", &proxy.url);
    owner.ok(&format!("upload genotypes study {}", genotypes_alone(&cohort.slice(0..40), &owner, "own")));
    let north = site(&owner, "study", "north");
    let south = site(&owner, "study", "south");
    cohort.slice(40..100).write(&north, "own");
    let add = "upload phenotypes study --invitation invitation --pheno own.pheno --covar own.covar";
    north.run(add).fails(&["no genotypes"]);
    for (site, people) in [(&north, 40..100), (&south, 100..140)] {
        let genotypes = genotypes_alone(&cohort.slice(people), site, "own");
        site.ok(&format!("upload genotypes study --invitation invitation {genotypes}"));
    }
    north.ok(add);
    let wire = proxy.take();
    assert!(holds(&wire, "height") && !holds(&wire, "patient") && !holds(&host_files(&server), "patient"));
    // Compression would hide ids from that search. Records of types 31 and 32 hold them, and must be sealed, in a 30.
    assert!(
        holds(&wire, b"VEIL\x1e\0\x01\0") && !holds(&wire, b"VEIL\x1f\0\x01\0") && !holds(&wire, b"VEIL\x20\0\x01\0")
    );

    let messages = expect_gwas(&owner, "--pheno-name disease", &cohort.slice(40..100), Model::Logistic);
    assert!(messages.contains("80 people are left out, because their whole batch has no disease"), "{messages}");

    // South can neither name north's people, nor send north's upload as its own.
    south.fetch(north.path("own.pheno"));
    south.run("upload phenotypes study --invitation invitation --pheno own.pheno").fails(&["match nobody"]);
    let token = |site: &Home| {
        veil_client::Invitation::from_bytes(&fs::read(site.path("invitation")).unwrap()).unwrap().token().to_owned()
    };
    let owners_token = server.token("--role owner --owner default");
    let path = format!("/v1/batches/{}/header", batch_ids(&owner)[3]);
    let (_, header) = server.request("GET", &format!("{path}?phenotypes=true"), Some(&owners_token), b"");
    let begin = |site| server.request("POST", "/v1/datasets/study/uploads?append=true", Some(&token(site)), &header).0;
    assert_eq!([begin(&south), begin(&north)], [403, 201]);

    // A client from before later columns reads every header in this way, and so stops with a reason.
    let (status, refusal) = server.request("GET", &path, Some(&owners_token), b"");
    assert!(status == 409 && String::from_utf8(refusal).unwrap().contains("needs a newer Veil"));

    // Sites that cannot see each other's files may disagree on what a column holds.
    cohort.slice(100..140).write(&south, "own");
    south.write("coarse.covar", format!("IID c1\n{} early\n", cohort.people[100]));
    south.ok(&add.replace("own.covar", "coarse.covar"));
    owner.run("gwas study --pheno-name height").fails(&["c1 holds numbers in one batch and categories in another"]);
    south.ok(add);
    owner.run("upload phenotypes study --covar own.covar --categorical c1").fails(&["c1 holds numbers in the rest"]);
    owner.ok("upload phenotypes study --pheno own.pheno --covar own.covar");
    expect_gwas(&owner, "--pheno-name height", &cohort, Model::Linear);
}

#[test]
fn after_a_restore_a_site_lists_its_people_and_a_wrong_order_is_never_used() {
    let server = Server::start();
    let cohort = Cohort::simulate(26, 7, 2, 0, 0.0);
    let owner = server.owner();
    owner.ok(&format!("upload genotypes study {}", genotypes_alone(&cohort.slice(0..3), &owner, "own")));
    let north = site(&owner, "study", "north");
    let genotypes = genotypes_alone(&cohort.slice(3..7), &north, "own");
    north.ok(&format!("upload genotypes study --invitation invitation {genotypes}"));
    for command in ["backup copy.veil", "delete study", "restore copy.veil"] {
        owner.ok(command);
    }
    north.fetch(site(&owner, "study", "north").path("invitation"));

    let add = "upload phenotypes study --invitation invitation --pheno own.pheno --pheno-name height";
    north.run(add).fails(&["(4 people)", "--people"]);
    // The phenotype file has the same people, in reverse.
    north.ok(&format!("{add} --people own.pheno"));
    owner.run("download study --out copy").fails(&["another order", "--batch"]);
    north.ok(&format!("{add} --people own.fam"));
    owner.ok("download study --out copy");
    expect_column(&owner, "copy.pheno", "height", &[&[f64::NAN; 3], &cohort.height[3..]].concat());
}

#[test]
fn categories_sexes_and_repeated_ids_go_to_the_right_people() {
    let home = Home::with_key();
    let cohort = Cohort::simulate(23, 4, 2, 0, 0.0);
    let genotypes = genotypes_alone(&cohort, &home, "g");
    for (people, option) in [("abcd", ""), ("defg", "--append")] {
        home.write("g.fam", people.chars().map(|id| format!("0 {id} 0 0 0 -9\n")).collect::<String>());
        home.ok(&format!("upload genotypes study {genotypes} {option}"));
    }
    home.write("covar", "IID ward sex\ng 30 2\nd 20 1\na 10 1\nb 20 2\nf NA 1\n");
    let upload = "upload phenotypes study --covar covar";
    home.run(upload).fails(&["IID \"d\" is in more than one batch", "--batch"]);
    let batches = batch_ids(&home);
    home.ok(&format!("{upload} --batch {} --categorical ward", batches[0]));
    // The second batch's wards are read as the first's were.
    assert!(home.ok(&format!("{upload} --batch {}", batches[1])).stderr.contains("2 categories"));

    home.ok("download study --out copy");
    let wards = Tsv::parse(&home.read("copy.covar")).texts("ward").join(" ");
    assert_eq!(wards, "10 20 NA 20 20 NA NA 30");
    let sexes: String = home.read("copy.fam").lines().map(|line| line.split('\t').nth(4).unwrap()).collect();
    assert_eq!(sexes, "12011012");
}

#[test]
fn more_people_than_slots_get_each_level_of_a_category() {
    let home = Home::with_key();
    let cohort = Cohort::simulate(27, 16_500, 2, 0, 0.0);
    home.ok(&format!("upload genotypes study {}", genotypes_alone(&cohort, &home, "g")));
    home.ok("upload phenotypes study --pheno g.pheno --pheno-name height --covar-name disease --categorical disease");
    home.ok("download study --out copy");
    expect_column(&home, "copy.pheno", "height", &cohort.height);
    expect_column(&home, "copy.covar", "disease", &cohort.disease);
}

#[test]
fn an_analysis_stops_if_its_columns_are_replaced_between_its_rounds() {
    let server = Server::start();
    let gate = Tollgate::to(&server.url);
    let home = server.owner();
    home.ok(&format!("upload genotypes study {}", genotypes_alone(&Cohort::simulate(28, 20, 2, 0, 0.0), &home, "g")));
    let add = "upload phenotypes study --pheno g.pheno --pheno-name height";
    home.ok(add);
    let mut analysis = home.command("gwas study");
    analysis.env("VEIL_SERVER", &gate.url);

    let first_result = gate.hold("/results/");
    let analysis = thread::spawn(move || Run::of(&mut analysis));
    let first_result = first_result.wait();
    home.ok(add);
    first_result.release();
    analysis.join().unwrap().fails(&["run this again"]);
}

#[test]
fn a_released_store_takes_new_columns_and_keeps_its_budget() {
    let home = copy_of(&fixtures().join("v1"));
    home.ok("release count study --epsilon 1");
    // The calls of a to d are 1, 2, 1, 0 ALT alleles of rs1, and 0, 2, 1, 1 of rs2. The cases were c and d.
    home.write("new.pheno", "FID IID PHENO1 height\nd d 1 150\nc c 1 160\nb b 2 170\na a 2 165\n");
    home.ok("upload phenotypes study --pheno new.pheno");
    fs::remove_dir_all(home.path("store/catalogue")).unwrap();
    home.ok("repair");
    home.ok("verify");
    let expect_cases = |column: &str, counts: [f64; 2]| {
        Tsv::parse(&home.ok("stats study --pheno-name PHENO1").stdout).expect(column, &counts.map(Some), 0.0);
    };
    expect_cases("CASE_HOM_ALT_CT", [1.0, 1.0]);
    assert!(home.ok("release budget study").stdout.starts_with("Budget 3, spent 1"));
    home.ok("download study --out copy");
    expect_column(&home, "copy.pheno", "height", &[165.0, 170.0, 160.0, 150.0]);

    // Without the later batch, the values that came with the genotypes count again.
    home.ok(&format!("delete study --batch {}", batch_ids(&home)[1]));
    expect_cases("CASE_HET_CT", [1.0, 2.0]);
    assert!(home.ok("release budget study").stdout.starts_with("Budget 3, spent 1"));
}

#[test]
fn columns_past_the_quota_leave_nothing_behind() {
    let server = Server::start();
    let cohort = Cohort::simulate(24, 8, 2, 3, 0.0);
    let home = server.owner();
    home.ok(&format!("upload genotypes study {}", genotypes_alone(&cohort, &home, "g")));
    let stored = server.stored_bytes();
    // There is room for two traits, and not for three covariates beside them.
    let server = server.restart_with(&format!("--max-storage {}", (stored + 4_000_000) as f64 / 1e9));
    let home = server.admit(home, &server.token("--role owner --owner default"));
    home.run("upload phenotypes study --pheno g.pheno --covar g.covar").fails(&["GB"]);
    assert_eq!(server.stored_bytes(), stored);
    home.ok("upload phenotypes study --pheno g.pheno --pheno-name disease,height");
}

#[test]
#[cfg_attr(not(has_nats), ignore = "needs nats-server")]
fn a_worker_reads_later_columns_and_a_batch_that_lacks_them() {
    let nats = Nats::start();
    let server = Server::start_in(Home::empty(), &nats.option());
    let cohort = Cohort::simulate(25, 70, 20, 1, 0.0);
    let home = server.owner();
    home.ok(&format!("upload genotypes study {}", genotypes_alone(&cohort.slice(0..50), &home, "a")));
    home.ok("upload phenotypes study --pheno a.pheno --covar a.covar");
    let genotypes = genotypes_alone(&cohort.slice(50..70), &home, "b");
    let appending = home.ok(&format!("upload genotypes study --append {genotypes}")).stderr;
    assert!(appending.contains("these people have no disease, height, c1"), "{appending}");

    let worker = Daemon::worker(server.admit(Home::empty(), &server.token("--role worker")), &nats.option());
    expect_gwas(&home, "--pheno-name height", &cohort.slice(0..50), Model::Linear);
    eventually(|| !worker.shards().is_empty());
}

#[test]
fn a_site_with_the_label_of_the_owners_token_cannot_touch_the_owners_people() {
    let server = Server::start();
    let owner = server.admit(Home::with_key(), &server.token("--role owner --label lab"));
    let cohort = Cohort::simulate(23, 20, 5, 0, 0.0);
    owner.ok(&format!("upload genotypes study {}", genotypes_alone(&cohort, &owner, "own")));
    let lab = site(&owner, "study", "lab");
    cohort.write(&lab, "own");
    lab.run("upload phenotypes study --invitation invitation --pheno own.pheno --people own.fam")
        .fails(&["no genotypes"]);
}
