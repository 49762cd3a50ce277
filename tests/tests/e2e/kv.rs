//! `veil kv`, and collections as data sets.

use std::fs::{self, File};

use veil_tests::{Home, Server, files_in};

/// CSV with this many records, whose keys and values tell their numbers.
pub fn numbered_records(count: usize) -> String {
    let lines = (0..count).map(|number| format!("patient-{number:05},diagnosis {}\n", number * 7919));
    format!("key,value\n{}", lines.collect::<String>())
}

#[test]
fn any_bytes_are_put_got_listed_exported_and_imported() {
    let server = Server::start();
    let home = server.owner();
    home.run("kv get notes a").fails(&["no collection named notes"]);
    for (key, value) in [("b", "-2"), ("a/2", "=1+1"), ("a/1", "one"), ("veil-bytes:a%0A%FF", "odd"), ("b", "two")] {
        home.ok(&format!("kv put notes {key} {value}"));
    }
    let binary: Vec<u8> = (0..=255).collect();
    home.write("binary", &binary);
    assert!(home.command("kv put notes c").stdin(File::open(home.path("binary")).unwrap()).status().unwrap().success());

    for flag in ["", "--private"] {
        assert_eq!(home.ok(&format!("kv get notes b {flag}")).stdout, "two");
        assert_eq!(home.command(&format!("kv get notes c {flag}")).output().unwrap().stdout, binary);
        home.run(&format!("kv get notes d {flag}")).fails(&["notes has no key \"d\""]);
    }
    assert_eq!(home.ok("kv list notes").stdout, "veil-bytes:a%0A%FF\na/1\na/2\nb\nc\n");
    assert_eq!(home.ok("kv list notes --prefix a/").stdout, "a/1\na/2\n");
    home.ok("kv delete notes b");
    home.run("kv delete notes b").fails(&["no key"]);

    let exported = home.ok("kv export notes").stdout;
    assert!(exported.starts_with("key,value\nveil-bytes:a%0A%FF,odd\na/1,one\na/2,veil-bytes:=1+1\nc,"), "{exported}");
    home.ok("download notes --out notes.csv");
    home.ok("kv import copy notes.csv");
    assert_eq!(home.ok("kv export copy").stdout, exported);
    assert_eq!(home.command("kv get copy c").output().unwrap().stdout, binary);

    home.write("bad.csv", "key,value\nx,1\ny,2,3\n");
    home.run("kv import other bad.csv").fails(&["bad.csv, line 3"]);
    home.write("twice.csv", "id,note\nx,1\nx,2\n");
    let notes = home.ok("kv import copy twice.csv").stderr;
    assert!(notes.contains("\"x\" on line 3") && notes.contains("Put 1 record"), "{notes}");
    assert_eq!(home.ok("kv get copy x").stdout, "2");
    let listed = home.ok("list").stdout;
    assert!(listed.contains("collection  4 records") && !listed.contains("other"), "{listed}");
}

#[test]
fn only_its_owner_and_key_reach_a_collection_and_it_shares_names_and_limits() {
    let server = Server::start_in(Home::empty(), "--max-storage 0.005 --max-job-memory 0.001");
    let token = server.token("--role owner");
    let home = server.admit(Home::with_key(), &token);
    home.ok("kv put notes a one");
    let other_key = server.admit(Home::with_key(), &token);
    for command in ["get notes a", "get notes a --private", "put notes a two", "delete notes a", "list notes"] {
        other_key.run(&format!("kv {command}")).fails(&["another key"]);
    }
    let other_owner = server.admit(Home::empty(), &server.token("--role owner"));
    other_owner.fetch(home.path("key.json"));
    for command in ["get notes a", "get notes a --private", "delete notes a", "list notes", "export notes"] {
        other_owner.run(&format!("kv {command}")).fails(&["named notes"]);
    }
    other_owner.ok("kv put notes a theirs");
    assert_eq!(home.ok("kv get notes a").stdout, "one");
    home.run("invite notes --out invitation").fails(&["key-value collection"]);

    home.write("t.csv", "a\n1\n");
    home.run("upload table notes t.csv --returned-only a").fails(&["exists"]);
    home.ok("upload table t t.csv --returned-only a");
    home.run("kv put t a one").fails(&["of kind table"]);
    home.sql("SELECT a FROM notes").fails(&["notes"]);
    home.run("gwas notes").fails(&["of kind collection"]);

    home.write("some.csv", numbered_records(3000));
    home.ok("kv import notes some.csv");
    home.run("kv get notes a --private").fails(&["GB of the server's memory"]);
    home.write("many.csv", numbered_records(40_000));
    home.run("kv import notes many.csv").fails(&["0.005 GB"]);

    // A released client does not know the kind, and would refuse a list that had it.
    let listed = |query: &str| server.request("GET", &format!("/v1/datasets{query}"), Some(&token), b"").1;
    assert!(String::from_utf8(listed("?collections=true")).unwrap().contains("collection"));
    assert!(!String::from_utf8(listed("")).unwrap().contains("collection"));

    home.ok("kv export notes");
    let audit = server.home.read("store/audit.log");
    assert!(audit.contains("/v1/collections/notes/writes") && audit.contains("/v1/collections/notes/pages/"));
}

#[test]
fn a_damaged_value_is_named_and_a_backup_mends_it() {
    let server = Server::start();
    let home = server.owner();
    let records = numbered_records(30_000);
    home.write("records.csv", &records);
    home.ok("kv import notes records.csv");
    home.ok("kv put empty a one");
    home.ok("kv delete empty a");
    home.ok("backup copy.veil");
    home.ok("verify");

    let mut segments = files_in(&server.home.path("store/segments"));
    assert!(segments.len() < 40, "{}", segments.len());
    // Only the files of values are no records of Veil's own.
    segments.retain(|file| !fs::read(file).unwrap().starts_with(b"VEIL"));
    let mut bytes = fs::read(&segments[0]).unwrap();
    bytes[1000] ^= 4;
    fs::write(&segments[0], bytes).unwrap();

    home.run("verify").fails(&["notes, values: 1 cannot be read"]);
    home.run("backup bad.veil").fails(&["damaged"]);
    let export = home.run("kv export notes");
    let lost: Vec<_> = records.lines().zip(export.stdout.lines()).filter(|(a, b)| a != b).take(1).collect();
    let (key, _) = lost.first().map_or(records.lines().last().unwrap(), |lines| lines.0).split_once(',').unwrap();
    assert!(!export.succeeded && export.stderr.contains(key), "{}", export.stderr);
    assert_eq!(export.stdout.lines().count(), 30_000);
    for flag in ["", "--private"] {
        home.run(&format!("kv get notes {key} {flag}")).fails(&["damaged"]);
    }

    home.run("restore copy.veil").fails(&["taken"]);
    home.ok("delete notes");
    home.ok("delete empty");
    assert_eq!(server.stored_bytes(), 0);
    let archive = fs::read(home.path("copy.veil")).unwrap();
    home.write("cut.veil", &archive[..archive.len() - 200]);
    home.run("restore cut.veil").fails(&["cut short"]);
    assert!(server.stored_bytes() < 1000 && !home.ok("list").stdout.contains("notes"));
    home.ok("delete empty");
    home.ok("restore copy.veil");
    assert!(home.ok("kv export notes").stdout == records);
    assert_eq!(home.ok("kv list empty").stdout, "");
}
