//! `veil score`, `veil stats --people` and the filter `--mind`, against PLINK 2.

use std::fmt::Write;

use veil_tests::cohort::{Cohort, MISSING};
use veil_tests::{Daemon, Home, Nats, Proxy, Run, Server, Tsv};

use crate::gwas_filters::{shapes_of_jobs, write_with_sex_chromosomes};

/// Weights for two thirds of the variants, on either allele, and on both alleles of the first.
fn weights_of(cohort: &Cohort) -> String {
    let mut text = "marker0rs G 0.75\n".to_owned();
    for (index, id) in cohort.variants.iter().enumerate().filter(|(index, _)| index % 3 != 2) {
        writeln!(text, "{id} {} {:.4}", ["A", "G"][index % 2], 3.0 * (1.0 + index as f64).sin()).unwrap();
    }
    text
}

/// Runs PLINK on the files PREFIX, and gives its report with that extension.
fn plink(home: &Home, prefix: &str, options: &str, extension: &str) -> Tsv {
    Run::of(&mut home.tool("plink2", &format!("--bfile {prefix} {options} --threads 1"))).ok();
    Tsv::parse(&home.read(&format!("plink2.{extension}")).replace("\tnan", "\tNA"))
}

/// Checks the scores of weights.txt in the data set `study` against PLINK's on the files PREFIX.
#[track_caller]
fn expect_scores(home: &Home, prefix: &str, filters: &str) {
    let options = format!("{filters} --score weights.txt cols=maybefid,nallele,scoreavgs,scoresums");
    let expected = plink(home, prefix, &options, "sscore");
    let scores = Tsv::parse(&home.ok(&format!("score study weights.txt {filters}")).stdout);
    assert_eq!(scores.header, expected.header);
    assert_eq!(scores.texts("IID"), expected.texts("IID"));
    scores.expect("ALLELE_CT", &expected.numbers("ALLELE_CT"), 0.0);
    scores.expect("SCORE1_AVG", &expected.numbers("SCORE1_AVG"), 1e-5);
    println!("{filters}: scores within {:.1e}", scores.expect("SCORE1_SUM", &expected.numbers("SCORE1_SUM"), 2e-3));
}

/// Checks each person's figures in the data set `study` against PLINK's on what the filters keep of the files PREFIX.
#[track_caller]
fn expect_people(home: &Home, prefix: &str, filters: &str) -> Tsv {
    Run::of(&mut home.tool("plink2", &format!("--bfile {prefix} {filters} --make-bed --out kept"))).ok();
    let people = Tsv::parse(&home.ok(&format!("stats study --people {filters}")).stdout);
    let missing = plink(home, "kept", "--missing sample-only", "smiss");
    assert_eq!(people.texts("IID"), missing.texts("IID"));
    for (column, tolerance) in [("MISSING_CT", 0.0), ("OBS_CT", 0.0), ("F_MISS", 1e-6)] {
        people.expect(column, &missing.numbers(column), tolerance);
    }
    let heterozygosity = plink(home, "kept", "--het cols=hom,het,nobs,f", "het");
    people.expect("HET_CT", &heterozygosity.numbers("O(HET)"), 0.0);
    for (column, tolerance) in [("O(HOM)", 0.0), ("E(HOM)", 2e-3), ("F", 2e-6)] {
        people.expect(column, &heterozygosity.numbers(column), tolerance);
    }
    people
}

