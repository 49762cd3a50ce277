//! Values on wires: bits, then binary words, then numbers with secret coefficients, then SQL's nullable values.
//!
//! Nothing here lets a literal's value decide which gates are made. A literal becomes encrypted inputs of a fixed
//! width, or a coefficient that only the client applies.

mod binary;
mod compare;
mod linear;
mod machine;
mod number;
mod text;
mod value;

pub(super) use linear::{Linear, Term};
pub(super) use machine::{Lane, Literal, Machine, Tally};
pub(super) use number::{Number, Part};
pub(super) use text::Dictionary;
pub(super) use value::{Encoded, Flag, Truth, Value};
