//! Readers for what users bring: genotypes, phenotypes, covariates, matrices, vectors and tables, as
//! files or as values that a program holds.
//!
//! Every input is checked from end to end before anything is uploaded. Whatever a reader leaves out or reinterprets, it
//! says in a notice. Nothing here uses cryptography. Programs reach these items as `veil_client::input`.

// The folders depend on each other in this order, each only on those before it: `notation`, `text`, `people`,
// `genotypes`, then `chromosomes`, `lists` and `phenotypes`. `matrices`, `table` and `records` need only the first two.
// `recognise` comes after them all.
mod chromosomes;
mod error;
mod genotypes;
mod lists;
mod matrices;
mod names;
mod notation;
mod output;
mod people;
mod phenotypes;
mod recognise;
mod records;
mod source;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod weights;

pub use bigdecimal::BigDecimal;
pub use chrono::{NaiveDate, NaiveDateTime};
pub use error::InputError;
pub use genotypes::bgen::RefAllele;
pub use genotypes::calls::VcfField;
pub use genotypes::files::GenotypeFiles;
pub use genotypes::variant::Variant;
pub use lists::{PersonList, VariantList};
pub use matrices::vectors::{VectorOptions, Vectors};
pub use notation::date::DateOrder;
pub use notation::decimal::DecimalMark;
pub use people::sex::Sex;
pub use phenotypes::column::TraitCoding;
pub use phenotypes::held::{CohortValues, ColumnValues, PhenotypeValues};
pub use phenotypes::options::ColumnOptions;
pub use source::{FileSource, MemorySource, Source};
pub use table::{ColumnOverview, ColumnType, Overview, TableOptions, Type, Value};
pub use text::fields::Delimiter;
pub use weights::{Mismatch, ScoreWeights};

/// What only Veil's other crates need. The compatibility promise covers neither these items nor the hidden methods,
/// fields and variants of the public types: any release may change them.
#[doc(hidden)]
pub mod internal {
    pub use crate::chromosomes::{ChromosomeKind, catalog_code, chromosome_kinds, on_chromosomes};
    pub use crate::error::{counted, quote};
    pub use crate::genotypes::alignment::{Place, align, with_learned_alleles};
    pub use crate::genotypes::block::Block;
    pub use crate::genotypes::picker::Picker;
    pub use crate::genotypes::survey::Survey;
    pub use crate::lists::ListMatch;
    pub use crate::matrices::sparse::{Entry, MAX_DIMENSION, Sparse};
    pub use crate::names::find_name;
    pub use crate::notation::date::{Moment, SECONDS_A_DAY, parse_moment};
    pub use crate::notation::decimal::Numeral;
    pub use crate::output::{csv_field, inert, number};
    pub use crate::people::person::Person;
    pub use crate::people::sex::is_sex_column;
    pub use crate::phenotypes::categories::look_alikes;
    pub use crate::phenotypes::column::{Column, Columns, Ones, Values};
    pub use crate::phenotypes::held::CheckedCohort;
    pub use crate::phenotypes::roles::{read_columns, read_columns_of, read_further_columns};
    pub use crate::recognise::{FileKind, FileRole, Recognised, recognise};
    pub use crate::records::{
        KeyValue, MAX_KEY_BYTES, MAX_VALUE_BYTES, RECORDS_HEADER, RecordReader, escape, unescape, write_record,
    };
    pub use crate::table::{MAX_DIGITS, TypedColumn, TypedTable, float_key, read_rows, read_table};
    pub use crate::weights::{NamedAllele, WeightRow};
}
