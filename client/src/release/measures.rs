//! Tests and correlations of 2 x 2 tables.

use std::f64::consts::{LN_10, PI};

use serde::Deserialize;
use statrs::function::factorial::ln_factorial;

/// [a, b, c, d]: the people with both properties, only the first, only the second, and neither.
pub(super) type Table = [u32; 4];

/// A test of independence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Test {
    /// The likelihood-ratio test, which one row sways least.
    #[default]
    G,
    /// Pearson's, with no continuity correction.
    ChiSquared,
    /// Fisher's exact test.
    Fisher,
}

/// A measure of correlation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Measure {
    /// r^2
    #[default]
    R2,
    /// |D'|
    DPrime,
}

/// The same people with the first property negated, which reverses the association.
pub(super) fn mirrored([a, b, c, d]: Table) -> Table {
    [c, d, a, b]
}

pub(super) fn is_positive(table: Table) -> bool {
    let [a, b, c, d] = table.map(u64::from);
    a * d > b * c
}

fn margins([a, b, c, d]: Table) -> [u32; 4] {
    [a + b, c + d, a + c, b + d]
}

/// -log10 of the upper tail of chi-squared with one degree of freedom.
fn tail(statistic: f64) -> f64 {
    match statistic.max(0.0) {
        small @ ..1000.0 => -libm::erfc((small / 2.0).sqrt()).log10() + 0.0,
        large => (large / 2.0 + (PI * large / 2.0).ln() / 2.0 + 1.0 / large) / LN_10,
    }
}

impl Measure {
    /// It is 0 where a property does not vary.
    pub(super) fn of(self, table: Table) -> f64 {
        let table = if is_positive(table) { table } else { mirrored(table) };
        let ([a, b, c, d], [first, not_first, second, not_second]) =
            (table.map(f64::from), margins(table).map(f64::from));
        match self {
            _ if !is_positive(table) => 0.0,
            Self::R2 => (a * d - b * c).powi(2) / (first * not_first * second * not_second),
            Self::DPrime => (a * d - b * c) / (first * not_second).min(second * not_first),
        }
    }
}

/// x ln x for the G test, or ln x! for Fisher's.
fn log_term(test: Test, count: u32) -> f64 {
    if test == Test::Fisher { ln_factorial(count.into()) } else { f64::from(count) * f64::from(count.max(1)).ln() }
}

/// Half of G, or minus the logarithm of the table's hypergeometric probability.
fn log_ratio(table: Table, term: impl Fn(u32) -> f64) -> f64 {
    table.map(&term).iter().sum::<f64>() + term(table.iter().sum()) - margins(table).map(&term).iter().sum::<f64>()
}

impl Test {
    /// -log10 of the two-sided p-value.
    pub(super) fn minus_log10_p(self, table: Table) -> f64 {
        let ([a, b, c, d], ratio) = (table, |table| log_ratio(table, |count| log_term(self, count)));
        match self {
            Self::G => tail(2.0 * ratio(table)),
            Self::ChiSquared => tail(f64::from(a + b + c + d) * Measure::R2.of(table)),
            Self::Fisher => {
                let others =
                    (a - a.min(d)..=a + b.min(c)).map(|own| -ratio([own, a + b - own, a + c - own, d + own - a]));
                crate::statistics::two_sided(others.collect(), -ratio(table))
            }
        }
    }
}

/// Decides quickly whether a table shows a significant positive association.
///
/// Once that is so, it stays so when a or d grows or b or c shrinks, as [`super::distance`] needs. For that reason
/// Fisher's p-value is here twice its one-sided one.
pub(super) struct Threshold {
    test: Test,
    alpha: f64,
    statistic: f64,
    terms: Vec<f64>,
}

impl Threshold {
    /// No table has more than `largest` people.
    pub fn new(test: Test, alpha: f64, largest: u32) -> Self {
        let halve = |(low, high): (f64, f64), _| {
            if tail(low.midpoint(high)) < -alpha.log10() {
                (low.midpoint(high), high)
            } else {
                (low, low.midpoint(high))
            }
        };
        let statistic = (0..64).fold((0.0, 2000.0), halve).1;
        Self { test, alpha, statistic, terms: (0..=largest).map(|count| log_term(test, count)).collect() }
    }

    pub fn is_passed(&self, table: Table) -> bool {
        let ratio = || log_ratio(table, |count| self.terms[count as usize]);
        is_positive(table)
            && match self.test {
                Test::G => 2.0 * ratio() >= self.statistic,
                Test::ChiSquared => f64::from(table.iter().sum::<u32>()) * Measure::R2.of(table) >= self.statistic,
                Test::Fisher => {
                    let ([mut a, mut b, mut c, mut d], mut term) = (table.map(f64::from), (-ratio()).exp());
                    let mut room = self.alpha / 2.0 - term;
                    // The tail's terms fall ever faster, so a geometric series bounds the rest.
                    loop {
                        let fall = b * c / ((a + 1.0) * (d + 1.0));
                        if room < 0.0 || term * fall / (1.0 - fall) <= room {
                            break room >= 0.0;
                        }
                        (term, a, b, c, d) = (term * fall, a + 1.0, b - 1.0, c - 1.0, d + 1.0);
                        room -= term;
                    }
                }
            }
    }
}
