//! Comparing a number with zero.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::linear::Word;
use super::{Lane, Linear, Machine, Number, Part, Term};
use crate::Result;
use crate::sql::plan::Comparison;

impl Machine {
    /// How `word` compares with a literal. The literal is clamped to one bit more than the word, whatever its value.
    fn against_literal(&mut self, word: &Word, comparison: Comparison, literal: &BigRational) -> Lane {
        let (beyond, target) = (BigInt::one() << word.bits.len(), literal - &word.offset);
        let bound = match comparison {
            Comparison::Less => target.ceil().to_integer(),
            Comparison::LessOrEqual => target.floor().to_integer() + 1,
            Comparison::Equal if target.is_integer() && !target.is_negative() => target.to_integer(),
            Comparison::Equal => beyond.clone(),
        };
        let bound = bound.clamp(BigInt::zero(), beyond);
        let bits: Vec<_> = (0..=word.bits.len() as u64).map(|place| self.secret_bit(bound.bit(place))).collect();
        if comparison == Comparison::Equal { self.equal(&word.bits, &bits) } else { self.order(&word.bits, &bits).0 }
    }

    /// For `coefficient * linear + constant` with both of those secret, which needs no multiplication.
    fn affine_against_zero(
        &mut self,
        linear: &Linear,
        coefficient: &BigRational,
        constant: &BigRational,
        comparison: Comparison,
    ) -> Lane {
        let word = self.word(linear);
        let (root, flip) = match coefficient.is_zero() {
            // Nothing is below this or equal to it, so the flip alone decides.
            true => (BigRational::from(&word.offset - 1), comparison.holds(constant.cmp(&BigRational::zero()))),
            false => (-constant / coefficient, coefficient.is_negative() && comparison != Comparison::Equal),
        };
        let comparison = match comparison {
            Comparison::Less if coefficient.is_negative() => Comparison::LessOrEqual,
            Comparison::LessOrEqual if coefficient.is_negative() => Comparison::Less,
            same => same,
        };
        let (below, flip) = (self.against_literal(&word, comparison, &root), self.secret_bit(flip));
        self.xor(&below, &flip)
    }

    /// Whether `number` stands in that relation to zero.
    pub fn against_zero(&mut self, number: &Number, comparison: Comparison) -> Result<Lane> {
        let number = number.clone().plus(Number::default());
        let (constants, varying): (Vec<_>, Vec<_>) = number.0.iter().partition(|part| part.factors.is_empty());
        if let [Part { coefficient, secret: true, factors }] = varying[..] {
            let (linear, constant) = (self.product(factors), constants.iter().map(|part| &part.coefficient).sum());
            return Ok(self.affine_against_zero(&linear, coefficient, &constant, comparison));
        }
        let flat = self.flatten(&number)?;
        if flat.secret_constant || flat.secret_step {
            let word = self.word(&flat.linear);
            return Ok(self.against_literal(&word, comparison, &(-flat.constant / flat.step)));
        }
        // With the negative terms on the other side, two columns meet bit for bit.
        let (right, left): (Vec<Term>, _) = flat.linear.0.into_iter().partition(|term| term.weight.is_negative());
        let (left, right) =
            (self.unsigned_word(&Linear(left)), self.unsigned_word(&Linear(right).scaled(&-BigInt::one())));
        Ok(match comparison {
            Comparison::Equal => self.equal(&left, &right),
            Comparison::Less => self.order(&left, &right).0,
            Comparison::LessOrEqual => {
                let greater = self.order(&right, &left).0;
                self.not(&greater)
            }
        })
    }
}
