//! Splitting a script into its statements. The tokenizer finds the semicolons, so one in text or a comment ends nothing.

use sqlparser::tokenizer::{Location, Token, Tokenizer};

use super::tokens::TokenDialect;
use crate::error::{Result, refuse};

/// The most bytes in a script.
pub const MAX_SCRIPT_BYTES: usize = 4_000_000;

/// One statement of a script.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScriptStatement<'a> {
    /// Its text, from its first word up to its semicolon.
    pub text: &'a str,
    /// The line of its first word, counted from 1.
    pub line: usize,
    /// That word's place in its line, in characters from 1.
    pub column: usize,
    /// Whether a semicolon ends it. Only a script's last statement may have none.
    pub is_terminated: bool,
}

impl ScriptStatement<'_> {
    /// Gives its text after as much white space as makes an error's line and column those of the script.
    pub fn in_place(&self) -> String {
        format!("{}{}{}", "\n".repeat(self.line - 1), " ".repeat(self.column - 1), self.text)
    }
}

/// A place in a script, both as the tokenizer counts and in bytes.
#[derive(Clone, Copy)]
struct Cursor {
    location: Location,
    offset: usize,
}

impl Cursor {
    /// Moves forward to `location`.
    fn advance(&mut self, script: &str, location: Location) {
        for character in script[self.offset..].chars() {
            if self.location >= location {
                return;
            }
            self.offset += character.len_utf8();
            self.location = match character {
                '\n' => Location::new(self.location.line + 1, 1),
                _ => Location::new(self.location.line, self.location.column + 1),
            };
        }
    }

    /// The statement that starts here, and ends before the byte `end`.
    fn statement(self, script: &str, end: usize, is_terminated: bool) -> ScriptStatement<'_> {
        let Location { line, column } = self.location;
        ScriptStatement { text: &script[self.offset..end], line: line as usize, column: column as usize, is_terminated }
    }
}

/// Splits a script at its semicolons, and leaves out empty statements. It fails only if the script is too long.
///
/// Where the tokens cannot be read, as after a quote that is never closed, the rest of the script is one last statement.
/// So the statements before it still run, and that one gives the error.
pub fn split_script(script: &str) -> Result<Vec<ScriptStatement<'_>>> {
    if script.len() > MAX_SCRIPT_BYTES {
        return refuse(format!("a script may have {} MB", MAX_SCRIPT_BYTES / 1_000_000));
    }
    let mut tokens = Vec::new();
    let is_readable = Tokenizer::new(&TokenDialect, script).tokenize_with_location_into_buf(&mut tokens).is_ok();

    let mut statements = Vec::new();
    let mut cursor = Cursor { location: Location::new(1, 1), offset: 0 };
    let mut start: Option<Cursor> = None;
    for token in &tokens {
        match token.token {
            Token::Whitespace(_) => {}
            Token::SemiColon => {
                statements.extend(start.take().map(|start| start.statement(script, cursor.offset, true)))
            }
            _ => start = start.or(Some(cursor)),
        }
        cursor.advance(script, token.span.end);
    }
    if !is_readable {
        start = start.or(Some(cursor));
    }
    statements.extend(start.map(|start| start.statement(script, script.len(), false)));
    Ok(statements)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(script: &str) -> Vec<(&str, usize, usize, bool)> {
        let statements = split_script(script).unwrap();
        statements.iter().map(|one| (one.text, one.line, one.column, one.is_terminated)).collect()
    }

    #[test]
    fn only_a_semicolon_outside_quotes_and_comments_ends_a_statement() {
        let script = "-- one; two\r\nSELECT 'é;''' ;; SELECT \"a;b\" /* ; /* ; */ ; */\nFROM t;\n  SELECT 3 -- ;";
        let expected = [
            ("SELECT 'é;''' ", 2, 1, true),
            ("SELECT \"a;b\" /* ; /* ; */ ; */\nFROM t", 2, 18, true),
            ("SELECT 3 -- ;", 4, 3, false),
        ];
        assert_eq!(split(script), expected);
        assert_eq!(split_script(script).unwrap()[2].in_place(), "\n\n\n  SELECT 3 -- ;");
        assert_eq!(split(" ; -- nothing\n/*! SELECT 1; */"), []);
    }

    #[test]
    fn what_cannot_be_read_is_the_last_statement() {
        assert_eq!(split("SELECT 1;\nSELECT 'a; b;"), [("SELECT 1", 1, 1, true), ("SELECT 'a; b;", 2, 1, false)]);
        assert_eq!(split("SELECT 1; /* a;"), [("SELECT 1", 1, 1, true), ("/* a;", 1, 11, false)]);
        assert!(split_script(&" ".repeat(MAX_SCRIPT_BYTES + 1)).is_err());
    }
}