#[test]
#[cfg_attr(not(has_plink2), ignore = "needs plink2")]
fn several_batches_agree_with_plink_with_and_without_filters() {
    let server = Server::start();
    let home = server.owner();
    let mut cohort = Cohort::simulate(31, 330, 1000, 0, 0.02);
    for (index, calls) in cohort.calls.iter_mut().enumerate() {
        // Three people lack 4%, exactly 5% and just over 5% of their calls. The second batch lacks none.
        for (call, missing) in calls.iter_mut().zip([40, 50, 51]) {
            *call = if index < missing { MISSING } else { *call % MISSING };
        }
        calls[250..].iter_mut().for_each(|call| *call %= MISSING);
    }
    cohort.calls[100].fill(0);
    cohort.write(&home, "all");
    home.write("weights.txt", weights_of(&cohort));
    home.ok(&format!("upload genotypes study {}", cohort.slice(0..250).write(&home, "first")));
    home.ok(&format!("upload genotypes study {} --append", cohort.slice(250..330).write(&home, "second")));

    for filters in ["", "--chr 1-20 --remove second.fam --mind 0.03 --geno 0.03 --maf 0.1"] {
        expect_scores(&home, "all", filters);
        expect_people(&home, "all", filters);
    }
    assert_eq!(expect_people(&home, "all", "--mind 0.05").texts("IID")[1..3], ["patient31x1", "patient31x3"]);
    for command in ["stats study", "gwas study --pheno-name height"] {
        let said = home.ok(&format!("{command} --mind 0.05")).stderr;
        assert!(said.contains("--mind removed 1 person, and left 329"), "{said}");
    }
    home.run("stats study --mind 2").fails(&["from 0 to 1"]);
    home.run("stats study --keep first.fam --mind 0").fails(&["the mind filter leaves no person"]);
}

#[test]
#[cfg_attr(not(all(has_plink2, has_nats)), ignore = "needs plink2 and nats-server")]
fn sex_chromosomes_and_families_follow_plink_on_workers_too() {
    let nats = Nats::start();
    let server = Server::start_in(Home::empty(), &nats.option());
    let _worker = Daemon::worker(server.admit(Home::empty(), &server.token("--role worker")), &nats.option());
    let home = server.owner();
    let mut cohort = Cohort::simulate(32, 126, 240, 0, 0.05);
    write_with_sex_chromosomes(&home, &mut cohort);
    home.write("weights.txt", weights_of(&cohort));
    home.ok("upload genotypes study --bfile study");
    expect_scores(&home, "study", "");
    expect_people(&home, "study", "--mind 0.06");

    let children: Vec<_> =
        home.read("study.fam").lines().filter(|line| line.contains(" ma ")).map(str::to_owned).collect();
    home.write("children.txt", children.join("\n"));
    for command in ["score study weights.txt", "stats study --people"] {
        home.run(&format!("{command} --keep children.txt")).fails(&["everybody who is kept has a parent named"]);
    }
    expect_scores(&home, "study", "--keep children.txt --nonfounders");
}

#[test]
fn the_sex_check_finds_the_mislabelled() {
    let home = Home::with_key();
    let mut cohort = Cohort::simulate(33, 120, 1010, 0, 0.01);
    let mut bim = String::new();
    for (index, (id, calls)) in cohort.variants.iter().zip(&mut cohort.calls).enumerate() {
        let is_on_y = index >= 1000;
        writeln!(bim, "{}\t{id}\t0\t{}\tA\tG", if is_on_y { "Y" } else { "X" }, index + 1).unwrap();
        // Every other person is male, from the first on.
        for (person, call) in calls.iter_mut().enumerate() {
            match (person % 2, is_on_y) {
                (0, true) => *call = 0,
                (_, true) => *call = MISSING,
                (0, false) if *call == 1 => *call = 2 * ((index + person / 2) % 2) as u8,
                _ => {}
            }
        }
    }
    cohort.write(&home, "study");
    home.write("study.bim", bim);
    let recorded = |person: usize| [2, 1, 0].get(person).copied().unwrap_or(1 + person % 2);
    let fam = cohort.people.iter().enumerate().map(|(person, id)| format!("{id} {id} 0 0 {} -9\n", recorded(person)));
    home.write("study.fam", fam.collect::<String>());
    home.ok("upload genotypes study --bfile study");

    let run = home.ok("stats study --people");
    assert!(run.stderr.contains("contradict the recorded sex of 2 samples, such as \"patient33x0\""), "{}", run.stderr);
    let people = Tsv::parse(&run.stdout);
    assert_eq!(people.texts("SNPSEX"), ["1", "2"].repeat(60));
    assert_eq!(people.texts("Y_CT"), ["10", "0"].repeat(60));
    assert_eq!(people.texts("PEDSEX")[..4], ["2", "1", "0", "2"]);
    assert_eq!(people.texts("STATUS"), [["PROBLEM"; 3].as_slice(), &["OK"; 117]].concat());
    assert_eq!(people.texts("F"), ["NA"; 120]);
}

