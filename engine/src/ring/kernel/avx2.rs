//! AVX2 with FMA: residues are held as doubles, whose fused multiply-add gives a product's low half exactly.
//!
//! Butterflies and sums are signed and unreduced. In units of q < 2^50, a double is exact up to 8, and a value of size
//! y < 4 times a constant comes out within 1/2 + 3y/32. Where the transform calls `tame`, that keeps forward values
//! below 3.2, and inverse ones below 0.9 between passes. A product of two residues is within 3/4.
//!
//! Prepared values are below 2^49 in size, so eight of their products move a double that starts at 1.5 * 2^102 by under
//! 2^101. Each step's rounding error, at most 2^49, is found exactly and summed apart: four instructions, not seven.
//!
//! A vector is two registers. A product is one long chain of steps, and two side by side keep the processor busy.
//!
//! Every `unsafe` block here calls intrinsics whose features `Avx2::new` required, and touches only memory
//! that a bounds-checked slice covers.
#![allow(clippy::undocumented_unsafe_blocks)]

use std::arch::x86_64::*;

use super::lanes::Lanes;
use super::packing::unpack_scalar;
use crate::ring::modulus::{Factor, Modulus};

/// An integer below 2^52 added to this appears unchanged in the mantissa.
const MANTISSA: f64 = (1u64 << 52) as f64;

/// Adding this rounds a value below 2^51 in size to an integer.
const ROUNDER: f64 = 1.5 * MANTISSA;

/// Where a sum of prepared products starts.
const ANCHOR: f64 = ROUNDER * (1u64 << 50) as f64;

type Vector = [__m256d; 2];

/// Applies an intrinsic to both registers of its vectors.
macro_rules! both {
    ($intrinsic:expr, $($vector:ident),*) => { unsafe { [$intrinsic($($vector[0]),*), $intrinsic($($vector[1]),*)] } };
}

#[derive(Clone, Copy)]
pub(super) struct Avx2 {
    scalar: u64,
    modulus: Vector,
    reciprocal: Vector,
    mantissa: Vector,
    rounder: Vector,
    anchor: Vector,
    zero: Vector,
}

impl Avx2 {
    #[target_feature(enable = "avx2,fma")]
    #[inline]
    pub fn new(modulus: &Modulus) -> Self {
        Self {
            scalar: modulus.value,
            modulus: [_mm256_set1_pd(modulus.value as f64); 2],
            reciprocal: [_mm256_set1_pd(modulus.reciprocal); 2],
            mantissa: [_mm256_set1_pd(MANTISSA); 2],
            rounder: [_mm256_set1_pd(ROUNDER); 2],
            anchor: [_mm256_set1_pd(ANCHOR); 2],
            zero: [_mm256_setzero_pd(); 2],
        }
    }

    #[inline(always)]
    fn plus(self, a: Vector, b: Vector) -> Vector {
        both!(_mm256_add_pd, a, b)
    }

    #[inline(always)]
    fn minus(self, a: Vector, b: Vector) -> Vector {
        both!(_mm256_sub_pd, a, b)
    }

    #[inline(always)]
    fn doubles(self, words: Vector) -> Vector {
        let Self { mantissa, .. } = self;
        self.minus(both!(_mm256_or_pd, words, mantissa), mantissa)
    }

    /// From (-q, q) to [0, q).
    #[inline(always)]
    fn lift(self, x: Vector) -> Vector {
        let Self { modulus, zero, .. } = self;
        let negative = both!(_mm256_cmp_pd::<_CMP_LT_OQ>, x, zero);
        self.plus(x, both!(_mm256_and_pd, modulus, negative))
    }

    /// `x` less q times the integer that is nearest to `a * b`.
    #[inline(always)]
    fn remainder(self, x: Vector, a: Vector, b: Vector) -> Vector {
        let Self { modulus, rounder, .. } = self;
        let quotient = self.minus(both!(_mm256_fmadd_pd, a, b, rounder), rounder);
        both!(_mm256_fnmadd_pd, quotient, modulus, x)
    }

    #[inline(always)]
    fn mul_loose(self, a: Vector, [value, fraction]: [Vector; 2]) -> Vector {
        let high = both!(_mm256_mul_pd, a, value);
        self.plus(self.remainder(high, a, fraction), both!(_mm256_fmsub_pd, a, value, high))
    }

