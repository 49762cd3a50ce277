//! AVX-512 IFMA: 52-bit multiply-adds, with Harvey's lazy butterflies. Values stay below 4q, which is below 2^52.
//!
//! Every `unsafe` block here calls intrinsics whose features `Ifma::new` required, and touches only memory
//! that a bounds-checked slice covers.
#![allow(clippy::undocumented_unsafe_blocks)]

use std::arch::x86_64::*;

use super::lanes::{Constant, Lanes};
use crate::ring::modulus::Modulus;

/// Arithmetic modulo one prime with AVX-512 IFMA, with the constants that it needs.
#[derive(Clone, Copy)]
pub(super) struct Ifma<'a> {
    scalar: &'a Modulus,
    modulus: __m512i,
    twice_modulus: __m512i,
    negated_modulus: __m512i,
}

/// A sum of products, as separate sums of their low and their high 52 bits.
#[derive(Clone, Copy)]
pub(super) struct Sum {
    low: __m512i,
    high: __m512i,
}

impl<'a> Ifma<'a> {
    #[target_feature(enable = "avx512ifma,avx512vbmi")]
    #[inline]
    pub fn new(scalar: &'a Modulus) -> Self {
        let q = scalar.value as i64;
        Self {
            scalar,
            modulus: _mm512_set1_epi64(q),
            twice_modulus: _mm512_set1_epi64(2 * q),
            negated_modulus: _mm512_set1_epi64(-q),
        }
    }

    /// Subtracts `bound` from the lanes that reach it.
    #[inline(always)]
    fn reduce_once(self, x: __m512i, bound: __m512i) -> __m512i {
        unsafe { _mm512_min_epu64(x, _mm512_sub_epi64(x, bound)) }
    }

    /// Keeps the low 52 bits of each lane.
    #[inline(always)]
    fn low_bits(self, x: __m512i) -> __m512i {
        unsafe { _mm512_and_si512(x, _mm512_set1_epi64((1 << 52) - 1)) }
    }

    /// Adds to `sum` a value in [0, 2q) that is congruent to `a` times a constant. Only the result's low 52 bits count.
    #[inline(always)]
    fn add_lazy_product(self, sum: __m512i, a: __m512i, Constant { value, quotient }: Constant<__m512i>) -> __m512i {
        unsafe {
            let estimate = _mm512_madd52hi_epu64(_mm512_setzero_si512(), a, quotient);
            _mm512_madd52lo_epu64(_mm512_madd52lo_epu64(sum, a, value), estimate, self.negated_modulus)
        }
    }

    /// Multiplies the low 52 bits of `a` by a constant, and gives a value in [0, 2q).
    #[inline(always)]
    fn mul_lazy(self, a: __m512i, factor: Constant<__m512i>) -> __m512i {
        self.low_bits(self.add_lazy_product(self.splat(0), a, factor))
    }

    /// Picks eight lanes by index, where 0 to 7 are those of `a` and 8 to 15 those of `b`.
    #[inline(always)]
    fn select(self, a: __m512i, b: __m512i, lanes: [u64; 8]) -> __m512i {
        unsafe { _mm512_permutex2var_epi64(a, self.load(&lanes), b) }
    }
}

