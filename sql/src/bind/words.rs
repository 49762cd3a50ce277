//! The words of Veil's SQL, for the editors that complete and highlight them.

/// The keywords, in upper case.
#[rustfmt::skip]
pub const KEYWORDS: &[&str] = &[
    "ALL", "AND", "AS", "ASC", "BETWEEN", "BOOLEAN", "BY", "CASE", "CAST", "CROSS", "CUBE", "CURRENT", "DATE", "DAY",
    "DECIMAL", "DELETE", "DESC", "DESCRIBE", "DISTINCT", "DOUBLE", "ELSE", "END", "ESCAPE", "EXCEPT", "EXISTS",
    "EXPLAIN", "FALSE", "FILTER", "FIRST", "FOLLOWING", "FROM", "FULL", "GROUP", "GROUPING", "HAVING", "HOUR", "ILIKE",
    "IN", "INNER", "INSERT", "INTEGER", "INTERSECT", "INTERVAL", "INTO", "IS", "JOIN", "LAST", "LEFT", "LIKE", "LIMIT",
    "MINUTE", "MONTH", "NOT", "NULL", "NULLS", "OFFSET", "ON", "OR", "ORDER", "OUTER", "OVER", "PARTITION", "PRECEDING",
    "QUALIFY", "RANGE", "RIGHT", "ROLLUP", "ROW", "ROWS", "SECOND", "SELECT", "SET", "SETS", "SHOW", "TABLES", "TEXT",
    "THEN", "TIMESTAMP", "TRUE", "UNBOUNDED", "UNION", "UPDATE", "USING", "VACUUM", "VALUES", "WEEK", "WHEN", "WHERE",
    "WINDOW", "WITH", "WITHIN", "YEAR",
];

/// The names of the functions and aggregates, in upper case.
#[rustfmt::skip]
pub const FUNCTIONS: &[&str] = &[
    "ABS", "ANY_VALUE", "ARG_MAX", "ARG_MIN", "AVG", "BOOL_AND", "BOOL_OR", "CEIL", "CEILING", "COALESCE", "CONCAT",
    "CONCAT_WS", "CONTAINS", "CORR", "COUNT", "COUNT_IF", "COVAR_POP", "COVAR_SAMP", "CUME_DIST", "DATE", "DATE_DIFF",
    "DATE_PART", "DATE_TRUNC", "DAY", "DAYNAME", "DAYOFWEEK", "DAYOFYEAR", "DENSE_RANK", "ENDS_WITH", "EPOCH", "EXP",
    "EXTRACT", "FIRST_VALUE", "FLOOR", "GREATEST", "HOUR", "IF", "IFNULL", "IIF", "INSTR", "ISODOW", "ISOYEAR", "LAG",
    "LAST_VALUE", "LEAD", "LEAST", "LEFT", "LENGTH", "LN", "LOG", "LOG10", "LOG2", "LOWER", "LTRIM", "MAX", "MAX_BY",
    "MEAN", "MEDIAN", "MIN", "MINUTE", "MIN_BY", "MOD", "MODE", "MONTH", "MONTHNAME", "NTILE", "NULLIF",
    "PERCENTILE_CONT", "PERCENTILE_DISC", "PERCENT_RANK", "PI", "POWER", "QUANTILE", "QUANTILE_CONT", "QUANTILE_DISC",
    "QUARTER", "RANK", "REGR_COUNT", "REGR_INTERCEPT", "REGR_R2", "REGR_SLOPE", "REPLACE", "REVERSE", "RIGHT", "ROUND",
    "ROW_NUMBER", "RTRIM", "SECOND", "SIGN", "SPLIT_PART", "SQRT", "STARTS_WITH", "STDDEV", "STDDEV_POP", "STDDEV_SAMP",
    "STRFTIME", "SUBSTR", "SUM", "TRIM", "TRUNC", "UPPER", "VARIANCE", "VAR_POP", "VAR_SAMP", "WEEK", "YEAR",
];

/// These keywords are common names of columns too, and are read as names wherever a value may stand.
const ALSO_NAMES: [&str; 10] =
    ["DATE", "DAY", "HOUR", "MINUTE", "MONTH", "SECOND", "TEXT", "TIMESTAMP", "WEEK", "YEAR"];

/// Writes a table's or a column's name as a query must: in double quotes, unless it is a plain word.
pub fn quoted_name(name: &str) -> String {
    let upper = name.to_uppercase();
    let is_word = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.chars().all(|character| character.is_ascii_alphanumeric() || character == '_');
    let is_reserved = KEYWORDS.contains(&upper.as_str()) && !ALSO_NAMES.contains(&upper.as_str());
    if is_word && !is_reserved { name.to_owned() } else { format!("\"{}\"", name.replace('"', "\"\"")) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bind::aggregate::AGGREGATES;
    use crate::bind::statistics::STATISTICS;
    use crate::bind::window::WINDOW_FUNCTIONS;

    #[test]
    fn every_aggregate_and_window_function_is_listed() {
        for name in AGGREGATES.iter().chain(&STATISTICS).chain(&WINDOW_FUNCTIONS) {
            assert!(FUNCTIONS.contains(name), "{name}");
        }
    }

    #[test]
    fn only_names_that_need_quotes_get_them() {
        let written = ["body_mass_g", "year", "order", "net amount", "2024", "a\"b"].map(quoted_name);
        assert_eq!(written, ["body_mass_g", "year", "\"order\"", "\"net amount\"", "\"2024\"", "\"a\"\"b\""]);
    }
}
