//! Exact numbers as people write them, with either decimal mark and with thousands separators.

use serde::{Deserialize, Serialize};

const MAX_DIGITS: usize = 30;

/// What stands before a number's decimal places.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

impl DecimalMark {
    /// The mark, and the other one, which can then group thousands.
    fn characters(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }
}

/// Word processors and some locales write a true minus sign.
fn split_sign(text: &str) -> (i8, &str) {
    text.strip_prefix(['-', '\u{2212}']).map_or((1, text.strip_prefix('+').unwrap_or(text)), |rest| (-1, rest))
}

/// The digits before the mark, without their separators, if those stand every three digits.
fn ungrouped(whole: &str, other_mark: char) -> Option<String> {
    let Some(separator) = whole.chars().find(|c| !c.is_ascii_digit()) else { return Some(whole.to_owned()) };
    let (first, rest) = whole
        .split_once(separator)
        .filter(|_| separator == other_mark || " '\u{2019}\u{a0}\u{202f}".contains(separator))?;
    let fits = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && rest.split(separator).all(|group| group.len() == 3);
    fits.then(|| whole.replace(separator, ""))
}

/// A number's digits, and how many of them are decimal places.
pub(crate) fn parse_decimal(text: &str, mark: DecimalMark) -> Option<(i128, u8)> {
    let ((mark, other_mark), (sign, unsigned)) = (mark.characters(), split_sign(text));
    let (mantissa, exponent) = unsigned
        .split_once(['e', 'E'])
        .map_or(Some((unsigned, 0)), |(left, right)| Some((left, right.parse::<i8>().ok()?)))?;
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let digits = ungrouped(whole, other_mark)? + fraction;
    let scale = fraction.len() as i64 - i64::from(exponent);
    let zeros = (-scale).max(0) as usize;
    let fits = digits.bytes().all(|byte| byte.is_ascii_digit())
        && digits.trim_start_matches('0').len() + zeros <= MAX_DIGITS
        && scale <= MAX_DIGITS as i64;
    Some((
        i128::from(sign) * digits.parse::<i128>().ok().filter(|_| fits)? * 10i128.checked_pow(zeros as u32)?,
        scale.max(0) as u8,
    ))
}

/// The nearest floating-point number, however many digits it has.
pub(super) fn parse_real(text: &str, mark: DecimalMark) -> Option<f64> {
    let ((mark, other_mark), (sign, unsigned)) = (mark.characters(), split_sign(text));
    if let Some(plain) = text.parse().ok().filter(|_| !text.contains(other_mark)) {
        return Some(plain);
    }
    let (whole, rest) = unsigned.split_at(unsigned.find([mark, 'e', 'E']).unwrap_or(unsigned.len()));
    let whole = ungrouped(whole, other_mark).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))?;
    let rest = (!rest.contains(other_mark)).then(|| rest.replace(mark, ".").replace('\u{2212}', "-"))?;
    (whole + &rest).parse().ok().map(|size: f64| f64::from(sign) * size)
}

/// Whether a number starts like an id, as in 007.
pub(super) fn has_leading_zero(text: &str) -> bool {
    matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..])
}
