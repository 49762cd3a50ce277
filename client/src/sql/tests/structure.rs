//! WITH, subqueries, joins and the clauses of a SELECT: the cases that random queries do not reach, and their costs.

use veil_engine::relational::SLOTS;

use super::Database;
use super::oracle::{Oracle, agree};
use super::semantics::{expect, expect_refusal};
use crate::input::TableOptions;

fn shops(slots: usize) -> Database {
    let mut database = Database::new(slots);
    database.load(
        "sales",
        "id,shop,price\n1,north,5\n2,north,-3\n3,south,8\n4,,2\n5,south,\n",
        TableOptions::default(),
    );
    database.load("shops", "shop,town\nnorth,Ayr\neast,Ely\n", TableOptions::default());
    database
}

#[test]
fn clauses_take_names_positions_and_all() {
    let database = shops(16);
    for (sql, expected) in [
        ("SELECT shop, 7, count(*) FROM sales GROUP BY ALL ORDER BY ALL DESC", "south,7,2|north,7,2|,7,1"),
        ("SELECT price * 2 AS twice, twice + 1 FROM sales WHERE twice > 10", "16,17"),
        ("SELECT shop, sum(price) AS price FROM sales GROUP BY 1 HAVING price = 2 AND min(price) < 0", "north,2"),
        ("SELECT *, id + 1, s.* EXCLUDE (shop, id) FROM sales s WHERE id = 1", "1,north,5,2,5"),
        ("SELECT id FROM sales ORDER BY id OFFSET 1 FETCH FIRST 2 ROWS ONLY", "2|3"),
        ("FROM shops ORDER BY ALL", "east,Ely|north,Ayr"),
        ("SELECT DISTINCT ON (shop) shop, id FROM sales ORDER BY price DESC", "south,3|north,1|,4"),
        ("SELECT shop, sum(id) FROM sales WHERE id < 4 GROUP BY ROLLUP (shop) ORDER BY 2, 1", "north,3|south,3|,6"),
        ("SELECT count(*) FROM sales WHERE id > 9 GROUP BY CUBE (shop, id)", "0"),
        ("SELECT 1 + 2, 'a'", "3,a"),
        ("SELECT (SELECT count(*) FROM sales), (SELECT max(town) FROM shops)", "5,Ely"),
        ("VALUES (1, 'a'), (2.5, NULL) ORDER BY col0 DESC", "2.5,|1.0,a"),
        (
            "SELECT id, n FROM sales JOIN (VALUES ('south', 7), ('west', 9)) v(shop, n) USING (shop) ORDER BY 1",
            "3,7|5,7",
        ),
        (
            "SELECT * FROM shops FULL JOIN sales USING (shop) WHERE id IS NULL OR id = 3 ORDER BY 1",
            "east,Ely,,|south,,3,8",
        ),
        // The comma binds less tightly, so the unmatched shop is paired with both rows of x.
        ("SELECT count(*) FROM shops x, sales RIGHT JOIN shops y ON sales.shop = y.shop", "6"),
        ("WITH sales AS (SELECT id FROM sales WHERE id < 3) SELECT count(*) FROM sales", "2"),
        ("WITH w AS (SELECT 1 AS a) SELECT a, (WITH w AS (SELECT 2 AS a) SELECT a FROM w) FROM w", "1,2"),
    ] {
        expect(&database, sql, expected);
    }
}

