//! Publishing findings under differential privacy, after Johnson and Shmatikov (2013).
//!
//! Two data sets are neighbours if they differ in one person's whole row. The number of people and the list of variants
//! are public. A person carries a variant if they have an ALT allele; a missing call carries none. So a row is one bit
//! for each variant and a trait that may be missing, and changing it moves one person in each 2 x 2 table.

mod answer;
mod blocks;
mod distance;
mod epsilon;
mod flow;
mod ledger;
mod measures;
mod region;
mod sampler;
mod significance;
#[cfg(test)]
mod tests;

pub use answer::{Answer, Finding};
pub use epsilon::Epsilon;
pub use flow::{Kind, Question};
pub use ledger::{Entry, Ledger};
pub use measures::{Measure, Test};
pub use significance::Scores;
