//! Storing the planes that a change of a table has computed.
//!
//! A change takes two jobs. The first computes the new planes, at a width that no literal decides, and keeps them. The
//! second packs those that are needed, takes each pack through the masked refresh, and saves it as a part of a new
//! batch. Its circuit follows from the [`Rewrite`]s alone, so the client and the server each build it.

use serde::{Deserialize, Serialize};

use super::gate::Op;
use super::packing::place_in_pack;
use super::{Builder, Circuit, MODULUS, Packing, PartContents, Plane, Wire};
use crate::Result;
use crate::error::require;

/// Where the earlier job kept the planes of one column. Each number counts from a block's first kept value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeptColumn {
    /// The lowest bit. The others follow it, but for the highest.
    pub lowest_bit: u32,
    /// The highest bit, which in a signed column is not one of the value's own.
    pub highest_bit: u32,
    /// The plane that is 1 for a value and 0 for a NULL.
    pub valid: u32,
}

/// A stored batch that a new one replaces, row for row.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OldBatch {
    /// Its id.
    pub id: u64,
    /// How it is stored.
    pub packing: Packing,
}

/// How to make one batch from kept planes, and from the batch that it replaces.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rewrite {
    /// The open upload that gets the new parts.
    pub upload: u64,
    /// How the new batch is stored.
    pub packing: Packing,
    /// The batch that it replaces, if it replaces one.
    pub old: Option<OldBatch>,
    /// For each block, the number of its first kept value.
    pub first_kept: Vec<u32>,
    /// For each column, where its planes are kept, or `None` if it stays as it is in the old batch.
    pub columns: Vec<Option<KeptColumn>>,
    /// Where the presence is kept, or `None` if that stays as it is.
    pub presence: Option<u32>,
}

/// A part of the old batch that serves the new one as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CarriedPart {
    /// Its number in the old batch.
    pub old: u32,
    /// Its number in the new one.
    pub new: u32,
}

/// Where a plane of the new batch comes from.
#[derive(PartialEq)]
enum PlaneSource {
    /// It is the old batch's plane with this number.
    Old(usize),
    /// These kept values are its bits, lowest first.
    Kept(Vec<u32>),
}

impl Rewrite {
    /// Checks a rewrite from outside: that it has a source for every plane, and one of the right shape.
    pub fn check(&self, slots: usize) -> Result<()> {
        let layout = self.packing.layout();
        layout.check()?;
        let is_complete = self.columns.len() == layout.columns().len()
            && self.first_kept.len() == layout.blocks(slots).count()
            && (self.presence.is_none() || self.packing.has_presence());
        require(is_complete, "change: it does not fit its layout")?;

        let needs_old_presence = self.packing.has_presence() && self.presence.is_none();
        let Some(OldBatch { packing: old, .. }) = &self.old else {
            return require(
                self.columns.iter().all(Option::is_some) && !needs_old_presence,
                "change: it lacks a plane",
            );
        };
        old.layout().check()?;
        let is_taken_as_it_is = |index: usize| old.layout().columns()[index] == layout.columns()[index];
        let fits = old.layout().rows() == layout.rows()
            && old.layout().columns().len() == self.columns.len()
            && (0..self.columns.len()).all(|index| self.columns[index].is_some() || is_taken_as_it_is(index))
            && (self.presence.is_some() || old.has_presence() == self.packing.has_presence());
        require(fits, "change: it does not fit the batch that it replaces")
    }

    /// Lists the source of each plane of a block.
    fn sources(&self) -> Vec<PlaneSource> {
        let old_columns = self.old.as_ref().map_or(&[][..], |old| old.packing.layout().columns());
        let mut sources = Vec::new();
        let mut first_old_plane = 0;
        for (index, (shape, kept)) in self.packing.layout().columns().iter().zip(&self.columns).enumerate() {
            for (offset, plane) in shape.planes().enumerate() {
                sources.push(match (kept, plane) {
                    (None, _) => PlaneSource::Old(first_old_plane + offset),
                    (Some(kept), Plane::Valid) => PlaneSource::Kept(vec![kept.valid]),
                    (Some(kept), Plane::Bits(first, count)) => {
                        let number = |bit: u8| {
                            let is_highest = bit + 1 == shape.bits;
                            if is_highest { kept.highest_bit } else { kept.lowest_bit.saturating_add(bit.into()) }
                        };
                        PlaneSource::Kept((first..first + count).map(number).collect())
                    }
                });
            }
            first_old_plane += old_columns.get(index).map_or(0, |old| old.planes().count());
        }
        match self.presence {
            Some(kept) => sources.push(PlaneSource::Kept(vec![kept])),
            None if self.packing.has_presence() => sources.push(PlaneSource::Old(first_old_plane)),
            None => {}
        }
        sources
    }

