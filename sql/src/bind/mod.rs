//! Binding: from SQL text to a plan whose names are resolved and whose types are checked. Whatever is not supported is
//! refused by name.
//!
//! `tokens` parses the text. `query` binds the syntax tree from the top, through `select` and `from` down to
//! `expression` and `literal`. Each of those adds methods to the one `Binder`.

mod aggregate;
mod binder;
mod client_part;
mod expression;
mod from;
mod literal;
mod query;
mod refusal;
mod scope;
mod select;
mod subquery;
mod tokens;

pub(crate) use query::{Bound, bind};
pub use tokens::lowercase_words;
