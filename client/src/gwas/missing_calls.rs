//! Each person's number of missing calls, as PLINK 2's `--missing` and `--mind` count them: Y counts for males alone.

use veil_engine::gwas::Plane;

use super::members::Member;
use super::person_sums::{PersonTotals, PlaneWeights};
use crate::Result;
use crate::error::expect_answer;
use crate::input::{ChromosomeKind, Sex};

/// One person's calls.
#[derive(Clone, Copy)]
pub(super) struct PersonCalls {
    /// The number of variants at which they could have one.
    pub possible: u32,
    pub missing: u32,
    /// The number that they have on Y, whatever their sex, if any variant there was counted.
    pub on_y: Option<u32>,
}

/// The variants whose missing calls are counted.
pub(super) struct MissingCalls<'a> {
    kinds: &'a [ChromosomeKind],
    is_kept: &'a [bool],
    kept_on_y: u32,
    kept_elsewhere: u32,
}

impl<'a> MissingCalls<'a> {
    pub fn new(kinds: &'a [ChromosomeKind], is_kept: &'a [bool]) -> Self {
        let mut counted = Self { kinds, is_kept, kept_on_y: 0, kept_elsewhere: 0 };
        counted.kept_on_y = counted.flags(true).sum::<f64>() as u32;
        counted.kept_elsewhere = counted.flags(false).sum::<f64>() as u32;
        counted
    }

    /// For each variant, 1 if it is kept and is on Y, or is kept and is not.
    fn flags(&self, on_y: bool) -> impl Iterator<Item = f64> {
        let flag = move |(&kind, &is_kept)| f64::from(is_kept && (kind == ChromosomeKind::Y) == on_y);
        self.kinds.iter().zip(self.is_kept).map(flag)
    }

    /// The sums that the server must compute. Their number depends on the whole data set, and not on the filters.
    pub fn vectors(&self) -> Vec<PlaneWeights> {
        let mut vectors = vec![PlaneWeights::on(Plane::Missing, self.flags(false))];
        if self.kinds.contains(&ChromosomeKind::Y) {
            vectors.push(PlaneWeights::on(Plane::Missing, self.flags(true)));
        }
        vectors
    }

    /// One person's calls, from the `totals` of [`Self::vectors`].
    pub fn of(&self, member: Member<'_>, totals: &[PersonTotals]) -> Result<PersonCalls> {
        let missing_elsewhere = totals[0].count(member.index)?;
        let missing_on_y = totals.get(1).map_or(Ok(0), |on_y| on_y.count(member.index))?;
        expect_answer(
            missing_elsewhere <= self.kept_elsewhere && missing_on_y <= self.kept_on_y,
            "its counts disagree",
        )?;
        let males_only = u32::from(member.sex == Sex::Male);
        Ok(PersonCalls {
            possible: self.kept_elsewhere + males_only * self.kept_on_y,
            missing: missing_elsewhere + males_only * missing_on_y,
            on_y: if self.kept_on_y > 0 { Some(self.kept_on_y - missing_on_y) } else { None },
        })
    }
}
