//! Which of a file's columns hold a score's variants, alleles and weights.

use crate::error::quote;
use crate::names::find_name;
use crate::notation::content::Content;
use crate::text::fields::Record;

// The names that are known, in any letter case and in order of preference. Allele1 and Allele2 are not among them,
// since programs disagree on which of those has the effect.
const IDS: [&str; 7] = ["hm_rsID", "rsID", "ID", "SNP", "SNPID", "variant_id", "MarkerName"];
const ALLELES: [&str; 4] = ["effect_allele", "A1", "EA", "allele"];
const OTHER_ALLELES: [&str; 4] = ["other_allele", "A2", "NEA", "hm_inferOtherAllele"];
const WEIGHTS: [&str; 5] = ["effect_weight", "weight", "BETA", "effect", "score"];

/// The PGS Catalog's columns that are TRUE for a row whose weight is not one for each copy of an allele.
const MODEL_FLAGS: [&str; 5] = ["is_dominant", "is_recessive", "is_haplotype", "is_diplotype", "is_interaction"];

/// The PGS Catalog's columns that give each genotype a weight of its own.
const GENOTYPE_WEIGHTS: [&str; 3] = ["dosage_0_weight", "dosage_1_weight", "dosage_2_weight"];

/// The places of a score's columns.
#[derive(Default)]
pub(super) struct Columns {
    /// Whether the first row is a header.
    pub has_header: bool,
    /// A row's id is the first of these that it fills.
    pub ids: Vec<usize>,
    pub allele: usize,
    /// So is its other allele.
    pub other_alleles: Vec<usize>,
    pub weight: usize,
    pub chromosome: Option<usize>,
    pub position: Option<usize>,
    /// Whether those two are the PGS Catalog's harmonised ones, and not the authors'.
    pub is_harmonised: bool,
    model_flags: Vec<usize>,
    genotype_weights: Vec<usize>,
    /// Whether the user should be told which columns were taken, because there were others that might have been meant.
    is_a_guess: bool,
}

/// A header's names. PLINK 2 puts a # before the first.
fn names(header: &Record) -> impl Iterator<Item = &str> {
    header.fields().map(|name| name.trim_start_matches('#'))
}

/// The places of those `known` names that a header has, in the order of `known`.
fn places(header: &Record, known: &[&str]) -> Vec<usize> {
    known.iter().filter_map(|known| names(header).position(|name| name.eq_ignore_ascii_case(known))).collect()
}

/// Whether a row names a score's variants, alleles and weights in one of the usual ways.
pub(crate) fn is_weights_header(row: &Record) -> bool {
    Columns::known(row).is_some()
}

impl Columns {
    /// Finds the columns from a file's first row. `chosen` has the names or numbers of the id, the allele and the weight.
    pub fn find(first: &Record, chosen: Option<[&str; 3]>) -> Result<Self, String> {
        if let Some(chosen) = chosen {
            return Self::chosen(first, chosen);
        }
        if let Some(columns) = Self::known(first) {
            return Ok(columns);
        }
        let width = first.filled();
        let columns = Self::at(first, [0, 1, 2]);
        // A header that has a known name in another place shows that the columns are not in the usual order.
        let is_misplaced = |known: &[&str], usual| places(first, known).iter().any(|&place| place != usual);
        if columns.has_header && (width > 3 || is_misplaced(&IDS, 0) || is_misplaced(&ALLELES, 1)) {
            return Err("it is not clear which columns hold the variant, the allele and the weight; name them ID, A1 \
                        and BETA, or choose them with the option columns"
                .to_owned());
        }
        Ok(Self { is_a_guess: width > 3 || columns.has_header, ..columns })
    }

    /// Takes the id, the allele and the weight from these places. The first row is a header if its weight is a word.
    fn at(first: &Record, [id, allele, weight]: [usize; 3]) -> Self {
        let has_header = Content::parse(first.get(weight)) == Content::Text;
        Self { has_header, ids: vec![id], allele, weight, ..Self::default() }
    }

    fn chosen(first: &Record, chosen: [&str; 3]) -> Result<Self, String> {
        let mut found = [0; 3];
        for (place, wanted) in found.iter_mut().zip(chosen) {
            let by_number = wanted.parse::<usize>().ok().map(|number| number.wrapping_sub(1));
            let known = by_number.or_else(|| find_name(names(first), wanted.trim_start_matches('#')));
            *place = known.filter(|&place| place < first.filled()).ok_or_else(|| {
                format!("there is no column {}; give a name, or a number from 1 to {}", quote(wanted), first.filled())
            })?;
        }
        if found[0] == found[1] || found[1] == found[2] || found[0] == found[2] {
            return Err("the variant, the allele and the weight need three different columns".to_owned());
        }
        Ok(Self::at(first, found).with_models(first))
    }

    /// Finds the columns by their usual names, if the first row has enough of those.
    fn known(header: &Record) -> Option<Self> {
        let place = |name| places(header, &[name]).pop();
        let is_harmonised = place("hm_chr").is_some() && place("hm_pos").is_some();
        let [chromosome, position] = if is_harmonised { ["hm_chr", "hm_pos"] } else { ["chr_name", "chr_position"] };
        let weights = places(header, &WEIGHTS);
        let columns = Self {
            has_header: true,
            ids: places(header, &IDS),
            allele: *places(header, &ALLELES).first()?,
            other_alleles: places(header, &OTHER_ALLELES),
            weight: *weights.first()?,
            chromosome: place(chromosome),
            position: place(position),
            is_harmonised,
            is_a_guess: weights.len() > 1,
            ..Self::default()
        };
        let names_variants = !columns.ids.is_empty() || (columns.chromosome.is_some() && columns.position.is_some());
        if names_variants { Some(columns.with_models(header)) } else { None }
    }

    fn with_models(self, header: &Record) -> Self {
        Self { model_flags: places(header, &MODEL_FLAGS), genotype_weights: places(header, &GENOTYPE_WEIGHTS), ..self }
    }

    /// Whether a row's weight is one for each copy of its allele.
    pub fn is_additive(&self, row: &Record) -> bool {
        let is_set = |&place: &usize| ["TRUE", "T", "1"].iter().any(|yes| yes.eq_ignore_ascii_case(row.get(place)));
        let is_filled = |&place: &usize| Content::parse(row.get(place)) != Content::Missing;
        !self.model_flags.iter().any(is_set) && !self.genotype_weights.iter().any(is_filled)
    }

    /// Says which columns were taken, if that was a guess.
    pub fn notice(&self, first: &Record) -> Option<String> {
        if !self.is_a_guess {
            return None;
        }
        let column = |place: usize| if self.has_header { quote(first.get(place)) } else { (place + 1).to_string() };
        let allele = column(self.allele);
        let weight = column(self.weight);
        Some(format!("took the alleles from column {allele}, and their weights from column {weight}"))
    }
}
