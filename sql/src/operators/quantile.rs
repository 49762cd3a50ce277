//! Medians and quantiles: which of a group's ordered values they need, and how they follow from those.
//!
//! For n values and the fraction p / q, the value wanted is the kth, where k = floor((p n + c) / q). With c = q - 1
//! that is the discrete quantile. With c = q - p it is the lower of the two between which the continuous one lies, and
//! the remainder over q is the weight of the upper. The server learns none of p, q and c.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;
use veil_engine::relational::MODULUS;

use super::aggregate_value::Call;
use super::selection::Target;
use crate::error::{Result, refuse};
use crate::plan::{Function, MAX_FRACTION_DENOMINATOR};
use crate::values::{Compiler, Flag, Linear, Number, Term, Value, Vector};

/// The widest count for which the remainders of its bits, and one more, add up to a residue whose sign can be found.
const MAX_COUNT_BITS: usize = (MODULUS / 2 / MAX_FRACTION_DENOMINATOR) as usize - 1;

/// A sum of that many pieces of this width does not wrap.
const PIECE_BITS: u32 = 11;

/// The quotient and remainder of a division.
struct Division {
    quotient: Linear,
    remainder: Vector,
}

fn plus_bit(linear: &Linear, bit: Vector) -> Linear {
    Linear::new([linear.terms.clone(), Linear::of(bit, 1).terms].concat())
}

/// The weight of a median's upper value, which is no secret.
fn one_half() -> Number {
    let mut half = Number::constant(1);
    for part in &mut half.parts {
        part.coefficient /= BigInt::from(2);
    }
    half
}

/// Gives the value that lies `weight` of the way from `lower` to `upper`.
fn interpolated(lower: &Value, upper: &Value, weight: &Number, valid: Flag) -> Result<Value> {
    let mut from = lower.number.clone();
    let mut to = upper.number.clone();
    let mut divisor = None;
    if let (Some(lower_divisor), Some(upper_divisor)) = (&lower.divisor, &upper.divisor) {
        from = from.times(upper_divisor)?;
        to = to.times(lower_divisor)?;
        divisor = Some(lower_divisor.times(upper_divisor)?);
    }
    let gap = to.plus(from.clone().negated());
    Ok(Value { divisor, ..Value::new(valid, from.plus(weight.times(&gap)?)) })
}

impl Compiler {
    /// Computes a median or a quantile of `count` values. `pick` gives the value at a target.
    pub(super) fn quantile(
        &mut self,
        call: &Call,
        count: &Linear,
        mut pick: impl FnMut(&mut Self, &Target) -> Result<Value>,
    ) -> Result<Value> {
        let valid = Flag::nonzero(count.clone());
        let Some(fraction) = &call.fraction else {
            let lower = pick(self, &Target { scale: 2, rank: count.clone() })?;
            let upper = pick(self, &Target { scale: 2, rank: plus_bit(count, Vector::one()) })?;
            return interpolated(&lower, &upper, &one_half(), valid);
        };
        let numerator = fraction.numer().to_u64().unwrap_or(0);
        let denominator = fraction.denom().to_u64().unwrap_or(1);
        if call.function == Function::QuantileDisc {
            // The fraction 0 gives the first value, as the smallest fraction above it does.
            let rounding = if numerator == 0 { denominator } else { denominator - 1 };
            let rank = self.secret_fraction_of(count, numerator, rounding, denominator)?.quotient;
            return Ok(Value { valid, ..pick(self, &Target::at(rank))? });
        }
        let Division { quotient, remainder } =
            self.secret_fraction_of(count, numerator, denominator - numerator, denominator)?;
        let lower = pick(self, &Target::at(quotient.clone()))?;
        // If no value follows the lower one, the remainder is zero, and so it does not matter what is picked. Only a
        // quotient needs a true value, for its divisor.
        let mut is_between = Vector::one();
        if lower.divisor.is_some() {
            let is_exact = self.is_zero(&remainder, MAX_FRACTION_DENOMINATOR);
            is_between = self.not(&is_exact);
        }
        let upper = pick(self, &Target::at(plus_bit(&quotient, is_between)))?;
        let remainder = Number::integer(Linear::of(remainder, MAX_FRACTION_DENOMINATOR - 1));
        let weight = Number::reciprocal_of_literal(&BigRational::from_integer(denominator.into())).times(&remainder)?;
        interpolated(&lower, &upper, &weight, valid)
    }

    /// Divides `numerator * count + addend` by `denominator`. Those three stay secret, and the first two are at most
    /// the third.
    ///
    /// For each bit of the count, the client divides what that bit is worth. The server adds up the quotients and the
    /// remainders of the bits that are set, which leaves it a division with a very short quotient.
    fn secret_fraction_of(
        &mut self,
        count: &Linear,
        numerator: u64,
        addend: u64,
        denominator: u64,
    ) -> Result<Division> {
        let bits = self.unsigned_word(count);
        if bits.len() > MAX_COUNT_BITS {
            return refuse("a quantile of so many rows is not supported");
        }
        let worth = |place: usize| numerator << place;
        let weighted_bits = |compiler: &mut Self, weight: &dyn Fn(usize) -> u64| {
            let weights: Vec<_> =
                (0..bits.len()).map(|place| compiler.literal(1, vec![weight(place) as u32])).collect();
            compiler.inner_product(&bits, &weights)
        };

        let largest_count: BigInt = count.terms.iter().map(|term| &term.weight * term.max).sum();
        let mut terms = Vec::new();
        match largest_count.to_u32().filter(|&largest| largest < MODULUS) {
            Some(max) => {
                let vector = weighted_bits(self, &|place| (worth(place) / denominator).min(max.into()));
                terms.push(Term { weight: 1.into(), vector, max });
            }
            None => {
                for shift in (0..bits.len()).step_by(PIECE_BITS as usize) {
                    let vector =
                        weighted_bits(self, &|place| ((worth(place) / denominator) >> shift) % (1 << PIECE_BITS));
                    terms.push(Term {
                        weight: BigInt::from(1) << shift,
                        vector,
                        max: (bits.len() as u32) << PIECE_BITS,
                    });
                }
            }
        }

        let remainders = weighted_bits(self, &|place| worth(place) % denominator);
        let addend = self.literal(1, vec![addend as u32]);
        let divisor = self.literal(1, vec![denominator as u32]);
        let mut remainder = self.sum(&[], &[(1, &remainders), (1, &addend)], 0);
        for place in (0..=(bits.len() + 1).ilog2()).rev() {
            let multiple = self.sum(&[], &[(1 << place, &divisor)], 0);
            let difference = self.sum(&[], &[(1, &remainder), (-1, &multiple)], 0);
            let is_too_large = self.residue_sign(&difference).less;
            let is_too_large = self.refreshed(&is_too_large);
            remainder = self.sum(&[(1, &is_too_large, &multiple)], &[(1, &difference)], 0);
            terms.push(Term { weight: BigInt::from(1) << place, vector: self.not(&is_too_large), max: 1 });
        }
        Ok(Division { quotient: Linear::new(terms), remainder })
    }
}
