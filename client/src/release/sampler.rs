//! Exact samplers, after Canonne, Kamath and Steinke (2020). They use only integers, since the gaps between
//! floating-point numbers can give an input away.

use veil_engine::Csprng;

use super::Epsilon;
use super::measures::Table;
use crate::Result;

/// Draws from a source of uniform words.
pub(super) struct Sampler(pub Box<dyn FnMut() -> u128>);

impl Sampler {
    pub fn new() -> Result<Self> {
        let (mut generator, mut words, mut used) = (Csprng::new()?, zeroize::Zeroizing::new([[0; 16]; 64]), 0);
        Ok(Self(Box::new(move || {
            if used % words.len() == 0 {
                generator.fill(words.as_flattened_mut());
            }
            used += 1;
            u128::from_le_bytes(words[(used - 1) % words.len()])
        })))
    }

    /// Uniform below `bound`, which is not 0.
    pub fn below(&mut self, bound: u128) -> u128 {
        loop {
            let draw = self.0().unbounded_shr((bound - 1).leading_zeros());
            if draw < bound {
                return draw;
            }
        }
    }

    /// True with probability exp(-numerator / denominator).
    pub fn exp_minus(&mut self, numerator: u128, denominator: u128) -> bool {
        // For x up to 1, the first failure among coins of bias x, x / 2, x / 3, ... is an odd one with probability exp(-x).
        let mut fraction = |numerator: u128| {
            (1..).find(|&trial| self.below(denominator * trial) >= numerator).is_some_and(|trial| trial % 2 == 1)
        };
        (0..numerator / denominator).all(|_| fraction(denominator)) && fraction(numerator % denominator)
    }

    /// An integer z with probability proportional to exp(-|z| epsilon / 2).
    pub fn laplace(&mut self, epsilon: Epsilon) -> i64 {
        let scale = u128::from(2 * Epsilon::UNIT);
        loop {
            let low = self.below(scale);
            if !self.exp_minus(low, scale) {
                continue;
            }
            let high = (0..).take_while(|_| self.exp_minus(1, 1)).count() as u128;
            let (size, is_negative) =
                (((low + scale * high) / u128::from(epsilon.0.max(1))) as i64, self.below(2) == 1);
            if !is_negative || size != 0 {
                return if is_negative { -size } else { size };
            }
        }
    }

    /// The exponential mechanism: an index with probability proportional to exp(epsilon / shares * score / 2).
    ///
    /// If no score changes by more than 1 between neighbours, no weight and no total of weights changes by more than
    /// a factor of exp(epsilon / shares / 2). So no probability changes by more than exp(epsilon / shares).
    pub fn choose(&mut self, scores: &[i64], epsilon: Epsilon, shares: usize) -> usize {
        let (best, denominator) =
            (scores.iter().copied().max().unwrap_or(0), u128::from(2 * Epsilon::UNIT) * shares as u128);
        loop {
            let index = self.below(scores.len() as u128) as usize;
            if self.exp_minus(u128::from(best.abs_diff(scores[index])) * u128::from(epsilon.0), denominator) {
                return index;
            }
        }
    }

    /// The mechanism of SNPpval and SNPcorr: noise of scale 2 / epsilon on each count.
    ///
    /// Changing a row takes 1 from at most one count and adds 1 to at most one other. Each of those changes an
    /// outcome's probability by a factor of at most exp(epsilon / 2). Clamping, and any statistic of the noisy counts,
    /// is post-processing.
    pub fn noisy(&mut self, table: Table, epsilon: Epsilon) -> Table {
        table.map(|count| (i64::from(count) + self.laplace(epsilon)).clamp(0, 1 << 24) as u32)
    }
}
