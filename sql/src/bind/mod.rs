//! Binding: from SQL text to a plan whose names are resolved and whose types are checked. Whatever is not supported is
//! refused by name.
//!
//! `tokens` parses the text. `query` binds the syntax tree from the top, through `select` and `from` down to
//! `expression` and `literal`. Each of those adds methods to the one `Binder`. A `subquery` in an expression is bound
//! like any query, with parameters for the outer columns that it reads, and `decorrelate` then makes a join of it.

mod aggregate;
mod assignment;
mod binder;
mod calendar;
mod call;
mod cast;
mod change;
mod client_part;
mod conditional;
mod decorrelate;
mod expression;
mod from;
mod from_item;
mod grouping;
mod join;
mod lift;
pub(crate) mod listing;
mod literal;
mod names;
mod numeric;
mod order;
mod query;
mod refusal;
mod scope;
pub(crate) mod script;
mod select;
mod select_list;
mod span;
mod statistics;
mod subquery;
mod text;
mod tokens;
mod window;
mod with;
pub(crate) mod words;

pub(crate) use assignment::Assignment;
pub use change::is_change;
pub(crate) use change::{Action, BoundChange, ChosenRows, bind_change};
pub(crate) use query::{Bound, bind};
pub use tokens::lowercase_words;
