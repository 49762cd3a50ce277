//! Exact numbers: sums of products of [`Linear`]s, whose coefficients may come from literals.
//!
//! Sums and results leave the coefficients to the client, so `price * (1 - discount)` costs no more than its bit products.

use std::collections::HashMap;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Zero};

use super::{Lane, Linear, Machine, Term};
use crate::Result;
use crate::error::refuse;

/// The width at which a literal factor is encrypted, whatever its value; and at which one that multiplies a single bit is.
const FACTOR_BITS: u64 = 24;
const CONSTANT_BITS: u64 = 48;

/// The most products in one number, and factors in each.
const MAX_PARTS: usize = 256;
const MAX_FACTORS: usize = 8;

#[derive(Clone)]
pub(crate) struct Part {
    pub coefficient: BigRational,
    /// Whether the coefficient depends on a literal.
    pub secret: bool,
    pub factors: Vec<Linear>,
}

#[derive(Clone, Default)]
pub(crate) struct Number(pub Vec<Part>);

/// A number that is `step` times `linear`, plus `constant`. The step is positive.
pub(crate) struct Flat {
    pub linear: Linear,
    pub step: BigRational,
    pub constant: BigRational,
    pub secret_step: bool,
    pub secret_constant: bool,
}

/// A number up to `max`, times a weight, as the product of two lanes.
pub(crate) struct Addend {
    pub weight: BigInt,
    pub small: Lane,
    pub large: Lane,
    pub max: u32,
}

fn common_denominator<'a>(parts: impl IntoIterator<Item = &'a Part>) -> BigInt {
    parts.into_iter().fold(BigInt::one(), |all, part| all.lcm(part.coefficient.denom()))
}

impl Number {
    pub fn public(coefficient: BigRational, linear: Linear) -> Self {
        Self(vec![Part { coefficient, secret: false, factors: vec![linear] }])
    }

    pub fn integer(linear: Linear) -> Self {
        Self::public(BigRational::one(), linear)
    }

    pub fn bit(lane: Lane) -> Self {
        Self::integer(Linear::of(lane, 1))
    }

    pub fn literal(value: BigRational) -> Self {
        Self(vec![Part { coefficient: value, secret: true, factors: Vec::new() }])
    }

    pub fn negated(mut self) -> Self {
        self.0.iter_mut().for_each(|part| part.coefficient = -&part.coefficient);
        self
    }

    /// The parts with a public coefficient and at most one factor, as one sum over `denominator`; and the rest.
    pub(super) fn split(&self, denominator: &BigInt) -> (Linear, Vec<Part>) {
        let (simple, rest): (Vec<_>, Vec<_>) = self.0.iter().cloned().partition(Part::is_simple);
        let terms = simple.iter().flat_map(|part| {
            let linear = part.factors.first().cloned().unwrap_or_else(|| Linear::of(Lane::one(), 1));
            linear.scaled(&(&part.coefficient * denominator).to_integer()).0
        });
        let (mut merged, mut places) = (Vec::<Term>::new(), HashMap::new());
        for term in terms {
            let place = *places.entry((term.lane.clone(), term.max)).or_insert(merged.len());
            match merged.get_mut(place) {
                Some(same) => same.weight += term.weight,
                None => merged.push(term),
            }
        }
        merged.retain(|term| !term.weight.is_zero());
        (Linear(merged), rest)
    }

    pub(super) fn simple_denominator(&self) -> BigInt {
        common_denominator(self.0.iter().filter(|part| part.is_simple()))
    }

    pub fn plus(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        let denominator = self.simple_denominator();
        let (linear, rest) = self.split(&denominator);
        let (constants, mut parts): (Vec<_>, Vec<_>) = rest.into_iter().partition(|part| part.factors.is_empty());
        if !constants.is_empty() {
            parts.extend(Self::literal(constants.iter().map(|part| &part.coefficient).sum()).0);
        }
        if !linear.0.is_empty() {
            parts.extend(Self::public(BigRational::new(BigInt::one(), denominator), linear).0);
        }
        Self(parts)
    }

    /// Refuses a number that would be too large with that many times its parts.
    pub fn check(&self, times: usize) -> Result<()> {
        let fits = self.0.len() * times <= MAX_PARTS && self.0.iter().all(|part| part.factors.len() <= MAX_FACTORS);
        if fits { Ok(()) } else { refuse("an expression has too many products") }
    }

    pub fn times(&self, other: &Self) -> Result<Self> {
        self.check(other.0.len())?;
        let product = |(a, b): (&Part, &Part)| Part {
            coefficient: &a.coefficient * &b.coefficient,
            secret: a.secret || b.secret,
            factors: [&a.factors[..], &b.factors].concat(),
        };
        Ok(Self(self.0.iter().flat_map(|a| other.0.iter().map(move |b| (a, b))).map(product).collect()))
    }

