//! The histograms of quality control, for whatever draws them.

use serde::Serialize;

use super::{Quality, VariantQuality};

const BINS: usize = 50;

/// The axis of missing calls ends at the first of these that no variant passes.
const MISSING_RATE_ENDS: [f64; 5] = [0.05, 0.1, 0.25, 0.5, 1.0];

/// The tail of the Hardy-Weinberg tests starts at this -log10 p, and its axis ends at the next.
const TAIL_START: f64 = 4.0;
const TAIL_END: f64 = 50.0;

/// How many variants fall in each of some bins of equal width, which run from 0 to `end`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Histogram {
    /// What is counted, for the axis.
    pub label: String,
    /// Where the last bin ends.
    pub end: f64,
    /// Each bin holds its lower edge, and the last all from there on. A variant with no value is in none.
    pub counts: Vec<u32>,
}

/// The usual histograms of the variants' quality.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Histograms {
    /// Of the share of missing calls.
    pub missing_rate: Histogram,
    /// Of the minor allele's frequency.
    pub minor_frequency: Histogram,
    /// Of the Hardy-Weinberg test's p-value.
    pub hardy_weinberg: Histogram,
    /// Of its -log10, for the variants with p below 1e-4. Among all the others they are too few to see.
    pub hardy_weinberg_tail: Histogram,
}

impl Histogram {
    fn new(label: &str, end: f64, values: impl Iterator<Item = f64>) -> Self {
        let mut counts = vec![0; BINS];
        for value in values {
            // Shares often lie exactly on an edge, and rounding must not move them below it.
            let bin = (value / end * BINS as f64 + 1e-9) as usize;
            counts[bin.min(BINS - 1)] += 1;
        }
        Self { label: label.to_owned(), end, counts }
    }
}

impl Quality {
    /// Bins the variants by missing calls, by allele frequency and by Hardy-Weinberg p-value.
    pub fn histograms(&self) -> Histograms {
        let values = |value: fn(&VariantQuality) -> Option<f64>| self.rows().iter().filter_map(value);
        let missing_rates = values(|row| row.missing_rate);
        let highest = missing_rates.clone().fold(0.0, f64::max);
        let end = MISSING_RATE_ENDS.into_iter().find(|&end| highest <= end).unwrap_or(1.0);
        let frequencies = values(|row| row.alt_frequency).map(|alt| alt.min(1.0 - alt));
        let minus_logs = values(|row| row.hardy_weinberg_minus_log10_p);
        let p_values = minus_logs.clone().map(|minus_log| 10f64.powf(-minus_log));
        let tail = minus_logs.filter(|&minus_log| minus_log > TAIL_START);
        Histograms {
            missing_rate: Histogram::new("Share of missing calls", end, missing_rates),
            minor_frequency: Histogram::new("Minor allele frequency", 0.5, frequencies),
            hardy_weinberg: Histogram::new("Hardy-Weinberg p", 1.0, p_values),
            hardy_weinberg_tail: Histogram::new("Hardy-Weinberg -log10 p, where p < 1e-4", TAIL_END, tail),
        }
    }
}
