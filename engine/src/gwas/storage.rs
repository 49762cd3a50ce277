//! The ciphertexts of a batch: their formats, how the client makes them, and how the server checks them.
//!
//! A *batch* is what one upload added to a data set, and it travels and is stored in pieces called *parts*.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use rayon::prelude::*;

use super::{ColumnUse, Layout, Part, Plane, SCALE, SCAN_LEVEL, SET, SLOTS};
use crate::ckks::{self, Complex, Format, Packed};
use crate::error::require;
use crate::rlwe::{EncryptionKey, SecretKey};
use crate::{Host, Result};

/// The format of diagonals. With vectors at the scale 2^45, a chunk's sums fit two limbs for vector entries up to 8.
const GENOTYPES: Format = Format { set: SET, level: SCAN_LEVEL, scale: (1u64 << 36) as f64, bound: SQRT_2 };

/// The level at which the logistic fit first uses a covariate.
pub(super) const COVARIATE_LEVEL: usize = 12;

/// The level at which the one-shot fit first uses a trait. No model uses a trait higher up.
pub(super) const TRAIT_LEVEL: usize = 6;

/// The format of a vector over people whose entries lie in [-1, 1].
pub(super) const fn column_format(level: usize) -> Format {
    Format { set: SET, level, scale: SCALE, bound: 1.0 }
}

impl ColumnUse {
    fn format(self) -> Format {
        match self {
            Self::Trait => column_format(TRAIT_LEVEL),
            Self::Any => column_format(COVARIATE_LEVEL),
        }
    }

    /// The bytes of each polynomial in the one ciphertext of such a column's part.
    pub fn polynomial_bytes(self) -> usize {
        self.format().size()
    }

    /// Checks the number, the format and every residue of the ciphertexts in such a column's part.
    pub fn check_part(self, ciphertexts: &[Packed]) -> Result<()> {
        require(ciphertexts.len() == 1, "part: wrong number of ciphertexts")?;
        ciphertexts[0].check(self.format())
    }

    /// A part of such a column in which nobody has a value. It is the same under every key, so the server can make it.
    pub fn blank(self) -> Vec<Packed> {
        vec![self.format().zero()]
    }
}

/// Which genotypes the slots of one stored diagonal hold.
struct DiagonalMap {
    /// The chunk's people.
    people: Range<usize>,
    /// The number of variants in the block.
    variants: usize,
    period: usize,
    /// The base-2 logarithm of the number of slots in a group.
    group_bits: u32,
    baby_step: usize,
    /// The number of slots by which the diagonal is stored rotated back.
    giant_rotation: usize,
}

impl DiagonalMap {
    fn new(layout: &Layout, block: usize, chunk: usize, giant: usize, baby_step: usize) -> Self {
        Self {
            people: layout.members(chunk),
            variants: layout.block(block).len(),
            period: layout.period(chunk),
            group_bits: layout.group().ilog2(),
            baby_step,
            giant_rotation: layout.group() * layout.baby_steps(chunk) * giant,
        }
    }

    /// The variant in a slot's real part, counted from the start of the block. The next is in its imaginary part.
    fn first_variant(&self, slot: usize) -> usize {
        let unrotated_slot = (slot + SLOTS - self.giant_rotation) % SLOTS;
        2 * (unrotated_slot >> self.group_bits)
    }

    /// The person whose genotypes a slot holds. The stored rotation cancels the giant step's share of the diagonal's
    /// number, so only the baby step counts.
    fn person(&self, slot: usize) -> usize {
        self.people.start + ((slot + (self.baby_step << self.group_bits)) & (self.period - 1))
    }

    fn is_padding(&self, variant: usize, person: usize) -> bool {
        variant >= self.variants || person >= self.people.end
    }

    /// Encrypts the diagonal of the matrix whose entries are `value(variant, person)`. Padding is 0.
    fn encrypt(&self, key: EncryptionKey<'_>, value: impl Fn(usize, usize) -> f64) -> Result<Packed> {
        ckks::encrypt(key, GENOTYPES, |slot| {
            let first = self.first_variant(slot);
            let person = self.person(slot);
            let entry = |variant| if self.is_padding(variant, person) { 0.0 } else { value(variant, person) };
            Complex::new(entry(first), entry(first + 1))
        })
    }

    /// Calls `take(variant, person, value)` for each entry of the decrypted diagonal that is not padding.
    fn for_each_entry(&self, slots: &[Complex], mut take: impl FnMut(usize, usize, f64)) {
        for (slot, pair) in slots.iter().enumerate() {
            let person = self.person(slot);
            for (variant, value) in (self.first_variant(slot)..).zip([pair.re, pair.im]) {
                if !self.is_padding(variant, person) {
                    take(variant, person, value);
                }
            }
        }
    }
}

impl Layout {
    /// The format of a part's ciphertexts.
    fn format_of(&self, part: Part) -> Format {
        match part {
            Part::Column { column, .. } => self.columns()[column].format(),
            Part::Diagonals { .. } => GENOTYPES,
        }
    }

