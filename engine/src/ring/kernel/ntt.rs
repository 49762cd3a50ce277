//! The negacyclic number-theoretic transform.
//!
//! Butterfly groups form a binary tree, numbered from 1 as in a heap; node i uses root^bitreverse(i). Layers go two
//! at a time, blocks are finished while they are in the first-level cache, and the last layers go one at a time.
//! The degree is at least 256.

use super::lanes::Lanes;
use crate::ring::modulus::{Factor, Modulus};

const BLOCK: usize = 2048;

pub(crate) struct Twiddles {
    pub values: Vec<u64>,
    companions: Vec<u64>,
}

#[inline(always)]
pub(super) fn twiddles<L: Lanes>(lanes: L, scalar: &Modulus, root: u64, degree: usize) -> Twiddles {
    let mut values = vec![0; degree];
    let mut power = 1;
    for exponent in 0..degree {
        values[exponent.reverse_bits() >> (usize::BITS - degree.ilog2())] = power;
        power = scalar.mul(power, root);
    }
    Twiddles { companions: values.iter().map(|&value| lanes.companion(scalar.factor(value))).collect(), values }
}

impl Twiddles {
    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, node: usize) -> [L::Vector; 2] {
        lanes.twiddles(&self.values[node..=node], &self.companions[node..=node])
    }
}

/// The layer at `DEPTH` below each pair of vectors, the first of which is `node`.
///
/// Each such layer is a pass of its own: together they are one chain, longer than a processor looks ahead.
#[inline(always)]
fn inner_layer<L: Lanes, const FORWARD: bool, const DEPTH: u32>(
    lanes: L,
    twiddles: &Twiddles,
    data: &mut [u64],
    node: usize,
) {
    if DEPTH > L::WIDTH.ilog2() {
        return;
    }
    let is_last = DEPTH == L::WIDTH.ilog2();
    let values = twiddles.values[node << DEPTH..].chunks_exact(1 << DEPTH);
    let companions = twiddles.companions[node << DEPTH..].chunks_exact(1 << DEPTH);
    for (pair, (values, companions)) in data.chunks_exact_mut(2 * L::WIDTH).zip(values.zip(companions)) {
        let ((a, b), w) = (pair.split_at_mut(L::WIDTH), lanes.twiddles(values, companions));
        let (x, y) = if is_last && !FORWARD {
            (lanes.load(a), lanes.load(b))
        } else {
            (lanes.load_loose(a), lanes.load_loose(b))
        };
        let [x, y] = if FORWARD {
            let [x, y] = lanes.butterfly(if DEPTH == 0 { lanes.tame(x) } else { x }, y, w);
            lanes.regroup(DEPTH, x, y)
        } else {
            let [x, y] = lanes.ungroup(DEPTH, x, y);
            let [x, y] = lanes.inverse_butterfly(x, y, w);
            [if DEPTH.is_multiple_of(2) { lanes.tame(x) } else { x }, y]
        };
        lanes.store_loose(x, a);
        lanes.store_loose(y, b);
    }
}

#[inline(always)]
pub(super) fn forward<L: Lanes>(lanes: L, twiddles: &Twiddles, data: &mut [u64], is_prepared: bool) {
    let (block, pair) = ((data.len() / 4).min(BLOCK), 2 * L::WIDTH);
    if !is_prepared {
        layers::<L, true, true>(lanes, twiddles, data, 1, data.len(), 4);
    }
    descend(lanes, twiddles, data, 1, if is_prepared { data.len() } else { data.len() / 4 }, block);
    for (node, data) in (data.len() / block..).zip(data.chunks_exact_mut(block)) {
        descend(lanes, twiddles, data, node, block, pair);
        inner_layer::<L, true, 0>(lanes, twiddles, data, node * block / pair);
        inner_layer::<L, true, 1>(lanes, twiddles, data, node * block / pair);
        inner_layer::<L, true, 2>(lanes, twiddles, data, node * block / pair);
        inner_layer::<L, true, 3>(lanes, twiddles, data, node * block / pair);
        for x in data.chunks_exact_mut(L::WIDTH) {
            if is_prepared {
                lanes.store_loose(lanes.prepare(lanes.load_loose(x)), x);
            } else {
                lanes.store(lanes.settle(lanes.load_loose(x)), x);
            }
        }
    }
}

