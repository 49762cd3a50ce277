//! The back end in the clear, which checks a plan's logic thousands of times faster.

use super::execute::{Backend, Run};
use super::pattern::Masks;
use super::{Circuit, MODULUS, Peer};
use crate::Result;

struct Clear(usize);

fn reduced(value: i64) -> u32 {
    value.rem_euclid(MODULUS.into()) as u32
}

impl Backend for Clear {
    type Value = Vec<u32>;
    type Packed = Vec<u32>;

    fn load(&self, packed: Vec<u32>, _stored: u8, _level: u8) -> Result<Vec<u32>> {
        Ok(packed.into_iter().cycle().take(self.0).collect())
    }

    fn resume(&self, computed: Vec<u32>, _level: u8) -> Result<Vec<u32>> {
        Ok(computed)
    }

    fn pack(&self, value: &Vec<u32>) -> Vec<u32> {
        value.clone()
    }

    fn plain(&self, slots: Vec<u32>, _level: u8) -> Result<Vec<u32>> {
        Ok(slots)
    }

    fn sum(
        &self,
        _level: u8,
        products: &[(i32, &Vec<u32>, &Vec<u32>)],
        terms: &[(i32, &Vec<u32>)],
        constant: i32,
    ) -> Result<Vec<u32>> {
        let mut sums = vec![i64::from(constant); self.0];
        for &(weight, a, b) in products {
            sums.iter_mut()
                .zip(a.iter().zip(b))
                .for_each(|(sum, (&a, &b))| *sum += i64::from(weight) * i64::from(a) * i64::from(b));
        }
        for &(weight, term) in terms {
            sums.iter_mut().zip(term).for_each(|(sum, &term)| *sum += i64::from(weight) * i64::from(term));
        }
        Ok(sums.into_iter().map(reduced).collect())
    }

    fn rotate(&self, value: &Vec<u32>, steps: i32) -> Result<Vec<u32>> {
        let (mut slots, row) = (value.clone(), self.0 / 2);
        let width = if steps as usize == row { self.0 } else { row };
        slots.chunks_mut(width).for_each(|row| row.rotate_left(steps.rem_euclid(width as i32) as usize));
        Ok(slots)
    }

    fn total(&self, value: &Vec<u32>) -> Vec<u32> {
        vec![reduced(value.iter().map(|&slot| i64::from(slot)).sum())]
    }

    fn merge(&self, halves: [Option<&Vec<u32>>; 2], height: u8) -> Result<Vec<u32>> {
        Ok((0..1 << height).map(|place: usize| halves[place % 2].map_or(0, |half| half[place / 2])).collect())
    }

    fn mask_totals(&self, totals: &Vec<u32>, _height: u8, masks: &[u32]) -> Result<Vec<u32>> {
        Ok(totals.iter().zip(masks).map(|(total, mask)| (total + mask) % MODULUS).collect())
    }
}

impl Circuit {
    /// Runs the circuit on slots in the clear, one gate at a time. Short inputs repeat, and the masks are fixed.
    pub fn run_clear(&self, peer: &dyn Peer<Vec<u32>>) -> Result<()> {
        let ((scans, rest), backend) = (self.split(), &Clear(self.slots as usize));
        scans.iter().chain([&rest]).try_for_each(|slice| Run { slice, backend, peer, masks: Masks([0; 32]) }.all(0))
    }
}
