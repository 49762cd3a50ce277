//! Aggregates, windows and limits: what the random queries cannot check.

use veil_engine::relational::SLOTS;

use super::Database;
use super::semantics::{expect, expect_refusal};
use crate::input::TableOptions;

/// A table of numbered rows. Column g has three values, and v is a permutation of the rows' numbers.
fn numbered(slots: usize, rows: usize) -> Database {
    let mut csv = "id,g,v\n".to_owned();
    for id in 0..rows {
        csv += &format!("{id},{},{}\n", id % 3, id * 7919 % rows);
    }
    let mut database = Database::new(slots);
    database.load("t", &csv, TableOptions::default());
    database
}

#[test]
fn fractions_offsets_and_frames_do_not_shape_the_circuit() {
    let templates = [
        "SELECT g, quantile_cont(v, #f), quantile_disc(v, #f), count(*) FILTER (WHERE v > #a) FROM t GROUP BY g",
        "SELECT v, percentile_cont(#f) WITHIN GROUP (ORDER BY id DESC), median(id + #a) FROM t GROUP BY v, id",
        "SELECT g, stddev(v * #f), corr(v, id + #a), count_if(v < #b), bool_or(v = #a) FROM t GROUP BY g",
        "SELECT arg_max(id, v + #a), mode(g + #b), count(DISTINCT g + #a), min(v - #b) FROM t",
        "SELECT id FROM t ORDER BY v DESC LIMIT #a OFFSET #b",
        "SELECT lag(v, #a) OVER w, lead(v, #b, #a) OVER w, lag(#a, 1, #b) OVER w FROM t WINDOW w AS (ORDER BY id)",
        "SELECT avg(v) OVER (PARTITION BY g ORDER BY id ROWS BETWEEN #a PRECEDING AND #b FOLLOWING) FROM t",
        "SELECT max(g) OVER (ORDER BY id ROWS BETWEEN #a PRECEDING AND #b PRECEDING) FROM t",
        "SELECT first_value(g) OVER (ORDER BY id ROWS BETWEEN #a FOLLOWING AND #b FOLLOWING) FROM t",
        "SELECT rank() OVER (ORDER BY v + #a), row_number() OVER (ORDER BY v + #b) AS n FROM t QUALIFY n <= #a",
        "SELECT sum(v + #a) OVER (PARTITION BY g), sum(v + #b) OVER (PARTITION BY g) FROM t",
        "SELECT max(q) FROM (SELECT ntile(#a + 1) OVER (ORDER BY v) AS q FROM t) z",
    ];
    for slots in [32, 1024] {
        let database = numbered(slots, 20);
        for template in templates {
            let circuit = |fraction: &str, a: &str, b: &str| {
                let sql = template.replace("#f", fraction).replace("#a", a).replace("#b", b);
                database.prepare(&sql).unwrap_or_else(|error| panic!("{sql}: {error}")).circuit().clone()
            };
            let first = circuit("0.5", "1", "1");
            assert!(first == circuit("0", "0", "7") && first == circuit("0.999", "900", "0"), "{template}");
            assert!(first == circuit("1", "2", "99999"), "{template}");
        }
    }
}

#[test]
fn a_limit_keeps_exactly_its_number_of_tied_rows() {
    let database = numbered(16, 50);
    let count = |clause: &str| format!("SELECT count(*), max(g) FROM (SELECT g FROM t {clause}) z");
    expect(&database, &count("ORDER BY g LIMIT 17"), "17,0");
    expect(&database, &count("ORDER BY g LIMIT 18"), "18,1");
    expect(&database, &count("ORDER BY g DESC LIMIT 5 OFFSET 47"), "3,0");
    expect(&database, &count("LIMIT 50"), "50,2");
    expect(&database, &count("LIMIT 0"), "0,");
}

