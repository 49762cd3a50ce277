//! From a file's bytes to rows of fields.
//!
//! [`container`] undoes compression, [`lines`] decodes the text, [`fields`] splits it at one delimiter, and
//! [`delimited`] finds that delimiter. [`workbook`] turns a sheet into text that takes the same path.

pub(crate) mod container;
pub(crate) mod delimited;
pub(crate) mod fields;
mod formulas;
pub(crate) mod lines;
pub(crate) mod workbook;
pub(crate) mod zstd;
