//! Window functions, over rows and over groups.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::generator::{Column, FromClause, Generator, Kind, RandomQuery, Scope};
use super::{Family, check};
use crate::sql::tests::oracle::Oracle;

pub const FAMILY: Family = Family { name: "windows", query: Generator::window_query, ..Family::PLAIN };

/// Numbers of rows, from none to more than any table has.
const DISTANCES: [u32; 7] = [0, 1, 1, 2, 3, 7, 5000];

impl Generator {
    /// Draws a table z of three columns. It is rows of a stored table, or groups of them.
    fn window_source(&mut self) -> FromClause {
        let FromClause { sql: table, scope } = self.table("x");
        let kinds = [self.kind(), self.kind(), Kind::Number];
        let filter = if self.chance(0.5) { format!(" WHERE {}", self.condition(&scope, 0)) } else { String::new() };
        let first = self.value(kinds[0], &scope, 0);
        let second = self.value(kinds[1], &scope, 0);
        let (third, grouping) = if self.chance(0.3) {
            (self.pick(&["count(*)", "sum(x.c)", "max(x.b)"]).to_owned(), " GROUP BY 1, 2")
        } else {
            (self.pick(&["x.a", "x.b", "x.c", "x.a - x.c"]).to_owned(), "")
        };
        let sql = format!("(SELECT {first} AS c0, {second} AS c1, {third} AS c2 FROM {table}{filter}{grouping}) z");
        let scope = (0..).zip(kinds).map(|(index, kind)| Column { name: format!("z.c{index}"), kind }).collect();
        FromClause { sql, scope }
    }

    /// Draws PARTITION BY and ORDER BY. If `is_total`, only equal rows tie.
    fn window_keys(&mut self, scope: &Scope, is_total: bool) -> String {
        let mut names: Vec<_> = scope.iter().map(|column| column.name.clone()).collect();
        names.shuffle(&mut self.rng);
        let mut order = names.split_off(self.rng.random_range(0..names.len()));
        if !is_total {
            order.truncate(self.rng.random_range(0..=order.len()));
        }
        for key in &mut order {
            if key == "z.c2" && self.chance(0.2) {
                *key = format!("z.c2 + {}", self.literal(Kind::Number));
            }
            *key += self.pick(&["", " DESC", " NULLS LAST", " DESC NULLS FIRST"]);
        }
        let clause = |words: &str, keys: Vec<String>| {
            if keys.is_empty() { String::new() } else { format!("{words} {} ", keys.join(", ")) }
        };
        clause("PARTITION BY", names) + &clause("ORDER BY", order)
    }

    fn frame_of_rows(&mut self) -> String {
        let preceding =
            [format!("{} PRECEDING", self.pick(&DISTANCES)), format!("{} PRECEDING", self.pick(&DISTANCES))];
        let following =
            [format!("{} FOLLOWING", self.pick(&DISTANCES)), format!("{} FOLLOWING", self.pick(&DISTANCES))];
        let starts = ["UNBOUNDED PRECEDING", &preceding[0], "CURRENT ROW", &following[0]];
        let ends = [&preceding[1], "CURRENT ROW", &following[1], "UNBOUNDED FOLLOWING"];
        let start = self.pick(&[0, 1, 1, 2, 3]);
        let end = self.rng.random_range(start.max(1) - 1..ends.len());
        format!("ROWS BETWEEN {} AND {}", starts[start], ends[end])
    }

    fn window_aggregate(&mut self, scope: &Scope) -> String {
        let any = &scope[self.rng.random_range(0..scope.len())].name;
        let call = match self.rng.random_range(0..6) {
            0 => "count(*)".to_owned(),
            1 => format!("count({any})"),
            2 => format!("{}({any})", self.pick(&["min", "max"])),
            3 => "avg(z.c2)".to_owned(),
            _ => "sum(z.c2)".to_owned(),
        };
        if self.chance(0.2) { format!("{call} FILTER (WHERE {})", self.condition(scope, 0)) } else { call }
    }

    /// Draws a window whose value does not depend on the order of ties.
    fn window_of_ties(&mut self, scope: &Scope) -> String {
        let keys = self.window_keys(scope, false);
        if self.chance(0.4) {
            return format!("{}() OVER ({keys})", self.pick(&["rank", "dense_rank", "percent_rank", "cume_dist"]));
        }
        let frame = self.pick(&[
            "",
            "",
            "",
            "RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING",
            "RANGE BETWEEN CURRENT ROW AND CURRENT ROW",
            "ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING",
        ]);
        format!("{} OVER ({keys}{frame})", self.window_aggregate(scope))
    }

    /// Draws a window that counts rows, with the keys that the query calls w.
    fn window_of_rows(&mut self, scope: &Scope) -> String {
        let Column { name, kind } = &scope[self.rng.random_range(0..scope.len())];
        let neighbour = self.pick(&["lag", "lead"]);
        let distance = self.pick(&DISTANCES);
        match self.rng.random_range(0..10) {
            0 => "row_number() OVER w".to_owned(),
            1 => format!("ntile({}) OVER w", distance + 1),
            2 => format!("{neighbour}({name}) OVER w"),
            3 => format!("{neighbour}({name}, {distance}) OVER w"),
            4 => {
                let default = self.literal(*kind);
                // DuckDB would round a fraction to the column's type.
                let default = if self.oracle == Oracle::DuckDb && default.contains('.') { "7" } else { &default };
                format!("{neighbour}({name}, {distance}, {default}) OVER w")
            }
            5 => format!("{}({name}) OVER (w {})", self.pick(&["first_value", "last_value"]), self.frame_of_rows()),
            _ => format!("{} OVER (w {})", self.window_aggregate(scope), self.frame_of_rows()),
        }
    }

    fn window_query(&mut self) -> RandomQuery {
        let FromClause { sql: source, scope } = self.window_source();
        let mut windows = Vec::new();
        for index in 0..self.pick(&[1, 1, 2]) {
            let window = if self.chance(0.4) { self.window_of_ties(&scope) } else { self.window_of_rows(&scope) };
            windows.push(format!("{window} AS w{index}"));
        }
        let select = format!("SELECT z.*, {}", windows.join(", "));
        let rest = format!("FROM {source} WINDOW w AS ({})", self.window_keys(&scope, true));
        let most = self.pick(&[1, 2, 3]);
        let sql = match self.rng.random_range(0..6) {
            0 if self.oracle == Oracle::DuckDb => format!("{select} {rest} QUALIFY row_number() OVER w <= {most}"),
            1 => format!("SELECT * FROM ({select}, row_number() OVER w AS place {rest}) y WHERE place <= {most}"),
            _ => format!("{select} {rest}"),
        };
        RandomQuery { sql, is_ordered: false }
    }
}

#[test]
fn random_windows_agree_with_sqlite() {
    check(&FAMILY, 400);
}
