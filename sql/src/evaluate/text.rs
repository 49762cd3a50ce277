//! Functions of text, as DuckDB defines them. Lengths and positions count code points, and positions start at 1.

use num_traits::{Signed, ToPrimitive};

use super::calendar::format_period;
use crate::plan::TextFunction;
use crate::types::Datum;

/// One item of a LIKE pattern.
#[derive(PartialEq)]
enum Item {
    AnyText,
    AnyCharacter,
    Character(char),
}

/// Changes case one character at a time, so that the length stays.
fn lower(character: char) -> char {
    character.to_lowercase().next().unwrap_or(character)
}

fn upper(character: char) -> char {
    let mut capitals = character.to_uppercase();
    match (character, capitals.len()) {
        ('ß', _) => 'ẞ',
        (_, 1) => capitals.next().unwrap_or(character),
        _ => character,
    }
}

/// Splits a pattern into its items. It gives none if the pattern ends with an escape character that escapes nothing.
fn pattern_items(pattern: &str, escape: Option<char>) -> Option<Vec<Item>> {
    let mut items = Vec::new();
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        items.push(match character {
            _ if Some(character) == escape => Item::Character(characters.next()?),
            '%' => Item::AnyText,
            '_' => Item::AnyCharacter,
            _ => Item::Character(character),
        });
    }
    Some(items)
}

/// Whether a LIKE pattern ends with an escape character that escapes nothing.
pub(crate) fn ends_with_escape(pattern: &str, escape: Option<char>) -> bool {
    pattern_items(pattern, escape).is_none()
}

/// Matches a text against a pattern. On a mismatch, only the last `%` takes one more character, so the time is at most
/// the product of their lengths.
fn is_like(text: &str, pattern: &[Item], ignores_case: bool) -> bool {
    let text: Vec<_> = text.chars().collect();
    let is_same = |a: char, b: char| a == b || ignores_case && lower(a) == lower(b);
    let mut in_text = 0;
    let mut in_pattern = 0;
    // The places in the text and the pattern that follow what the last `%` has taken.
    let mut restart = None;
    while in_text < text.len() {
        let is_match = match pattern.get(in_pattern) {
            Some(Item::AnyText) => {
                in_pattern += 1;
                restart = Some((in_text, in_pattern));
                continue;
            }
            Some(Item::AnyCharacter) => true,
            Some(&Item::Character(wanted)) => is_same(wanted, text[in_text]),
            None => false,
        };
        if is_match {
            in_text += 1;
            in_pattern += 1;
            continue;
        }
        let Some((taken_to, after_wildcard)) = restart else { return false };
        in_text = taken_to + 1;
        in_pattern = after_wildcard;
        restart = Some((in_text, in_pattern));
    }
    pattern[in_pattern..].iter().all(|item| *item == Item::AnyText)
}

fn length(text: &str) -> i64 {
    text.chars().count() as i64
}

/// The characters from `start` to before `end`, counted from 0. Either may lie outside the text.
fn slice(text: &str, start: i64, end: i64) -> String {
    let index = |place: i64| place.clamp(0, length(text)) as usize;
    text.chars().take(index(end)).skip(index(start)).collect()
}

/// A negative position counts from the end, and a negative count takes the characters before the position.
fn substring(text: &str, position: i64, count: Option<i64>) -> String {
    let start = if position < 0 { length(text) + position } else { position - 1 };
    match count {
        None => slice(text, start, i64::MAX),
        Some(count) => slice(text, start.min(start + count), start.max(start + count)),
    }
}

/// A negative number counts the parts from the end. There is no part 0.
fn split_part(text: &str, separator: &str, number: i64) -> String {
    let parts: Vec<_> = match separator {
        "" => text.split_inclusive(|_| true).collect(),
        _ => text.split(separator).collect(),
    };
    let index = if number < 0 { parts.len() as i64 + number } else { number - 1 };
    usize::try_from(index).ok().and_then(|index| parts.get(index)).copied().unwrap_or_default().to_owned()
}

fn trim<'a>(mut text: &'a str, characters: Option<&str>, start: bool, end: bool) -> &'a str {
    // With no list, it removes Unicode's spaces, but neither tabs nor line breaks.
    let is_removed = |character: char| match characters {
        Some(characters) => characters.contains(character),
        None => character.is_whitespace() && !character.is_control() && !matches!(character, '\u{2028}' | '\u{2029}'),
    };
    if start {
        text = text.trim_start_matches(is_removed);
    }
    if end { text.trim_end_matches(is_removed) } else { text }
}

/// Applies a function. It gives none for NULL.
pub(super) fn call(function: TextFunction, operands: &[Datum]) -> Option<Datum> {
    if function != TextFunction::Join && operands.contains(&Datum::Null) {
        return None;
    }
    let text = |index: usize| operands.get(index)?.as_text();
    // No text is as long as the limits of 32 bits, so a number beyond them acts as they do.
    let integer = |index: usize| {
        let number = operands.get(index)?.as_number()?;
        Some(i64::from(number.to_i32().unwrap_or(if number.is_negative() { i32::MIN } else { i32::MAX })))
    };
    Some(Datum::Text(match function {
        TextFunction::Like { ignores_case } => {
            let pattern = pattern_items(text(1)?, text(2).and_then(|escape| escape.chars().next()))?;
            return Some(Datum::boolean(is_like(text(0)?, &pattern, ignores_case)));
        }
        TextFunction::StartsWith => return Some(Datum::boolean(text(0)?.starts_with(text(1)?))),
        TextFunction::EndsWith => return Some(Datum::boolean(text(0)?.ends_with(text(1)?))),
        TextFunction::Contains => return Some(Datum::boolean(text(0)?.contains(text(1)?))),
        TextFunction::Length => return Some(Datum::integer(length(text(0)?))),
        TextFunction::Position => {
            let before = text(0)?.split_once(text(1)?).map(|(before, _)| before);
            return Some(Datum::integer(before.map_or(0, |before| length(before) + 1)));
        }
        TextFunction::Lower => text(0)?.chars().map(lower).collect(),
        TextFunction::Upper => text(0)?.chars().map(upper).collect(),
        TextFunction::Reverse => text(0)?.chars().rev().collect(),
        TextFunction::Trim { start, end } => trim(text(0)?, text(1), start, end).to_owned(),
        TextFunction::Substring => substring(text(0)?, integer(1)?, integer(2)),
        TextFunction::Left => match integer(1)? {
            count @ 0.. => slice(text(0)?, 0, count),
            dropped => slice(text(0)?, 0, length(text(0)?) + dropped),
        },
        TextFunction::Right => match integer(1)? {
            count @ 0.. => slice(text(0)?, length(text(0)?) - count, i64::MAX),
            dropped => slice(text(0)?, -dropped, i64::MAX),
        },
        TextFunction::Replace if text(1)?.is_empty() => text(0)?.to_owned(),
        TextFunction::Replace => text(0)?.replace(text(1)?, text(2)?),
        TextFunction::SplitPart => split_part(text(0)?, text(1)?, integer(2)?),
        TextFunction::Append => [text(0)?, text(1)?].concat(),
        TextFunction::Join => operands[1..].iter().filter_map(Datum::as_text).collect::<Vec<_>>().join(text(0)?),
        TextFunction::FormatPeriod(unit) => format_period(unit, operands[0].as_number()?, text(1)?)?,
    }))
}
