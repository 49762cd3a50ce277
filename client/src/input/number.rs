//! Numbers as people and spreadsheets write them.

const MISSING_WORDS: [&str; 8] = ["", ".", "NA", "N/A", "#N/A", "NaN", "NULL", "NONE"];

/// What one field holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell {
    Missing,
    /// A finite number.
    Number(f64),
    /// A finite number if its comma is a decimal comma, which only the rest of its column can tell.
    CommaNumber(f64),
    Infinite,
    Text,
}

impl Cell {
    pub(crate) fn parse(text: &str) -> Self {
        if MISSING_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text)) {
            return Self::Missing;
        }
        // Word processors and some locales write a true minus sign.
        let parsed = text.parse::<f64>().or_else(|_| text.replace('\u{2212}', "-").replacen(',', ".", 1).parse());
        match parsed {
            Ok(value) if value.is_nan() => Self::Missing,
            Ok(value) if value.is_infinite() => Self::Infinite,
            Ok(value) if text.contains(',') => Self::CommaNumber(value),
            Ok(value) => Self::Number(value),
            Err(_) => Self::Text,
        }
    }
}

/// Whether `mark` could be separating thousands, as in 1,234.
pub(crate) fn may_group_thousands(text: &str, mark: char) -> bool {
    text.trim_start_matches(['-', '+', '\u{2212}']).split_once(mark).is_some_and(|(high, low)| {
        (1..=3).contains(&high.len())
            && !high.starts_with('0')
            && low.len() == 3
            && low.bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// A whole number that is not negative. R writes 100000 as 1e+05, so that form counts too.
pub(crate) fn parse_whole(text: &str) -> Option<u64> {
    const EXACT_LIMIT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    text.parse().ok().or_else(|| {
        let value: f64 = text.parse().ok()?;
        let exact = value.fract() == 0.0 && (0.0..EXACT_LIMIT).contains(&value);
        (exact && !may_group_thousands(text, '.')).then_some(value as u64)
    })
}
