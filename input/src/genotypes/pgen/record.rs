//! One site's record in a .pgen file.
//!
//! A record starts with its main track, which puts each person in one of four categories. Further tracks may follow,
//! in this order: the calls of ALT alleles after the first, the phase of calls, dosages, and the phase of dosages.
//! Phase is checked and passed over.

use super::lists::{Differences, read_differences, read_people};
use crate::genotypes::binary::{Unread, damaged};
use crate::genotypes::block::{DOSAGE_UNIT, LOW_BITS, MISSING_DOSAGE, NO_ALLELE, Packing, clear_padding, pack_alleles};

// The four categories. At a site with several ALT alleles, the middle two stand for any of them.
const TWO_REF: u8 = 0;
const ONE_ALT: u8 = 1;
const TWO_ALT: u8 = 2;
const MISSING: u8 = 3;

// The parts of a record's type.
const MAIN_TRACK_FORM: u8 = 0b111;
const HAS_FURTHER_ALLELES: u8 = 0x08;
const HAS_PHASE: u8 = 0x10;
const DOSAGE_FORM: u8 = 0x60;
pub(super) const HAS_PHASED_DOSAGES: u8 = 0x80;

// The forms of dosages, by how they say who has one.
const DOSAGE_BY_LIST: u8 = 0x20;
pub(super) const DOSAGE_FOR_ALL: u8 = 0x40;

/// A record stores a dosage as a multiple of one over this.
const STORED_DOSAGE_UNIT: u32 = 1 << 14;
const STORED_MISSING_DOSAGE: u32 = 0xffff;

/// Says which tracks a record has, and in which forms.
#[derive(Clone, Copy)]
pub(super) struct RecordType(pub(super) u8);

impl RecordType {
    fn has(self, bits: u8) -> bool {
        self.0 & bits != 0
    }
}

/// Decodes the records of a file in their order.
pub(super) struct Decoder {
    people: usize,
    /// The number of the site's ALT alleles.
    alternates: usize,
    /// Each person's category, at four a byte and with zeros after the last.
    categories: Vec<u8>,
    /// The categories of the latest record that stood alone, from which an LD-compressed one gives its differences.
    ld_base: Vec<u8>,
    /// Each person's two alleles, if the site has several ALT alleles.
    alleles: Vec<[u16; 2]>,
    /// The row of dosages, if the record has any.
    dosages: Vec<u8>,
}

impl Decoder {
    pub(super) fn new(people: usize) -> Self {
        Self {
            people,
            alternates: 0,
            categories: Vec::new(),
            ld_base: Vec::new(),
            alleles: Vec::new(),
            dosages: Vec::new(),
        }
    }

    /// Decodes the record of a site with `alternates` ALT alleles. An error says what is wrong with it.
    pub(super) fn decode(&mut self, bytes: &[u8], record_type: RecordType, alternates: usize) -> Result<(), String> {
        let record = &mut Unread(bytes);
        self.alternates = alternates;
        self.alleles.clear();
        self.dosages.clear();
        self.read_main_track(record, record_type.0 & MAIN_TRACK_FORM)?;
        if alternates > 1 {
            let alleles_of = |category| [[0, 0], [0, 1], [1, 1], [NO_ALLELE; 2]][usize::from(category)];
            self.alleles.extend((0..self.people).map(|person| alleles_of(category(&self.categories, person))));
        }
        if record_type.has(HAS_FURTHER_ALLELES) {
            self.read_further_alleles(record)?;
        }
        if record_type.has(HAS_PHASE) {
            self.skip_phase(record)?;
        }
        if record_type.has(DOSAGE_FORM) {
            self.read_dosages(record, record_type)?;
        }
        record.check_end()
    }

    pub(super) fn packing(&self) -> Packing {
        if self.dosages.is_empty() { Packing::Calls } else { Packing::Dosages }
    }

    /// Replaces `row` with everybody's count of ALT allele number `allele`, the first being 1.
    pub(super) fn pack(&self, allele: u16, row: &mut Vec<u8>) {
        row.clear();
        if !self.dosages.is_empty() {
            row.extend_from_slice(&self.dosages);
        } else if self.alternates > 1 {
            pack_alleles(&self.alleles, allele, row);
        } else {
            self.pack_categories(row);
        }
    }