#[test]
fn windows_with_the_same_computed_keys_agree_on_ties() {
    let sql = "SELECT count(*) FROM (SELECT row_number() OVER (ORDER BY g + 1) AS a, rank() OVER (ORDER BY v) AS b, \
        row_number() OVER (ORDER BY g + 1) AS c FROM t) z WHERE a = c AND b > 0";
    expect(&numbered(16, 30), sql, "30");
}

#[test]
fn the_mode_is_the_largest_of_the_most_frequent_values() {
    for slots in [4, 16, 256] {
        let mut database = Database::new(slots);
        let csv = "k,v\n100,5\n100,5\n100,7\n100,\n100,\n100,\n200,1\n200,2\n300,\n";
        database.load("t", csv, TableOptions::default());
        expect(&database, "SELECT k, mode(v) FROM t GROUP BY k ORDER BY k", "100,5|200,2|300,");
        expect(&database, "SELECT mode() WITHIN GROUP (ORDER BY v), arg_min(k, v) FROM t", "5,200");
    }
}

#[test]
fn limits_and_quantiles_work_beyond_the_rows_that_one_residue_counts() {
    let database = numbered(SLOTS, 70_000);
    let sql = "SELECT median(g), quantile_cont(g, 0.667), quantile_disc(g, 0.333), quantile_disc(g, 0.334) FROM t";
    expect(&database, sql, "1,2,0,1");
    expect(&database, "SELECT id FROM t ORDER BY id DESC LIMIT 2", "69999|69998");
}

#[test]
fn a_key_wider_than_two_limbs_is_sorted() {
    let values: Vec<u64> =
        (0..40).map(|row| ((row % 2) << 45) + ((row % 3) << 30) + ((row % 5) << 15) + row % 7).collect();
    let mut database = Database::new(16);
    database.load("t", &values.iter().fold("v\n".to_owned(), |csv, v| format!("{csv}{v}\n")), TableOptions::default());
    let mut sorted = values;
    sorted.sort_unstable();
    let expected: Vec<_> = (1..).zip(sorted).map(|(place, v)| format!("{v},{place}")).collect();
    expect(&database, "SELECT v, row_number() OVER (ORDER BY v) FROM t ORDER BY v", &expected.join("|"));
}

#[test]
fn the_ten_highest_of_many_rows_take_no_sort() {
    let database = numbered(SLOTS, 15_000);
    let cost = |sql: &str| database.prepare(sql).unwrap().explanation().cost.refreshes;
    // A sorting network for these rows has 105 stages, each with a refresh.
    for sql in ["SELECT * FROM t ORDER BY v DESC LIMIT 10", "SELECT max(v) FROM t", "SELECT median(v) FROM t"] {
        assert!(cost(sql) < 50, "{sql}");
    }
    assert!(cost("SELECT rank() OVER (ORDER BY v) FROM t") > 105);
}

#[test]
fn misplaced_and_unsupported_windows_and_aggregates_are_refused() {
    let database = numbered(16, 5);
    for (sql, cause) in [
        ("SELECT id FROM t WHERE rank() OVER (ORDER BY v) = 1", "a window function can"),
        ("SELECT g FROM t GROUP BY g HAVING rank() OVER (ORDER BY g) = 1", "a window function can"),
        ("SELECT sum(rank() OVER (ORDER BY v)) FROM t", "a window function can"),
        ("SELECT sum(rank() OVER (ORDER BY g)) OVER () FROM t GROUP BY g", "a window function can"),
        ("SELECT rank() FROM t", "RANK needs OVER"),
        ("SELECT rank() OVER w FROM t", "there is no window w"),
        ("SELECT rank() OVER w FROM t WINDOW w AS (w)", "there is no window w"),
        ("SELECT id FROM t QUALIFY id > 1", "QUALIFY needs a window function"),
        ("SELECT sum(v) OVER (ORDER BY id RANGE 2 PRECEDING) FROM t", "RANGE with an offset"),
        ("SELECT sum(v) OVER (ORDER BY id ROWS BETWEEN 1 FOLLOWING AND CURRENT ROW) FROM t", "a frame cannot go"),
        ("SELECT median(v) OVER (ORDER BY id) FROM t", "less than a whole partition"),
        ("SELECT lag(v, -1) OVER (ORDER BY id) FROM t", "LAG takes a whole number"),
        ("SELECT lag(v) IGNORE NULLS OVER (ORDER BY id) FROM t", "IGNORE NULLS"),
        ("SELECT ntile(0) OVER (ORDER BY id) FROM t", "at least one bucket"),
        ("SELECT quantile_cont(v, 1.5) FROM t", "from 0 to 1"),
        ("SELECT quantile_cont(v, 0.0001) FROM t", "at most 3 decimal places"),
        ("SELECT quantile_cont(v, g) FROM t", "a literal"),
        ("SELECT stddev(DISTINCT v) FROM t", "with DISTINCT"),
    ] {
        expect_refusal(&database, sql, cause);
    }
}

