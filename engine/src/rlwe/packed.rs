//! The stored form of a ciphertext: bit-packed, with a seed for its uniform half where there is one.
//!
//! A *limb* is a polynomial's residues modulo one of the primes whose product is its modulus.

use serde::{Deserialize, Serialize};

use super::Components;
use crate::error::require;
use crate::params::Context;
use crate::ring::{Expander, Poly, Prime, STRIP, Seed, WORDS_AT_ONCE, pack};
use crate::{Error, Result};

/// A ciphertext's body and mask, over a basis that its holder knows. `B` holds the bytes of one polynomial.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Packed<B> {
    body: B,
    mask: Mask<B>,
}

/// How a packed ciphertext's mask is stored.
#[derive(Clone, Serialize, Deserialize)]
enum Mask<B> {
    /// The mask is what this seed expands to. Only a fresh encryption under the secret key has such a mask.
    Seed(Seed),
    /// The mask is packed like the body.
    Words(B),
}

fn pack_poly(poly: &Poly, basis: &[&Prime]) -> bytes::Bytes {
    let mut bytes = Vec::with_capacity(packed_size(poly.limb(0).len(), basis));
    for (index, prime) in basis.iter().enumerate() {
        pack(poly.limb(index), prime.bits(), &mut bytes);
    }
    bytes.into()
}

/// The number of bytes in one packed polynomial.
pub(crate) fn packed_size(degree: usize, basis: &[&Prime]) -> usize {
    basis.iter().map(|prime| degree / 8 * prime.bits() as usize).sum()
}

impl Packed<bytes::Bytes> {
    /// Packs a ciphertext whose mask is the expansion of `seed`.
    pub fn seeded(body: &Poly, seed: Seed, basis: &[&Prime]) -> Self {
        Self { body: pack_poly(body, basis), mask: Mask::Seed(seed) }
    }

    /// Packs the ciphertext that has this one's mask, and another body.
    pub fn with_body(&self, body: &Poly, basis: &[&Prime]) -> Self {
        Self { body: pack_poly(body, basis), mask: self.mask.clone() }
    }

    /// Packs both polynomials of a ciphertext.
    pub fn whole(components: &Components<2>) -> Self {
        let basis = components.basis();
        let [body, mask] = &components.polys;
        Self { body: pack_poly(body, &basis), mask: Mask::Words(pack_poly(mask, &basis)) }
    }
}

impl<B: AsRef<[u8]>> Packed<B> {
    /// Moves the bytes to another kind of buffer.
    pub fn map<C>(self, convert: impl Fn(B) -> C) -> Packed<C> {
        let mask = match self.mask {
            Mask::Seed(seed) => Mask::Seed(seed),
            Mask::Words(words) => Mask::Words(convert(words)),
        };
        Packed { body: convert(self.body), mask }
    }

    /// Opens limb `index` of both polynomials for reading in any order. Fails if their lengths do not fit `basis`.
    pub fn limb<'a>(&'a self, degree: usize, basis: &[&'a Prime], index: usize) -> Result<LimbReader<'a>> {
        let limb_bytes = |bytes: &'a B| {
            let bytes = bytes.as_ref();
            require(bytes.len() == packed_size(degree, basis), "ciphertext: its length does not fit its level")?;
            Ok(&bytes[packed_size(degree, &basis[..index])..packed_size(degree, &basis[..=index])])
        };
        let mask = match &self.mask {
            Mask::Seed(seed) => MaskReader::Seed(Expander::new(seed, basis[index])),
            Mask::Words(words) => MaskReader::Words(limb_bytes(words)?),
        };
        Ok(LimbReader { prime: basis[index], body: limb_bytes(&self.body)?, mask })
    }

    /// Unpacks the body and the mask. Fails if a length is wrong or a residue is out of range.
    pub fn unpack(&self, degree: usize, basis: &[&Prime]) -> Result<[Poly; 2]> {
        self.unpack_first(degree, basis, basis.len())
    }

    /// Unpacks only the first `limbs` limbs of a ciphertext that was packed over `basis`.
    pub fn unpack_first(&self, degree: usize, basis: &[&Prime], limbs: usize) -> Result<[Poly; 2]> {
        let readers = (0..limbs).map(|index| self.limb(degree, basis, index)).collect::<Result<Vec<_>>>()?;
        let mut body = Poly::zero(degree, limbs);
        let mut mask = Poly::zero(degree, limbs);
        for (index, reader) in readers.iter().enumerate() {
            reader.read(0, body.limb_mut(index), mask.limb_mut(index))?;
        }
        Ok([body, mask])
    }

    /// Unpacks a ciphertext that was packed at `level`.
    pub fn unpack_components(&self, context: &'static Context, level: usize) -> Result<Components<2>> {
        Ok(Components { context, polys: self.unpack(context.degree, &context.basis(level, 0))? })
    }

    /// Checks the lengths and every residue, without expanding the seed.
    pub fn check(&self, degree: usize, basis: &[&Prime]) -> Result<()> {
        let mut scratch = [0; WORDS_AT_ONCE];
        let scratch = &mut scratch[..degree.min(WORDS_AT_ONCE)];
        for index in 0..basis.len() {
            let reader = self.limb(degree, basis, index)?;
            for start in (0..degree).step_by(scratch.len()) {
                reader.unpack(reader.body, start, scratch)?;
                if let MaskReader::Words(words) = reader.mask {
                    reader.unpack(words, start, scratch)?;
                }
            }
        }
        Ok(())
    }
}

/// One limb of a packed ciphertext.
pub(crate) struct LimbReader<'a> {
    prime: &'a Prime,
    body: &'a [u8],
    mask: MaskReader<'a>,
}

#[expect(clippy::large_enum_variant, reason = "the large one is the usual one")]
enum MaskReader<'a> {
    Seed(Expander<'a>),
    Words(&'a [u8]),
}

impl LimbReader<'_> {
    /// Fills `body` and `mask` with the entries from index `start` on, which must be a multiple of 8. Fails if a
    /// residue is out of range.
    pub fn read(&self, start: usize, body: &mut [u64], mask: &mut [u64]) -> Result<()> {
        match &self.mask {
            MaskReader::Seed(expander) => expander.fill(start, mask),
            MaskReader::Words(words) => self.unpack(words, start, mask)?,
        }
        self.unpack(self.body, start, body)
    }

    /// Asks for the strip at `start` to be loaded into the cache, if there is one. A scan reads a strip from each of
    /// more ciphertexts than the processor can follow by itself.
    pub fn prefetch(&self, start: usize) {
        let bits = self.prime.bits() as usize;
        let strip = start / 8 * bits..(start + STRIP) / 8 * bits;
        self.prime.prefetch(self.body.get(strip.clone()).unwrap_or_default());
        if let MaskReader::Words(words) = self.mask {
            self.prime.prefetch(words.get(strip).unwrap_or_default());
        }
    }

    /// Fills `words` from the bit-packed residues, starting at number `start`. Fails if one is not below the prime.
    fn unpack(&self, bytes: &[u8], start: usize, words: &mut [u64]) -> Result<()> {
        let bits = self.prime.bits() as usize;
        let all_reduced = self.prime.unpack(&bytes[start / 8 * bits..][..words.len() / 8 * bits], words);
        if all_reduced { Ok(()) } else { Err(Error::Malformed("ciphertext: a residue exceeds its modulus".to_owned())) }
    }
}
