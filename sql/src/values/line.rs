//! The client's arithmetic for rounding `slope * x + intercept` down, where x is a word of a few bits.
//!
//! A slope may have any number of digits, but a short word cannot tell it from a nearby fraction with a small
//! denominator. That fraction is found first. A fixed number of binary places then gives every floor exactly.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Zero};

/// The function `slope * x + intercept`.
#[derive(Clone)]
pub(super) struct Line {
    pub slope: BigRational,
    pub intercept: BigRational,
}

/// Gives a fraction that stands in the same order as `slope` to every fraction with a denominator of at most `limit`.
/// Its own denominator is at most twice the limit.
///
/// Unless `slope` itself will do, that is the mediant of its two neighbours among those fractions. Its continued
/// fraction leads to them.
fn simplest_equivalent(slope: &BigRational, limit: &BigInt) -> BigRational {
    if slope.denom() <= limit {
        return slope.clone();
    }
    let mut numerators = [BigInt::zero(), BigInt::one()];
    let mut denominators = [BigInt::one(), BigInt::zero()];
    let mut rest = slope.clone();
    loop {
        let next = |pair: &[BigInt; 2], steps: &BigInt| &pair[0] + steps * &pair[1];
        let whole = rest.floor().to_integer();
        if next(&denominators, &whole) > *limit {
            let steps = (limit - &denominators[0]) / &denominators[1] + 1;
            return BigRational::new(next(&numerators, &steps), next(&denominators, &steps));
        }
        numerators = [numerators[1].clone(), next(&numerators, &whole)];
        denominators = [denominators[1].clone(), next(&denominators, &whole)];
        rest = (rest - whole).recip();
    }
}

impl Line {
    pub fn floor_at(&self, x: &BigInt) -> BigInt {
        (&self.slope * x + &self.intercept).floor().to_integer()
    }

    /// The sum of its floors at every x below `count`.
    ///
    /// That counts the lattice points under the line. Each round takes off the whole parts of the slope and the
    /// intercept, and then counts the rest along the other axis, as in Euclid's algorithm.
    fn sum_of_floors(&self, count: &BigInt) -> BigInt {
        let mut denominator = self.slope.denom().lcm(self.intercept.denom());
        let mut slope = (&self.slope * &denominator).to_integer();
        let mut intercept = (&self.intercept * &denominator).to_integer();
        let mut count = count.clone();
        let mut sum = BigInt::zero();
        loop {
            let (whole_slope, slope_left) = slope.div_mod_floor(&denominator);
            let (whole_intercept, intercept_left) = intercept.div_mod_floor(&denominator);
            sum += whole_slope * &count * (&count - 1) / 2 + whole_intercept * &count;
            let height = &slope_left * &count + intercept_left;
            if height < denominator {
                return sum;
            }
            (count, intercept) = height.div_rem(&denominator);
            slope = std::mem::replace(&mut denominator, slope_left);
        }
    }

    /// Gives a line with the same floors at every word of this many bits. Its slope has a denominator of at most
    /// 2^(bits + 1), and its intercept is a multiple of one over that denominator. The new slope depends only on the old.
    pub fn simplified(&self, bits: usize) -> Self {
        let count = BigInt::one() << bits;
        let slope = simplest_equivalent(&self.slope, &count);
        let denominator = slope.denom().clone();
        let with_intercept = |numerator: BigInt| Self {
            slope: slope.clone(),
            intercept: BigRational::new(numerator, denominator.clone()),
        };
        if slope == self.slope {
            return with_intercept((&self.intercept * &denominator).floor().to_integer());
        }
        // Every floor grows with the intercept, so the least one that reaches their sum matches them all.
        let wanted = self.sum_of_floors(&count);
        let mut low = self.intercept.floor().to_integer() * &denominator;
        let mut high = &low + &denominator;
        while low < high {
            let middle: BigInt = (&low + &high) >> 1;
            if with_intercept(middle.clone()).sum_of_floors(&count) < wanted {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        with_intercept(low)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_simplified_line_has_the_same_floors_and_a_small_denominator() {
        let fraction = |numerator: i64, denominator: i64| BigRational::new(numerator.into(), denominator.into());
        for case in 0..600i64 {
            let bits = case as usize % 7;
            let slope = fraction(case * case * 7919 % 3001 - 1500, 1 + case * 613 % 997);
            let line = Line { slope, intercept: fraction(case * 389 % 701 - 350, 1 + case % 89) };
            let simple = line.simplified(bits);
            assert!(*simple.slope.denom() <= BigInt::from(2) << bits, "case {case}");
            assert!((&simple.intercept * simple.slope.denom()).is_integer(), "case {case}");
            for x in (0..1 << bits).map(BigInt::from) {
                assert_eq!(simple.floor_at(&x), line.floor_at(&x), "case {case} at {x}");
            }
        }
    }
}
