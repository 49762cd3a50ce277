//! AVX2 with FMA: residues are held as doubles, whose fused multiply-add gives a product's low half exactly.
//!
//! Butterflies and sums are signed and unreduced. In units of q < 2^50, a double is exact up to 8, and a value of size
//! y < 4 times a constant comes out within 1/2 + 3y/32. Where the transform calls `tame`, that keeps forward values
//! below 2.7, and inverse ones below 0.9 between passes. A product of two residues is within 3/4.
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

#[derive(Clone, Copy)]
pub(super) struct Avx2 {
    scalar: u64,
    modulus: __m256d,
    reciprocal: __m256d,
}

impl Avx2 {
    #[target_feature(enable = "avx2,fma")]
    #[inline]
    pub fn new(modulus: &Modulus) -> Self {
        let reciprocal = _mm256_set1_pd(modulus.reciprocal);
        Self { scalar: modulus.value, modulus: _mm256_set1_pd(modulus.value as f64), reciprocal }
    }

    #[inline(always)]
    fn doubles(self, words: __m256i) -> __m256d {
        unsafe {
            let mantissa = _mm256_set1_pd(MANTISSA);
            _mm256_sub_pd(_mm256_or_pd(_mm256_castsi256_pd(words), mantissa), mantissa)
        }
    }

    /// From (-q, q) to [0, q).
    #[inline(always)]
    fn lift(self, x: __m256d) -> __m256d {
        unsafe { _mm256_add_pd(x, _mm256_and_pd(self.modulus, _mm256_cmp_pd::<_CMP_LT_OQ>(x, _mm256_setzero_pd()))) }
    }

    /// `x` less the multiple of q that is nearest to `a * b * q`.
    #[inline(always)]
    fn remainder(self, x: __m256d, a: __m256d, b: __m256d) -> __m256d {
        unsafe {
            let rounder = _mm256_set1_pd(ROUNDER);
            _mm256_fnmadd_pd(_mm256_sub_pd(_mm256_fmadd_pd(a, b, rounder), rounder), self.modulus, x)
        }
    }

    #[inline(always)]
    fn mul_loose(self, a: __m256d, [value, fraction]: [__m256d; 2]) -> __m256d {
        unsafe {
            let high = _mm256_mul_pd(a, value);
            _mm256_add_pd(self.remainder(high, a, fraction), _mm256_fmsub_pd(a, value, high))
        }
    }

    #[inline(always)]
    fn repeat_bits(self, words: &[u64]) -> __m256i {
        match words.len() {
            1 => unsafe { _mm256_set1_epi64x(words[0] as i64) },
            2 => unsafe { _mm256_broadcastsi128_si256(_mm_loadu_si128(words.as_ptr().cast())) },
            _ => unsafe { _mm256_loadu_si256(words[..4].as_ptr().cast()) },
        }
    }
}

impl Lanes for Avx2 {
    const WIDTH: usize = 4;
    const RUN: usize = 8;
    type Vector = __m256d;
    type Sum = __m256d;

    #[inline(always)]
    fn modulus(self) -> u64 {
        self.scalar
    }

    #[inline(always)]
    fn load(self, words: &[u64]) -> __m256d {
        self.doubles(unsafe { _mm256_loadu_si256(words[..4].as_ptr().cast()) })
    }

    #[inline(always)]
    fn repeat(self, words: &[u64]) -> __m256d {
        self.doubles(self.repeat_bits(words))
    }

    #[inline(always)]
    fn store(self, vector: __m256d, words: &mut [u64]) {
        unsafe {
            let mantissa = _mm256_set1_pd(MANTISSA);
            _mm256_storeu_pd(words[..4].as_mut_ptr().cast(), _mm256_xor_pd(_mm256_add_pd(vector, mantissa), mantissa));
        }
    }

