//! Exact answers, refusals, and what a circuit must not show.

use veil_engine::relational::SLOTS;

use super::Database;
use crate::input::TableOptions;

fn sales(slots: usize) -> Database {
    let mut database = Database::new(slots);
    let rows = "id,day,price,tax,shop,paid\n1,2024-01-31,19.99,0.07,north,true\n2,2024-02-29,-5.50,0.19,south,false\n3,2023-12-01,100,NA,north,NA\n";
    database.load("sales", rows, TableOptions::default());
    database
}

/// Checks a query's answer, given as lines of CSV with `|` between them and no header.
#[track_caller]
pub(super) fn expect(database: &Database, sql: &str, expected: &str) {
    let mut text = Vec::new();
    database.run(sql).unwrap().write_csv(&mut text).unwrap();
    assert_eq!(String::from_utf8(text).unwrap().lines().skip(1).collect::<Vec<_>>().join("|"), expected, "{sql}");
}

#[track_caller]
pub(super) fn expect_refusal(database: &Database, sql: &str, cause: &str) {
    let message = database.run(sql).err().unwrap_or_else(|| panic!("{sql} was accepted")).to_string();
    // The query's own line is left out, or it would match by itself.
    assert!(message.split("\nAt line ").next().unwrap().contains(cause), "{sql}: {message}");
}

#[test]
fn decimals_dates_and_division_are_exact() {
    let database = sales(16);
    for (sql, expected) in [
        (
            "SELECT sum(price * (1 + tax)), avg(price), round(avg(price), 1) FROM sales",
            "14.8443,38.163333333333334,38.2",
        ),
        ("SELECT id FROM sales WHERE day = DATE '2024-01-31' + INTERVAL '1' MONTH", "2"),
        (
            "SELECT day + INTERVAL '1 day', day - '2024-01-01' FROM sales WHERE day < '2024-02-01' ORDER BY 1",
            "2023-12-02,-31|2024-02-01,30",
        ),
        ("SELECT sum(id) / count(*), 7 / max(id), max(price) / 8, 1 / (min(id) - 1) FROM sales", "2,2,12.5,"),
        ("SELECT id, paid FROM sales WHERE price / 4.0 > 4.9975 OR NOT paid", "2,false|3,"),
        ("SELECT shop FROM sales GROUP BY shop ORDER BY avg(price) DESC LIMIT 1", "north"),
        ("SELECT id AS a, -id AS \"A\" FROM sales ORDER BY A LIMIT 1", "3,-3"),
        ("SELECT tax FROM sales ORDER BY tax NULLS LAST LIMIT 2 OFFSET 1", "0.19|\"\""),
    ] {
        expect(&database, sql, expected);
    }
}

#[test]
fn sums_pass_the_plaintext_modulus_across_many_blocks() {
    let mut database = Database::new(4096);
    let values = (0..150_000i64).map(|row| row * row % 1_000_003 - 1000);
    database.load(
        "t",
        &values.clone().fold("a\n".to_owned(), |text, a| text + &format!("{a}\n")),
        TableOptions::default(),
    );
    let squares: i64 = values.clone().map(|a| a * a).sum();
    expect(&database, "SELECT count(*), sum(a * a) FROM t", &format!("150000,{squares}"));
    expect(&database, "SELECT n FROM (SELECT count(*) AS n FROM t) WHERE n > 149999", "150000");
    let few: Vec<_> = values.filter(|&a| a < -980).map(|a| a.to_string()).collect();
    expect(&database, "SELECT a FROM t WHERE a < -980", &few.join("|"));
}

#[test]
fn the_circuit_does_not_depend_on_the_literals() {
    let database = sales(SLOTS);
    let template = "SELECT shop, sum(price * (#1 - tax)), CASE WHEN id > #2 THEN '#3' ELSE '#4' END AS k FROM sales \
        WHERE price * #1 < #2 AND price * #1 + id > tax AND shop IN ('#3', '#4') AND day < DATE '#5' \
        GROUP BY shop, k HAVING count(*) > #2 ORDER BY 1 LIMIT #6";
    let circuit = |literals: [&str; 6]| {
        let sql = (1..)
            .zip(literals)
            .fold(template.to_owned(), |sql, (index, literal)| sql.replace(&format!("#{index}"), literal));
        database.prepare(&sql).unwrap().circuit().clone()
    };
    let first = circuit(["1", "2", "north", "south", "2024-01-01", "1"]);
    assert!(first == circuit(["0", "-123456789012.125", "same", "same", "0001-01-01", "0"]));
    assert!(first == circuit(["-2.75", "0", "", "north", "9999-12-31", "99999999999"]));
}

#[test]
fn the_circuit_does_not_show_whether_dictionaries_overlap() {
    let circuit = |second: [&str; 2]| {
        let mut database = Database::new(SLOTS);
        database.load("t", &format!("u,v\na,{}\nb,{}\nc,{0}\nd,{0}\n", second[0], second[1]), TableOptions::default());
        database.prepare("SELECT count(*) FROM t WHERE u = v").unwrap().circuit().clone()
    };
    assert!(circuit(["a", "b"]) == circuit(["x", "y"]) && circuit(["a", "b"]) == circuit(["z", "z"]));
}

#[test]
fn what_is_not_supported_is_refused_by_name() {
    let database = sales(16);
    for (sql, cause) in [
        ("DROP TABLE sales", "DROP is not supported"),
        ("SELECT * FROM sales TABLESAMPLE BERNOULLI (10)", "TABLESAMPLE"),
        ("SELECT soundex(shop) FROM sales", "SOUNDEX"),
        ("SELECT shop, id FROM sales GROUP BY shop", "id must be in GROUP BY"),
        ("SELECT id FROM sales WHERE shop > 3", "cannot compare"),
        ("SELECT id FROM sales WHERE day > '03/04/2024'", "not a date"),
        ("SELECT id FROM sales a, sales b", "several columns are named id"),
        ("SELECT nothing FROM sales", "no column nothing"),
        ("SELECT id FROM other", "no table named other"),
        ("SELECT id FROM sales; SELECT id FROM sales", "one query"),
        (&format!("SELECT {}1{} FROM sales", "(".repeat(500), ")".repeat(500)), "recursion"),
        (&format!("SELECT id{} FROM sales", "+1".repeat(490)), "nested too deeply"),
        (&format!("SELECT id{} FROM sales", "%1".repeat(1900)), "too long"),
    ] {
        expect_refusal(&database, sql, cause);
    }
}
