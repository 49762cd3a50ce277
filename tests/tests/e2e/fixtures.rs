//! Every format version's store, key file, backup and invitation must open and compute in every later build.

use std::fs;
use std::path::Path;

use veil_tests::{Home, Server, Tsv, files_in};

#[test]
fn what_each_version_stored_still_computes() {
    let versions: Vec<_> = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("fixtures")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!versions.is_empty());
    for version in versions {
        let home = Home::empty();
        for file in files_in(&version) {
            let copy = home.path(file.strip_prefix(&version).unwrap().to_str().unwrap());
            fs::create_dir_all(copy.parent().unwrap()).and_then(|()| fs::copy(&file, copy)).unwrap();
        }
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

        let (token, server) = (home.read("token"), Server::start_in(home, ""));
        assert_eq!(server.request("GET", "/v1/datasets/whole", Some(token.trim()), b"").0, 200);
        server.home.ok(&format!("spmv whole --vector x.txt --invitation invitation --server {}", server.url));
    }
}
