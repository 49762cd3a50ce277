//! The ciphertexts of a batch: their formats, how the client makes them, and how the server checks them.

use std::f64::consts::SQRT_2;

use rayon::prelude::*;

use super::{ColumnUse, Layout, Part, Plane, SCALE, SCAN_LEVEL, SET, SLOTS};
use crate::ckks::{self, Complex, Format, Packed};
use crate::error::require;
use crate::rlwe::{EncryptionKey, SecretKey};
use crate::{Error, Host, Result};

/// With vectors at 2^45, a chunk's sums stay within two limbs for vector entries up to 8.
const GENOTYPES: Format = Format { set: SET, level: SCAN_LEVEL, scale: (1u64 << 36) as f64, bound: SQRT_2 };

/// The levels at which the logistic fit first uses a covariate, and the one-shot fit a trait.
pub(super) const COVARIATE_LEVEL: usize = 12;
pub(super) const TRAIT_LEVEL: usize = 6;

pub(super) const fn column_format(level: usize) -> Format {
    Format { set: SET, level, scale: SCALE, bound: 1.0 }
}

impl Layout {
    /// The format of a part's ciphertexts, and their number.
    fn contents(&self, part: Part) -> (Format, usize) {
        match part {
            Part::Column { column, .. } => match self.columns()[column] {
                ColumnUse::Trait => (column_format(TRAIT_LEVEL), 1),
                ColumnUse::Any => (column_format(COVARIATE_LEVEL), 1),
            },
            Part::Diagonals { chunk, .. } => (GENOTYPES, self.baby_steps(chunk)),
        }
    }

    /// The number of ciphertexts in a part, and the bytes of each polynomial in them.
    pub fn part_shape(&self, part: Part) -> (usize, usize) {
        let (format, count) = self.contents(part);
        (count, format.size())
    }

    /// Checks the number, the format and every residue of a part's ciphertexts.
    pub fn check_part(&self, part: Part, ciphertexts: &[Packed]) -> Result<()> {
        let (format, count) = self.contents(part);
        require(ciphertexts.len() == count, "part: wrong number of ciphertexts")?;
        ciphertexts.iter().try_for_each(|ciphertext| ciphertext.check(format))
    }

    pub(super) fn read(&self, host: &dyn Host, batch: u64, part: Part) -> Result<Vec<Packed>> {
        let ((format, count), ciphertexts) = (self.contents(part), host.read(batch, self.index_of(part))?.ckks()?);
        require(ciphertexts.len() == count, "part: wrong number of ciphertexts")?;
        ciphertexts.iter().try_for_each(|ciphertext| ciphertext.expect(format).map(drop))?;
        Ok(ciphertexts)
    }

    /// Encrypts one part.
    ///
    /// `column(column, person)` lies in [-1, 1]. `call(variant, person)` gives the centred and the missing plane's
    /// value, with variants counted from the start of the part's block.
    pub fn encrypt_part(
        &self,
        key: EncryptionKey<'_>,
        part: Part,
        column: impl Fn(usize, usize) -> f64,
        call: impl Fn(usize, usize) -> (f64, f64) + Sync,
    ) -> Result<Vec<Packed>> {
        match part {
            Part::Column { chunk, column: index } => {
                Ok(vec![self.encrypt_people(key, self.contents(part).0, chunk, |person| column(index, person))?])
            }
            Part::Diagonals { block, chunk, plane, giant } => {
                let place = (block, chunk, giant);
                match plane {
                    Plane::Centred => self.encrypt_diagonals(key, place, |v, p| call(v, p).0),
                    Plane::Squared => self.encrypt_diagonals(key, place, |v, p| call(v, p).0.powi(2)),
                    Plane::Missing => self.encrypt_diagonals(key, place, |v, p| call(v, p).1),
                }
            }
        }
    }

    /// Undoes [`Layout::encrypt_part`]. `take` gets a variant, counted from the start of the part's block, or a column;
    /// then a person and the value. Returns the standard deviation of the values' errors.
    pub fn decrypt_part(
        &self,
        key: &SecretKey,
        part: Part,
        ciphertexts: &[Packed],
        mut take: impl FnMut(usize, usize, f64),
    ) -> Result<f64> {
        self.check_part(part, ciphertexts)?;
        let decrypted = ciphertexts.par_iter().map(|one| ckks::decrypt(key, one)).collect::<Result<Vec<_>>>()?;
        for (step, (slots, _)) in decrypted.iter().enumerate() {
            match part {
                Part::Column { chunk, column } => {
                    self.members(chunk).zip(&slots.0).for_each(|(person, value)| take(column, person, value.re))
                }
                Part::Diagonals { block, chunk, giant, .. } => {
                    let (members, variants, place) =
                        (self.members(chunk), self.block(block).len(), self.places(chunk, giant, step));
                    for ((first, person), value) in (0..).map(place).zip(&slots.0).filter(|cell| cell.0.1 < members.end)
                    {
                        (first..variants)
                            .zip([value.re, value.im])
                            .for_each(|(variant, value)| take(variant, person, value));
                    }
                }
            }
        }
        Ok(decrypted.iter().map(|one| one.1).fold(0.0, f64::max))
    }

    /// For each slot of one diagonal: its first variant and its person, either of which may be padding.
    fn places(&self, chunk: usize, giant: usize, step: usize) -> impl Fn(usize) -> (usize, usize) + use<> {
        let (group_bits, in_period, start) = (self.group().ilog2(), self.period(chunk) - 1, self.members(chunk).start);
        let turned_back = SLOTS - ((self.baby_steps(chunk) * giant) << group_bits);
        move |slot| {
            (2 * (((slot + turned_back) % SLOTS) >> group_bits), start + ((slot + (step << group_bits)) & in_period))
        }
    }

    /// One value for each person of a chunk, repeated with its period.
    pub(super) fn encrypt_people(
        &self,
        key: EncryptionKey<'_>,
        format: Format,
        chunk: usize,
        value: impl Fn(usize) -> f64,
    ) -> Result<Packed> {
        let (members, period) = (self.members(chunk), self.period(chunk));
        ckks::encrypt(key, format, |slot| {
            let person = members.start + slot % period;
            if person < members.end { value(person).into() } else { Complex::ZERO }
        })
    }

    fn encrypt_diagonals(
        &self,
        key: EncryptionKey<'_>,
        (block, chunk, giant): (usize, usize, usize),
        value: impl Fn(usize, usize) -> f64 + Sync,
    ) -> Result<Vec<Packed>> {
        let (members, variants, steps) = (self.members(chunk), self.block(block).len(), self.baby_steps(chunk));
        let diagonal = |step: usize| {
            let place = self.places(chunk, giant, step);
            ckks::encrypt(key, GENOTYPES, |slot| {
                let (first, person) = place(slot);
                let cell =
                    |variant| if variant < variants && person < members.end { value(variant, person) } else { 0.0 };
                Complex::new(cell(first), cell(first + 1))
            })
        };
        (0..steps).into_par_iter().map(diagonal).collect::<Result<_, Error>>()
    }
}
