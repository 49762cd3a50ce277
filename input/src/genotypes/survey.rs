//! What the first pass over genotype files finds, and what a format's reader must offer for it.

use super::block::Packing;
use super::people_files::{PeopleFile, Roster};
use super::ploidy::Ploidies;
use super::sites::count_notice;
use super::variant::Variant;
use crate::error::InputError;
use crate::people::person::Person;
use crate::people::sex::Sex;

/// One pass over a data set in one format.
pub(crate) trait VariantReader {
    fn people(&self) -> &[Person];

    /// Replaces `row` with the next variant's packed genotypes. Returns none at the end, once the end is checked.
    fn read(&mut self, row: &mut Vec<u8>) -> Result<Option<Variant>, InputError>;

    /// How the latest row is laid out.
    fn packing(&self) -> Packing {
        Packing::Calls
    }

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
    /// The .fam, .psam or .sample file, for its traits.
    pub(crate) fam: Option<PeopleFile>,
    /// The sexes that such files give: one for each person, or none without such a file.
    pub(crate) fam_sexes: Vec<Sex>,
    /// For each person, whether no parent of theirs is named. VCF and BCF files name none.
    pub founders: Vec<bool>,
    /// What each person's entries on X and Y show.
    pub(crate) ploidies: Ploidies,
    /// For each person, whether their dosages of unstated ploidy are haploid. Empty if there are no such dosages.
    pub haploid: Vec<bool>,
    /// One for each variant, so that no block that differs from what was surveyed is handed out.
    pub checksums: Vec<u64>,
}

impl Survey {
    /// How blocks are laid out. Dosages that are all whole numbers are kept as calls, in an eighth of the memory.
    pub(crate) fn packing(&self) -> Packing {
        if self.dosages { Packing::Dosages } else { Packing::Calls }
    }

    /// Takes sexes and parents from a file of people. Where several such files give a person's sex, the first counts.
    pub(crate) fn learn_from(&mut self, roster: &Roster) {
        self.fam_sexes.resize(self.people.len(), Sex::Unknown);
        let mut disagreements = 0;
        for (known, given) in self.fam_sexes.iter_mut().zip(roster.sexes()) {
            if *known == Sex::Unknown {
                *known = given;
            }
            disagreements += usize::from(given != Sex::Unknown && given != *known);
        }
        let outcome = "of another sex than in an earlier file: kept the earlier";
        self.notices.extend(count_notice(&roster.sheet.file, disagreements, "sample", outcome));
        for (is_founder, is_founder_here) in self.founders.iter_mut().zip(roster.founders()) {
            *is_founder &= is_founder_here;
        }
    }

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