#[test]
fn dosages_are_scored_and_what_does_not_match_is_listed() {
    let home = Home::with_key();
    let mut cohort = Cohort::simulate(34, 4, 3, 0, 0.0);
    cohort.calls = vec![vec![0, 1, 2, MISSING], vec![2, 2, 1, 0], vec![1, 1, 1, 1]];
    home.write("study.vcf", cohort.vcf().replace("0|1:1", "0|1:0.7"));
    home.ok("upload genotypes study --vcf study.vcf --dosage");
    let catalog = "###PGS CATALOG SCORING FILE\n#genome_build=GRCh37\n\
        rsID chr_name chr_position effect_allele other_allele effect_weight\n\
        marker0rs 1 1 A G 10\nrs2 1 2 G A -1\nmarker2rs 1 3 T C 5\n=cmd() 2 2 G A 5\n";
    home.write("catalog.txt", catalog);
    let run = home.ok("score study catalog.txt --unmatched unmatched.tsv");
    let scores = Tsv::parse(&run.stdout);
    assert_eq!(scores.header[0], "#IID");
    scores.expect("SCORE1_SUM", &[0.0, 7.0, 20.0 - 1.3, 9.0 - 2.0].map(Some), 1e-3);
    assert_eq!(scores.texts("ALLELE_CT"), ["4", "4", "4", "2"]);
    for said in ["left out 2 of 4 weights", "matched 1 weight by position", "build \"GRCh37\""] {
        assert!(run.stderr.contains(said), "{}", run.stderr);
    }
    let listed = "#LINE\tID\tALLELE\tREASON\n6\tmarker2rs\tT\tother alleles\n7\t'=cmd()\tG\tnot in the data set\n";
    assert_eq!(home.read("unmatched.tsv"), listed);

    let run = home.ok("stats study --people");
    assert!(run.stderr.contains("need hard calls"), "{}", run.stderr);
    assert_eq!(Tsv::parse(&run.stdout).texts("MISSING_CT"), ["0", "0", "0", "1"]);

    home.write("strangers.txt", "rs1 A 1\n");
    home.write("third.txt", "marker2rs\n");
    home.run("score study strangers.txt").fails(&["no weight can be used", "not in the data set: 1", "marker0rs"]);
    home.run("score study catalog.txt --extract third.txt").fails(&["removed by a filter: 2"]);
    home.run("score study catalog.txt --columns 1,4").fails(&["--columns takes three"]);
    home.run("score study absent.txt").fails(&["cannot read absent.txt"]);
}

#[test]
fn the_host_sees_the_same_whatever_the_weights_and_filters() {
    let server = Server::start();
    let proxy = Proxy::to(&server.url);
    let mut home = server.owner();
    let mut cohort = Cohort::simulate(35, 14, 24, 0, 0.05);
    write_with_sex_chromosomes(&home, &mut cohort);
    home.ok("upload genotypes study --bfile study");
    home.set("VEIL_SERVER", &proxy.url);
    home.write("many.txt", weights_of(&cohort));
    home.write("one.txt", "marker1rs A 1e6\n");
    for commands in [
        ["score study many.txt", "score study one.txt --chr 1"],
        ["stats study --people", "stats study --people --chr Y"],
    ] {
        let [first, second] = commands.map(|command| {
            home.ok(command);
            shapes_of_jobs(&proxy)
        });
        // The number and the size of a job's inputs follow from its request.
        assert!(first.iter().any(|(_, shape)| shape.contains("Transposed")));
        assert_eq!(first, second);
    }
}
