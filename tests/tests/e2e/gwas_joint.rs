//! Analyses that share their jobs or add covariates of their own: several traits, a condition, and X and Y.

use veil_tests::cohort::{Cohort, MISSING};
use veil_tests::regression::{Model, statistics};
use veil_tests::{Daemon, Home, Nats, Proxy, Run, Server, Tsv};

use crate::gwas_filters::shapes_of_jobs;

/// Gives a copy in which only the people who pass `is_kept` have the traits.
fn among(cohort: &Cohort, is_kept: impl Fn(usize) -> bool) -> Cohort {
    let mut copy = cohort.clone();
    for person in (0..cohort.people.len()).filter(|&person| !is_kept(person)) {
        copy.disease[person] = f64::NAN;
        copy.height[person] = f64::NAN;
    }
    copy
}

/// Gives a copy with another quantitative trait in place of the height.
fn with_height(cohort: &Cohort, height: impl Fn(usize) -> f64) -> Cohort {
    Cohort { height: (0..cohort.people.len()).map(height).collect(), ..cohort.clone() }
}

/// Writes a list of the people who pass `is_listed`.
fn write_list(home: &Home, name: &str, cohort: &Cohort, is_listed: impl Fn(usize) -> bool) {
    let listed = cohort.people.iter().enumerate().filter(|&(person, _)| is_listed(person));
    home.write(name, listed.map(|(_, id)| format!("{id} {id}\n")).collect::<String>());
}

/// The most steps that the server has reported for a job. A scan has one for each stored part that it reads.
fn most_steps(proxy: &Proxy) -> u64 {
    let mut most = 0;
    for bytes in proxy.take() {
        for start in memchr::memmem::find_iter(&bytes, "\"total\":") {
            let digits = bytes[start + 8..].iter().take_while(|byte| byte.is_ascii_digit());
            most = most.max(digits.fold(0, |number, digit| 10 * number + u64::from(digit - b'0')));
        }
    }
    most
}

#[test]
fn several_traits_get_their_own_results_from_one_reading() {
    let cohort = Cohort::simulate(31, 300, 60, 1, 0.02);
    // The first has the height's people, and so shares its sums against the covariates. The second has not.
    let weight = with_height(&cohort, |person| (person * 37 % 101) as f64 + cohort.height[person]);
    let pulse = with_height(&cohort, |person| if person % 9 == 0 { f64::NAN } else { (person * 53 % 89) as f64 });
    let server = Server::start();
    let proxy = Proxy::to(&server.url);
    let mut home = server.owner();
    for (people, append) in [(0..200, ""), (200..300, "--append")] {
        let batch = cohort.slice(people.clone());
        let files = batch.write(&home, "batch");
        let columns = [
            ("disease", &cohort.disease),
            ("height", &cohort.height),
            ("weight", &weight.height),
            ("pulse", &pulse.height),
        ];
        home.write(
            "batch.pheno",
            batch.sheet(&columns.map(|(name, values)| (name.to_owned(), &values[people.clone()]))),
        );
        home.ok(&format!("upload genotypes study {files} {append}"));
    }
    write_list(&home, "removed.txt", &cohort, |person| person % 10 == 3);
    home.set("VEIL_SERVER", &proxy.url);

    home.ok("gwas study --pheno-name height");
    let parts = most_steps(&proxy);
    home.ok("gwas study --pheno-name pulse,height,disease,weight --remove removed.txt --out r.tsv");
    assert!(parts > 0 && most_steps(&proxy) == parts);
    for (name, cohort, model) in [
        ("disease", &cohort, Model::Logistic),
        ("height", &cohort, Model::Linear),
        ("weight", &weight, Model::Linear),
        ("pulse", &pulse, Model::Linear),
    ] {
        let expected = statistics(&among(cohort, |person| person % 10 != 3), model);
        Tsv::parse(&home.read(&format!("r.{name}.tsv"))).expect("Z_STAT", &expected, 1e-3);
    }
    home.run("gwas study --pheno-name height,width --out r.tsv").fails(&["no trait named width"]);
}

/// Gives a copy with these variants among its covariates.
fn conditioned(cohort: &Cohort, variants: &[usize]) -> Cohort {
    let value = |&call: &u8| if call == MISSING { f64::NAN } else { call.into() };
    let mut copy = cohort.clone();
    copy.covariates.extend(variants.iter().map(|&variant| cohort.calls[variant].iter().map(value).collect::<Vec<_>>()));
    copy
}

