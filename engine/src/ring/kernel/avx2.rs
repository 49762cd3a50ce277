//! AVX2 with FMA: residues are held as doubles, whose fused multiply-add gives a product's low half exactly.
//!
//! Every `unsafe` block here calls intrinsics whose features `Avx2::new` required, and touches only memory
//! that a bounds-checked slice covers.
#![allow(clippy::undocumented_unsafe_blocks)]

use std::arch::x86_64::*;

use super::lanes::Lanes;
use crate::ring::modulus::Modulus;

/// An integer below 2^52 added to this appears unchanged in the mantissa.
const MANTISSA: f64 = (1u64 << 52) as f64;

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

    /// The quotient is below 2^50 and so is off by less than 1, which leaves the remainder in (-q, q).
    #[inline(always)]
    fn product(self, a: __m256d, b: __m256d) -> __m256d {
        unsafe {
            let mantissa = _mm256_set1_pd(MANTISSA);
            let high = _mm256_mul_pd(a, b);
            let low = _mm256_fmsub_pd(a, b, high);
            let quotient = _mm256_sub_pd(_mm256_fmadd_pd(high, self.reciprocal, mantissa), mantissa);
            self.lift(_mm256_add_pd(_mm256_fnmadd_pd(quotient, self.modulus, high), low))
        }
    }
}

impl Lanes for Avx2 {
    const WIDTH: usize = 4;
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
        match words.len() {
            1 => self.doubles(unsafe { _mm256_set1_epi64x(words[0] as i64) }),
            2 => self.doubles(unsafe { _mm256_broadcastsi128_si256(_mm_loadu_si128(words.as_ptr().cast())) }),
            _ => self.load(words),
        }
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
        self.product(a, factor[0])
    }

    #[inline(always)]
    fn start_sum(self, first: __m256d) -> __m256d {
        first
    }

    #[inline(always)]
    fn mul_add(self, sum: __m256d, a: __m256d, b: __m256d) -> __m256d {
        self.add(sum, self.product(a, b))
    }

    #[inline(always)]
    fn finish_sum(self, sum: __m256d, _terms: usize) -> __m256d {
        sum
    }
}
