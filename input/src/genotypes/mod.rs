//! Genotypes, from PLINK 1, PLINK 2, VCF, BCF or BGEN files, or the calls that a program holds.
//!
//! Each format implements [`survey::VariantReader`], and [`files`] runs that reader twice. The first pass, the survey,
//! checks every byte and learns the shape, so that a bad file is refused before anything is uploaded. The second
//! yields blocks to encrypt.

pub(crate) mod alignment;
mod bcf;
pub(crate) mod bgen;
mod binary;
pub(crate) mod block;
pub(crate) mod calls;
pub(crate) mod files;
pub(crate) mod held;
pub(crate) mod people_files;
mod pgen;
pub(crate) mod picker;
pub(crate) mod plink;
mod ploidy;
mod sites;
pub(crate) mod survey;
pub(crate) mod variant;
mod vcf;
mod vcf_calls;
