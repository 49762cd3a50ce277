//! The filters of `veil gwas` and `veil stats`, against PLINK 2.

use std::collections::HashMap;
use std::fmt::Write;

use serde_json::Value;
use veil_protocol::{JobRequest, decode};
use veil_tests::cohort::{Cohort, MISSING};
use veil_tests::regression::{Model, statistics};
use veil_tests::{Home, Proxy, Run, Server, Tsv, files_in, shared};

/// Every filter at once, on the lists that [`write_lists`] makes.
const ALL_LISTS: &str = "--keep keep.txt --remove remove.txt --extract extract.txt --exclude exclude.txt";

/// One field, counted from 0, of each line of a .bim or .fam file.
fn field(home: &Home, file: &str, place: usize) -> Vec<String> {
    home.read(file).lines().map(|line| line.split_whitespace().nth(place).unwrap().to_owned()).collect()
}

/// Writes lists that overlap, of some of the people and variants of PREFIX.fam and PREFIX.bim.
fn write_lists(home: &Home, prefix: &str) {
    let some = |lines: &[String], is_listed: fn(usize) -> bool| -> String {
        lines.iter().enumerate().filter(|&(index, _)| is_listed(index)).map(|(_, line)| format!("{line}\n")).collect()
    };
    let people: Vec<String> = home.read(&format!("{prefix}.fam")).lines().map(str::to_owned).collect();
    home.write("keep.txt", some(&people, |person| person % 4 != 1));
    home.write("remove.txt", some(&people, |person| person % 7 == 2));
    let variants = field(home, &format!("{prefix}.bim"), 1);
    home.write("extract.txt", some(&variants, |variant| variant % 5 != 3));
    home.write("exclude.txt", some(&variants, |variant| variant % 9 == 4));
}

/// The number that follows `lead` on a line of a log.
fn number_after(log: &str, lead: &str) -> Option<usize> {
    let rest = log.lines().find_map(|line| line.split_once(lead))?.1;
    rest.split_whitespace().next()?.parse().ok()
}

/// Checks what Veil says that each filter did against PLINK's log.
#[track_caller]
fn expect_removals(ours: &str, plink: &str) {
    let removed = |filter: &str| number_after(ours, &format!("--{filter} removed "));
    let left = |filter: &str| {
        let line = ours.lines().find(|line| line.starts_with(&format!("--{filter} ")))?;
        number_after(line, "and left ")
    };
    for filter in ["keep", "remove", "extract", "exclude"] {
        assert_eq!(left(filter), number_after(plink, &format!("--{filter}: ")), "{filter}: {ours}{plink}");
    }
    for filter in ["geno", "hwe"] {
        assert_eq!(removed(filter), number_after(plink, &format!("--{filter}: ")), "{filter}: {ours}{plink}");
    }
    // PLINK gives one number for these two.
    let by_frequency = plink.lines().find(|line| line.contains("removed due to allele frequency"));
    let expected = by_frequency.and_then(|line| number_after(line, ""));
    assert_eq!([removed("maf"), removed("mac")].into_iter().flatten().reduce(|a, b| a + b), expected, "{ours}{plink}");
}

/// Has PLINK write what the filters keep of PREFIX as kept.bed, and its statistics. Gives the log.
fn filter_with_plink(home: &Home, prefix: &str, filters: &str) -> String {
    let reports = "--make-bed --freq --hardy --missing variant-only";
    let _ = std::fs::remove_file(home.path("kept.hardy.x"));
    Run::of(&mut home.tool("plink2", &format!("--bfile {prefix} {filters} {reports} --threads 1 --out kept"))).ok();
    home.read("kept.log")
}

/// A column of PLINK's reports, for each of the variants `ids`.
fn from_reports(home: &Home, files: &[&str], column: &str, ids: &[&str]) -> Vec<Option<f64>> {
    let mut values = HashMap::new();
    for file in files.iter().filter(|file| home.path(file).exists()) {
        let report = Tsv::parse(&home.read(file).replace("\tnan", "\tNA"));
        values.extend(report.texts("ID").into_iter().map(str::to_owned).zip(report.numbers(column)));
    }
    ids.iter().map(|&id| values.get(id).copied().flatten()).collect()
}

