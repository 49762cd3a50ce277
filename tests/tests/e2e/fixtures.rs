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
