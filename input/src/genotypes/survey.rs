//! What the first pass over genotype files finds, and what a format's reader must offer for it.

use super::ploidy::Ploidies;
use super::variant::Variant;
use crate::error::InputError;
use crate::people::person::Person;
use crate::people::sex::Sex;
use crate::source::MemorySource;

/// One pass over a data set in one format.
pub(crate) trait VariantReader {
    fn people(&self) -> &[Person];

    /// Replaces `row` with the next variant's packed genotypes. Returns none at the end, once the end is checked.
    fn read(&mut self, row: &mut Vec<u8>) -> Result<Option<Variant>, InputError>;

    /// The people whose dosage in the latest row is on X or Y, with no call that gives its ploidy.
    fn unstated_ploidy(&self) -> &[usize] {
        &[]
    }

    /// Adds to `survey` what only this format knows.
    fn finish(self: Box<Self>, survey: &mut Survey);
}

/// What a full pass over a data set found. It has at least one person and one variant.
#[derive(Default)]
pub struct Survey {
    /// The people, in the order of the genotypes.
    pub people: Vec<Person>,
    /// The variants, in the file's order.
    pub variants: Vec<Variant>,
    /// Whether some genotype is missing.
    pub has_missing: bool,
    /// Whether some dosage is not a whole number.
    pub dosages: bool,
    /// What was left out or reinterpreted.
    pub notices: Vec<String>,
    /// The .fam file, for the trait in its sixth column.
    pub(crate) fam: Option<MemorySource>,
    /// One for each person, or none without a .fam file.
    pub(crate) fam_sexes: Vec<Sex>,
    /// For each person, whether no parent of theirs is named. Only a .fam or .psam file names parents.
    pub founders: Vec<bool>,
    /// What each person's entries on X and Y show.
    pub(crate) ploidies: Ploidies,
    /// For each person, whether their dosages of unstated ploidy are haploid. Empty if there are no such dosages.
    pub haploid: Vec<bool>,
    /// One for each variant, so that no block that differs from what was surveyed is handed out.
    pub checksums: Vec<u64>,
}

impl Survey {
    /// Each person's sex: the .fam file's, or else the one in `from_columns`, or else what their calls on X show.
    pub fn sexes(&self, from_columns: &[Sex]) -> Vec<Sex> {
        let from_calls = self.ploidies.sexes();
        let by_priority = [&self.fam_sexes[..], from_columns, &from_calls];
        let first_known = |person: usize| {
            let mut given = by_priority.iter().filter_map(|sexes| sexes.get(person).copied());
            given.find(|&sex| sex != Sex::Unknown).unwrap_or(Sex::Unknown)
        };
        (0..self.people.len()).map(first_known).collect()
    }

    /// Decides whose dosages on X and Y run from 0 to 1, where the file does not say. The second pass doubles those.
    pub fn settle_ploidy(&mut self, sexes: &[Sex]) {
        self.haploid = self.ploidies.haploid(sexes, &mut self.notices);
    }
}