#[test]
fn the_client_finishes_only_groups_and_explain_says_so() {
    let database = numbered(SLOTS, 15_000);
    let sides = |sql: &str| {
        let explanation = database.prepare(sql).unwrap().explanation().clone();
        (explanation.server.join("\n"), explanation.client.join("\n"))
    };
    let ranked =
        |key: &str| format!("SELECT {key}, rank() OVER (ORDER BY sum(v)) FROM t GROUP BY {key} HAVING count(*) > 1");
    let (server, client) = sides(&ranked("g"));
    assert!(server.starts_with("Group by") && client.contains("Filter") && client.contains("Window RANK"));
    let (server, client) = sides(&ranked("id"));
    assert!(server.starts_with("Filter") && !client.contains("Filter") && client.contains("Window RANK"));
    let (server, client) = sides("SELECT id FROM t QUALIFY rank() OVER (ORDER BY v) < 5 LIMIT 2");
    assert!(["Limit", "Filter", "Window RANK"].iter().all(|step| server.contains(step)));
    assert!(!client.contains("On the groups"));
}

#[test]
fn groups_are_compared_with_a_subquery_on_the_client() {
    let database = numbered(64, 8);
    for sql in [
        "SELECT g FROM t GROUP BY g HAVING avg(id) > (SELECT avg(id) FROM t)",
        "WITH c AS (SELECT g, sum(id) AS s FROM t GROUP BY g) SELECT g FROM c WHERE s > (SELECT avg(s) FROM c)",
    ] {
        expect(&database, sql, "1");
        assert_eq!(database.prepare(sql).unwrap().explanation().cost.refreshes, 0, "{sql}");
    }
    expect(&database, "SELECT count(*), (SELECT max(v) FROM t HAVING count(*) > 8) FROM t", "8,");
}

#[test]
fn an_aggregate_that_an_alias_repeats_is_computed_once() {
    let database = numbered(64, 8);
    let circuit = |order: &str| {
        let sql = format!("SELECT g, count(*) FILTER (WHERE v > 3) AS n FROM t GROUP BY g {order}");
        database.prepare(&sql).unwrap().circuit().clone()
    };
    assert!(circuit("HAVING n > 1 ORDER BY n") == circuit(""));
}

#[test]
fn equal_quotients_have_no_spread() {
    let mut database = Database::new(64);
    database.load("t", "a,b\n1,3\n2,6\n1,3\n", TableOptions::default());
    expect(&database, "SELECT stddev(a * 1.0 / b), corr(a, a * 1.0 / b) FROM t", "0,");
    expect(&database, "SELECT var_pop(q) FROM (SELECT a * 1.0 / b AS q FROM t) z", "0");
}

#[test]
fn statistics_of_several_groupings_can_be_united() {
    let mut database = Database::new(64);
    database.load("t", "g,v\n0,1\n0,3\n1,5\n1,11\n", TableOptions::default());
    let sql =
        "SELECT 9 AS g, round(stddev_pop(v), 2) FROM t UNION ALL SELECT g, stddev_pop(v) FROM t GROUP BY g ORDER BY 1";
    expect(&database, sql, "0,1|1,3|9,3.74");
}
