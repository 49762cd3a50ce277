//! Quotients whose divisor differs from row to row, averages among them.
//!
//! A quotient stays a fraction for as long as it can: it is added, multiplied and compared by cross-multiplying, and the
//! client divides what it gets. Three uses make the server divide. Rounding and sorting take a long division, and are
//! exact. A sum of quotients multiplies each numerator by a rounded reciprocal.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::combination::{Expansion, check_fits};
use super::compiler::Compiler;
use super::linear::Linear;
use super::number::{Number, Part};
use super::sign::Polar;
use super::value::Value;
use super::vector::Vector;
use crate::error::Result;
use crate::plan::{Comparison, Rounding};

/// A rounded reciprocal is too large by less than one part in two to this power, which a double cannot show.
const RECIPROCAL_PRECISION: usize = 54;
/// Up to this many ciphertexts in a table of reciprocals, looking one up is cheaper than a long division.
const MAX_RECIPROCAL_CIPHERTEXTS: usize = 512;
/// The widest divisor for which the client makes such a table.
const MAX_RECIPROCAL_INDEX: usize = 16;
/// The bits by which literals may widen a divisor, or the numerator of a quotient that is sorted.
const LITERAL_BITS: u64 = 14;
/// The bits that ROUND's places may add to a quotient.
const PLACES_BITS: usize = 18;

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

/// A fraction in binary, with a word that orders it.
pub(super) struct OrderedFraction {
    pub numerator: Vec<Vector>,
    /// One bit, or none if the numerator is never negative.
    pub is_negative: Vec<Vector>,
    pub divisor: Vec<Vector>,
    /// The constant by which the fraction is multiplied.
    pub step: Part,
    /// Equal fractions have the same key, and a greater one has a greater key. This leaves out the step's sign.
    pub key: Vec<Vector>,
}

impl Compiler {
    /// Divides one value by another. The quotient is NULL where the divisor is zero.
    pub fn divide(&mut self, a: &Value, b: &Value) -> Result<Value> {
        let mut valid = self.and_flags(&a.valid, &b.valid);
        let mut number = a.number.times(&b.divisor_or_one())?;
        let mut divisor = b.number.clone().simplified();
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
        let Polar { is_negative, magnitude } = self.polar(numerator)?;
        // Doubling gives the quotient one binary place, which tells whether a half is left over.
        let mut doubled =
            magnitude.times(&Number::constant(2))?.times(&Number::new(vec![divisor.unit.reciprocal()]))?;
        if let Some(scale) = scale {
            doubled = doubled.times(&Number::bounded_literal(scale.clone(), BigInt::one() << PLACES_BITS))?;
        }
        let mut dividend = self.round_magnitude(&doubled, Rounding::Floor)?;
        dividend.resize(dividend.len().max(2), Vector::zero());
        let Division { quotient, mut remainder } = self.long_division(&dividend, &divisor.bits);
        let (has_half, whole) = (&quotient[0], &quotient[1..]);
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

    /// Gives a value with no divisor, so that it can be added up over rows. A quotient's magnitude comes out too large by
    /// less than one part in 2^54. `period` is the longest among the table's blocks.
    pub fn undivided(&mut self, value: &Value, period: usize) -> Result<Value> {
        let Some(divisor) = &value.divisor else { return Ok(value.clone()) };
        let NaturalWord { bits, unit } = self.natural_word(divisor)?;
        let places = bits.len() + RECIPROCAL_PRECISION;
        let is_narrow = bits.len() <= MAX_RECIPROCAL_INDEX
            && self.ciphertexts_of_table(bits.len(), period) <= MAX_RECIPROCAL_CIPHERTEXTS;
        let reciprocal = if is_narrow {
            let table: Vec<_> = (0..1u128 << bits.len()).map(|word| (1u128 << places).div_ceil(word.max(1))).collect();
            self.look_up_integer(&bits, &table, places + 1, period)
        } else {
            let quotient = self.long_division(&vec![Vector::one(); places], &bits).quotient;
            Linear::new([Linear::from_bits(&quotient).terms, Linear::one().terms].concat())
        };
        let reciprocal = Number::public(BigRational::new(BigInt::one(), BigInt::one() << places), reciprocal);
        let number = value.number.times(&reciprocal)?.times(&Number::new(vec![unit.reciprocal()]))?;
        Ok(Value::new(value.valid.clone(), number))
    }

    /// Converts a fraction to binary, and finds its key.
    pub(super) fn ordered_fraction(&mut self, numerator: &Number, divisor: &Number) -> Result<OrderedFraction> {
        let mut numerator = numerator.clone().simplified();
        let mut step = Part::new(BigRational::one(), false, Vec::new());
        if let [part] = &numerator.parts[..] {
            step = Part { factors: Vec::new(), ..part.clone() };
            numerator = Number::new(vec![Part::new(BigRational::one(), false, part.factors.clone())]);
        }
        let Polar { is_negative, magnitude } = self.polar(&numerator)?;
        let numerator = self.natural_word(&magnitude)?;
        let divisor = self.natural_word(divisor)?;
        // Two fractions that differ do so by more than one over the product of their divisors.
        let mut dividend = vec![Vector::zero(); 2 * divisor.bits.len()];
        dividend.extend_from_slice(&numerator.bits);
        let mut key = self.long_division(&dividend, &divisor.bits).quotient;
        let mut sign_bits = Vec::new();
        if !is_negative.is_zero() {
            key = key.iter().map(|bit| self.xor(bit, &is_negative)).collect();
            key.push(self.not(&is_negative));
            sign_bits.push(is_negative);
        }
        let step = step.times(&numerator.unit).times(&divisor.unit.reciprocal());
        Ok(OrderedFraction { numerator: numerator.bits, is_negative: sign_bits, divisor: divisor.bits, step, key })
    }
}
