//! What an instruction set must provide for the hot loops.

use super::packing;
use super::stream::{self, STREAM_WORDS};
use crate::ring::modulus::ShoupFactor;

/// The most products in one sum. The 52-bit halves of this many products still fit a 64-bit word.
pub(super) const MAX_TERMS: usize = 4000;

/// A constant factor in each lane, ready to be multiplied by.
#[derive(Clone, Copy)]
pub(super) struct Constant<V> {
    pub value: V,
    /// The value over q, in whatever form the instruction set estimates a product's quotient from.
    #[cfg_attr(not(any(target_arch = "x86_64", target_feature = "simd128")), expect(dead_code))]
    pub quotient: V,
}

/// Arithmetic modulo one prime on `WIDTH` residues at once. Holding a value proves that the processor has the
/// instructions, which is what makes these methods safe.
pub(super) trait Lanes: Copy {
    /// The number of lanes: the residues in one vector.
    const WIDTH: usize;
    /// The number of products that can be added to a sum before it needs [`Lanes::carry`].
    const TERMS_PER_CARRY: usize = MAX_TERMS;
    /// Whether [`Lanes::prepare`] gives values between -q/2 and q/2. If not, it gives residues.
    const PREPARES_SIGNED: bool = false;
    type Vector: Copy;
    /// An unreduced sum of at most [`MAX_TERMS`] products.
    type Sum: Copy;

    fn modulus(self) -> u64;
    /// Reads `WIDTH` residues from the start of `words`.
    fn load(self, words: &[u64]) -> Self::Vector;
    /// Fills the lanes from 2^depth words, one for each group of butterflies at that depth. Each word goes to the lanes
    /// where [`Lanes::regroup`] has put its group.
    fn repeat(self, words: &[u64]) -> Self::Vector;
    /// Writes `WIDTH` residues to the start of `words`.
    fn store(self, vector: Self::Vector, words: &mut [u64]);
    /// Shuffles a pair of vectors after the transform's layer at `depth` within that pair, so that the next layer's
    /// partners share a lane. After the last layer, it puts every entry back in its place. Interleaving the two
    /// vectors is one way to do both.
    fn regroup(self, depth: u32, a: Self::Vector, b: Self::Vector) -> [Self::Vector; 2];
    /// Undoes [`Lanes::regroup`], for the inverse transform.
    fn ungroup(self, depth: u32, a: Self::Vector, b: Self::Vector) -> [Self::Vector; 2];

    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Multiplies a residue or a loose value by a constant, and gives a residue.
    fn mul(self, a: Self::Vector, factor: Constant<Self::Vector>) -> Self::Vector;

    /// Starts a sum of products at the residue `first`.
    fn start_sum(self, first: Self::Vector) -> Self::Sum;
    /// Adds a * b to the sum, where a is below 2^50 and b is a residue.
    fn mul_add(self, sum: Self::Sum, a: Self::Vector, b: Self::Vector) -> Self::Sum;
    /// Makes space in a sum for more products. It must follow every [`Lanes::TERMS_PER_CARRY`] products, and the last.
    #[inline(always)]
    fn carry(self, sum: Self::Sum) -> Self::Sum {
        sum
    }
    /// Reduces a carried sum of `terms` products to a residue.
    fn finish_sum(self, sum: Self::Sum, terms: usize) -> Self::Vector;

    /// Reduces a carried sum only as far as a butterfly needs.
    #[inline(always)]
    fn finish_sum_loose(self, sum: Self::Sum, terms: usize) -> Self::Vector {
        self.finish_sum(sum, terms)
    }

    /// Turns a residue or a loose value into a prepared one, which must be stored with [`Lanes::store_loose`].
    #[inline(always)]
    fn prepare(self, x: Self::Vector) -> Self::Vector {
        self.reduce_fully(x)
    }

    /// Adds a * b to the sum, where both are prepared. `a` may have been prepared for another prime.
    #[inline(always)]
    fn mul_add_prepared(self, sum: Self::Sum, a: Self::Vector, b: Self::Vector) -> Self::Sum {
        self.mul_add(sum, a, b)
    }

