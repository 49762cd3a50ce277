//! INSERT, UPDATE, DELETE and compaction under encryption, against SQLite.

use std::collections::HashSet;
use std::thread;

use serde_json::Value;
use veil_tests::{FlakyProxy, Home, Mishap, Proxy, Server, Sqlite, Tollgate};

const PETS: &str = "id,kind,weight\n1,cat,3.5\n2,dog,12.0\n3,eel,0.5\n4,cat,2.0\n";

/// The size of one ciphertext with all its levels, and of a header, rounded up.
const ONE_CIPHERTEXT: u64 = 2_450_000;

/// Loads a table `t` into a new server and into SQLite.
fn stored(csv: &str, options: &str) -> (Server, Home, Sqlite) {
    let server = Server::start();
    let sqlite = Sqlite::default();
    let home = server.owner();
    sqlite.upload(&home, "t", csv, options);
    (server, home, sqlite)
}

/// Another home of the same owner, which reaches the server at `url`.
fn second_home(server: &Server, home: &Home, url: &str) -> Home {
    let mut second = server.admit(Home::empty(), &owners_token(server));
    second.fetch(home.path("key.json"));
    second.set("VEIL_SERVER", url);
    second
}

fn owners_token(server: &Server) -> String {
    server.token("--role owner --owner default")
}

fn batches(home: &Home) -> Vec<Value> {
    let listed: Value = serde_json::from_str(&home.ok("list t --json").stdout).unwrap();
    listed[0]["batches"].as_array().unwrap().clone()
}

fn bytes(home: &Home) -> u64 {
    batches(home).iter().map(|batch| batch["bytes"].as_u64().unwrap()).sum()
}

fn download(home: &Home) -> String {
    home.ok("download t --out -").stdout
}

/// Asks for the first batch's header as a released client does, and gives the status and the body of the reply.
fn header_for_a_released_client(server: &Server, home: &Home) -> (u16, Vec<u8>) {
    let path = format!("/v1/batches/{}/header", batches(home)[0]["id"].as_str().unwrap());
    server.request("GET", &path, Some(&owners_token(server)), b"")
}

#[test]
fn changes_of_a_packed_table_agree_with_sqlite_and_outlast_a_backup_and_a_compaction() {
    let (server, home, sqlite) = stored(PETS, "");
    let (status, refusal) = header_for_a_released_client(&server, &home);
    assert!(status == 409 && String::from_utf8(refusal).unwrap().contains("needs a newer Veil"));

    assert!(home.sql("EXPLAIN DELETE FROM t").ok().stdout.contains("Neither which rows change"));
    sqlite.change(&home, "UPDATE t SET weight = -weight, kind = 'yak' WHERE id = 2");
    sqlite.change(&home, "INSERT INTO t VALUES (500, NULL, 0.25)");
    assert!(bytes(&home) < 2 * ONE_CIPHERTEXT);
    sqlite.change(&home, "DELETE FROM t WHERE kind = 'cat'");
    sqlite.change(&home, "INSERT INTO t (id) SELECT count(*) FROM t");
    sqlite.check(&home, "SELECT * FROM t");
    let rows = "id,kind,weight\n2,yak,-12.0\n3,eel,0.5\n500,,0.25\n3,,\n";
    assert_eq!(download(&home), rows);
    assert!(home.ok("list").stdout.contains("up to 6 x 3"));

    home.ok("backup copy.veil");
    home.ok("delete t");
    assert_eq!(server.stored_bytes(), 0);
    home.ok("restore copy.veil");
    home.ok("verify");
    assert_eq!(download(&home), rows);

    assert!(home.ok("compact t").stderr.contains("dropped 2 deleted rows"));
    assert!(server.stored_bytes() < ONE_CIPHERTEXT && home.ok("list").stdout.contains(" 4 x 3"));
    sqlite.check(&home, "SELECT kind, count(*), sum(weight) FROM t GROUP BY kind");
}

#[test]
fn a_large_table_keeps_its_other_planes_and_a_released_client_never_sees_its_deleted_rows() {
    let rows: String = (0..33_000).map(|row| format!("{},{}\n", row % 4, row % 3)).collect();
    let (server, home, sqlite) = stored(&format!("a,note\n{rows}"), "--returned-only note");
    sqlite.change(&home, "UPDATE t SET note = -a WHERE a = 3");
    assert_eq!(header_for_a_released_client(&server, &home).0, 200, "its form is still that of version 1");

    let before = bytes(&home);
    sqlite.change(&home, "DELETE FROM t WHERE a = 1");
    assert!(bytes(&home) < before + 2 * ONE_CIPHERTEXT);
    assert_eq!(header_for_a_released_client(&server, &home).0, 409);
    let totals = "SELECT a, count(*), sum(note) FROM t GROUP BY a";
    sqlite.check(&home, totals);

    assert_eq!(home.sql("VACUUM t").ok().stdout, "dropped\n8250\n");
    assert_eq!(header_for_a_released_client(&server, &home).0, 200);
    sqlite.check(&home, totals);
    home.ok("verify");
}

