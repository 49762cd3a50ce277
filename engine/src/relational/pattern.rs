//! Slots that the server knows.

use serde::{Deserialize, Serialize};

use super::MODULUS;
use crate::Csprng;

/// A public value for each slot. Strides and periods are powers of two.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Pattern {
    /// Each value fills this many slots, and the list repeats.
    Steps(u32, Vec<u32>),
    /// 1 from the second number to before the third, within each period of the first.
    Range(u32, u32, u32),
    /// Within each period of the first number: the second plus the slot's place, to the power of the third.
    Powers(u32, u32, u32),
    /// The random mask with this number, repeated with this period; or one bit of it. Only the server knows it.
    Mask(u32, u32, Option<u8>),
}

/// The secret from which a job's masks come.
pub(super) struct Masks(pub [u8; 32]);

impl Masks {
    /// Uniform residues, to within 2^-47.
    pub fn draw(&self, number: u32, slots: usize) -> Vec<u32> {
        let mut bytes = vec![0; 8 * slots];
        Csprng::derived(&self.0, &number.to_le_bytes()).fill(&mut bytes);
        bytes.as_chunks().0.iter().map(|&word| (u64::from_le_bytes(word) % u64::from(MODULUS)) as u32).collect()
    }
}

impl Pattern {
    pub(super) fn is_valid(&self) -> bool {
        match self {
            Self::Steps(stride, values) => {
                stride.is_power_of_two()
                    && values.len().is_power_of_two()
                    && values.iter().all(|&value| value < MODULUS)
            }
            Self::Range(period, ..) | Self::Powers(period, ..) => period.is_power_of_two(),
            Self::Mask(_, period, bit) => period.is_power_of_two() && bit.is_none_or(|bit| bit <= 16),
        }
    }

    pub(super) fn slots(&self, slots: usize, masks: &Masks) -> Vec<u32> {
        let all = 0..slots as u32;
        match *self {
            Self::Steps(stride, ref values) => {
                all.map(|slot| values[(slot / stride) as usize % values.len()]).collect()
            }
            Self::Range(period, start, end) => all.map(|slot| (start..end).contains(&(slot % period)).into()).collect(),
            Self::Powers(period, first, exponent) => {
                let times = |a: u64, b: u64| a * b % u64::from(MODULUS);
                let power = |base: u64| {
                    let bits = (0..u32::BITS - exponent.leading_zeros()).rev();
                    bits.fold(1, |power, bit| {
                        times(times(power, power), if exponent >> bit & 1 == 1 { base } else { 1 })
                    })
                };
                all.map(|slot| power(u64::from(first) + u64::from(slot % period)) as u32).collect()
            }
            Self::Mask(number, period, bit) => {
                let mask = masks.draw(number, slots);
                all.map(|slot| mask[(slot % period) as usize])
                    .map(|value| bit.map_or(value, |bit| value >> bit & 1))
                    .collect()
            }
        }
    }
}
