//! Polynomials in the Chebyshev basis, evaluated at the least possible depth.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use super::{Ciphertext, Product};
use crate::rlwe::KeySet;
use crate::{Error, Result};

/// Below this degree a series is summed term by term.
const BABY_DEGREE: usize = 16;

/// An approximation of a function on [-1, 1].
pub(crate) struct Chebyshev {
    coefficients: Vec<f64>,
    /// The function's steepest slope, by which it magnifies its argument's noise.
    slope: f64,
}

impl Chebyshev {
    /// Interpolates at the Chebyshev nodes. Terms that symmetry cancels are dropped, and cost nothing.
    pub fn interpolate(function: impl Fn(f64) -> f64, degree: usize) -> Self {
        let nodes = degree + 1;
        let angles: Vec<f64> = (0..nodes).map(|k| PI * (k as f64 + 0.5) / nodes as f64).collect();
        let coefficient = |n: usize| {
            let sum: f64 = angles.iter().map(|angle| function(angle.cos()) * (n as f64 * angle).cos()).sum();
            let coefficient = sum * if n == 0 { 1.0 } else { 2.0 } / nodes as f64;
            if coefficient.abs() < 1e-13 { 0.0 } else { coefficient }
        };
        let secant = |pair: &[f64]| {
            let (a, b) = (pair[0].cos(), pair[1].cos());
            ((function(a) - function(b)) / (a - b)).abs()
        };
        Self {
            coefficients: (0..nodes).map(coefficient).collect(),
            slope: angles.windows(2).map(secant).fold(0.0, f64::max),
        }
    }

    /// The levels that evaluation takes.
    pub fn depth(&self) -> usize {
        depth_of(self.coefficients.len())
    }

    /// The series at `x`, `depth` levels lower and at exactly `scale`. Outside [-1, 1] the result is meaningless,
    /// and the caller must detect that.
    pub fn evaluate(&self, x: &Ciphertext, scale: f64, keys: &KeySet) -> Result<Ciphertext> {
        let level = x.level().checked_sub(self.depth()).ok_or(Error::OutOfLevels)?;
        // The argument's noise passes through the function as a whole, which is far less than through each term.
        let mut first = x.clone().known_within(1.0);
        first.estimate.noise = 0.0;
        let mut basis = Basis { keys, top: x.level(), powers: BTreeMap::from([(1, first)]) };
        let mut result = basis.series(self.coefficients.clone(), level, scale)?;
        result.estimate.noise = result.estimate.noise.hypot(self.slope * x.estimate.noise);
        Ok(result)
    }
}

fn depth_of(degree: usize) -> usize {
    degree.next_power_of_two().ilog2() as usize
}

/// The polynomials T_n of one argument, made when first needed.
struct Basis<'a> {
    keys: &'a KeySet,
    top: usize,
    powers: BTreeMap<usize, Ciphertext>,
}

impl Basis<'_> {
    /// T_(a+b) = 2 T_a T_b - T_(a-b)
    fn make(&mut self, n: usize) -> Result<()> {
        if n == 0 || self.powers.contains_key(&n) {
            return Ok(());
        }
        let a = n.next_power_of_two() / 2;
        let b = n - a;
        [a, b, a - b].into_iter().try_for_each(|n| self.make(n))?;
        let twice = self.powers[&a].times(&self.powers[&b])?.times_integer(2)?;
        let power = if a == b { twice.add_constant(-1.0) } else { twice.add_multiple(&self.powers[&(a - b)], -1.0) }?;
        self.powers.insert(n, power.rescale(self.keys)?.known_within(1.0));
        Ok(())
    }

    /// Divides by T_(2^k), largest first, until the rest can be summed directly; the products share one rescaling.
    fn series(&mut self, mut coefficients: Vec<f64>, level: usize, scale: f64) -> Result<Ciphertext> {
        let unrescaled = scale * self.keys.context.chain[level + 1].value() as f64;
        let (mut quotients, mut terms) = (Vec::new(), Vec::new());
        loop {
            let degree = coefficients.iter().rposition(|&c| c != 0.0).unwrap_or(0);
            coefficients.truncate(degree + 1);
            if degree < BABY_DEGREE && level + depth_of(degree) < self.top {
                break;
            }
            let divisor = 1 << degree.checked_ilog2().ok_or(Error::OutOfLevels)?;
            let mut quotient = coefficients.split_off(divisor);
            for (n, c) in quotient.iter_mut().enumerate().skip(1) {
                coefficients[divisor - n] -= *c;
                *c *= 2.0;
            }
            self.make(divisor)?;
            match quotient[..] {
                [constant] => terms.push((divisor, constant)),
                _ => quotients
                    .push((self.series(quotient, level + 1, unrescaled / self.powers[&divisor].scale())?, divisor)),
            }
        }
        terms.extend(coefficients.iter().copied().enumerate().filter(|&(n, c)| n == 1 || n > 1 && c != 0.0));
        terms.iter().try_for_each(|&(n, _)| self.make(n))?;
        let terms: Vec<_> = terms.iter().map(|(n, c)| (&self.powers[n], *c)).collect();
        let sum = if quotients.is_empty() {
            Ciphertext::combination(&terms, level, scale)?
        } else {
            let pairs: Vec<_> = quotients.iter().map(|(quotient, n)| (quotient, &self.powers[n])).collect();
            let products = Product::sum_of(&pairs, level + 1)?;
            terms.iter().try_fold(products, |sum, &(term, c)| sum.add_multiple(term, c))?.rescale(self.keys)?
        };
        sum.add_constant(coefficients[0])
    }
}