#[inline(always)]
pub(super) fn backward<L: Lanes>(lanes: L, twiddles: &Twiddles, data: &mut [u64], last: [Factor; 2], offset: u64) {
    let half = data.len() / 2;
    let (block, pair) = (half.min(BLOCK), 2 * L::WIDTH);
    for (node, data) in (2..).zip(data.chunks_exact_mut(half)) {
        for (node, data) in (node * half / block..).zip(data.chunks_exact_mut(block)) {
            inner_layer::<L, false, 3>(lanes, twiddles, data, node * block / pair);
            inner_layer::<L, false, 2>(lanes, twiddles, data, node * block / pair);
            inner_layer::<L, false, 1>(lanes, twiddles, data, node * block / pair);
            inner_layer::<L, false, 0>(lanes, twiddles, data, node * block / pair);
            ascend(lanes, twiddles, data, node, pair);
        }
        ascend(lanes, twiddles, data, node, block);
    }
    let (factors, offset) = ([lanes.constant(last[0]), lanes.constant(last[1])], lanes.splat(offset));
    let (low, high) = data.split_at_mut(half);
    for (low, high) in low.chunks_exact_mut(L::WIDTH).zip(high.chunks_exact_mut(L::WIDTH)) {
        let [x, y] = lanes.last_butterfly(lanes.load_loose(low), lanes.load_loose(high), factors, offset);
        lanes.store(x, low);
        lanes.store(y, high);
    }
}

/// Runs the forward layers below `node`, from groups of `size` entries to groups of `smallest`.
#[inline(always)]
fn descend<L: Lanes>(lanes: L, twiddles: &Twiddles, data: &mut [u64], node: usize, mut size: usize, smallest: usize) {
    while size > smallest {
        let radix = (size / smallest).min(4);
        layers::<L, true, false>(lanes, twiddles, data, node, size, radix);
        size /= radix;
    }
}

/// Runs the inverse layers from groups of `smallest` entries up to `node`.
#[inline(always)]
fn ascend<L: Lanes>(lanes: L, twiddles: &Twiddles, data: &mut [u64], node: usize, smallest: usize) {
    let mut size = smallest;
    while size < data.len() {
        let radix = (data.len() / size).min(4);
        size *= radix;
        layers::<L, false, false>(lanes, twiddles, data, node, size, radix);
    }
}

/// One layer (radix 2) or two (radix 4) on every group of `size` entries below `top`. Only the first reads residues.
#[inline(always)]
fn layers<L: Lanes, const FORWARD: bool, const FIRST: bool>(
    lanes: L,
    twiddles: &Twiddles,
    data: &mut [u64],
    top: usize,
    size: usize,
    radix: usize,
) {
    for (node, group) in (top * (data.len() / size)..).zip(data.chunks_exact_mut(size)) {
        let w = twiddles.at(lanes, node);
        let (low, high) = group.split_at_mut(size / 2);
        if radix == 2 {
            for (a, b) in low.chunks_exact_mut(L::WIDTH).zip(high.chunks_exact_mut(L::WIDTH)) {
                let (x, y) = (lanes.load_loose(a), lanes.load_loose(b));
                let [x, y] =
                    if FORWARD { lanes.butterfly(lanes.tame(x), y, w) } else { lanes.inverse_butterfly(x, y, w) };
                lanes.store_loose(if FORWARD { x } else { lanes.tame(x) }, a);
                lanes.store_loose(y, b);
            }
            continue;
        }
        let (left, right) = (twiddles.at(lanes, 2 * node), twiddles.at(lanes, 2 * node + 1));
        let ((a, b), (c, d)) = (low.split_at_mut(size / 4), high.split_at_mut(size / 4));
        let low = a.chunks_exact_mut(L::WIDTH).zip(b.chunks_exact_mut(L::WIDTH));
        let high = c.chunks_exact_mut(L::WIDTH).zip(d.chunks_exact_mut(L::WIDTH));
        for ((a, b), (c, d)) in low.zip(high) {
            let (mut x0, mut x1, mut x2, mut x3) = match FIRST {
                true => (lanes.load(a), lanes.load(b), lanes.load(c), lanes.load(d)),
                false => (lanes.load_loose(a), lanes.load_loose(b), lanes.load_loose(c), lanes.load_loose(d)),
            };
            if FORWARD {
                ([x0, x2], [x1, x3]) = (lanes.butterfly(lanes.tame(x0), x2, w), lanes.butterfly(x1, x3, w));
                ([x0, x1], [x2, x3]) = (lanes.butterfly(x0, x1, left), lanes.butterfly(x2, x3, right));
            } else {
                ([x0, x1], [x2, x3]) = (lanes.inverse_butterfly(x0, x1, left), lanes.inverse_butterfly(x2, x3, right));
                ([x0, x2], [x1, x3]) = (lanes.inverse_butterfly(x0, x2, w), lanes.inverse_butterfly(x1, x3, w));
                (x0, x1) = (lanes.tame(x0), lanes.tame(x1));
            }
            lanes.store_loose(x0, a);
            lanes.store_loose(x1, b);
            lanes.store_loose(x2, c);
            lanes.store_loose(x3, d);
        }
    }
}
