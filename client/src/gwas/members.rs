//! The people who get a row in a table of results, and how their ids are written there.

use std::io::{self, Write};

use super::description::Batch;
use crate::input::{Person, Sex};
use crate::text::inert;

/// Somebody whom the filters keep.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    /// Their place among all of the data set's people, batch after batch.
    pub index: usize,
    pub person: &'a Person,
    pub sex: Sex,
}

/// Lists the people who are kept. `is_kept` has a flag for each person of each batch.
pub(super) fn members<'a>(batches: &'a [Batch], is_kept: &[Vec<bool>]) -> Vec<Member<'a>> {
    let everybody = batches.iter().flat_map(|batch| batch.description.people.iter().zip(&batch.description.sexes));
    let mut members = Vec::new();
    for (index, ((person, &sex), &is_kept)) in everybody.zip(is_kept.iter().flatten()).enumerate() {
        if is_kept {
            members.push(Member { index, person, sex });
        }
    }
    members
}

/// The first columns of a table with a row for each person. As in PLINK 2's, FID is there only if somebody has one.
#[derive(Clone, Copy)]
pub(super) struct IdColumns {
    has_families: bool,
}

impl IdColumns {
    pub fn new<'a>(families: impl IntoIterator<Item = &'a Option<String>>) -> Self {
        Self { has_families: families.into_iter().any(Option::is_some) }
    }

    pub fn header(self) -> &'static str {
        if self.has_families { "#FID\tIID" } else { "#IID" }
    }

    pub fn write(self, out: &mut impl Write, family: Option<&str>, id: &str) -> io::Result<()> {
        if self.has_families {
            write!(out, "{}\t", inert(family.unwrap_or("0")))?;
        }
        write!(out, "{}", inert(id))
    }
}