    /// Finds the old part that already holds just what a new one is to hold.
    fn equal_old_part(&self, slots: usize, sources: &[PlaneSource], new: &PartContents) -> Option<u32> {
        let old = &self.old.as_ref()?.packing;
        let wanted = &sources[new.planes.clone()];
        let &PlaneSource::Old(first_plane) = wanted.first()? else { return None };
        let part = old.part_of(slots, new.block, first_plane);
        let held = old.contents(slots, part);
        let held_planes: Vec<_> = held.planes.map(PlaneSource::Old).collect();
        (held.level == new.level && held_planes == wanted).then_some(part)
    }

    fn parts(&self, slots: usize) -> u32 {
        (self.first_kept.len() * self.packing.parts_per_block(slots)) as u32
    }

    /// Lists the parts that need not be made anew. The rewrite must have passed [`Self::check`].
    pub fn carried(&self, slots: usize) -> Vec<CarriedPart> {
        let sources = self.sources();
        let mut carried = Vec::new();
        for new in 0..self.parts(slots) {
            if let Some(old) = self.equal_old_part(slots, &sources, &self.packing.contents(slots, new)) {
                carried.push(CarriedPart { old, new });
            }
        }
        carried
    }
}

impl Builder {
    /// Reads a plane of the new batch from its source, and multiplies it by `factor`.
    fn scaled_plane(&mut self, rewrite: &Rewrite, block: usize, source: &PlaneSource, factor: i64) -> Wire {
        let mut terms = Vec::new();
        match (source, &rewrite.old) {
            (PlaneSource::Old(plane), Some(old)) => {
                terms.push((factor, self.stored_plane(old.id, &old.packing, block, *plane)));
            }
            (PlaneSource::Old(_), None) => {}
            (PlaneSource::Kept(numbers), _) => {
                for (place, &number) in numbers.iter().enumerate() {
                    terms.push((factor << place, self.kept(rewrite.first_kept[block].saturating_add(number))));
                }
            }
        }
        self.sum(&[], &terms, 0)
    }

    /// Packs `planes[first]`, `planes[first + 2^depth]`, and so on.
    fn interleaved(&mut self, planes: &[Wire], first: usize, depth: u8) -> Wire {
        if 1 << depth >= planes.len() {
            return planes[first];
        }
        let even = self.interleaved(planes, first, depth + 1);
        let odd = self.interleaved(planes, first + (1 << depth), depth + 1);
        self.add(Op::Interleave { even, odd, depth })
    }

    /// Adds the gates that make and save every part that a rewrite cannot carry over.
    fn rewrite(&mut self, rewrite: &Rewrite) {
        let slots = self.slots();
        let sources = rewrite.sources();
        for part in 0..rewrite.parts(slots) {
            if self.is_full() {
                return;
            }
            let contents = rewrite.packing.contents(slots, part);
            if rewrite.equal_old_part(slots, &sources, &contents).is_some() {
                continue;
            }
            // Each split of a pack doubles its planes, so they are halved as often beforehand.
            let count = contents.planes.len();
            let half = i64::from(MODULUS.div_ceil(2));
            let factor = (0..count.next_power_of_two().ilog2()).fold(1, |factor, _| factor * half % i64::from(MODULUS));
            let mut planes = vec![Self::ZERO; count.next_power_of_two()];
            for (index, source) in sources[contents.planes].iter().enumerate() {
                planes[place_in_pack(index, count)] = self.scaled_plane(rewrite, contents.block, source, factor);
            }
            let pack = self.interleaved(&planes, 0, 0);
            let send = self.add(Op::Send { wire: pack, mask: pack, height: None });
            self.add_result(|_| Op::Save { send, mask: pack, upload: rewrite.upload, part, level: contents.level });
        }
    }
}

impl Circuit {
    /// Builds the circuit that stores the new parts of these batches. Fails if a rewrite does not pass
    /// [`Rewrite::check`], or as [`Builder::finish`] does.
    pub fn of_rewrites(rewrites: &[Rewrite], slots: usize) -> Result<Self> {
        let mut builder = Builder::new(slots);
        for rewrite in rewrites {
            rewrite.check(slots)?;
            builder.rewrite(rewrite);
        }
        builder.finish()
    }
}
