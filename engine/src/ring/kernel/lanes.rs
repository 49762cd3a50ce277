//! What an instruction set must provide for the hot loops.

use super::packing;
use crate::ring::modulus::Factor;

/// Arithmetic modulo one prime on `WIDTH` residues at once. Holding a value proves that the processor has the
/// instructions, which is what makes these methods safe.
pub(super) trait Lanes: Copy {
    const WIDTH: usize;
    /// The products that a sum can take before it needs [`Lanes::carry`].
    const RUN: usize = MAX_TERMS;
    /// Whether [`Lanes::prepare`] gives values between -q/2 and q/2. If not, it gives residues.
    const PREPARES_SIGNED: bool = false;
    type Vector: Copy;
    /// An unreduced sum of at most [`MAX_TERMS`] products.
    type Sum: Copy;

    fn modulus(self) -> u64;
    /// Reads the first `WIDTH` words.
    fn load(self, words: &[u64]) -> Self::Vector;
    /// Fills the lanes with 2^depth words, each where [`Lanes::regroup`] has put its group of butterflies.
    fn repeat(self, words: &[u64]) -> Self::Vector;
    fn store(self, vector: Self::Vector, words: &mut [u64]);
    /// After the layer at `depth` below a pair of vectors: puts the next layer's partners in like lanes, or after the
    /// last, every entry in its place. Interleaving the two vectors does that at any depth.
    fn regroup(self, depth: u32, a: Self::Vector, b: Self::Vector) -> [Self::Vector; 2];
    /// Undoes that.
    fn ungroup(self, depth: u32, a: Self::Vector, b: Self::Vector) -> [Self::Vector; 2];

    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Multiplies a residue, or a butterfly's output, by a [`Lanes::constant`].
    fn mul(self, a: Self::Vector, factor: [Self::Vector; 2]) -> Self::Vector;

    fn start_sum(self, first: Self::Vector) -> Self::Sum;
    /// Adds a * b, where a is below 2^50 and b is reduced.
    fn mul_add(self, sum: Self::Sum, a: Self::Vector, b: Self::Vector) -> Self::Sum;
    /// Follows every run of products, the last one too.
    #[inline(always)]
    fn carry(self, sum: Self::Sum) -> Self::Sum {
        sum
    }
    fn finish_sum(self, sum: Self::Sum, terms: usize) -> Self::Vector;

    /// As [`Lanes::finish_sum`], but it need only suit a butterfly.
    #[inline(always)]
    fn finish_sum_loose(self, sum: Self::Sum, terms: usize) -> Self::Vector {
        self.finish_sum(sum, terms)
    }

    /// Gives a residue, or a butterfly's output, the form in which it is cheapest to multiply. It is kept loose.
    #[inline(always)]
    fn prepare(self, x: Self::Vector) -> Self::Vector {
        self.settle(x)
    }

    /// Adds a * b, where both are prepared, a perhaps for another prime.
    #[inline(always)]
    fn mul_add_prepared(self, sum: Self::Sum, a: Self::Vector, b: Self::Vector) -> Self::Sum {
        self.mul_add(sum, a, b)
    }

    /// Follows every run of prepared products, the last one too.
    #[inline(always)]
    fn carry_prepared(self, sum: Self::Sum) -> Self::Sum {
        self.carry(sum)
    }

    /// Keeps a butterfly's output in memory, for [`Lanes::load_loose`] alone.
    #[inline(always)]
    fn store_loose(self, vector: Self::Vector, words: &mut [u64]) {
        self.store(vector, words);
    }

    #[inline(always)]
    fn load_loose(self, words: &[u64]) -> Self::Vector {
        self.load(words)
    }

    /// What this instruction set stores beside a twiddle.
    #[inline(always)]
    fn companion(self, twiddle: Factor) -> u64 {
        twiddle.quotient
    }

    /// Twiddles as constants, repeated across the lanes.
    #[inline(always)]
    fn twiddles(self, values: &[u64], companions: &[u64]) -> [Self::Vector; 2] {
        [self.repeat(values), self.repeat(companions)]
    }

    /// Shrinks a butterfly's output, where butterflies do not keep it bounded by themselves.
    #[inline(always)]
    fn tame(self, x: Self::Vector) -> Self::Vector {
        x
    }

    /// (x + w y, x - w y). Its outputs need only suit itself and `settle`.
    #[inline(always)]
    fn butterfly(self, x: Self::Vector, y: Self::Vector, w: [Self::Vector; 2]) -> [Self::Vector; 2] {
        let product = self.mul(y, w);
        [self.add(x, product), self.sub(x, product)]
    }

    /// (x + y, w (x - y)). Its outputs need only suit itself and `settle`.
    #[inline(always)]
    fn inverse_butterfly(self, x: Self::Vector, y: Self::Vector, w: [Self::Vector; 2]) -> [Self::Vector; 2] {
        [self.add(x, y), self.mul(self.sub(x, y), w)]
    }

    /// (f (x + y) + offset, g (x - y) + offset), fully reduced, of an inverse butterfly's outputs.
    #[inline(always)]
    fn last_butterfly(
        self,
        x: Self::Vector,
        y: Self::Vector,
        [f, g]: [[Self::Vector; 2]; 2],
        offset: Self::Vector,
    ) -> [Self::Vector; 2] {
        let [x, y] = self.inverse_butterfly(x, y, g);
        [self.add(self.mul(x, f), offset), self.add(self.settle(y), offset)]
    }

    /// Fully reduces a butterfly's output.
    #[inline(always)]
    fn settle(self, x: Self::Vector) -> Self::Vector {
        x
    }

    #[inline(always)]
    fn unpack(self, bytes: &[u8], bits: usize, words: &mut [u64]) {
        packing::unpack_scalar(bytes, bits, words);
    }

    #[inline(always)]
    fn splat(self, word: u64) -> Self::Vector {
        self.repeat(&[word])
    }

    #[inline(always)]
    fn constant(self, factor: Factor) -> [Self::Vector; 2] {
        [self.splat(factor.value), self.splat(factor.quotient)]
    }
}

/// 52-bit halves of this many products fit a 64-bit word.
pub(super) const MAX_TERMS: usize = 4000;
