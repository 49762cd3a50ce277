//! Finding each of a score's rows among a data set's variants.

use std::collections::HashMap;
use std::fmt;

use serde::Serialize;

use super::{ScoreWeights, WeightRow};
use crate::error::{InputError, quote};
use crate::genotypes::variant::{Variant, is_unknown_allele, standard_chromosome};

/// Why a row of a score was left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Mismatch {
    /// The data set has no variant of that id, nor at that position.
    NoSuchVariant,
    /// The variant has other alleles, or the data set's batches disagree on them.
    OtherAlleles,
    /// Several variants fit the row.
    SeveralVariants,
    /// The row's weight is missing.
    NoWeight,
    /// The row is dominant or recessive, or is for a haplotype or an interaction.
    NotAdditive,
    /// A filter removed the variant.
    Filtered,
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoSuchVariant => "not in the data set",
            Self::OtherAlleles => "other alleles",
            Self::SeveralVariants => "several variants fit",
            Self::NoWeight => "no weight",
            Self::NotAdditive => "not additive",
            Self::Filtered => "removed by a filter",
        })
    }
}

/// The allele of a data set that a row names, and its weight.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NamedAllele {
    /// The variant's index.
    pub variant: usize,
    /// Whether the allele is ALT, and not REF.
    pub is_alternate: bool,
    /// What each copy adds.
    pub weight: f64,
    /// Whether the variant was found by its position, because none has the row's id.
    pub is_by_position: bool,
}

/// A data set's variants in the order of some key, so that all those with one key can be found.
struct Index<K> {
    entries: Vec<(K, usize)>,
}

impl<K: Ord> Index<K> {
    fn new(keys: impl Iterator<Item = K>) -> Self {
        let mut entries: Vec<_> = keys.zip(0..).collect();
        entries.sort_unstable();
        Self { entries }
    }

    fn find(&self, key: K) -> impl Iterator<Item = usize> {
        let first = self.entries.partition_point(|(own, _)| *own < key);
        self.entries[first..].iter().take_while(move |(own, _)| *own == key).map(|&(_, variant)| variant)
    }
}

/// Whether a row names the variant's ALT or its REF. It names neither if its other allele is not the variant's other.
fn names_alternate(row: &WeightRow<'_>, variant: &Variant) -> Option<bool> {
    let fits = |named: &str, other: &str| {
        let other_fits = row.other_allele.is_empty()
            || is_unknown_allele(other)
            || row.other_allele.split('/').any(|allele| allele.eq_ignore_ascii_case(other));
        !is_unknown_allele(named) && row.allele.eq_ignore_ascii_case(named) && other_fits
    };
    if fits(&variant.alternate, &variant.reference) {
        Some(true)
    } else if fits(&variant.reference, &variant.alternate) {
        Some(false)
    } else {
        None
    }
}

struct Matcher<'a> {
    variants: &'a [Variant],
    by_id: Index<&'a str>,
    by_position: Index<u64>,
}

impl<'a> Matcher<'a> {
    /// Finds the one variant that has a row's alleles, among those with its id or, if there is none, at its position.
    fn find(&self, row: &WeightRow<'a>) -> Result<NamedAllele, Mismatch> {
        let weight = row.weight?;
        let mut candidates: Vec<usize> = self.by_id.find(row.id).collect();
        let is_by_position = candidates.is_empty();
        if is_by_position && row.position > 0 {
            let chromosome = standard_chromosome(row.chromosome);
            let is_there = |&variant: &usize| standard_chromosome(&self.variants[variant].chromosome) == chromosome;
            candidates.extend(self.by_position.find(row.position).filter(is_there));
        }
        if candidates.is_empty() {
            return Err(Mismatch::NoSuchVariant);
        }
        let mut fitting = candidates.into_iter().filter_map(|variant| {
            let is_alternate = names_alternate(row, &self.variants[variant])?;
            Some(NamedAllele { variant, is_alternate, weight, is_by_position })
        });
        let first = fitting.next().ok_or(Mismatch::OtherAlleles)?;
        if fitting.next().is_none() { Ok(first) } else { Err(Mismatch::SeveralVariants) }
    }
}

impl ScoreWeights {
    /// Finds the allele that each row names. Fails if two rows name the same, as PLINK 2 does.
    #[doc(hidden)]
    pub fn find(&self, variants: &[Variant]) -> Result<Vec<Result<NamedAllele, Mismatch>>, InputError> {
        let matcher = Matcher {
            variants,
            by_id: Index::new(variants.iter().map(|variant| variant.id.as_str())),
            by_position: Index::new(variants.iter().map(|variant| variant.position)),
        };
        let mut line_of_allele = HashMap::new();
        let mut found = Vec::with_capacity(self.rows.len());
        for row in self.rows() {
            let named = matcher.find(&row);
            if let Ok(NamedAllele { variant, is_alternate, .. }) = named
                && let Some(earlier) = line_of_allele.insert((variant, is_alternate), row.line)
            {
                let problem = format!(
                    "the allele {} of {} has a weight on line {earlier} too; keep one of the two",
                    quote(row.allele),
                    quote(&variants[variant].id)
                );
                return Err(InputError::invalid(&self.file, problem).at_line(row.line));
            }
            found.push(named);
        }
        Ok(found)
    }
}