#[test]
fn subqueries_stand_in_every_clause() {
    let database = shops(16);
    for (sql, expected) in [
        (
            "SELECT id FROM sales ORDER BY (SELECT town FROM shops WHERE shops.shop = sales.shop) DESC, id DESC LIMIT 2",
            "2|1",
        ),
        ("SELECT shop FROM sales GROUP BY shop HAVING sum(price) > (SELECT avg(price) FROM sales)", "south"),
        (
            "SELECT shop, (SELECT town FROM shops WHERE shop = s.shop) FROM sales s GROUP BY shop ORDER BY 1",
            ",|north,Ayr|south,",
        ),
        ("SELECT shop FROM sales GROUP BY shop HAVING count(*) IN (SELECT id - 4 FROM sales)", "\"\""),
        ("SELECT id FROM sales WHERE price >= ALL (SELECT price FROM sales)", ""),
        ("SELECT id FROM sales WHERE price >= ALL (SELECT price FROM sales WHERE id < 5)", "3"),
        ("SELECT count(*) FROM sales WHERE price > ALL (SELECT price FROM sales WHERE id > 9)", "5"),
        ("SELECT id FROM sales WHERE price < ANY (SELECT id FROM sales WHERE id < 3)", "2"),
        ("SELECT shop NOT IN (SELECT shop FROM sales) FROM shops ORDER BY shop", "\"\"|false"),
        (
            "SELECT (SELECT id FROM sales WHERE shop = s.shop ORDER BY price LIMIT 1) FROM shops s ORDER BY shop",
            "\"\"|2",
        ),
        ("SELECT count(*) FROM sales a WHERE EXISTS (SELECT 1 FROM sales WHERE price < a.price LIMIT 1)", "3"),
        ("SELECT count(*) FROM sales a WHERE EXISTS (SELECT 1 FROM sales WHERE price < a.price LIMIT 0)", "0"),
        ("SELECT 'east' IN (SELECT shop FROM shops)", "true"),
        (
            "SELECT id FROM sales a WHERE EXISTS (SELECT 1 FROM shops b WHERE EXISTS \
             (SELECT 1 FROM sales c WHERE c.shop = b.shop AND c.price > a.price)) ORDER BY 1",
            "2|4",
        ),
    ] {
        expect(&database, sql, expected);
    }
}

#[test]
fn sorting_both_sides_finds_the_same_matches_as_sqlite() {
    let rows: Vec<_> = (0..27)
        .map(|row| {
            format!("{},{}", row * 5 % 17 - 3, if row % 7 == 0 { "NULL".to_owned() } else { (row % 4).to_string() })
        })
        .collect();
    let mut database = Database::new(16);
    database.load("t", &format!("k,v\n{}\n", rows.join("\n")), TableOptions::default());
    let setup = ["CREATE TABLE t (k, v)".to_owned(), format!("INSERT INTO t VALUES ({})", rows.join("), ("))];
    let mut queries =
        vec!["SELECT * FROM t LEFT JOIN (SELECT k, max(v) FROM t WHERE k > 0 GROUP BY k) USING (k)".to_owned()];
    for operator in ["<", "<=", ">", ">="] {
        queries.push(format!("SELECT *, (SELECT sum(k) FROM t u WHERE u.v {operator} t.v) FROM t"));
        queries.push(format!(
            "SELECT * FROM t WHERE EXISTS (SELECT 1 FROM t u WHERE u.k = t.k AND t.v {operator} u.v + 1)"
        ));
    }
    for (sql, expected) in queries.iter().zip(Oracle::Sqlite.answers(&setup, &queries)) {
        assert!(agree(&database.run(sql).unwrap().rows, &expected.unwrap(), false), "{sql}");
    }
}

#[test]
fn a_value_from_several_rows_is_an_error() {
    let database = shops(16);
    let price_in_shop = "(SELECT price FROM sales b WHERE b.shop = a.shop AND b.price > -9)";
    for sql in [
        "SELECT (SELECT town FROM shops)".to_owned(),
        "SELECT count(*) FROM sales WHERE id = (SELECT id FROM sales LIMIT 2)".to_owned(),
        format!("SELECT id FROM sales a WHERE {price_in_shop} > 100"),
        format!("SELECT id, {price_in_shop} AS p FROM sales a ORDER BY p LIMIT 1"),
    ] {
        expect_refusal(&database, &sql, "more than one row");
    }
    // Only the north has two prices, and its rows are not asked about.
    expect(&database, &format!("SELECT id FROM sales a WHERE id > 2 AND {price_in_shop} = 8 ORDER BY 1"), "3|5");
    expect(&database, &format!("SELECT {price_in_shop} AS p FROM sales a WHERE id > 2 ORDER BY p LIMIT 2"), "\"\"|8");
}

