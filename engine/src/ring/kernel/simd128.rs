//! WebAssembly's 128-bit SIMD: quotients from floating point, remainders from wrapping 64-bit products.
//!
//! The forward transform's loose values are signed integers in (-2q, 2q), so that a butterfly needs one correction and
//! not three. The inverse transform works on residues.

use std::arch::wasm32::*;

use super::lanes::{Constant, Lanes};
use crate::ring::modulus::{Modulus, ShoupFactor};

/// An integer below 2^52 added to this appears unchanged in the mantissa.
const MANTISSA: v128 = f64x2((1u64 << 52) as f64, (1u64 << 52) as f64);

/// The same for an integer of either sign, below 2^51 in magnitude.
const SIGNED_MANTISSA: v128 = f64x2((3u64 << 51) as f64, (3u64 << 51) as f64);

/// Arithmetic modulo one prime with wasm's 128-bit vectors, with the constants that it needs.
#[derive(Clone, Copy)]
pub(super) struct Simd128 {
    scalar: u64,
    modulus: v128,
    reciprocal: v128,
}

impl Simd128 {
    pub fn new(modulus: &Modulus) -> Self {
        Self { scalar: modulus.value, modulus: u64x2_splat(modulus.value), reciprocal: f64x2_splat(modulus.reciprocal) }
    }

    /// Brings each lane from (-q, q) into [0, q), by adding q if it is negative.
    #[inline(always)]
    fn make_nonnegative(self, x: v128) -> v128 {
        i64x2_add(x, v128_and(self.modulus, i64x2_lt(x, u64x2_splat(0))))
    }

    /// Brings each lane from (-2q, 2q) into [-q, q).
    #[inline(always)]
    fn halve_range(self, x: v128) -> v128 {
        let twice_modulus = i64x2_add(self.modulus, self.modulus);
        i64x2_add(i64x2_sub(x, self.modulus), v128_and(twice_modulus, i64x2_lt(x, u64x2_splat(0))))
    }

    /// Multiplies a loose value by a twiddle, and gives a remainder in (-q, q).
    ///
    /// The quotient is below 2^51 in magnitude. The one rounding in the twiddle's companion moves it by at most 1/4,
    /// that of the floating-point product by 1/8, and rounding it to an integer by 1/2.
    #[inline(always)]
    fn loose_product(self, a: v128, twiddle: Constant<v128>) -> v128 {
        let double = f64x2_sub(i64x2_add(a, SIGNED_MANTISSA), SIGNED_MANTISSA);
        let estimate = f64x2_mul(double, twiddle.quotient);
        let quotient = i64x2_sub(f64x2_add(estimate, SIGNED_MANTISSA), SIGNED_MANTISSA);
        i64x2_sub(i64x2_mul(a, twiddle.value), i64x2_mul(quotient, self.modulus))
    }

    /// Computes a * b modulo q, from a floating-point estimate of the quotient.
    ///
    /// The quotient is below 2^50, so three floating-point roundings move it by under 3/8, and rounding it to an
    /// integer by 1/2 more. The remainder is therefore in (-q, q).
    #[inline(always)]
    fn product(self, a: v128, b: v128) -> v128 {
        let double = |words| f64x2_sub(v128_or(words, MANTISSA), MANTISSA);
        let estimate = f64x2_mul(double(a), f64x2_mul(double(b), self.reciprocal));
        let quotient = v128_xor(f64x2_add(estimate, MANTISSA), MANTISSA);
        self.make_nonnegative(i64x2_sub(i64x2_mul(a, b), i64x2_mul(quotient, self.modulus)))
    }
}

impl Lanes for Simd128 {
    const WIDTH: usize = 2;
    type Vector = v128;
    type Sum = v128;

    #[inline(always)]
    fn modulus(self) -> u64 {
        self.scalar
    }

    #[inline(always)]
    fn load(self, words: &[u64]) -> v128 {
        // SAFETY: the slice covers 16 bytes, and the load needs no alignment.
        unsafe { v128_load(words[..2].as_ptr().cast()) }
    }

    #[inline(always)]
    fn repeat(self, words: &[u64]) -> v128 {
        if let &[word] = words { u64x2_splat(word) } else { self.load(words) }
    }

    #[inline(always)]
    fn store(self, vector: v128, words: &mut [u64]) {
        // SAFETY: as for the load.
        unsafe { v128_store(words[..2].as_mut_ptr().cast(), vector) }
    }

    #[inline(always)]
    fn regroup(self, _depth: u32, a: v128, b: v128) -> [v128; 2] {
        [u64x2_shuffle::<0, 2>(a, b), u64x2_shuffle::<1, 3>(a, b)]
    }

    #[inline(always)]
    fn ungroup(self, _depth: u32, a: v128, b: v128) -> [v128; 2] {
        self.regroup(0, a, b)
    }

    #[inline(always)]
    fn add(self, a: v128, b: v128) -> v128 {
        self.make_nonnegative(i64x2_sub(i64x2_add(a, b), self.modulus))
    }

    #[inline(always)]
    fn sub(self, a: v128, b: v128) -> v128 {
        self.make_nonnegative(i64x2_sub(a, b))
    }

    #[inline(always)]
    fn mul(self, a: v128, factor: Constant<v128>) -> v128 {
        self.product(a, factor.value)
    }

    /// The twiddle over q, as a double.
    #[inline(always)]
    fn companion(self, twiddle: ShoupFactor) -> u64 {
        (twiddle.value as f64 / self.scalar as f64).to_bits()
    }

    #[inline(always)]
    fn butterfly(self, x: v128, y: v128, w: Constant<v128>) -> [v128; 2] {
        let x = self.halve_range(x);
        let product = self.loose_product(y, w);
        [i64x2_add(x, product), i64x2_sub(x, product)]
    }

    #[inline(always)]
    fn reduce_fully(self, x: v128) -> v128 {
        self.make_nonnegative(self.halve_range(x))
    }

    #[inline(always)]
    fn start_sum(self, first: v128) -> v128 {
        first
    }

    #[inline(always)]
    fn mul_add(self, sum: v128, a: v128, b: v128) -> v128 {
        self.add(sum, self.product(a, b))
    }

    #[inline(always)]
    fn finish_sum(self, sum: v128, _terms: usize) -> v128 {
        sum
    }
}
