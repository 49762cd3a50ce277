//! Sites that hold an invitation and no key add to an owner's data set.

use veil_tests::cohort::Cohort;
use veil_tests::regression::{Model, statistics};
use veil_tests::{Home, Server, Sqlite, Tsv};

/// Makes the home of a site that `owner` has invited to add to the data set `name`.
pub fn site(owner: &Home, name: &str, label: &str) -> Home {
    let site = Home::empty();
    owner.ok(&format!("invite {name} --label {label} --out invitation"));
    site.fetch(owner.path("invitation"));
    site
}

#[test]
fn three_sites_with_no_key_give_the_pooled_gwas() {
    let server = Server::start();
    let cohort = Cohort::simulate(5, 230, 60, 1, 0.02);
    let owner = server.owner();
    owner.ok(&format!("upload genotypes study {}", cohort.slice(0..40).write(&owner, "own")));
    for (label, people) in [("first", 40..100), ("second", 100..180), ("third", 180..230)] {
        let site = site(&owner, "study", label);
        let mut own = cohort.slice(people);
        // Each site lists the variants backwards, and counts the other allele of one.
        for call in &mut own.calls[7] {
            *call = [2, 1, 0, 3][usize::from(*call)];
        }
        own.calls.reverse();
        own.variants.reverse();
        let command = format!("upload genotypes study {} --invitation invitation", own.write(&site, "own"));
        let swap =
            |line: &str| if line.contains("marker7rs") { line.replace("A\tG", "G\tA") } else { line.to_owned() } + "\n";
        let bim: String = site.read("own.bim").lines().map(swap).collect();
        site.write("own.bim", bim.replace("marker3rs", "other").replacen("A\tG", "C\tG", 1));
        site.run(&command).fails(&["\"marker3rs\" is absent", "\"marker59rs\" is G/C, not G/A"]);
        site.write("own.bim", bim);
        assert!(site.ok(&command).stderr.contains("swapped, corrected: \"marker7rs\""));
    }
    Tsv::parse(&owner.ok("gwas study --pheno-name disease").stdout).expect(
        "Z_STAT",
        &statistics(&cohort, Model::Logistic),
        1e-3,
    );

    let batches = owner.ok("list study").stdout;
    owner.ok(&format!("delete study --batch {}", &batches.lines().find(|line| line.ends_with("third")).unwrap()[..16]));
    owner.ok("download study --out copy");
    cohort.slice(0..180).write(&owner, "all");
    assert_eq!(std::fs::read(owner.path("copy.bed")).unwrap(), std::fs::read(owner.path("all.bed")).unwrap());
    assert_eq!(owner.read("copy.bim"), owner.read("all.bim"));
    for (file, column, values) in [
        ("pheno", "disease", &cohort.disease),
        ("pheno", "height", &cohort.height),
        ("covar", "c1", &cohort.covariates[0]),
    ] {
        Tsv::parse(&owner.read(&format!("copy.{file}"))).expect(
            column,
            &values[..180].iter().copied().map(Some).collect::<Vec<_>>(),
            1e-9,
        );
    }
}

#[test]
fn three_sites_with_no_key_give_the_pooled_sql_answers() {
    let server = Server::start();
    let sqlite = Sqlite::default();
    let owner = server.owner();
    sqlite.upload(&owner, "visits", "ward,cost\n", "--type ward=text,cost=decimal");
    for rows in ["a,1.5\nb,2\n", "b,-4\nc,\n", "c,0.25\nd,3\n"] {
        let site = site(&owner, "visits", "site");
        sqlite.upload(&site, "visits", &format!("ward,cost\n{rows}"), "--invitation invitation");
    }
    sqlite.check(&owner, "SELECT ward, count(*), sum(cost) FROM visits WHERE ward < 'd' GROUP BY ward");
    assert_eq!(owner.ok("download visits --out -").stdout, "ward,cost\na,1.5\nb,2.0\nb,-4\nc,\nc,0.25\nd,3.00\n");
}