    /// Each word's bits fill as many neighbouring lanes as fall to it.
    #[inline(always)]
    fn spread(self, words: &[u64]) -> Vector {
        unsafe {
            match *words {
                [word] => [_mm256_set1_pd(f64::from_bits(word)); 2],
                [first, second] => [_mm256_set1_pd(f64::from_bits(first)), _mm256_set1_pd(f64::from_bits(second))],
                [a, b, c, d] => {
                    let (a, b, c, d) = (f64::from_bits(a), f64::from_bits(b), f64::from_bits(c), f64::from_bits(d));
                    [_mm256_setr_pd(a, a, b, b), _mm256_setr_pd(c, c, d, d)]
                }
                _ => self.load_loose(words),
            }
        }
    }

    /// Exchanges the second of each two runs in `a` with the first in `b`. A run has 4 >> `depth` lanes.
    #[inline(always)]
    fn swap(self, depth: u32, a: Vector, b: Vector) -> [Vector; 2] {
        match depth {
            0 => [[a[0], b[0]], [a[1], b[1]]],
            1 => [both!(_mm256_permute2f128_pd::<0x20>, a, b), both!(_mm256_permute2f128_pd::<0x31>, a, b)],
            _ => [both!(_mm256_unpacklo_pd, a, b), both!(_mm256_unpackhi_pd, a, b)],
        }
    }
}

impl Lanes for Avx2 {
    const WIDTH: usize = 8;
    const RUN: usize = 8;
    const PREPARES_SIGNED: bool = true;
    type Vector = Vector;
    /// The anchor plus a rounded part, and the rest. A carry leaves only the rest.
    type Sum = [Vector; 2];

    #[inline(always)]
    fn modulus(self) -> u64 {
        self.scalar
    }

    #[inline(always)]
    fn load_loose(self, words: &[u64]) -> Vector {
        let halves = [words[..4].as_ptr().cast(), words[4..8].as_ptr().cast()];
        both!(_mm256_loadu_pd, halves)
    }

    #[inline(always)]
    fn store_loose(self, vector: Vector, words: &mut [u64]) {
        let start = words[..8].as_mut_ptr();
        let halves = [start.cast(), start.wrapping_add(4).cast()];
        both!(_mm256_storeu_pd, halves, vector);
    }

    #[inline(always)]
    fn load(self, words: &[u64]) -> Vector {
        self.doubles(self.load_loose(words))
    }

    #[inline(always)]
    fn repeat(self, words: &[u64]) -> Vector {
        self.doubles(self.spread(words))
    }

    #[inline(always)]
    fn store(self, vector: Vector, words: &mut [u64]) {
        let (shifted, mantissa) = (self.plus(vector, self.mantissa), self.mantissa);
        self.store_loose(both!(_mm256_xor_pd, shifted, mantissa), words);
    }

    #[inline(always)]
    fn regroup(self, depth: u32, a: Vector, b: Vector) -> [Vector; 2] {
        if depth < 3 {
            return self.swap(depth, a, b);
        }
        let [a, b] = self.swap(2, a, b);
        let [a, b] = self.swap(1, a, b);
        self.swap(0, a, b)
    }

    #[inline(always)]
    fn ungroup(self, depth: u32, a: Vector, b: Vector) -> [Vector; 2] {
        if depth < 3 {
            return self.swap(depth, a, b);
        }
        let [a, b] = self.swap(0, a, b);
        let [a, b] = self.swap(1, a, b);
        self.swap(2, a, b)
    }

    #[inline(always)]
    fn add(self, a: Vector, b: Vector) -> Vector {
        self.lift(self.minus(self.plus(a, b), self.modulus))
    }

    #[inline(always)]
    fn sub(self, a: Vector, b: Vector) -> Vector {
        self.lift(self.minus(a, b))
    }

    #[inline(always)]
    fn mul(self, a: Vector, factor: [Vector; 2]) -> Vector {
        self.lift(self.mul_loose(a, factor))
    }

    #[inline(always)]
    fn start_sum(self, first: Vector) -> [Vector; 2] {
        [self.anchor, first]
    }

    #[inline(always)]
    fn mul_add(self, [rounded, rest]: [Vector; 2], a: Vector, b: Vector) -> [Vector; 2] {
        let high = both!(_mm256_mul_pd, a, b);
        [rounded, self.plus(self.plus(rest, both!(_mm256_fmsub_pd, a, b, high)), self.tame(high))]
    }

    #[inline(always)]
    fn carry(self, [rounded, rest]: [Vector; 2]) -> [Vector; 2] {
        [rounded, self.tame(rest)]
    }