/// Checks that `veil stats study` keeps what PLINK keeps of PREFIX, and finds the same of it. Frequencies that are
/// equal at every variant show that the people are the same.
#[track_caller]
fn expect_stats(home: &Home, prefix: &str, filters: &str) -> Run {
    let log = filter_with_plink(home, prefix, filters);
    let run = home.ok(&format!("stats study {filters}"));
    let stats = Tsv::parse(&run.stdout);
    let ids = stats.texts("ID");
    assert_eq!(ids, field(home, "kept.bim", 1), "{filters}");
    expect_removals(&run.stderr, &log);
    stats.expect("ALT_FREQ", &from_reports(home, &["kept.afreq"], "ALT_FREQS", &ids), 2e-6);
    stats.expect("F_MISS", &from_reports(home, &["kept.vmiss"], "F_MISS", &ids), 2e-6);
    stats.expect("MISSING_CT", &from_reports(home, &["kept.vmiss"], "MISSING_CT", &ids), 0.0);

    // Where nobody has a call, PLINK gives p = 1 and Veil no test.
    let mut expected = from_reports(home, &["kept.hardy", "kept.hardy.x"], "P", &ids);
    for (p, frequency) in expected.iter_mut().zip(stats.numbers("ALT_FREQ")) {
        *p = frequency.and(*p);
    }
    stats.expect("HWE_P", &expected, 2e-6);
    run
}

/// Checks each filter alone, and gives all of them together.
fn expect_each_filter(home: &Home, prefix: &str, others: &[&str]) -> String {
    write_lists(home, prefix);
    let lists = ["--keep keep.txt", "--remove remove.txt", "--extract extract.txt", "--exclude exclude.txt"];
    for filter in lists.iter().chain(others) {
        let said = expect_stats(home, prefix, filter).stderr;
        assert!(number_after(&said, " removed ").unwrap() > 0, "{filter} must remove something to be tested");
    }
    let all = format!("{ALL_LISTS} {}", others.join(" "));
    expect_stats(home, prefix, &all);
    all
}

/// The part of a cohort that PLINK has written to kept.bim and kept.fam.
fn kept_of(home: &Home, cohort: &Cohort) -> Cohort {
    let mut kept = cohort.clone();
    let people = field(home, "kept.fam", 1);
    for (person, _) in cohort.people.iter().enumerate().filter(|(_, id)| !people.contains(id)) {
        kept.disease[person] = f64::NAN;
        kept.height[person] = f64::NAN;
    }
    kept.variants = field(home, "kept.bim", 1);
    let calls_of = |id| cohort.calls[cohort.variants.iter().position(|own| own == id).unwrap()].clone();
    kept.calls = kept.variants.iter().map(calls_of).collect();
    kept
}

/// A cohort with variants that fail each filter, some that lie exactly on a threshold, and one that nobody has typed.
fn flawed_cohort(people: usize) -> Cohort {
    let mut cohort = Cohort::simulate(21, people, 220, 2, 0.02);
    let with_carriers = |count: usize| (0..people).map(|person| u8::from(person < count)).collect();
    cohort.calls[10] = vec![MISSING; people];
    cohort.calls[11] = vec![2; people];
    cohort.calls[12] = vec![1; people];
    cohort.calls[14] = with_carriers(people / 10);
    cohort.calls[15] = with_carriers(people / 10 - 1);
    cohort.calls[16] = with_carriers(people / 2);
    cohort.calls[16][..people * 3 / 100].fill(MISSING);
    cohort.calls[17] = with_carriers(50).into_iter().map(|call: u8| 2 - call).collect();
    // Those who lack the trait still count for the filters.
    cohort.disease[..8].fill(f64::NAN);
    cohort
}

