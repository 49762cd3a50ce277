//! The map between slots and coefficients.
//!
//! Slot j is the polynomial's value at z^(5^j), where z = exp(i pi / N). The powers of 5 modulo 2N are the numbers
//! 4k + 1, in another order. At all of those points X^(N/2) is i, so the coefficients m_t and m_(t + N/2) act as one
//! complex number, m_t + i m_(t + N/2). Multiply that by the *twist* z^t, and the values are an ordinary Fourier
//! transform of length N / 2.

use std::f64::consts::PI;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, OnceLock};

use rustfft::{Fft, FftPlanner};
use zeroize::{Zeroize, Zeroizing};

use super::Complex;
use crate::plaintext::Encoded;

/// Complex numbers in the clear, which are wiped when dropped.
pub(crate) struct SlotValues(Vec<Complex>);

impl SlotValues {
    fn zeros(count: usize) -> Self {
        Self(vec![Complex::ZERO; count])
    }
}

impl Deref for SlotValues {
    type Target = [Complex];

    fn deref(&self) -> &[Complex] {
        &self.0
    }
}

impl DerefMut for SlotValues {
    fn deref_mut(&mut self) -> &mut [Complex] {
        &mut self.0
    }
}

impl Drop for SlotValues {
    fn drop(&mut self) {
        self.0.fill(Complex::ZERO);
        zeroize::optimization_barrier(self.0.as_slice());
        self.0.spare_capacity_mut().zeroize();
    }
}

/// The transforms and tables for one degree.
pub(super) struct Encoder {
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    /// For each slot j, its index k in the transform: 5^j = 4k + 1 modulo 2N.
    transform_indices: Vec<u32>,
    twists: Vec<Complex>,
}

impl Encoder {
    /// The encoder for `degree`, which is made on first use and then shared.
    pub fn of(degree: usize) -> &'static Self {
        static BY_LOG_DEGREE: [OnceLock<Encoder>; 17] = [const { OnceLock::new() }; 17];
        BY_LOG_DEGREE[degree.ilog2() as usize].get_or_init(|| Self::new(degree))
    }

    fn new(degree: usize) -> Self {
        let slots = degree / 2;
        let mut planner = FftPlanner::new();
        let exponents = std::iter::successors(Some(1), |exponent| Some(exponent * 5 % (2 * degree as u32)));
        Self {
            forward: planner.plan_fft_forward(slots),
            inverse: planner.plan_fft_inverse(slots),
            transform_indices: exponents.take(slots).map(|exponent| exponent / 4).collect(),
            twists: (0..slots).map(|t| Complex::cis(PI * t as f64 / degree as f64)).collect(),
        }
    }

    /// Runs a transform in place, with scratch space that is wiped afterwards.
    fn transform(fft: &dyn Fft<f64>, values: &mut SlotValues) {
        let mut scratch = SlotValues::zeros(fft.get_inplace_scratch_len());
        fft.process_with_scratch(values, &mut scratch);
    }

    /// Finds the rounded coefficients of the polynomial whose slot j is `value(j)` times `scale`. A value is in range
    /// if its magnitude is within `bound`.
    pub fn encode(&self, value: impl Fn(usize) -> Complex, scale: f64, bound: f64) -> Encoded {
        let slots = self.transform_indices.len();
        let mut values = SlotValues::zeros(slots);
        let mut in_range = true;
        for (slot, &index) in self.transform_indices.iter().enumerate() {
            let value = value(slot);
            in_range &= value.norm_sqr() <= bound * bound * (1.0 + 1e-12);
            values[index as usize] = value;
        }
        Encoded { coefficients: self.coefficients(values, scale), in_range }
    }

    /// Gives the rounded coefficients for values in the transform's order. This is apart from [`Self::encode`], which is
    /// generic and so is compiled with its caller: in the wasm, that is for size and not for speed.
    fn coefficients(&self, mut values: SlotValues, scale: f64) -> Zeroizing<Vec<i64>> {
        let slots = values.len();
        Self::transform(&*self.forward, &mut values);

        let mut coefficients = Zeroizing::new(vec![0; 2 * slots]);
        let (low, high) = coefficients.split_at_mut(slots);
        let round = |x: f64| (x + 0.5f64.copysign(x)) as i64;
        for ((low, high), (value, twist)) in low.iter_mut().zip(high).zip(values.iter().zip(&self.twists)) {
            let pair = value * twist.conj() * (scale / slots as f64);
            *low = round(pair.re);
            *high = round(pair.im);
        }
        coefficients
    }

    /// Finds the slots of the polynomial with these coefficients, and divides them by `scale`.
    pub fn decode(&self, coefficients: &[i128], scale: f64) -> SlotValues {
        let (low, high) = coefficients.split_at(self.transform_indices.len());
        let pairs = low.iter().zip(high).map(|(&low, &high)| Complex::new(to_real(low), to_real(high)) / scale);
        let mut values = SlotValues(pairs.zip(&self.twists).map(|(pair, twist)| pair * twist).collect());
        Self::transform(&*self.inverse, &mut values);
        SlotValues(self.transform_indices.iter().map(|&index| values[index as usize]).collect())
    }
}

/// Converts an integer below 2^112 in magnitude without a branch. The built-in conversion calls a routine that has one.
pub(super) fn to_real(x: i128) -> f64 {
    const LOW_BITS: u32 = 50;
    let high = (x >> LOW_BITS) as i64;
    let low = x as i64 & ((1 << LOW_BITS) - 1);
    high as f64 * (1u64 << LOW_BITS) as f64 + low as f64
}
