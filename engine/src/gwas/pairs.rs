//! For pairs of nearby variants: how many people carry the ALT allele of neither.
//!
//! Let D(d) be diagonal d of twice the indicator of carrying none. Turned by s groups, D(e - s) holds the same people as
//! D(e), for the variants s slots further on. So turning one side by small steps and the other by large ones gives every
//! shift with few rotations. Slots hold two variants, so each shift takes a product with the conjugate too.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Layout, Part, Plane, SCAN_LEVEL, SET, SLOTS};
use crate::ckks::{self, Ciphertext, Packed, Product};
use crate::error::require;
use crate::rlwe::{KeySet, KeySpec, SecretKey, rotation_element};
use crate::{Error, Host, Result};

/// The most variants whose pairs are counted together.
pub const MAX_PAIRED_VARIANTS: usize = 250;

const MAX_SHIFTS: u32 = 128;
const CONJUGATION: u32 = 4 * SLOTS as u32 - 1;

/// The diagonals that are multiplied at once. Each takes up to 32 MB of rotations.
const DIAGONALS_AT_ONCE: usize = 8;

/// The products of one block's slots with those of another, at some shifts between them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PairTask {
    blocks: [u32; 2],
    first_shift: u32,
    shifts: u32,
}

/// One shift's sums over one chunk of people.
#[derive(Clone, Serialize, Deserialize)]
pub struct PairSums {
    /// The batch that was summed.
    pub batch: u64,
    /// Its chunk.
    pub chunk: u32,
    /// The task's place in the request.
    pub task: u32,
    /// The shift's place in the task.
    pub shift: u32,
    /// With the second side, and with its conjugate.
    sums: [Packed; 2],
}

/// One block's diagonals, read a giant step at a time and kept while they are near.
struct Diagonals<'a> {
    host: &'a dyn Host,
    keys: &'a KeySet,
    layout: &'a Layout,
    batch: u64,
    block: usize,
    chunk: usize,
    /// Every diagonal is turned by this many groups.
    turn: usize,
    giants: HashMap<usize, Vec<Ciphertext>>,
}

impl Diagonals<'_> {
    fn load(&self, giant: usize) -> Result<Vec<Ciphertext>> {
        let &Self { layout, block, chunk, .. } = self;
        let read =
            |&plane| Ok((plane, layout.read(self.host, self.batch, Part::Diagonals { block, chunk, plane, giant })?));
        let planes = layout.planes().iter().map(read).collect::<Result<Vec<_>>>()?;
        let steps = layout.group() * (giant * layout.baby_steps(chunk) + self.turn) % SLOTS;
        let diagonal = |step: usize| {
            let mut sum = planes[Plane::Squared as usize].1[step].unpack()?;
            for (plane, all) in planes.iter().filter(|plane| plane.0 != Plane::Squared) {
                sum = sum.add_multiple(&all[step].unpack()?, if *plane == Plane::Missing { 2.0 } else { -1.0 })?;
            }
            let mut powers = (0..SLOTS.ilog2()).map(|bit| 1 << bit).filter(|power| steps & power != 0);
            powers.try_fold(sum.known_within(8f64.sqrt()), |sum, power| {
                sum.automorphism(rotation_element(SET, power), self.keys)
            })
        };
        (0..layout.baby_steps(chunk)).into_par_iter().map(diagonal).collect()
    }

    /// For each offset: the diagonals `first - offset`, each turned by that offset.
    fn turned(&mut self, firsts: Range<usize>, offsets: &[isize]) -> Result<Vec<Vec<Ciphertext>>> {
        let (group, steps) = (self.layout.group(), self.layout.baby_steps(self.chunk));
        let count = (steps * self.layout.giant_steps(self.chunk)) as isize;
        let place =
            |first: usize, offset: isize| (first as isize - offset - self.turn as isize).rem_euclid(count) as usize;
        let places: Vec<Vec<_>> =
            offsets.iter().map(|&offset| firsts.clone().map(|first| place(first, offset)).collect()).collect();
        let span = offsets.iter().copied().min().unwrap_or(0)..=offsets.iter().copied().max().unwrap_or(0);
        let needed: BTreeSet<_> =
            span.flat_map(|offset| firsts.clone().map(move |first| place(first, offset) / steps)).collect();
        self.giants.retain(|giant, _| needed.contains(giant));
        for giant in needed {
            if !self.giants.contains_key(&giant) {
                self.giants.insert(giant, self.load(giant)?);
            }
        }
        let turn = |place: usize, offset| match (&self.giants[&(place / steps)][place % steps], slots(group, offset)) {
            (diagonal, 0) => Ok(diagonal.clone()),
            (diagonal, by) => diagonal.automorphism(rotation_element(SET, by), self.keys),
        };
        places
            .par_iter()
            .zip(offsets)
            .map(|(places, &offset)| places.par_iter().map(|&place| turn(place, offset)).collect())
            .collect()
    }
}

fn slots(group: usize, offset: isize) -> usize {
    (group as isize * offset).rem_euclid(SLOTS as isize) as usize
}

impl PairTask {
    /// The tasks that cover every pair of variants in these runs, which do not overlap.
    pub fn covering(layout: &Layout, runs: &[Range<usize>]) -> Vec<Self> {
        let (size, half) = (layout.block_size(), layout.block_size() / 2);
        let pieces = runs.iter().flat_map(|run| {
            let within = move |block: usize| {
                (block, run.start.saturating_sub(block * size) / 2, (run.end - 1 - block * size).min(size - 1) / 2)
            };
            (run.start / size..run.end.div_ceil(size)).map(within)
        });
        let (pieces, mut tasks): (Vec<_>, _) = (pieces.collect(), Vec::new());
        for (index, &(block, low, high)) in pieces.iter().enumerate() {
            for (later, &(other, start, end)) in pieces[index..].iter().enumerate() {
                let (first, shifts) = if later == 0 {
                    (0, high - low + 1)
                } else {
                    ((half + start - high) % half, high - low + end - start + 1)
                };
                let task = Self {
                    blocks: [block as u32, other as u32],
                    first_shift: first as u32,
                    shifts: shifts.min(half) as u32,
                };
                tasks.extend((!tasks.contains(&task)).then_some(task));
            }
        }
        tasks
    }

