//! The tails of the normal and Student distributions, as -log10 p so that they never underflow.

use std::f64::consts::{LN_10, PI, SQRT_2};

use statrs::function::beta::{checked_beta_reg, ln_beta};
use statrs::function::erf::erfc_inv;

/// Below this, tails come from their asymptotic forms, which do not underflow.
const TINY: f64 = 1e-290;

/// What the normal tail's asymptotic form adds to z^2 / 2, in minus its natural logarithm.
fn far_tail_terms(z: f64) -> f64 {
    (z.abs() * (PI / 2.0).sqrt()).ln() + z.powi(-2)
}

/// -log10 of the two-sided normal tail.
pub(super) fn normal_tail(z: f64) -> f64 {
    match libm::erfc(z.abs() / SQRT_2) {
        tail if tail > TINY => -tail.log10(),
        _ => (z * z / 2.0 + far_tail_terms(z)) / LN_10,
    }
}

/// The positive z that has this [`normal_tail`].
pub(super) fn normal_quantile(minus_log10_p: f64) -> f64 {
    let tail = 10f64.powf(-minus_log10_p);
    if tail > TINY {
        return SQRT_2 * erfc_inv(tail);
    }
    // Each pass gains three digits.
    let mut z = (2.0 * LN_10 * minus_log10_p).sqrt();
    for _ in 0..4 {
        z = (2.0 * (LN_10 * minus_log10_p - far_tail_terms(z))).sqrt();
    }
    z
}

/// -log10 of the two-sided tail of Student's t.
pub(super) fn student_tail(t: f64, freedom: f64) -> f64 {
    // The tail is the regularised incomplete beta function of a and 1/2, at x.
    let x = freedom / (freedom + t * t);
    let a = freedom / 2.0;
    match checked_beta_reg(a, 0.5, x) {
        Ok(tail) if tail > TINY => -tail.log10(),
        _ => (ln_beta(a, 0.5) + a.ln() + (1.0 - x).ln() / 2.0 - a * x.ln() + x / (2.0 * (a + 1.0) * (1.0 - x))) / LN_10,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected values are mpmath's.
    #[test]
    fn tails_are_right_far_beyond_underflow() {
        let cases = [
            (normal_tail(1.96), 1.30106656),
            (normal_tail(-50.0), 544.66530587),
            (normal_quantile(1.30106656), 1.96),
            (normal_quantile(544.66530587), 50.0),
            (student_tail(2.5, 10.0), 1.50242293),
            (student_tail(-60.0, 5000.0), 590.57970645),
        ];
        for (got, expected) in cases {
            assert!((got - expected).abs() < 1e-6, "{got} is not {expected}");
        }
    }
}