    /// Appends the categories in the codes of a .bed file: 0, 1, 2 and 3 become 3, 2, 0 and 1.
    fn pack_categories(&self, row: &mut Vec<u8>) {
        row.extend(self.categories.iter().map(|byte| !(byte ^ ((byte >> 1) & LOW_BITS))));
        clear_padding(row, self.people);
    }

    fn read_main_track(&mut self, record: &mut Unread, form: u8) -> Result<(), String> {
        let row_bytes = Packing::Calls.row_bytes(self.people);
        let is_ld_compressed = matches!(form, 2 | 3);
        self.categories.clear();
        match form {
            0 => self.categories.extend_from_slice(record.bytes(row_bytes)?),
            1 => self.read_one_bit_form(record)?,
            2 | 3 if self.ld_base.is_empty() => {
                return Err(damaged("it refers to an earlier variant, and is the first"));
            }
            2 | 3 => self.categories.extend_from_slice(&self.ld_base),
            4 => self.categories.resize(row_bytes, TWO_REF * LOW_BITS),
            6 => self.categories.resize(row_bytes, TWO_ALT * LOW_BITS),
            7 => self.categories.resize(row_bytes, MISSING * LOW_BITS),
            _ => return Err(damaged("its type is a reserved one")),
        }
        if form != 0 {
            let Differences { people, genotypes } = read_differences(record, self.people)?;
            for (place, person) in people.into_iter().enumerate() {
                let shift = 2 * (person % 4);
                let byte = &mut self.categories[person / 4];
                *byte = (*byte & !(0b11 << shift)) | ((genotypes.get(place) as u8) << shift);
            }
        }
        if form == 3 {
            // The two homozygous categories change places, in the differences too. They are those with a clear low bit.
            for byte in &mut self.categories {
                *byte ^= (!*byte & LOW_BITS) << 1;
            }
        }
        clear_padding(&mut self.categories, self.people);
        if !is_ld_compressed {
            self.ld_base.clone_from(&self.categories);
        }
        Ok(())
    }

    /// Reads the two commonest categories, and then a bit for each person that chooses between them.
    fn read_one_bit_form(&mut self, record: &mut Unread) -> Result<(), String> {
        let code = record.number(1)? as u8;
        let lower = code >> 2;
        let distance = code & 0b11;
        if distance == 0 || lower + distance > MISSING {
            return Err(damaged("it names no pair of genotypes"));
        }
        let four_people = |bits: u8| {
            let spread = (bits & 1) | ((bits & 2) << 1) | ((bits & 4) << 2) | ((bits & 8) << 3);
            lower * LOW_BITS + distance * spread
        };
        for &bits in record.bytes(self.people.div_ceil(8))? {
            self.categories.extend([four_people(bits), four_people(bits >> 4)]);
        }
        self.categories.truncate(Packing::Calls.row_bytes(self.people));
        Ok(())
    }

    /// Corrects the calls that hold an ALT allele after the first: those with one ALT allele, then those with two.
    fn read_further_alleles(&mut self, record: &mut Unread) -> Result<(), String> {
        if self.alternates < 2 {
            return Err("it has calls of a second ALT allele, which that line lacks; restore the .pvar file".to_owned());
        }
        let forms = record.number(1)?;

        let people = self.read_patched_people(record, forms & 0b1111, ONE_ALT)?;
        let codes = record.packed(people.len(), code_bits(self.alternates - 1))?;
        for (place, person) in people.into_iter().enumerate() {
            self.alleles[person] = [0, self.checked_allele(2 + codes.get(place))?];
        }

        let people = self.read_patched_people(record, forms >> 4, TWO_ALT)?;
        if self.alternates == 2 {
            // One bit tells 1/2 from 2/2.
            let codes = record.packed(people.len(), 1)?;
            for (place, person) in people.into_iter().enumerate() {
                self.alleles[person] = [1 + codes.get(place) as u16, 2];
            }
            return Ok(());
        }
        let codes = record.packed(2 * people.len(), code_bits(self.alternates))?;
        for (place, person) in people.into_iter().enumerate() {
            let first = self.checked_allele(1 + codes.get(2 * place))?;
            let second = self.checked_allele(1 + codes.get(2 * place + 1))?;
            self.alleles[person] = [first, second];
        }
        Ok(())
    }

