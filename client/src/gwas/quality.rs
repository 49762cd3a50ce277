//! Exact allele frequencies, missingness and Hardy-Weinberg tests, for the owner's eyes only.

use std::io::{self, Write};

use statrs::function::factorial::ln_factorial;

use super::counts::{Calls, Genotypes};
use crate::input::Variant;
use crate::text::{Figure, Probability, inert};
use crate::{Client, Key, Name, Observer, Result};

/// What marks exact statistics, wherever they appear.
pub const NOT_FOR_PUBLICATION: &str = "NOT FOR PUBLICATION: these exact statistics can identify participants";

/// Every variant's exact genotype counts. They have no differential privacy.
pub struct Quality {
    variants: Vec<Variant>,
    /// Among controls and among cases.
    counts: Vec<[Genotypes; 2]>,
    by_trait: bool,
}

/// -log10 of the p-value of the exact test of Wigginton, Cutler and Abecasis (2005).
fn hardy_weinberg([reference, mixed, alternate, _]: Genotypes) -> f64 {
    let (people, rare) = (u64::from(reference + mixed + alternate), u64::from(2 * reference.min(alternate) + mixed));
    let log_weight = |mixed: u64| {
        let double = (rare - mixed) / 2;
        mixed as f64 * 2f64.ln() - ln_factorial(mixed) - ln_factorial(double) - ln_factorial(people - mixed - double)
    };
    crate::statistics::two_sided((rare % 2..=rare).step_by(2).map(log_weight).collect(), log_weight(mixed.into()))
}

impl Quality {
    /// Writes a line that marks it as private, then a tab-separated table.
    pub fn write_tsv(&self, mut out: impl Write) -> io::Result<()> {
        let cases = if self.by_trait { "\tCASE_HOM_REF_CT\tCASE_HET_CT\tCASE_HOM_ALT_CT\tCASE_MISSING_CT" } else { "" };
        writeln!(out, "## {NOT_FOR_PUBLICATION}")?;
        writeln!(
            out,
            "#CHROM\tPOS\tID\tREF\tALT\tALT_FREQ\tF_MISS\tHWE_P\tHOM_REF_CT\tHET_CT\tHOM_ALT_CT\tMISSING_CT{cases}"
        )?;
        let mut tested = std::collections::HashMap::new();
        for (variant, [controls, cases]) in self.variants.iter().zip(&self.counts) {
            let all @ [reference, mixed, alternate, missing] = [0, 1, 2, 3].map(|class| controls[class] + cases[class]);
            let share = |part: u32, whole: u32| Figure((whole > 0).then(|| f64::from(part) / f64::from(whole)));
            let calls = reference + mixed + alternate;
            let p = Probability((calls > 0).then(|| *tested.entry(all).or_insert_with(|| hardy_weinberg(all))));
            let [chromosome, id, first, second] =
                [&variant.chromosome, &variant.id, &variant.reference, &variant.alternate].map(|text| inert(text));
            write!(out, "{chromosome}\t{}\t{id}\t{first}\t{second}\t", variant.position)?;
            write!(out, "{}\t{}\t{p}", share(mixed + 2 * alternate, 2 * calls), share(missing, calls + missing))?;
            all.iter().chain(cases.iter().filter(|_| self.by_trait)).try_for_each(|count| write!(out, "\t{count}"))?;
            writeln!(out)?;
        }
        out.flush()
    }
}

impl Client {
    /// Counts every variant's genotypes: among everybody or, with a binary trait, among those who have it and among its cases.
    pub async fn quality(
        &self,
        key: &Key,
        name: &Name,
        trait_name: Option<&str>,
        observer: &dyn Observer,
    ) -> Result<Quality> {
        let calls = Calls::open(self, key, name).await?;
        let trait_name = trait_name.map(|name| calls.binary_trait(Some(name))).transpose()?;
        let counts = calls.by_trait(trait_name.as_deref(), observer).await?;
        Ok(Quality { variants: calls.variants().to_vec(), counts, by_trait: trait_name.is_some() })
    }
}
