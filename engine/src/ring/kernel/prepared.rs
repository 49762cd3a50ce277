//! Loops on prepared vectors: those that are multiplied often enough to be kept in [`Lanes::prepare`]'s form.
//! The `kernels!` list says what each computes.

use super::lanes::{Lanes, MAX_TERMS};
use super::vector::{ABREAST, MAX_COMBINED, paired};
use crate::ring::modulus::Factor;

/// The entries of one polynomial that a long sum of products handles at a time, so that its operands stay cached.
pub(crate) const STRIP: usize = 128;

/// The words in a line of the processor's cache.
pub(crate) const LINE: usize = 8;

/// A line from each vector in turn. One run of memory is read much faster than many that lie a power of two apart.
pub(crate) fn weave(vectors: &[&[u64]]) -> Vec<u64> {
    let mut lines = Vec::with_capacity(vectors.len() * vectors[0].len() / LINE);
    for line in 0..vectors[0].len() / LINE {
        lines.extend(vectors.iter().map(|vector| vector.as_chunks::<LINE>().0[line]));
    }
    lines.into_flattened()
}

#[inline(always)]
pub(super) fn prepare<L: Lanes>(lanes: L, data: &mut [u64]) {
    if !L::PREPARES_SIGNED {
        return;
    }
    for x in data.chunks_exact_mut(L::WIDTH) {
        lanes.store_loose(lanes.prepare(lanes.load(x)), x);
    }
}

#[inline(always)]
pub(super) fn centring<L: Lanes>(lanes: L) -> u64 {
    if L::PREPARES_SIGNED { 0 } else { lanes.modulus() / 2 }
}

#[inline(always)]
pub(super) fn subtract_and_scale<L: Lanes>(lanes: L, target: &mut [u64], other: &[u64], factor: Factor) {
    let factor = lanes.constant(factor);
    for (x, y) in paired::<L>(target, other) {
        // The difference may reach 3q/2, which `mul` accepts.
        lanes.store(lanes.mul(lanes.sub(lanes.load(x), lanes.load_loose(y)), factor), x);
    }
}

#[inline(always)]
pub(super) fn combine_prepared<L: Lanes>(lanes: L, target: &mut [u64], terms: &[(&[u64], u64)], offset: u64) {
    const { assert!(MAX_COMBINED <= L::RUN, "the sum is carried only once") };
    assert!(terms.len() <= MAX_COMBINED);
    let (span, offset) = (ABREAST * L::WIDTH, lanes.start_sum(lanes.splat(offset)));
    let mut weights = [lanes.splat(0); MAX_COMBINED];
    for (weight, term) in weights.iter_mut().zip(terms) {
        *weight = lanes.prepare(lanes.splat(term.1));
    }
    for (start, x) in (0..).step_by(span).zip(target.chunks_exact_mut(span)) {
        let mut sums = [offset; ABREAST];
        for (&(a, _), &weight) in terms.iter().zip(&weights) {
            let a = &a[start..start + span];
            for (place, sum) in sums.iter_mut().enumerate() {
                *sum = lanes.mul_add_prepared(*sum, lanes.load_loose(&a[place * L::WIDTH..]), weight);
            }
        }
        for (sum, x) in sums.into_iter().zip(x.chunks_exact_mut(L::WIDTH)) {
            lanes.store_loose(lanes.finish_sum_loose(lanes.carry_prepared(sum), terms.len()), x);
        }
    }
}

#[inline(always)]
pub(super) fn add_key_products<L: Lanes>(lanes: L, targets: [&mut [u64]; 2], digits: &[&[u64]], key: &[u64]) {
    assert!(digits.len() <= MAX_TERMS);
    let [bodies, masks] = targets;
    let rows = key.chunks_exact(key.len() / bodies.len() * LINE).map(|row| row.as_chunks::<{ 2 * LINE }>().0);
    let targets = bodies.as_chunks_mut::<LINE>().0.iter_mut().zip(masks.as_chunks_mut::<LINE>().0);
    for (line, ((x, y), row)) in targets.zip(rows).enumerate() {
        for start in (0..LINE / L::WIDTH).map(|index| index * L::WIDTH) {
            let (x, y) = (&mut x[start..], &mut y[start..]);
            let (mut body, mut mask) = (lanes.start_sum(lanes.load(x)), lanes.start_sum(lanes.load(y)));
            for (digits, row) in digits.chunks(L::RUN).zip(row[..digits.len()].chunks(L::RUN)) {
                for (digit, pair) in digits.iter().zip(row) {
                    let digit = lanes.load_loose(&digit.as_chunks::<LINE>().0[line][start..]);
                    body = lanes.mul_add_prepared(body, digit, lanes.load_loose(&pair[start..]));
                    mask = lanes.mul_add_prepared(mask, digit, lanes.load_loose(&pair[LINE + start..]));
                }
                (body, mask) = (lanes.carry_prepared(body), lanes.carry_prepared(mask));
            }
            lanes.store(lanes.finish_sum(body, digits.len()), x);
            lanes.store(lanes.finish_sum(mask, digits.len()), y);
        }
    }
}

/// One part of `right` times both parts of `left`. All four sums at once would not fit AVX2's registers.
#[inline(always)]
fn half_tensor<L: Lanes>(
    lanes: L,
    left: &[[u64; 2 * STRIP]],
    right: &[[u64; 2 * STRIP]],
    start: usize,
    part: usize,
) -> [L::Vector; 2] {
    let [mut first, mut second] = [lanes.start_sum(lanes.splat(0)); 2];
    for (left, right) in left.chunks(L::RUN).zip(right.chunks(L::RUN)) {
        for (a, b) in left.iter().zip(right) {
            let b = lanes.load_loose(&b[part * STRIP + start..]);
            first = lanes.mul_add_prepared(first, lanes.load_loose(&a[start..]), b);
            second = lanes.mul_add_prepared(second, lanes.load_loose(&a[STRIP + start..]), b);
        }
        (first, second) = (lanes.carry_prepared(first), lanes.carry_prepared(second));
    }
    [lanes.finish_sum(first, left.len()), lanes.finish_sum(second, left.len())]
}

#[inline(always)]
pub(super) fn sum_tensors<L: Lanes>(lanes: L, target: &mut [u64], left: &[u64], right: &[u64]) {
    let (left, right) = (left.as_chunks().0, right.as_chunks().0);
    assert!(left.len() == right.len() && left.len() <= MAX_TERMS && target.len() == 3 * STRIP);
    for start in (0..STRIP / L::WIDTH).map(|index| index * L::WIDTH) {
        let [constant, crossed] = half_tensor(lanes, left, right, start, 0);
        let [linear, square] = half_tensor(lanes, left, right, start, 1);
        lanes.store(constant, &mut target[start..]);
        lanes.store(lanes.add(linear, crossed), &mut target[STRIP + start..]);
        lanes.store(square, &mut target[2 * STRIP + start..]);
    }
}
