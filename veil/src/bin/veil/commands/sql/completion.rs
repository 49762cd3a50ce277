//! What Tab offers at the prompt: keywords, functions, tables and columns.

use std::collections::BTreeSet;

use rustyline::completion::Completer;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::validate::Validator;
use rustyline::{Context, Helper};
use veil::Dataset;
use veil::sql::{FUNCTIONS, KEYWORDS, quoted_name};

/// After one of these words, only a table's name is offered.
const BEFORE_TABLES: [&str; 6] = ["DESCRIBE", "FROM", "INTO", "JOIN", "UPDATE", "VACUUM"];

/// The prompt's completer.
#[derive(Default)]
pub struct Completion {
    /// The tables under the user's key.
    pub tables: Vec<Dataset>,
}

fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Gives the word at the end of `text`, which is empty if `text` ends otherwise.
fn last_word(text: &str) -> &str {
    &text[text.trim_end_matches(is_word_character).len()..]
}

/// Finds where the word or the quoted name at the end of `typed` starts. Inside a literal there is none.
fn start_of_name(typed: &str) -> Option<usize> {
    let mut open_quote = None;
    for (place, character) in typed.char_indices() {
        open_quote = match open_quote {
            None if matches!(character, '\'' | '"') => Some((place, character)),
            Some((_, quote)) if quote == character => None,
            unchanged => unchanged,
        };
    }
    match open_quote {
        Some((place, '"')) => Some(place),
        Some(_) => None,
        None => Some(typed.len() - last_word(typed).len()),
    }
}

impl Completion {
    /// Gives the columns of the table with this name. For any other word, such as an alias, it gives every table's.
    fn columns_of(&self, qualifier: &str) -> Vec<&str> {
        let is_named = |table: &Dataset| table.name.as_str().eq_ignore_ascii_case(qualifier);
        let is_any_named = self.tables.iter().any(is_named);
        let tables = self.tables.iter().filter(|table| !is_any_named || is_named(table));
        tables.flat_map(|table| &table.columns).map(String::as_str).collect()
    }

    /// Lists what could stand after the text `before`, and starts as `begun` does.
    fn candidates(&self, before: &str, begun: &str) -> Vec<String> {
        let is_quoted = begun.starts_with('"');
        let prefix = begun.trim_start_matches('"').to_lowercase();
        let fits = |word: &&str| word.to_lowercase().starts_with(&prefix) && !word.contains(char::is_control);

        let mut names: Vec<&str> = self.tables.iter().map(|table| table.name.as_str()).collect();
        let mut found = BTreeSet::new();
        if let Some(qualified) = before.strip_suffix('.') {
            names = self.columns_of(last_word(qualified));
        } else if !BEFORE_TABLES.contains(&last_word(before.trim_end()).to_uppercase().as_str()) {
            names.extend(self.columns_of(""));
            // Keywords and functions follow the case in which the user began them.
            let is_upper = begun.starts_with(char::is_uppercase);
            let cased = |word: &str| if is_upper { word.to_uppercase() } else { word.to_lowercase() };
            if !is_quoted && !begun.is_empty() {
                found.extend(KEYWORDS.iter().chain(FUNCTIONS).copied().filter(fits).map(cased));
            }
        }
        for name in names.into_iter().filter(fits) {
            let written = quoted_name(name);
            found.insert(if is_quoted && written == name { format!("\"{name}\"") } else { written });
        }
        found.into_iter().collect()
    }
}

impl Completer for Completion {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        let typed = &line[..cursor];
        let Some(start) = start_of_name(typed) else { return Ok((cursor, Vec::new())) };
        let (before, begun) = typed.split_at(start);
        Ok((start, self.candidates(before, begun)))
    }
}

impl Hinter for Completion {
    type Hint = String;
}

impl Highlighter for Completion {}

impl Validator for Completion {}

impl Helper for Completion {}
