//! Whole numbers in two's complement, which is how a change of a table stores them.
//!
//! Unlike a word that only has to keep the numbers' order, this one must have no secret step or base left over. Its
//! width must not depend on a literal either, so literals get more room than most need. Only one that is too large for
//! that room changes the circuit, and then always to the same, wider one.

use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Zero};
use veil_engine::relational::ColumnShape;

use super::compiler::Compiler;
use super::number::Number;
use super::value::Value;
use super::vector::Vector;
use crate::error::Result;
use crate::plan::Rounding;

/// The bits by which literal factors may widen a number in the usual circuit.
const FACTOR_BITS: u64 = 24;

/// The room that a literal gets in the wider circuit, which is more than any column has.
const WIDEST_LITERAL_BITS: u64 = ColumnShape::MAX_BITS as u64 + 1;

/// Why a number cannot be stored.
pub(crate) enum Unfit {
    NotWhole,
    TooWide,
}

/// The bits of a number, lowest first. The last is its sign.
type Bits = std::result::Result<Vec<Vector>, Unfit>;

impl Compiler {
    /// Rounds a number or a quotient to a whole multiple of one over `units`. Unlike the places of a ROUND, those are
    /// public, so there may be any number of them.
    pub fn rounded_to_units(&mut self, value: &Value, units: BigInt) -> Result<Value> {
        let units = BigRational::from_integer(units);
        let scaled = value.number.scaled(&units);
        let whole = match &value.divisor {
            Some(divisor) => self.round_quotient(&scaled, divisor, Rounding::HalfAway, None)?,
            None => self.round(&scaled, Rounding::HalfAway, None)?,
        };
        Ok(Value::new(value.valid.clone(), whole.scaled(&units.recip())))
    }

    /// Gives `number` times `units` in two's complement. A literal in it has room for `literal_bits` at least.
    pub fn twos_complement(&mut self, number: &Number, units: BigInt, literal_bits: u64) -> Result<Bits> {
        let number = number.scaled(&BigRational::from_integer(units)).simplified();
        if number.parts.iter().any(|part| part.secret && !part.is_constant()) {
            self.with_secret_factors(&number, literal_bits)
        } else {
            self.with_public_factors(&number, literal_bits)
        }
    }

    /// Adds the number's constant to the word that the rest of it makes.
    fn with_public_factors(&mut self, number: &Number, literal_bits: u64) -> Result<Bits> {
        let affine = self.multiply_out(number)?;
        if !affine.step.is_integer() || !affine.constant.is_integer() {
            return Ok(Err(Unfit::NotWhole));
        }
        let mut word = self.word(&affine.linear.scaled(&affine.step.to_integer()));
        let own_constant = affine.constant.to_integer();
        let constant = &own_constant + &word.offset;
        if constant.is_zero() && !affine.secret_constant {
            word.bits.push(Vector::zero());
            return Ok(Ok(word.bits));
        }

        // A function's base, such as that of ROUND, is as large as its word, and is secret too.
        let room = literal_bits.max(word.bits.len() as u64);
        let constant_bits = match own_constant.bits() {
            bits if !affine.secret_constant => bits,
            bits if bits <= room => room,
            bits if bits <= WIDEST_LITERAL_BITS => WIDEST_LITERAL_BITS,
            _ => return Ok(Err(Unfit::TooWide)),
        };
        // The sum of the word, its offset and the constant takes two more bits than the widest, and its sign a third.
        let width = constant_bits.max(word.bits.len() as u64).max(word.offset.bits()) + 3;
        let mut columns = BTreeMap::new();
        for place in 0..width {
            let bit = match constant.bit(place) {
                bit if affine.secret_constant => self.secret_bit(bit),
                true => Vector::one(),
                false => Vector::zero(),
            };
            columns.insert(place, word.bits.get(place as usize).cloned().into_iter().chain([bit]).collect());
        }
        Ok(Ok(self.add_columns(columns, width)))
    }

    /// Adds up the number's bits with encrypted weights, from half of the range up, and then flips the highest bit.
    fn with_secret_factors(&mut self, number: &Number, literal_bits: u64) -> Result<Bits> {
        let expansion = self.expand(number);
        if !expansion.unit.is_integer() {
            return Ok(Err(Unfit::NotWhole));
        }
        let rooms =
            [literal_bits.max(expansion.plain_width + FACTOR_BITS), expansion.plain_width + WIDEST_LITERAL_BITS];
        let mut combination = expansion.into_integer();
        let needed = combination.lowest().bits().max(combination.highest().bits());
        let Some(magnitude_bits) = rooms.into_iter().find(|&room| needed <= room) else {
            return Ok(Err(Unfit::TooWide));
        };

        combination.constant += BigInt::one() << magnitude_bits;
        let mut bits = self.combine(&combination, magnitude_bits + 1)?;
        bits[magnitude_bits as usize] = self.not(&bits[magnitude_bits as usize]);
        Ok(Ok(bits))
    }
}
