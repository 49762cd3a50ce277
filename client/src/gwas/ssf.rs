//! GWAS-SSF, the GWAS Catalog's format for summary statistics (Hayhurst and others 2022): a table, and its metadata.

use std::io::{self, Read, Write};

use md5::{Digest, Md5};

use super::table::{Interval, Intervals};
use super::{Association, Report, Test};
use crate::input::{catalog_code, counted};
use crate::text::{Figure, Probability};

/// The format's word for a value that is not given.
const ABSENT: &str = "#NA";

/// The mandatory values of a row that a variant may lack.
struct Mandatory {
    chromosome: u32,
    frequency: f64,
    test: Test,
}

impl Mandatory {
    /// The format takes only tested variants that have a place on a human chromosome, and alleles spelled in bases.
    fn of(row: &Association) -> Option<Self> {
        let variant = &row.variant;
        let is_bases = |allele: &str| !allele.is_empty() && allele.bytes().all(|base| b"ACGTacgt".contains(&base));
        if variant.position == 0 || !is_bases(&variant.reference) || !is_bases(&variant.alternate) {
            return None;
        }
        Some(Self { chromosome: catalog_code(&variant.chromosome)?, frequency: row.frequency?, test: row.test? })
    }
}

/// The names of the columns. The format fixes the order of the first eight.
pub(super) fn header(intervals: Option<Intervals>) -> String {
    let effect = if intervals.is_some_and(|intervals| intervals.of_odds_ratios) { "odds_ratio" } else { "beta" };
    let bounds = if intervals.is_some() { "\tci_upper\tci_lower" } else { "" };
    format!(
        "chromosome\tbase_pair_location\teffect_allele\tother_allele\t{effect}\tstandard_error\t\
         effect_allele_frequency\tp_value\trsid\tn{bounds}"
    )
}

/// Writes a variant's line, or nothing if the format cannot hold it.
pub(super) fn write_line(out: &mut Vec<u8>, row: &Association, intervals: Option<Intervals>) -> io::Result<()> {
    let Some(Mandatory { chromosome, frequency, test }) = Mandatory::of(row) else { return Ok(()) };
    let variant = &row.variant;
    write!(out, "{chromosome}\t{}", variant.position)?;
    write!(out, "\t{}\t{}", variant.alternate.to_ascii_uppercase(), variant.reference.to_ascii_uppercase())?;

    let interval = intervals.map(|intervals| intervals.of(Some(test)));
    let beta = Figure(Some(test.beta));
    let effect = interval.as_ref().map_or(&beta, |interval| &interval.estimate);
    write!(out, "\t{effect}\t{}\t{}", Figure(Some(test.standard_error)), Figure(Some(frequency)))?;

    let is_number = |digits: &str| !digits.is_empty() && digits.bytes().all(|digit| digit.is_ascii_digit());
    let rsid = if variant.id.strip_prefix("rs").is_some_and(is_number) { &variant.id } else { ABSENT };
    write!(out, "\t{}\t{rsid}\t{}", Probability(Some(test.minus_log10_p)), row.calls)?;
    if let Some(Interval { lower, upper, .. }) = interval {
        write!(out, "\t{upper}\t{lower}")?;
    }
    writeln!(out)
}

/// The MD5 digest of all that `file` holds, which the format asks for to notice damage.
fn md5_of(mut file: impl Read) -> io::Result<String> {
    let mut digest = Md5::new();
    let mut buffer = vec![0; 1 << 16];
    loop {
        match file.read(&mut buffer) {
            Ok(0) => return Ok(hex::encode(digest.finalize())),
            Ok(length) => digest.update(&buffer[..length]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}

/// Counts the variants that the format cannot hold, if there are any.
pub(super) fn warning(rows: &[Association]) -> Option<String> {
    let unfit = rows.iter().filter(|row| Mandatory::of(row).is_none()).count();
    if unfit == 0 {
        return None;
    }
    Some(format!(
        "the table leaves out {} of {}: GWAS-SSF takes only those that have a test, a position on a human chromosome, \
         and alleles spelled in A, C, G and T",
        counted(unfit, "variant"),
        rows.len()
    ))
}

impl Report {
    /// The YAML that goes beside a GWAS-SSF table, in a file with `-meta.yaml` added to the table's name.
    ///
    /// `table` is that file's contents, compressed if the file is. What Veil cannot know is left for the user to fill in.
    pub fn ssf_metadata(&self, file_name: &str, table: impl Read) -> io::Result<String> {
        let place = |row: &Association| Some((Mandatory::of(row)?.chromosome, row.variant.position));
        // JSON's strings and lists are YAML's too, and keep any name from being read as something else.
        let mut lines = vec![
            "# Fill in the four empty fields before you submit this.".to_owned(),
            "date_metadata_last_modified: # as YYYY-MM-DD".to_owned(),
            "genome_assembly: # such as GRCh38".to_owned(),
            "genotyping_technology: # such as [Genome-wide genotyping array]".to_owned(),
            "samples:".to_owned(),
            "  - sample_ancestry_category: # such as [European]".to_owned(),
            format!("    sample_size: {}", self.people),
            format!("    case_control_study: {}", self.cases.is_some()),
        ];
        if let Some(cases) = self.cases {
            lines.push(format!("    case_count: {cases}"));
            lines.push(format!("    control_count: {}", self.people - cases));
        }
        lines.extend([
            format!("trait_description: {}", serde_json::json!([self.trait_name])),
            format!("adjusted_covariates: {}", serde_json::json!(self.covariates)),
            format!("analysis_software: Veil {}", env!("CARGO_PKG_VERSION")),
            "coordinate_system: 1-based".to_owned(),
            "file_type: GWAS-SSF v1.0".to_owned(),
            format!("data_file_name: {}", serde_json::json!(file_name)),
            format!("data_file_md5sum: \"{}\"", md5_of(table)?),
            "is_harmonised: false".to_owned(),
            format!("is_sorted: {}", self.associations.iter().filter_map(place).is_sorted()),
        ]);
        Ok(lines.join("\n") + "\n")
    }
}