    /// The number of a part's ciphertexts.
    fn ciphertexts_in(&self, part: Part) -> usize {
        match part {
            Part::Column { .. } => 1,
            Part::Diagonals { chunk, .. } => self.baby_steps(chunk),
        }
    }

    /// Gives the number of ciphertexts in a part, and then the bytes of each polynomial in them.
    pub fn part_shape(&self, part: Part) -> (usize, usize) {
        (self.ciphertexts_in(part), self.format_of(part).size())
    }

    /// Checks the number, the format and every residue of a part's ciphertexts.
    pub fn check_part(&self, part: Part, ciphertexts: &[Packed]) -> Result<()> {
        let format = self.format_of(part);
        require(ciphertexts.len() == self.ciphertexts_in(part), "part: wrong number of ciphertexts")?;
        ciphertexts.iter().try_for_each(|ciphertext| ciphertext.check(format))
    }

    /// Reads a part from the host, and checks its ciphertexts' number and format. Their residues are checked later, as
    /// they are unpacked.
    pub(super) fn read(&self, host: &dyn Host, batch: u64, part: Part) -> Result<Vec<Packed>> {
        let format = self.format_of(part);
        let ciphertexts = host.read(batch, self.index_of(part))?.ckks()?;
        require(ciphertexts.len() == self.ciphertexts_in(part), "part: wrong number of ciphertexts")?;
        for ciphertext in &ciphertexts {
            ciphertext.expect(format)?;
        }
        Ok(ciphertexts)
    }

    /// Encrypts one part. Diagonals are at level 1 and the scale 2^36. A column is at the scale 2^45, and at the level
    /// that its [`ColumnUse`] needs.
    ///
    /// `column(column, person)` must lie in [-1, 1]. `call(variant, person)` gives the value of [`Plane::Centred`] and
    /// then that of [`Plane::Missing`], with variants counted from the start of the part's block.
    ///
    /// Fails if a value is out of bounds, or if the key is not for [`SET`].
    pub fn encrypt_part(
        &self,
        key: EncryptionKey<'_>,
        part: Part,
        column: impl Fn(usize, usize) -> f64,
        call: impl Fn(usize, usize) -> (f64, f64) + Sync,
    ) -> Result<Vec<Packed>> {
        let centred = |variant, person| call(variant, person).0;
        let squared = |variant, person| centred(variant, person).powi(2);
        let missing = |variant, person| call(variant, person).1;
        match part {
            Part::Column { chunk, column: index } => {
                Ok(vec![self.encrypt_people(key, self.format_of(part), chunk, |person| column(index, person))?])
            }
            Part::Diagonals { block, chunk, plane, giant } => {
                let encrypt_diagonal = |baby_step| {
                    let map = DiagonalMap::new(self, block, chunk, giant, baby_step);
                    match plane {
                        Plane::Centred => map.encrypt(key, centred),
                        Plane::Squared => map.encrypt(key, squared),
                        Plane::Missing => map.encrypt(key, missing),
                    }
                };
                (0..self.baby_steps(chunk)).into_par_iter().map(encrypt_diagonal).collect()
            }
        }
    }

    /// Undoes [`Layout::encrypt_part`], and returns the standard deviation of the values' errors. Fails if the part is
    /// malformed or the key is wrong.
    ///
    /// For a column it calls `take(column, person, value)`. For diagonals it calls `take(variant, person, value)`, with
    /// variants counted from the start of the part's block.
    pub fn decrypt_part(
        &self,
        key: &SecretKey,
        part: Part,
        ciphertexts: &[Packed],
        mut take: impl FnMut(usize, usize, f64),
    ) -> Result<f64> {
        self.check_part(part, ciphertexts)?;
        let all_decrypted =
            ciphertexts.par_iter().map(|packed| ckks::decrypt(key, packed)).collect::<Result<Vec<_>>>()?;
        for (baby_step, decrypted) in all_decrypted.iter().enumerate() {
            match part {
                Part::Column { chunk, column } => {
                    for (person, value) in self.members(chunk).zip(decrypted.slots.iter()) {
                        take(column, person, value.re);
                    }
                }
                Part::Diagonals { block, chunk, giant, .. } => {
                    DiagonalMap::new(self, block, chunk, giant, baby_step).for_each_entry(&decrypted.slots, &mut take);
                }
            }
        }
        Ok(all_decrypted.iter().map(|decrypted| decrypted.deviation).fold(0.0, f64::max))
    }

    /// Encrypts `value(person)` for each person of a chunk, padded with zeros and repeated with the chunk's period.
    pub(super) fn encrypt_people(
        &self,
        key: EncryptionKey<'_>,
        format: Format,
        chunk: usize,
        value: impl Fn(usize) -> f64,
    ) -> Result<Packed> {
        let members = self.members(chunk);
        let period = self.period(chunk);
        ckks::encrypt(key, format, |slot| {
            let person = members.start + slot % period;
            if person < members.end { value(person).into() } else { Complex::ZERO }
        })
    }
}
