//! The negacyclic number-theoretic transform.
//!
//! Butterfly groups form a binary tree, numbered from 1 as in a heap; node i uses root^bitreverse(i). Layers go two
//! at a time, blocks are finished while they are in the first-level cache, and the last layers stay in registers.

use super::lanes::Lanes;
use crate::ring::modulus::{Factor, Modulus};

const BLOCK: usize = 2048;

pub(crate) struct Twiddles {
    pub values: Vec<u64>,
    quotients: Vec<u64>,
}

impl Twiddles {
    pub fn new(modulus: &Modulus, root: u64, degree: usize) -> Self {
        let mut values = vec![0; degree];
        let mut power = 1;
        for exponent in 0..degree {
            values[exponent.reverse_bits() >> (usize::BITS - degree.ilog2())] = power;
            power = modulus.mul(power, root);
        }
        Self { quotients: values.iter().map(|&value| modulus.factor(value).quotient).collect(), values }
    }

    /// The twiddles of `count` nodes from `node` on, repeated across the lanes.
    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, node: usize, count: usize) -> [L::Vector; 2] {
        [lanes.repeat(&self.values[node..node + count]), lanes.repeat(&self.quotients[node..node + count])]
    }
}

#[inline(always)]
pub(super) fn forward<L: Lanes>(lanes: L, twiddles: &Twiddles, data: &mut [u64]) {
    let (block, pair) = (data.len().min(BLOCK), 2 * L::WIDTH);
    descend(lanes, twiddles, data, 1, block);
    for (node, data) in (data.len() / block..).zip(data.chunks_exact_mut(block)) {
        descend(lanes, twiddles, data, node, pair);
        for (node, data) in (node * block / pair..).zip(data.chunks_exact_mut(pair)) {
            let (mut x, mut y) = (lanes.load(data), lanes.load(&data[L::WIDTH..]));
            for depth in 0..=L::WIDTH.ilog2() {
                [x, y] = lanes.butterfly(x, y, twiddles.at(lanes, node << depth, 1 << depth));
                [x, y] = lanes.zip(x, y);
            }
            lanes.store(lanes.settle(x), data);
            lanes.store(lanes.settle(y), &mut data[L::WIDTH..]);
        }
    }
}

#[inline(always)]
pub(super) fn backward<L: Lanes>(lanes: L, twiddles: &Twiddles, data: &mut [u64], last: [Factor; 2], offset: u64) {
    let half = data.len() / 2;
    let (block, pair) = (half.min(BLOCK), 2 * L::WIDTH);
    for (node, data) in (2..).zip(data.chunks_exact_mut(half)) {
        for (node, data) in (node * half / block..).zip(data.chunks_exact_mut(block)) {
            for (node, data) in (node * block / pair..).zip(data.chunks_exact_mut(pair)) {
                let (mut x, mut y) = (lanes.load(data), lanes.load(&data[L::WIDTH..]));
                for depth in (0..L::WIDTH.ilog2() + 1).rev() {
                    [x, y] = lanes.unzip(x, y);
                    [x, y] = lanes.inverse_butterfly(x, y, twiddles.at(lanes, node << depth, 1 << depth));
                }
                lanes.store(x, data);
                lanes.store(y, &mut data[L::WIDTH..]);
            }
            ascend(lanes, twiddles, data, node, pair);
        }
        ascend(lanes, twiddles, data, node, block);
    }
    let (factor, twisted, offset) = (lanes.constant(last[0]), lanes.constant(last[1]), lanes.splat(offset));
    let (low, high) = data.split_at_mut(half);
    for (low, high) in low.chunks_exact_mut(L::WIDTH).zip(high.chunks_exact_mut(L::WIDTH)) {
        let [x, y] = lanes.inverse_butterfly(lanes.load(low), lanes.load(high), twisted);
        lanes.store(lanes.add(lanes.mul(x, factor), offset), low);
        lanes.store(lanes.add(lanes.settle(y), offset), high);
    }
}

/// Runs the forward layers below `node` until the groups have `smallest` entries.
#[inline(always)]
fn descend<L: Lanes>(lanes: L, twiddles: &Twiddles, data: &mut [u64], node: usize, smallest: usize) {
    let mut size = data.len();
    while size > smallest {
        let radix = (size / smallest).min(4);
        layers::<L, true>(lanes, twiddles, data, node, size, radix);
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
        layers::<L, false>(lanes, twiddles, data, node, size, radix);
    }
}

/// One layer (radix 2) or two (radix 4) on every group of `size` entries below `top`.
#[inline(always)]
fn layers<L: Lanes, const FORWARD: bool>(
    lanes: L,
    twiddles: &Twiddles,
    data: &mut [u64],
    top: usize,
    size: usize,
    radix: usize,
) {
    for (node, group) in (top * (data.len() / size)..).zip(data.chunks_exact_mut(size)) {
        let w = twiddles.at(lanes, node, 1);
        let (low, high) = group.split_at_mut(size / 2);
        if radix == 2 {
            for (a, b) in low.chunks_exact_mut(L::WIDTH).zip(high.chunks_exact_mut(L::WIDTH)) {
                let (x, y) = (lanes.load(a), lanes.load(b));
                let [x, y] = if FORWARD { lanes.butterfly(x, y, w) } else { lanes.inverse_butterfly(x, y, w) };
                lanes.store(x, a);
                lanes.store(y, b);
            }
            continue;
        }
        let (left, right) = (twiddles.at(lanes, 2 * node, 1), twiddles.at(lanes, 2 * node + 1, 1));
        let ((a, b), (c, d)) = (low.split_at_mut(size / 4), high.split_at_mut(size / 4));
        let low = a.chunks_exact_mut(L::WIDTH).zip(b.chunks_exact_mut(L::WIDTH));
        let high = c.chunks_exact_mut(L::WIDTH).zip(d.chunks_exact_mut(L::WIDTH));
        for ((a, b), (c, d)) in low.zip(high) {
            let (mut x0, mut x1, mut x2, mut x3) = (lanes.load(a), lanes.load(b), lanes.load(c), lanes.load(d));
            if FORWARD {
                ([x0, x2], [x1, x3]) = (lanes.butterfly(x0, x2, w), lanes.butterfly(x1, x3, w));
                ([x0, x1], [x2, x3]) = (lanes.butterfly(x0, x1, left), lanes.butterfly(x2, x3, right));
            } else {
                ([x0, x1], [x2, x3]) = (lanes.inverse_butterfly(x0, x1, left), lanes.inverse_butterfly(x2, x3, right));
                ([x0, x2], [x1, x3]) = (lanes.inverse_butterfly(x0, x2, w), lanes.inverse_butterfly(x1, x3, w));
            }
            lanes.store(x0, a);
            lanes.store(x1, b);
            lanes.store(x2, c);
            lanes.store(x3, d);
        }
    }
}
