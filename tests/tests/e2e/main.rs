//! The built `veil` command against a real server, at real parameters.

mod access;
mod contributors;
mod damage;
mod durability;
mod fixtures;
mod genotype_files;
mod gwas;
mod gwas_cases;
mod gwas_filters;
mod gwas_models;
mod gwas_references;
mod gwas_refusals;
mod gwas_results;
mod library;
mod nginx;
mod phenotypes;
mod release;
mod rest;
mod retries;
mod secrecy;
mod spmv;
mod sql;
mod syncs;
mod table_files;
mod workers;