#[test]
fn what_cannot_be_run_is_refused() {
    let database = shops(16);
    let doubling = |operation: &str| {
        let steps: Vec<_> =
            (0..30).map(|step| format!("w{} AS ({})", step + 1, operation.replace('#', &format!("w{step}")))).collect();
        format!("WITH w0 AS (SELECT count(*) AS n FROM sales), {} SELECT count(*) FROM w30", steps.join(", "))
    };
    for (sql, cause) in [
        ("WITH RECURSIVE w AS (SELECT 1) SELECT * FROM w", "WITH RECURSIVE"),
        ("WITH w AS (SELECT 1), W AS (SELECT 2) SELECT * FROM w", "two tables named W"),
        ("WITH w(a, b) AS (SELECT 1) SELECT * FROM w", "names 2 columns, and has 1"),
        ("SELECT * FROM (WITH w AS (SELECT 1) SELECT * FROM w), w", "no table named w"),
        ("SELECT (SELECT id, price FROM sales)", "one column"),
        ("SELECT id FROM sales WHERE id IN (SELECT * FROM shops)", "selects 2 column(s)"),
        ("SELECT (SELECT sum(price) FROM shops) FROM sales", "subquery's own columns"),
        ("SELECT shop, (SELECT count(*) FROM shops WHERE id = 1) FROM sales GROUP BY shop", "id must be in GROUP BY"),
        ("SELECT id FROM sales s WHERE id IN (SELECT s.id UNION SELECT 1)", "inside UNION"),
        ("SELECT * FROM sales s, LATERAL (SELECT s.id)", "LATERAL"),
        ("SELECT * FROM sales LEFT JOIN shops", "needs ON or USING"),
        ("SELECT * FROM sales JOIN shops ON count(*) > 1", "cannot stand in ON"),
        ("SELECT * FROM sales ANTI JOIN shops USING (shop)", "ANTI JOIN"),
        ("SELECT (SELECT id FROM sales WHERE id < s.id LIMIT 1) FROM sales s", "before LIMIT"),
        ("SELECT 1 FROM sales GROUP BY CUBE (id, shop, price), CUBE (id, id, id, id)", "at most 64 groupings"),
        ("SELECT 'all' AS k, count(*) FROM sales GROUP BY ROLLUP (k)", "a constant cannot be a key"),
        ("VALUES (1), (1, 2)", "same number of columns"),
        (&doubling("SELECT n * n AS n FROM #").replacen("count(*)", "99", 1), "too many digits"),
        (&doubling("SELECT * FROM # a, # b"), "at most 10000 columns"),
        (&doubling("SELECT * FROM # UNION ALL SELECT * FROM #"), "more rows than one job can hold"),
        (&format!("SELECT {}1{}", "(SELECT ".repeat(60), ")".repeat(60)), "recursion"),
    ] {
        expect_refusal(&database, sql, cause);
    }
}

#[test]
fn the_deepest_nesting_fits_a_small_stack() {
    let database = shops(16);
    let nested = |open: &str, inner: &str, levels| format!("{}{inner}{}", open.repeat(levels), ")".repeat(levels));
    expect(&database, &format!("SELECT count(*) FROM {}", nested("(SELECT * FROM ", "sales", 18)), "5");
    expect(&database, &format!("SELECT {}", nested("(SELECT ", "max(id) FROM sales", 16)), "5");
    expect(&database, &format!("SELECT {} FROM shops", nested("coalesce(", "1", 36)), "1|1");
    let chain: Vec<_> = (0..63).map(|step| format!("w{} AS (SELECT id FROM w{step} WHERE id > 1)", step + 1)).collect();
    expect(&database, &format!("WITH w0 AS (FROM sales), {} SELECT count(*) FROM w63", chain.join(", ")), "4");
}