    /// Checks a task from outside.
    pub fn check(&self, layout: &Layout) -> Result<()> {
        let known = self.blocks.iter().all(|&block| (block as usize) < layout.blocks());
        require(
            known && (1..=MAX_SHIFTS).contains(&self.shifts) && (self.first_shift as usize) < SLOTS,
            "request: no such pairs",
        )
    }

    /// The number of its results for each chunk.
    pub fn shifts(&self) -> u32 {
        self.shifts
    }

    fn small_steps(&self) -> u32 {
        (2 * self.shifts).isqrt().next_power_of_two().min(self.shifts)
    }

    /// The turns of the first side, and of the second.
    fn offsets(&self) -> [Vec<isize>; 2] {
        let small = self.small_steps() as isize;
        [(0..small).map(|step| -step).collect(), (0..self.shifts as isize).step_by(small as usize).collect()]
    }

    /// The evaluation keys that it needs.
    pub fn keys(&self, layout: &Layout) -> impl Iterator<Item = KeySpec> + use<> {
        let turns: Vec<_> = self
            .offsets()
            .concat()
            .into_iter()
            .map(|offset| slots(layout.group(), offset))
            .filter(|&by| by != 0)
            .collect();
        let rotations =
            (0..SLOTS.ilog2()).map(|bit| 1 << bit).chain(turns).map(|by| KeySpec::rotation(SET, by, SCAN_LEVEL));
        rotations
            .chain([KeySpec::automorphism(SET, CONJUGATION, SCAN_LEVEL), KeySpec::relinearisation(SET, SCAN_LEVEL)])
    }

    /// About how many parts it reads.
    pub fn reads(layout: &Layout) -> usize {
        2 * layout.planes().len() * (0..layout.chunks()).map(|chunk| layout.giant_steps(chunk)).sum::<usize>()
    }

    /// Computes the sums of every chunk. `task` is its place in the request.
    pub fn run(
        &self,
        (batch, task): (u64, u32),
        layout: &Layout,
        host: &dyn Host,
        keys: &KeySet,
        emit: &dyn Fn(PairSums) -> Result<()>,
    ) -> Result<()> {
        let [small, large] = self.offsets();
        for chunk in 0..layout.chunks() {
            let side = |side: usize| {
                let (block, turn) = (self.blocks[side] as usize, side * self.first_shift as usize);
                Diagonals { host, keys, layout, batch, block, chunk, turn, giants: HashMap::new() }
            };
            let (mut left, mut right, mut sums, count) =
                (side(0), side(1), Vec::new(), layout.period(chunk) / layout.group());
            for firsts in (0..count).step_by(DIAGONALS_AT_ONCE).map(|first| first..count.min(first + DIAGONALS_AT_ONCE))
            {
                let mut second = right.turned(firsts.clone(), &large)?;
                let conjugates = second
                    .par_iter()
                    .map(|all| all.par_iter().map(|one| one.automorphism(CONJUGATION, keys)).collect());
                second.extend(conjugates.collect::<Result<Vec<_>>>()?);
                Product::add_outer(&mut sums, &left.turned(firsts, &small)?, &second)?;
            }
            for shift in 0..self.shifts {
                let place = shift as usize % small.len() * 2 * large.len() + shift as usize / small.len();
                let fold =
                    |place: usize| Result::Ok(sums[place].relinearise(keys)?.sliding_sum(layout.group(), keys)?.pack());
                let (plain, conjugated) = rayon::join(|| fold(place), || fold(place + large.len()));
                emit(PairSums { batch, chunk: chunk as u32, task, shift, sums: [plain?, conjugated?] })?;
            }
        }
        Ok(())
    }
}

impl PairSums {
    /// The counts, not yet rounded, of the pairs whose first variant is one of `wanted`.
    pub fn decrypt(
        &self,
        key: &SecretKey,
        layout: &Layout,
        task: &PairTask,
        wanted: &[usize],
    ) -> Result<Vec<([usize; 2], f64)>> {
        let (plain, conjugated) =
            rayon::join(|| ckks::decrypt(key, &self.sums[0]), || ckks::decrypt(key, &self.sums[1]));
        let ((plain, _), (conjugated, _), size) = (plain?, conjugated?, layout.block_size());
        let [first_block, second_block] = task.blocks.map(|block| block as usize * size);
        let shift = task
            .first_shift
            .checked_add(self.shift)
            .ok_or_else(|| Error::Malformed("result: no such shift".to_owned()))?;
        let counts = |variant: usize| {
            let pair = (variant - first_block) / 2;
            let slot = (pair + (self.shift % task.small_steps()) as usize) * layout.group() % SLOTS;
            let (sum, difference) = (plain.0[slot] + conjugated.0[slot], plain.0[slot] - conjugated.0[slot]);
            let second = second_block + 2 * (pair + shift as usize) % size;
            let both = if variant.is_multiple_of(2) { [sum.re, difference.im] } else { [sum.im, -difference.re] };
            [0, 1].map(|odd| ([variant, second + odd], both[odd] / 8.0))
        };
        Ok(wanted
            .iter()
            .copied()
            .filter(|variant| (first_block..first_block + size).contains(variant))
            .flat_map(counts)
            .collect())
    }
}
