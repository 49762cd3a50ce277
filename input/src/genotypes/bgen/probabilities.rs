//! One site's block of probabilities in a BGEN file, and the dosages that they give.
//!
//! The block has each person's ploidy, and then their probabilities as whole numbers of 1 to 32 bits. Unphased data has
//! a probability for each genotype, and phased data one for each allele of each haplotype. The last of each set is left
//! out, since a set adds up to 1.

use crate::genotypes::binary::{Packed, Unread, damaged};
use crate::genotypes::block::{DOSAGE_UNIT, MISSING_DOSAGE};
use crate::genotypes::ploidy::Ploidies;
use crate::genotypes::sites::MAX_SITE_DOSAGES;

/// The parts of a person's ploidy byte.
const IS_MISSING: u8 = 0x80;
const PLOIDY: u8 = 0x3f;

/// The latest site's dosages, and what all sites have shown of ploidy.
pub(super) struct Dosages {
    people: usize,
    /// For each allele in turn, everybody's dosage of it.
    dosages: Vec<u16>,
    /// The number of haploid genotypes.
    pub(super) haploid: usize,
    pub(super) ploidies: Ploidies,
}

/// The probabilities of a block, and how they are laid out.
struct Probabilities<'a> {
    values: Packed<'a>,
    /// The index in `values` of the next one.
    next: usize,
    /// The value that stands for a probability of 1.
    certain: u64,
    is_phased: bool,
}

impl Dosages {
    pub(super) fn new(people: usize) -> Self {
        Self { people, dosages: Vec::new(), haploid: 0, ploidies: Ploidies::default() }
    }

    /// Decodes the block of a site that has this many `alleles`. An error says what is wrong with it.
    pub(super) fn decode(&mut self, block: &[u8], alleles: usize, is_on_x: bool) -> Result<(), String> {
        let mut block = Unread(block);
        if block.number(4)? != self.people || block.number(2)? != alleles {
            return Err(damaged("it miscounts its samples or alleles"));
        }
        if alleles - 1 > MAX_SITE_DOSAGES / self.people {
            return Err(format!("it has more than {MAX_SITE_DOSAGES} dosages; leave it out"));
        }
        let _ploidy_range = block.bytes(2)?;
        let ploidy_bytes = block.bytes(self.people)?;
        let mut probabilities = Probabilities::read(block, ploidy_bytes, alleles)?;

        self.dosages.clear();
        self.dosages.resize(alleles * self.people, MISSING_DOSAGE);
        let certain = probabilities.certain;
        let haploid_scale = f64::from(2 * DOSAGE_UNIT) / certain as f64;
        let mut copies = vec![0; alleles];
        let mut undecided = Vec::new();
        let mut has_other_fractions = false;
        for (person, &byte) in ploidy_bytes.iter().enumerate() {
            let ploidy = byte & PLOIDY;
            if byte & IS_MISSING != 0 || ploidy == 0 {
                probabilities.next += values_a_person(ploidy, alleles, probabilities.is_phased);
                continue;
            }
            let is_undecided = alleles == 2 && probabilities.are_halves(ploidy);
            probabilities.count_copies(ploidy, &mut copies)?;
            let scale = if ploidy == 1 { haploid_scale } else { haploid_scale / 2.0 };
            for (allele, &count) in copies.iter().enumerate() {
                self.dosages[allele * self.people + person] = (count as f64 * scale + 0.5) as u16;
            }
            if is_undecided {
                undecided.push(person);
            } else {
                has_other_fractions |= copies[0] != 0 && copies[0] != certain && copies[0] != 2 * certain;
            }
            self.note_ploidy(person, ploidy, is_on_x);
        }
        // A heterozygous call that is unphased among phased ones, or on a haploid chromosome, is written as even odds
        // for each haplotype. No value is exactly a half, so among hard calls the nearest is taken for it.
        if !has_other_fractions {
            for person in undecided {
                self.dosages[person] = DOSAGE_UNIT;
                self.dosages[self.people + person] = DOSAGE_UNIT;
            }
        }
        Ok(())
    }

