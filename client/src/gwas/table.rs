//! A report as a table, under PLINK 2's column names or in the GWAS Catalog's layout.

use std::io::{self, Write};

use rayon::prelude::*;
use serde::Deserialize;
use statrs::function::erf::erf_inv;

use super::{Association, Report, Test, ssf};
use crate::Result;
use crate::error::refuse;
use crate::text::{Figure, Probability, inert};

/// The rows of the table that one thread formats at a time.
const ROWS_AT_ONCE: usize = 512;

/// Appends a variant's line to a table's text.
type LineWriter = fn(&mut Vec<u8>, &Association, Option<Intervals>) -> io::Result<()>;

/// Which columns a table has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TableLayout {
    /// PLINK 2's names, and a row for every variant.
    #[default]
    Plink,
    /// GWAS-SSF, which the GWAS Catalog takes. It cannot hold every variant: see [`Report::table_warning`].
    GwasSsf,
}

/// How to write a report's table.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TableFormat {
    /// The columns.
    pub layout: TableLayout,
    /// Add confidence intervals of this level, such as 0.95. For a binary trait they are those of the odds ratio, which
    /// is added too.
    pub ci: Option<f64>,
}

impl TableFormat {
    /// Refuses a level that is none. Writing checks this too, but by then the analysis has been run.
    pub fn check(&self) -> Result<()> {
        match self.ci {
            Some(level) if !(0.01..1.0).contains(&level) => {
                refuse(format!("a confidence level is at least 0.01 and below 1, such as 0.95, and not {level}"))
            }
            _ => Ok(()),
        }
    }
}

/// Wald's confidence intervals of one level.
#[derive(Clone, Copy)]
pub(super) struct Intervals {
    /// How many standard errors an interval reaches to each side.
    reach: f64,
    /// Whether effects are log-odds, and are to be given as odds ratios.
    pub of_odds_ratios: bool,
}

/// An effect and its interval, as they are written.
pub(super) struct Interval {
    pub estimate: Figure,
    pub lower: Figure,
    pub upper: Figure,
}

impl Intervals {
    pub fn of(self, test: Option<Test>) -> Interval {
        let at = |errors: f64| {
            let effect = test.map(|test| test.beta + errors * test.standard_error);
            let shown = if self.of_odds_ratios { effect.map(f64::exp) } else { effect };
            Figure(shown.map(|value| value.min(f64::MAX / 2.0)))
        };
        Interval { estimate: at(0.0), lower: at(-self.reach), upper: at(self.reach) }
    }
}

impl Report {
    /// Writes the table, tab-separated, under PLINK 2's column names.
    pub fn write_tsv(&self, out: impl Write) -> io::Result<()> {
        self.write_table(&TableFormat::default(), out)
    }

    /// Says which variants a table in that format leaves out, if it leaves out any.
    pub fn table_warning(&self, format: &TableFormat) -> Option<String> {
        match format.layout {
            TableLayout::Plink => None,
            TableLayout::GwasSsf => ssf::warning(&self.associations),
        }
    }

    /// Writes the table, tab-separated, in that format.
    pub fn write_table(&self, format: &TableFormat, mut out: impl Write) -> io::Result<()> {
        format.check().map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error.to_string()))?;
        let of_odds_ratios = self.cases.is_some();
        let intervals = format.ci.map(|level| Intervals { reach: 2f64.sqrt() * erf_inv(level), of_odds_ratios });
        let (header, write_line): (String, LineWriter) = match format.layout {
            TableLayout::Plink => (header(format.ci, of_odds_ratios), write_line),
            TableLayout::GwasSsf => (ssf::header(intervals), ssf::write_line),
        };
        writeln!(out, "{header}")?;

        let format_lines = |rows: &[Association]| -> io::Result<Vec<u8>> {
            let mut text = Vec::new();
            for row in rows {
                write_line(&mut text, row, intervals)?;
            }
            Ok(text)
        };
        for rows in self.associations.chunks(32 * ROWS_AT_ONCE) {
            let pieces: Vec<_> = rows.par_chunks(ROWS_AT_ONCE).map(format_lines).collect();
            for piece in pieces {
                out.write_all(&piece?)?;
            }
        }
        out.flush()
    }
}

/// The names of the columns. Scripts read them by position, so a new one goes at the end.
fn header(level: Option<f64>, has_odds_ratios: bool) -> String {
    let mut header = "#CHROM\tPOS\tID\tREF\tALT\tA1\tA1_FREQ\tOBS_CT\tBETA\tSE\tZ_STAT\tP\tLOG10P".to_owned();
    if let Some(level) = level {
        let odds_ratio = if has_odds_ratios { "\tOR" } else { "" };
        let percent = Figure(Some(100.0 * level));
        header += &format!("{odds_ratio}\tL{percent}\tU{percent}");
    }
    header
}

/// Writes a variant and its test as one line.
fn write_line(out: &mut Vec<u8>, row: &Association, intervals: Option<Intervals>) -> io::Result<()> {
    let Association { variant, test, .. } = row;
    let alternate = inert(&variant.alternate);
    write!(out, "{}\t{}\t{}\t", inert(&variant.chromosome), variant.position, inert(&variant.id))?;
    // The tested allele, A1, is always ALT.
    write!(out, "{}\t{alternate}\t{alternate}\t", inert(&variant.reference))?;

    let beta = Figure(test.map(|test| test.beta));
    let standard_error = Figure(test.map(|test| test.standard_error));
    let z = Figure(test.map(|test| test.z));
    write!(out, "{}\t{}\t{beta}\t{standard_error}\t{z}", Figure(row.frequency), row.calls)?;
    let minus_log10_p = test.map(|test| test.minus_log10_p);
    write!(out, "\t{}\t{}", Probability(minus_log10_p), Figure(minus_log10_p))?;

    if let Some(intervals) = intervals {
        let Interval { estimate, lower, upper } = intervals.of(*test);
        if intervals.of_odds_ratios {
            write!(out, "\t{estimate}")?;
        }
        write!(out, "\t{lower}\t{upper}")?;
    }
    writeln!(out)
}
