//! Running a circuit in the clear, which checks a plan's logic thousands of times faster than BGV does.

use super::execute::{Evaluator, Run};
use super::gate::{Product, Term};
use super::packing::place_in_pack;
use super::pattern::Masks;
use super::{Circuit, MODULUS, Peer};
use crate::Result;

/// A wire's slots, or a list of totals.
type Residues = Vec<u32>;

/// Computes on residues, and ignores levels.
struct ClearEvaluator {
    slots: usize,
}

fn reduced(value: i64) -> u32 {
    value.rem_euclid(MODULUS.into()) as u32
}

impl Evaluator for ClearEvaluator {
    type Value = Residues;
    type Packed = Residues;

    fn unpack_fresh(&self, packed: Residues, _stored_level: u8, _level: u8) -> Result<Residues> {
        Ok(packed.into_iter().cycle().take(self.slots).collect())
    }

    fn unpack_computed(&self, packed: Residues, _level: u8) -> Result<Residues> {
        Ok(packed)
    }

    fn pack(&self, value: &Residues) -> Residues {
        value.clone()
    }

    fn plain(&self, slots: Residues, _level: u8) -> Result<Residues> {
        Ok(slots)
    }

    fn sum(
        &self,
        _level: u8,
        products: &[Product<&Residues>],
        terms: &[Term<&Residues>],
        constant: i32,
    ) -> Result<Residues> {
        let mut sums = vec![i64::from(constant); self.slots];
        for product in products {
            for (sum, (&left, &right)) in sums.iter_mut().zip(product.left.iter().zip(product.right)) {
                *sum += i64::from(product.weight) * i64::from(left) * i64::from(right);
            }
        }
        for term in terms {
            for (sum, &value) in sums.iter_mut().zip(term.operand) {
                *sum += i64::from(term.weight) * i64::from(value);
            }
        }
        Ok(sums.into_iter().map(reduced).collect())
    }

    fn rotate(&self, value: &Residues, steps: i32) -> Result<Residues> {
        let row_length = self.slots / 2;
        // Swapping the rows is the same as rotating all the slots together by one row.
        let cycle_length = if steps as usize == row_length { self.slots } else { row_length };
        let mut slots = value.clone();
        for cycle in slots.chunks_mut(cycle_length) {
            cycle.rotate_left(steps.rem_euclid(cycle_length as i32) as usize);
        }
        Ok(slots)
    }

    fn total(&self, value: &Residues) -> Residues {
        vec![reduced(value.iter().map(|&slot| i64::from(slot)).sum())]
    }

    fn merge(&self, even: Option<&Residues>, odd: Option<&Residues>, height: u8) -> Result<Residues> {
        let total = |index: usize| {
            let list = if index.is_multiple_of(2) { even } else { odd };
            list.map_or(0, |list| list[index / 2])
        };
        Ok((0..1 << height).map(total).collect())
    }

    fn mask_totals(&self, totals: &Residues, _height: u8, masks: &[u32]) -> Result<Residues> {
        Ok(totals.iter().zip(masks).map(|(total, mask)| (total + mask) % MODULUS).collect())
    }

    /// Halving a pack in the clear does not need its mirror image.
    fn mirror(&self, pack: &Residues, _depth: u8) -> Result<Residues> {
        Ok(pack.clone())
    }

    fn half(&self, pack: &Residues, _mirrored: &Residues, _depth: u8, is_odd: bool) -> Result<Residues> {
        Ok((0..self.slots).map(|slot| pack[(2 * slot + usize::from(is_odd)) % self.slots]).collect())
    }

    fn interleave(&self, even: &Residues, odd: &Residues, _depth: u8) -> Result<Residues> {
        Ok((0..self.slots).map(|slot| 2 * [even, odd][slot % 2][slot / 2] % MODULUS).collect())
    }

    fn unmask(&self, masked: Residues, _level: u8, mask: &[u32]) -> Result<Residues> {
        Ok(masked.iter().zip(mask).map(|(value, mask)| (value + MODULUS - mask) % MODULUS).collect())
    }
}

/// Makes what stands for a stored part in the clear: each row's value in every plane, and then the next row's. The
/// planes must have one length.
#[doc(hidden)]
pub fn pack_in_clear(planes: &[Vec<u32>]) -> Vec<u32> {
    let stride = planes.len().next_power_of_two();
    let mut pack = vec![0; stride * planes.first().map_or(0, Vec::len)];
    for (index, plane) in planes.iter().enumerate() {
        for (row, &value) in plane.iter().enumerate() {
            pack[row * stride + place_in_pack(index, planes.len())] = value;
        }
    }
    pack
}

/// Undoes [`pack_in_clear`] for `count` planes, and gives the first `rows` values of each.
#[doc(hidden)]
pub fn unpack_in_clear(pack: &[u32], count: usize, rows: usize) -> Vec<Vec<u32>> {
    let stride = count.next_power_of_two();
    let plane = |index| pack.iter().copied().skip(place_in_pack(index, count)).step_by(stride).take(rows).collect();
    (0..count).map(plane).collect()
}

impl Circuit {
    /// Runs the circuit on slots in the clear, one gate at a time. Short inputs repeat, and the masks are fixed. Fails
    /// if the peer does.
    pub fn run_clear(&self, peer: &dyn Peer<Vec<u32>>) -> Result<()> {
        let evaluator = &ClearEvaluator { slots: self.slots as usize };
        let (scans, rest) = self.split();
        for slice in scans.iter().chain([&rest]) {
            Run { slice, evaluator, peer, masks: Masks { seed: [0; 32] } }.execute(0)?;
        }
        Ok(())
    }
}