#[test]
#[cfg_attr(not(has_plink2), ignore = "needs plink2")]
fn each_filter_keeps_what_plink_keeps_across_batches() {
    let server = Server::start();
    let home = server.owner();
    let cohort = flawed_cohort(400);
    cohort.write(&home, "all");
    home.ok(&format!("upload genotypes study {}", cohort.slice(0..250).write(&home, "first")));
    home.ok(&format!("upload genotypes study {} --append", cohort.slice(250..400).write(&home, "second")));

    let all = expect_each_filter(
        &home,
        "all",
        &["--chr 1-9,12,20-22", "--geno 0.03", "--hwe 0.05", "--maf 0.05", "--mac 50"],
    );
    // The last list leaves the first batch empty.
    for filters in [&all, "--geno --maf --keep second.fam"] {
        let log = filter_with_plink(&home, "all", filters);
        let kept = kept_of(&home, &cohort);
        for (name, model) in [("disease", Model::Logistic), ("height", Model::Linear)] {
            let run = home.ok(&format!("gwas study --pheno-name {name} {filters}"));
            expect_removals(&run.stderr, &log);
            let results = Tsv::parse(&run.stdout);
            assert_eq!(results.texts("ID"), kept.variants);
            println!("{name} {filters}: z within {:.1e}", results.expect("Z_STAT", &statistics(&kept, model), 1e-3));
        }
    }
}

/// Puts a cohort's variants on autosomes, X, Y, XY and MT, and gives its people sexes and some of them parents.
pub fn write_with_sex_chromosomes(home: &Home, cohort: &mut Cohort) {
    let sex_of = |person: usize| [1, 2, 1, 2, 2, 1, 0][person % 7];
    let mut bim = String::new();
    for (index, (id, calls)) in cohort.variants.iter().zip(&mut cohort.calls).enumerate() {
        let chromosome = ["1", "X", "X", "Y", "XY", "MT"][6 * index / cohort.variants.len()];
        writeln!(bim, "{chromosome}\t{id}\t0\t{}\tA\tG", index + 1).unwrap();
        // Haploid calls are written as homozygous. Some variants keep their heterozygous ones, as errors.
        for (person, call) in calls.iter_mut().enumerate().filter(|_| index % 3 != 0) {
            let is_haploid = chromosome == "MT" || ["X", "Y"].contains(&chromosome) && sex_of(person) == 1;
            if is_haploid && *call == 1 {
                *call = 2 * (person / 7 % 2) as u8;
            } else if chromosome == "Y" && sex_of(person) == 2 {
                *call = MISSING;
            }
        }
    }
    cohort.write(home, "study");
    home.write("study.bim", bim);
    let mut fam = String::new();
    for (person, id) in cohort.people.iter().enumerate() {
        let parents = ["0 0", "0 0", "pa ma", "0 0", "0 ma"][person % 5];
        writeln!(fam, "{id} {id} {parents} {} {}", sex_of(person), cohort.disease[person] + 1.0).unwrap();
    }
    home.write("study.fam", fam);
}

#[test]
#[cfg_attr(not(has_plink2), ignore = "needs plink2")]
fn sex_chromosomes_and_founders_are_counted_as_plink_counts_them() {
    let server = Server::start();
    let home = server.owner();
    write_with_sex_chromosomes(&home, &mut Cohort::simulate(22, 280, 120, 0, 0.03));
    home.ok("upload genotypes study --bfile study");
    write_lists(&home, "study");
    let said = expect_stats(&home, "study", "").stderr;
    assert!(said.contains("the sex is unknown in 40 samples") && said.contains("168 of the 280 people"), "{said}");
    for filters in ["--chr X,Y,MT --keep keep.txt --mac 20", "--nonfounders --geno 0.03 --hwe 0.2 --mac 30"] {
        expect_stats(&home, "study", filters);
    }
    for filters in ["--geno 0.03 --hwe 0.2 --maf 0.15", "--geno 0.03"] {
        let log = filter_with_plink(&home, "study", filters);
        let run = home.ok(&format!("gwas study {filters}"));
        expect_removals(&run.stderr, &log);
        assert_eq!(Tsv::parse(&run.stdout).texts("ID"), field(&home, "kept.bim", 1));
    }
    home.write("children.txt", "patient22x2 patient22x2\npatient22x4 patient22x4\n");
    home.run("stats study --keep children.txt --maf").fails(&["take founders alone", "nonfounders"]);
}

