//! The stored form of a ciphertext: bit-packed, with a seed for its uniform half where there is one.

use serde::{Deserialize, Serialize};

use super::Parts;
use crate::error::require;
use crate::params::Context;
use crate::ring::{Expander, Poly, Prime, Seed, pack};
use crate::{Error, Result};

/// A pair of polynomials over a basis that its holder knows.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Packed<B> {
    body: B,
    mask: Mask<B>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Mask<B> {
    Seed(Seed),
    Words(B),
}

fn pack_poly(poly: &Poly, basis: &[&Prime]) -> bytes::Bytes {
    let mut bytes = Vec::with_capacity(packed_size(poly.limb(0).len(), basis));
    for (index, prime) in basis.iter().enumerate() {
        pack(poly.limb(index), prime.bits(), &mut bytes);
    }
    bytes.into()
}

/// The bytes of one packed polynomial.
pub(crate) fn packed_size(degree: usize, basis: &[&Prime]) -> usize {
    basis.iter().map(|prime| degree / 8 * prime.bits() as usize).sum()
}

impl Packed<bytes::Bytes> {
    pub fn seeded(body: &Poly, seed: Seed, basis: &[&Prime]) -> Self {
        Self { body: pack_poly(body, basis), mask: Mask::Seed(seed) }
    }

    pub fn whole(parts: &Parts<2>) -> Self {
        let [body, mask] = parts.polys.each_ref().map(|poly| pack_poly(poly, &parts.basis()));
        Self { body, mask: Mask::Words(mask) }
    }
}

impl<B: AsRef<[u8]>> Packed<B> {
    pub fn map<C>(self, convert: impl Fn(B) -> C) -> Packed<C> {
        let mask = match self.mask {
            Mask::Seed(seed) => Mask::Seed(seed),
            Mask::Words(words) => Mask::Words(convert(words)),
        };
        Packed { body: convert(self.body), mask }
    }

    /// Opens limb `index` of both polynomials for reading in any order.
    pub fn limb<'a>(&'a self, degree: usize, basis: &[&'a Prime], index: usize) -> Result<LimbReader<'a>> {
        let cut = |bytes: &'a B| {
            let bytes = bytes.as_ref();
            require(bytes.len() == packed_size(degree, basis), "ciphertext: its length does not fit its level")?;
            Ok(&bytes[packed_size(degree, &basis[..index])..packed_size(degree, &basis[..=index])])
        };
        let mask = match &self.mask {
            Mask::Seed(seed) => MaskReader::Seed(Expander::new(seed, basis[index])),
            Mask::Words(words) => MaskReader::Words(cut(words)?),
        };
        Ok(LimbReader { prime: basis[index], body: cut(&self.body)?, mask })
    }

    pub fn unpack(&self, degree: usize, basis: &[&Prime]) -> Result<[Poly; 2]> {
        self.unpack_first(degree, basis, basis.len())
    }

    pub fn unpack_first(&self, degree: usize, basis: &[&Prime], limbs: usize) -> Result<[Poly; 2]> {
        let readers = (0..limbs).map(|index| self.limb(degree, basis, index)).collect::<Result<Vec<_>>>()?;
        let [mut body, mut mask] = [(); 2].map(|()| Poly::zero(degree, limbs));
        for (index, reader) in readers.iter().enumerate() {
            reader.read(0, body.limb_mut(index), mask.limb_mut(index))?;
        }
        Ok([body, mask])
    }

    pub fn unpack_parts(&self, context: &'static Context, level: usize) -> Result<Parts<2>> {
        Ok(Parts { context, polys: self.unpack(context.degree, &context.basis(level, 0))? })
    }

    /// Checks the lengths and every residue, without expanding the seed.
    pub fn check(&self, degree: usize, basis: &[&Prime]) -> Result<()> {
        let mut scratch = vec![0; degree];
        for index in 0..basis.len() {
            let reader = self.limb(degree, basis, index)?;
            reader.unpack(reader.body, 0, &mut scratch)?;
            if let MaskReader::Words(words) = reader.mask {
                reader.unpack(words, 0, &mut scratch)?;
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
    /// Writes both polynomials' entries from `start`, a multiple of 8, on.
    pub fn read(&self, start: usize, body: &mut [u64], mask: &mut [u64]) -> Result<()> {
        match &self.mask {
            MaskReader::Seed(expander) => expander.fill(start, mask),
            MaskReader::Words(words) => self.unpack(words, start, mask)?,
        }
        self.unpack(self.body, start, body)
    }

    fn unpack(&self, bytes: &[u8], start: usize, words: &mut [u64]) -> Result<()> {
        let bits = self.prime.bits() as usize;
        let reduced = self.prime.unpack(&bytes[start / 8 * bits..][..words.len() / 8 * bits], words);
        if reduced { Ok(()) } else { Err(Error::Malformed("ciphertext: a residue exceeds its modulus".to_owned())) }
    }
}
