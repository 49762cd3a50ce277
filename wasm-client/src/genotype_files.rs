//! The genotype files that a `CohortFiles` names.

use js_sys::Array;
use veil_client::input::{GenotypeFiles, RefAllele, VcfField};
use wasm_bindgen::prelude::*;

use crate::convert::{Result, Thrown, property};
use crate::files::{optional, source};

/// The properties of a `GenotypeFiles`.
const ROLES: [&str; 10] = ["bed", "bim", "fam", "pgen", "pvar", "psam", "bgen", "sample", "vcf", "bcf"];

/// Takes the genotypes from a `CohortFiles`. It fails unless they are one whole set of files, or a list of such sets.
pub fn genotype_files(files: &JsValue) -> Result<GenotypeFiles> {
    let field = if property(files, "dosage").is_truthy() { VcfField::Dosage } else { VcfField::Genotype };
    let reference = reference(&property(files, "ref_allele"))?;
    let list = property(files, "list");
    if !list.is_truthy() {
        return file_set(files, field, reference);
    }
    match list.dyn_ref::<Array>() {
        Some(sets) if given_roles(files).is_empty() => {
            let sets = sets.iter().map(|set| file_set(&set, field, reference));
            Ok(GenotypeFiles::List(sets.collect::<Result<_>>()?))
        }
        _ => Err(Thrown::invalid("a list must be an array, and must hold all the genotype files")),
    }
}

fn reference(value: &JsValue) -> Result<RefAllele> {
    match value.as_string().as_deref() {
        Some("first") => Ok(RefAllele::First),
        Some("last") => Ok(RefAllele::Last),
        _ if !value.is_truthy() => Ok(RefAllele::Unknown),
        _ => Err(Thrown::invalid("ref_allele must be \"first\" or \"last\"")),
    }
}

/// The roles under which `set` has a file, in the order of [`ROLES`].
fn given_roles(set: &JsValue) -> Vec<&'static str> {
    ROLES.into_iter().filter(|role| property(set, role).is_truthy()).collect()
}

/// Takes the files from one `GenotypeFiles`.
fn file_set(set: &JsValue, field: VcfField, reference: RefAllele) -> Result<GenotypeFiles> {
    let file = |role| source(property(set, role));
    Ok(match given_roles(set).as_slice() {
        ["bed", "bim", "fam"] => GenotypeFiles::Plink { bed: file("bed")?, bim: file("bim")?, fam: file("fam")? },
        ["pgen", "pvar", "psam"] => {
            GenotypeFiles::Pgen { pgen: file("pgen")?, pvar: file("pvar")?, psam: file("psam")? }
        }
        ["bgen"] | ["bgen", "sample"] => {
            GenotypeFiles::Bgen { file: file("bgen")?, sample: optional(set, "sample")?, reference }
        }
        ["vcf"] => GenotypeFiles::Vcf { file: file("vcf")?, field },
        ["bcf"] => GenotypeFiles::Bcf { file: file("bcf")?, field },
        _ => {
            return Err(Thrown::invalid(
                "give either a VCF, or a .bed, a .bim and a .fam file, or a .pgen, a .pvar and a .psam file, or a \
                 BGEN file with any .sample file, or a BCF file",
            ));
        }
    })
}