/// Checks the filters on one public data set. With a `model`, which is the reference script's arguments after the
/// prefix, it also checks z on what all of them keep.
fn expect_public_set(folder: &str, prefix: &str, upload: &str, filters: &[&str], model: Option<&str>) {
    let server = Server::start();
    let home = server.owner();
    for file in files_in(&shared(&format!("data/genotypes/{folder}"))) {
        home.fetch(file);
    }
    // One set has somebody whose IID is 0, which PLINK 2 refuses.
    let fam = home.read(&format!("{prefix}.fam"));
    if let Some(rest) = fam.strip_prefix("0\t0\t") {
        std::fs::remove_file(home.path(&format!("{prefix}.fam"))).unwrap();
        home.write(&format!("{prefix}.fam"), format!("0\tfirst\t{rest}"));
    }
    home.ok(&format!("upload genotypes study --bfile {prefix} {upload}"));
    let all = expect_each_filter(&home, prefix, filters);
    let Some(model) = model else { return };

    let script = shared("reference/score_test.py");
    let expected =
        Tsv::parse(&Run::of(home.tool("python3", "").arg(script).arg("kept").args(model.split(' '))).ok().stdout);
    let results = Tsv::parse(&home.ok(&format!("gwas study {all}")).stdout);
    assert_eq!(results.texts("ID"), expected.texts("ID"));
    let error = results.expect("Z_STAT", &expected.numbers("Z_STAT"), 1e-3);
    println!("{prefix}: {} variants, z within {error:.1e}", results.rows.len());
}

#[test]
#[cfg_attr(not(all(has_shared, has_plink2, has_scipy)), ignore = "needs ../shared, plink2, scipy and pandas")]
fn the_regenie_set() {
    let upload = "--pheno phenotype_bin_wNA.txt --pheno-name Y1 --covar covariates.txt";
    let model = Some("phenotype_bin_wNA.txt Y1 covariates.txt V1,V2,V3");
    expect_public_set("regenie", "example", upload, &["--hwe 0.05", "--maf 0.1", "--mac 100"], model);
    expect_public_set("regenie", "example_3chr", upload, &["--chr 1,3", "--hwe 0.05", "--maf 0.1", "--mac 120"], model);
}

#[test]
#[cfg_attr(not(all(has_shared, has_plink2, has_scipy)), ignore = "needs ../shared, plink2, scipy and pandas")]
fn the_saige_set() {
    let upload = "--pheno pheno.txt --pheno-name y_binary --covar pheno.txt --covar-name x1,x2";
    let filters = ["--chr 1-5,9,21-22", "--hwe 0.01", "--maf 0.01", "--mac 20"];
    expect_public_set("saige", "saige", upload, &filters, Some("pheno.txt y_binary pheno.txt x1,x2"));
}

#[test]
#[cfg_attr(not(all(has_shared, has_plink2)), ignore = "needs ../shared and plink2")]
fn the_sets_with_missing_calls() {
    let filters = ["--chr 1-12", "--geno 0.22", "--hwe 0.2", "--maf 0.02", "--mac 3"];
    expect_public_set("bed-reader", "some_missing", "", &filters, None);
    expect_public_set("bed-reader", "plink_sim_10s_100v_10pmiss", "", &["--geno 0.2", "--maf 0.1", "--mac 2"], None);
}

#[test]
fn dosages_are_filtered_by_their_sums() {
    let home = Home::with_key();
    let mut cohort = Cohort::simulate(23, 100, 3, 0, 0.0);
    // With a heterozygote's dosage at 0.5, these have 10, 9.5 and 25 minor alleles.
    for (calls, carriers) in cohort.calls.iter_mut().zip([20, 19, 50]) {
        *calls = (0..100).map(|person| u8::from(person < carriers)).collect();
    }
    cohort.write(&home, "study");
    home.write("study.vcf", cohort.vcf().replace("0|1:1", "0|1:0.5"));
    home.ok("upload genotypes study --vcf study.vcf --dosage --pheno study.pheno --pheno-name height");
    for filter in ["--mac 10", "--maf 0.05"] {
        let results = Tsv::parse(&home.ok(&format!("gwas study {filter}")).stdout);
        assert_eq!(results.texts("ID"), ["marker0rs", "marker2rs"]);
    }
    home.run("gwas study --hwe 1e-6").fails(&["needs hard calls"]);
}

