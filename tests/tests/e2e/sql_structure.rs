//! WITH, subqueries and outer joins under encryption, against SQLite.

use std::{env, fs};

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use veil_tests::{Server, Sqlite, shared};

#[test]
fn subqueries_and_outer_joins_agree_with_sqlite() {
    let server = Server::start();
    let sqlite = Sqlite::default();
    let home = server.owner();
    sqlite.upload(&home, "sales", "shop,price\nnorth,1\nnorth,-2\nsouth,\n,0\nsouth,1\n", "");
    sqlite.upload(&home, "shops", "shop\nnorth\neast\n", "");
    for sql in [
        "SELECT 1 + 2, 'a'",
        "SELECT shop, (SELECT count(*) FROM sales WHERE shop = shops.shop) FROM shops",
        "WITH best AS (SELECT shop, max(price) AS top FROM sales GROUP BY shop) SELECT * FROM shops FULL JOIN best USING (shop)",
    ] {
        sqlite.check(&home, sql);
    }
    home.sql("SELECT (SELECT shop FROM shops)").fails(&["more than one row"]);
    home.sql("SELECT prise FROM sales").fails(&["did you mean price?", "At line 1, column 8:", "\n         ^^^^^"]);
    home.sql("SELECT price FROM slaes").fails(&["did you mean sales?"]);
}

/// Writes the table of SQLite's suites as CSV, with about a fifth of its numbers negated.
fn table_with_negatives(suite: &str, rng: &mut StdRng) -> String {
    let mut csv = "a,b,c,d,e\n".to_owned();
    for insert in suite.lines().filter_map(|line| line.strip_prefix("INSERT INTO t1(")) {
        let (names, values) = insert.trim_end_matches(')').split_once(") VALUES(").unwrap();
        let mut cells: Vec<_> = names.split(',').zip(values.split(',')).collect();
        cells.sort_unstable();
        let cell = |(_, value): (&str, &str)| match value {
            "NULL" => String::new(),
            _ if rng.random_bool(0.2) => format!("-{value}"),
            _ => value.to_owned(),
        };
        csv += &(cells.into_iter().map(cell).collect::<Vec<_>>().join(",") + "\n");
    }
    csv
}

/// `VEIL_SAMPLE=5` runs only the first five queries of the sample.
#[test]
#[ignore = "takes four minutes and needs ../shared; CONTRIBUTING.md has the command"]
fn sixty_of_sqlites_own_queries_agree() {
    let suites = ["select1", "select2"]
        .map(|name| fs::read_to_string(shared(&format!("data/sqllogictest/{name}.test"))).unwrap());
    let mut queries = Vec::new();
    for record in suites.iter().flat_map(|suite| suite.split("\n\n")).filter(|record| record.starts_with("query")) {
        let (_heading, body) = record.split_once('\n').unwrap();
        queries.push(body.split("\n----").next().unwrap());
    }
    assert_eq!(queries.len(), 2000);

    let mut rng = StdRng::seed_from_u64(19);
    // The second suite's rows are the first's, with NULLs among them.
    let table = table_with_negatives(&suites[1], &mut rng);
    assert!(table.contains(",,") && table.contains('-') && table.lines().count() == 31);
    let server = Server::start();
    let sqlite = Sqlite::default();
    let home = server.owner();
    sqlite.upload(&home, "t1", &table, "");
    let count = env::var("VEIL_SAMPLE").map_or(60, |count| count.parse().unwrap());
    for sql in queries.sample(&mut rng, 60).take(count) {
        let run = sqlite.check(&home, sql);
        println!("{:5.1} s  {}", run.seconds, sql.split_whitespace().collect::<Vec<_>>().join(" "));
    }
}
