//! Files of keys and values: CSV with a header and two columns, in which every byte counts.
//!
//! The reader of tables does not serve here, since it trims fields and mends encodings and line ends. Nor do the `csv`
//! crates, which take a stray quote in silence and so join two records into one.

mod escape;
mod reader;
#[cfg(test)]
mod tests;

pub use escape::{RECORDS_HEADER, escape, unescape, write_record};
pub use reader::{KeyValue, RecordReader};

/// The most bytes in a key of a collection.
pub const MAX_KEY_BYTES: usize = 4 << 10;

/// The most bytes in a value of a collection.
pub const MAX_VALUE_BYTES: usize = 128 << 20;
