//! The place of an error in a query's text.
//!
//! A refusal is only a message, wherever it is shown or passed. So the place is written into the message's last three
//! lines, and can be read back from them:
//!
//! ```text
//! there is no column prise; did you mean price?
//! At line 1, column 12:
//!   SELECT sum(prise) FROM sales
//!              ^^^^^
//! ```

use serde::Serialize;
use sqlparser::tokenizer::Span;

/// The most characters of a line that are shown before the place, and from the place on.
const EXCERPT_REACH: usize = 60;

/// The part of a query's text that an error is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// Its line, counted from 1.
    pub line: usize,
    /// Its first character on that line, counted from 1.
    pub column: usize,
    /// The number of characters that are marked. They end with the line at the latest.
    pub length: usize,
}

impl Place {
    /// Reads the place with which an error's message ends, if it has one.
    pub fn in_message(message: &str) -> Option<Self> {
        let mut last_lines = message.rsplit('\n');
        let carets = last_lines.next()?.trim_start();
        let heading = last_lines.nth(1)?.strip_prefix("At line ")?.strip_suffix(':')?;
        let (line, column) = heading.split_once(", column ")?;
        if carets.is_empty() || carets.chars().any(|character| character != '^') {
            return None;
        }
        Some(Self { line: line.parse().ok()?, column: column.parse().ok()?, length: carets.len() })
    }
}

/// Appends the place to an error's cause. A long line is cut, and its control characters are shown as spaces.
pub(crate) fn with_excerpt(cause: String, sql: &str, Span { start, end }: Span) -> String {
    let Some(line) = sql.split('\n').nth((start.line as usize).saturating_sub(1)) else { return cause };
    let visible = |character: char| if character.is_control() || character.is_whitespace() { ' ' } else { character };
    let line: Vec<_> = line.trim_end().chars().map(visible).collect();
    let first = (start.column as usize).saturating_sub(1).min(line.len());
    let shown = first.saturating_sub(EXCERPT_REACH)..line.len().min(first + EXCERPT_REACH);
    let after_last = if end.line == start.line { (end.column as usize).saturating_sub(1) } else { line.len() };
    let carets = "^".repeat(after_last.min(shown.end).saturating_sub(first).max(1));
    let cut_before = if shown.start > 0 { "..." } else { "" };
    let cut_after = if shown.end < line.len() { "..." } else { "" };
    let indent = " ".repeat(cut_before.len() + first - shown.start);
    let excerpt: String = line[shown].iter().collect();
    format!(
        "{cause}\nAt line {}, column {}:\n  {cut_before}{excerpt}{cut_after}\n  {indent}{carets}",
        start.line, start.column
    )
}
