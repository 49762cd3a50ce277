//! The loops of an encryption: errors from random words, residues from signed integers, and the mask times the secret.
//! The `kernels!` list says what each computes.

use zeroize::Zeroizing;

use super::lanes::Lanes;
use super::prepared::STRIP;
use super::vector::{combine, paired};
use crate::ring::modulus::Modulus;

/// An error is distributed as the difference between two sums of this many coin flips.
const ERROR_COINS: u32 = 21;

/// This needs no modular arithmetic. It is a kernel so that the bits are counted with vector instructions.
#[inline(always)]
pub(super) fn add_errors<L: Lanes>(_lanes: L, coefficients: &mut [i64], random_words: &[u64], factor: u64) {
    const COINS: u64 = (1 << (2 * ERROR_COINS)) - 1;
    assert_eq!(coefficients.len(), random_words.len());
    for (coefficient, &word) in coefficients.iter_mut().zip(random_words) {
        let heads = (word & COINS).count_ones();
        let error = i64::from(heads) - i64::from(ERROR_COINS);
        *coefficient = coefficient.wrapping_add(error.wrapping_mul(factor as i64));
    }
}

#[inline(always)]
pub(super) fn reduce_signed<L: Lanes>(lanes: L, scalar: &Modulus, target: &mut [u64], integers: &[i64]) {
    // The bias makes each integer positive. It is then cut into two words that `combine` accepts.
    const BIAS: i64 = 1 << 62;
    assert_eq!(target.len(), integers.len());
    let high_weight = scalar.reduce(1 << 32);
    let offset = scalar.reduce(-i128::from(BIAS));
    let mut low = Zeroizing::new([0; STRIP]);
    let mut high = Zeroizing::new([0; STRIP]);
    for (target, integers) in target.chunks_mut(STRIP).zip(integers.chunks(STRIP)) {
        for ((low, high), integer) in low.iter_mut().zip(high.iter_mut()).zip(integers) {
            let biased = integer.wrapping_add(BIAS) as u64;
            *low = biased & 0xffff_ffff;
            *high = biased >> 32;
        }
        combine(lanes, target, &[(&low[..], 1), (&high[..], high_weight)], offset);
    }
}

#[inline(always)]
pub(super) fn subtract_product<L: Lanes>(lanes: L, target: &mut [u64], left: &[u64], right: &[u64]) {
    assert_eq!(left.len(), right.len());
    let zero = lanes.start_sum(lanes.splat(0));
    for ((x, a), b) in paired::<L>(target, left).zip(right.chunks_exact(L::WIDTH)) {
        let product = lanes.mul_add(zero, lanes.load(a), lanes.load(b));
        let product = lanes.finish_sum(lanes.carry(product), 1);
        lanes.store(lanes.sub(lanes.load(x), product), x);
    }
}
