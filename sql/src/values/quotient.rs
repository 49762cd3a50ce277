//! Quotients whose divisor differs from row to row, averages among them.
//!
//! A quotient stays a fraction for as long as it can: it is added, multiplied and compared by cross-multiplying, and the
//! client divides what it gets. Three uses make the server divide. Rounding and sorting take a long division, and are
//! exact. To be added up, each row's quotient is rounded to a grid that is finer than a double's.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::combination::{Combination, Expansion, check_fits};
use super::compiler::Compiler;
use super::linear::Linear;
use super::number::{Number, Part};
use super::rounding::PLACES_BITS;
use super::sign::Polar;
use super::value::Value;
use super::vector::Vector;
use crate::error::Result;
use crate::plan::{Comparison, Rounding};

/// The steps of that grid in one unit, for each value that the divisor could have. It is above 2^53, and is a multiple
/// of a million and of every number up to 26, so that the usual fractions lie on the grid.
const GRID_STEPS: u128 = 2 * 1_000_000 * 23 * 232_792_560;
/// Up to this many ciphertexts in a table of reciprocals, looking one up is cheaper than a long division.
const MAX_RECIPROCAL_CIPHERTEXTS: usize = 512;
/// The widest divisor for which the client makes such a table.
const MAX_RECIPROCAL_INDEX: usize = 16;
/// The bits by which literals may widen a divisor, or the numerator of a quotient that is sorted or added up.
const LITERAL_BITS: u64 = 14;

/// A number that is never negative, as a word times a constant.
struct NaturalWord {
    bits: Vec<Vector>,
    unit: Part,
}

/// The outcome of a long division.
pub(crate) struct Division {
    pub quotient: Vec<Vector>,
    pub remainder: Vec<Vector>,
}

/// A fraction in binary.
pub(super) struct BinaryFraction {
    /// The numerator's magnitude.
    pub numerator: Vec<Vector>,
    /// It is set only where the numerator is below zero.
    pub is_negative: Vector,
    pub divisor: Vec<Vector>,
    /// The constant by which the fraction is multiplied.
    pub step: Part,
}

impl Compiler {
    /// Divides one value by another. The quotient is NULL where the divisor is zero.
    pub fn divide(&mut self, a: &Value, b: &Value) -> Result<Value> {
        let mut valid = self.and_flags(&a.valid, &b.valid);
        let mut number = a.number.times(&self.collapsed(&b.divisor_or_one())?)?;
        let mut divisor = self.collapsed(&b.number)?.simplified();
        // A lone coefficient moves to the numerator, which keeps literals out of most divisors.
        if let [part] = &divisor.parts[..] {
            number = number.times(&Number::new(vec![part.reciprocal()]))?;
            if part.secret {
                let is_nonzero = self.secret_bit(!part.coefficient.is_zero());
                valid = self.and_flags(&valid, &is_nonzero.into());
            }
            divisor = Number::new(vec![Part::new(BigRational::one(), false, part.factors.clone())]);
        }
        let is_count = |factor: &Linear| factor.terms.iter().all(|term| term.weight.is_positive());
        if let [part] = &divisor.parts[..]
            && part.factors.iter().all(is_count)
        {
            valid.counts.extend(part.factors.iter().cloned());
        } else {
            let is_zero = self.compare_with_zero(&divisor, Comparison::Equal)?;
            let is_nonzero = self.not(&is_zero);
            valid = self.and_flags(&valid, &is_nonzero.into());
            let Polar { is_negative, magnitude } = self.polar(&divisor)?;
            number = self.negated_where(&number, &is_negative);
            divisor = magnitude;
        }
        let divisor = divisor.times(&a.divisor_or_one())?.simplified();
        let number = number.simplified();
        number.check_size(1)?;
        divisor.check_size(1)?;
        Ok(Value { divisor: Some(divisor), ..Value::new(valid, number) })
    }