    /// Replaces `row` with everybody's dosage of the allele at `place` in the file's order.
    pub(super) fn pack(&self, place: usize, row: &mut Vec<u8>) {
        row.clear();
        let rows = self.dosages.len() / self.people;
        if rows > 1 {
            row.extend(
                self.dosages[place * self.people..][..self.people].iter().flat_map(|dosage| dosage.to_le_bytes()),
            );
        } else {
            // The site has only its REF allele, so nobody has an ALT allele.
            let alternate = |&dosage: &u16| if dosage == MISSING_DOSAGE { dosage } else { 0 };
            row.extend(self.dosages.iter().map(alternate).flat_map(u16::to_le_bytes));
        }
    }

    fn note_ploidy(&mut self, person: usize, ploidy: u8, is_on_x: bool) {
        self.haploid += usize::from(ploidy == 1);
        if is_on_x {
            let evidence = self.ploidies.of(person);
            evidence.haploid_calls += u64::from(ploidy == 1);
            evidence.diploid_calls += u64::from(ploidy == 2);
        }
    }
}

impl<'a> Probabilities<'a> {
    /// Reads the rest of a block, and checks that it has as many values as the ploidies call for.
    fn read(mut block: Unread<'a>, ploidy_bytes: &[u8], alleles: usize) -> Result<Self, String> {
        let phase = block.number(1)?;
        let bits = block.number(1)?;
        if phase > 1 || !(1..=32).contains(&bits) {
            return Err(damaged("its probabilities have an unknown form"));
        }
        let is_phased = phase == 1;
        let mut count: usize = 0;
        for (person, byte) in ploidy_bytes.iter().enumerate() {
            let ploidy = byte & PLOIDY;
            if ploidy > 2 {
                return Err(format!(
                    "sample {} has ploidy {ploidy}, and only haploid and diploid genotypes can be analysed; leave the \
                     variant out",
                    person + 1
                ));
            }
            count = count.saturating_add(values_a_person(ploidy, alleles, is_phased));
        }
        let values = block.packed(count, bits)?;
        block.check_end()?;
        Ok(Self { values, next: 0, certain: (1 << bits) - 1, is_phased })
    }

    /// Whether each haplotype of the next person, at a site with two alleles, has the nearest value to even odds.
    #[inline]
    fn are_halves(&self, ploidy: u8) -> bool {
        let is_half = |index| (2 * u64::from(self.values.get(index))).abs_diff(self.certain) == 1;
        let is_by_haplotype = self.is_phased || ploidy == 1;
        self.certain > 1 && is_by_haplotype && (self.next..self.next + usize::from(ploidy)).all(is_half)
    }

    /// Reads the next person, and gives their expected copies of each allele, times [`Self::certain`].
    #[inline]
    fn count_copies(&mut self, ploidy: u8, copies: &mut [u64]) -> Result<(), String> {
        copies.fill(0);
        let last = copies.len() - 1;
        if self.is_phased || ploidy == 1 {
            for _haplotype in 0..ploidy {
                let mut rest = self.certain;
                for count in &mut copies[..last] {
                    *count += self.take(&mut rest)?;
                }
                copies[last] += rest;
            }
            return Ok(());
        }
        // The genotypes come in the order 0/0, 0/1, 1/1, 0/2, 1/2, 2/2 and so on.
        let mut rest = self.certain;
        for second in 0..=last {
            for first in 0..=second {
                let probability = if first == last { rest } else { self.take(&mut rest)? };
                copies[first] += probability;
                copies[second] += probability;
            }
        }
        Ok(())
    }

    /// Reads the next probability, and takes it from what is left of its set.
    #[inline]
    fn take(&mut self, rest: &mut u64) -> Result<u64, String> {
        let probability = u64::from(self.values.get(self.next));
        self.next += 1;
        *rest =
            rest.checked_sub(probability).ok_or_else(|| damaged("a sample's probabilities add up to more than 1"))?;
        Ok(probability)
    }
}

/// How many values are stored for a person whose ploidy is at most 2.
fn values_a_person(ploidy: u8, alleles: usize, is_phased: bool) -> usize {
    if ploidy == 2 && !is_phased { alleles * (alleles + 1) / 2 - 1 } else { usize::from(ploidy) * (alleles - 1) }
}
