//! Matching a file's variants with those of a stored data set.

use std::collections::HashMap;

use super::error::{counted, quote};
use super::genotypes::Rows;
use super::{Block, GenotypeFiles, InputError, Survey, Variant};

/// Where a stored variant is in the file, and whether its alleles are swapped there. None if it is not there.
pub(crate) type Place = Option<(usize, bool)>;

/// Whether the file has the alleles swapped, if it has the same ones. PLINK writes 0 for an allele that nobody has.
fn orientation(stored: &Variant, own: &Variant) -> Option<bool> {
    let is_unknown = |allele: &str| ["0", "."].contains(&allele);
    let fits = |stored: &str, own: &str| stored.eq_ignore_ascii_case(own) || is_unknown(own);
    let straight = fits(&stored.reference, &own.reference) && fits(&stored.alternate, &own.alternate);
    let swapped = fits(&stored.reference, &own.alternate) && fits(&stored.alternate, &own.reference);
    (straight || swapped).then_some(!straight)
}

fn listed(items: &[String]) -> String {
    format!("{}{}", items[..items.len().min(10)].join(", "), if items.len() > 10 { ", ..." } else { "" })
}

/// Matches by id, then by alleles. Unless `skip_mismatches` is set, a stored variant with no match is refused.
pub(crate) fn align(
    stored: &[Variant],
    own: &[Variant],
    skip_mismatches: bool,
    notices: &mut Vec<String>,
) -> Result<Vec<Place>, InputError> {
    let mut unused = HashMap::<_, Vec<_>>::new();
    own.iter().enumerate().for_each(|(index, variant)| unused.entry(variant.id.as_str()).or_default().push(index));
    let (mut places, mut mismatches, mut swapped, mut either_strand, mut moved) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for variant in stored {
        let (id, candidates) = (quote(&variant.id), unused.entry(&variant.id).or_default());
        let fitting = candidates.iter().filter_map(|&index| Some((index, orientation(variant, &own[index])?)));
        let place = fitting.min_by_key(|&(index, is_swapped)| (own[index].position != variant.position, is_swapped));
        let alleles = |one: &Variant| format!("{}/{}", one.reference, one.alternate);
        match (place, candidates.first()) {
            (None, None) => mismatches.push(format!("{id} is absent")),
            (None, Some(&index)) => {
                mismatches.push(format!("{id} is {}, not {}", alleles(&own[index]), alleles(variant)))
            }
            (Some((index, is_swapped)), _) => {
                candidates.retain(|&other| other != index);
                either_strand.extend(
                    (is_swapped && ["A/T", "T/A", "C/G", "G/C"].contains(&&*alleles(variant))).then(|| id.clone()),
                );
                swapped.extend(is_swapped.then(|| id.clone()));
                moved.extend((own[index].position != variant.position).then_some(id));
            }
        }
        places.push(place);
    }
    if !mismatches.is_empty() && (!skip_mismatches || mismatches.len() == stored.len()) {
        return Err(InputError::Options(format!(
            "the files do not match {} of the data set's {}: {}. Correct them, or store those as missing with --skip-mismatches",
            mismatches.len(),
            counted(stored.len(), "variant"),
            listed(&mismatches)
        )));
    }
    let mut extra: Vec<_> = unused.into_values().flatten().collect();
    extra.sort_unstable();
    let findings = [
        (mismatches, "stored as missing for everybody"),
        (swapped, "with REF and ALT swapped, corrected"),
        (either_strand, "of those that may instead be on the other strand; check"),
        (moved, "at another position, matched by id"),
        (extra.into_iter().map(|index| quote(&own[index].id)).collect(), "that the data set lacks, left out"),
    ];
    let found = findings.iter().filter(|finding| !finding.0.is_empty());
    notices.extend(found.map(|(items, what)| format!("{} {what}: {}", counted(items.len(), "variant"), listed(items))));
    Ok(places)
}

/// Reads variants in any order. Going back costs another pass over the file.
pub(crate) struct Picker<'a> {
    files: &'a GenotypeFiles,
    survey: &'a Survey,
    rows: Option<(Rows<'a>, usize)>,
}

impl<'a> Picker<'a> {
    pub fn new(files: &'a GenotypeFiles, survey: &'a Survey) -> Self {
        Self { files, survey, rows: None }
    }

    pub fn read(&mut self, places: &[Place]) -> Result<Block, InputError> {
        let mut wanted: Vec<_> =
            places.iter().enumerate().filter_map(|(target, place)| Some((((*place)?), target))).collect();
        wanted.sort_unstable();
        let mut block = Block::missing(self.files.packing(), self.survey.people.len(), places.len());
        let (mut rows, mut next) = match self.rows.take() {
            Some((rows, next)) if wanted.first().is_none_or(|first| first.0.0 >= next) => (rows, next),
            _ => (self.files.rows(self.survey)?, 0),
        };
        for ((source, is_swapped), target) in wanted {
            (next..source).try_for_each(|_| rows.read_block(1).map(drop))?;
            block.replace(target, &rows.read_block(1)?, is_swapped);
            next = source + 1;
        }
        self.rows = Some((rows, next));
        Ok(block)
    }
}
