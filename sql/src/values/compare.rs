//! Comparing a number with zero, to which every comparison of SQL is reduced: `a < b` is `a - b < 0`.
//!
//! The client does the arithmetic on literals itself. For `2 * x < 7` on a column of four bits, it finds the bound
//! x < 4, and encrypts the 4 as five bits. The server compares two words, and sees the same circuit for any literals.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::combination::Expansion;
use super::compiler::Compiler;
use super::linear::{Linear, Term, Word};
use super::number::{Number, Part};
use super::vector::Vector;
use crate::error::Result;
use crate::plan::Comparison;

impl Compiler {
    /// Compares `word` with a literal, which is clamped to one bit more than the word, whatever its value.
    fn against_literal(&mut self, word: &Word, comparison: Comparison, literal: &BigRational) -> Vector {
        // No value of the word's bits reaches this.
        let beyond = BigInt::one() << word.bits.len();
        let target = literal - &word.offset;
        let bound = match comparison {
            Comparison::Less => target.ceil().to_integer(),
            Comparison::LessOrEqual => target.floor().to_integer() + 1,
            Comparison::Equal if target.is_integer() && !target.is_negative() => target.to_integer(),
            Comparison::Equal => beyond.clone(),
        };
        let bound = bound.clamp(BigInt::zero(), beyond);
        let bits: Vec<_> = (0..=word.bits.len() as u64).map(|place| self.secret_bit(bound.bit(place))).collect();
        if comparison == Comparison::Equal {
            self.equal(&word.bits, &bits)
        } else {
            self.compare(&word.bits, &bits).less
        }
    }

    /// Compares `coefficient * linear + constant` with zero, where the coefficient and the constant are secret.
    ///
    /// It compares `linear` with the root, which needs no multiplication. A negative coefficient reverses the outcome, so
    /// that is XORed with a secret bit.
    fn affine_against_zero(
        &mut self,
        linear: &Linear,
        coefficient: &BigRational,
        constant: &BigRational,
        comparison: Comparison,
    ) -> Vector {
        let word = self.word(linear);
        let root;
        let is_reversed;
        if coefficient.is_zero() {
            // Nothing is below this root or equal to it, so the secret bit alone decides.
            root = BigRational::from(&word.offset - 1);
            is_reversed = comparison.holds(constant.cmp(&BigRational::zero()));
        } else {
            root = -constant / coefficient;
            is_reversed = coefficient.is_negative() && comparison != Comparison::Equal;
        }
        let comparison = match comparison {
            Comparison::Less if coefficient.is_negative() => Comparison::LessOrEqual,
            Comparison::LessOrEqual if coefficient.is_negative() => Comparison::Less,
            same => same,
        };
        let outcome = self.against_literal(&word, comparison, &root);
        let reversal = self.secret_bit(is_reversed);
        self.xor(&outcome, &reversal)
    }

    /// Tests whether a sum with secret coefficients is below `bound`, or at most that.
    ///
    /// The client adds a constant that makes the sum carry into a further bit just if it is not. The server needs only
    /// that bit.
    fn secret_sum_is_below(&mut self, sum: &Number, bound: &BigRational, comparison: Comparison) -> Result<Vector> {
        let (Expansion { mut combination, unit, .. }, width) = self.expand_secret(sum)?;
        let first_beyond = match comparison {
            Comparison::Less => (bound / unit).ceil().to_integer(),
            _ => (bound / unit).floor().to_integer() + 1,
        };
        let first_beyond = first_beyond.clamp(combination.lowest(), combination.highest() + 1);
        combination.constant += (BigInt::one() << width) - first_beyond;
        let bits = self.combine(&combination, width + 1)?;
        Ok(self.not(&bits[width as usize]))
    }

    /// Gives a bit that is set where `number` stands in that relation to zero.
    pub fn compare_with_zero(&mut self, number: &Number, comparison: Comparison) -> Result<Vector> {
        let number = number.clone().simplified();
        let (constants, varying): (Vec<_>, Vec<_>) = number.parts.iter().partition(|part| part.is_constant());
        let constant: BigRational = constants.iter().map(|part| &part.coefficient).sum();
        if let [Part { coefficient, secret: true, factors, .. }] = varying[..] {
            let linear = self.product(factors);
            return Ok(self.affine_against_zero(&linear, coefficient, &constant, comparison));
        }
        if comparison != Comparison::Equal && varying.iter().any(|part| part.secret) {
            let sum = Number::new(varying.into_iter().cloned().collect());
            return self.secret_sum_is_below(&sum, &-constant, comparison);
        }
        let affine = self.multiply_out(&number)?;
        if affine.secret_constant || !affine.constant.is_zero() {
            let word = self.word(&affine.linear);
            return Ok(self.against_literal(&word, comparison, &(-affine.constant / affine.step)));
        }
        // With the negative terms on the other side, two columns are compared bit for bit, with no subtraction.
        let (negative, positive): (Vec<Term>, _) =
            affine.linear.terms.into_iter().partition(|term| term.weight.is_negative());
        let left = self.unsigned_word(&Linear::new(positive));
        let right = self.unsigned_word(&Linear::new(negative).scaled(&-BigInt::one()));
        Ok(match comparison {
            Comparison::Equal => self.equal(&left, &right),
            Comparison::Less => self.compare(&left, &right).less,
            Comparison::LessOrEqual => {
                let greater = self.compare(&right, &left).less;
                self.not(&greater)
            }
        })
    }
}
