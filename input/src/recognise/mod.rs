//! Tells what a file is for, so that a user need not say.
//!
//! The contents decide. The name only settles what they leave open, such as whether a sheet of people holds traits or
//! covariates. Only the start of a file is read, so its own reader may still refuse it.

mod extent;
mod rows;
#[cfg(test)]
mod tests;

use serde::Serialize;

use crate::error::InputError;
use crate::matrices::matrix_market::is_banner;
use crate::notation::content::parse_whole;
use crate::source::Source;
use crate::text::container::{Contents, is_bgen};
use crate::text::lines::Lines;
use crate::text::workbook::TextOrSheet;

/// A workbook has to be read whole, so a larger one is taken for a table unseen.
const MAX_WORKBOOK_BYTES: u64 = 4 << 20;

/// The most lines of comments that are passed over in search of a header.
const MAX_COMMENT_LINES: u64 = 100_000;

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FileKind {
    /// Genotypes, or the variants or the people that go with them.
    Genotypes,
    /// Traits or covariates, one person a row.
    Phenotypes,
    /// A table for SQL.
    Table,
    /// A Matrix Market file with more than one column.
    Matrix,
    /// Vectors to multiply a matrix by.
    Vectors,
    /// A polygenic score's weights.
    Weights,
    /// The records of a key-value collection.
    Collection,
    /// A backup. The client recognises this kind and the next two.
    Backup,
    /// A key file.
    Key,
    /// An invitation.
    Invitation,
    /// Nothing that Veil reads.
    Unknown,
}

/// The part that a file plays in an upload of genotypes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[expect(missing_docs)]
pub enum FileRole {
    Bed,
    Bim,
    Fam,
    Pgen,
    Pvar,
    Psam,
    Bgen,
    Sample,
    Vcf,
    Bcf,
    Phenotypes,
    Covariates,
}

/// What a file is, and roughly how much it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Recognised {
    /// What it holds.
    pub kind: FileKind,
    /// Its part in an upload of genotypes, if it can have one.
    pub role: Option<FileRole>,
    /// An estimate of its variants, entries or rows. It is 0 where the start of the file does not tell.
    pub rows: u64,
    /// An estimate of the size of its text, once decompressed. It is 0 for a file that is not text.
    pub text_bytes: u64,
}

impl From<FileKind> for Recognised {
    fn from(kind: FileKind) -> Self {
        Self { kind, role: None, rows: 0, text_bytes: 0 }
    }
}

impl From<FileRole> for Recognised {
    fn from(role: FileRole) -> Self {
        let is_sheet = matches!(role, FileRole::Phenotypes | FileRole::Covariates);
        let kind = if is_sheet { FileKind::Phenotypes } else { FileKind::Genotypes };
        Self { role: Some(role), ..kind.into() }
    }
}

/// The words of a file's name, in lower case and without those of compression. The last is its extension.
struct NameWords(Vec<String>);

impl NameWords {
    fn of(name: &str) -> Self {
        let name = name.rsplit(['/', '\\']).next().unwrap_or(name);
        let mut words: Vec<_> = name.split(|c: char| !c.is_alphabetic()).map(str::to_lowercase).collect();
        words.retain(|word| !["", "gz", "bgz", "zst"].contains(&word.as_str()));
        Self(words)
    }

    fn extension(&self) -> &str {
        self.0.last().map_or("", String::as_str)
    }

    /// Whether the name suggests covariates or traits. "covid" does not.
    fn sheet_role(&self) -> Option<FileRole> {
        let names_covariates =
            |word: &String| word.starts_with("covar") || ["cov", "covs", "eigenvec", "pcs"].contains(&word.as_str());
        let names_traits = |word: &String| word.starts_with("pheno") || word.starts_with("trait") || word == "phe";
        // In "pheno_and_covar.txt" the traits win, since covariates can be taken from their file.
        match (self.0.iter().any(names_traits), self.0.iter().any(names_covariates)) {
            (true, _) => Some(FileRole::Phenotypes),
            (false, true) => Some(FileRole::Covariates),
            (false, false) => None,
        }
    }

    fn suggests_vectors(&self) -> bool {
        self.0.iter().any(|word| word.starts_with("vector") || word == "vec")
    }
}

/// Tells what a file of `size` bytes is. A file that cannot be read is of unknown kind.
pub fn recognise(source: &dyn Source, size: u64) -> Recognised {
    by_contents(source, size).unwrap_or(FileKind::Unknown.into())
}

