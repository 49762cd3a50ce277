//! Which chromosome each variant is on: its kind, and whether a user's list names it.

use crate::error::{InputError, quote};
use crate::genotypes::variant::{Variant, standard_chromosome};

/// The highest of PLINK's codes for human chromosomes, which is that of MT.
const LAST_HUMAN_CODE: u32 = 26;

/// The names of PLINK's human codes 23 to 26.
const LETTER_NAMES: [&str; 4] = ["X", "Y", "XY", "MT"];

/// How many copies of a chromosome a person has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChromosomeKind {
    /// Everybody has two. That includes XY, PAR1, PAR2 and unplaced variants.
    Autosome,
    /// Males have one, and the others two.
    X,
    /// Males have one, and the others none.
    Y,
    /// Everybody has one.
    Mitochondrial,
}

/// How a data set numbers its chromosomes.
#[derive(Clone, Copy)]
struct Numbering {
    /// Where a chromosome's number is above 26, the species is not human, and 23 to 26 are autosomes.
    is_human: bool,
}

impl Numbering {
    fn of(variants: &[Variant]) -> Self {
        let is_beyond = |run: &[Variant]| number(&run[0].chromosome).is_some_and(|code| code > LAST_HUMAN_CODE);
        Self { is_human: !runs(variants).any(is_beyond) }
    }

    /// The one name that stands for all spellings of a chromosome.
    fn name(self, spelling: &str) -> String {
        match number(spelling) {
            Some(code) if !self.is_human => code.to_string(),
            _ => standard_chromosome(spelling),
        }
    }

    /// The number by which a range reaches the chromosome of that standard name.
    fn code(self, name: &str) -> Option<u32> {
        match (23..).zip(LETTER_NAMES).find(|&(_, letters)| letters == name) {
            Some((code, _)) if self.is_human => Some(code),
            _ => number(name),
        }
    }
}

/// The number of a chromosome that is spelled as one, such as `7` or `chr07`.
fn number(spelling: &str) -> Option<u32> {
    let upper = spelling.to_ascii_uppercase();
    upper.strip_prefix("CHR").unwrap_or(&upper).parse().ok()
}

/// The stretches of variants that spell their chromosome alike.
fn runs(variants: &[Variant]) -> impl Iterator<Item = &[Variant]> {
    variants.chunk_by(|first, second| first.chromosome == second.chromosome)
}

/// Gives each variant the value that `describe` makes of its chromosome's standard name.
fn by_chromosome<T: Clone>(variants: &[Variant], mut describe: impl FnMut(&str) -> T) -> Vec<T> {
    let numbering = Numbering::of(variants);
    let mut values = Vec::with_capacity(variants.len());
    for run in runs(variants) {
        let value = describe(&numbering.name(&run[0].chromosome));
        values.extend(std::iter::repeat_n(value, run.len()));
    }
    values
}

/// The kind of each variant's chromosome.
pub fn chromosome_kinds(variants: &[Variant]) -> Vec<ChromosomeKind> {
    by_chromosome(variants, |name| match name {
        "X" => ChromosomeKind::X,
        "Y" => ChromosomeKind::Y,
        "MT" => ChromosomeKind::Mitochondrial,
        _ => ChromosomeKind::Autosome,
    })
}

/// The GWAS Catalog's code of a human chromosome: 1 to 22, then 23 for X, 24 for Y and 25 for MT.
pub fn catalog_code(spelling: &str) -> Option<u32> {
    match standard_chromosome(spelling).as_str() {
        "X" | "XY" | "PAR1" | "PAR2" => Some(23),
        "Y" => Some(24),
        "MT" => Some(25),
        name => number(name).filter(|code| (1..=22).contains(code)),
    }
}

/// For each variant, whether it is on a chromosome that `list` names, as in `1-4, 22, X`.
///
/// A name must be a number, one of PLINK's names, or that of one of the variants' chromosomes. Any other is taken for a
/// slip of the hand, and refused.
pub fn on_chromosomes(variants: &[Variant], list: &str) -> Result<Vec<bool>, InputError> {
    let numbering = Numbering::of(variants);
    let refuse = |problem: String| Err(InputError::Options(format!("the list of chromosomes {problem}")));
    let mut ranges = Vec::new();
    let mut names = Vec::new();
    for item in list.split([',', ' ', '\t']).filter(|item| !item.is_empty()) {
        if let Some((first, last)) = item.split_once('-')
            && let (Some(first), Some(last)) = (number(first), number(last))
        {
            if first > last {
                return refuse(format!("has the range {}, which runs backwards", quote(item)));
            }
            ranges.push(first..=last);
            continue;
        }
        let name = numbering.name(item);
        let is_standard =
            number(item).is_some() || LETTER_NAMES.iter().chain(&["PAR1", "PAR2"]).any(|&own| own == name);
        if !is_standard && !runs(variants).any(|run| numbering.name(&run[0].chromosome) == name) {
            return refuse(format!(
                "has {}, which is no chromosome of this data set and no range of numbers; write it as in 1-22,X",
                quote(item)
            ));
        }
        names.push(name);
    }
    if ranges.is_empty() && names.is_empty() {
        return refuse("is empty; write it as in 1-22,X".to_owned());
    }
    Ok(by_chromosome(variants, |name| {
        let is_in_range = numbering.code(name).is_some_and(|code| ranges.iter().any(|range| range.contains(&code)));
        is_in_range || names.iter().any(|listed| listed == name)
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn variants(chromosomes: &str) -> Vec<Variant> {
        chromosomes.split(' ').map(|name| Variant::new(name, 1, "id", "A", "C")).collect()
    }

    fn chosen(chromosomes: &str, list: &str) -> Result<String, InputError> {
        let is_chosen = on_chromosomes(&variants(chromosomes), list)?;
        let names = chromosomes.split(' ').zip(is_chosen).filter(|&(_, is_chosen)| is_chosen);
        Ok(names.map(|(name, _)| name).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn lists_take_ranges_and_any_spelling() {
        let human = "0 chr1 02 10 X 24 XY chrM HLA-A";
        for (list, expected) in [
            ("1-2,x", "chr1 02 X"),
            ("10-24", "10 X 24"),
            ("chr1 MT, y", "chr1 24 chrM"),
            ("0,25", "0 XY"),
            ("HLA-A,par1", "HLA-A"),
        ] {
            assert_eq!(chosen(human, list).unwrap(), expected, "{list}");
        }
        for list in ["", "2-1", "10-X", "foo", "1 - 2"] {
            assert!(chosen(human, list).is_err(), "{list}");
        }
    }

    #[test]
    fn numbers_above_26_show_that_23_to_26_are_autosomes() {
        use ChromosomeKind::*;
        assert_eq!(chromosome_kinds(&variants("1 23 chrX 24 25 26")), [Autosome, X, X, Y, Autosome, Mitochondrial]);
        assert_eq!(chromosome_kinds(&variants("23 24 26 29 X")), [Autosome, Autosome, Autosome, Autosome, X]);
        assert_eq!(chosen("23 29 X", "1-29").unwrap(), "23 29");
        assert_eq!(chosen("23 29 X", "X").unwrap(), "X");
    }
}
