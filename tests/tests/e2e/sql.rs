//! Encrypted SQL queries, against SQLite.

use std::fs;

use veil_tests::{Home, Proxy, Server, Sqlite, shared};

const PETS: &str = "id,kind,weight,gap,blank\n1,zebra-secret,-3.5,7,\n2,cat,2.0,-2,\n3,cat,,0,\n4,dog,2.0,7,\n5,,0.5,1,\n2,cat,2.0,-2,\n";
const OWNERS: &str = "pet,kind,note\n2,cat,Ann\n4,eel,Bo\n4,dog,Cy\n";

/// Loads the tables `pets` and `owners` into a new server and into SQLite.
fn pets() -> (Server, Home, Sqlite) {
    let server = Server::start();
    let sqlite = Sqlite::default();
    let home = server.owner();
    sqlite.upload(&home, "pets", PETS, "");
    sqlite.upload(&home, "owners", OWNERS, "--returned-only note");
    (server, home, sqlite)
}

#[test]
fn filters_joins_and_aggregates_agree_with_sqlite() {
    let (_server, home, sqlite) = pets();
    for sql in [
        "SELECT id, weight * gap - id, kind FROM pets WHERE NOT (weight > 1 AND kind IN ('cat', 'yak')) OR gap < id",
        "SELECT * FROM pets WHERE id > 1000 OR kind = 'yak' OR blank = 1",
        "SELECT count(*), count(weight), sum(blank), sum(gap * weight), avg(weight), min(gap), max(kind) FROM pets",
        "SELECT kind, count(*), sum(CASE WHEN gap BETWEEN -9 AND 0 THEN 1 ELSE weight END) FROM pets GROUP BY kind",
        "SELECT id, note FROM pets JOIN owners ON id = pet AND pets.kind = owners.kind",
        "SELECT count(*) FROM pets, owners",
    ] {
        sqlite.check(&home, sql);
    }
    home.run("sql SELEKT").fails(&["cannot be read"]);
}

#[test]
fn division_rounding_and_text_functions_agree_with_sqlite() {
    let (_server, home, sqlite) = pets();
    for sql in [
        "SELECT gap / 3, count(*) FROM pets WHERE kind LIKE '%a%' GROUP BY 1",
        "SELECT upper(substr(kind, 1, 1)), sum(abs(gap)), sum(round(weight)) FROM pets GROUP BY 1",
        "SELECT id FROM pets WHERE weight / id > 0.4",
    ] {
        sqlite.check(&home, sql);
    }
}

#[test]
fn sorting_distinct_and_bags_agree_with_sqlite() {
    let (_server, home, sqlite) = pets();
    for sql in [
        "SELECT DISTINCT kind FROM pets",
        "SELECT id, gap FROM pets ORDER BY gap DESC, id LIMIT 3",
        "SELECT id FROM pets UNION ALL SELECT pet FROM owners",
        "SELECT id FROM pets UNION SELECT pet FROM owners EXCEPT SELECT gap FROM pets",
        "SELECT kind FROM pets INTERSECT SELECT kind FROM owners",
    ] {
        sqlite.check(&home, sql);
    }
    let bags = |operator| format!("SELECT id FROM pets {operator} ALL SELECT pet FROM owners");
    sqlite.check_as(&home, &bags("INTERSECT"), "VALUES (2), (4)");
    sqlite.check_as(&home, &bags("EXCEPT"), "VALUES (1), (2), (3), (5)");
    let chain = "SELECT n, min(total) FROM (SELECT kind, count(*) AS n, sum(id) AS total FROM pets GROUP BY kind HAVING sum(id) > 1) GROUP BY n \
        UNION ALL SELECT 0, 0";
    assert!(home.refreshes(chain) > 0);
    sqlite.check(&home, chain);
}

#[test]
fn several_blocks_and_batches_give_large_sums_and_few_rows() {
    let server = Server::start();
    let sqlite = Sqlite::default();
    let home = server.owner();
    let rows = |range: std::ops::Range<i64>, words: [&str; 2]| {
        range.fold("n,word\n".to_owned(), |text, row| {
            text + &format!("{},{}\n", row * 7919 % 16_001 - 100, words[row as usize % 2])
        })
    };
    sqlite.upload(&home, "t", &rows(0..65_536, ["b", "d"]), "");
    sqlite.upload(&home, "t", &rows(0..3000, ["a", "d"]), "--append");
    sqlite.check(&home, "SELECT word, count(*), sum(n) FROM t WHERE word <> 'c' GROUP BY word");
    sqlite.check(&home, "SELECT n FROM t WHERE n = -100");
    home.write("other.csv", "n,word\nmany,x\n");
    home.run("upload table t other.csv --append").fails(&["line 2, column n", "many"]);
    home.sql("SELECT count(*) FROM t a, t b").fails(&["all pairs", "hours"]);
    sqlite.upload(&home, "u", &rows(0..9000, ["a", "b"]), "");
    home.sql("SELECT count(*) FROM u a JOIN u b ON a.n < b.n").fails(&["would take about", "--force"]);
}

