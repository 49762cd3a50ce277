//! Readers for the files that users bring: PLINK 1 and VCF genotypes, phenotypes, covariates, matrices, vectors and tables.
//!
//! Genotypes are read twice. A survey checks every byte and learns the shape, so that a bad file is refused before
//! anything is uploaded; the second pass yields blocks to encrypt. Whatever a reader leaves out or reinterprets, it
//! says in a notice.

mod alignment;
mod block;
mod columns;
mod container;
mod date;
mod decimal;
mod delimited;
mod error;
mod genotypes;
mod inference;
mod matrix_market;
mod names;
mod number;
mod people;
mod plink;
mod sheet;
mod source;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod values;
mod vcf;
mod vcf_calls;
mod vectors;
mod ways;
mod workbook;

pub(crate) use alignment::{Picker, Place, align};
pub(crate) use block::Block;
pub use columns::ColumnOptions;
pub(crate) use columns::{Column, read_columns};
pub use date::DateOrder;
pub use decimal::DecimalMark;
pub(crate) use decimal::parse_decimal;
pub use error::InputError;
pub(crate) use error::counted;
pub(crate) use genotypes::Survey;
pub use genotypes::{GenotypeFiles, Variant, VcfField};
pub use inference::ColumnType;
pub(crate) use matrix_market::{Entry, Sparse};
pub(crate) use names::find_name;
pub(crate) use people::Person;
pub use source::{FileSource, MemorySource, Source};
pub use table::TableOptions;
pub(crate) use table::{Typed, read_table};
pub use values::TraitCoding;
pub(crate) use values::Values;
pub use vectors::{VectorOptions, Vectors};
