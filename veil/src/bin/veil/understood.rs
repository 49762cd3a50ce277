//! Telling the user what an upload's files were read as, before anything is encrypted.

use indicatif::{DecimalBytes, HumanCount};
use veil::input::TraitCoding;
use veil::sql::Type;
use veil::{Understood, gwas, spmv, sql};

use crate::output::aligned;

fn count(number: usize) -> HumanCount {
    HumanCount(number as u64)
}

fn plural(number: usize) -> &'static str {
    if number == 1 { "" } else { "s" }
}

/// A first line, and under it a line for each column.
fn with_columns(first_line: String, columns: Vec<Vec<String>>) -> String {
    if columns.is_empty() { first_line } else { format!("{first_line}\n{}", aligned(&columns)) }
}

/// Makes the row that tells the user a column's role, its coding and its number of values.
fn trait_or_covariate(column: &gwas::ColumnSummary) -> Vec<String> {
    let role = match (column.as_trait.is_some(), column.as_covariate) {
        (true, true) => "trait or covariate",
        (true, false) => "trait",
        (false, _) => "covariate",
    };
    let coding = match column.as_trait {
        Some(TraitCoding::ZeroOne) => "binary, 1 = case".to_owned(),
        Some(TraitCoding::OneTwo) => "binary, 2 = case".to_owned(),
        _ if column.levels.is_empty() => "numbers".to_owned(),
        _ => format!("{} categories", column.levels.len()),
    };
    vec![format!("  {}", column.name), role.to_owned(), coding, format!("{} values", count(column.present))]
}

/// Describes a cohort as it was read: its size, and then its traits and covariates.
fn genotypes(overview: &gwas::Overview) -> String {
    let missing = if overview.missing_calls { ", with missing calls" } else { "" };
    let size = format!(
        "{} people x {} variants{missing}: {} encrypted",
        count(overview.people),
        count(overview.variants),
        DecimalBytes(overview.encrypted_bytes)
    );
    with_columns(size, overview.columns.iter().map(trait_or_covariate).collect())
}

fn phenotypes(overview: &gwas::PhenotypeOverview) -> String {
    let size = format!("{} people found: {} encrypted", count(overview.people), DecimalBytes(overview.encrypted_bytes));
    with_columns(size, overview.columns.iter().map(trait_or_covariate).collect())
}

/// Describes a matrix as it was read: its shape, its entries and its size once encrypted.
fn matrix(overview: &spmv::Overview) -> String {
    format!(
        "{} x {}, {} {} entries: {} encrypted",
        HumanCount(overview.rows as u64),
        HumanCount(overview.columns as u64),
        HumanCount(overview.entries as u64),
        if overview.integers { "integer" } else { "real" },
        DecimalBytes(overview.encrypted_bytes)
    )
}

/// Makes the row that tells the user a column's type, its width in bits, its NULLs and whether it is only returned.
fn table_column(column: &sql::ColumnOverview) -> Vec<String> {
    let kind = match column.kind {
        Type::Decimal(places) => format!("decimal({places})"),
        other => other.to_string(),
    };
    let bits = format!("{} bit{}", column.bits, plural(column.bits.into()));
    let nulls = if column.nulls > 0 { format!("{} NULL", count(column.nulls)) } else { String::new() };
    let usage = if column.returned_only { "returned only" } else { "" };
    vec![format!("  {}", column.name), kind, bits, nulls, usage.to_owned()]
}

fn table(overview: &sql::Overview) -> String {
    let rows = overview.rows;
    let size = format!("{} row{}: {} encrypted", count(rows), plural(rows), DecimalBytes(overview.encrypted_bytes));
    with_columns(size, overview.columns.iter().map(table_column).collect())
}

pub fn describe(input: Understood<'_>) -> String {
    match input {
        Understood::Genotypes(overview) => genotypes(overview),
        Understood::Phenotypes(overview) => phenotypes(overview),
        Understood::Matrix(overview) => matrix(overview),
        Understood::Table(overview) => table(overview),
        _ => "The input has been read".to_owned(),
    }
}
