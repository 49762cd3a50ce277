//! Many short lists of slots, the *planes*, in one ciphertext, the *pack*.
//!
//! Slots that repeat with a period p make a polynomial in X^(N / 2p), whose other coefficients are zero. So R planes
//! fit in one plaintext if R is at most N / 2p: plane r is multiplied by X^r, and all are added. The server parts them
//! again as [`super::select`] does, one bit of r at a time. At depth d the automorphism X -> X^(N / 2^d + 1) *mirrors*
//! a pack, which negates its odd planes:
//!
//! ```text
//! even half = pack + mirrored        odd half = (pack - mirrored) / X^(2^d)
//! ```
//!
//! That takes one key switch and no product. It doubles each plane, so a pack holds its planes divided by R.

use zeroize::Zeroizing;

use super::codec::{decrypt_coefficients, encrypt_encoded};
use super::{Ciphertext, Packed};
use crate::error::require;
use crate::params::Context;
use crate::plaintext::Encoded;
use crate::ring::Poly;
use crate::rlwe::{Components, EncryptionKey, SecretKey};
use crate::{Error, Result};

/// The monomial X^`exponent` at `level`.
pub(crate) fn monomial(context: &Context, exponent: usize, level: usize) -> Poly {
    let mut coefficients = vec![0; context.degree];
    coefficients[exponent] = 1;
    Poly::from_signed(&coefficients, &context.basis(level, 0))
}

impl Ciphertext {
    /// Gives the even half of a pack. The level stays, and the noises add. Fails as [`Self::add`] does.
    pub fn even_half(&self, mirrored: &Self) -> Result<Self> {
        self.clone().add(mirrored)
    }

    /// Gives the odd half of a pack at depth d. `shift` is X^(N - 2^d), which is -1 / X^(2^d), at this level or above.
    ///
    /// The level stays, and the noises add. Fails if the levels differ or the noise is too large.
    pub fn odd_half(&self, mirrored: &Self, shift: &Poly) -> Result<Self> {
        if mirrored.level() != self.level() {
            return Err(Error::OutOfLevels);
        }
        let mut negated_difference = mirrored.components.clone();
        negated_difference.add_multiple(&self.components, -1);
        let mut half = Components::zero(self.components.context, self.level());
        half.add_plain_product(&negated_difference, shift);
        Self::new(half, self.noise + mirrored.noise)
    }

    /// Makes the pack at `depth` whose halves are twice `self` and twice `odd`. The level stays, and the noises add.
    /// Fails if the levels differ or the noise is too large.
    pub fn interleave(&self, odd: &Self, depth: u8) -> Result<Self> {
        if odd.level() != self.level() {
            return Err(Error::OutOfLevels);
        }
        let mut pack = self.components.clone();
        pack.add_plain_product(&odd.components, &monomial(pack.context, 1 << depth, self.level()));
        Self::new(pack, self.noise + odd.noise)
    }
}

/// Encrypts planes as one pack at `level`, with the noise of any fresh ciphertext. Each plane repeats to fill the
/// slots, and an empty one is zero.
///
/// Fails unless the number of planes and their lengths are powers of two that fit a pack, or as [`super::encrypt`] does.
pub(crate) fn encrypt_pack(key: EncryptionKey<'_>, level: usize, planes: &[&[u32]]) -> Result<Packed> {
    let context = key.context();
    let count = planes.len();
    let fits = |plane: &&[u32]| plane.len().is_power_of_two() && 2 * plane.len() * count <= context.degree;
    let all_fit = planes.iter().all(|plane| plane.is_empty() || fits(plane));
    require(count.is_power_of_two() && all_fit && level < context.chain.len(), "plaintext: it does not fit a pack")?;

    let space = context.plaintext_space()?;
    let modulus = space.prime.modulus();
    let factor = modulus.mul(space.level_factor(level), modulus.invert(count as u64));
    let mut pack = Encoded { coefficients: Zeroizing::new(vec![0; context.degree]), in_range: true };
    for (place, plane) in planes.iter().enumerate().filter(|(_, plane)| !plane.is_empty()) {
        let encoded = space.encode(|slot| plane[slot % plane.len()].into(), factor);
        pack.in_range &= encoded.in_range;
        for index in (0..context.degree).step_by(count) {
            pack.coefficients[index + place] = encoded.coefficients[index];
        }
    }
    encrypt_encoded(key, level, &pack)
}

/// Decrypts a pack of `count` planes, a power of two, and gives the first `length` slots of each. Fails as
/// [`decrypt_coefficients`] does.
pub(crate) fn decrypt_pack(key: &SecretKey, packed: &Packed, count: usize, length: usize) -> Result<Vec<Vec<u32>>> {
    let degree = key.context.degree;
    require(count.is_power_of_two() && count <= degree, "ciphertext: no pack has that many planes")?;
    let space = key.context.plaintext_space()?;
    let mut coefficients = decrypt_coefficients(key, packed)?;
    space.prime.scale(&mut coefficients, space.prime.modulus().shoup(count as u64), 0);

    let mut planes = Vec::with_capacity(count);
    for place in 0..count {
        let mut own = Zeroizing::new(vec![0; degree]);
        for index in (0..degree).step_by(count) {
            own[index] = coefficients[index + place];
        }
        planes.push(space.decode(own).iter().take(length).map(|&slot| slot as u32).collect());
    }
    Ok(planes)
}
