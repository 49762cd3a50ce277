//! Outer joins, USING, joins to grouped results, WITH, and grouping and ordering by names.

use rand::RngExt;

use super::generator::{Column, FromClause, Generator, Kind, RandomQuery};
use super::{Family, check};
use crate::sql::tests::oracle::Oracle;

pub const FAMILY: Family = Family { name: "joins", source: Some(source), query, ..Family::PLAIN };

const JOINS: [&str; 5] = ["JOIN", "LEFT JOIN", "LEFT OUTER JOIN", "RIGHT JOIN", "FULL JOIN"];

/// The columns that rows are matched by.
const KEYS: [(&str, Kind); 5] =
    [("a", Kind::Number), ("b", Kind::Number), ("c", Kind::Number), ("s", Kind::Text), ("d", Kind::Date)];

/// Draws a table that has the column `key`. It is often grouped by it.
fn side(generator: &mut Generator, (key, key_kind): (&str, Kind)) -> FromClause {
    let alias = generator.new_alias();
    let table = generator.table(&alias);
    if generator.chance(0.5) {
        return table;
    }
    let kind = generator.kind();
    let aggregate = generator.aggregate(kind, &table.scope, false);
    let having = generator.pick(&["", "", " HAVING count(*) > 1"]);
    let sql = format!("(SELECT {key}, {aggregate} AS v FROM {} GROUP BY {key}{having}) {alias}", table.sql);
    let column = |name, kind| Column { name: format!("{alias}.{name}"), kind };
    FromClause { sql, scope: vec![column(key, key_kind), column("v", kind)] }
}

/// Draws a join of two or three tables.
fn source(generator: &mut Generator, _depth: u32) -> FromClause {
    let (key, kind) = generator.pick(&KEYS);
    let FromClause { mut sql, mut scope } = side(generator, (key, kind));
    let is_using = generator.chance(0.3);
    for _ in 0..generator.pick(&[1, 1, 1, 1, 1, 2]) {
        let right = side(generator, (key, kind));
        let left_key = generator.value(kind, &scope, 0);
        let right_key = right.scope.iter().find(|column| column.name.ends_with(&format!(".{key}"))).unwrap();
        let equality = format!("{left_key} = {}", right_key.name);
        scope.extend(right.scope);
        let constraint = match generator.rng.random_range(0..6) {
            _ if is_using => format!("USING ({key})"),
            0 => format!("ON {}", generator.condition(&scope, 0)),
            1 | 2 => format!("ON {equality} AND {}", generator.condition(&scope, 0)),
            _ => format!("ON {equality}"),
        };
        sql += &format!(" {} {} {constraint}", generator.pick(&JOINS), right.sql);
    }
    if is_using {
        scope.push(Column { name: key.to_owned(), kind });
    }
    FromClause { sql, scope }
}

/// Draws a query that reads a table of WITH twice.
fn with_query(generator: &mut Generator) -> RandomQuery {
    let kinds = [generator.kind(), Kind::Number];
    let first = generator.query(&kinds, 0, false).sql;
    let body = match generator.rng.random_range(0..4) {
        0 => format!("SELECT * FROM w {} totals USING (k)", generator.pick(&JOINS)),
        1 => "SELECT k, v FROM w WHERE v = (SELECT max(v) FROM w)".to_owned(),
        2 => format!("SELECT * FROM w NATURAL {} totals", generator.pick(&JOINS)),
        _ => "SELECT k, n FROM totals EXCEPT SELECT * FROM w".to_owned(),
    };
    let sql = format!("WITH w(k, v) AS ({first}), totals AS (SELECT k, count(v) AS n FROM w GROUP BY k) {body}");
    RandomQuery { sql, is_ordered: false }
}

/// Draws a query that groups, filters and orders by the names of its results.
fn query_by_names(generator: &mut Generator) -> RandomQuery {
    let FromClause { sql: from, scope } = source(generator, 0);
    let kind = generator.kind();
    let key = generator.value(kind, &scope, 1);
    let total = generator.aggregate(Kind::Number, &scope, false);
    let has_all =
        generator.oracle == Oracle::DuckDb && generator.column(kind, &scope).is_some() && generator.chance(0.5);
    let (group_by, order_by) =
        if has_all { ("ALL", "ALL DESC") } else { ("k", "total NULLS LAST, k DESC NULLS FIRST") };
    let having = generator.pick(&["", " HAVING total > 1"]);
    let sql =
        format!("SELECT {key} AS k, {total} AS total FROM {from} GROUP BY {group_by}{having} ORDER BY {order_by}");
    RandomQuery { sql, is_ordered: true }
}

/// Draws a query with DISTINCT ON or with several groupings, which SQLite lacks.
fn duckdb_query(generator: &mut Generator) -> RandomQuery {
    let FromClause { sql: from, scope } = generator.table("x");
    let [first, second] = [(); 2].map(|()| format!("x.{}", generator.pick(&KEYS).0));
    if generator.chance(0.4) {
        let sql = format!("SELECT DISTINCT ON ({first}) {first}, {second} FROM {from} ORDER BY 2 DESC, 1");
        return RandomQuery { sql, is_ordered: true };
    }
    let grouping =
        generator.pick(&["ROLLUP (#, x.f)", "CUBE (x.f, #)", "x.f, ROLLUP (#)", "GROUPING SETS ((#), (x.f), ())"]);
    let total = generator.aggregate(Kind::Number, &scope, true);
    let sql = format!("SELECT {first}, x.f, {total} FROM {from} GROUP BY {}", grouping.replace('#', &first));
    RandomQuery { sql, is_ordered: false }
}

fn query(generator: &mut Generator) -> RandomQuery {
    match generator.rng.random_range(0..6) {
        0 => with_query(generator),
        1 => query_by_names(generator),
        2 | 3 => {
            let FromClause { sql, scope } = source(generator, 0);
            let columns: Vec<_> = scope.iter().map(|column| column.name.as_str()).collect();
            let filter = if generator.chance(0.4) {
                format!(" WHERE {}", generator.condition(&scope, 1))
            } else {
                String::new()
            };
            RandomQuery { sql: format!("SELECT {} FROM {sql}{filter}", columns.join(", ")), is_ordered: false }
        }
        4 if generator.oracle == Oracle::DuckDb => duckdb_query(generator),
        _ => generator.whole_query(),
    }
}

#[test]
fn joins_agree_with_sqlite() {
    check(&FAMILY, 300);
}