    #[inline(always)]
    fn zip(self, a: __m256d, b: __m256d) -> [__m256d; 2] {
        unsafe {
            let (even, odd) = (_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
            [_mm256_permute2f128_pd::<0x20>(even, odd), _mm256_permute2f128_pd::<0x31>(even, odd)]
        }
    }

    #[inline(always)]
    fn unzip(self, a: __m256d, b: __m256d) -> [__m256d; 2] {
        unsafe {
            let (low, high) = (_mm256_permute2f128_pd::<0x20>(a, b), _mm256_permute2f128_pd::<0x31>(a, b));
            [_mm256_unpacklo_pd(low, high), _mm256_unpackhi_pd(low, high)]
        }
    }

    #[inline(always)]
    fn add(self, a: __m256d, b: __m256d) -> __m256d {
        self.lift(unsafe { _mm256_sub_pd(_mm256_add_pd(a, b), self.modulus) })
    }

    #[inline(always)]
    fn sub(self, a: __m256d, b: __m256d) -> __m256d {
        self.lift(unsafe { _mm256_sub_pd(a, b) })
    }

    #[inline(always)]
    fn mul(self, a: __m256d, factor: [__m256d; 2]) -> __m256d {
        self.lift(self.mul_loose(a, factor))
    }

    #[inline(always)]
    fn start_sum(self, first: __m256d) -> __m256d {
        first
    }

    #[inline(always)]
    fn mul_add(self, sum: __m256d, a: __m256d, b: __m256d) -> __m256d {
        unsafe {
            let high = _mm256_mul_pd(a, b);
            _mm256_add_pd(sum, _mm256_add_pd(self.tame(high), _mm256_fmsub_pd(a, b, high)))
        }
    }

    #[inline(always)]
    fn carry(self, sum: __m256d) -> __m256d {
        self.tame(sum)
    }

    #[inline(always)]
    fn finish_sum(self, sum: __m256d, _terms: usize) -> __m256d {
        self.lift(sum)
    }

    #[inline(always)]
    fn store_loose(self, vector: __m256d, words: &mut [u64]) {
        unsafe { _mm256_storeu_pd(words[..4].as_mut_ptr().cast(), vector) }
    }

    #[inline(always)]
    fn load_loose(self, words: &[u64]) -> __m256d {
        unsafe { _mm256_loadu_pd(words[..4].as_ptr().cast()) }
    }

    /// The twiddle as a double, at most q / 2 in size. Constants are public, so this may branch.
    #[inline(always)]
    fn companion(self, Factor { value, .. }: Factor) -> u64 {
        (value as f64 - if value > self.scalar / 2 { self.scalar as f64 } else { 0.0 }).to_bits()
    }

    #[inline(always)]
    fn twiddles(self, _values: &[u64], companions: &[u64]) -> [__m256d; 2] {
        unsafe {
            let values = _mm256_castsi256_pd(self.repeat_bits(companions));
            [values, _mm256_mul_pd(values, self.reciprocal)]
        }
    }

    #[inline(always)]
    fn constant(self, factor: Factor) -> [__m256d; 2] {
        self.twiddles(&[], &[self.companion(factor)])
    }

    #[inline(always)]
    fn tame(self, x: __m256d) -> __m256d {
        self.remainder(x, x, self.reciprocal)
    }

    #[inline(always)]
    fn butterfly(self, x: __m256d, y: __m256d, w: [__m256d; 2]) -> [__m256d; 2] {
        let product = self.mul_loose(y, w);
        unsafe { [_mm256_add_pd(x, product), _mm256_sub_pd(x, product)] }
    }

    #[inline(always)]
    fn inverse_butterfly(self, x: __m256d, y: __m256d, w: [__m256d; 2]) -> [__m256d; 2] {
        unsafe { [_mm256_add_pd(x, y), self.mul_loose(_mm256_sub_pd(x, y), w)] }
    }

    #[inline(always)]
    fn settle(self, x: __m256d) -> __m256d {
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
        let (low_bits, mut done) = (self.repeat_bits(&[(1 << bits) - 1]), 0);
        for (window, words) in bytes.windows(starts[3] + 16).step_by(bits).zip(words.chunks_exact_mut(8)) {
            for half in [0, 4] {
                let (low, high) = (&window[starts[half / 2]..][..16], &window[starts[half / 2 + 1]..][..16]);
                unsafe {
                    let pairs = _mm256_loadu2_m128i(high.as_ptr().cast(), low.as_ptr().cast());
                    let placed = _mm256_shuffle_epi8(pairs, self.repeat_bits(&sources[half..][..4]));
                    let shifted = _mm256_srlv_epi64(placed, self.repeat_bits(&shifts[half..][..4]));
                    self.store_loose(_mm256_castsi256_pd(_mm256_and_si256(shifted, low_bits)), &mut words[half..]);
                }
            }
            done += 1;
        }
        unpack_scalar(&bytes[done * bits..], bits, &mut words[done * 8..]);
    }
}
