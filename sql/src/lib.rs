//! Veil's SQL compiler. It turns a query into a circuit for the server, and the circuit's decrypted results into rows.
//! It needs no key and no network. Programs reach its items as `veil_client::sql`.
//!
//! # From text to rows
//!
//! Take `SELECT sum(price) / 2 FROM sales WHERE quantity < 5`.
//!
//! 1. `bind` parses the text, resolves its names and checks its types. That gives a `plan`: scan `sales`, filter, and
//!    aggregate. The integer division is set aside for the client.
//! 2. `operators` compiles each step of the plan to gates, with the arithmetic of `values`. The 5 becomes encrypted
//!    bits. The filter compares those with the bits of `quantity`, and clears the presence bit of the rows that fail.
//!    The sum multiplies the presence by the bits of `price`, and totals the products over all rows.
//! 3. `readout` chooses the circuit's outputs, and remembers the weights that make values of them. A fixed list of
//!    groups, such as this one total, comes back through `summary`. Other rows come back through `compaction`.
//! 4. The client runs the circuit on the server, and decrypts its outputs. `finish` runs any operators that stand above
//!    a list of groups. Then `present` orders the rows, and has `evaluate` compute the select list on them.
//!
//! INSERT, UPDATE and DELETE share the first two steps, and then go their own way in `change`.
//!
//! The design follows Mani, Shah and Gunda, "Enabling Secure Database as a Service using Fully Homomorphic Encryption:
//! Challenges and Opportunities" (2013).
//!
//! The tests that run whole queries are in `veil-client`, which has the code that makes a table's bit planes.

mod bind;
mod change;
mod checks;
mod compaction;
mod error;
mod evaluate;
mod explain;
mod finish;
mod operators;
mod place;
mod plan;
mod present;
mod query;
mod readout;
mod results;
mod rows;
mod schema;
mod summary;
mod types;
mod values;

pub use bind::script::{MAX_SCRIPT_BYTES, ScriptStatement, split_script};
pub use bind::words::{FUNCTIONS, KEYWORDS, quoted_name};
pub use explain::Explanation;
pub use place::Place;
pub use query::Query;
pub use rows::Rows;

/// What only Veil's client needs. The compatibility promise covers neither these items nor the hidden methods of the
/// public types: any release may change them.
#[doc(hidden)]
pub mod internal {
    pub use crate::bind::listing::{ListedTable, Listing, Subject, find_table};
    pub use crate::bind::{is_change, lowercase_words};
    pub use crate::change::{Change, Computation, LiteralRows, Method, Outcome, PlannedBatch};
    pub use crate::compaction::{CountStep, FetchStep};
    pub use crate::error::Error;
    pub use crate::query::Retrieval;
    pub use crate::results::Results;
    pub use crate::rows::csv_line;
    pub use crate::schema::{Batch, Catalogue, Column, Description, DescriptionV1, StoredTable};
    pub use crate::summary::Summary;
    pub use crate::types::Datum;
    pub use crate::values::Literal;
}
