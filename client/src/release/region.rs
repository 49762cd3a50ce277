//! Choosing variants by id and by place. None of it depends on anybody's genotypes.

use crate::Result;
use crate::error::refuse;
use crate::input::Variant;

pub(super) fn find(variants: &[Variant], id: &str) -> Result<usize> {
    let place = |variant: &Variant| {
        format!("{}:{}:{}:{}", variant.chromosome, variant.position, variant.reference, variant.alternate)
    };
    let matches = |variant: &Variant| variant.id == id || id.contains(':') && place(variant) == id;
    match (0..variants.len()).filter(|&index| matches(&variants[index])).collect::<Vec<_>>()[..] {
        [only] => Ok(only),
        [] => refuse(format!("there is no variant {id}")),
        [first, ..] => refuse(format!(
            "several variants have the id {id}: name one by its place, as in {}",
            place(&variants[first])
        )),
    }
}

fn bare(chromosome: &str) -> String {
    chromosome.to_lowercase().trim_start_matches("chr").to_owned()
}

/// The variants of a chromosome, of CHROM:FROM-TO, from one id to another in FIRST..LAST, or of one id.
fn members(variants: &[Variant], region: &str) -> Result<Vec<usize>> {
    if let Some((first, last)) = region.split_once("..") {
        let (first, last) = (find(variants, first)?, find(variants, last)?);
        return Ok((first.min(last)..=first.max(last)).collect());
    }
    let span = region.rsplit_once(':').and_then(|(chromosome, span)| {
        let (from, to) = span.split_once('-')?;
        Some((chromosome, from.parse().ok()?..=to.parse().ok()?))
    });
    let (chromosome, positions) = span.map_or((bare(region), 0..=u64::MAX), |span| (bare(span.0), span.1));
    let is_inside =
        |variant: &Variant| positions.contains(&variant.position) && bare(&variant.chromosome) == chromosome;
    let found: Vec<_> = (0..variants.len()).filter(|&index| is_inside(&variants[index])).collect();
    match found.is_empty() {
        true if variants.iter().any(|variant| variant.id == region) => Ok(vec![find(variants, region)?]),
        true => refuse(format!("no variant lies in {region}; write CHROM, CHROM:FROM-TO, an id, or FIRST..LAST")),
        false => Ok(found),
    }
}

/// The variants in any of `regions`, or all if there is none, but for those in any of `excluded`.
pub(super) fn select(variants: &[Variant], regions: &[String], excluded: &[String]) -> Result<Vec<usize>> {
    let mut chosen = vec![regions.is_empty(); variants.len()];
    for (region, is_chosen) in
        regions.iter().map(|region| (region, true)).chain(excluded.iter().map(|region| (region, false)))
    {
        members(variants, region)?.into_iter().for_each(|index| chosen[index] = is_chosen);
    }
    let chosen: Vec<_> = (0..variants.len()).filter(|&index| chosen[index]).collect();
    if chosen.is_empty() { refuse("the regions leave no variant") } else { Ok(chosen) }
}
