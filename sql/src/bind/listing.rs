//! SHOW TABLES and DESCRIBE. The client answers them from what it knows of its tables, so they need no circuit.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, Tokenizer};
use veil_engine::relational::Cost;
use veil_input::{Overview, Type};
use veil_protocol::Name;

use super::refusal::suggestion;
use super::scope::named;
use super::tokens::TokenDialect;
use crate::error::{Result, refuse};
use crate::explain::Explanation;
use crate::rows::Rows;

/// What a statement asks to have listed.
#[derive(Debug, PartialEq, Eq)]
pub enum Subject {
    /// Every table.
    Tables,
    /// The columns of the table with this name.
    ColumnsOf(String),
}

impl Subject {
    /// Recognises SHOW TABLES and DESCRIBE. Any other statement gives `None`, and is left to the binder.
    pub fn of(sql: &str) -> Result<Option<Self>> {
        use Keyword::{DESC, DESCRIBE, NoKeyword, SELECT, SHOW, TABLE, TABLES, WITH};

        let Ok(mut tokens) = Tokenizer::new(&TokenDialect, sql).tokenize() else { return Ok(None) };
        tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
        while tokens.pop_if(|token| *token == Token::SemiColon).is_some() {}
        let keyword = |token: &Token| if let Token::Word(word) = token { word.keyword } else { NoKeyword };
        let keywords: Vec<Keyword> = tokens.iter().map(keyword).collect();

        match (&keywords[..], tokens.last()) {
            ([SHOW, TABLES], _) => Ok(Some(Self::Tables)),
            ([SHOW, ..], _) => refuse("SHOW takes only TABLES. DESCRIBE and a table's name lists its columns"),
            ([DESCRIBE | DESC, _] | [DESCRIBE | DESC, TABLE, _], Some(Token::Word(name))) => {
                Ok(Some(Self::ColumnsOf(name.value.clone())))
            }
            ([DESCRIBE | DESC, SELECT | WITH, ..], _) => Ok(None),
            ([DESCRIBE | DESC, ..], _) => {
                refuse("DESCRIBE takes one table's name, in \"double quotes\" unless it is a plain word")
            }
            _ => Ok(None),
        }
    }
}

/// Finds a table among the stored names, as FROM does.
pub fn find_table<'a>(name: &str, stored: &[&'a Name]) -> Result<&'a Name> {
    match named(stored.iter().copied(), name, |stored| stored.as_str())[..] {
        [found] => Ok(found),
        _ => {
            let nearest = suggestion(name, stored.iter().map(|stored| stored.as_str()));
            refuse(format!("there is no table named {name}{nearest}"))
        }
    }
}

/// One row of SHOW TABLES.
pub struct ListedTable {
    /// Its name.
    pub name: Name,
    /// The number of its rows.
    pub rows: u64,
    /// The number of its columns.
    pub columns: usize,
}

/// The answer to SHOW TABLES or DESCRIBE.
pub struct Listing {
    /// The answer itself.
    pub rows: Rows,
    /// A plan that costs nothing.
    pub explanation: Explanation,
}

impl Listing {
    fn new<const WIDTH: usize>(columns: [(&str, Type); WIDTH], rows: impl Iterator<Item = [String; WIDTH]>) -> Self {
        let rows = Rows {
            columns: columns.map(|(name, _)| name.to_owned()).to_vec(),
            types: columns.map(|(_, kind)| kind).to_vec(),
            rows: rows.map(|row| row.map(Some).to_vec()).collect(),
        };
        let explanation = Explanation {
            server: Vec::new(),
            client: vec!["Read the list of tables, and their descriptions".to_owned()],
            server_learns: vec!["Which tables' descriptions are fetched".to_owned()],
            cost: Cost::default(),
            key_bytes: 0,
        };
        Self { rows, explanation }
    }

    /// Answers SHOW TABLES.
    pub fn of_tables(tables: &[ListedTable]) -> Self {
        let rows =
            tables.iter().map(|table| [table.name.to_string(), table.rows.to_string(), table.columns.to_string()]);
        Self::new([("name", Type::Text), ("rows", Type::Integer), ("columns", Type::Integer)], rows)
    }

    /// Answers DESCRIBE.
    pub fn of_columns(table: &Overview) -> Self {
        let mut rows = Vec::new();
        for column in &table.columns {
            let kind = match column.kind {
                Type::Decimal(places) => format!("decimal({places})"),
                other => other.to_string(),
            };
            let storage = if column.returned_only { "returned-only" } else { "ordinary" };
            rows.push([
                column.name.clone(),
                kind,
                column.nulls.to_string(),
                column.bits.to_string(),
                storage.to_owned(),
            ]);
        }
        let columns = [
            ("name", Type::Text),
            ("type", Type::Text),
            ("nulls", Type::Integer),
            ("bits", Type::Integer),
            ("storage", Type::Text),
        ];
        Self::new(columns, rows.into_iter())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn listings_are_recognised_whole_or_refused() {
        let columns_of = |name: &str| Some(Subject::ColumnsOf(name.to_owned()));
        assert_eq!(Subject::of("/* all */ show Tables ;").unwrap(), Some(Subject::Tables));
        assert_eq!(Subject::of("DESCRIBE sales").unwrap(), columns_of("sales"));
        assert_eq!(Subject::of("desc table \"q1.sales\";").unwrap(), columns_of("q1.sales"));
        assert_eq!(Subject::of("SELECT 1 AS show").unwrap(), None);
        for wrong in ["SHOW", "SHOW TABLES LIKE 'a%'", "SHOW TABLES; SELECT 1", "DESCRIBE", "DESCRIBE q1.sales"] {
            assert!(Subject::of(wrong).is_err(), "{wrong}");
        }
    }
}
