//! The sample columns of one VCF site, as text.

use super::calls::{BadCall, Calls, Genotype, VcfField, polyploid, unknown_allele};
use super::sites::MAX_ALTERNATES;
use crate::error::quote;

/// A field without the spaces and quotes that a spreadsheet puts round it.
pub(crate) fn bare(field: &str) -> &str {
    let field = field.trim();
    field.strip_prefix('"').and_then(|field| field.strip_suffix('"')).unwrap_or(field)
}

/// Parses the tab-separated `samples` of a site into `calls`, which has been told of the site.
pub(crate) fn parse_samples(format: &str, samples: &str, calls: &mut Calls) -> Result<(), BadCall> {
    let index_of = |key| format.split(':').position(|found| found.eq_ignore_ascii_case(key));
    let genotype_index = index_of("GT");
    let dosage_index = index_of("DS");
    calls.note_fields(genotype_index.is_some(), dosage_index.is_some());
    let mut dosages = Vec::new();
    let mut start = 0;
    for person in 0.. {
        let Some(rest) = samples.get(start..) else { break };
        let sample = &rest[..sample_length(rest.as_bytes())];
        start += sample.len() + 1;
        let bad_call = |problem| BadCall { person, problem };
        let genotype = sample_genotype(sample, genotype_index, calls.alternates).map_err(bad_call)?;
        if calls.field == VcfField::Dosage {
            parse_dosages(subfield(sample, dosage_index), &mut dosages).map_err(bad_call)?;
        }
        calls.push(person, genotype, &dosages).map_err(bad_call)?;
    }
    Ok(())
}

/// The distance to the next tab. A bare call is too short for a vector search to pay.
fn sample_length(rest: &[u8]) -> usize {
    match rest {
        [b'.'..=b'9', b'/' | b'|', b'.'..=b'9', b'\t', ..] => 3,
        _ => memchr::memchr(b'\t', rest).unwrap_or(rest.len()),
    }
}

/// A sample's field at `index`, or "." if the site has no such field or the sample drops it, as VCF allows.
fn subfield(sample: &str, index: Option<usize>) -> &str {
    let sample = bare(sample);
    let Some(index) = index else { return "." };
    let mut start = 0;
    for (number, field) in sample.as_bytes().split(|&byte| byte == b':').enumerate() {
        if number == index {
            return &sample[start..start + field.len()];
        }
        start += field.len() + 1;
    }
    "."
}

/// Reads a sample's GT field, which stands at `index`. The usual call, such as `0/1` at the start, takes a fast path.
#[inline]
fn sample_genotype(sample: &str, index: Option<usize>, alternates: usize) -> Result<Genotype, String> {
    if index == Some(0)
        && let &[first @ b'0'..=b'9', b'/' | b'|', second @ b'0'..=b'9', ref rest @ ..] = sample.as_bytes()
        && matches!(rest, [] | [b':', ..])
        && usize::from(first.max(second) - b'0') <= alternates
    {
        return Ok(Genotype::Diploid(u16::from(first - b'0'), u16::from(second - b'0')));
    }
    if index.is_none() {
        return Ok(Genotype::Absent);
    }
    parse_genotype(subfield(sample, index), alternates)
}

/// Reads any GT value. Fails if it is polyploid, or names an allele past the number of `alternates`.
fn parse_genotype(text: &str, alternates: usize) -> Result<Genotype, String> {
    let call = || format!("the genotype {}", quote(text));
    let allele = |part: &str| match part.parse::<u16>() {
        _ if part == "." => Ok(None),
        Ok(allele) if usize::from(allele) <= alternates => Ok(Some(allele)),
        Ok(allele) => Err(unknown_allele(&call(), allele.into(), alternates)),
        Err(_) => Err(format!("{} is not a genotype; write one like 0/1 or 1|1, or ./. if it is missing", quote(text))),
    };
    // Since VCF 4.4 the first allele can carry a phase mark too.
    let mut parts = text.strip_prefix(['/', '|']).unwrap_or(text).split(['/', '|']);
    let first = allele(parts.next().unwrap_or_default())?;
    let Some(second) = parts.next() else { return Ok(Genotype::haploid(first)) };
    let second = allele(second)?;
    if let Some(third) = parts.next() {
        allele(third)?;
        return Err(polyploid(&call()));
    }
    Ok(Genotype::diploid(first, second))
}

/// Replaces `dosages` with the values of a DS field. A missing one is NaN. It stops once no site could have as many.
pub(crate) fn parse_dosages(text: &str, dosages: &mut Vec<f64>) -> Result<(), String> {
    dosages.clear();
    for value in text.split(',').take(MAX_ALTERNATES + 1) {
        let dosage = if value == "." { Ok(f64::NAN) } else { value.parse() };
        dosages.push(dosage.map_err(|_| {
            format!(
                "the dosage {} is not a number from 0 to 2; correct it, or write \".\" if it is missing",
                quote(value)
            )
        })?);
    }
    Ok(())
}
