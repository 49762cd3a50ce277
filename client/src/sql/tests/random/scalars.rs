//! Division, rounding, and the functions of numbers, text and dates.
//!
//! DuckDB divides in floating point. So a quotient that has no exact double is rounded at once, or is the last step of
//! its expression: a single division gives equal doubles for equal fractions.

use rand::RngExt;

use super::generator::{FromClause, Generator, Kind, RandomQuery, Scope};
use super::{Family, check};
use crate::sql::tests::oracle::Oracle;

pub const FAMILY: Family = Family {
    name: "scalars",
    oracle: Oracle::DuckDb,
    value: Some(value),
    query,
    refusals: &["computed key of GROUP BY", "combinations", "too many products"],
    ..Family::PLAIN
};

fn divisor(generator: &mut Generator, scope: &Scope) -> String {
    if generator.chance(0.35) {
        return format!("nullif({}, 0)", generator.value(Kind::Number, scope, 0));
    }
    generator.pick(&["1", "2", "3", "7", "10", "(-3)", "(-4)", "0.5", "2.5", "(-1.25)", "365.25", "1000"]).to_owned()
}

/// Draws a column, or a sum or product of two operands.
fn operand(generator: &mut Generator, scope: &Scope) -> String {
    let column = generator.value(Kind::Number, scope, 0);
    if generator.chance(0.7) {
        return column;
    }
    format!("({column} {} {})", generator.pick(&["+", "-", "*"]), generator.other(Kind::Number, scope))
}

fn quotient(generator: &mut Generator, scope: &Scope) -> String {
    format!("({}::DOUBLE / {})", operand(generator, scope), divisor(generator, scope))
}

fn number(generator: &mut Generator, scope: &Scope, depth: u32) -> String {
    let x = generator.value(Kind::Number, scope, depth);
    let rounding = generator.pick(&["floor", "ceil", "round", "trunc"]);
    match generator.rng.random_range(0..17) {
        0 => format!("({}::BIGINT / {})", operand(generator, scope), generator.pick(&["2", "3", "(-7)", "1000"])),
        1 => format!("({x}::BIGINT / nullif({}::BIGINT, 0))", generator.value(Kind::Number, scope, 0)),
        2 | 3 => format!("({} % {})", operand(generator, scope), divisor(generator, scope)),
        4 | 5 => format!("{rounding}({})", quotient(generator, scope)),
        6 => format!("{rounding}({x} * 1.0)"),
        7 => format!("(round({} * 1.0, {}) * 10)", operand(generator, scope), generator.pick(&[-2, -1, 0, 1, 2, 3])),
        8 => format!("CAST({} AS BIGINT)", quotient(generator, scope)),
        9 => format!("{}({x})", generator.pick(&["abs", "abs", "sign"])),
        10 => format!("CAST({} AS INTEGER)", generator.value(Kind::Truth, scope, depth)),
        11 => format!("length({})", generator.value(Kind::Text, scope, depth)),
        12 => {
            format!("instr({}, '{}')", generator.value(Kind::Text, scope, depth), generator.pick(&["a", "t", "an", ""]))
        }
        13 => {
            let parts = ["year", "quarter", "month", "week", "day", "dow", "isodow", "doy", "isoyear"];
            format!("EXTRACT({} FROM {})", generator.pick(&parts), date(generator, scope))
        }
        14 => {
            let unit = generator.pick(&["year", "quarter", "month", "week", "day", "hour"]);
            format!("date_diff('{unit}', DATE {}, {})", generator.literal(Kind::Date), date(generator, scope))
        }
        15 => {
            let [first, second] = [(); 2].map(|()| generator.condition(scope, 0));
            let [low, middle, high] = [(); 3].map(|()| generator.literal(Kind::Number));
            format!("CASE WHEN {first} THEN {low} WHEN {second} THEN {middle} ELSE {high} END")
        }
        _ => format!("CAST({} AS DECIMAL(18, 0))", operand(generator, scope)),
    }
}

/// Draws a date that may lie in any month.
fn date(generator: &mut Generator, scope: &Scope) -> String {
    format!(
        "(CAST({} AS DATE) + {})",
        generator.value(Kind::Date, scope, 0),
        generator.pick(&[0, 29, 58, 363, 11_015, -25_510])
    )
}

fn text(generator: &mut Generator, scope: &Scope, depth: u32) -> String {
    let s = generator.value(Kind::Text, scope, depth);
    let count = generator.rng.random_range(-4..5);
    match generator.rng.random_range(0..10) {
        0 => format!("{}({s})", generator.pick(&["lower", "upper", "reverse"])),
        1 => format!(
            "{}({s}, '{}')",
            generator.pick(&["trim", "ltrim", "rtrim"]),
            generator.pick(&["ct", "a", "sn", ""])
        ),
        2 => format!("substr({s}, {count}{})", generator.pick(&["", ", 1", ", 2", ", -1"])),
        3 => format!("{}({s}, {count})", generator.pick(&["left", "right"])),
        4 => {
            format!("replace({s}, '{}', '{}')", generator.pick(&["a", "at", "e", ""]), generator.pick(&["", "o", "xx"]))
        }
        5 => format!("({s} || {})", generator.other(Kind::Text, scope)),
        6 => format!("concat({s}, '-', {})", generator.value(Kind::Truth, scope, 0)),
        7 => format!("split_part({s}, '{}', {count})", generator.pick(&["a", "e", ""])),
        8 => format!("concat_ws(' ', {s}, {})", generator.other(Kind::Text, scope)),
        _ => format!("strftime({}, '{}')", date(generator, scope), generator.pick(&["%Y-%m", "%B %y", "%a %d/%m"])),
    }
}