    /// Converts a number that is never negative to binary.
    fn natural_word(&mut self, number: &Number) -> Result<NaturalWord> {
        let Expansion { combination, unit, plain_width } = self.expand(number);
        let highest = combination.highest();
        let width = if combination.is_secret { plain_width + LITERAL_BITS } else { highest.bits() };
        check_fits(&highest, width)?;
        let unit = Part::new(unit, combination.is_secret, Vec::new());
        Ok(NaturalWord { bits: self.combine(&combination, width)?, unit })
    }

    /// Divides one word by another, a bit at a time from the highest. A divisor of zero gives bits that mean nothing.
    pub fn long_division(&mut self, dividend: &[Vector], divisor: &[Vector]) -> Division {
        let complement: Vec<_> = divisor.iter().map(|bit| self.not(bit)).collect();
        let mut quotient = Vec::new();
        let mut remainder = Vec::new();
        for bit in dividend.iter().rev() {
            remainder.insert(0, bit.clone());
            let width = remainder.len();
            let mut subtrahend = complement.clone();
            subtrahend.resize(width, Vector::one());
            let difference = self.add(&remainder, &subtrahend, &Vector::one());
            // The divisor fits if the subtraction borrows nothing, and it has no bits beyond the remainder's.
            let fits = self.all(complement.iter().skip(width).chain([&difference[width]]).cloned());
            remainder.truncate(divisor.len());
            for (kept, reduced) in remainder.iter_mut().zip(&difference) {
                *kept = self.select(&fits, reduced, kept);
            }
            quotient.push(fits);
        }
        quotient.reverse();
        Division { quotient, remainder }
    }

    /// Rounds a fraction as [`Compiler::round`] does a number.
    pub fn round_quotient(
        &mut self,
        numerator: &Number,
        divisor: &Number,
        rounding: Rounding,
        scale: Option<&BigRational>,
    ) -> Result<Number> {
        let divisor = self.natural_word(divisor)?;
        let numerator = self.collapsed(numerator)?;
        let Polar { is_negative, magnitude } = self.polar(&numerator)?;
        // Doubling gives the quotient one binary place, which tells whether a half is left over.
        let mut doubled =
            magnitude.times(&Number::constant(2))?.times(&Number::new(vec![divisor.unit.reciprocal()]))?;
        if let Some(scale) = scale {
            doubled = doubled.times(&Number::bounded_literal(scale.clone(), BigInt::one() << PLACES_BITS))?;
        }
        let mut dividend = self.round_magnitude(&doubled, Rounding::Floor)?;
        dividend.resize(dividend.len().max(2), Vector::zero());
        let Division { quotient, mut remainder } = self.long_division(&dividend, &divisor.bits);
        let has_half = &quotient[0];
        let whole = &quotient[1..];
        if !matches!(rounding, Rounding::Truncate | Rounding::HalfAway) {
            // A floor and a ceiling that differ do so in their lowest bits.
            let ceiling = self.round_magnitude(&doubled, Rounding::Ceiling)?;
            remainder.push(self.xor(&dividend[0], ceiling.first().unwrap_or(&Vector::zero())));
        }
        let has_rest = self.any(remainder);
        let is_inexact = self.any([has_half.clone(), has_rest.clone()]);
        let goes_up = match rounding {
            Rounding::Truncate => Vector::zero(),
            Rounding::HalfAway => has_half.clone(),
            Rounding::Floor => self.times(&is_inexact, &is_negative),
            Rounding::Ceiling => self.sum(&[(-1, &is_inexact, &is_negative)], &[(1, &is_inexact)], 0),
            Rounding::HalfEven => {
                let breaks_tie = self.any([has_rest, whole[0].clone()]);
                self.times(has_half, &breaks_tie)
            }
        };
        let rounded = Number::integer(Linear::from_bits(whole)).plus(Number::bit(goes_up));
        let rounded = self.negated_where(&rounded, &is_negative);
        match scale {
            Some(scale) => rounded.times(&Number::reciprocal_of_literal(scale)),
            None => Ok(rounded),
        }
    }

