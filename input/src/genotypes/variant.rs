//! Variants, and the names of chromosomes.

use serde::{Deserialize, Serialize};

/// A variant with two alleles.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Variant {
    /// The chromosome, as the file spells it.
    pub chromosome: String,
    /// The position in base pairs.
    pub position: u64,
    /// The file's id, or CHROM:POS:REF:ALT where it gives none. Ids can repeat.
    pub id: String,
    /// REF, which is column 6 of a .bim file.
    pub reference: String,
    /// ALT, the counted allele, which is column 5 of a .bim file.
    pub alternate: String,
}

impl Variant {
    /// Describes a variant. An `id` that is empty or a dot becomes CHROM:POS:REF:ALT.
    pub fn new(
        chromosome: impl Into<String>,
        position: u64,
        id: impl Into<String>,
        reference: impl Into<String>,
        alternate: impl Into<String>,
    ) -> Self {
        let chromosome = chromosome.into();
        let reference = reference.into();
        let alternate = alternate.into();
        let mut id = id.into();
        if id.is_empty() || id == "." {
            id = format!("{chromosome}:{position}:{reference}:{alternate}");
        }
        Self { chromosome, position, id, reference, alternate }
    }

    /// Whether `other` is this variant of the same data set. One of the two may lack an allele that the other has.
    #[doc(hidden)]
    pub fn is_listed_as(&self, other: &Self) -> bool {
        self.id == other.id && self.position == other.position && self.chromosome == other.chromosome
    }

    /// Takes from `other` the alleles that are unknown here. Returns whether the two agree on those that both know.
    #[doc(hidden)]
    pub fn learn_alleles(&mut self, other: &Self) -> bool {
        let mut agree = true;
        for (own, offered) in [(&mut self.reference, &other.reference), (&mut self.alternate, &other.alternate)] {
            if is_unknown_allele(offered) {
                continue;
            }
            if is_unknown_allele(own) {
                own.clone_from(offered);
            }
            agree &= own.eq_ignore_ascii_case(offered);
        }
        agree
    }
}

/// PLINK writes 0, and VCF a dot, for an allele that nobody in the file has.
pub(crate) fn is_unknown_allele(allele: &str) -> bool {
    allele == "0" || allele == "."
}

/// One spelling for a chromosome's many: `chr1` and `01` are `1`, and PLINK's human codes 23 to 26 are letters.
pub(crate) fn standard_chromosome(spelling: &str) -> String {
    let upper = spelling.to_ascii_uppercase();
    let name = upper.strip_prefix("CHR").unwrap_or(&upper).trim_start_matches('0');
    let standard = match name {
        "" => "0",
        "23" => "X",
        "24" => "Y",
        "25" => "XY",
        "26" | "M" => "MT",
        name => name,
    };
    standard.to_owned()
}
