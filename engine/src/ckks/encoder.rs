//! The map between slots and coefficients.
//!
//! Slot j is the polynomial's value at z^(5^j), with z = exp(i pi / N). Those exponents are the numbers 4k + 1,
//! and z^(N/2) = i, so the map is a Fourier transform of the twisted pairs (m_t + i m_(t + N/2)) z^t.

use std::f64::consts::PI;
use std::sync::{Arc, OnceLock};

use rustfft::{Fft, FftPlanner};
use zeroize::{Zeroize, Zeroizing};

use super::Complex;

/// Slot values, wiped when dropped.
pub(crate) struct Slots(pub Vec<Complex>);

impl Drop for Slots {
    fn drop(&mut self) {
        self.0.fill(Complex::ZERO);
        zeroize::optimization_barrier(self.0.as_slice());
        self.0.spare_capacity_mut().zeroize();
    }
}

pub(super) struct Encoder {
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    /// Slot j's place k in the transform.
    places: Vec<u32>,
    twists: Vec<Complex>,
}

impl Encoder {
    pub fn of(degree: usize) -> &'static Self {
        static ENCODERS: [OnceLock<Encoder>; 17] = [const { OnceLock::new() }; 17];
        ENCODERS[degree.ilog2() as usize].get_or_init(|| {
            let (slots, mut planner) = (degree / 2, FftPlanner::new());
            let exponents = std::iter::successors(Some(1), |exponent| Some(exponent * 5 % (2 * degree as u32)));
            Self {
                forward: planner.plan_fft_forward(slots),
                inverse: planner.plan_fft_inverse(slots),
                places: exponents.take(slots).map(|exponent| exponent / 4).collect(),
                twists: (0..slots).map(|t| Complex::cis(PI * t as f64 / degree as f64)).collect(),
            }
        })
    }

    fn transform(fft: &dyn Fft<f64>, values: &mut Slots) {
        fft.process_with_scratch(&mut values.0, &mut Slots(vec![Complex::ZERO; fft.get_inplace_scratch_len()]).0);
    }

    /// The rounded coefficients for the slots `value(j)`, and whether all of those lay within `bound`.
    pub fn encode(&self, value: impl Fn(usize) -> Complex, scale: f64, bound: f64) -> (Zeroizing<Vec<i64>>, bool) {
        let slots = self.places.len();
        let (mut values, mut within) = (Slots(vec![Complex::ZERO; slots]), true);
        for (slot, &place) in self.places.iter().enumerate() {
            let value = value(slot);
            within &= value.norm_sqr() <= bound * bound * (1.0 + 1e-12);
            values.0[place as usize] = value;
        }
        Self::transform(&*self.forward, &mut values);
        let mut coefficients = Zeroizing::new(vec![0; 2 * slots]);
        let (low, high) = coefficients.split_at_mut(slots);
        let round = |x: f64| (x + 0.5f64.copysign(x)) as i64;
        for (((low, high), value), twist) in low.iter_mut().zip(high).zip(&values.0).zip(&self.twists) {
            let pair = value * twist.conj() * (scale / slots as f64);
            (*low, *high) = (round(pair.re), round(pair.im));
        }
        (coefficients, within)
    }

    pub fn decode(&self, coefficients: &[i128], scale: f64) -> Slots {
        let (low, high) = coefficients.split_at(self.places.len());
        let pairs = low.iter().zip(high).map(|(&low, &high)| Complex::new(to_real(low), to_real(high)) / scale);
        let mut values = Slots(pairs.zip(&self.twists).map(|(pair, twist)| pair * twist).collect());
        Self::transform(&*self.inverse, &mut values);
        Slots(self.places.iter().map(|&place| values.0[place as usize]).collect())
    }
}

/// Converts a number below 2^112 in size. The built-in conversion is a library routine that branches.
pub(super) fn to_real(x: i128) -> f64 {
    const SPLIT: u32 = 50;
    (x >> SPLIT) as i64 as f64 * (1u64 << SPLIT) as f64 + (x as i64 & ((1 << SPLIT) - 1)) as f64
}
