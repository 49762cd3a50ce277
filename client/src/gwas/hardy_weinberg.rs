//! Exact tests of Hardy-Weinberg equilibrium.
//!
//! With the number of each allele fixed, an outcome is a number of males who have the rarer allele, and a number of
//! heterozygotes among the diploid people. The p-value is the probability of the outcomes that are no likelier than the
//! observed one. That is the test of Graffelman and Weir (2016) for X and, with no males, that of Wigginton, Cutler and
//! Abecasis (2005) for autosomes.
//!
//! The outcomes with one number of males make a *row*. Probabilities rise to one peak and fall again, both along a row
//! and over the rows' totals, so only the outcomes near the edge of the tail are visited.

use std::f64::consts::{LN_2, LN_10};

use statrs::function::factorial::{ln_binomial, ln_factorial};

use super::GenotypeCounts;

/// Outcomes that are equally likely differ by rounding. This allows for that in their logarithms.
const TIE: f64 = 1e-7;

/// A tail ends where its terms fall below this share of the observed outcome's probability.
const NEGLIGIBLE: f64 = 1e-14;

/// What all outcomes of one test share.
struct Margins {
    males: u64,
    diploids: u64,
    rare_alleles: u64,
}

/// The outcomes in which the diploid people have a given number of the rarer allele. Outcome i has i rare homozygotes.
struct Row {
    diploids: u64,
    rare_alleles: u64,
    /// The logarithm of the probability of all its outcomes together.
    log_total: f64,
    /// The part of an outcome's logarithm that is the same along the row.
    log_constant: f64,
}

impl Margins {
    /// The row in which that many males have the rarer allele.
    fn row(&self, rare_males: u64) -> Row {
        let rare_alleles = self.rare_alleles - rare_males;
        let among_males =
            ln_binomial(self.males, rare_males) - ln_binomial(self.males + 2 * self.diploids, self.rare_alleles);
        Row {
            diploids: self.diploids,
            rare_alleles,
            log_total: among_males + ln_binomial(2 * self.diploids, rare_alleles),
            log_constant: among_males + ln_factorial(self.diploids),
        }
    }
}

impl Row {
    /// The numbers of heterozygotes and of common homozygotes that go with that many rare homozygotes.
    fn others(&self, hom_rare: u64) -> (u64, u64) {
        let het = self.rare_alleles - 2 * hom_rare;
        (het, self.diploids - het - hom_rare)
    }

    fn log_probability(&self, hom_rare: u64) -> f64 {
        let (het, hom_common) = self.others(hom_rare);
        self.log_constant + het as f64 * LN_2 - ln_factorial(het) - ln_factorial(hom_rare) - ln_factorial(hom_common)
    }

    /// The probability of the next outcome, over that of this one.
    fn step(&self, hom_rare: u64) -> f64 {
        let (het, hom_common) = self.others(hom_rare);
        (het * het.saturating_sub(1)) as f64 / (4 * (hom_rare + 1) * (hom_common + 1)) as f64
    }

    /// The probability of its outcomes that are no likelier than the observed one, in units of that one's probability.
    fn tail(&self, log_observed: f64) -> f64 {
        let first = self.rare_alleles.saturating_sub(self.diploids);
        let last = self.rare_alleles / 2;
        let is_in_tail = |hom_rare| self.log_probability(hom_rare) <= log_observed + TIE;
        let relative = |hom_rare| (self.log_probability(hom_rare) - log_observed).exp();
        let peak = first_where(first, last, |hom_rare| self.step(hom_rare) < 1.0);
        if is_in_tail(peak) {
            return (self.log_total - log_observed).exp();
        }

        let mut sum = 0.0;
        let left_end = first_where(first, peak, |hom_rare| !is_in_tail(hom_rare));
        if left_end > first {
            let ratios = (first..left_end - 1).rev().map(|hom_rare| self.step(hom_rare).recip());
            sum += falling_sum(relative(left_end - 1), ratios);
        }
        let right_start = first_where(peak, last + 1, is_in_tail);
        if right_start <= last {
            sum += falling_sum(relative(right_start), (right_start..last).map(|hom_rare| self.step(hom_rare)));
        }
        sum
    }
}

/// The first number from `start` up to `end` that passes a test which all later ones pass too, or else `end`.
fn first_where(mut start: u64, mut end: u64, passes: impl Fn(u64) -> bool) -> u64 {
    while start < end {
        let middle = start.midpoint(end);
        if passes(middle) {
            end = middle;
        } else {
            start = middle + 1;
        }
    }
    start
}

