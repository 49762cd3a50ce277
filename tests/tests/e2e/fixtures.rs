//! Every format version's store, key file, backup and invitation must open and compute in every later build.

use std::fs;
use std::path::{Path, PathBuf};

use veil_tests::{Home, Server, Tsv, files_in};

pub fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures")
}

/// A home with a copy of one version's files.
pub fn copy_of(version: &Path) -> Home {
    let home = Home::empty();
    for file in files_in(version) {
        let copy = home.path(file.strip_prefix(version).unwrap().to_str().unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(&file, copy).unwrap();
    }
    home
}

#[test]
fn what_each_version_stored_still_computes() {
    let versions: Vec<_> = fixtures().read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!versions.is_empty());
    for version in versions {
        let home = copy_of(&version);
        home.ok("verify");
        Tsv::parse(&home.ok("stats study --pheno-name PHENO1").stdout).expect(
            "CASE_HET_CT",
            &[Some(1.0), Some(2.0)],
            0.0,
        );
        assert!(home.ok("release budget study").stdout.starts_with("Budget 3, spent 0"));
        assert_eq!(home.sql("SELECT word, sum(n) FROM t GROUP BY word").ok().stdout, "word,sum(n)\nno,-2\nyes,8\n");
        assert_eq!(home.ok("spmv real --vector x.txt").stdout, "-5\n50\n");
        home.ok("delete real");
        home.ok("restore real.veil");
        assert_eq!(home.ok("spmv real --vector x.txt").stdout, "-5\n50\n");
        assert_eq!(home.ok("spmv whole --submission").stdout, "-10\n100\n");

        let token = home.read("token");
        let server = Server::start_in(home, "");
        assert_eq!(server.request("GET", "/v1/datasets/whole", Some(token.trim()), b"").0, 200);
        server.home.ok(&format!("spmv whole --vector x.txt --invitation invitation --server {}", server.url));
    }
}

#[test]
fn what_version_2_added_opens_from_its_journal_alone() {
    let home = copy_of(&fixtures().join("v2"));
    fs::remove_dir_all(home.path("store/catalogue")).unwrap();
    let moments = "at,p\n1969-07-20 20:17:40.5,3.2e-45\n2024-03-02 09:30:00.0,-0.04\n2024-03-03 10:00:00,0\n";
    assert_eq!(home.ok("download moments --out -").stdout, moments);

    // The only cases are f, with two ALT alleles of rs1, and g, with one. On X, f has one and g has two.
    let stats = home.ok("stats pooled --pheno-name PHENO1").stdout;
    let counts = Tsv::parse(&stats);
    counts.expect("CASE_HOM_REF_CT", &[Some(0.0), Some(0.0)], 0.0);
    counts.expect("CASE_HOM_ALT_CT", &[Some(1.0), Some(1.0)], 0.0);
    counts.expect("MISSING_CT", &[Some(0.0), Some(1.0)], 0.0);
    assert!(stats.contains("rs1\tG\tA\t"), "{stats}");

    home.ok("download pooled --out copy");
    let sexes: String = home.read("copy.fam").lines().map(|line| line.split_whitespace().nth(4).unwrap()).collect();
    assert_eq!(sexes, "22112211");
    Tsv::parse(&home.read("copy.covar")).expect(
        "age",
        &[40, 41, 42, 9999, 50, 51, 52, 53].map(|age| Some(age.into())),
        1e-4,
    );
}

#[test]
fn what_version_3_added_opens_from_its_journal_alone_and_from_its_backup() {
    let home = copy_of(&fixtures().join("v3"));
    fs::remove_dir_all(home.path("store/catalogue")).unwrap();
    assert_eq!(home.ok("kv get notes k1").stdout, "ACGT".repeat(100));
    assert_eq!(home.ok("kv get notes k8000 --private").stdout, "v8000");
    assert_eq!(home.ok("kv list notes").stdout.lines().count(), 7999);
    home.run("kv get notes k2").fails(&["no key"]);

    // The second batch is a contributor's, whose invitation still finds it.
    let server = Server::start_in(home, "");
    let home = &server.home;
    home.write("site.pheno", "FID IID weight\ne e 5\nf f 6\ng g 7\nh h 8\n");
    home.ok(&format!(
        "upload phenotypes later --pheno site.pheno --invitation later.invitation --server {}",
        server.url
    ));
    let owner = server.admit(Home::empty(), home.read("token").trim());
    owner.fetch(home.path("key.json"));
    let expect_study = |weights: &[Option<f64>]| {
        owner.ok("download later --out copy");
        Tsv::parse(&owner.read("copy.pheno")).expect("weight", weights, 1e-4);
        let fathers: Vec<_> = owner.read("copy.fam").lines().map(|line| line.split('\t').nth(2) != Some("0")).collect();
        assert_eq!(fathers[..4], [false, false, false, true]);
    };
    let weights = [Some(1.5), Some(2.5), None, Some(4.5), Some(5.0), Some(6.0), Some(7.0), Some(8.0)];
    expect_study(&weights);

    owner.ok("delete later");
    owner.ok("delete brief");
    owner.fetch(home.path("later.veil"));
    owner.ok("restore later.veil");
    expect_study(&weights[..4]);
    assert_eq!(owner.ok("kv get brief a").stdout, "b");
}

#[test]
fn a_released_table_can_be_appended_to_changed_and_compacted() {
    for version in ["v1", "v2", "v3"] {
        let home = copy_of(&fixtures().join(version));
        home.write("more.csv", "word,n\nmaybe,7\n");
        home.ok("upload table t more.csv --append");
        home.sql("INSERT INTO t VALUES ('no', 1)").ok();
        // All three versions store a table alike, so one is enough for the changes that need evaluation keys.
        let mut rows = "word,n\nyes,5\nno,-2\nyes,3\nmaybe,7\nno,1\n";
        if version == "v1" {
            assert_eq!(home.sql("UPDATE t SET n = NULL WHERE word = 'no'").ok().stdout, "updated\n2\n");
            assert_eq!(home.sql("DELETE FROM t WHERE word = 'yes'").ok().stdout, "deleted\n2\n");
            rows = "word,n\nno,\nmaybe,7\nno,\n";
        }
        assert_eq!(home.ok("download t --out -").stdout, rows);
        home.ok("compact t");
        assert_eq!(home.ok("download t --out -").stdout, rows);
    }
}

#[test]
fn what_version_4_added_opens_from_its_journal_alone_and_from_its_backup() {
    let home = copy_of(&fixtures().join("v4"));
    fs::remove_dir_all(home.path("store/catalogue")).unwrap();
    let changed = "id,kind,weight\n2,yak,-12.0\n3,eel,\n";
    assert_eq!(home.ok("download pets --out -").stdout, format!("{changed}4,cat,0.25\n"));
    assert_eq!(home.sql("SELECT count(*) AS n, sum(weight) AS s FROM pets").ok().stdout, "n,s\n3,-11.75\n");

    home.ok("delete pets");
    home.ok("restore pets.veil");
    assert_eq!(home.sql("VACUUM pets").ok().stdout, "dropped\n1\n");
    assert_eq!(home.ok("download pets --out -").stdout, changed);
}
