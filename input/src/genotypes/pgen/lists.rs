//! Difference lists, which name a few people in rising order.
//!
//! A list starts with its length. Its people come in groups of 64: first each group's first person, then the size in
//! bytes of every group but the last, then a genotype for each person if the list has those, and last the steps from
//! each person to the next within the groups.

use crate::genotypes::binary::{Packed, Unread, damaged};

const GROUP: usize = 64;

/// A list that gives each of its people a genotype.
pub(super) struct Differences<'a> {
    pub(super) people: Vec<usize>,
    pub(super) genotypes: Packed<'a>,
}

/// Reads a list of people and their genotypes. `cohort` is the number of people in the file.
pub(super) fn read_differences<'a>(record: &mut Unread<'a>, cohort: usize) -> Result<Differences<'a>, String> {
    read_list(record, cohort, 2)
}

/// Reads a list of people alone.
pub(super) fn read_people(record: &mut Unread, cohort: usize) -> Result<Vec<usize>, String> {
    Ok(read_list(record, cohort, 0)?.people)
}

fn read_list<'a>(record: &mut Unread<'a>, cohort: usize, genotype_bits: usize) -> Result<Differences<'a>, String> {
    let length = read_varint(record)?;
    if length > cohort {
        return Err(damaged("it lists more people than there are"));
    }
    let groups = length.div_ceil(GROUP);
    // A person's index takes as many bytes as the number of people does, so two when there are exactly 256.
    let index_bits = 8 * (cohort.max(1).ilog2() as usize / 8 + 1);
    let group_starts = record.packed(groups, index_bits)?;
    let _group_sizes = record.bytes(groups.saturating_sub(1))?;
    let genotypes = record.packed(length, genotype_bits)?;

    let mut people: Vec<usize> = Vec::with_capacity(length);
    for place in 0..length {
        let previous = people.last().copied();
        let person = match previous {
            Some(previous) if place % GROUP != 0 => previous.saturating_add(read_varint(record)?),
            _ => group_starts.get(place / GROUP) as usize,
        };
        if person >= cohort || previous >= Some(person) {
            return Err(damaged("it lists people out of order, or past the last"));
        }
        people.push(person);
    }
    Ok(Differences { people, genotypes })
}

/// Reads a number of up to 32 bits that is stored seven bits a byte, the lowest first. A set top bit means more.
fn read_varint(record: &mut Unread) -> Result<usize, String> {
    let mut number = 0u64;
    for shift in [0, 7, 14, 21, 28] {
        let byte = record.number(1)? as u64;
        number |= (byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(usize::try_from(number).unwrap_or(usize::MAX));
        }
    }
    Err(damaged("a number in it does not end"))
}
