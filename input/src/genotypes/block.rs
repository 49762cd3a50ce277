//! A few variants' genotypes, packed.

/// A dosage is stored as a multiple of one over this.
pub(crate) const DOSAGE_UNIT: u16 = 30_000;
/// The largest dosage that a haploid person can have: 1, and what rounding in an imputation program may add to it.
pub(crate) const LARGEST_HAPLOID_DOSAGE: u16 = DOSAGE_UNIT + DOSAGE_UNIT / 500;
pub(crate) const MISSING_DOSAGE: u16 = u16::MAX;
/// The .bed code of a missing call.
pub(crate) const MISSING_CALL: u8 = 0b01;
/// The low bit of each of the four calls in a byte.
pub(crate) const LOW_BITS: u8 = 0b0101_0101;
/// Stands for both alleles of a missing call.
pub(crate) const NO_ALLELE: u16 = u16::MAX;

/// The .bed code of a call with 0, 1 or 2 ALT alleles: 0b11, 0b10 or 0b00.
pub(crate) fn call_code(alternates: u8) -> u8 {
    3 - alternates - (alternates >> 1)
}

/// Appends each person's count of `allele` to a row of calls, given their two alleles.
pub(crate) fn pack_alleles(people: &[[u16; 2]], allele: u16, row: &mut Vec<u8>) {
    let code = |&[first, second]: &[u16; 2]| match first {
        NO_ALLELE => MISSING_CALL,
        _ => call_code(u8::from(first == allele) + u8::from(second == allele)),
    };
    row.extend(people.chunks(4).map(|four| four.iter().rev().fold(0, |byte, alleles| (byte << 2) | code(alleles))));
}

/// Clears the bits after the last person in a row of calls, and returns whether any was set.
pub(crate) fn clear_padding(row: &mut [u8], people: usize) -> bool {
    let used = u8::MAX >> (2 * (4 * row.len() - people));
    let Some(last) = row.last_mut() else { return false };
    let was_set = *last & !used != 0;
    *last &= used;
    was_set
}

/// How one variant's row of genotypes is laid out in bytes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Packing {
    /// As in a .bed file: four people a byte, the first in the lowest bits, and zeros after the last.
    Calls,
    /// A little-endian `u16` for each person.
    Dosages,
}

impl Packing {
    pub(crate) fn row_bytes(self, people: usize) -> usize {
        match self {
            Self::Calls => people.div_ceil(4),
            Self::Dosages => 2 * people,
        }
    }

    pub(crate) fn has_missing(self, row: &[u8]) -> bool {
        match self {
            // Only a missing call has its low bit set and its high bit clear.
            Self::Calls => row.iter().fold(0, |found, byte| found | (byte & !(byte >> 1))) & LOW_BITS != 0,
            Self::Dosages => dosages(row).any(|dosage| dosage == MISSING_DOSAGE),
        }
    }

    /// Lays a row out as `target` does. Dosages that become calls must be whole numbers.
    pub(crate) fn convert(self, row: &mut Vec<u8>, people: usize, target: Self) {
        match (self, target) {
            (Self::Calls, Self::Dosages) => {
                const BY_CODE: [u16; 4] = [2 * DOSAGE_UNIT, MISSING_DOSAGE, DOSAGE_UNIT, 0];
                let dosage = |person: usize| BY_CODE[usize::from(row[person / 4] >> (2 * (person % 4))) & 0b11];
                *row = (0..people).flat_map(|person| dosage(person).to_le_bytes()).collect();
            }
            (Self::Dosages, Self::Calls) => {
                let mut calls = vec![0; target.row_bytes(people)];
                for (person, dosage) in dosages(row).enumerate() {
                    let is_missing = dosage == MISSING_DOSAGE;
                    let code = if is_missing { MISSING_CALL } else { call_code((dosage / DOSAGE_UNIT) as u8) };
                    calls[person / 4] |= code << (2 * (person % 4));
                }
                *row = calls;
            }
            (Self::Calls, Self::Calls) | (Self::Dosages, Self::Dosages) => {}
        }
    }

    /// Makes a row count the other allele, so that each genotype becomes 2 minus itself. Missing ones stay missing.
    fn swap_alleles(self, row: &mut [u8]) {
        match self {
            Self::Calls => {
                for byte in row {
                    // The two homozygous codes are those whose bits are equal. Flipping both bits exchanges them.
                    let homozygous = !(*byte ^ (*byte >> 1)) & LOW_BITS;
                    *byte ^= 0b11 * homozygous;
                }
            }
            Self::Dosages => {
                let (pairs, _) = row.as_chunks_mut();
                for pair in pairs {
                    let swapped = (2 * DOSAGE_UNIT).checked_sub(u16::from_le_bytes(*pair));
                    *pair = swapped.unwrap_or(MISSING_DOSAGE).to_le_bytes();
                }
            }
        }
    }

