//! AVX2 with FMA: residues are held as doubles, whose fused multiply-add gives a product's low half exactly.
//!
//! Loose values are signed. The bounds here are in units of q, which is below 2^50, so a double is exact up to 8. A
//! value of magnitude y < 4, times a constant, comes out within 1/2 + 3y/32. With the transform's calls of
//! `reduce_partly`, that keeps forward values below 3.2, and inverse ones below 0.9 between passes. A product of two
//! residues comes out within 3/4.
//!
//! Sums of prepared products are not reduced term by term. Prepared values are below 2^49 in magnitude, so eight of
//! their products move a double that starts at the *anchor*, 1.5 * 2^102, by under 2^101, and its exponent never
//! changes. Each step's rounding error, at most 2^49, is found exactly and summed apart. A term then takes four
//! instructions in place of seven.
//!
//! A vector is two registers. A product is one long chain of steps, and two side by side keep the processor busy.
//!
//! Every `unsafe` block here calls intrinsics whose features `Avx2::new` required, and touches only memory
//! that a bounds-checked slice covers.
#![allow(clippy::undocumented_unsafe_blocks)]

use std::arch::x86_64::*;

use super::lanes::{Constant, Lanes};
use super::packing::unpack_scalar;
use super::stream::STREAM_WORDS;
use super::stream_avx2;
use crate::ring::modulus::{Modulus, ShoupFactor};

/// An integer below 2^52 added to this appears unchanged in the mantissa.
const MANTISSA: f64 = (1u64 << 52) as f64;

/// Adding this rounds a value below 2^51 in size to an integer.
const ROUNDER: f64 = 1.5 * MANTISSA;

/// Where a sum of prepared products starts.
const ANCHOR: f64 = ROUNDER * (1u64 << 50) as f64;

type Vector = [__m256d; 2];

/// A sum of products, whose value is `anchored` - [`ANCHOR`] + `rest`. After a carry, all of it is in `rest`.
#[derive(Clone, Copy)]
pub(super) struct Sum {
    anchored: Vector,
    rest: Vector,
}

/// Applies an intrinsic to both registers of its vectors.
macro_rules! both {
    ($intrinsic:expr, $($vector:ident),*) => { unsafe { [$intrinsic($($vector[0]),*), $intrinsic($($vector[1]),*)] } };
}

/// Gives its argument back through an empty instruction, which the compiler cannot look into or move.
#[target_feature(enable = "avx2")]
#[inline]
fn opaque(mut register: __m256d) -> __m256d {
    unsafe { std::arch::asm!("/* {0} */", inout(ymm_reg) register, options(nomem, nostack, preserves_flags)) };
    register
}