    pub fn map(&self, change: &mut impl FnMut(&Linear) -> Linear) -> Self {
        Self(
            self.0
                .iter()
                .map(|part| Part { factors: part.factors.iter().map(&mut *change).collect(), ..part.clone() })
                .collect(),
        )
    }
}

impl Part {
    fn is_simple(&self) -> bool {
        !self.secret && self.factors.len() <= 1
    }
}

impl Machine {
    /// `yes` where `condition` is 1, and else `no`.
    pub fn select_number(&mut self, condition: &Lane, yes: &Number, no: &Number) -> Number {
        let denominator = yes.simple_denominator().lcm(&no.simple_denominator());
        let (yes, no) = (yes.split(&denominator), no.split(&denominator));
        let simple = self.select_linear(condition, &yes.0, &no.0);
        let mut parts = Vec::new();
        for (rest, applies) in [(yes.1, condition.clone()), (no.1, self.not(condition))] {
            for mut part in rest {
                match part.factors.iter_mut().min_by_key(|factor| factor.0.len()) {
                    Some(smallest) => *smallest = smallest.map(&mut |lane| self.times(lane, &applies)),
                    None => part.factors.push(Linear::of(applies.clone(), 1)),
                }
                parts.push(part);
            }
        }
        Number(parts).plus(Number::public(BigRational::new(BigInt::one(), denominator), simple))
    }

    /// A literal integer in two's complement, at a width that does not depend on it.
    fn secret_integer(&mut self, value: &BigInt, width: u64) -> Result<Linear> {
        if value.bits() >= width {
            return refuse(format!(
                "a literal in a compared, sorted or grouped expression has too many digits: with its neighbours' decimal \
                 places, it may have {}",
                (width - 1) * 3 / 10
            ));
        }
        let bits: Vec<_> = (0..width).map(|place| self.secret_bit(value.bit(place))).collect();
        let mut linear = Linear::from_bits(&bits);
        linear.0.iter_mut().rev().take(1).for_each(|sign| sign.weight = -&sign.weight);
        Ok(linear)
    }

    /// Carries out the products, so that one sum of lanes orders the number's values.
    pub fn flatten(&mut self, number: &Number) -> Result<Flat> {
        let (constants, mut parts): (Vec<_>, Vec<_>) =
            number.0.iter().cloned().partition(|part| part.factors.is_empty());
        parts.iter_mut().for_each(|part| part.factors = vec![self.product(&part.factors)]);
        let parts = Number(parts).plus(Number::default()).0;
        let (denominator, secret_step) = (common_denominator(&parts), parts.iter().any(|part| part.secret));
        let mut terms = Vec::new();
        for Part { coefficient, mut factors, .. } in parts {
            let multiplier = (coefficient * &denominator).to_integer();
            if secret_step {
                factors.push(
                    self.secret_integer(&multiplier, if factors[0].size() > 1 { FACTOR_BITS } else { CONSTANT_BITS })?,
                );
            }
            terms.extend(self.product(&factors).scaled(&if secret_step { BigInt::one() } else { multiplier }).0);
        }
        let divisor = terms.iter().fold(BigInt::zero(), |divisor, term| divisor.gcd(&term.weight)).max(BigInt::one());
        terms.iter_mut().for_each(|term| term.weight /= &divisor);
        Ok(Flat {
            linear: Linear(terms),
            step: BigRational::new(divisor, denominator),
            constant: constants.iter().map(|part| &part.coefficient).sum(),
            secret_step,
            secret_constant: constants.iter().any(|part| part.secret),
        })
    }

    /// The product of `factors` as addends of at most `limit`. The largest factor is left for the last multiplication.
    pub fn addends(&mut self, factors: &[Linear], limit: u32) -> Vec<Addend> {
        let mut factors = factors.to_vec();
        factors.sort_by_key(Linear::size);
        let largest = factors.pop().unwrap_or_else(|| Linear::of(Lane::one(), 1));
        let others = self.product(&factors);
        let mut addends = Vec::new();
        for Term { weight, lane: small, max } in self.pack(&others, limit.isqrt()).0 {
            let digits = self.pack(&largest, limit / max.max(1)).0.into_iter();
            addends.extend(digits.map(|digit| Addend {
                weight: &weight * digit.weight,
                small: small.clone(),
                large: digit.lane,
                max: max * digit.max,
            }));
        }
        addends
    }

    /// The number with each addend replaced by what `gather` makes of it, such as its total.
    pub fn gathered(
        &mut self,
        number: &Number,
        limit: u32,
        mut gather: impl FnMut(&mut Self, &Addend) -> Linear,
    ) -> Number {
        let mut part = |part: &Part| {
            let terms = self
                .addends(&part.factors, limit)
                .into_iter()
                .flat_map(|addend| gather(self, &addend).scaled(&addend.weight).0);
            Part { factors: vec![Linear(terms.collect())], ..part.clone() }
        };
        Number(number.0.iter().map(&mut part).collect())
    }
}