    /// Whether some dosage in the row is not a whole number.
    pub(crate) fn has_fraction(self, row: &[u8]) -> bool {
        match self {
            Self::Calls => false,
            Self::Dosages => dosages(row).any(|dosage| dosage != MISSING_DOSAGE && dosage % DOSAGE_UNIT != 0),
        }
    }
}

/// Reads a packed row as dosages, which take two bytes a person.
fn dosages(row: &[u8]) -> impl Iterator<Item = u16> {
    let (pairs, _) = row.as_chunks();
    pairs.iter().map(|&pair| u16::from_le_bytes(pair))
}

/// Puts one person's haploid dosage on the diploid scale. One that is missing, or above 1, stays as it is.
pub(crate) fn double_dosage(row: &mut [u8], person: usize) {
    let (pairs, _) = row.as_chunks_mut::<2>();
    let bytes = &mut pairs[person];
    let dosage = u16::from_le_bytes(*bytes);
    if dosage <= LARGEST_HAPLOID_DOSAGE {
        *bytes = (2 * dosage.min(DOSAGE_UNIT)).to_le_bytes();
    }
}

/// Everybody's genotypes at consecutive variants.
pub struct Block {
    packing: Packing,
    row_bytes: usize,
    variants: usize,
    bytes: Vec<u8>,
}

impl Block {
    pub(crate) fn with_capacity(packing: Packing, people: usize, variants: usize) -> Self {
        let row_bytes = packing.row_bytes(people);
        Self { packing, row_bytes, variants: 0, bytes: Vec::with_capacity(row_bytes * variants) }
    }

    /// A block in which every call is missing.
    pub(crate) fn missing(packing: Packing, people: usize, variants: usize) -> Self {
        let row_bytes = packing.row_bytes(people);
        let missing_byte = match packing {
            Packing::Calls => LOW_BITS * MISSING_CALL,
            Packing::Dosages => u8::MAX,
        };
        Self { packing, row_bytes, variants, bytes: vec![missing_byte; row_bytes * variants] }
    }

    /// Replaces a variant with the only one of `other`, counting its other allele if `is_swapped`.
    pub(crate) fn replace(&mut self, variant: usize, other: &Self, is_swapped: bool) {
        let row = &mut self.bytes[variant * self.row_bytes..][..self.row_bytes];
        row.copy_from_slice(&other.bytes);
        if is_swapped {
            self.packing.swap_alleles(row);
        }
    }

    /// Appends one variant's row.
    pub(crate) fn push(&mut self, row: &[u8]) {
        self.bytes.extend_from_slice(row);
        self.variants += 1;
    }

    #[cfg(test)]
    pub(crate) fn variants(&self) -> usize {
        self.variants
    }

    /// Gives the two numbers that are encrypted for a genotype: its ALT dosage minus one, and whether it is missing.
    /// A missing genotype gives (0.0, 1.0). Nothing branches on the genotype or is indexed by it, so the time that this
    /// takes does not reveal it.
    ///
    /// `variant` counts from the block's start. The caller keeps both indices in range.
    #[inline(always)]
    pub fn centred(&self, variant: usize, person: usize) -> (f64, f64) {
        // Indexing the vector itself would be a call in the wasm, which is optimised for size.
        let bytes = self.bytes.as_slice();
        let row_start = variant * self.row_bytes;
        match self.packing {
            Packing::Calls => {
                let code = i32::from(bytes[row_start + person / 4] >> (2 * (person % 4)));
                let low = code & 1;
                let high = (code >> 1) & 1;
                (f64::from(1 - low - high), f64::from(low & !high))
            }
            Packing::Dosages => {
                let at = row_start + 2 * person;
                let dosage = i32::from(u16::from_le_bytes([bytes[at], bytes[at + 1]]));
                // Only the missing value carries into bit 16.
                let missing = (dosage + 1) >> 16;
                let centred = (dosage - i32::from(DOSAGE_UNIT)) & (missing - 1);
                (f64::from(centred) / f64::from(DOSAGE_UNIT), f64::from(missing))
            }
        }
    }
}
