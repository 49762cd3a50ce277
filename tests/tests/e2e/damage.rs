//! Damage to a real store, as its user meets it. The store's own tests try every file at many more places.

use std::fs;
use std::path::{Path, PathBuf};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use veil_tests::matrix::{Matrix, lines};
use veil_tests::{Home, Server, files_in};

/// Copies a store. Bulk (ciphertexts and evaluation keys) never changes, so it is only linked.
fn copy_store(from: &Path, to: &Path) {
    let _ = fs::remove_dir_all(to);
    for file in files_in(from) {
        let copy = to.join(file.strip_prefix(from).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        if is_bulk(&file) {
            fs::hard_link(&file, copy).unwrap();
        } else {
            fs::copy(&file, copy).unwrap();
        }
    }
}

/// Whether a file starts with a ciphertext or an evaluation key.
fn is_bulk(file: &Path) -> bool {
    let bytes = fs::read(file).unwrap();
    [b"VEIL\x01\0", b"VEIL\x02\0", b"VEIL\x0a\0"].iter().any(|start| bytes.starts_with(*start))
}

fn flip_a_bit(file: &Path, rng: &mut StdRng) {
    let mut bytes = fs::read(file).unwrap();
    // Most of sled's file is zeros that it has not used yet.
    if let Some(last_used) = bytes.iter().rposition(|&byte| byte != 0) {
        bytes[rng.random_range(0..=last_used)] ^= 1 << rng.random_range(0..8);
    }
    fs::remove_file(file).unwrap();
    fs::write(file, bytes).unwrap();
}

/// An embedded store with a matrix and a table of two batches, from which a third data set has been deleted. The folder
/// `older` is the store before that and before the second batch, and `whole` is the store as it is.
fn stocked_home() -> Home {
    let home = Home::with_key();
    home.write("m.mtx", Matrix::band(50, 2).text());
    home.write("x.txt", lines(&[1.0; 50]));
    home.write("t.csv", "a\n1\n");
    home.ok("upload matrix m m.mtx");
    home.ok("upload table t t.csv --returned-only a");
    home.ok("upload table deleted t.csv --returned-only a");
    copy_store(&home.path("store"), &home.path("older"));
    home.ok("delete deleted");
    home.ok("upload table t t.csv --append");
    home.ok("token create --role owner");
    copy_store(&home.path("store"), &home.path("whole"));
    home
}

#[track_caller]
fn expect_right_answers(home: &Home) {
    assert_eq!(home.ok("download t --out -").stdout, "a\n1\n1\n");
    Matrix::band(50, 2).times(&[1.0; 50]).expect(&home.ok("spmv m --vector x.txt").stdout, 0);
}

#[test]
fn harm_to_any_file_but_bulk_leaves_every_answer_right() {
    let home = stocked_home();
    let listed = home.ok("list --json").stdout;
    let mut rng = StdRng::seed_from_u64(13);
    copy_store(&home.path("whole"), &home.path("store"));
    let mut files: Vec<PathBuf> = files_in(&home.path("store")).into_iter().filter(|file| !is_bulk(file)).collect();
    files.sort();
    for file in &files {
        let older = home.path("older").join(file.strip_prefix(home.path("store")).unwrap());
        for harm in ["flip", "cut", "delete", "roll back"] {
            // A journal has many files that are all alike.
            if file.parent().unwrap().ends_with("journal") && !rng.random_bool(0.2) {
                continue;
            }
            copy_store(&home.path("whole"), &home.path("store"));
            match harm {
                "flip" => flip_a_bit(file, &mut rng),
                "cut" => {
                    let bytes = fs::read(file).unwrap();
                    fs::write(file, &bytes[..bytes.len() / 3]).unwrap();
                }
                "roll back" if older.exists() => _ = fs::copy(&older, file).unwrap(),
                _ => fs::remove_file(file).unwrap(),
            }
            let run = home.ok("list --json");
            assert!(run.stdout == listed && !run.stderr.contains("panicked"), "{harm} {file:?}: {}", run.stderr);
            if rng.random_bool(0.15) {
                expect_right_answers(&home);
            }
            home.ok("verify");
        }
    }
}

#[test]
fn a_store_that_lost_records_names_the_repair_and_the_repair_says_what_it_did() {
    let home = stocked_home();
    assert!(home.ok("repair").stdout.contains("Nothing needed repair"));

    copy_store(&home.path("older/catalogue"), &home.path("store/catalogue"));
    assert!(home.ok("repair").stdout.contains("was rebuilt from the journal"));
    expect_right_answers(&home);

    fs::remove_dir_all(home.path("store/segments/journal")).unwrap();
    home.run("list").fails(&["journal", "`veil repair`"]);
    home.run("serve --listen 127.0.0.1:0").fails(&["`veil repair`"]);
    assert!(home.ok("repair").stdout.contains("holds 2 data set(s)"));
    expect_right_answers(&home);

    // With both rolled back, the append is lost for now. Its files are kept, and the deleted table stays deleted.
    for folder in ["catalogue", "segments/journal"] {
        copy_store(&home.path("older").join(folder), &home.path("store").join(folder));
    }
    home.run("list").fails(&["`veil repair`"]);
    let repair = home.ok("repair").stdout;
    assert!(repair.contains("default's deleted is gone") && repair.contains("3 segment file(s)"), "{repair}");
    assert!(!home.ok("list").stdout.contains("deleted"));
    assert!(home.ok("verify").stderr.contains("set-aside folder holds"));

    let server = Server::start_in(home, "");
    let metrics =
        String::from_utf8(server.request("GET", "/metrics", Some(&server.token("--role worker")), b"").1).unwrap();
    let set_aside = files_in(&server.home.path("store/set-aside")).len();
    assert!(metrics.contains(&format!("veil_store_set_aside_files {set_aside}\n")), "{metrics}");
    server.home.run("repair").fails(&["stop it first"]);
}

#[test]
fn no_older_record_brings_deleted_rows_back_and_a_damaged_pack_is_not_compacted() {
    let home = Home::with_key();
    home.write("t.csv", "a,b\n1,0\n2,1\n3,1\n");
    home.ok("upload table t t.csv");
    copy_store(&home.path("store"), &home.path("older"));
    home.sql("DELETE FROM t WHERE b = 0").ok();
    copy_store(&home.path("store"), &home.path("whole"));
    let roll_back = |folders: &[&str]| {
        copy_store(&home.path("whole"), &home.path("store"));
        for folder in folders {
            copy_store(&home.path("older").join(folder), &home.path("store").join(folder));
        }
        home.ok("repair").stdout
    };
    for folder in ["catalogue", "segments/journal"] {
        roll_back(&[folder]);
        assert_eq!(home.ok("download t --out -").stdout, "a,b\n2,1\n3,1\n", "{folder}");
    }
    assert!(roll_back(&["catalogue", "segments/journal"]).contains("default's t is gone"));

    roll_back(&[]);
    let is_part = |file: &PathBuf| fs::read(file).unwrap().starts_with(b"VEIL\x0a\0");
    let part = files_in(&home.path("store/segments")).into_iter().find(is_part).unwrap();
    flip_a_bit(&part, &mut StdRng::seed_from_u64(15));
    let listed = home.ok("list --json").stdout;
    home.run("verify").fails(&["t, batch ", "part 0", "checksum"]);
    home.run("compact t").fails(&["damaged"]);
    home.sql("DELETE FROM t WHERE b = 1").fails(&["damaged"]);
    assert_eq!(home.ok("list --json").stdout, listed);
}

#[test]
fn damage_to_bulk_is_named_and_harms_only_its_own_data_set() {
    let home = stocked_home();
    let mut rng = StdRng::seed_from_u64(14);
    let first_of_kind = |start: &[u8], is_table: bool| {
        // Bytes 8 and 9 name the parameter set, and tables have set 4.
        let is_wanted = |bytes: Vec<u8>| bytes.starts_with(start) && (bytes[8] == 4) == is_table;
        files_in(&home.path("store/segments")).into_iter().find(|file| is_wanted(fs::read(file).unwrap())).unwrap()
    };

    flip_a_bit(&first_of_kind(b"VEIL\x02\0", false), &mut rng);
    home.run("spmv m --vector x.txt").fails(&["evaluation key", "running this again"]);
    expect_right_answers(&home);

    fs::remove_file(first_of_kind(b"VEIL\x0a\0", true)).unwrap();
    home.run("verify").fails(&["1 of ", "t, batch ", "part 0", "missing"]);
    home.run("download t --out copy.csv").fails(&["damaged"]);
    assert!(home.ok("repair").stdout.contains("Not mended: default's t, batch "));
    Matrix::band(50, 2).times(&[1.0; 50]).expect(&home.ok("spmv m --vector x.txt").stdout, 0);
}
