//! A thin binding of `veil-client` for JavaScript. `types.d.ts` describes the plain objects that cross it.
#![cfg(target_arch = "wasm32")]

mod analyses;
mod client;
mod collection;
mod convert;
mod copies;
mod fetch;
mod files;
mod genotype_files;
mod genotypes;
mod invitation;
mod key;
mod matrix;
mod outlet;
mod panic;
mod pca;
mod per_person;
mod phenotypes;
mod quality;
mod release;
mod report;
mod samples;
mod sql;
mod team;
mod watch;

#[wasm_bindgen::prelude::wasm_bindgen(typescript_custom_section)]
const TYPES: &str = include_str!("types.d.ts");
