//! The calls of a handle, by kind of data. Each only passes owned input to a flow of `veil-client`.

mod analyses;
mod catalogue;
mod genotype_files;
pub(crate) mod genotypes;
pub(crate) mod matrices;
mod pca;
mod per_person;
pub(crate) mod phenotypes;
mod publishing;
pub(crate) mod tables;
pub(crate) mod upload;