#[test]
fn a_condition_is_a_covariate_and_the_host_cannot_tell_which() {
    let mut cohort = Cohort::simulate(32, 300, 50, 1, 0.02);
    // One variant is a copy of the first, and one nearly so.
    cohort.calls[10] = cohort.calls[0].clone();
    cohort.calls[11] = cohort.calls[0].clone();
    cohort.calls[11][..30].fill(1);
    let server = Server::start();
    let proxy = Proxy::to(&server.url);
    let mut home = server.owner();
    home.ok(&format!("upload genotypes study {}", cohort.slice(0..180).write(&home, "first")));
    home.ok(&format!("upload genotypes study {} --append", cohort.slice(180..300).write(&home, "second")));

    let run = home.ok("gwas study --pheno-name disease --condition marker0rs,marker33rs");
    assert!(run.stderr.contains("covariates: c1, variant marker0rs, variant marker33rs"), "{}", run.stderr);
    let expected = statistics(&conditioned(&cohort, &[0, 33]), Model::Logistic);
    assert!([0, 10, 33].iter().all(|&variant| expected[variant].is_none()));
    Tsv::parse(&run.stdout).expect("Z_STAT", &expected, 1e-3);

    home.set("VEIL_SERVER", &proxy.url);
    let [first, last] = [0, 49].map(|variant| {
        let run = home.ok(&format!("gwas study --pheno-name height --condition marker{variant}rs"));
        Tsv::parse(&run.stdout).expect("Z_STAT", &statistics(&conditioned(&cohort, &[variant]), Model::Linear), 1e-3);
        shapes_of_jobs(&proxy)
    });
    assert!(first.len() == 4 && first == last);

    for (options, cause) in [
        ("--condition rs404", "there is no variant \"rs404\""),
        ("--condition marker1rs,marker1rs", "in the model twice"),
        ("--condition marker1rs --one-shot", "need the full fit"),
    ] {
        home.run(&format!("gwas study --pheno-name disease {options}")).fails(&[cause]);
    }
}

/// The chromosomes of the variants of [`write_with_sexes`], in runs of four.
const CHROMOSOMES: [&str; 5] = ["1", "X", "Y", "XY", "MT"];

/// A person's sex as a .fam file has it: unknown for a few, and else male or female.
fn sex(person: usize) -> u8 {
    if person.is_multiple_of(25) { 0 } else { 1 + (person % 2) as u8 }
}

/// Writes a study of 20 variants on [`CHROMOSOMES`], in which sex bears on the height and on frequencies.
fn write_with_sexes(home: &Home) -> (Cohort, String) {
    let mut cohort = Cohort::simulate(33, 400, 20, 1, 0.0);
    for person in 0..400 {
        let is_male = sex(person) == 1;
        cohort.height[person] += 9.0 * f64::from(is_male);
        for (variant, calls) in cohort.calls.iter_mut().enumerate() {
            calls[person] = match (CHROMOSOMES[variant / 4], is_male) {
                ("X" | "Y", true) | ("MT", _) => 2 * calls[person].min(1),
                ("Y", false) => MISSING,
                _ => calls[person],
            };
        }
    }
    let files = cohort.write(home, "study");
    let line = |(index, id)| format!("{} {id} 0 {} A G\n", CHROMOSOMES[index / 4], index + 1);
    home.write("study.bim", cohort.variants.iter().enumerate().map(line).collect::<String>());
    let line = |(person, id)| format!("{id} {id} 0 0 {} -9\n", sex(person));
    home.write("study.fam", cohort.people.iter().enumerate().map(line).collect::<String>());
    (cohort, files)
}

