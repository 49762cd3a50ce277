//! SQL on encrypted tables: upload a [`Table`], prepare a [`Query`], and run it for its [`Rows`].
//! INSERT, UPDATE, DELETE and VACUUM are prepared and run in the same way.
//!
//! The crate `veil-sql` compiles a query to a circuit. The flows here supply it with the tables' descriptions, and have
//! the server run the circuit, with encrypted literals.

mod block;
mod change;
mod compact;
mod conversation;
mod download;
mod listing;
mod prepare;
mod run;
mod schema;
mod spool;
mod table;
#[cfg(test)]
mod tests;

pub use prepare::Query;
pub use run::COST_LIMIT_SECONDS;
pub use table::Table;
pub use veil_engine::relational::Cost;
pub use veil_sql::{Explanation, Place, Rows};

pub use crate::input::{ColumnOverview, Overview, Type};
pub use veil_sql::{FUNCTIONS, KEYWORDS, MAX_SCRIPT_BYTES, ScriptStatement, quoted_name, split_script};
