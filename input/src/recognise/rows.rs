//! Tells files of rows and columns apart, by their header or else by what their first rows hold.

use super::{FileKind, FileRole, NameWords, Recognised};
use crate::error::InputError;
use crate::notation::content::{Content, parse_whole};
use crate::people::sheet::is_header;
use crate::source::Source;
use crate::text::delimited::DelimitedTable;
use crate::text::fields::Record;
use crate::weights::is_weights_header;

/// So many rows are looked at.
const SAMPLE_ROWS: usize = 20;

pub(super) fn recognise(source: &dyn Source, name: &NameWords) -> Result<Recognised, InputError> {
    // PLINK 2's header starts with a #, which the search for other headers takes for a comment.
    if matches!(DelimitedTable::open_at_header(source, is_header), Ok(Some(_))) {
        return Ok(name.sheet_role().unwrap_or(FileRole::Phenotypes).into());
    }
    if matches!(DelimitedTable::open(source, is_weights_header), Ok(Some(_))) {
        return Ok(FileKind::Weights.into());
    }
    // A table's own reader copes with shapes that this cannot, and explains those that it refuses.
    let Ok(Some(mut table)) = DelimitedTable::sniff(source) else { return Ok(FileKind::Table.into()) };
    let mut rows = vec![table.first.clone()];
    let mut row = Record::default();
    while rows.len() < SAMPLE_ROWS && matches!(table.read(&mut row), Ok(true)) {
        rows.push(row.clone());
    }

    let all_are = |fits: fn(&Record) -> bool| rows.iter().all(fits);
    let has_header = table.first.is_all_words();
    let has_only_numbers =
        rows.len() > usize::from(has_header) && rows[usize::from(has_header)..].iter().all(is_numbers);
    Ok(match name.sheet_role() {
        _ if table.first.fields().eq(["key", "value"]) => FileKind::Collection.into(),
        Some(role) if !has_header => role.into(),
        _ if has_only_numbers && (!has_header || name.suggests_vectors()) => FileKind::Vectors.into(),
        _ if all_are(is_bim_row) => FileRole::Bim.into(),
        _ if all_are(is_fam_row) => FileRole::Fam.into(),
        _ if all_are(is_weight_row) => FileKind::Weights.into(),
        _ => FileKind::Table.into(),
    })
}

fn is_number(field: &str) -> bool {
    Content::parse(field).number().is_some()
}

fn is_allele(field: &str) -> bool {
    !field.is_empty() && field.bytes().all(|letter| b"ACGTNID0.*-".contains(&letter.to_ascii_uppercase()))
}

fn is_numbers(row: &Record) -> bool {
    row.fields().all(is_number)
}

/// A chromosome, an id, a distance, a position and two alleles.
fn is_bim_row(row: &Record) -> bool {
    let has_place = is_number(row.get(2)) && parse_whole(row.get(3)).is_some();
    row.width() == 6 && has_place && is_allele(row.get(4)) && is_allele(row.get(5)) && row.get(4) != row.get(5)
}

/// Four ids, a sex and a trait.
fn is_fam_row(row: &Record) -> bool {
    row.width() == 6 && ["0", "1", "2"].contains(&row.get(4)) && Content::parse(row.get(5)) != Content::Text
}

/// An id, an allele and a weight.
fn is_weight_row(row: &Record) -> bool {
    row.width() == 3 && is_allele(row.get(1)) && !is_number(row.get(1)) && is_number(row.get(2))
}