/// Arithmetic modulo one prime in AVX2's double-precision lanes, with the constants that it needs.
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

    /// Converts integers below 2^52 to doubles.
    #[inline(always)]
    fn doubles(self, words: Vector) -> Vector {
        let Self { mantissa, .. } = self;
        self.minus(both!(_mm256_or_pd, words, mantissa), mantissa)
    }

    /// Brings each lane from (-q, q) into [0, q), by adding q if it is negative.
    #[inline(always)]
    fn make_nonnegative(self, x: Vector) -> Vector {
        let Self { modulus, zero, .. } = self;
        let negative = both!(_mm256_cmp_pd::<_CMP_LT_OQ>, x, zero);
        self.plus(x, both!(_mm256_and_pd, modulus, negative))
    }

    /// Subtracts from `x` the multiple of q whose quotient is the integer nearest to `a * b`.
    #[inline(always)]
    fn remainder(self, x: Vector, a: Vector, b: Vector) -> Vector {
        let Self { modulus, rounder, .. } = self;
        let quotient = self.minus(both!(_mm256_fmadd_pd, a, b, rounder), rounder);
        both!(_mm256_fnmadd_pd, quotient, modulus, x)
    }

    /// Multiplies by a constant, and gives a loose value. The product's rounded high part is reduced, and its exact
    /// rounding error is added back.
    #[inline(always)]
    fn mul_loose(self, a: Vector, Constant { value, quotient }: Constant<Vector>) -> Vector {
        let high = both!(_mm256_mul_pd, a, value);
        self.plus(self.remainder(high, a, quotient), both!(_mm256_fmsub_pd, a, value, high))
    }

    /// Spreads 1, 2, 4 or 8 words over the eight lanes without converting them. Each fills neighbouring lanes.
    #[inline(always)]
    fn spread(self, words: &[u64]) -> Vector {
        unsafe {
            match *words {
                [word] => [_mm256_set1_pd(f64::from_bits(word)); 2],
                [first, second] => [_mm256_set1_pd(f64::from_bits(first)), _mm256_set1_pd(f64::from_bits(second))],
                [a, b, c, d] => {
                    let a = f64::from_bits(a);
                    let b = f64::from_bits(b);
                    let c = f64::from_bits(c);
                    let d = f64::from_bits(d);
                    [_mm256_setr_pd(a, a, b, b), _mm256_setr_pd(c, c, d, d)]
                }
                _ => self.load_loose(words),
            }
        }
    }

    /// Cuts both vectors into runs of 4 >> `depth` lanes, and exchanges the odd runs of `a` with the even runs of `b`.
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
    const TERMS_PER_CARRY: usize = 8;
    const PREPARES_SIGNED: bool = true;
    type Vector = Vector;
    type Sum = Sum;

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
        let Self { mantissa, .. } = self;
        let shifted = self.plus(vector, mantissa);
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
        self.make_nonnegative(self.minus(self.plus(a, b), self.modulus))
    }

    #[inline(always)]
    fn sub(self, a: Vector, b: Vector) -> Vector {
        self.make_nonnegative(self.minus(a, b))
    }

    #[inline(always)]
    fn mul(self, a: Vector, factor: Constant<Vector>) -> Vector {
        self.make_nonnegative(self.mul_loose(a, factor))
    }

    #[inline(always)]
    fn start_sum(self, first: Vector) -> Sum {
        Sum { anchored: self.anchor, rest: first }
    }

    #[inline(always)]
    fn mul_add(self, sum: Sum, a: Vector, b: Vector) -> Sum {
        let high = both!(_mm256_mul_pd, a, b);
        let low = both!(_mm256_fmsub_pd, a, b, high);
        Sum { rest: self.plus(self.plus(sum.rest, low), self.reduce_partly(high)), ..sum }
    }

    #[inline(always)]
    fn carry(self, sum: Sum) -> Sum {
        Sum { rest: self.reduce_partly(sum.rest), ..sum }
    }

    #[inline(always)]
    fn finish_sum(self, sum: Sum, _terms: usize) -> Vector {
        self.make_nonnegative(sum.rest)
    }

    #[inline(always)]
    fn finish_sum_loose(self, sum: Sum, _terms: usize) -> Vector {
        sum.rest
    }

    #[inline(always)]
    fn prepare(self, x: Vector) -> Vector {
        self.reduce_partly(x)
    }

    #[inline(always)]
    fn mul_add_prepared(self, Sum { anchored: before, rest }: Sum, a: Vector, b: Vector) -> Sum {
        let anchored = both!(_mm256_fmadd_pd, a, b, before);
        let negated_step = self.minus(before, anchored);
        let rounding_error = both!(_mm256_fmadd_pd, a, b, negated_step);
        Sum { anchored, rest: self.plus(rest, rounding_error) }
    }

    #[inline(always)]
    fn settle(self, sum: Sum) -> Sum {
        let Sum { anchored, rest } = sum;
        Sum { anchored, rest: both!(opaque, rest) }
    }

    /// The quotient is below 2^51, so two floating-point roundings move it by under 1/2, and rounding it to an integer
    /// by 1/2 more.
    #[inline(always)]
    fn carry_prepared(self, Sum { anchored, rest }: Sum) -> Sum {
        let high = self.minus(anchored, self.anchor);
        let reduced = self.remainder(high, self.plus(high, rest), self.reciprocal);
        Sum { anchored: self.anchor, rest: self.plus(reduced, rest) }
    }

    /// The twiddle as a double, at most q / 2 in size. Constants are public, so this may branch.
    #[inline(always)]
    fn companion(self, ShoupFactor { value, .. }: ShoupFactor) -> u64 {
        let centring = if value > self.scalar / 2 { self.scalar as f64 } else { 0.0 };
        (value as f64 - centring).to_bits()
    }

    #[inline(always)]
    fn twiddles(self, _values: &[u64], companions: &[u64]) -> Constant<Vector> {
        let Self { reciprocal, .. } = self;
        let value = self.spread(companions);
        Constant { value, quotient: both!(_mm256_mul_pd, value, reciprocal) }
    }

    #[inline(always)]
    fn constant(self, factor: ShoupFactor) -> Constant<Vector> {
        self.twiddles(&[], &[self.companion(factor)])
    }

    #[inline(always)]
    fn reduce_partly(self, x: Vector) -> Vector {
        self.remainder(x, x, self.reciprocal)
    }

    #[inline(always)]
    fn butterfly(self, x: Vector, y: Vector, w: Constant<Vector>) -> [Vector; 2] {
        let product = self.mul_loose(y, w);
        [self.plus(x, product), self.minus(x, product)]
    }

    #[inline(always)]
    fn inverse_butterfly(self, x: Vector, y: Vector, w: Constant<Vector>) -> [Vector; 2] {
        [self.plus(x, y), self.mul_loose(self.minus(x, y), w)]
    }

    #[inline(always)]
    fn reduce_fully(self, x: Vector) -> Vector {
        self.make_nonnegative(self.reduce_partly(x))
    }

    #[inline(always)]
    fn stream(self, seed: &[u8; 32], first_block: u32, words: &mut [u64; STREAM_WORDS]) {
        unsafe { stream_avx2::fill(seed, self.scalar, first_block, words) }
    }

    #[inline(always)]
    fn prefetch(self, address: *const u64) {
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
    }

    /// Eight words fill exactly `bits` bytes, and any two of them lie within sixteen.
    #[inline(always)]
    fn unpack(self, bytes: &[u8], bits: usize, words: &mut [u64]) {
        // The byte at which each pair of words starts, within a group of eight.
        let starts = [0, 2 * bits / 8, 4 * bits / 8, 6 * bits / 8];
        // For each lane, the eight bytes that hold its word, and the bit at which the word starts in them.
        let mut sources = [0; 8];
        let mut shifts = [0; 8];
        for lane in 0..8 {
            sources[lane] = 0x0706_0504_0302_0100 + 0x0101_0101_0101_0101 * (lane * bits / 8 - starts[lane / 2]) as u64;
            shifts[lane] = (lane * bits % 8) as u64;
        }
        let sources = self.load_loose(&sources);
        let shifts = self.load_loose(&shifts);
        let sources = both!(_mm256_castpd_si256, sources);
        let shifts = both!(_mm256_castpd_si256, shifts);
        let low_bits = self.spread(&[(1 << bits) - 1]);
        let mut groups_done = 0;
        for (window, words) in bytes.windows(starts[3] + 16).step_by(bits).zip(words.chunks_exact_mut(8)) {
            let at = |pair: usize| window.as_ptr().wrapping_add(starts[pair]).cast();
            let low = [at(0), at(2)];
            let high = [at(1), at(3)];
            let pairs = both!(_mm256_loadu2_m128i, high, low);
            let placed = both!(_mm256_shuffle_epi8, pairs, sources);
            let shifted = both!(_mm256_srlv_epi64, placed, shifts);
            let shifted = both!(_mm256_castsi256_pd, shifted);
            self.store_loose(both!(_mm256_and_pd, shifted, low_bits), words);
            groups_done += 1;
        }
        // The last groups are too near the end for a sixteen-byte load.
        unpack_scalar(&bytes[groups_done * bits..], bits, &mut words[groups_done * 8..]);
    }
}
