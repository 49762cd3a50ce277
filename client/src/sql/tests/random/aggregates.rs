//! FILTER, the statistics, the quantiles and the other aggregates that SQLite lacks.

use rand::RngExt;

use super::generator::{FromClause, Generator, Kind, RandomQuery, Scope};
use super::{Family, check};
use crate::sql::tests::oracle::Oracle;

pub const FAMILY: Family = Family {
    name: "aggregates",
    oracle: Oracle::DuckDb,
    aggregate: Some(Generator::exact_aggregate),
    query: Generator::statistics_query,
    ..Family::PLAIN
};

impl Generator {
    fn filter_clause(&mut self, scope: &Scope) -> String {
        if self.chance(0.3) { format!(" FILTER (WHERE {})", self.condition(scope, 0)) } else { String::new() }
    }

    /// Draws a number as a double, since DuckDB would round a quantile of decimals.
    fn double(&mut self, scope: &Scope) -> String {
        format!("CAST({} AS DOUBLE)", self.value(Kind::Number, scope, 0))
    }

    /// Draws an aggregate that floating point computes exactly, so that any query may compare it.
    fn exact_aggregate(&mut self, kind: Kind, scope: &Scope) -> Option<String> {
        let value = self.value(kind, scope, 0);
        let fraction = self.pick(&["0", "0.25", "0.5", "0.75", "1"]);
        let call = match (kind, self.rng.random_range(0..6)) {
            (Kind::Number, 0) => format!("count_if({})", self.condition(scope, 0)),
            (Kind::Number, 1) => format!("median({}{})", self.pick(&["", "", "DISTINCT "]), self.double(scope)),
            (Kind::Number, 2) => format!("{}({value})", self.pick(&["sum", "count"])),
            (Kind::Truth, 0..3) => format!("{}({})", self.pick(&["bool_and", "bool_or"]), self.condition(scope, 0)),
            (_, 3) => format!("percentile_disc({fraction}) WITHIN GROUP (ORDER BY {value})"),
            (_, 4) => format!("{}({value})", self.pick(&["min", "max"])),
            _ => format!("quantile_disc({value}, {fraction})"),
        };
        Some(call + &self.filter_clause(scope))
    }

    /// Draws a statistic or a quantile. `over` follows each call.
    fn statistic(&mut self, scope: &Scope, over: &str) -> String {
        let x = self.double(scope);
        let y = self.double(scope);
        let fraction = self.pick(&["0", "0.001", "0.1", "0.25", "0.333", "0.9", "0.975", "1"]);
        let clauses = self.filter_clause(scope) + over;
        match self.rng.random_range(0..9) {
            0 => format!("{}({x}){clauses}", self.pick(&["var_samp", "var_pop", "stddev", "stddev_pop"])),
            1 => format!("{}({y}, {x}){clauses}", self.pick(&["covar_samp", "covar_pop", "regr_count", "regr_r2"])),
            // Where x does not vary, DuckDB has NaN and Veil has NULL.
            2 => {
                let function = self.pick(&["corr", "regr_slope", "regr_intercept"]);
                let varies = format!("regr_r2({y}, {x}){clauses} + regr_r2({x}, {y}){clauses} IS NOT NULL");
                format!("CASE WHEN {varies} THEN {function}({y}, {x}){clauses} END")
            }
            // Ties are free to differ, so these pick a value that all tied rows share.
            3 => format!("{}({x} * 2, -{x}){clauses}", self.pick(&["arg_min", "arg_max"])),
            4 if over.is_empty() => {
                format!("percentile_cont({fraction}) WITHIN GROUP (ORDER BY {x}{}){clauses}", self.pick(&["", " DESC"]))
            }
            5 => format!("count(DISTINCT {x}){clauses}"),
            6 if self.chance(0.3) => format!("quantile_cont({x} / (x.a + 1), {fraction}){clauses}"),
            6 => format!("median({x}){clauses}"),
            _ => format!("quantile_cont({x}, {fraction}){clauses}"),
        }
    }

    fn statistics_query(&mut self) -> RandomQuery {
        if self.chance(0.4) {
            return self.whole_query();
        }
        let FromClause { sql: table, scope } = self.table("x");
        let key = self.pick(&["x.a", "x.b", "x.s", "x.f", "x.a, x.f"]);
        let rows = if self.chance(0.5) { format!("{table} WHERE {}", self.condition(&scope, 0)) } else { table };
        let first = self.statistic(&scope, "");
        let second = self.statistic(&scope, "");
        let sql = match self.rng.random_range(0..6) {
            0 => format!("SELECT {first}, {second} FROM {rows}"),
            1 => {
                format!("SELECT {key}, {} FROM {rows}", self.statistic(&scope, &format!(" OVER (PARTITION BY {key})")))
            }
            // The bound is no value that a statistic of these tables could have, so rounding cannot decide.
            2 => format!("SELECT {key}, count(*) FROM {rows} GROUP BY {key} HAVING {first} > 0.7071"),
            3 => format!("SELECT count(v), max(v) FROM (SELECT {first} AS v FROM {rows} GROUP BY {key}) z"),
            _ => format!("SELECT {key}, {first}, {second} FROM {rows} GROUP BY {key}"),
        };
        RandomQuery { sql, is_ordered: false }
    }
}

#[test]
#[ignore = "needs DuckDB"]
fn random_aggregates_agree_with_duckdb() {
    check(&FAMILY, 200);
}
