//! Which model tests each variant. As in PLINK 2, X and Y have their own.
//!
//! - On X, sex is a further covariate, and people of unknown sex are left out. A male's call counts as homozygous.
//! - On Y, only males are analysed.
//! - On Y and MT everybody is haploid, so an effect is that of the one allele, which is stored as two.
//!
//! Which models are fitted, and which blocks they scan, follows from the data set alone. The filters have no say in it,
//! so the host learns nothing of them.

use std::collections::BTreeSet;
use std::fmt;

use veil_engine::gwas::Supplied;

use super::description::Batch;
use super::design::Design;
use crate::Result;
use crate::input::{ChromosomeKind, Sex, Variant, chromosome_kinds};

/// The name of the covariate that X's model adds.
const SEX_COVARIATE: &str = "the participants' sex";

/// The variants that one model tests.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stratum {
    /// Those that need no model of their own.
    Main,
    X,
    Y,
}

impl fmt::Display for Stratum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Main => "the other chromosomes",
            Self::X => "X",
            Self::Y => "Y",
        })
    }
}

/// How a data set's variants are shared among the models.
pub(super) struct Strata<'a> {
    batches: &'a [Batch],
    kinds: Vec<ChromosomeKind>,
    /// Whether the filters keep both males and females. If not, X is tested with the main model.
    keeps_both_sexes: bool,
}

/// Describes each person of each batch by their sex.
fn by_sex<T>(batches: &[Batch], describe: impl Fn(Sex) -> T) -> Vec<Vec<T>> {
    batches.iter().map(|batch| batch.description.sexes.iter().map(|&sex| describe(sex)).collect()).collect()
}

/// Everybody's sex.
fn sexes(batches: &[Batch]) -> impl Iterator<Item = Sex> {
    batches.iter().flat_map(|batch| batch.description.sexes.iter().copied())
}

impl<'a> Strata<'a> {
    /// `kept` marks the people of each batch whom the filters keep.
    pub fn new(batches: &'a [Batch], variants: &[Variant], kept: &[Vec<bool>]) -> Self {
        let keeps = |wanted| sexes(batches).zip(kept.iter().flatten()).any(|(sex, &is_kept)| is_kept && sex == wanted);
        Self { batches, kinds: chromosome_kinds(variants), keeps_both_sexes: keeps(Sex::Male) && keeps(Sex::Female) }
    }

    fn has_sex(&self, wanted: Sex) -> bool {
        sexes(self.batches).any(|sex| sex == wanted)
    }

    /// The strata, besides the main one, for which the data set has the variants and the people.
    pub fn further(&self) -> Vec<Stratum> {
        let mut strata = Vec::new();
        if self.kinds.contains(&ChromosomeKind::X) && self.has_sex(Sex::Male) && self.has_sex(Sex::Female) {
            strata.push(Stratum::X);
        }
        if self.kinds.contains(&ChromosomeKind::Y) && self.has_sex(Sex::Male) {
            strata.push(Stratum::Y);
        }
        strata
    }

    /// The stratum whose model tests a variant.
    pub fn of(&self, variant: usize) -> Stratum {
        match self.kinds[variant] {
            ChromosomeKind::X if self.keeps_both_sexes => Stratum::X,
            ChromosomeKind::Y => Stratum::Y,
            _ => Stratum::Main,
        }
    }

    /// Whether a variant is on X, and is tested without sex because nobody's is known.
    pub fn lacks_sex(&self) -> impl Fn(usize) -> bool {
        let is_unknown = sexes(self.batches).all(|sex| sex == Sex::Unknown);
        move |variant| is_unknown && self.kinds[variant] == ChromosomeKind::X
    }

    /// The number of stored alleles that stand for one of a variant's.
    pub fn stored_per_allele(&self, variant: usize) -> f64 {
        if matches!(self.kinds[variant], ChromosomeKind::Y | ChromosomeKind::Mitochondrial) { 2.0 } else { 1.0 }
    }

    /// For each batch, the blocks that a stratum's model scans.
    pub fn blocks(&self, stratum: Stratum) -> Vec<BTreeSet<u32>> {
        let is_scanned = |kind: &ChromosomeKind| match stratum {
            Stratum::Main => true,
            Stratum::X => *kind == ChromosomeKind::X,
            Stratum::Y => *kind == ChromosomeKind::Y,
        };
        let of_batch = |Batch { layout, .. }: &Batch| {
            let blocks = (0..layout.blocks()).filter(|&block| self.kinds[layout.block(block)].iter().any(is_scanned));
            blocks.map(|block| block as u32).collect()
        };
        self.batches.iter().map(of_batch).collect()
    }

    /// Gives the main model the covariates of a stratum's. Fails if they are too many.
    pub fn add_covariates(&self, stratum: Stratum, design: &mut Design<'_>) -> Result<()> {
        if stratum != Stratum::X {
            return Ok(());
        }
        let code = |sex| f64::from(sex == Sex::Male) - f64::from(sex == Sex::Female);
        design.supply(SEX_COVARIATE, by_sex(self.batches, code).into_iter().map(Supplied::known).collect())
    }

    /// For each batch, the people who may take part in a stratum's model.
    pub fn people(&self, stratum: Stratum) -> Vec<Vec<bool>> {
        by_sex(self.batches, |sex| match stratum {
            Stratum::X if self.keeps_both_sexes => sex != Sex::Unknown,
            Stratum::Y => sex == Sex::Male,
            Stratum::Main | Stratum::X => true,
        })
    }
}
