//! The ciphertexts of a matrix and its vectors: how clients make and open them, and how the server checks them.

use std::f64::consts::SQRT_2;

use rayon::prelude::*;

use super::{CHUNK_CELLS, HALF, Layout, Numbers, RowSums};
use crate::ckks::{self, Complex, Format};
use crate::error::require;
use crate::rlwe::{EncryptionKey, SecretKey, packed_size};
use crate::{Ciphertexts, Error, ParameterSet, Result, bgv};

/// One product and one division.
pub(super) const INTEGER_LEVEL: usize = 2;

/// One product and no division. The two scales leave room for sums up to 4. The vector has the larger, since a
/// public key's noise is larger.
pub(super) const REAL_LEVEL: usize = 1;

fn real_format(is_vector: bool) -> Format {
    let scale = (1u64 << if is_vector { 50 } else { 47 }) as f64;
    Format { set: ParameterSet::RealProducts, level: REAL_LEVEL, scale, bound: SQRT_2 }
}

/// The decrypted sums of a block's rows, or a part's cells.
#[non_exhaustive]
pub struct Sums {
    /// Integers are exact, being far below 2^53.
    pub values: Vec<f64>,
    /// The standard deviation of their errors.
    pub deviation: f64,
}

impl Layout {
    /// The number of ciphertexts in a part, and the bytes of each polynomial in them.
    pub fn part_shape(&self, part: u32) -> Option<(usize, usize)> {
        let level = if self.numbers() == Numbers::Integers { INTEGER_LEVEL } else { REAL_LEVEL };
        Some((self.chunks_of(part)?.len(), packed_size(CHUNK_CELLS, &self.set().context().basis(level, 0))))
    }

    /// Checks the number, the format and every residue of the ciphertexts of a part of the matrix or of a vector.
    pub fn check_part(&self, part: u32, is_vector: bool, ciphertexts: Ciphertexts) -> Result<()> {
        let count = self.chunks_of(part).map(|chunks| chunks.len());
        require(count == Some(ciphertexts.count()), "part: wrong number of ciphertexts")?;
        match self.numbers() {
            Numbers::Integers => ciphertexts.bgv()?.iter().try_for_each(|one| one.check(self.set(), INTEGER_LEVEL)),
            Numbers::Reals => ciphertexts.ckks()?.iter().try_for_each(|one| one.check(real_format(is_vector))),
        }
    }

    pub(super) fn unpack_real(packed: &ckks::Packed, is_vector: bool) -> Result<ckks::Ciphertext> {
        packed.expect(real_format(is_vector))?.unpack()
    }

    /// Encrypts one part of the matrix, or of a reorganised vector. `value` takes the number of a cell.
    ///
    /// For integers, the caller keeps every row's sum within [`super::INTEGER_LIMIT`]. For reals, the magnitudes in
    /// each row add up to 1 at most, and the vector lies in [-1, 1].
    pub fn encrypt_part(
        &self,
        key: EncryptionKey<'_>,
        part: u32,
        is_vector: bool,
        value: impl Fn(usize) -> f64 + Sync,
    ) -> Result<Ciphertexts> {
        require(key.context().set == self.set(), "key: it belongs to another parameter set")?;
        let chunks = self.chunks_of(part).ok_or_else(|| Error::Malformed("part number".to_owned()))?;
        let starts = chunks.into_par_iter().map(|chunk| chunk * CHUNK_CELLS);
        // The real part of (a + ib)(x - iy) is ax + by.
        let sign = if is_vector { -1.0 } else { 1.0 };
        let pair = |cell| Complex::new(value(cell), sign * value(cell + HALF));
        let exact = |start| bgv::encrypt(key, INTEGER_LEVEL, |slot| value(start + slot) as i64);
        let real = |start| ckks::encrypt(key, real_format(is_vector), |slot| pair(start + slot));
        Ok(match self.numbers() {
            Numbers::Integers => Ciphertexts::Bgv(starts.map(exact).collect::<Result<_>>()?),
            Numbers::Reals => Ciphertexts::Ckks(starts.map(real).collect::<Result<_>>()?),
        })
    }
}

fn decrypt_exact(key: &SecretKey, packed: &bgv::Packed) -> Result<Sums> {
    let slots = key.context.slots()?;
    Ok(Sums {
        values: bgv::decrypt(key, packed)?.iter().map(|&residue| slots.centred(residue) as f64).collect(),
        deviation: 0.0,
    })
}

/// The real parts, then the imaginary ones.
fn decrypt_real(key: &SecretKey, packed: &ckks::Packed) -> Result<Sums> {
    let (slots, deviation) = ckks::decrypt(key, packed)?;
    Ok(Sums {
        values: slots.0.iter().map(|slot| slot.re).chain(slots.0.iter().map(|slot| slot.im)).collect(),
        deviation,
    })
}

fn decrypt_all(key: &SecretKey, ciphertexts: &Ciphertexts) -> Result<Sums> {
    let all: Vec<_> = match ciphertexts {
        Ciphertexts::Bgv(all) => all.par_iter().map(|one| decrypt_exact(key, one)).collect::<Result<_>>()?,
        Ciphertexts::Ckks(all) => all.par_iter().map(|one| decrypt_real(key, one)).collect::<Result<_>>()?,
    };
    Ok(Sums {
        deviation: all.iter().map(|one| one.deviation).fold(0.0, f64::max),
        values: all.into_iter().flat_map(|one| one.values).collect(),
    })
}

impl Layout {
    /// The cells of one part of the matrix.
    pub fn decrypt_part(&self, key: &SecretKey, part: u32, ciphertexts: Ciphertexts) -> Result<Sums> {
        self.check_part(part, false, ciphertexts.clone()).and_then(|()| decrypt_all(key, &ciphertexts))
    }
}

impl RowSums {
    /// The sum of each row of the block.
    pub fn decrypt(&self, key: &SecretKey, layout: &Layout) -> Result<Sums> {
        let block = layout.blocks().get(self.block as usize).filter(|_| self.sums.count() == 1);
        let height = block.ok_or_else(|| Error::Malformed("result: no such block".to_owned()))?.height();
        let mut sums = decrypt_all(key, &self.sums)?;
        sums.values.truncate(height);
        // The fold's last step added the conjugate, which doubled the real part and its error.
        sums.values.iter_mut().filter(|_| layout.numbers() == Numbers::Reals).for_each(|value| *value /= 2.0);
        Ok(sums)
    }
}
