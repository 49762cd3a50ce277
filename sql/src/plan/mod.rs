//! A query with its names resolved and its types checked.

mod aggregate;
mod expression;
mod join;
mod relational;
mod scalar;
mod statement;
mod window;

pub(crate) use aggregate::*;
pub(crate) use expression::*;
pub(crate) use join::*;
pub(crate) use relational::*;
pub(crate) use scalar::*;
pub(crate) use statement::*;
pub(crate) use window::*;