fn truth(generator: &mut Generator, scope: &Scope, depth: u32) -> String {
    let not = generator.pick(&["", "NOT "]);
    let comparison = generator.pick(&["=", "<", "<=", ">"]);
    let s = generator.value(Kind::Text, scope, depth);
    let kind = generator.kind();
    let condition = match generator.rng.random_range(0..8) {
        0 | 1 => {
            let pattern =
                generator.pick(&["'a%'", "'%t'", "'_a%'", "'%'", "'%a%s'", "'É%'", "'___'", "'c!a%' ESCAPE '!'"]);
            format!("{s} {not}{} {pattern}", generator.pick(&["LIKE", "ILIKE"]))
        }
        2 => format!(
            "{}({s}, {})",
            generator.pick(&["starts_with", "ends_with", "contains"]),
            generator.other(Kind::Text, scope)
        ),
        3 => format!("{} IS {not}DISTINCT FROM {}", generator.value(kind, scope, depth), generator.other(kind, scope)),
        4 => format!("{} IS {not}{}", generator.condition(scope, 0), generator.pick(&["TRUE", "FALSE"])),
        5 => format!("{} {comparison} {}", quotient(generator, scope), generator.other(Kind::Number, scope)),
        6 => format!("{} {comparison} {}", quotient(generator, scope), quotient(generator, scope)),
        _ => format!(
            "sqrt(abs({})) {comparison} {}",
            generator.value(Kind::Number, scope, 0),
            generator.literal(Kind::Number)
        ),
    };
    format!("({condition})")
}

fn value(generator: &mut Generator, kind: Kind, scope: &Scope, depth: u32) -> Option<String> {
    // An untyped NULL would leave DuckDB no way to choose among a function's forms.
    for needed in [Kind::Number, Kind::Text, Kind::Date, Kind::Truth] {
        generator.column(needed, scope)?;
    }
    if generator.chance(0.15) {
        let function = generator.pick(&["nullif", "ifnull", "least", "greatest", "if"]);
        let condition = if function == "if" { generator.condition(scope, 0) + ", " } else { String::new() };
        return Some(format!(
            "{function}({condition}{}, {})",
            generator.value(kind, scope, depth),
            generator.other(kind, scope)
        ));
    }
    Some(match kind {
        Kind::Number => number(generator, scope, depth),
        Kind::Text => text(generator, scope, depth),
        Kind::Truth => truth(generator, scope, depth),
        Kind::Date if generator.chance(0.5) => {
            format!(
                "date_trunc('{}', {})::DATE",
                generator.pick(&["year", "quarter", "month", "week"]),
                date(generator, scope)
            )
        }
        Kind::Date => {
            format!("({} + INTERVAL '{}' MONTH)::DATE", date(generator, scope), generator.pick(&[1, -1, 13, 0]))
        }
    })
}

/// Draws a query in which the server must compute an expression for each row, or must sort, group or add up quotients.
fn query(generator: &mut Generator) -> RandomQuery {
    let FromClause { sql: table, scope } = generator.table("x");
    let q = quotient(generator, &scope);
    let x = operand(generator, &scope);
    let kind = generator.kind();
    let computed = value(generator, kind, &scope, 1).unwrap_or_default();
    let direction = generator.pick(&["", " DESC"]);
    let averages = format!("(SELECT s, avg({x}) AS m FROM {table} GROUP BY s) z");
    let sql = match generator.rng.random_range(0..20) {
        0..6 => format!("SELECT {computed}, count(*) FROM {table} GROUP BY 1"),
        6 | 7 => format!("SELECT v FROM (SELECT {computed} AS v, a FROM {table}) z WHERE v IS NULL OR a > 0"),
        8 => format!("SELECT {q}, count(*) FROM {table} GROUP BY 1"),
        9 => format!("SELECT {q} FROM {table} ORDER BY 1{direction} LIMIT 3"),
        10 => format!("SELECT min({q}), max({q}), avg({q}), count({q}) FROM {table}"),
        11 => format!("SELECT f, sum({q}), max({q}) FROM {table} GROUP BY f"),
        12 => format!("SELECT max(m), avg(m) FROM {averages} WHERE m > {}", generator.literal(Kind::Number)),
        13 => format!("SELECT sum(round({q}, {})) FROM {table}", generator.pick(&[-1, 0])),
        14 => {
            let function = generator.pick(&[
                "sqrt(1 + abs(#))",
                "ln(1 + abs(#))",
                "log10(2 + abs(#))",
                "power(#, 2)",
                "exp(# / 4.0)",
            ]);
            format!("SELECT avg({}) FROM {table}", function.replace('#', generator.pick(&["a", "c"])))
        }
        _ => return generator.whole_query(),
    };
    RandomQuery { sql, is_ordered: false }
}

#[test]
#[ignore = "needs DuckDB"]
fn scalar_expressions_agree_with_duckdb() {
    check(&FAMILY, 400);
}