    /// Reads which people of the category `patched` have an ALT allele after the first.
    fn read_patched_people(&self, record: &mut Unread, form: usize, patched: u8) -> Result<Vec<usize>, String> {
        let is_member = |&person: &usize| category(&self.categories, person) == patched;
        match form {
            0 => {
                let members: Vec<usize> = (0..self.people).filter(is_member).collect();
                Ok(record.packed(members.len(), 1)?.nonzero().map(|place| members[place]).collect())
            }
            1 => {
                let people = read_people(record, self.people)?;
                if people.iter().all(is_member) { Ok(people) } else { Err(damaged("its tracks disagree on a call")) }
            }
            15 => Ok(Vec::new()),
            _ => Err(damaged("its further alleles have a reserved form")),
        }
    }

    fn checked_allele(&self, allele: u32) -> Result<u16, String> {
        if allele as usize > self.alternates {
            return Err(format!("it has a call of ALT allele {allele}, which that line lacks; restore the .pvar file"));
        }
        Ok(allele as u16)
    }

    /// Passes over a flag and a bit for each heterozygous call. If the flag is set, those bits say which calls are
    /// phased, and a bit for each of these follows.
    fn skip_phase(&self, record: &mut Unread) -> Result<(), String> {
        let heterozygous = if self.alternates > 1 {
            self.alleles.iter().filter(|[first, second]| first != second).count()
        } else {
            self.categories.iter().map(|byte| (byte & !(byte >> 1) & LOW_BITS).count_ones() as usize).sum()
        };
        let bits = record.packed(1 + heterozygous, 1)?;
        if bits.get(0) == 1 {
            record.packed(bits.nonzero().count() - 1, 1)?;
        }
        Ok(())
    }

    /// Makes the row of dosages. Whoever has none in the record keeps their call.
    fn read_dosages(&mut self, record: &mut Unread, record_type: RecordType) -> Result<(), String> {
        if self.alternates > 1 {
            return Err("it has dosages and several ALT alleles, which the format does not yet define; split such \
                        sites before PLINK 2 imports them, with `bcftools norm -m-`"
                .to_owned());
        }
        let form = record_type.0 & DOSAGE_FORM;
        let people: Vec<usize> = match form {
            DOSAGE_BY_LIST => read_people(record, self.people)?,
            DOSAGE_FOR_ALL => (0..self.people).collect(),
            _ => record.packed(self.people, 1)?.nonzero().collect(),
        };
        let values = record.packed(people.len(), 16)?;
        if record_type.has(HAS_PHASED_DOSAGES) {
            let phased = match form {
                DOSAGE_FOR_ALL => self.people,
                _ => record.packed(people.len(), 1)?.nonzero().count(),
            };
            record.packed(phased, 16)?;
        }

        let mut row = std::mem::take(&mut self.dosages);
        self.pack_categories(&mut row);
        Packing::Calls.convert(&mut row, self.people, Packing::Dosages);
        let (pairs, _) = row.as_chunks_mut();
        for (place, person) in people.into_iter().enumerate() {
            pairs[person] = scale_dosage(values.get(place))?.to_le_bytes();
        }
        self.dosages = row;
        Ok(())
    }
}

fn category(categories: &[u8], person: usize) -> u8 {
    (categories[person / 4] >> (2 * (person % 4))) & 0b11
}

/// The width of a code that chooses among `choices` alleles.
fn code_bits(choices: usize) -> usize {
    match choices {
        0..=1 => 0,
        2 => 1,
        3..=4 => 2,
        5..=16 => 4,
        17..=256 => 8,
        _ => 16,
    }
}

/// Gives a stored dosage as a multiple of one over [`DOSAGE_UNIT`]. A haploid one is stored from 0 to 2 already.
fn scale_dosage(stored: u32) -> Result<u16, String> {
    if stored == STORED_MISSING_DOSAGE {
        return Ok(MISSING_DOSAGE);
    }
    if stored > 2 * STORED_DOSAGE_UNIT {
        return Err(damaged("it has a dosage above 2"));
    }
    Ok(((stored * u32::from(DOSAGE_UNIT) + STORED_DOSAGE_UNIT / 2) / STORED_DOSAGE_UNIT) as u16)
}
