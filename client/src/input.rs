//! Readers for the files that users bring: PLINK 1 and VCF genotypes, phenotypes, covariates, matrices, vectors and tables.
//!
//! They need no cryptography, and live in the crate `veil-input`. Whatever a reader leaves out or reinterprets, it says
//! in a notice. [`Value`] and [`CohortValues`] stand in for files where a program already holds the data.

pub(crate) use veil_input::internal::*;
pub use veil_input::{
    BigDecimal, CohortValues, ColumnOptions, ColumnOverview, ColumnType, ColumnValues, DateOrder, DecimalMark,
    Delimiter, FileSource, GenotypeFiles, InputError, MemorySource, Mismatch, NaiveDate, NaiveDateTime, Overview,
    PersonList, PhenotypeValues, RefAllele, ScoreWeights, Sex, Source, TableOptions, TraitCoding, Type, Value, Variant,
    VariantList, VcfField, VectorOptions, Vectors,
};