#[test]
#[cfg_attr(not(has_plink2), ignore = "needs plink2")]
fn x_y_and_mt_are_tested_as_plink_tests_them() {
    let server = Server::start();
    let home = server.owner();
    let (cohort, files) = write_with_sexes(&home);
    home.ok(&format!("upload genotypes study {files}"));
    write_list(&home, "women.txt", &cohort, |person| sex(person) == 2);
    write_list(&home, "others.txt", &cohort, |person| sex(person) != 2);
    for options in ["", "--condition marker5rs", "--keep others.txt", "--keep women.txt --chr 1,X,MT"] {
        let glm = "--glm hide-covar omit-ref cols=+a1freq --covar-variance-standardize";
        Run::of(&mut home.tool("plink2", &format!("{files} --pheno-name height {options} {glm}"))).ok();
        let expected = Tsv::parse(&home.read("plink2.height.glm.linear"));
        let run = home.ok(&format!("gwas study --pheno-name height {options}"));
        assert!(!run.stderr.contains("warning"), "{}", run.stderr);
        let results = Tsv::parse(&run.stdout);
        for column in ["ID", "OBS_CT"] {
            assert_eq!(results.texts(column), expected.texts(column), "{options}");
        }
        for column in ["A1_FREQ", "BETA", "SE", "P"] {
            results.expect(column, &expected.numbers(column), 1e-4);
        }
        println!("{options}: t within {:.1e}", results.expect("Z_STAT", &expected.numbers("T_STAT"), 1e-3));
    }
}

#[test]
fn a_binary_trait_has_its_own_fits_on_x_and_y() {
    let server = Server::start();
    let home = server.owner();
    let (cohort, files) = write_with_sexes(&home);
    home.ok(&format!("upload genotypes study {files}"));

    let mut with_sex = among(&cohort, |person| sex(person) != 0);
    with_sex.covariates.push((0..400).map(|person| sex(person).into()).collect());
    let mut expected = statistics(&cohort, Model::Logistic);
    expected[4..8].copy_from_slice(&statistics(&with_sex, Model::Logistic)[4..8]);
    expected[8..12].copy_from_slice(&statistics(&among(&cohort, |person| sex(person) == 1), Model::Logistic)[8..12]);
    Tsv::parse(&home.ok("gwas study --pheno-name disease").stdout).expect("Z_STAT", &expected, 1e-3);

    // With no male, or no male who differs from the others, Y has no test and the rest have theirs.
    write_list(&home, "women.txt", &cohort, |person| sex(person) == 2);
    write_list(&home, "no-male-case.txt", &cohort, |person| sex(person) != 1 || cohort.disease[person] == 0.0);
    for (list, cause) in [("women.txt", "are male, which is too few"), ("no-male-case.txt", "disease is constant")] {
        let run = home.ok(&format!("gwas study --pheno-name disease --no-covar --keep {list}"));
        assert!(
            run.stderr.contains("4 variants on Y cannot be tested") && run.stderr.contains(cause),
            "{}",
            run.stderr
        );
        let untested: Vec<bool> = Tsv::parse(&run.stdout).numbers("P").iter().map(Option::is_none).collect();
        assert_eq!(untested, (0..20).map(|variant| (8..12).contains(&variant)).collect::<Vec<_>>());
    }
}

#[test]
#[cfg_attr(not(has_nats), ignore = "needs nats-server")]
fn a_worker_scans_for_several_models_and_only_x_s_blocks_for_that_of_x() {
    let nats = Nats::start();
    let server = Server::start().restart_with(&nats.option());
    let _worker = Daemon::worker(server.admit(Home::empty(), &server.token("--role worker")), &nats.option());
    let home = server.owner();
    // These make two blocks, and only the second has variants on X.
    let cohort = Cohort::simulate(34, 32, 33_000, 1, 0.0);
    let files = cohort.write(&home, "study");
    let line = |(index, id)| format!("{} {id} 0 {} A G\n", if index < 32_900 { "1" } else { "X" }, index + 1);
    home.write("study.bim", cohort.variants.iter().enumerate().map(line).collect::<String>());
    let line = |(person, id)| format!("{id} {id} 0 0 {} -9\n", 1 + person % 2);
    home.write("study.fam", cohort.people.iter().enumerate().map(line).collect::<String>());
    home.ok(&format!("upload genotypes study {files}"));

    let main = conditioned(&cohort, &[0]);
    let mut with_sex = main.clone();
    with_sex.covariates.push((0..32).map(|person| f64::from(person % 2)).collect());
    let mut expected = statistics(&main, Model::Linear);
    expected[32_900..].copy_from_slice(&statistics(&with_sex, Model::Linear)[32_900..]);
    let run = home.ok("gwas study --pheno-name height --condition marker0rs");
    Tsv::parse(&run.stdout).expect("Z_STAT", &expected, 1e-3);
}