#[test]
fn a_filter_that_is_a_slip_is_named() {
    let home = Home::with_key();
    home.ok(&format!("upload genotypes study {}", Cohort::simulate(24, 40, 22, 0, 0.0).write(&home, "study")));
    home.write("strangers.txt", "f1 nobody\n");
    home.write("empty.txt", "");
    for (filters, cause) in [
        ("--maf 5", "from 0 to 0.5"),
        ("--geno NaN", "from 0 to 1"),
        ("--chr 1-22,Z", "no chromosome of this data set"),
        ("--chr X", "the chr filter leaves no variant"),
        ("--keep absent.txt", "cannot read absent.txt"),
        ("--remove strangers.txt", "no id of the remove list is in the data set"),
        ("--keep empty.txt", "the keep filter leaves no person"),
        ("--mac 41", "the mac filter leaves no variant"),
    ] {
        home.run(&format!("stats study {filters}")).fails(&[cause]);
    }
    // Several files make one list, and an empty one removes nothing.
    home.write("one.txt", "marker3rs\n");
    home.write("two.txt", "marker5rs rs404\n");
    let run = home.ok("stats study --extract one.txt --extract two.txt --remove empty.txt");
    assert_eq!(Tsv::parse(&run.stdout).texts("ID"), ["marker3rs", "marker5rs"]);
    assert!(run.stderr.contains("1 id that the data set lacks, such as \"rs404\""), "{}", run.stderr);
}

/// Replaces the seeds and the residues of the ciphertexts in a request by their lengths, and likewise the random names
/// that the server gave its masks. It leaves all else.
fn without_ciphertexts(value: &mut Value, is_ciphertext: bool) {
    match value {
        Value::Array(bytes) if is_ciphertext && bytes.iter().all(Value::is_number) => *value = bytes.len().into(),
        Value::Array(items) => items.iter_mut().for_each(|item| without_ciphertexts(item, is_ciphertext)),
        Value::Object(fields) => {
            for (name, field) in fields {
                without_ciphertexts(field, is_ciphertext || name == "polys" || name == "ticket");
            }
        }
        _ => {}
    }
}

/// The size of each job that went through the proxy, and all that the host can read of it.
pub fn shapes_of_jobs(proxy: &Proxy) -> Vec<(usize, String)> {
    let mut shapes = Vec::new();
    for bytes in proxy.take() {
        for start in memchr::memmem::find_iter(&bytes, "POST /v1/jobs?") {
            let end_of_head = start + memchr::memmem::find(&bytes[start..], b"\r\n\r\n").unwrap();
            let length = number_after(str::from_utf8(&bytes[start..end_of_head]).unwrap(), "content-length: ").unwrap();
            let request: JobRequest = decode(&bytes[end_of_head + 4..][..length]).unwrap();
            let mut shape = serde_json::to_value(request).unwrap();
            without_ciphertexts(&mut shape, false);
            shapes.push((length, shape.to_string()));
        }
    }
    shapes.sort();
    shapes
}

#[test]
fn two_keep_lists_give_requests_of_the_same_shape() {
    let server = Server::start();
    let proxy = Proxy::to(&server.url);
    let mut home = server.owner();
    let mut cohort = Cohort::simulate(25, 140, 24, 1, 0.02);
    write_with_sex_chromosomes(&home, &mut cohort);
    let files = "--pheno study.pheno --covar study.covar";
    home.ok(&format!("upload genotypes study --bfile study {files}"));
    let others = Cohort::simulate(26, 30, 24, 1, 0.02);
    others.write(&home, "more");
    home.write("more.bim", home.read("study.bim"));
    home.ok("upload genotypes study --bfile more --pheno more.pheno --covar more.covar --append");
    home.set("VEIL_SERVER", &proxy.url);

    // One list has nearly everybody. The other has a few women, all of the first batch.
    home.write("many.txt", home.read("study.fam").split_once('\n').unwrap().1.to_owned() + &home.read("more.fam"));
    let women: Vec<_> = cohort.people.iter().skip(1).step_by(7).map(|id| format!("{id} {id}\n")).collect();
    home.write("few.txt", women.concat());
    // How many rounds a full logistic fit takes depends on the data, as docs/security.md says.
    for command in ["stats study", "gwas study --pheno-name height", "gwas study --pheno-name disease --one-shot"] {
        let [many, few] = ["--keep many.txt --maf 0.01", "--keep few.txt --maf 0.2 --chr 1"].map(|filters| {
            let table = home.ok(&format!("{command} {filters}")).stdout;
            (table, shapes_of_jobs(&proxy))
        });
        assert_ne!(many.0, few.0);
        assert!(many.1.len() > 1, "{command}");
        assert_eq!(many.1, few.1, "{command}");
    }
}
