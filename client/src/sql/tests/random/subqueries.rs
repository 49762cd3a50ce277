//! Subqueries in expressions: values, EXISTS, IN, ANY and ALL, correlated or not.

use rand::RngExt;

use super::generator::{FromClause, Generator, Kind, Scope};
use super::{Family, check};
use crate::sql::tests::oracle::Oracle;

pub const FAMILY: Family = Family { name: "subqueries", value: Some(value), ..Family::PLAIN };

/// Draws a condition that ties an inner row to the outer one.
fn correlation(generator: &mut Generator, inner: &Scope, outer: &Scope) -> String {
    let kind = generator.kind();
    let own = generator.value(kind, inner, 0);
    let other = generator.value(kind, outer, 0);
    match generator.rng.random_range(0..10) {
        0..6 => format!("{own} = {other}"),
        6 => generator.condition(outer, 0),
        7 => generator.condition(&[inner.clone(), outer.clone()].concat(), 1),
        _ => format!("{other} {} {own}", generator.pick(&["<", "<=", ">", "<>"])),
    }
}

/// Draws a subquery's FROM and WHERE.
fn rows(generator: &mut Generator, outer: &Scope) -> FromClause {
    let alias = generator.new_alias();
    let FromClause { mut sql, scope } = generator.table(&alias);
    let mut conditions = Vec::new();
    for _ in 0..generator.pick(&[0, 1, 1, 1, 2]) {
        conditions.push(correlation(generator, &scope, outer));
    }
    if generator.chance(0.15) {
        let own = generator.value(Kind::Number, &scope, 0);
        let other = generator.value(Kind::Number, outer, 0);
        conditions.push(format!("{own} {} {other}", generator.pick(&["<", "<=", ">", ">="])));
    }
    if generator.chance(0.3) {
        conditions.push(generator.condition(&scope, 1));
    }
    if !conditions.is_empty() {
        sql += &format!(" WHERE {}", conditions.join(" AND "));
    }
    FromClause { sql, scope }
}

/// Draws an aggregate that any correlation allows. Only a comparison may use an average.
fn aggregate(generator: &mut Generator, kind: Kind, inner: &Scope, outer: &Scope) -> String {
    let own = generator.value(kind, inner, 0);
    match if kind == Kind::Number { generator.rng.random_range(0..6) } else { 0 } {
        0 => format!("{}({own})", generator.pick(&["min", "max"])),
        1 => "count(*)".to_owned(),
        2 => format!("count({own})"),
        3 => format!("sum({own} - {})", generator.value(kind, outer, 0)),
        _ => format!("sum({own})"),
    }
}

/// Draws a subquery that gives at most one row.
fn scalar(generator: &mut Generator, kind: Kind, outer: &Scope) -> String {
    if generator.chance(0.7) {
        let FromClause { sql, scope } = rows(generator, outer);
        let having = generator.pick(&["", "", "", " HAVING count(*) > 1"]);
        return format!("(SELECT {} FROM {sql}{having})", aggregate(generator, kind, &scope, outer));
    }
    let alias = generator.new_alias();
    let FromClause { sql, scope } = generator.table(&alias);
    let own = generator.value(kind, &scope, 0);
    let key_kind = generator.kind();
    let key = generator.value(key_kind, &scope, 0);
    let other = generator.value(key_kind, outer, 0);
    match generator.rng.random_range(0..4) {
        3 => format!(
            "(SELECT {own} FROM {sql} WHERE {key} = {other} ORDER BY 1 LIMIT 1{})",
            generator.pick(&["", " OFFSET 1"])
        ),
        0 => format!("(SELECT {own} FROM {sql} ORDER BY 1 DESC LIMIT 1)"),
        1 => format!("(SELECT max({own}) FROM {sql} WHERE {key} = {other} GROUP BY {key})"),
        _ => format!("(SELECT v FROM (SELECT {key} AS k, min({own}) AS v FROM {sql} GROUP BY 1) g WHERE k = {other})"),
    }
}

fn test(generator: &mut Generator, outer: &Scope) -> String {
    let FromClause { sql, scope } = rows(generator, outer);
    let not = generator.pick(&["", "NOT "]);
    let kind = generator.kind();
    let own = generator.value(kind, &scope, 0);
    let other = generator.value(kind, outer, 0);
    let operator = generator.pick(&["=", "<>", "<", "<=", ">", ">="]);
    match generator.rng.random_range(0..9) {
        0 | 1 => format!("{not}EXISTS (SELECT {} FROM {sql})", generator.pick(&["1", "*"])),
        2 => {
            let number = generator.value(Kind::Number, &scope, 0);
            format!("{} {operator} (SELECT avg({number}) FROM {sql})", generator.value(Kind::Number, outer, 0))
        }
        3 => format!("{other} {not}IN (SELECT {} FROM {sql})", aggregate(generator, kind, &scope, outer)),
        4 => {
            let table = generator.pick(&["t", "u"]);
            let column = own.rsplit('.').next().unwrap();
            format!("{other} {not}IN (SELECT {column} FROM {table} GROUP BY 1 HAVING count(*) > 1)")
        }
        // SQLite lacks ANY and ALL. DuckDB takes the NULLs of a row for equal.
        5 if generator.oracle == Oracle::DuckDb => {
            format!("{other} {operator} {} (SELECT {own} FROM {sql})", generator.pick(&["ANY", "ALL"]))
        }
        5 => {
            let second_own = generator.value(Kind::Number, &scope, 0);
            let second_other = generator.value(Kind::Number, outer, 0);
            format!("({other}, {second_other}) {not}IN (SELECT {own}, {second_own} FROM {sql})")
        }
        _ => format!("{other} {not}IN (SELECT {}{own} FROM {sql})", generator.pick(&["", "DISTINCT "])),
    }
}

fn value(generator: &mut Generator, kind: Kind, scope: &Scope, _depth: u32) -> Option<String> {
    // A name without its table would mean the subquery's own column.
    let scope: &Scope = &scope.iter().filter(|column| column.name.contains('.')).cloned().collect();
    if kind == Kind::Truth && generator.chance(0.85) {
        return Some(format!("({})", test(generator, scope)));
    }
    Some(scalar(generator, kind, scope))
}

#[test]
fn subqueries_agree_with_sqlite() {
    check(&FAMILY, 500);
}
