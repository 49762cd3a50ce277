//! A thin binding of `veil-client` for JavaScript. `types.d.ts` describes the plain objects that cross it.
#![cfg(target_arch = "wasm32")]

mod analyses;
mod client;
mod collection;
mod convert;
mod fetch;
mod files;
mod genotype_files;
mod genotypes;
mod invitation;
mod key;
mod matrix;
mod pca;
mod per_person;
mod phenotypes;
mod quality;
mod release;
mod report;
mod sql;
mod watch;

#[wasm_bindgen::prelude::wasm_bindgen(typescript_custom_section)]
const TYPES: &str = include_str!("types.d.ts");