#[test]
fn the_circuit_does_not_depend_on_the_literals() {
    let database = shops(SLOTS);
    for template in [
        "WITH w AS (SELECT id FROM sales WHERE price > #1) SELECT id FROM w WHERE id + #2 > (SELECT avg(id) FROM w)",
        "SELECT (SELECT price + #1 FROM sales WHERE shop = '#3' ORDER BY id LIMIT #2)",
        "SELECT (SELECT count(*) FROM sales b WHERE b.id = a.id + #1 AND b.shop <> '#3') FROM sales a",
        "SELECT id FROM sales a WHERE EXISTS (SELECT 1 FROM sales b WHERE b.price < a.price - #1 AND b.id > #2)",
        "SELECT id + #1 NOT IN (SELECT price + #2 FROM sales), '#3' IN (SELECT town FROM shops) FROM sales",
        "SELECT id FROM sales WHERE price + #1 > ALL (SELECT id FROM sales WHERE id < #2)",
        "SELECT id FROM sales a WHERE EXISTS (SELECT 1 FROM shops WHERE shop = a.shop LIMIT #2)",
        "SELECT (SELECT id + #1 FROM sales WHERE shop = s.shop ORDER BY price LIMIT #2) FROM shops s",
        "SELECT DISTINCT ON (shop) id FROM sales WHERE shop > '#3' ORDER BY price + #1",
        "SELECT shop, sum(price + #1) FROM sales WHERE id > #2 GROUP BY ROLLUP (shop)",
        "SELECT id, town FROM sales FULL JOIN shops ON sales.shop = shops.shop AND id > #1 AND town = '#3'",
        "SELECT id, n FROM sales LEFT JOIN (SELECT shop, count(*) + #1 AS n FROM sales GROUP BY ALL) USING (shop) WHERE n > #2",
        "SELECT id, n FROM sales JOIN (VALUES ('#3', #1), ('north', #2)) v(shop, n) USING (shop)",
    ] {
        let circuit = |[first, second, text]: [&str; 3]| {
            let sql = template.replace("#1", first).replace("#2", second).replace("#3", text);
            database.prepare(&sql).unwrap().circuit().clone()
        };
        let first = circuit(["1", "1", "north"]);
        assert!(first == circuit(["0", "0", "Ayr"]) && first == circuit(["-7000", "99999", ""]), "{template}");
    }
}

#[test]
fn keys_spare_a_large_table_its_pairs() {
    let mut database = Database::new(SLOTS);
    let rows: String = (0..9000).map(|row| format!("{},{},{}\n", row * 7 % 4001, row % 5, row % 100)).collect();
    database.load("t", &format!("id,g,x\n{rows}"), TableOptions::default());
    let cost = |sql: &str| database.prepare(sql).unwrap().explanation().cost;
    // All pairs of these rows fill 8,192 blocks, each of which would take several multiplications.
    for (sql, most) in [
        ("SELECT count(*) FROM t WHERE x > (SELECT avg(x) FROM t)", 3000),
        ("SELECT count(*) FROM t WHERE x > (SELECT avg(x) FROM t u WHERE u.g = t.g)", 3000),
        ("SELECT count(*) FROM t JOIN (SELECT g, count(*) AS n FROM t GROUP BY g) USING (g) WHERE n > x", 3000),
        ("SELECT count(*) FROM t WHERE id NOT IN (SELECT id FROM t WHERE g = 1)", 12_000),
    ] {
        assert!(cost(sql).multiplications < most, "{sql}: {:?}", cost(sql));
    }
    let with = "WITH w AS (SELECT x FROM t WHERE id < 77)";
    let once = cost(&format!("{with} SELECT count(*) FROM w"));
    assert_eq!(cost(&format!("{with} SELECT count(*) FROM (FROM w UNION ALL FROM w)")).literals, once.literals);
}

#[test]
fn explain_shows_subqueries_joins_and_shared_tables() {
    let sql = "WITH w AS (SELECT shop, sum(price) AS total FROM sales GROUP BY shop) \
        SELECT town FROM shops LEFT JOIN w USING (shop) WHERE total = (SELECT max(total) FROM w)";
    let plan = shops(SLOTS).prepare(sql).unwrap().explanation().to_string();
    for line in ["Subquery, once for all rows", "Compute w", "Reuse w", "Left join on 1 condition: look up"] {
        assert!(plan.contains(line), "{plan}");
    }
}