    /// Converts a fraction to binary.
    pub(super) fn binary_fraction(&mut self, numerator: &Number, divisor: &Number) -> Result<BinaryFraction> {
        let mut numerator = numerator.clone().simplified();
        let mut step = Part::new(BigRational::one(), false, Vec::new());
        if let [part] = &numerator.parts[..] {
            step = Part { factors: Vec::new(), ..part.clone() };
            numerator = Number::new(vec![Part::new(BigRational::one(), false, part.factors.clone())]);
        }
        let Polar { is_negative, magnitude } = self.polar(&numerator)?;
        let numerator = self.natural_word(&magnitude)?;
        let divisor = self.natural_word(divisor)?;
        let step = step.times(&numerator.unit).times(&divisor.unit.reciprocal());
        Ok(BinaryFraction { numerator: numerator.bits, is_negative, divisor: divisor.bits, step })
    }

    /// Gives a word that is the same for equal fractions, and greater for a greater one. It leaves out the step's sign.
    pub(super) fn fraction_key(&mut self, fraction: &BinaryFraction) -> Vec<Vector> {
        // Two fractions that differ do so by more than one over the product of their divisors.
        let mut dividend = vec![Vector::zero(); 2 * fraction.divisor.len()];
        dividend.extend_from_slice(&fraction.numerator);
        let mut key = self.long_division(&dividend, &fraction.divisor).quotient;
        if !fraction.is_negative.is_zero() {
            key = key.iter().map(|bit| self.xor(bit, &fraction.is_negative)).collect();
            key.push(self.not(&fraction.is_negative));
        }
        key
    }

    /// Gives the floor of `scale * numerator / divisor`. `period` is the longest among the table's blocks.
    fn scaled_quotient(&mut self, fraction: &BinaryFraction, scale: &BigInt, period: usize) -> Result<Vec<Vector>> {
        let BinaryFraction { numerator, divisor, .. } = fraction;
        // With this many binary places, rounding a reciprocal up never carries its product past a whole number.
        let places = numerator.len() + divisor.len();
        let is_narrow = divisor.len() <= MAX_RECIPROCAL_INDEX
            && self.ciphertexts_of_table(divisor.len(), period) <= MAX_RECIPROCAL_CIPHERTEXTS;
        if let Some(largest) = (scale << places).to_u128().filter(|_| is_narrow) {
            let table: Vec<_> = (0..1u128 << divisor.len()).map(|word| largest.div_ceil(word.max(1))).collect();
            let reciprocal = self.look_up_integer(divisor, &table, largest.ilog2() as usize + 1, period);
            let reciprocal = self.unsigned_word(&reciprocal);
            return Ok(self.multiply_words(numerator, &reciprocal).into_iter().skip(places).collect());
        }
        let terms = Linear::from_bits(numerator).scaled(scale).terms;
        let scaled = Combination { terms, constant: BigInt::zero(), is_secret: false };
        let dividend = self.combine(&scaled, scaled.highest().bits())?;
        Ok(self.long_division(&dividend, divisor).quotient)
    }

    /// Gives a value with no divisor, so that it can be added up over rows. `period` is the longest among their blocks.
    ///
    /// A quotient is rounded to the nearest step of a grid, which changes it by less than one part in 2^54. Whole numbers
    /// and the usual fractions stay exact, and equal quotients stay equal.
    pub fn undivided(&mut self, value: &Value, period: usize) -> Result<Value> {
        let Some(divisor) = &value.divisor else { return Ok(value.clone()) };
        let fraction = self.binary_fraction(&value.number, divisor)?;
        let steps = BigInt::from(GRID_STEPS) << fraction.divisor.len();
        let half_steps = self.scaled_quotient(&fraction, &(&steps * 2), period)?;
        // Half a step counts as a whole one.
        let mut nearest = Linear::from_bits(half_steps.get(1..).unwrap_or_default());
        nearest.terms.extend(half_steps.first().map(|half| Linear::of(half.clone(), 1).terms).unwrap_or_default());
        let magnitude = Number::public(BigRational::new(BigInt::one(), steps), nearest);
        let number = self.negated_where(&magnitude, &fraction.is_negative).times(&Number::new(vec![fraction.step]))?;
        Ok(Value::new(value.valid.clone(), number))
    }
}
