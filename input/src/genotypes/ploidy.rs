//! Who is haploid on X and Y, where a VCF or BCF file gives a dosage and no call.
//!
//! Imputation programs write a male's dosage from 0 to 1, or from 0 to 2 as for a homozygote. One dosage cannot tell
//! which, so the first pass gathers evidence from the whole chromosome.

use super::variant::standard_chromosome;
use crate::error::counted;
use crate::people::sex::Sex;

/// The human reference genome, which fixes the pseudoautosomal ends of X.
#[derive(Clone, Copy)]
pub(crate) enum Assembly {
    Grch37,
    Grch38,
}

impl Assembly {
    /// The assembly, if this line of a VCF header gives the length of its X.
    pub(crate) fn of_header_line(line: &str) -> Option<Self> {
        if line.contains("length=155270560") {
            Some(Self::Grch37)
        } else if line.contains("length=156040895") {
            Some(Self::Grch38)
        } else {
            None
        }
    }

    fn is_pseudoautosomal(self, position: u64) -> bool {
        match self {
            Self::Grch37 => matches!(position, 60_001..=2_699_520 | 154_931_044..=155_260_560),
            Self::Grch38 => matches!(position, 10_001..=2_781_479 | 155_701_383..=156_030_895),
        }
    }
}

/// The kind of place that a site is in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Region {
    /// An autosome, or a pseudoautosomal end of X.
    Diploid,
    X,
    Y,
    Mitochondrion,
}

impl Region {
    /// With no `assembly` from the header, a `chr` prefix is taken for the sign of GRCh38.
    pub(crate) fn of(chromosome: &str, position: u64, assembly: Option<Assembly>) -> Self {
        let guess = if chromosome.starts_with("chr") { Assembly::Grch38 } else { Assembly::Grch37 };
        match standard_chromosome(chromosome).as_str() {
            "X" if !assembly.unwrap_or(guess).is_pseudoautosomal(position) => Self::X,
            "Y" => Self::Y,
            "MT" => Self::Mitochondrion,
            _ => Self::Diploid,
        }
    }
}

/// What one person's entries on X and Y have shown.
#[derive(Clone, Copy, Default)]
pub(crate) struct PloidyEvidence {
    /// The number of calls on X with one allele.
    pub(crate) haploid_calls: u64,
    /// The number of calls on X with two, where one would have done for a male.
    pub(crate) diploid_calls: u64,
    /// A heterozygous call on X. That needs two alleles even in a male, and PLINK 2 exports his stray ones so.
    pub(crate) heterozygous_call: bool,
    /// A dosage beside a lone dot, which is how VCF writes a missing haploid call.
    pub(crate) lone_dot: bool,
    /// A dosage beside a lone dot, or with no GT at all.
    pub(crate) unstated: bool,
    /// Such a dosage above 1.
    pub(crate) above_one: bool,
}

impl PloidyEvidence {
    /// The sex that the calls show. A male may have a few diploid ones, as at the ends of X.
    fn sex(&self) -> Sex {
        if self.haploid_calls > self.diploid_calls {
            Sex::Male
        } else if self.haploid_calls == 0 && (self.diploid_calls > 0 || self.heterozygous_call) {
            Sex::Female
        } else {
            Sex::Unknown
        }
    }
}

/// What a whole file has shown of people's ploidy.
#[derive(Default)]
pub(crate) struct Ploidies {
    /// Each person's evidence. It is empty if the file has nothing on X or Y.
    people: Vec<PloidyEvidence>,
}

impl Ploidies {
    /// One person's evidence, to add to.
    pub(crate) fn of(&mut self, person: usize) -> &mut PloidyEvidence {
        if self.people.len() <= person {
            self.people.resize(person + 1, PloidyEvidence::default());
        }
        &mut self.people[person]
    }

    /// Adds what another file has shown of the same people.
    pub(crate) fn merge(&mut self, other: &Self) {
        for (person, found) in other.people.iter().enumerate() {
            let evidence = self.of(person);
            evidence.haploid_calls += found.haploid_calls;
            evidence.diploid_calls += found.diploid_calls;
            evidence.heterozygous_call |= found.heterozygous_call;
            evidence.lone_dot |= found.lone_dot;
            evidence.unstated |= found.unstated;
            evidence.above_one |= found.above_one;
        }
    }

    /// Each person's sex as their calls show it, or none if the file writes everybody as diploid.
    pub(crate) fn sexes(&self) -> Vec<Sex> {
        let sexes: Vec<Sex> = self.people.iter().map(PloidyEvidence::sex).collect();
        if sexes.contains(&Sex::Male) { sexes } else { Vec::new() }
    }

    /// For each person, whether their dosages of unstated ploidy run from 0 to 1.
    pub(crate) fn haploid(&self, sexes: &[Sex], notices: &mut Vec<String>) -> Vec<bool> {
        let people = || self.people.iter().zip(sexes);
        let males = people().filter(|&(person, &sex)| person.unstated && sex == Sex::Male);
        let males_above_one = males.clone().filter(|(person, _)| person.above_one).count();
        // One mislabelled female in twenty males does not change the scale of the others.
        let males_are_haploid = 20 * males_above_one <= males.count();
        let dots_are_haploid = !self.people.iter().any(|person| person.lone_dot && person.above_one);

        let mut haploid = Vec::with_capacity(self.people.len());
        let mut undecided = 0;
        for (person, sex) in people() {
            let is_called_diploid = person.diploid_calls > person.haploid_calls;
            let may_be_haploid = person.unstated && !person.above_one && !is_called_diploid;
            let is_haploid = match sex {
                Sex::Male => males_are_haploid,
                Sex::Female => false,
                Sex::Unknown => person.lone_dot && dots_are_haploid,
            };
            haploid.push(may_be_haploid && is_haploid);
            undecided += usize::from(may_be_haploid && !is_haploid && *sex == Sex::Unknown);
        }

        let doubled = haploid.iter().filter(|&&is_haploid| is_haploid).count();
        if doubled > 0 {
            notices.push(format!("doubled the haploid dosages of {} on X and Y", counted(doubled, "male")));
        }
        if males_above_one > 0 {
            let whose = if males_are_haploid { "theirs" } else { "all males' dosages" };
            let males = counted(males_above_one, "male");
            notices.push(format!("found dosages above 1 on X or Y in {males}, so {whose} were not doubled"));
        }
        if undecided > 0 {
            notices.push(format!(
                "warning: the dosages on X or Y of {} of unknown sex never pass 1, and were not doubled as a haploid \
                 male's must be; add a column SEX (1 or M, 2 or F) to the phenotypes or covariates",
                counted(undecided, "sample")
            ));
        }
        haploid
    }
}
