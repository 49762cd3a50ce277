//! Ciphertexts and keys as records. A part is a run of ciphertexts, each in its own envelope.

use bytes::Bytes;
use serde::Serialize;
use veil_engine::rlwe::PackedKey;
use veil_engine::{Ciphertexts, ParameterSet, bgv, ckks};

use crate::envelope::{Envelope, HEADER_BYTES, append};
use crate::phenotypes::column_of_part;
use crate::{Contents, Error, Kind, Record};

/// An upper bound on the bytes that a ciphertext takes beside its polynomials: its envelope, level, scale and seed.
const OVERHEAD: usize = HEADER_BYTES + 108;

impl<B: AsRef<[u8]> + Serialize> Record for ckks::Packed<B> {
    const KIND: Kind = Kind::CkksCiphertext;
    const LIMIT: usize = 1 << 25;

    fn set(&self) -> Option<ParameterSet> {
        Some(self.set())
    }
}

impl<B: AsRef<[u8]> + Serialize> Record for bgv::Packed<B> {
    const KIND: Kind = Kind::BgvCiphertext;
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

/// Gives the stored form of a part.
pub fn encode_part(ciphertexts: &Ciphertexts) -> Result<Vec<u8>, Error> {
    match ciphertexts {
        Ciphertexts::Ckks(all) => encode_all(all),
        Ciphertexts::Bgv(all) => encode_all(all),
        _ => Err(Error::NotVeil),
    }
}

/// Encodes ciphertexts one after another, each in its own envelope.
fn encode_all<T: Record>(ciphertexts: &[T]) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    for (index, ciphertext) in ciphertexts.iter().enumerate() {
        append(ciphertext, &mut bytes)?;
        if index == 0 {
            // The others are as large as the first.
            bytes.reserve_exact(bytes.len() * (ciphertexts.len() - 1));
        }
    }
    Ok(bytes)
}

/// Reads a part's ciphertexts. They share its buffer, so nothing is copied. The first one's scheme must be that of all.
pub fn decode_part(bytes: &Bytes) -> Result<Ciphertexts, Error> {
    let mut rest = &bytes[..];
    let mut envelopes = Vec::new();
    while !rest.is_empty() {
        envelopes.push(Envelope::take(&mut rest)?);
    }
    let share = |slice| bytes.slice_ref(slice);
    if envelopes.first().is_some_and(|first| first.holds(Kind::BgvCiphertext)) {
        let mut ciphertexts = Vec::with_capacity(envelopes.len());
        for envelope in &envelopes {
            ciphertexts.push(envelope.borrow::<bgv::Packed<&[u8]>>()?.map(share));
        }
        Ok(Ciphertexts::Bgv(ciphertexts))
    } else {
        let mut ciphertexts = Vec::with_capacity(envelopes.len());
        for envelope in &envelopes {
            ciphertexts.push(envelope.borrow::<ckks::Packed<&[u8]>>()?.map(share));
        }
        Ok(Ciphertexts::Ckks(ciphertexts))
    }
}

impl Contents {
    /// An upper bound on the bytes of part `index`, if there is one. A seed halves a ciphertext, and only the
    /// secret key makes seeded ones.
    pub fn part_size(&self, index: u32, seeded: bool) -> Option<usize> {
        let (ciphertext_count, polynomial_bytes) = match self {
            Self::Genotypes(layout) => layout.part_shape(layout.part(index)?),
            Self::Matrix(layout) => layout.part_shape(index)?,
            Self::Vectors(layout, count) => layout.part_shape(index.checked_div(*count)?)?,
            Self::Table(layout) => (1, layout.part_bytes(index)?),
            Self::PackedTable(packing) => (1, packing.part_bytes(index)?),
            Self::Phenotypes(columns) => (1, column_of_part(columns, index)?.usage.polynomial_bytes()),
        };
        let polynomial_count = if seeded { 1 } else { 2 };
        Some(ciphertext_count * (OVERHEAD + polynomial_count * polynomial_bytes))
    }

    /// Checks every checksum, length, level and residue of part `index`.
    pub fn check_part(&self, index: u32, bytes: &Bytes) -> Result<(), String> {
        let ciphertexts = decode_part(bytes).map_err(|error| error.to_string())?;
        let checked = match self {
            Self::Genotypes(layout) => {
                let part = layout.part(index).ok_or("there is no such part")?;
                ciphertexts.ckks().and_then(|all| layout.check_part(part, &all))
            }
            Self::Matrix(layout) => layout.check_part(index, false, ciphertexts),
            Self::Vectors(layout, count) => layout.check_part(index / count.max(&1), true, ciphertexts),
            Self::Table(layout) => layout.check_part(index, ciphertexts),
            Self::PackedTable(packing) => packing.check_part(index, ciphertexts),
            Self::Phenotypes(columns) => {
                let column = column_of_part(columns, index).ok_or("there is no such part")?;
                ciphertexts.ckks().and_then(|all| column.usage.check_part(&all))
            }
        };
        checked.map_err(|error| error.to_string())
    }
}
