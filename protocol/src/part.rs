//! Ciphertexts and keys as records. A part is a run of ciphertexts, each in its own envelope.

use bytes::Bytes;
use serde::Serialize;
use veil_engine::rlwe::PackedKey;
use veil_engine::{ParameterSet, ckks};

use crate::envelope::{Envelope, HEADER, append};
use crate::{Contents, Error, Kind, Record};

/// More than the envelope, level, scale and seed of a ciphertext take.
const OVERHEAD: usize = HEADER + 108;

impl<B: AsRef<[u8]> + Serialize> Record for ckks::Packed<B> {
    const KIND: Kind = Kind::CkksCiphertext;
    const LIMIT: usize = 1 << 25;

    fn set(&self) -> Option<ParameterSet> {
        Some(self.set())
    }
}

impl Record for PackedKey {
    const KIND: Kind = Kind::EvaluationKey;
    const LIMIT: usize = 1 << 28;

    fn set(&self) -> Option<ParameterSet> {
        Some(self.spec().set())
    }
}

/// The stored form of a part.
pub fn encode_part<T: Record>(ciphertexts: &[T]) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    for (index, ciphertext) in ciphertexts.iter().enumerate() {
        append(ciphertext, &mut bytes)?;
        if index == 0 {
            bytes.reserve_exact(bytes.len() * (ciphertexts.len() - 1));
        }
    }
    Ok(bytes)
}

/// A part's ciphertexts, which share its buffer.
pub fn decode_part(bytes: &Bytes) -> Result<Vec<ckks::Packed>, Error> {
    let (mut rest, mut ciphertexts) = (&bytes[..], Vec::new());
    while !rest.is_empty() {
        let borrowed: ckks::Packed<&[u8]> = Envelope::take(&mut rest)?.borrow()?;
        ciphertexts.push(borrowed.map(|slice| bytes.slice_ref(slice)));
    }
    Ok(ciphertexts)
}

impl Contents {
    /// An upper bound on the bytes of part `index`, if there is one. A seed halves a ciphertext, and only the
    /// secret key makes seeded ones.
    pub fn part_size(&self, index: u32, seeded: bool) -> Option<usize> {
        let (count, polynomial) = match self {
            Self::Genotypes(layout) => layout.part_shape(layout.part(index)?),
        };
        Some(count * (OVERHEAD + polynomial * if seeded { 1 } else { 2 }))
    }

    /// Checks every checksum, length, level and residue of part `index`.
    pub fn check_part(&self, index: u32, bytes: &Bytes) -> Result<(), String> {
        let checked = match self {
            Self::Genotypes(layout) => {
                let part = layout.part(index).ok_or("there is no such part")?;
                layout.check_part(part, &decode_part(bytes).map_err(|error| error.to_string())?)
            }
        };
        checked.map_err(|error| error.to_string())
    }
}