    #[inline(always)]
    fn finish_sum(self, [_, rest]: [Vector; 2], _terms: usize) -> Vector {
        self.lift(rest)
    }

    #[inline(always)]
    fn finish_sum_loose(self, [_, rest]: [Vector; 2], _terms: usize) -> Vector {
        rest
    }

    #[inline(always)]
    fn prepare(self, x: Vector) -> Vector {
        self.tame(x)
    }

    #[inline(always)]
    fn mul_add_prepared(self, [before, rest]: [Vector; 2], a: Vector, b: Vector) -> [Vector; 2] {
        let rounded = both!(_mm256_fmadd_pd, a, b, before);
        let taken = self.minus(before, rounded);
        [rounded, self.plus(rest, both!(_mm256_fmadd_pd, a, b, taken))]
    }

    /// The quotient is below 2^51, so two roundings move it by under 1/2, and rounding it by 1/2 more.
    #[inline(always)]
    fn carry_prepared(self, [rounded, rest]: [Vector; 2]) -> [Vector; 2] {
        let high = self.minus(rounded, self.anchor);
        [self.anchor, self.plus(self.remainder(high, self.plus(high, rest), self.reciprocal), rest)]
    }

    /// The twiddle as a double, at most q / 2 in size. Constants are public, so this may branch.
    #[inline(always)]
    fn companion(self, Factor { value, .. }: Factor) -> u64 {
        (value as f64 - if value > self.scalar / 2 { self.scalar as f64 } else { 0.0 }).to_bits()
    }

    #[inline(always)]
    fn twiddles(self, _values: &[u64], companions: &[u64]) -> [Vector; 2] {
        let (values, reciprocal) = (self.spread(companions), self.reciprocal);
        [values, both!(_mm256_mul_pd, values, reciprocal)]
    }

    #[inline(always)]
    fn constant(self, factor: Factor) -> [Vector; 2] {
        self.twiddles(&[], &[self.companion(factor)])
    }

    #[inline(always)]
    fn tame(self, x: Vector) -> Vector {
        self.remainder(x, x, self.reciprocal)
    }

    #[inline(always)]
    fn butterfly(self, x: Vector, y: Vector, w: [Vector; 2]) -> [Vector; 2] {
        let product = self.mul_loose(y, w);
        [self.plus(x, product), self.minus(x, product)]
    }

    #[inline(always)]
    fn inverse_butterfly(self, x: Vector, y: Vector, w: [Vector; 2]) -> [Vector; 2] {
        [self.plus(x, y), self.mul_loose(self.minus(x, y), w)]
    }

    #[inline(always)]
    fn settle(self, x: Vector) -> Vector {
        self.lift(self.tame(x))
    }

    /// Eight words fill exactly `bits` bytes, and any two of them lie within sixteen.
    #[inline(always)]
    fn unpack(self, bytes: &[u8], bits: usize, words: &mut [u64]) {
        let (starts, mut sources, mut shifts) = ([0, 2 * bits / 8, 4 * bits / 8, 6 * bits / 8], [0; 8], [0; 8]);
        for lane in 0..8 {
            sources[lane] = 0x0706_0504_0302_0100 + 0x0101_0101_0101_0101 * (lane * bits / 8 - starts[lane / 2]) as u64;
            shifts[lane] = (lane * bits % 8) as u64;
        }
        let (sources, shifts) = (self.load_loose(&sources), self.load_loose(&shifts));
        let (sources, shifts) = (both!(_mm256_castpd_si256, sources), both!(_mm256_castpd_si256, shifts));
        let (low_bits, mut done) = (self.spread(&[(1 << bits) - 1]), 0);
        for (window, words) in bytes.windows(starts[3] + 16).step_by(bits).zip(words.chunks_exact_mut(8)) {
            let at = |pair: usize| window.as_ptr().wrapping_add(starts[pair]).cast();
            let (low, high) = ([at(0), at(2)], [at(1), at(3)]);
            let pairs = both!(_mm256_loadu2_m128i, high, low);
            let placed = both!(_mm256_shuffle_epi8, pairs, sources);
            let shifted = both!(_mm256_srlv_epi64, placed, shifts);
            let shifted = both!(_mm256_castsi256_pd, shifted);
            self.store_loose(both!(_mm256_and_pd, shifted, low_bits), words);
            done += 1;
        }
        unpack_scalar(&bytes[done * bits..], bits, &mut words[done * 8..]);
    }
}
