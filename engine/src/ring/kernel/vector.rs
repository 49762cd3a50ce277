//! Entrywise loops. The `kernels!` list says what each computes.

use super::lanes::{Lanes, MAX_TERMS};
use crate::ring::modulus::Factor;

/// The entries of one polynomial that a long sum of products handles at a time, so that its operands stay cached.
pub(crate) const STRIP: usize = 128;

/// The most vectors that `combine` takes: one run of products, and more than any key switch drops.
const MAX_COMBINED: usize = 8;

#[inline(always)]
fn paired<'a, L: Lanes>(target: &'a mut [u64], other: &'a [u64]) -> impl Iterator<Item = (&'a mut [u64], &'a [u64])> {
    assert_eq!(target.len(), other.len());
    target.chunks_exact_mut(L::WIDTH).zip(other.chunks_exact(L::WIDTH))
}

#[inline(always)]
pub(super) fn add<L: Lanes>(lanes: L, target: &mut [u64], other: &[u64]) {
    for (x, y) in paired::<L>(target, other) {
        lanes.store(lanes.add(lanes.load(x), lanes.load(y)), x);
    }
}

#[inline(always)]
pub(super) fn subtract<L: Lanes>(lanes: L, target: &mut [u64], other: &[u64]) {
    for (x, y) in paired::<L>(target, other) {
        lanes.store(lanes.sub(lanes.load(x), lanes.load(y)), x);
    }
}

#[inline(always)]
pub(super) fn scale<L: Lanes>(lanes: L, target: &mut [u64], factor: Factor, offset: u64) {
    let (factor, offset) = (lanes.constant(factor), lanes.splat(offset));
    for x in target.chunks_exact_mut(L::WIDTH) {
        lanes.store(lanes.add(lanes.mul(lanes.load(x), factor), offset), x);
    }
}

#[inline(always)]
pub(super) fn add_scaled<L: Lanes>(lanes: L, target: &mut [u64], other: &[u64], factor: Factor) {
    let factor = lanes.constant(factor);
    for (x, y) in paired::<L>(target, other) {
        lanes.store(lanes.add(lanes.load(x), lanes.mul(lanes.load(y), factor)), x);
    }
}

#[inline(always)]
pub(super) fn subtract_and_scale<L: Lanes>(lanes: L, target: &mut [u64], other: &[u64], factor: Factor) {
    let factor = lanes.constant(factor);
    for (x, y) in paired::<L>(target, other) {
        lanes.store(lanes.mul(lanes.sub(lanes.load(x), lanes.load(y)), factor), x);
    }
}

/// Vectors that are summed side by side.
const ABREAST: usize = 2;

#[inline(always)]
fn finish<L: Lanes>(lanes: L, sums: [L::Sum; ABREAST], terms: usize, target: &mut [u64]) {
    for (sum, x) in sums.into_iter().zip(target.chunks_exact_mut(L::WIDTH)) {
        lanes.store(lanes.finish_sum(lanes.carry(sum), terms), x);
    }
}

#[inline(always)]
pub(super) fn add_products<L: Lanes>(lanes: L, target: &mut [u64], pairs: &[(&[u64], &[u64])]) {
    let span = ABREAST * L::WIDTH;
    for pairs in pairs.chunks(L::RUN) {
        for (start, x) in (0..).step_by(span).zip(target.chunks_exact_mut(span)) {
            let mut sums = [lanes.start_sum(lanes.splat(0)); ABREAST];
            for (sum, x) in sums.iter_mut().zip(x.chunks_exact(L::WIDTH)) {
                *sum = lanes.start_sum(lanes.load(x));
            }
            for (a, b) in pairs {
                let (a, b) = (&a[start..start + span], &b[start..start + span]);
                for (place, sum) in sums.iter_mut().enumerate() {
                    *sum = lanes.mul_add(*sum, lanes.load(&a[place * L::WIDTH..]), lanes.load(&b[place * L::WIDTH..]));
                }
            }
            finish(lanes, sums, pairs.len(), x);
        }
    }
}

#[inline(always)]
pub(super) fn combine<L: Lanes>(lanes: L, target: &mut [u64], terms: &[(&[u64], u64)], offset: u64) {
    assert!(terms.len() <= MAX_COMBINED);
    let (span, offset, mut weights) =
        (ABREAST * L::WIDTH, lanes.start_sum(lanes.splat(offset)), [lanes.splat(0); MAX_COMBINED]);
    for (weight, term) in weights.iter_mut().zip(terms) {
        *weight = lanes.splat(term.1);
    }
    for (start, x) in (0..).step_by(span).zip(target.chunks_exact_mut(span)) {
        let mut sums = [offset; ABREAST];
        for (&(a, _), &weight) in terms.iter().zip(&weights) {
            let a = &a[start..start + span];
            for (place, sum) in sums.iter_mut().enumerate() {
                *sum = lanes.mul_add(*sum, lanes.load(&a[place * L::WIDTH..]), weight);
            }
        }
        finish(lanes, sums, terms.len(), x);
    }
}

#[inline(always)]
pub(super) fn sum_tensors<L: Lanes>(lanes: L, target: &mut [u64], left: &[u64], right: &[u64]) {
    let (left, right) = (left.as_chunks::<{ 2 * STRIP }>().0, right.as_chunks::<{ 2 * STRIP }>().0);
    let terms = left.len();
    assert!(terms == right.len() && terms <= MAX_TERMS && target.len() == 3 * STRIP);
    let zero = lanes.start_sum(lanes.splat(0));
    for start in (0..STRIP / L::WIDTH).map(|index| index * L::WIDTH) {
        let [mut constant, mut linear, mut crossed, mut square] = [zero; 4];
        for (left, right) in left.chunks(L::RUN).zip(right.chunks(L::RUN)) {
            for (a, b) in left.iter().zip(right) {
                let (a0, a1) = (lanes.load(&a[start..]), lanes.load(&a[STRIP + start..]));
                let (b0, b1) = (lanes.load(&b[start..]), lanes.load(&b[STRIP + start..]));
                constant = lanes.mul_add(constant, a0, b0);
                linear = lanes.mul_add(linear, a0, b1);
                crossed = lanes.mul_add(crossed, a1, b0);
                square = lanes.mul_add(square, a1, b1);
            }
            [constant, linear, crossed, square] =
                [lanes.carry(constant), lanes.carry(linear), lanes.carry(crossed), lanes.carry(square)];
        }
        let linear = lanes.add(lanes.finish_sum(linear, terms), lanes.finish_sum(crossed, terms));
        lanes.store(lanes.finish_sum(constant, terms), &mut target[start..]);
        lanes.store(linear, &mut target[STRIP + start..]);
        lanes.store(lanes.finish_sum(square, terms), &mut target[2 * STRIP + start..]);
    }
}
