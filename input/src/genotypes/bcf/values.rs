//! BCF's typed values.
//!
//! A byte gives their type in its low four bits and their number in its high four, where 15 means that the number
//! follows. Each numeric type has one value that stands for a missing one, and another that pads a shorter list.

use crate::genotypes::binary::{Unread, damaged, little_endian};
use crate::genotypes::calls::{Genotype, polyploid, unknown_allele};
use crate::genotypes::vcf_calls::parse_dosages;

const LONG_COUNT: usize = 15;
/// The bits of the float that pads a list. The missing float is another NaN, and needs no care.
const FLOAT_PADDING: u32 = 0x7f80_0002;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// No values at all.
    Empty,
    Integer,
    Float,
    Text,
}

/// A list of values for each of several samples, or a single list, which is then that of sample 0.
pub(super) struct Values<'a> {
    kind: Kind,
    /// The size of one value.
    width: usize,
    /// The size of one sample's list.
    list_bytes: usize,
    bytes: &'a [u8],
}

/// Reads a type, and then a list of that type for each of the `samples`.
pub(super) fn read_values<'a>(record: &mut Unread<'a>, samples: usize) -> Result<Values<'a>, String> {
    let descriptor = record.number(1)?;
    let (kind, width) = match descriptor & 0b1111 {
        0 => (Kind::Empty, 1),
        1 => (Kind::Integer, 1),
        2 => (Kind::Integer, 2),
        3 => (Kind::Integer, 4),
        5 => (Kind::Float, 4),
        7 => (Kind::Text, 1),
        _ => return Err(damaged("it has a value of an unknown type")),
    };
    let count = if descriptor >> 4 == LONG_COUNT { read_count(record)? } else { descriptor >> 4 };
    let list_bytes = if kind == Kind::Empty { 0 } else { count.saturating_mul(width) };
    Ok(Values { kind, width, list_bytes, bytes: record.bytes(list_bytes.saturating_mul(samples))? })
}

/// Reads a single typed integer of 0 or more.
pub(super) fn read_count(record: &mut Unread) -> Result<usize, String> {
    let width = match record.number(1)? {
        0x11 => 1,
        0x12 => 2,
        0x13 => 4,
        _ => return Err(damaged("it lacks a number")),
    };
    usize::try_from(signed(record.bytes(width)?)).map_err(|_| damaged("it has a negative count"))
}

/// The signed number that 1, 2 or 4 bytes hold.
#[inline]
fn signed(bytes: &[u8]) -> i32 {
    let unused_bits = 32 - 8 * bytes.len();
    ((little_endian(bytes) as i32) << unused_bits) >> unused_bits
}

impl<'a> Values<'a> {
    /// A sample's list, which must be of this kind or else be empty.
    #[inline]
    fn list(&self, sample: usize, kind: Kind) -> Result<&'a [u8], String> {
        if self.kind != kind && self.list_bytes > 0 {
            return Err(damaged("it has a value of the wrong type"));
        }
        Ok(&self.bytes[sample * self.list_bytes..][..self.list_bytes])
    }

    /// A sample's text, without the zeros that pad it.
    pub(super) fn text(&self, sample: usize) -> Result<&'a [u8], String> {
        let list = self.list(sample, Kind::Text)?;
        Ok(&list[..memchr::memchr(0, list).unwrap_or(list.len())])
    }

    /// A sample's integers, with none for a missing one.
    #[inline]
    pub(super) fn integers(&self, sample: usize) -> Result<impl Iterator<Item = Option<i32>> + use<'a>, String> {
        // The lowest number of each width is the missing one, and the next is the padding.
        let missing = i32::MIN >> (32 - 8 * self.width);
        let numbers = self.list(sample, Kind::Integer)?.chunks_exact(self.width).map(signed);
        let unpadded = numbers.take_while(move |&number| number != missing + 1);
        Ok(unpadded.map(move |number| if number == missing { None } else { Some(number) }))
    }

    /// Reads a sample's GT field. Each value has a phase in its lowest bit, and above that its allele plus one, or 0
    /// if the allele is missing.
    #[inline]
    pub(super) fn genotype(&self, sample: usize, alternates: usize) -> Result<Genotype, String> {
        let allele = |value: Option<i32>| match value.unwrap_or(0) >> 1 {
            0 => Ok(None),
            ..0 => Err(damaged("it has a negative allele")),
            code if code as usize - 1 <= alternates => Ok(Some(code as u16 - 1)),
            code => Err(unknown_allele("the genotype", code as usize - 1, alternates)),
        };
        let mut values = self.integers(sample)?;
        let Some(first) = values.next() else { return Ok(Genotype::LoneDot) };
        let Some(second) = values.next() else { return Ok(Genotype::haploid(allele(first)?)) };
        if values.next().is_some() {
            return Err(polyploid("the genotype"));
        }
        Ok(Genotype::diploid(allele(first)?, allele(second)?))
    }

    /// Replaces `dosages` with a sample's DS values, whichever type the header gave them. A missing one is NaN.
    pub(super) fn dosages(&self, sample: usize, dosages: &mut Vec<f64>) -> Result<(), String> {
        dosages.clear();
        match self.kind {
            Kind::Empty => {}
            Kind::Integer => dosages.extend(self.integers(sample)?.map(|value| value.map_or(f64::NAN, f64::from))),
            Kind::Float => {
                let (words, _) = self.list(sample, Kind::Float)?.as_chunks();
                let unpadded =
                    words.iter().map(|&word| u32::from_le_bytes(word)).take_while(|&bits| bits != FLOAT_PADDING);
                dosages.extend(unpadded.map(|bits| f64::from(f32::from_bits(bits))));
            }
            Kind::Text => match self.text(sample)? {
                [] => {}
                text => parse_dosages(&String::from_utf8_lossy(text), dosages)?,
            },
        }
        Ok(())
    }
}
