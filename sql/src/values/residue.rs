//! Comparing small integers that are held as residues, without first finding their bits.
//!
//! The modulus t is odd. So if x lies within half of t from zero, then 2x modulo t is even where x is not negative,
//! and odd where it is. That one bit comes from a masked refresh. With y = 2x + r modulo t, it is the lowest bit of y,
//! XOR that of r, XOR whether the mask made the sum wrap, which it did if y < r. This takes one comparison, about a
//! sixth of the work of finding all bits.

use num_bigint::BigInt;
use num_traits::{One, Signed, ToPrimitive, Zero};
use veil_engine::relational::MODULUS;

use super::binary::{MaskedBits, Order};
use super::compiler::Compiler;
use super::linear::Linear;
use super::number::Number;
use super::vector::Vector;
use crate::error::Result;
use crate::plan::Comparison;

/// The furthest from zero that a residue may be for its sign to be found.
const MAX_MAGNITUDE: u32 = MODULUS / 2;

/// A masked residue is compared in two parts, and the low one has this many of its 17 bits.
const LOW_BITS: usize = 9;

/// The bits in a limb. The difference of two limbs is within [`MAX_MAGNITUDE`].
const LIMB_BITS: usize = 15;

impl Compiler {
    /// The same vector after a refresh, which lets the gates before it run at low levels.
    pub fn refreshed(&mut self, vector: &Vector) -> Vector {
        (0..vector.width()).map(|block| self.builder.refreshed(vector.at(block))).collect()
    }

    /// Compares a residue with zero. It must stand for an integer from -32,768 to 32,768.
    pub fn residue_sign(&mut self, vector: &Vector) -> Order {
        if vector.is_zero() {
            return Order { less: Vector::zero(), equal: Vector::one() };
        }
        let doubled = self.sum(&[], &[(2, vector)], 0);
        let MaskedBits { masked, mask } = self.masked_bits(&doubled);
        // The high part is one level shallower than the low, so the parity joins it there and adds no level.
        let low = self.compare(&masked[..LOW_BITS], &mask[..LOW_BITS]);
        let high = self.compare(&masked[LOW_BITS..], &mask[LOW_BITS..]);
        let parity = self.xor(&masked[0], &mask[0]);
        let unless_low_wraps = self.xor(&parity, &high.less);
        let change_if_low_wraps = self.sum(&[(-2, &parity, &high.equal)], &[(1, &high.equal)], 0);
        let less = self.sum(&[(1, &change_if_low_wraps, &low.less)], &[(1, &unless_low_wraps)], 0);
        Order { less, equal: self.times(&high.equal, &low.equal) }
    }

    /// Whether an integer of any size is below zero. It is quick if the integer's bounds fit one residue.
    pub fn is_below_zero(&mut self, linear: &Linear) -> Result<Vector> {
        let mut highest = BigInt::zero();
        let mut lowest = BigInt::zero();
        let mut terms = Vec::new();
        for term in &linear.terms {
            let bound = if term.weight.is_negative() { &mut lowest } else { &mut highest };
            *bound += &term.weight * term.max;
            terms.push(((&term.weight % MODULUS).to_i64().unwrap_or(0), &term.vector));
        }
        if highest.max(-lowest) > MAX_MAGNITUDE.into() {
            return self.compare_with_zero(&Number::integer(linear.clone()), Comparison::Less);
        }
        let residue = self.sum(&[], &terms, 0);
        Ok(self.residue_sign(&residue).less)
    }

    /// Packs a word into residues that [`Self::residue_sign`] can compare, lowest first.
    pub fn limbs(&mut self, word: &[Vector]) -> Vec<Vector> {
        word.chunks(LIMB_BITS).map(|bits| self.residue_of(bits)).collect()
    }

    /// Packs a word into one residue. Its value must be below the modulus.
    pub fn residue_of(&mut self, word: &[Vector]) -> Vector {
        let terms: Vec<_> = word.iter().enumerate().map(|(place, bit)| (1 << place, bit)).collect();
        self.sum(&[], &terms, 0)
    }

    /// Encrypts the lowest `width` bits of a number from the query's text.
    pub fn secret_word(&mut self, number: u64, width: u32) -> Vec<Vector> {
        (0..width).map(|place| self.secret_bit(number >> place & 1 == 1)).collect()
    }

    /// Encrypts a count from the query's text, which is clamped to `max`.
    pub fn secret_count(&mut self, count: u64, max: u64) -> Linear {
        let count = count.min(max);
        if max <= MAX_MAGNITUDE.into() {
            Linear::of(self.literal(1, vec![count as u32]), max as u32)
        } else {
            Linear::from_bits(&self.secret_word(count, max.ilog2() + 1))
        }
    }

    /// Gives `width` bits of a number that was made from a word, and whose rows may since have been moved or grouped.
    pub fn bits_of_word(&mut self, number: &Number, width: usize) -> Vec<Vector> {
        let mut bits = self.unsigned_word(&number.split(&BigInt::one()).simple);
        bits.resize(width, Vector::zero());
        bits
    }
}