#[test]
fn the_sorting_network_runs_under_encryption() {
    let server = Server::start();
    let sqlite = Sqlite::default();
    let home = server.owner();
    // This is the smallest table that is not sorted by comparing all pairs. Its key has two limbs.
    let rows: String = (0..513).map(|row| format!("{},{}\n", row % 3, row * 7919 % 65_521)).collect();
    sqlite.upload(&home, "t", &format!("g,a\n{rows}"), "");
    let ranked = "SELECT a, row_number() OVER (PARTITION BY g ORDER BY a DESC) AS place FROM t";
    sqlite.check(&home, &format!("SELECT * FROM ({ranked}) WHERE place <= 2"));
}

#[test]
fn windows_and_order_statistics_agree_with_sqlite() {
    let (_server, home, sqlite) = pets();
    for sql in [
        "SELECT id, lag(gap, 2) OVER w, sum(gap) OVER (w ROWS 1 PRECEDING) FROM pets WINDOW w AS (ORDER BY id)",
        "SELECT kind, sum(count(*) FILTER (WHERE gap > 0)) OVER (ORDER BY kind) FROM pets GROUP BY kind",
    ] {
        sqlite.check(&home, sql);
    }
    let spread = "SELECT median(gap), quantile_cont(id, 0.75), var_pop(weight) FROM pets WHERE id < 5";
    sqlite.check_as(&home, spread, "VALUES (0, 3, 5.671875)");
}

#[test]
fn queries_that_differ_in_their_literals_send_the_same() {
    let (server, mut home, _) = pets();
    let query =
        |number, text| format!("SELECT sum(gap * {number}) FROM pets WHERE weight < {number} OR kind = '{text}'");
    home.sql(&query("0", "cat")).ok();
    let proxy = Proxy::to(&server.url);
    home.set("VEIL_SERVER", &proxy.url);
    // For each query: the record of its job request, and the sizes of its ciphertexts.
    let traffic =
        [query("1", "zebra-secret"), query("-98765432.125", "a literal that is in no dictionary")].map(|sql| {
            home.sql(&sql).ok();
            let sent = proxy.take().concat();
            let found = |needle: &[u8]| memchr::memmem::find_iter(&sent, needle).collect::<Vec<_>>();
            assert!([&b"zebra"[..], b"dictionary", b"98765432"].iter().all(|secret| found(secret).is_empty()));
            let record = |start: usize| {
                // A record has a header of 20 bytes, with the length of its body at byte 12.
                let length = u32::from_le_bytes(sent[start + 12..][..4].try_into().unwrap());
                &sent[start..][..20 + length as usize]
            };
            let mut ciphertexts: Vec<_> =
                found(b"VEIL\x0a\0\x01\0").into_iter().map(|start| record(start).len()).collect();
            ciphertexts.sort_unstable();
            (record(found(b"VEIL\x04\0\x01\0")[0]).to_vec(), ciphertexts)
        });
    assert!(traffic[0] == traffic[1] && traffic[0].1.len() > 5);
}

#[test]
#[cfg_attr(not(has_shared), ignore = "needs ../shared")]
fn the_public_tables_load_with_no_options() {
    let folder = shared("data/tables");
    let server = Server::start();
    let sqlite = Sqlite::default();
    let home = server.owner();
    for (name, sql) in [
        (
            "penguins",
            "SELECT species, sex, count(*), avg(bill_length_mm) FROM penguins WHERE year < 2009 GROUP BY 1, 2",
        ),
        ("penguins_raw", "SELECT * FROM penguins_raw"),
        ("strep_tb", "SELECT * FROM strep_tb WHERE improved AND arm = 'Control'"),
        (
            "covid_testing_deid",
            "SELECT result, count(*), sum(ct_result) FROM covid_testing_deid WHERE age >= 18 GROUP BY result",
        ),
    ] {
        sqlite.upload(&home, name, &fs::read_to_string(folder.join(format!("{name}.csv"))).unwrap(), "");
        if name == "penguins" {
            assert!(server.stored_bytes() <= 15_000_000, "{}", server.stored_bytes());
        }
        sqlite.check(&home, sql);
        home.ok(&format!("delete {name}"));
    }
}