    /// Gives the same sum, but keeps the compiler from putting off the steps that made it. In an unrolled loop it would
    /// otherwise hold every term's leftovers in memory, and add them at the end.
    #[inline(always)]
    fn settle(self, sum: Self::Sum) -> Self::Sum {
        sum
    }

    /// Does for a sum of prepared products what [`Lanes::carry`] does for others.
    #[inline(always)]
    fn carry_prepared(self, sum: Self::Sum) -> Self::Sum {
        self.carry(sum)
    }

    /// Writes a loose or prepared vector, which only [`Lanes::load_loose`] can read back.
    #[inline(always)]
    fn store_loose(self, vector: Self::Vector, words: &mut [u64]) {
        self.store(vector, words);
    }

    #[inline(always)]
    fn load_loose(self, words: &[u64]) -> Self::Vector {
        self.load(words)
    }

    /// The word that this instruction set keeps beside a twiddle, to multiply by it quickly.
    #[inline(always)]
    fn companion(self, twiddle: ShoupFactor) -> u64 {
        twiddle.quotient
    }

    /// Loads 2^depth twiddles as a constant, spread over the lanes as by [`Lanes::repeat`].
    #[inline(always)]
    fn twiddles(self, values: &[u64], companions: &[u64]) -> Constant<Self::Vector> {
        Constant { value: self.repeat(values), quotient: self.repeat(companions) }
    }

    /// Shrinks a loose value. It does nothing where the butterflies keep their outputs bounded by themselves.
    #[inline(always)]
    fn reduce_partly(self, x: Self::Vector) -> Self::Vector {
        x
    }

    /// The forward butterfly (x + w y, x - w y). Its inputs and outputs are loose.
    #[inline(always)]
    fn butterfly(self, x: Self::Vector, y: Self::Vector, w: Constant<Self::Vector>) -> [Self::Vector; 2] {
        let product = self.mul(y, w);
        [self.add(x, product), self.sub(x, product)]
    }

    /// The inverse butterfly (x + y, w (x - y)). Its inputs and outputs are loose.
    #[inline(always)]
    fn inverse_butterfly(self, x: Self::Vector, y: Self::Vector, w: Constant<Self::Vector>) -> [Self::Vector; 2] {
        [self.add(x, y), self.mul(self.sub(x, y), w)]
    }

    /// The inverse transform's last butterfly, which also scales and fully reduces. It gives
    /// (sum_factor (x + y) + offset, difference_factor (x - y) + offset).
    #[inline(always)]
    fn last_butterfly(
        self,
        x: Self::Vector,
        y: Self::Vector,
        [sum_factor, difference_factor]: [Constant<Self::Vector>; 2],
        offset: Self::Vector,
    ) -> [Self::Vector; 2] {
        let [x, y] = self.inverse_butterfly(x, y, difference_factor);
        [self.add(self.mul(x, sum_factor), offset), self.add(self.reduce_fully(y), offset)]
    }

    /// Reduces a loose value to a residue.
    #[inline(always)]
    fn reduce_fully(self, x: Self::Vector) -> Self::Vector {
        x
    }

    /// Reads words of `bits` bits each, as [`packing::pack`] wrote them.
    #[inline(always)]
    fn unpack(self, bytes: &[u8], bits: usize, words: &mut [u64]) {
        packing::unpack_scalar(bytes, bits, words);
    }

    /// Makes one run of a seed's stream, as [`stream::fill`] does.
    #[inline(always)]
    fn stream(self, seed: &[u8; 32], first_block: u32, words: &mut [u64; STREAM_WORDS]) {
        stream::fill(seed, self.modulus(), first_block, words);
    }

    /// Asks for the cache line at `address` to be loaded. It is only a hint, so the address need not be valid.
    #[inline(always)]
    fn prefetch(self, _address: *const u64) {}

    /// Puts one residue in every lane.
    #[inline(always)]
    fn splat(self, word: u64) -> Self::Vector {
        self.repeat(&[word])
    }

    /// Puts one constant factor in every lane.
    #[inline(always)]
    fn constant(self, factor: ShoupFactor) -> Constant<Self::Vector> {
        Constant { value: self.splat(factor.value), quotient: self.splat(factor.quotient) }
    }
}