fn by_contents(source: &dyn Source, size: u64) -> Result<Recognised, InputError> {
    let name = NameWords::of(source.name());
    let contents = Contents::of_any_format(source)?;
    if let Some(binary) = binary_genotypes(&contents.head) {
        return Ok(binary);
    }
    if contents.is_zip() {
        if size > MAX_WORKBOOK_BYTES && ["xlsx", "xlsm"].contains(&name.extension()) {
            return Ok(FileKind::Table.into());
        }
        if size > MAX_WORKBOOK_BYTES {
            return Ok(FileKind::Unknown.into());
        }
        return rows::recognise(&TextOrSheet::new(source, None, &mut Vec::new())?, &name);
    }

    let found = match by_first_lines(source, &name)? {
        Some(found) => found,
        None => rows::recognise(source, &name)?,
    };
    let extent = extent::estimate(source, size);
    let rows = if found.rows == 0 { extent.lines } else { found.rows };
    Ok(Recognised { rows, text_bytes: extent.text_bytes, ..found })
}

/// Recognises the binary formats of genotypes by their first bytes.
fn binary_genotypes(head: &[u8]) -> Option<Recognised> {
    let count_at = |offset: usize| head.get(offset..).and_then(<[u8]>::first_chunk).copied().map(u32::from_le_bytes);
    Some(match head {
        _ if is_bgen(head) => Recognised { rows: count_at(8)?.into(), ..FileRole::Bgen.into() },
        [b'B', b'C', b'F', 2 | 4, ..] => FileRole::Bcf.into(),
        [0x6c, 0x1b, 0 | 1, ..] => FileRole::Bed.into(),
        [0x6c, 0x1b, ..] => FileRole::Pgen.into(),
        _ => return None,
    })
}

/// Recognises the text formats that announce themselves, and those that have an extension of their own.
fn by_first_lines(source: &dyn Source, name: &NameWords) -> Result<Option<Recognised>, InputError> {
    let mut lines = Lines::open(source)?;
    if !lines.advance_to_text()? {
        return Ok(Some(FileKind::Unknown.into()));
    }
    if is_banner(lines.line()) {
        return matrix_market(lines).map(Some);
    }
    // A .pvar file may keep the whole header of the VCF that it was made from.
    if lines.line().starts_with("##fileformat=VCF") && name.extension() != "pvar" {
        return Ok(Some(FileRole::Vcf.into()));
    }
    let named = match name.extension() {
        "bim" => Some(FileRole::Bim.into()),
        "fam" => Some(FileRole::Fam.into()),
        "pvar" => Some(FileRole::Pvar.into()),
        "psam" => Some(FileRole::Psam.into()),
        "sample" if lines.line().split_whitespace().count() > 1 => Some(FileRole::Sample.into()),
        "log" | "nosex" | "md" | "json" | "html" | "svg" | "pdf" | "yaml" => Some(FileKind::Unknown.into()),
        _ => None,
    };
    if named.is_some() {
        return Ok(named);
    }
    while lines.line().starts_with("##") && lines.number() < MAX_COMMENT_LINES && lines.advance_to_text()? {}
    let first_words: Vec<_> = lines.line().split_whitespace().take(10).collect();
    Ok(match first_words[..] {
        ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", ..] => Some(FileRole::Vcf.into()),
        ["#CHROM", "POS", "ID", "REF", "ALT"]
        | ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL" | "FILTER" | "INFO", ..] => Some(FileRole::Pvar.into()),
        ["ID_1", "ID_2", ..] => Some(FileRole::Sample.into()),
        _ => None,
    })
}

/// Reads the sizes of a Matrix Market file whose banner is the current line. One with a single column is a vector.
fn matrix_market(mut lines: Lines<'_>) -> Result<Recognised, InputError> {
    let banner = lines.line().to_ascii_lowercase();
    while lines.line().trim_start().starts_with('%') && lines.number() < MAX_COMMENT_LINES && lines.advance_to_text()? {
    }
    let sizes: Vec<_> = lines.line().split_whitespace().take(3).map_while(parse_whole).collect();
    // A symmetric matrix lists one triangle, and is held with both.
    let copies = if banner.contains("general") { 1 } else { 2 };
    Ok(match sizes[..] {
        [_, 1, ..] => FileKind::Vectors.into(),
        [_, _, entries] => Recognised { rows: entries.saturating_mul(copies), ..FileKind::Matrix.into() },
        _ => FileKind::Matrix.into(),
    })
}