#[test]
fn a_change_that_is_overtaken_is_computed_again_and_a_query_sees_one_version() {
    let (server, home, _) = stored("n\n1\n2\n", "");
    let gate = Tollgate::to(&server.url);
    let slow = second_home(&server, &home, &gate.url);
    home.write("more.csv", "n\n3\n");
    // Runs `sql`, and does `meanwhile` when it comes to a request.
    let overtake = |sql: &str, request: &'static str, meanwhile: &dyn Fn()| {
        let awaited = gate.hold(request);
        thread::scope(|scope| {
            let running = scope.spawn(|| slow.sql(sql));
            let held = awaited.wait();
            meanwhile();
            held.release();
            running.join().unwrap().ok().stdout
        })
    };
    let commit = "POST /v1/datasets/t/changes";
    let negate = "UPDATE t SET n = -n";

    assert_eq!(overtake(negate, commit, &|| _ = home.ok("upload table t more.csv --append")), "updated\n3\n");
    assert_eq!(overtake("VACUUM t", commit, &|| _ = home.sql("DELETE FROM t WHERE n = -2").ok()), "dropped\n1\n");
    assert_eq!(download(&home), "n\n-1\n-3\n");

    // The other run takes the unclaimed change for its own, so this one makes it again.
    overtake("INSERT INTO t VALUES (1)", "/claims/", &|| _ = home.sql("INSERT INTO t VALUES (1)").ok());
    assert_eq!(download(&home), "n\n-1\n-3\n1\n1\n");

    // One query has not begun when its batches go, and the other has.
    let sum = "SELECT sum(n) AS s FROM t WHERE n < 1";
    assert_eq!(overtake(sum, "POST /v1/jobs", &|| _ = home.ok("compact t")), "s\n-4\n");
    let insert_and_compact = || {
        home.sql("INSERT INTO t VALUES (-2)").ok();
        home.ok("compact t");
    };
    assert_eq!(overtake(sum, "/inputs/", &insert_and_compact), "s\n-4\n");
    assert_eq!(home.sql(sum).ok().stdout, "s\n-6\n");

    home.ok("delete t");
    assert_eq!(server.stored_bytes(), 0, "no attempt left its uploads behind");
}

#[test]
fn a_change_whose_replies_are_lost_is_made_once_and_a_deliberate_repeat_twice() {
    let (server, mut home, _) = stored("n\n1\n", "");
    let negate = "UPDATE t SET n = -n";
    home.sql(negate).ok();
    let proxy = FlakyProxy::to(&server.url);
    home.set("VEIL_SERVER", &proxy.url);

    let mut unanswered = HashSet::new();
    proxy.follow(move |line| {
        if line.starts_with("GET") || line.contains("/keys/") || unanswered.remove(line) {
            return Mishap::None;
        }
        unanswered.insert(line.to_owned());
        Mishap::DropReply
    });
    assert_eq!(home.sql(negate).ok().stdout, "updated\n1\n");
    assert_eq!(download(&home), "n\n1\n");

    home.set("VEIL_RETRY_SECONDS", "1");
    let insert = "INSERT INTO t VALUES (0)";
    for mishap in [Mishap::Refuse(503), Mishap::DropReply] {
        proxy.always("POST /v1/datasets/t/changes", mishap);
        home.sql(insert).fails(&["may be made already", "same statement again"]);
    }
    proxy.always("", Mishap::None);
    let repeat = home.sql(insert).ok();
    assert!(repeat.stdout == "inserted\n1\n" && repeat.stderr.contains("made once"));
    assert_eq!(download(&home), "n\n1\n0\n");
    home.sql(insert).ok();
    assert_eq!(download(&home), "n\n1\n0\n0\n");

    // A repeat whose claim gets no reply must not fail, or its user would run it a third time.
    proxy.always("POST /v1/datasets/t/changes", Mishap::DropReply);
    home.sql(insert).fails(&["may be made already"]);
    proxy.always("/claims/", Mishap::DropReply);
    assert!(home.sql(insert).ok().stderr.contains("made once"));
    assert_eq!(download(&home), "n\n1\n0\n0\n0\n");
}

#[test]
fn changes_that_differ_in_their_literals_send_the_same() {
    let (server, mut home, _) = stored(PETS, "");
    home.ok("backup copy.veil");
    let proxy = Proxy::to(&server.url);
    home.set("VEIL_SERVER", &proxy.url);
    // The method and the size of the body of each request, but for evaluation keys and polls.
    let sent_by = |sql: &str| {
        home.ok("delete t");
        home.ok("restore copy.veil");
        proxy.take();
        home.sql(sql).ok();
        let mut requests = proxy.take_traffic().requests;
        requests.retain(|(line, _)| !line.starts_with("GET") && !line.contains("/keys/"));
        let without_ids = |(line, size): (String, usize)| (line[..12].to_owned(), size - line.len());
        let mut shapes: Vec<_> = requests.into_iter().map(without_ids).collect();
        shapes.sort();
        shapes
    };
    // The second of each pair outgrows its column, is new to its dictionary, and chooses no row.
    for [first, second] in [
        ["UPDATE t SET id = 1 WHERE kind = 'cat'", "UPDATE t SET id = -987654321 WHERE kind = 'no such animal'"],
        ["INSERT INTO t VALUES (1, 'cat', 3.5)", "INSERT INTO t VALUES (-987654321, 'no such animal', 0.125)"],
    ] {
        let requests = sent_by(first);
        assert!(requests.len() >= 4 && requests == sent_by(second), "{first}");
    }
}

#[test]
fn a_change_past_the_quota_is_refused_and_leaves_the_table_as_it_was() {
    let server = Server::start_in(Home::empty(), "--max-storage 0.004");
    let home = server.owner();
    home.write("t.csv", PETS);
    home.ok("upload table t t.csv");
    let before = server.stored_bytes();
    home.sql("INSERT INTO t (id) VALUES (5)").fails(&["0.004 GB"]);
    home.run("compact t").fails(&["0.004 GB"]);
    assert_eq!((download(&home).as_str(), server.stored_bytes()), (PETS, before));
}
