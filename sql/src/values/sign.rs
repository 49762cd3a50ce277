//! Signs and magnitudes.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::compiler::Compiler;
use super::linear::{Linear, Term};
use super::number::{Number, Part};
use super::vector::Vector;
use crate::error::Result;
use crate::plan::Comparison;

/// A number, as a sign and a magnitude. Zero may have either sign.
pub(crate) struct Polar {
    pub is_negative: Vector,
    pub magnitude: Number,
}

/// The integer that is -1 where the bit is set, and else 1.
pub(super) fn sign_factor(is_negative: &Vector) -> Linear {
    let mut factor = Linear::one();
    factor.terms.push(Term { weight: BigInt::from(-2), vector: is_negative.clone(), max: 1 });
    factor
}

impl Number {
    /// Whether the server can tell, from its terms alone, that it is never negative.
    pub(super) fn is_plainly_natural(&self) -> bool {
        let is_natural = |part: &Part| {
            !part.secret
                && !part.coefficient.is_negative()
                && part.factors.iter().all(|factor| !factor.lowest().is_negative())
        };
        self.parts.iter().all(is_natural)
    }
}

impl Compiler {
    /// Negates a number in the rows where `condition` is 1.
    pub(super) fn negated_where(&mut self, number: &Number, condition: &Vector) -> Number {
        let mut number = number.clone();
        if condition.is_zero() {
            return number;
        }
        for part in &mut number.parts {
            let Some(smallest) = part.factors.iter_mut().min_by_key(|factor| factor.size()) else {
                part.factors.push(sign_factor(condition));
                continue;
            };
            // For a residue v of at most m, -v = (m - v) - m. So each term keeps its weight, and one is added.
            let mut correction = BigInt::zero();
            for term in &mut smallest.terms {
                if term.vector.is_one() {
                    correction -= &term.weight * 2;
                } else {
                    let complement = self.sum(&[], &[(-1, &term.vector)], term.max.into());
                    term.vector = self.select(condition, &complement, &term.vector);
                    correction -= &term.weight * term.max;
                }
            }
            smallest.terms.push(Term { weight: correction, vector: condition.clone(), max: 1 });
        }
        number
    }

    /// Gives a bit that is set where a number is below zero.
    fn is_negative(&mut self, number: &Number) -> Result<Vector> {
        if number.is_plainly_natural() { Ok(Vector::zero()) } else { self.compare_with_zero(number, Comparison::Less) }
    }

    /// Parts a number's sign from its magnitude. A literal factor's sign is the client's to take off.
    pub fn polar(&mut self, number: &Number) -> Result<Polar> {
        let number = number.clone().simplified();
        if let [part] = &number.parts[..]
            && part.secret
        {
            let product = Number::new(vec![Part::new(BigRational::one(), false, part.factors.clone())]);
            let Polar { is_negative, magnitude } = self.polar(&product)?;
            let factor = Part { coefficient: part.coefficient.abs(), factors: Vec::new(), ..part.clone() };
            let is_reversed = self.secret_bit(part.coefficient.is_negative());
            let magnitude = magnitude.times(&Number::new(vec![factor]))?;
            return Ok(Polar { is_negative: self.xor(&is_negative, &is_reversed), magnitude });
        }
        let is_negative = self.is_negative(&number)?;
        Ok(Polar { magnitude: self.negated_where(&number, &is_negative), is_negative })
    }

    /// Gives -1, 0 or 1.
    pub fn sign(&mut self, number: &Number) -> Result<Number> {
        let is_negative = self.is_negative(number)?;
        let is_zero = self.compare_with_zero(number, Comparison::Equal)?;
        let is_positive = self.sum(&[], &[(-1, &is_negative), (-1, &is_zero)], 1);
        Ok(Number::integer(Linear::from_bits(&[is_zero, is_positive])).plus(Number::constant(-1)))
    }
}