impl Lanes for Ifma<'_> {
    const WIDTH: usize = 8;
    type Vector = __m512i;
    type Sum = Sum;

    #[inline(always)]
    fn modulus(self) -> u64 {
        self.scalar.value
    }

    #[inline(always)]
    fn load(self, words: &[u64]) -> __m512i {
        unsafe { _mm512_loadu_si512(words[..8].as_ptr().cast()) }
    }

    #[inline(always)]
    fn repeat(self, words: &[u64]) -> __m512i {
        match words.len() {
            1 => unsafe { _mm512_set1_epi64(words[0] as i64) },
            2 => unsafe { _mm512_broadcast_i32x4(_mm_loadu_si128(words.as_ptr().cast())) },
            4 => unsafe { _mm512_broadcast_i64x4(_mm256_loadu_si256(words.as_ptr().cast())) },
            _ => self.load(words),
        }
    }

    #[inline(always)]
    fn store(self, vector: __m512i, words: &mut [u64]) {
        unsafe { _mm512_storeu_si512(words[..8].as_mut_ptr().cast(), vector) }
    }

    #[inline(always)]
    fn regroup(self, _depth: u32, a: __m512i, b: __m512i) -> [__m512i; 2] {
        [self.select(a, b, [0, 8, 1, 9, 2, 10, 3, 11]), self.select(a, b, [4, 12, 5, 13, 6, 14, 7, 15])]
    }

    #[inline(always)]
    fn ungroup(self, _depth: u32, a: __m512i, b: __m512i) -> [__m512i; 2] {
        [self.select(a, b, [0, 2, 4, 6, 8, 10, 12, 14]), self.select(a, b, [1, 3, 5, 7, 9, 11, 13, 15])]
    }

    #[inline(always)]
    fn add(self, a: __m512i, b: __m512i) -> __m512i {
        self.reduce_once(unsafe { _mm512_add_epi64(a, b) }, self.modulus)
    }

    #[inline(always)]
    fn sub(self, a: __m512i, b: __m512i) -> __m512i {
        unsafe {
            let difference = _mm512_sub_epi64(a, b);
            _mm512_min_epu64(difference, _mm512_add_epi64(difference, self.modulus))
        }
    }

    #[inline(always)]
    fn mul(self, a: __m512i, factor: Constant<__m512i>) -> __m512i {
        self.reduce_once(self.mul_lazy(a, factor), self.modulus)
    }

    #[inline(always)]
    fn start_sum(self, first: __m512i) -> Sum {
        Sum { low: first, high: self.splat(0) }
    }

    #[inline(always)]
    fn mul_add(self, Sum { low, high }: Sum, a: __m512i, b: __m512i) -> Sum {
        unsafe { Sum { low: _mm512_madd52lo_epu64(low, a, b), high: _mm512_madd52hi_epu64(high, a, b) } }
    }

    #[inline(always)]
    fn finish_sum(self, sum: Sum, terms: usize) -> __m512i {
        self.reduce_fully(self.finish_sum_loose(sum, terms))
    }

    /// The result is below 4q. It is the sum of two lazy products, the low word times 1 and the high word times 2^52,
    /// whose multiples of q are subtracted in one step.
    #[inline(always)]
    fn finish_sum_loose(self, Sum { low, high }: Sum, terms: usize) -> __m512i {
        let [one, middle, top] = self.scalar.word_weights;
        unsafe {
            let high = _mm512_add_epi64(high, _mm512_srli_epi64::<52>(low));
            let estimate = _mm512_madd52hi_epu64(self.splat(0), low, self.splat(one.quotient));
            let estimate = _mm512_madd52hi_epu64(estimate, high, self.splat(middle.quotient));
            let sum = _mm512_madd52lo_epu64(low, high, self.splat(middle.value));
            let sum = self.low_bits(_mm512_madd52lo_epu64(sum, estimate, self.negated_modulus));
            // A product's high half is below 2^48, so up to 15 of them leave no third word.
            if terms <= 15 {
                return sum;
            }
            let third = _mm512_srli_epi64::<52>(high);
            self.low_bits(self.add_lazy_product(self.reduce_once(sum, self.twice_modulus), third, self.constant(top)))
        }
    }

    #[inline(always)]
    fn butterfly(self, x: __m512i, y: __m512i, w: Constant<__m512i>) -> [__m512i; 2] {
        let x = self.reduce_once(x, self.twice_modulus);
        let product = self.mul_lazy(y, w);
        unsafe { [_mm512_add_epi64(x, product), _mm512_sub_epi64(_mm512_add_epi64(x, self.twice_modulus), product)] }
    }

    #[inline(always)]
    fn inverse_butterfly(self, x: __m512i, y: __m512i, w: Constant<__m512i>) -> [__m512i; 2] {
        unsafe {
            let difference = _mm512_sub_epi64(_mm512_add_epi64(x, self.twice_modulus), y);
            [self.reduce_once(_mm512_add_epi64(x, y), self.twice_modulus), self.mul_lazy(difference, w)]
        }
    }

    #[inline(always)]
    fn prefetch(self, address: *const u64) {
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
    }

    #[inline(always)]
    fn last_butterfly(
        self,
        x: __m512i,
        y: __m512i,
        [sum_factor, difference_factor]: [Constant<__m512i>; 2],
        offset: __m512i,
    ) -> [__m512i; 2] {
        let sum = unsafe { _mm512_add_epi64(x, y) };
        let difference = unsafe { _mm512_sub_epi64(_mm512_add_epi64(x, self.twice_modulus), y) };
        let x = self.add_lazy_product(offset, sum, sum_factor);
        let y = self.add_lazy_product(offset, difference, difference_factor);
        [self.reduce_fully(self.low_bits(x)), self.reduce_fully(self.low_bits(y))]
    }

    #[inline(always)]
    fn reduce_fully(self, x: __m512i) -> __m512i {
        self.reduce_once(self.reduce_once(x, self.twice_modulus), self.modulus)
    }

    /// Eight words fill exactly `bits` bytes, so one shuffle and one shift serve every group.
    #[inline(always)]
    fn unpack(self, bytes: &[u8], bits: usize, words: &mut [u64]) {
        // For each lane, the eight bytes that hold its word, and the bit at which the word starts in them.
        let mut sources = [0; 8];
        let mut shifts = [0; 8];
        for lane in 0..8 {
            sources[lane] = 0x0706_0504_0302_0100 + 0x0101_0101_0101_0101 * (lane * bits / 8) as u64;
            shifts[lane] = (lane * bits % 8) as u64;
        }
        let sources = self.load(&sources);
        let shifts = self.load(&shifts);
        // This selects both the `bits` bytes of a group and the `bits` bits of a word.
        let low_bits = (1u64 << bits) - 1;
        for (group, words) in bytes.chunks_exact(bits).zip(words.chunks_exact_mut(8)) {
            unsafe {
                let group = _mm512_maskz_loadu_epi8(low_bits, group.as_ptr().cast());
                let shifted = _mm512_srlv_epi64(_mm512_permutexvar_epi8(sources, group), shifts);
                self.store(_mm512_and_si512(shifted, self.splat(low_bits)), words);
            }
        }
    }
}
