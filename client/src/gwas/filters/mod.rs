//! Choosing the people and the variants of an analysis, with PLINK 2's filters and in its order.
//!
//! The server learns neither. People are left out by an encrypted mask. Every variant is always summed, and the client
//! drops the rows of those that it does not keep.

mod kept;

use std::fmt;

pub(super) use kept::Kept;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::refuse;
use crate::input::{PersonList, VariantList};

/// Which people and variants to analyse. The default keeps all. The filters apply in the order of these fields.
///
/// Those that count genotypes count all the people who are kept, whether or not they have the trait.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Filters {
    /// Keep only the variants on these chromosomes, as in `1-22,X`.
    pub chr: Option<String>,
    /// Keep only these variants.
    pub extract: Option<VariantList>,
    /// Remove these variants.
    pub exclude: Option<VariantList>,
    /// Keep only these people.
    pub keep: Option<PersonList>,
    /// Remove these people.
    pub remove: Option<PersonList>,
    /// Remove the people of whom more than this share of the calls is missing, at the variants that are left so far.
    pub mind: Option<f64>,
    /// Remove the variants of which more than this share of the calls is missing.
    pub geno: Option<f64>,
    /// Remove the variants whose Hardy-Weinberg test has a p-value below this.
    pub hwe: Option<f64>,
    /// Remove the variants whose minor allele's frequency is below this.
    pub maf: Option<f64>,
    /// Remove the variants whose minor allele's count is below this.
    pub mac: Option<f64>,
    /// Take everybody for frequencies, allele counts and Hardy-Weinberg tests, and not founders alone.
    pub nonfounders: bool,
}

impl Filters {
    /// Whether any filter needs each variant's genotypes to be counted.
    pub(super) fn needs_counts(&self) -> bool {
        self.geno.is_some() || self.counts_alleles()
    }

    /// Whether any filter needs the founders' alleles.
    fn counts_alleles(&self) -> bool {
        self.hwe.is_some() || self.maf.is_some() || self.mac.is_some()
    }

    /// Refuses a threshold that can only be a mistake.
    fn check(&self) -> Result<()> {
        let thresholds = [
            (Filter::Mind, self.mind, 1.0, "a share from 0 to 1, such as 0.02"),
            (Filter::Geno, self.geno, 1.0, "a share from 0 to 1, such as 0.02"),
            (Filter::Hwe, self.hwe, 1.0, "a p-value from 0 to 1, such as 1e-6"),
            (Filter::Maf, self.maf, 0.5, "a frequency from 0 to 0.5, such as 0.01"),
            (Filter::Mac, self.mac, f64::MAX, "a count of 0 or more, such as 20"),
        ];
        for (filter, threshold, largest, expected) in thresholds {
            if let Some(threshold) = threshold
                && !(0.0..=largest).contains(&threshold)
            {
                return refuse(format!("the {filter} filter takes {expected}, and not {threshold}"));
            }
        }
        Ok(())
    }
}

/// One of the [`Filters`]. It is displayed and serialised as the name of its field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[expect(missing_docs)]
pub enum Filter {
    Chr,
    Extract,
    Exclude,
    Keep,
    Remove,
    Mind,
    Geno,
    Hwe,
    Maf,
    Mac,
}

impl Filter {
    /// Whether it removes people, and not variants.
    pub fn removes_people(self) -> bool {
        matches!(self, Self::Keep | Self::Remove | Self::Mind)
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// What one filter did. It is displayed as in `maf removed 12 variants, and left 988`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Removal {
    /// The filter.
    pub filter: Filter,
    /// The number of people or variants that it removed, of those that earlier filters had left.
    pub removed: usize,
    /// The number that it left.
    pub left: usize,
}

impl fmt::Display for Removal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { filter, removed, left } = *self;
        let noun = match (filter.removes_people(), removed) {
            (true, 1) => "person",
            (true, _) => "people",
            (false, 1) => "variant",
            (false, _) => "variants",
        };
        write!(f, "{filter} removed {removed} {noun}, and left {left}")
    }
}
