//! Timestamps and floats in queries.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::Database;
use super::semantics::{expect, expect_refusal};
use crate::input::TableOptions;

#[test]
fn timestamps_compare_with_dates_and_text() {
    let mut database = Database::new(16);
    let rows =
        "ts,day\n2024-03-01 08:15:00,2024-03-01\n2024-03-02 00:00:00,2024-03-02\n1969-12-31 23:59:59,2024-03-03\n";
    database.load("t", rows, TableOptions::default());
    expect(&database, "SELECT min(ts), max(ts) FROM t", "1969-12-31 23:59:59,2024-03-02 00:00:00");
    database.load("t", "ts,day\n2024-03-10T09:00:00.5,2024-03-10\n", TableOptions::default());
    for (condition, count) in [
        ("ts >= '2024-03-02'", "2"),
        ("ts > DATE '2024-03-02'", "1"),
        ("ts = '2024-03-01T08:15'", "1"),
        ("ts BETWEEN '2024-03-01 08:15:01' AND TIMESTAMP '2024-03-10 09:00:00.5'", "2"),
        ("ts = day", "1"),
        ("ts > day", "2"),
        ("day < '2024-03-02 00:00:01'", "2"),
        ("ts + INTERVAL '16' HOUR > '2024-03-02'", "3"),
        ("ts = TIMESTAMP '2024-02-01 08:15:00' + INTERVAL '1' MONTH", "1"),
    ] {
        expect(&database, &format!("SELECT count(*) FROM t WHERE {condition}"), count);
    }
    expect(&database, "SELECT ts FROM t ORDER BY ts DESC LIMIT 2", "2024-03-10 09:00:00.5|2024-03-02 00:00:00.0");
    expect(&database, "SELECT ts - day FROM t WHERE day = '2024-03-01'", "0.34375");
    expect_refusal(&database, "SELECT sum(ts) FROM t", "cannot add up values of type timestamp");
    expect_refusal(&database, "SELECT ts FROM t WHERE ts > '03/04/2024 08:00'", "not a date");
}

#[test]
fn floats_compare_and_sort_as_their_values() {
    let mut rng = StdRng::seed_from_u64(3);
    let mut draw =
        || format!("{}e{}", rng.random_range(-120..120), [-300, -46, -45, -1, 0, 80][rng.random_range(0..6)]);
    let cells: Vec<_> = (0..14).map(|_| draw()).chain(["0".to_owned()]).collect();
    let mut database = Database::new(16);
    for batch in cells.chunks(9) {
        database.load("t", &format!("p\n{}\n", batch.join("\n")), TableOptions::default());
    }
    let mut values: Vec<f64> = cells.iter().map(|cell| cell.parse().unwrap()).collect();
    values.sort_by(f64::total_cmp);
    let sorted = database.run("SELECT p FROM t ORDER BY p LIMIT 20").unwrap().rows;
    assert!(sorted.iter().map(|row| row[0].as_ref().unwrap().parse::<f64>().unwrap()).eq(values.iter().copied()));
    for bound in cells.iter().cloned().chain((0..10).map(|_| draw())) {
        let below = values.iter().filter(|&&value| value < bound.parse().unwrap()).count();
        expect(&database, &format!("SELECT count(*) FROM t WHERE p < {bound}"), &below.to_string());
    }
}

#[test]
fn floats_meet_quotients_exactly_and_refuse_arithmetic() {
    let mut database = Database::new(16);
    let nearly_a_third = format!("0.{}", "3".repeat(38));
    database.load("t", &format!("g,p\na,3.2e-45\na,{nearly_a_third}\nb,0.5\nb,\n"), TableOptions::default());
    expect(&database, "SELECT count(*) FROM t WHERE p < 1.0 / 3", "2");
    expect(&database, "SELECT count(*) FROM t WHERE p IN (1.0 / 3, 0.50)", "1");
    expect(&database, "SELECT g, min(coalesce(p, 1e-7)) FROM t GROUP BY g ORDER BY g", "a,3.2e-45|b,1e-7");
    for sql in ["SELECT avg(p) FROM t", "SELECT p * 2 FROM t"] {
        expect_refusal(&database, sql, "decimal(PLACES)");
    }
    expect_refusal(&database, "SELECT g FROM t WHERE p = g", "cannot compare float with text");
}
