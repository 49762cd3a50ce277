//! Sparse matrix-vector products: upload a [`Matrix`] once, then ask for [`Products`] with any vectors.

mod description;
mod download;
mod matrix;
mod multiply;
mod operand;
mod products;
mod submission;
#[cfg(test)]
mod tests;

pub use description::{Overview, Picture};
pub use matrix::Matrix;
pub(crate) use operand::ColumnIndex;
pub use products::Products;
