//! Refusing SQL that is not supported.

use crate::error::{Result, refuse};

/// Names are compared up to this many characters, which bounds the work.
const MAX_COMPARED: usize = 100;

/// Refuses a construct by name. A long one is cut short.
pub(super) fn unsupported<T>(what: impl std::fmt::Display) -> Result<T> {
    let what: String = what.to_string().chars().take(120).collect();
    refuse(format!("{what} is not supported"))
}

/// Refuses the first clause that is present. Each is given as whether it is present, and its name.
pub(super) fn refuse_clauses(clauses: &[(bool, &str)]) -> Result<()> {
    for &(is_present, name) in clauses {
        if is_present {
            return unsupported(name);
        }
    }
    Ok(())
}

/// Gives `; did you mean NAME?` for the known name that is nearest to a wrong one, or nothing if none is near.
///
/// A name is near if a third of its letters or fewer were mistyped, or if one of the two is part of the other.
pub(super) fn suggestion<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let lowered = |name: &str| name.chars().take(MAX_COMPARED).collect::<String>().to_lowercase();
    let wrong = lowered(wrong);
    let mut near = Vec::new();
    for name in known {
        let candidate = lowered(name);
        let distance = strsim::osa_distance(&wrong, &candidate);
        let is_part =
            wrong.len().min(candidate.len()) >= 3 && (candidate.contains(&wrong) || wrong.contains(&candidate));
        if is_part || (1..=wrong.chars().count() / 3).contains(&distance) {
            near.push((distance, name));
        }
    }
    near.into_iter().min().map(|(_, name)| format!("; did you mean {name}?")).unwrap_or_default()
}