/// Sums a falling series, given its first term and the ratio of each further one to the one before.
fn falling_sum(mut term: f64, ratios: impl Iterator<Item = f64>) -> f64 {
    let mut sum = term;
    for ratio in ratios {
        term *= ratio;
        if term < NEGLIGIBLE {
            break;
        }
        sum += term;
    }
    sum
}

/// -log10 of the test's p-value, unless nobody has a call. On X, `males` are haploid, and their heterozygous calls are
/// left out as errors.
pub(super) fn minus_log10_p(diploids: GenotypeCounts, males: Option<GenotypeCounts>) -> Option<f64> {
    let (ref_males, alt_males) = males.map_or((0, 0), |males| (males.hom_ref, males.hom_alt));
    if diploids.called() + ref_males + alt_males == 0 {
        return None;
    }
    let is_alt_rarer = 2 * diploids.hom_alt + alt_males <= 2 * diploids.hom_ref + ref_males;
    let (hom_rare, rare_males) =
        if is_alt_rarer { (diploids.hom_alt, alt_males) } else { (diploids.hom_ref, ref_males) };
    let margins = Margins {
        males: (ref_males + alt_males).into(),
        diploids: diploids.called().into(),
        rare_alleles: (2 * hom_rare + diploids.het + rare_males).into(),
    };
    let rare_males = u64::from(rare_males);
    let log_observed = margins.row(rare_males).log_probability(hom_rare.into());

    // The rows that matter are those round the observed one, since its total is at least the observed probability.
    let fewest = margins.rare_alleles.saturating_sub(2 * margins.diploids);
    let most = margins.rare_alleles.min(margins.males);
    let matters = |row: &Row| row.log_total - log_observed > NEGLIGIBLE.ln();
    let below = (fewest..rare_males).rev().map(|count| margins.row(count)).take_while(matters);
    let above = (rare_males..=most).map(|count| margins.row(count)).take_while(matters);
    let tail: f64 = below.chain(above).map(|row| row.tail(log_observed)).sum();
    Some((-(log_observed + tail.ln()) / LN_10).max(0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The same test, by listing every outcome.
    fn by_every_outcome([hom_ref, het, hom_alt, ref_males, alt_males]: [u32; 5]) -> f64 {
        let log_weight = |counts: [u32; 5]| {
            f64::from(counts[1]) * LN_2 - counts.iter().map(|&count| ln_factorial(count.into())).sum::<f64>()
        };
        let females = hom_ref + het + hom_alt;
        let males = ref_males + alt_males;
        let alt_alleles = 2 * hom_alt + het + alt_males;
        let mut outcomes = Vec::new();
        for in_males in 0..=males.min(alt_alleles) {
            for homozygotes in 0..=(alt_alleles - in_males) / 2 {
                let heterozygotes = alt_alleles - in_males - 2 * homozygotes;
                if let Some(others) = females.checked_sub(homozygotes + heterozygotes) {
                    outcomes.push(log_weight([others, heterozygotes, homozygotes, males - in_males, in_males]));
                }
            }
        }
        crate::statistics::two_sided(outcomes, log_weight([hom_ref, het, hom_alt, ref_males, alt_males]))
    }

    #[test]
    fn visiting_only_the_edge_of_the_tail_gives_the_sum_over_every_outcome() {
        let small = (1..6u32.pow(5)).map(|number| [0, 1, 2, 3, 4].map(|digit| number / 6u32.pow(digit) % 6));
        let large = [
            [3000, 0, 2000, 0, 0],
            [0, 5000, 0, 0, 0],
            [4900, 4150, 950, 0, 0],
            [240, 215, 45, 340, 160],
            [400, 90, 10, 20, 480],
            [10, 5, 0, 300, 400],
        ];
        for counts in small.chain(large) {
            let [hom_ref, het, hom_alt, ref_males, alt_males] = counts;
            let females = GenotypeCounts { hom_ref, het, hom_alt, missing: 1 };
            let males = GenotypeCounts { hom_ref: ref_males, het: 2, hom_alt: alt_males, missing: 0 };
            let found = minus_log10_p(females, Some(males)).unwrap();
            let expected = by_every_outcome(counts);
            assert!((found - expected).abs() < 1e-8, "{counts:?}: {found} is not {expected}");
        }
    }
}
